"""Choose the terms of one layout: add the largest until the target is met, drop the least, look for worse points."""

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hornergen.model.piecewise import Orders
from hornergen.numerics.hunting import Peaks, hunt
from hornergen.numerics.patches import chebyshev_scatter
from hornergen.numerics.zeros import zeros_between
from hornergen.training.sampled.regression.fitting import Fit, Regression
from hornergen.training.sampled.regression.terms import by_importance, closed, first_terms, neighbours

HIGHEST_DEGREE = 18
"""In each input. Beyond it, shorter segments do as well, and powers cancel too much for float32."""
MOST_TERMS = 1500
"""Least squares costs the cube of this, and takes about a second here."""
_GROWTH = 0.4
"""Each round adds up to this share of the terms that there are, so a large fit takes only a dozen rounds."""
_FEWEST_ADDED = 6
_WORTH_ADDING = 0.03
"""Of the largest term on offer. Estimates below this are mostly the echo of larger ones."""
_FIRST_GAIN = 0.4
"""Until it has been seen, a minimax fit is taken to have this share of the largest error of least squares."""
_EXACT = 1e-3
"""A fit within this share of its aim is as good as exact, and is not polished."""
_FEWEST_TO_JUDGE = 60
"""Terms. With fewer, a smooth function may not have begun to converge."""
_MOST_GROWTH_IF_ROUGH = 4
"""A rough function is split if it would need this many times its terms, since halving two inputs costs the same."""
_OUT_OF_REACH = 2
"""A fit that wants a degree over the highest is given up if it is still this many times over its aim."""
_AIM = 0.85
"""Of the target, at the samples. Between them the error is larger."""
_AIM_AFTER_A_MISS = (0.75, 0.93)
"""The least and the most of the aim before. The points that missed join the samples, which makes up for the rest."""
_COUNTS_TRIED = 128
"""Numbers of terms that pruning chooses among. They are a few percent apart."""
_HUNTS = 8
"""Two or three are usual. A fit that still misses has a feature that needs a breakpoint."""
_STARTS = 16
_FEWEST_FRESH_POINTS = 1000
_FRESH_SHARE = 0.25
"""Of the samples that a fit was trained on."""
_MOST_ADDED_VALUES = 10_000
"""A worse point is added in every patch, so fewer are added where there are many patches."""
_MOST_ADDED_POINTS = 200


@dataclass(frozen=True)
class Selected:
    fit: Fit
    error: float
    """The largest that was found."""


