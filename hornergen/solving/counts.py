"""Give each count that lies on a jump the value that the problem has there, as it is written.

Training finds a jump in float64, to within rounding. That is too rough for an integer port, since thresholds are often
exactly on a count. So the breakpoint is moved to the right side of that count, or the count gets a segment of its own.
Where neither can be done, the model records an unsettled jump, and export refuses an integer port that reaches it.
"""

import contextlib
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from hornergen.expression.traversal import walk
from hornergen.model.counts import UnsettledJump, finest_step, nearest_count
from hornergen.model.frozen import FrozenModel, Output
from hornergen.model.recutting import Cut, recut
from hornergen.numerics.patches import chebyshev_scatter, sliver
from hornergen.numerics.scanning import leading
from hornergen.problem.discontinuities import find_discontinuities
from hornergen.problem.problem import Problem
from hornergen.proof.obstacles import BeyondScopeError
from hornergen.proof.sides import Side, Sides, may_jump
from hornergen.proof.statement import Statement
from hornergen.proof.ties import deciding_ties
from hornergen.reference.solution import Solution

_FARTHEST_JUMP = 1e-7
"""Of the shorter segment beside it. A jump that is farther from its breakpoint shows in the measured error."""
_NEARER = 10.0 ** -np.arange(6)
"""Shares of that distance, at which the reference is asked which side of a jump it is on."""
_LEAST_DOUBT = 1e-13
"""Of the largest input. A proved jump is well within this of its breakpoint, and no other is taken to be nearer."""
_ROOT_DOUBT = 1e-11
"""Of the largest input: how far from its breakpoint a jump may be that a root of algebraic equations decides."""
_SAMPLES = 64
"""Of the other inputs, at which the two sides of a jump are compared."""

_Reference = Callable[[Sequence[np.ndarray], tuple[int, ...]], np.ndarray]
"""A `Solution`, for one output."""


def with_counts_settled(
    model: FrozenModel,
    readings: Sequence[Problem],
    reference: Solution | None = None,
    known: Sequence[UnsettledJump] = (),
) -> FrozenModel:
    """`readings` has the model's problem. With several ways to read it, a count is settled only if they all agree.

    A reference narrows the stretch around each jump that stays unsettled. `known` has those that the solver found.
    """
    if readings and not any(map(may_jump, walk(readings[0].expressions))):
        return replace(model, unsettled_jumps=())
    try:
        statements = [Statement(problem) for problem in readings]
        with contextlib.ExitStack() as stack:
            all_ties = [stack.enter_context(deciding_ties(statement)) for statement in statements]
            outputs, unsettled = list(model.outputs), list(known)
            for index, axis in np.ndindex(len(outputs), len(model.inputs)):
                along = _Along(model, outputs[index], axis, reference and partial(reference, index))
                cuts = along.cuts([Sides(ties, model, index, axis) for ties in all_ties], readings)
                unsettled += along.unsettled
                if cuts:
                    outputs[index] = replace(outputs[index], polynomial=recut(outputs[index].polynomial, axis, cuts))
    except BeyondScopeError:
        return with_counts_settled(model, [], reference, known)
    return replace(model, outputs=tuple(outputs), unsettled_jumps=tuple(unsettled))


@dataclass(frozen=True)
class _Place:
    """Where an output may jump. It stands for all such places that are nearer together than two counts."""

    first: float
    last: float
    least: float
    most: float
    """These two are halfway to its neighbours, or are the ends of the range."""


@dataclass(frozen=True)
class _Doubt:
    """The counts within `reach` of this one cannot be settled."""

    count: float
    reach: float = 0.0


