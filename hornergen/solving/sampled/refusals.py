"""Put the faults of sampled training into words."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from hornergen.accuracy import Tolerance
from hornergen.errors import InputError, SolveError
from hornergen.problem.sampled.structure import Sweep
from hornergen.reference.solution import NoReferenceError
from hornergen.solving.refusals import no_reference
from hornergen.solving.sampled.sharp_places import Surveyed
from hornergen.training.sampled import faults

_ROOM = 2
"""As `looser` allows the relative part of a tolerance, so that its two parts grow alike."""


@contextlib.contextmanager
def faults_in_words(
    sweep: Sweep, looser: Callable[[int, float], str], surveyed: Surveyed | None = None
) -> Iterator[None]:
    """`looser` gives the flag that an error of an output would meet."""
    try:
        yield
    except NoReferenceError as fault:
        raise no_reference(sweep.problem.origin, fault) from None
    except faults.OffTableError as fault:
        raise InputError(f"{sweep.problem.origin}: {_off_table(sweep, fault)}") from None
    except faults.JumpError as fault:
        cause = surveyed.jump_near(fault.point, sweep.high - sweep.low) if surveyed else None
        raise SolveError(f"{sweep.problem.origin}: {_jump(sweep, fault, cause)}") from None
    except faults.SamplingError as fault:
        raise SolveError(f"{sweep.problem.origin}: {_in_words(sweep, fault, looser)}") from None


def constant_result(sweep: Sweep, values: np.ndarray) -> SolveError:
    """For an event with no ranged input."""
    results = "".join(f"\n    {name} = {value:.10g}" for name, value in zip(sweep.problem.outputs, values, strict=True))
    return SolveError(
        f"{sweep.problem.origin}: no parameter has a range, so the result is a constant:{results}\n"
        "There is no function to train. To get one, give a parameter a range, as in a = [0, 1]."
    )


def _in_words(sweep: Sweep, fault: faults.SamplingError, looser: Callable[[int, float], str]) -> str:
    names = list(sweep.problem.outputs)
    match fault:
        case faults.NeverReachedError():
            return _never_reached(sweep, fault)
        case faults.StuckError():
            return _stuck(sweep, fault)
        case faults.TooLargeError() if fault.hardest_input is not None:
            flags = _flags(names, fault.output, fault.reachable, looser) if fault.reachable else None
            return _too_large(names[fault.output], sweep.inputs[fault.hardest_input], flags)
        case faults.NoRootError():
            return (
                f"no solution of the equations was found at {sweep.place_on_trajectory(fault.time, fault.parameters)}."
                "\nNarrow the ranges to where there is one. If there is one, give a [guess] near it."
            )
        case faults.UndefinedError():
            return f"{names[fault.output]} is not finite at {sweep.place(fault.point)}.\nNarrow the ranges to avoid it."
        case _:
            return _costly_trajectories(sweep)


def _off_table(sweep: Sweep, fault: faults.OffTableError) -> str:
    table = fault.table
    first, last = table.knots[fault.axis][[0, -1]]
    argument = f" in its argument {fault.axis + 1}" if table.arity > 1 else ""
    return (
        f"the {table.kind} '{table.name}' covers [{first:.15g}, {last:.15g}]{argument}, but is needed at "
        f"{fault.argument:.7g} for {sweep.place_on_trajectory(fault.time, fault.parameters)}. "
        "Add samples, or narrow the ranges."
    )


def _event(sweep: Sweep) -> str:
    assert sweep.problem.until
    return sweep.problem.until.source.text


def _never_reached(sweep: Sweep, fault: faults.NeverReachedError) -> str:
    ode = sweep.ode
    why = f"Its two sides are then {fault.gap:.3g} apart."
    if sweep.condition:
        why = f"It is then {fault.gap:.3g} from holding." if fault.gap > 0 else "It holds for an instant at most."
    return (
        f"the event '{_event(sweep)}' is not reached by {ode.place(ode.high)} for "
        f"{sweep.place_of_parameters(fault.parameters)}. {why}\n"
        f"Narrow the ranges to where it happens. If it only happens later, raise the end of {ode.variable} in [domain]."
    )


def _jump(sweep: Sweep, fault: faults.JumpError, cause: str | None) -> str:
    """`cause` names a switch of the problem's own that can make it."""
    what = f"{list(sweep.problem.outputs)[fault.output]} jumps by {fault.size:.3g} at {sweep.place(fault.point)}"
    if cause or sweep.event is None:
        source = f"It comes from {cause}. " if cause else ""
        return (
            f"{what}. {source}Its place depends on several inputs or on an unknown, and patches are boxes.\n"
            "Narrow the ranges to one side of it, or train each side as an output and choose between them in firmware."
        )
    return (
        f"{what}. Either the event '{_event(sweep)}' is grazed there, or holds at the very start, and next holds "
        "much later; or the output has a jump of its own.\nNarrow the ranges to one side of that place."
    )


def _stuck(sweep: Sweep, fault: faults.StuckError) -> str:
    place = sweep.place_on_trajectory(fault.time, fault.parameters)
    if fault.is_chattering:
        return (
            f"a switch chatters at {place}: each of its branches drives the solution back to the other.\n"
            f"End the problem before that, with until or a shorter range of {sweep.ode.variable}. Or smooth it, "
            "as with tanh(x/0.01) for sign(x), which may need a looser tolerance."
        )
    return (
        f"the solution cannot be followed beyond {place}. It blows up there, or the equations are undefined.\n"
        "Narrow the ranges to avoid it."
    )


def _flags(names: list[str], output: int, reachable: Tolerance, looser: Callable[[int, float], str]) -> str:
    """Both parts of a tolerance must grow, since near zero only the absolute one counts."""
    flag = looser(output, reachable.level)
    if not (reachable.relative and reachable.absolute):
        return flag
    which = f"{names[output]}=" if len(names) > 1 else ""
    return f"{flag} --tol {which}{_ROOM * reachable.absolute:.0e}"


def _too_large(name: str, hardest: str, flags: str | None) -> str:
    remedies = f", make it a constant, or use {flags}" if flags else ", or make it a constant"
    return (
        f"{name} is too large to train: it needs more coefficients or more work than the limits allow, above all "
        f"along {hardest}.\nNarrow the range of {hardest}{remedies}."
    )


def _costly_trajectories(sweep: Sweep) -> str:
    variable = sweep.ode.variable
    return (
        f"the problem is too large to train: solving it along {variable} takes too many steps for all the samples "
        f"that are needed.\nShorten the range of {variable}, or smooth or average what switches or oscillates quickly."
    )