class Selection:
    def __init__(self, regression: Regression, most_coefficients: int, random: np.random.Generator) -> None:
        self._regression = regression
        self._layout = regression.layout
        self._patches = regression.layout.patches
        self._most_terms = min(MOST_TERMS, most_coefficients // self._patches.count)
        self._most_added = min(_MOST_ADDED_POINTS, 1 + _MOST_ADDED_VALUES // self._patches.count)
        self._random = random
        self._gain = _FIRST_GAIN
        constant = (0,) * len(self._patches.shape)
        self._needed = self._closed([], [constant, *(self._layout.initial.terms if self._layout.initial else ())])
        """The terms that are never dropped."""

    def run(self, target: float) -> Selected:
        """Its error is over the target where the limits on terms do not allow better."""
        terms = self._closed(self._needed, first_terms(len(self._patches.shape)))
        aim = _AIM * target
        self._regression.add_points(self._likely_worst_points())
        for _ in range(_HUNTS):
            grown, fit = self._within(terms, aim)
            if fit.worst > target:
                return Selected(fit, fit.worst)
            peaks = self._peaks(fit)
            selected = Selected(fit, max(fit.worst, peaks.values.max()))
            if selected.error <= target or fit.worst > aim:
                break
            self._learn_from(peaks, fit.worst)
            terms = list(grown.terms)
            aim *= np.clip(target / selected.error, *_AIM_AFTER_A_MISS)
        return selected

    def _likely_worst_points(self) -> np.ndarray:
        """The probes and some knots, which would otherwise each cost a hunt to find."""
        sweep = self._regression.store.sweep
        local = chebyshev_scatter(self._random.random((_MOST_ADDED_POINTS, len(sweep.inputs))))
        on_knots = sweep.on_knots(sweep.box.points(np.array(0), local), self._random)
        return np.vstack([self._regression.store.probes, on_knots])[: self._most_added]

    def _closed(self, terms: Sequence[Orders], added: Iterable[Orders]) -> list[Orders]:
        return closed(terms, added, self._layout.constrained_axes)

    def _polished(self, fit: Fit, aim: float) -> Fit:
        """Towards minimax, where that is likely to reach the aim."""
        if fit.worst < _EXACT * aim or fit.worst * self._gain > aim:
            return fit
        polished = self._regression.minimax(fit)
        self._gain = polished.worst / fit.worst
        return polished

    def _within(self, terms: Sequence[Orders], aim: float) -> tuple[Fit, Fit]:
        """Grow the terms until some of them reach the aim. Give the fit of them all, and that of those."""
        earlier: list[Fit] = []
        while True:
            grown = self._regression.least_squares(terms)
            fit = self._pruned(grown, aim) if grown.worst * self._gain <= aim else grown
            if fit.worst <= aim:
                return grown, fit
            terms = self._with_more_terms(grown, aim)
            if not len(grown.terms) < len(terms) <= self._most_terms or self._needs_patches(earlier, grown, aim):
                return grown, fit
            earlier.append(grown)

    def _needs_patches(self, earlier: Sequence[Fit], fit: Fit, aim: float) -> bool:
        """Whether, at the rate that the error has fallen since half of the terms, more patches would do better."""
        halves = [before for before in earlier if 2 * len(before.terms) <= len(fit.terms)]
        if len(fit.terms) < _FEWEST_TO_JUDGE or not halves:
            return False
        rate = math.log(halves[-1].rms / fit.rms) / math.log(len(fit.terms) / len(halves[-1].terms))
        excess = fit.worst * self._gain / aim
        if rate < 1 and excess > _MOST_GROWTH_IF_ROUGH**rate:
            return True
        room = self._most_terms / len(fit.terms)
        return room <= _MOST_GROWTH_IF_ROUGH and excess > room**rate

    def _with_more_terms(self, fit: Fit, aim: float) -> list[Orders]:
        """A term may bring many lower ones with it, so they are added one by one."""
        terms = list(fit.terms)
        enough = len(terms) + max(_FEWEST_ADDED, _GROWTH * len(terms))
        for term in self._worth_adding(fit, aim):
            terms = self._closed(terms, [term])
            if len(terms) >= enough:
                break
        return terms

    def _worth_adding(self, fit: Fit, aim: float) -> list[Orders]:
        """None, where the largest term on offer is above the highest degree and matters."""
        offered = neighbours(fit.terms)
        sizes = self._regression.gains(fit, offered).numpy()
        largest_first = np.argsort(-sizes, kind="stable")
        ranked = [offered[index] for index in largest_first if sizes[index] >= _WORTH_ADDING * sizes.max()]
        if max(ranked[0]) > HIGHEST_DEGREE and fit.worst * self._gain > _OUT_OF_REACH * aim:
            return []
        return [term for term in ranked if max(term) <= HIGHEST_DEGREE]

    def _pruned(self, grown: Fit, aim: float) -> Fit:
        """With the fewest of its terms that reach the aim once they are polished; or else the best that was tried."""
        ranked = by_importance(grown.terms, grown.sizes.amax(dim=1).numpy())
        counts = np.unique(np.geomspace(1, len(ranked), _COUNTS_TRIED).round().astype(int)).tolist()

        def fit_of(count: int) -> Fit:
            return self._regression.least_squares(self._closed(self._needed, ranked[:count]))

        def is_promising(count: int) -> bool:
            return fit_of(count).worst * self._gain <= aim

        best = grown
        first = 0
        for failures in range(len(counts)):
            first = bisect.bisect_left(counts, True, first, key=is_promising)
            if first >= len(counts):
                break
            polished = self._polished(fit_of(counts[first]), aim)
            if polished.worst <= aim:
                return polished
            best = min(best, polished, key=lambda fit: fit.worst)
            first += 2**failures  # polishing is dear, so ever more is skipped
        return best

    def _peaks(self, fit: Fit) -> Peaks:
        """The errors at points that the fit has not seen, and at the tops of the highest peaks."""
        regression = self._regression
        sweep = regression.store.sweep

        def errors(points: np.ndarray) -> np.ndarray:
            return np.abs(regression.store.errors(regression.output, fit.polynomial, points))

        count = max(_FEWEST_FRESH_POINTS, int(_FRESH_SHARE * fit.residuals.numel()))
        local = chebyshev_scatter(self._random.random((count, len(self._patches.shape))))
        points = self._patches.points(self._random.integers(self._patches.count, size=count), local)
        points = np.vstack([points, regression.store.probes, sweep.on_knots(points, self._random)])
        if regression.store.tolerances[regression.output].relative:
            points = np.vstack([points, zeros_between(lambda at: fit.polynomial(*at.T), points, _MOST_ADDED_POINTS)])
        fresh = Peaks(points, errors(points))
        tops = hunt(errors, self._patches, fresh, _STARTS, self._random)
        return Peaks(np.vstack([tops.points, fresh.points]), np.append(tops.values, fresh.values))

    def _learn_from(self, peaks: Peaks, worst_at_samples: float) -> None:
        highest = np.argsort(-peaks.values, kind="stable")[: self._most_added]
        self._regression.add_points(peaks.points[highest[peaks.values[highest] > worst_at_samples]])
