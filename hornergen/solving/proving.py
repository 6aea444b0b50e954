"""Train a model and prove its error. Where a proved bound is over its tolerance, train tighter and try again."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hornergen.accuracy import Evidence, Tolerance
from hornergen.errors import SolveError
from hornergen.expression.traversal import walk
from hornergen.model.counts import UnsettledJump
from hornergen.model.frozen import FrozenModel, Output
from hornergen.problem.problem import Problem
from hornergen.problem.settings import Settings
from hornergen.progress import Progress
from hornergen.proof.bound import Bound
from hornergen.proof.kinds import prover_for
from hornergen.proof.obstacles import NoProofError
from hornergen.proof.sides import may_jump
from hornergen.proof.statement import place_in_words
from hornergen.reference.solution import Solution

_ATTEMPTS = 4
_RETRY_AIM = 0.8
"""After a miss, aim for a bound of this share of the tolerance, so that the next attempt does not miss by a hair."""
_STEEPEST_CUT = 0.1
"""A miss by more than this is not in proportion to the aim: training has overlooked something."""
_LEAST_GAIN = 0.98
"""A bound that tighter training did not bring below this share of the last one has another cause."""
_WITHOUT_PROOF = "It can be trained without --prove, and its error is then measured."
_BEFORE_TRAINING = "Try it without --prove, which measures the error instead."
"""It is not yet known that the problem can be trained at all."""
_BESIDE_A_JUMP = 1e-7
"""Of the largest input. Measuring keeps about this far from a jump, so it missed nothing that is nearer."""
_JUMP_OVER_ERROR = 10
"""Patches need not meet, so only a bound of this many times the measured error is put down to a jump."""


def solve_and_prove(problem: Problem, settings: Settings, progress: Progress) -> tuple[FrozenModel, Solution]:
    """The model, whose values have proved errors, and the reference that its derivatives were measured against."""
    wanted = settings.tol or {}
    with _refusing(problem, _BEFORE_TRAINING):
        prover = prover_for(problem, settings, progress)
        prover.look_ahead()
    from hornergen.solving.driver import solve_with_reference  # loads torch, so only if a proof may be possible

    aim, last_excess = settings, math.inf
    model, solution = solve_with_reference(problem, aim, progress)
    for attempt in range(1, _ATTEMPTS + 1):
        with _refusing(problem, _WITHOUT_PROOF):
            bounds = dict(zip(problem.outputs, prover.bounds(model), strict=True))
        held = {name: bound.relative or bound for name, bound in bounds.items()}
        missed = [name for name, bound in held.items() if not bound.at_most <= _limit(wanted.get(name))]
        if not missed:
            outputs = [_proved(output, bounds[output.name], wanted.get(output.name)) for output in model.outputs]
            model = replace(model, outputs=tuple(outputs), unsettled_jumps=_unsettled_jumps(model, bounds))
            return replace(model, settings=settings.as_document()), solution
        excess = max(held[name].at_most / _limit(wanted.get(name)) for name in missed)
        if settings.degree is not None or attempt == _ATTEMPTS or not excess < _LEAST_GAIN * last_excess:
            break
        last_excess = excess
        aim = _tighter(aim, wanted, held, missed)
        try:
            model, solution = solve_with_reference(problem, aim, progress)
        except SolveError:
            break
    output = next(output for output in model.outputs if output.name == missed[0])
    raise _not_met(problem, output, held[missed[0]], wanted.get(missed[0]))


@contextlib.contextmanager
def _refusing(problem: Problem, advice: str) -> Iterator[None]:
    try:
        yield
    except NoProofError as obstacle:
        raise _refusal(problem, str(obstacle), advice) from None


def _refusal(problem: Problem, obstacle: str, advice: str) -> SolveError:
    return SolveError(f"{problem.origin}: the error cannot be proved: {obstacle}.\n{advice}")


def _limit(tolerance: Tolerance | None) -> float:
    """With a fixed degree there may be no tolerance, and any finite bound will do."""
    return tolerance.level if tolerance else math.nextafter(math.inf, 0)


def _tighter(
    aim: Settings, wanted: Mapping[str, Tolerance], bounds: Mapping[str, Bound], missed: Sequence[str]
) -> Settings:
    tolerances = dict(aim.tol or {})
    for name in missed:
        cut = max(_RETRY_AIM * wanted[name].level / bounds[name].at_most, _STEEPEST_CUT)
        tolerances[name] = Tolerance(cut * tolerances[name].absolute, cut * tolerances[name].relative)
    return replace(aim, tol=tolerances)


def _proved(output: Output, bound: Bound, tolerance: Tolerance | None) -> Output:
    """The stated error is never below the measured one, which also holds the rounding of the model in float64."""
    value = (0,) * len(output.polynomial.shape)
    measured = output.errors[value]
    proved = replace(measured, max=max(bound.at_most, measured.max), evidence=Evidence.PROVED)
    if bound.relative:
        proved = replace(proved, relative=max(bound.relative.at_most, measured.relative or 0.0))
    return replace(output, errors={**output.errors, value: proved}, tolerance=tolerance)


def _unsettled_jumps(model: FrozenModel, bounds: Mapping[str, Bound]) -> tuple[UnsettledJump, ...]:
    """Those that training left, and the counts that the proof could not reach."""
    source = model.inputs[0].name
    jumps = list(model.unsettled_jumps or ())
    for name, bound in bounds.items():
        for count in bound.unsettled_counts:
            if not any(jump.output == name and jump.low <= count <= jump.high for jump in jumps):
                jumps.append(UnsettledJump(name, source, count, count))
    return tuple(jumps)


def _not_met(problem: Problem, output: Output, bound: Bound, tolerance: Tolerance | None) -> SolveError:
    within = f"within {tolerance}" if tolerance else "finite"
    place = place_in_words(problem, bound.point)
    is_certain = bound.at_least > _limit(tolerance)
    if jump := _jump_in_the_way(problem, output, bound, is_certain):
        return _refusal(problem, f"{output.name} {jump.format(place=place)}", _WITHOUT_PROOF)
    if is_certain:
        return SolveError(
            f"{problem.origin}: the error of {output.name} is not {within}. It is proved to reach "
            f"{bound.at_least:.2g}, and is worst near {place}.\nTraining and measuring both missed something there, "
            "such as a very narrow feature, or the value exactly at a jump, where < and <= differ. "
            "It can be trained without --prove, but the measured error is then too low."
        )
    return SolveError(
        f"{problem.origin}: the error of {output.name} cannot be proved to be {within}. "
        f"The best bound is {bound.at_most:.2g}, near {place}.\n{_WITHOUT_PROOF}"
    )


def _jump_in_the_way(problem: Problem, output: Output, bound: Bound, is_certain: bool) -> str | None:
    """Words for a jump that a proof cannot handle, if the bound comes from beside one. They have a field `place`."""
    if not any(map(may_jump, walk(problem.expressions))):
        return None
    polynomial = output.polynomial
    for at, ends, continuity in zip(bound.point, polynomial.breakpoints, polynomial.continuity, strict=True):
        is_beside = np.abs(ends - at) <= _BESIDE_A_JUMP * np.abs(ends).max()
        is_at_a_break = (is_beside[1:-1] & (np.array(continuity) < 0)).any()
        is_at_an_end = is_beside[[0, -1]].any() and not is_certain
        if len(bound.point) > 1:
            if (is_at_a_break or is_at_an_end) and bound.at_most > _JUMP_OVER_ERROR * output.errors[(0, 0)].max:
                return "may jump near {place}, and there is no method for a jump in a function of two inputs"
        elif is_at_an_end:
            return "may jump at the very end of the domain, {place}. Move that end a little"
        elif is_at_a_break:
            return "jumps near {place}, and training cannot place that jump as exactly as a proof needs"
    return None
