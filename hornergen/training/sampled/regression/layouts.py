"""Find patches on which one output meets its target, starting from as few as it can have."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from hornergen.accuracy import Tolerance
from hornergen.numerics.patches import Patches
from hornergen.problem.discontinuities import Discontinuities
from hornergen.training.sampled.faults import SamplingError, TooLargeError, TooMuchWorkError
from hornergen.training.sampled.regression.constraints import Layout
from hornergen.training.sampled.regression.difficulty import hardest_input
from hornergen.training.sampled.regression.fitting import Fit, Regression
from hornergen.training.sampled.regression.initial import initial_value
from hornergen.training.sampled.regression.jumps import check_for_jump, known_jumps
from hornergen.training.sampled.regression.samples import SampleStore
from hornergen.training.sampled.regression.selection import Selected, Selection
from hornergen.training.sampled.regression.splitting import split
from hornergen.training.sampled.regression.terms import closed, up_to_degree
from hornergen.training.sampled.work import MAX_WORK, Work

MAX_COEFFICIENTS = 200_000
"""Of one output. Its samples are eight times as many."""
_NEGLIGIBLE_JUMP = 0.25
"""Of the target. A continuous fit passes through the middle of a smaller one."""
_IMPOSSIBLE_JUMP = 2.0
"""Of the target. No continuous function is within the target on both sides of a larger one."""
_THIN = 0.02
"""Of an input's range. Scattered samples find a wider pulse by themselves."""
_LOST_CAUSE = 8
"""A breakpoint on every knot is tried only with up to this many times the terms of a multilinear patch."""
_RUNG = 10
"""The tolerances that are tried for advice are this far apart."""
_WORK_FOR_ADVICE = 1.5 * MAX_WORK
"""For all of those trials, so that a refusal still comes within a minute."""


