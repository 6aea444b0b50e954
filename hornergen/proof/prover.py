"""Enclose a solution in one input, and bound a model's distance from it, with more bits where they are needed."""

import contextlib
from dataclasses import replace
from functools import partial

from hornergen.model.frozen import FrozenModel
from hornergen.problem.problem import Problem
from hornergen.progress import Progress
from hornergen.proof.balls import precision
from hornergen.proof.bound import Bound
from hornergen.proof.conditions import Conditions
from hornergen.proof.distance import largest_error, overlaps
from hornergen.proof.formulas import Formulas
from hornergen.proof.march import BITS, March
from hornergen.proof.obstacles import StuckError, TooWideError, UndecidedError
from hornergen.proof.roots import on_the_models_root
from hornergen.proof.statement import Statement
from hornergen.proof.steps import Piece

_GUARD_BITS = 64
"""Arithmetic has so many more, so that its rounding is small beside a step's remainder."""
_TIGHT = 1.1
"""A bound within this factor of an error that is known to occur needs no more bits."""
_SAME_PLACE = 1e-6
"""As a share of the domain. A march that more bits take no further than this is not short of bits."""


class Prover:
    """Raises NoProofError from any method. Making one refuses the kinds of problem that cannot be proved."""

    def __init__(self, problem: Problem, tolerance: float, progress: Progress) -> None:
        """`tolerance` is about the smallest error of interest. It only guides the lengths of steps."""
        self._statement = Statement(problem)
        self._conditions = Conditions(self._statement)
        self._tolerance = tolerance
        self._progress = progress
        self._marches: dict[int, list[Piece] | StuckError] = {}

    def look_ahead(self) -> None:
        """Before there is a model, do the work that needs none, so as to find out early if the problem is stiff.

        A solution that cannot be followed may not exist at all. Training says more about that, so it is not raised.
        """
        if self._statement.is_quasilinear:
            with contextlib.suppress(StuckError), precision(BITS[0] + _GUARD_BITS):
                self._pieces(self._march(BITS[0]), None)

    def bounds(self, model: FrozenModel) -> list[Bound]:
        """For each output, on the error of its value."""
        seen = [output.errors[(0,)].max for output in model.outputs]
        ((low, high),) = self._statement.problem.inputs.values()
        found: list[Bound] = []
        stuck: StuckError | None = None
        for bits in BITS:
            try:
                with precision(bits + _GUARD_BITS):
                    latest = self._bounds(bits, model, seen)
            except StuckError as fault:
                is_no_further = stuck and abs(fault.place - stuck.place) < _SAME_PLACE * (high - low)
                stuck = fault
                may_help = isinstance(fault, TooWideError) or (isinstance(fault, UndecidedError) and not is_no_further)
                if found or not may_help:
                    break
                continue
            loose = [i for i, bound in enumerate(latest) if bound.at_most > _TIGHT * max(bound.at_least, seen[i])]
            has_gained = not found or any(_TIGHT * latest[i].at_most < found[i].at_most for i in loose)
            found = latest
            if not loose or not has_gained:
                break
        if stuck and not found:
            raise stuck
        return found

    def _bounds(self, bits: int, model: FrozenModel, seen: list[float]) -> list[Bound]:
        march = self._march(bits)
        pieces = self._pieces(march, model)
        bounds = []
        for index, output in enumerate(model.outputs):
            self._progress("Bounding the model's error", index / len(model.outputs))
            stretches, unsettled = overlaps(march, pieces, index, output.polynomial, seen[index])
            bound = replace(largest_error(stretches, seen[index]), unsettled_counts=tuple(unsettled))
            if output.tolerance and output.tolerance.relative:
                share = output.errors[(0,)].relative or 0.0
                bound = replace(bound, relative=largest_error(stretches, share, output.tolerance.floor))
            bounds.append(bound)
        return bounds

    def _march(self, bits: int) -> March:
        ((low, high),) = self._statement.problem.inputs.values()
        whole = (high - low) * self._conditions.crossings
        travelled = 0.0

        def report(length: float) -> None:
            nonlocal travelled
            travelled += length
            self._progress(f"Enclosing the solution, to {bits} bits", min(travelled / whole, 1.0))

        return March(Formulas(self._statement), self._statement.outputs, bits, self._tolerance, report)

    def _pieces(self, march: March, model: FrozenModel | None) -> list[Piece]:
        """They enclose the solution whatever the model is, so they are kept for the next."""
        if march.bits not in self._marches:
            try:
                self._marches[march.bits] = self._conditions.enclose(march, partial(on_the_models_root, model))
            except StuckError as fault:
                self._marches[march.bits] = fault
        result = self._marches[march.bits]
        if isinstance(result, StuckError):
            raise result
        return result