class _Along:
    """One output, along one input."""

    def __init__(self, model: FrozenModel, output: Output, axis: int, reference: _Reference | None) -> None:
        self._model = model
        self._output = output
        self._axis = axis
        self._reference = reference
        self._source = source = model.inputs[axis]
        self._ends: list[float] = output.polynomial.breakpoints[axis].tolist()
        self._largest = max(-source.low, source.high)
        self._step = finest_step(source.low, source.high)
        self.unsettled: list[UnsettledJump] = []

    def cuts(self, all_sides: Sequence[Sides], readings: Sequence[Problem]) -> list[Cut]:
        """It also notes the jumps that stay unsettled. With no reading of the problem, all of them do."""
        if all_sides and not (all_sides[0].known_switches or all_sides[0].has_other_switches):
            return []
        places = self._ends
        if all_sides and all_sides[0].known_switches > 1 and len(self._model.inputs) > 1:
            # Two switches may differ only at one count, and only a model of one input has a breakpoint there.
            places = sorted({*places, *find_discontinuities(readings[0])[self._source.name].jumps.tolist()})
        cuts = []
        for place in self._grouped(places):
            first, *others = [self._verdict(sides, place) for sides in all_sides] or [self._doubt_of_jump(place)]
            if any(_outline(other) != _outline(first) for other in others):
                first = _Doubt(nearest_count(place.first, self._step))
            if isinstance(first, Cut):
                cuts.append(first)
            elif first:
                stretch = max(first.count - first.reach, self._ends[0]), min(first.count + first.reach, self._ends[-1])
                self.unsettled.append(UnsettledJump(self._output.name, self._source.name, *stretch))
        return cuts

    def _grouped(self, places: Sequence[float]) -> Iterator[_Place]:
        gaps = [(before, after) for before, after in pairwise(places) if after - before > self._step / 2]
        firsts = [places[0], *(after for _, after in gaps)]
        lasts = [*(before for before, _ in gaps), places[-1]]
        limits = [places[0], *((before + after) / 2 for before, after in gaps), places[-1]]
        return map(_Place, firsts, lasts, limits, limits[1:])

    def _verdict(self, sides: Sides, place: _Place) -> Cut | _Doubt | None:
        """None if the model is right as it is."""
        count, below, above = self._count_at(sides, place)
        if not place.least <= count <= place.most:
            return None
        is_an_end = below is None or above is None
        side = sides.side_of(count, below, above)
        if side is Side.BOTH:
            return None
        if side is Side.UNKNOWN or (is_an_end and side is not Side.NEITHER and sides.has_other_switches):
            return self._by_solving(sides, place, count, side)
        if side is not Side.NEITHER:
            return self._giving(place, count, side)
        points = self._points(count)
        values = sides.values(points, self._beside(place, count))
        if values is not None:
            return self._matching(place, points, values)
        # Training sets the value at an end apart, if float64 sees a jump there.
        if is_an_end and (place.first < place.last or sides.is_plain_in_floats(count)):
            return None
        return _Doubt(count)

    def _count_at(self, sides: Sides, place: _Place) -> tuple[float, float | None, float | None]:
        """The count that may be on the jump, and a place on either side of it. An end has none beyond it."""
        step = self._step
        count = nearest_count(place.first, step)
        below, above = max(count - step, place.least), min(count + step, place.most)
        if place.first == self._ends[0]:
            return count, None, above
        if place.last == self._ends[-1]:
            return count, below, None
        if sides.known_switches and self._is_a_jump(place):
            branches = sides.branches(below)
            if branches == sides.branches(above) == sides.branches(count):  # terms that cancel have moved it farther
                reach = _FARTHEST_JUMP * (self._ends[-1] - self._ends[0])
                least, most = max(count - reach, place.least), min(count + reach, place.most)
                counts = range(math.ceil(least / step), math.floor(most / step) + 1)
                branches = sides.branches(least)
                passed = bisect_left(counts, True, key=lambda number: sides.branches(number * step) != branches)
                if passed < len(counts):
                    return self._first_or_last(sides, counts[passed] * step), least, most
        return count, below, above

    def _first_or_last(self, sides: Sides, count: float) -> float:
        """Of the first count above a jump and the last one below it, the one that is nearer to it."""
        is_nearer = sides.branches(count - self._step / 2) == sides.branches(count - self._step)
        return count if is_nearer else count - self._step

    def _by_solving(self, sides: Sides, place: _Place, count: float, side: Side) -> Cut | _Doubt | None:
        """Where a switch may change that depends on more than this input."""
        is_a_jump = self._is_a_jump(place)
        is_near = abs(count - place.first) <= _ROOT_DOUBT * self._largest
        if sides.has_other_switches and sides.is_algebraic and (is_a_jump or len(self._model.inputs) == 1):
            if not is_near:
                return None
            points = self._points(count)
            values = sides.values(points, self._beside(place, count))
            if values is not None:
                return self._matching(place, points, values)
        if side is not Side.UNKNOWN:
            return None if sides.is_plain_in_floats(count) else self._giving(place, count, side)
        return self._doubt_of_jump(place)

    def _doubt_of_jump(self, place: _Place) -> _Doubt | None:
        """Where only solving says where a jump is. Its stretch is ten times what the two solvers agree to."""
        if not self._is_a_jump(place):
            return None
        reach = 0.0 if self._output.is_proved() else _FARTHEST_JUMP * self._shorter_segment(place)
        if self._reference and len(self._model.inputs) == 1:
            at = np.clip(place.first + reach * np.append(-_NEARER, _NEARER[::-1]), self._ends[0], self._ends[-1])
            true, modelled = self._reference([at], (0,)), self._output.polynomial(at)
            below, above = np.split(np.abs(true - modelled) <= self._allowed(true), 2)
            reach *= float(_NEARER[max(leading(below & above[::-1]) - 2, 0)])
        return _Doubt(place.first, max(reach, _LEAST_DOUBT * self._largest))

    def _shorter_segment(self, place: _Place) -> float:
        return min(self._ends[segment + 1] - self._ends[segment] for segment in self._segments(place))

    def _matching(self, place: _Place, points: np.ndarray, values: np.ndarray) -> Cut | _Doubt | None:
        """From the true values at a count: the side that has them, or else a segment of its own."""
        count = float(points[0, self._axis])
        if (np.abs(self._output.polynomial(*points.T) - values) <= self._allowed(values)).all():
            return None
        for side, limit in zip((Side.BELOW, Side.ABOVE), self._limits(place), strict=True):
            if (np.abs(limit - values) <= self._allowed(values)).all() and (cut := self._giving(place, count, side)):
                return cut
        if len(self._model.inputs) > 1:
            return _Doubt(count)
        below, above = self._segments(place)
        low, high = self._ends[0], self._ends[-1]
        if count == high:
            return Cut(below, high - float(sliver(high, high - low)), above, high, values.item())
        return Cut(below, count, above, self._after(count), values.item())

    def _giving(self, place: _Place, count: float, side: Side) -> Cut | None:
        """What puts the count on one side, and the counts next to it on their own. None if they are there."""
        below, above = self._segments(place)
        last_below = count if side is Side.BELOW else count - self._step
        is_below = last_below < self._ends[0] or self._segment(last_below) <= below
        is_above = last_below + self._step > self._ends[-1] or self._segment(last_below + self._step) >= above
        if place.first == self._ends[0]:
            is_below, is_above = True, is_above or side is Side.BELOW
        if place.last == self._ends[-1]:
            is_below, is_above = is_below or side is Side.ABOVE, True
        if (is_below and is_above) or not self._is_broken(below, above):
            return None
        at = min(self._after(count), self._ends[-1]) if side is Side.BELOW else count
        return Cut(below, at, above, at)

    def _beside(self, place: _Place, count: float) -> list[float]:
        """Inputs on either side of the count, which are clear of any jump there. An end has only one."""
        below, above = max(count - self._step, place.least), min(count + self._step, place.most)
        return [below] * (place.first != self._ends[0]) + [above] * (place.last != self._ends[-1])

    def _after(self, count: float) -> float:
        """The next float, or a little more at zero, where floats are too dense."""
        return max(math.nextafter(count, math.inf), count + float(sliver(0, self._ends[-1] - self._ends[0])))

    def _segment(self, at: float) -> int:
        return bisect_right(self._ends, at, 1, len(self._ends) - 1) - 1

    def _segments(self, place: _Place) -> tuple[int, int]:
        """Those on either side."""
        return self._segment(place.least), self._segment(place.most)

    def _is_broken(self, below: int, above: int) -> bool:
        """Whether the model is free to jump between two segments."""
        return -1 in self._output.polynomial.continuity[self._axis][below:above]

    def _is_a_jump(self, place: _Place) -> bool:
        """Whether the model jumps by more than its error explains."""
        if not self._is_broken(*self._segments(place)):
            return False
        below, above = self._limits(place)
        return bool((np.abs(above - below) > self._allowed(below) + self._allowed(above)).any())

    def _limits(self, place: _Place) -> list[np.ndarray]:
        """The model's values on either side, at the samples of the other inputs."""
        sides = math.nextafter(place.first, -math.inf), place.last
        return [self._output.polynomial(*self._points(at).T) for at in sides]

    def _points(self, at: float) -> np.ndarray:
        """Rows of inputs in which this one is held."""
        inputs = self._model.inputs
        if len(inputs) == 1:
            return np.array([[at]])
        lows, highs = np.array([(source.low, source.high) for source in inputs]).T
        local = chebyshev_scatter(np.random.default_rng(0).random((_SAMPLES, len(inputs))))
        points = np.clip(lows + (highs - lows) * (local + 1) / 2, lows, highs)
        points[:, self._axis] = at
        return points

    def _allowed(self, values: np.ndarray) -> np.ndarray | float:
        """The error that the model states for such values."""
        error, tolerance = self._output.errors[(0,) * len(self._model.inputs)], self._output.tolerance
        if error.relative is None or tolerance is None:
            return error.max
        return np.minimum(error.max, error.relative * tolerance.scale(values))


def _outline(verdict: Cut | _Doubt | None) -> Cut | _Doubt | None:
    """Without the constant, which may differ by rounding between two readings."""
    return replace(verdict, value=0.0) if isinstance(verdict, Cut) else verdict
