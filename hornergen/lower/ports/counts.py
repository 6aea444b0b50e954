"""Refuse an integer argument that can land where the model does not know which side of a jump it is on."""

from hornergen.errors import SolveError
from hornergen.lower.options import Options
from hornergen.lower.ports.formats import pinned_format
from hornergen.model.frozen import FrozenModel


def refuse_unsettled_counts(model: FrozenModel, options: Options) -> None:
    outputs = {trained.output.name for trained in options.selection.of(model)}
    for jump in model.unsettled_jumps or ():
        port = pinned_format(jump.input, options)
        if port is None or jump.input not in options.integers or jump.output not in outputs:
            continue
        count = jump.first_count(port.step)
        if count is not None and count <= port.largest:
            raise SolveError(
                f"{jump.output} may jump at {jump.input} = {count:.12g}, and its value at that count is not known. "
                f"So no error can be stated where {jump.input} is an integer.\n"
                f"Move the jump between two counts in the problem file and train again, or leave {jump.input} a float. "
                "A model from an earlier release may only need training again."
            )