class LayoutSearch:
    def __init__(self, store: SampleStore, output: int, fixed: dict[int, np.ndarray], seed: int, work: Work) -> None:
        """`fixed` has the breakpoints that the user chose, by input."""
        self._store = store
        self._sweep = store.sweep
        self._output = output
        self._fixed = fixed
        self._work = work
        self._random = np.random.default_rng(seed)
        self._known = self._sweep.discontinuities
        self._free_axes = [axis for axis in range(len(self._known)) if axis not in fixed]
        self._best: Selected | None = None
        self._early_error = math.inf

    def to_target(self, target: float) -> Selected:
        """Only with fixed breakpoints may the error be over the target."""
        self._work.renew()
        found = self._within_limits(target)
        if found:
            return found
        if self._fixed and self._best:
            return self._best
        if self._early_error == math.inf:
            raise TooLargeError(self._output, None, None)
        self._work.renew()
        hardest = hardest_input(self._store, self._output, target, self._random)
        raise TooLargeError(
            self._output, hardest, self._tightest_in_reach(max(target, self._store.tolerances[self._output].level))
        )

    def _within_limits(self, target: float) -> Selected | None:
        try:
            return self._search(target)
        except TooMuchWorkError:
            return None

    def _afresh(self) -> "LayoutSearch":
        """Return a search of the same output, with none of the samples that have been paid for."""
        store = SampleStore(self._sweep, self._store.at, self._store.tolerances, seed=0)
        store.probes = self._store.probes
        return LayoutSearch(store, self._output, self._fixed, 0, self._work)

    def _tightest_in_reach(self, missed: float) -> Tolerance | None:
        """Train afresh to other targets, from the error of an early fit: looser until one is met, or else tighter."""
        tolerance = self._store.tolerances[self._output]
        met = None
        tried = max(min(self._early_error, 1 / _RUNG) if tolerance.relative else self._early_error, _RUNG * missed)
        has_failed = False
        end = self._work.done + _WORK_FOR_ADVICE
        with contextlib.suppress(SamplingError):
            while tried > 2 * missed and (tried < 1 or not tolerance.relative) and self._work.done < end:
                self._work.renew(end - self._work.done)
                is_met = self._afresh()._within_limits(tried) is not None
                met, has_failed = tried if is_met else met, has_failed or not is_met
                if met and has_failed:
                    break
                tried = tried / _RUNG if is_met else tried * _RUNG
        return tolerance.at_level(met) if met else None

    def of_degree(self, degree: int) -> Fit:
        """Least squares on every term up to a total degree."""
        ends = [self._fixed.get(axis, known.rough[[0, -1]]) for axis, known in enumerate(self._known)]
        layout = Layout(Patches(tuple(ends)), tuple(np.zeros(0) for _ in ends))
        regression = self._regression(layout)
        return regression.least_squares(closed([], up_to_degree(degree, len(ends)), regression.layout.constrained_axes))

    def _search(self, target: float) -> Selected | None:
        first = self._first_layout(target)
        on_knots = self._on_every_knot(first, target)
        layout: Layout | None = first
        most = on_knots.fit.free_coefficients - 1 if on_knots else MAX_COEFFICIENTS
        kinks = [known.rough for known in self._known]
        while layout and layout.patches.count * 2 ** len(kinks) <= most:
            regression = self._regression(layout)
            try:
                selected = self._select(regression, most, target)
            except TooMuchWorkError:
                break
            if selected.error <= target:
                return selected
            if not on_knots:
                check_for_jump(regression, selected.fit, _IMPOSSIBLE_JUMP * target)
            layout = split(selected.fit, regression.local, target, kinks, self._free_axes)
        return on_knots

    def _first_layout(self, target: float) -> Layout:
        """With a breakpoint at each jump, around each pulse, and where an initial value is given."""
        breakpoints = []
        jumps = []
        for axis, known in enumerate(self._known):
            places = known_jumps(self._store, self._output, axis, _NEGLIGIBLE_JUMP * target, self._random)
            pulses = _around_thin_pulses(known)
            breakpoints.append(self._fixed.get(axis, np.unique([*known.rough[[0, -1]], *places, *pulses])))
            jumps.append(places)
        patches = Patches(tuple(breakpoints))
        if self._sweep.state_of(self._output) is not None:
            patches = patches.with_breakpoints(0, np.array([self._sweep.ode.start]))
        return Layout(patches, tuple(jumps))

    def _on_every_knot(self, first: Layout, target: float) -> Selected | None:
        """That holds a rough table exactly, and sets a size for coarser layouts to beat."""
        patches = first.patches
        for axis in self._free_axes:
            patches = patches.with_breakpoints(axis, self._known[axis].rough)
        multilinear = patches.count * 2 ** len(patches.shape)
        if patches.count == first.patches.count or multilinear > MAX_COEFFICIENTS or self._sweep.ode.states:
            return None
        regression = self._regression(replace(first, patches=patches))
        selected = self._select(regression, min(_LOST_CAUSE * multilinear, MAX_COEFFICIENTS), target)
        return selected if selected.error <= target else None

    def _regression(self, layout: Layout) -> Regression:
        initial = initial_value(self._sweep, self._output, layout.patches)
        return Regression(self._store, self._output, replace(layout, initial=initial), self._work)

    def _select(self, regression: Regression, most_coefficients: int, target: float) -> Selected:
        name = list(self._sweep.problem.outputs)[self._output]
        count = regression.layout.patches.count
        self._work.begin(f"Fitting {name} on {count:,} patches" if count > 1 else f"Fitting {name}")
        try:
            selected = Selection(regression, most_coefficients, self._random).run(target)
        finally:
            self._early_error = min(self._early_error, regression.early_error)
        if self._best is None or selected.error < self._best.error:
            self._best = selected
        return selected


def _around_thin_pulses(known: Discontinuities) -> np.ndarray:
    cuts = np.setdiff1d(known.stops, known.rough)
    ends = known.rough[[0, -1]]
    return cuts if np.diff(np.union1d(cuts, ends)).min() < _THIN * np.ptp(ends) else cuts[:0]
