"""Search one place by branch and bound, until each of its levels is out of reach or has a witness in every region."""

from dataclasses import dataclass, fields
from functools import reduce
from operator import add
from typing import Self

import numpy as np

from hornergen.expression.intervals import Interval
from hornergen.expression.nodes import Choice
from hornergen.expression.sharpness import Branch, Edge, Singular
from hornergen.expression.tape import Tape
from hornergen.numerics.floats import TINY, finite_or_zero
from hornergen.numerics.hunting import Peaks, climb
from hornergen.sharpness import locating
from hornergen.sharpness.cells import Cells, can_be_divided, divided
from hornergen.sharpness.places import EventPlace, Place
from hornergen.sharpness.space import Space

_NEGLIGIBLE = 1e-4
"""Of the tolerance. A level that could do no more is not sought, and what it could do joins the stated error."""
_TYPICAL = 1.25
"""A witness stands for a cell in which the place could count for up to this many times as much."""
_ERROR_MARGIN = 2
"""A sample touches a level that is within this many times its errors. A cell's own are then sure to come inside."""
_IDLE_AXIS = 0.05
"""The claim of an axis along which the samples do not change, beside the one along which they change most."""
_BROAD = 0.05
"""Of the argument's change across a cell. Straight unknowns place a witness well enough among levels so far apart."""
_ALONG_TIME = 0.2
"""A level is crossed by a trajectory if time alone gives this share of the argument's change across the cell."""


@dataclass(frozen=True)
class Effort:
    at_once: int
    """Cells that are cut in one round."""
    rounds: int
    """Closing in on a point to the last digit takes about 27 for each axis."""
    corrected: int
    """Crossings that are located with the true unknowns in one round."""
    climbs: int
    """To the greatest values of the argument, and as many to the least."""
    climbing_steps: int
    strides: np.ndarray
    """Of each step of a climb, as shares of its cell."""
    enough: float
    """Tolerances. A witness of this much is sure to be fitted or refused, so no stronger one is sought beside it."""


_CHEAP = Effort(
    at_once=256,
    rounds=200,
    corrected=5000,
    climbs=8,
    climbing_steps=24,
    strides=2.0 ** -np.arange(-1, 20),
    enough=np.inf,
)
_COSTLY = Effort(
    at_once=12, rounds=60, corrected=48, climbs=2, climbing_steps=3, strides=4.0 ** -np.arange(4), enough=100
)
"""Where each point takes a trajectory. The unknowns' error then ends a search after fewer digits."""


@dataclass(frozen=True)
class Found:
    """What a search has shown. Samples have shape (rows, points)."""

    witnesses: np.ndarray
    depths: np.ndarray
    """For each witness, the round in which it was found. The deepest are those that samples would miss."""
    at_zero: np.ndarray
    """The witnesses where the argument passes or touches zero, with the deepest first."""
    doubt: float
    """The most that a level could do which is neither out of reach nor located, in tolerances."""
    doubtful: np.ndarray
    """A sample near that level."""


@dataclass(frozen=True)
class _Boxes:
    """What is kept of cells that wait to be cut. Each array has the cells along its last axis."""

    low: np.ndarray
    high: np.ndarray
    regions: np.ndarray
    enclosure: np.ndarray
    as_trained: np.ndarray
    seen: np.ndarray
    """The least and the greatest argument that the cell could hold, with the unknowns' errors and without; and seen."""
    weights: np.ndarray
    """The most that a unit change of the node could do, in tolerances."""
    claims: np.ndarray
    """Shape (2, axes, cells): of each axis to be cut, where the argument is in doubt and where the weight is."""
    outer: np.ndarray
    """Shape (rows, 2, cells): the samples where the argument is least and greatest."""

    def __getitem__(self, index: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[..., index] for field in fields(self)))

    def __add__(self, other: Self) -> Self:
        pairs = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return type(self)(*(np.concatenate(pair, axis=-1) for pair in pairs))


def is_gentle(place: Place, regions: Cells) -> bool:
    """Whether the place is out of reach, or is spread over whole regions, where samples cannot miss it."""
    values = regions.space.values(place.argument, regions.samples)
    enclosure = regions.tight_enclosure(place.argument)
    return not _needs_search(place, place.levels(*_span(values)).values, enclosure).any()


def _span(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)


def _needs_search(place: Place, levels: np.ndarray, enclosure: Interval) -> np.ndarray:
    """For each region. A gradual change is gentle until it passes two levels."""
    reached = levels.searchsorted(enclosure.high, side="right") - levels.searchsorted(enclosure.low)
    return reached > (0 if place.sharp.is_abrupt else 1)


class Search:
    def __init__(self, place: Place, regions: Cells, unit: float, is_gated: bool) -> None:
        """`unit` is the change in the subject that would use up a tolerance.

        A gated place must be located where it counts for most, and any other just once in each region.
        """
        self._place = place
        self._space = space = regions.space
        self._is_followed = space.unknowns.are_costly and not place.subject.is_pointwise
        """Whether each witness gets a trajectory that is followed through all of time, which is the first axis."""
        if self._is_followed and not isinstance(place.sharp, Branch):
            regions = regions.joined_along_first_axis()
        self._regions = regions
        self._unit = unit
        self._is_gated = is_gated
        self._effort = _COSTLY if space.unknowns.are_costly else _CHEAP
        self._argument_tape = Tape([place.argument], space.leaves)
        sizes = np.abs(finite_or_zero(regions.samples)).max(axis=(1, 2))
        self._weighing = [place.sensitivity, *place.factors(space.leaves, sizes)]
        self._most_change = np.inf
        """A steep kink changes its node by no more than the node's whole range."""
        if isinstance(place.node, Choice) and place.node.picks and not isinstance(place, EventPlace):
            ((low, high),) = regions.enclosures([place.node])
            self._most_change = np.fmax.reduce(high) - np.fmin.reduce(low)
        self._levels, self._changes = place.levels(*_span(self._argument(regions.samples)))
        gaps = np.diff(self._levels)
        self._gaps = np.minimum(np.append(gaps, 0), np.append(0, gaps))
        """From each level to the nearer of its neighbours."""
        self._located = np.full((len(regions), len(self._levels)), -1.0)
        """The weight of the best witness of each level in each region. It is negative where there is none."""
        self._is_near = np.zeros(self._located.shape, dtype=bool)
        """Whether a sample has come within the unknowns' errors. Only the trained unknowns can then lead further."""
        self._is_witnessed = np.zeros(len(self._levels), dtype=bool)
        self._depth = 0
        self._witnesses = [(regions.samples[:, :0, 0], 0)]
        self._at_zero = [regions.samples[:, :0, 0]]
        self._looked_at: list[_Boxes] = []
        """For each round, the cells that had a level to look for."""
        self._neglected = 0.0

    def run(self) -> Found:
        waiting = self._examined(self._regions)
        while len(waiting.regions) and self._depth < self._effort.rounds:
            self._depth += 1
            order, is_unlocated = self._by_promise(waiting)
            chosen = order[: self._effort.at_once]
            claims = np.where(is_unlocated[chosen], *waiting.claims[..., chosen])
            cut = waiting[chosen]
            fresh = self._examined(divided(self._space, cut.low, cut.high, cut.regions, claims.argmax(axis=0)))
            # Two places meet in few cells. Those that the search has no room for are along one that is located.
            rest = order[self._effort.at_once :]
            waiting = waiting[rest[is_unlocated[rest]]] + fresh
            waiting = waiting[np.flatnonzero(self._open(waiting).any(axis=1))]
        self._climb()
        doubts = np.where(self._open(waiting) & ~self._is_witnessed, self._effects(waiting.weights), 0).max(axis=1)
        return Found(
            witnesses=np.hstack([samples for samples, _ in self._witnesses]),
            depths=np.concatenate([np.full(samples.shape[1], depth) for samples, depth in self._witnesses]),
            at_zero=np.hstack(self._at_zero[::-1]),
            doubt=float(doubts.max(initial=self._neglected)),
            doubtful=waiting.outer[:, 0, doubts.argmax()] if len(doubts) else self._regions.samples[:, 0, 0],
        )

    def _argument(self, samples: np.ndarray) -> np.ndarray:
        return self._argument_tape.stacked(*samples)[0]

    def _weight(self, magnitudes: list[np.ndarray] | np.ndarray) -> np.ndarray:
        """One that is undefined could be anything, unless the node is not used."""
        sensitivity, *factors = magnitudes
        weights = np.nan_to_num(sensitivity * np.fmin(sum(factors), self._most_change) / self._unit, nan=np.inf)
        return np.where(sensitivity == 0, 0.0, weights)

    def _effects(self, weights: np.ndarray) -> np.ndarray:
        """Shape (cells, levels), in tolerances."""
        return np.nan_to_num(weights[:, None] * self._changes)

    def _reaches(self, ends: np.ndarray | Interval) -> np.ndarray:
        """Shape (cells, levels): whether each level is between two ends."""
        return (ends[0][:, None] <= self._levels) & (self._levels <= ends[1][:, None])

    def _open(self, boxes: _Boxes) -> np.ndarray:
        """Shape (cells, levels): whether a level could matter in a cell, and has no witness to stand for that."""
        effects = self._effects(boxes.weights)
        located = self._located[boxes.regions]
        is_open = located < 0
        if self._is_gated:
            is_open |= np.nan_to_num(located * self._changes) < np.minimum(effects / _TYPICAL, self._effort.enough)
        reaches = np.where(
            self._is_near[boxes.regions], self._reaches(boxes.as_trained), self._reaches(boxes.enclosure)
        )
        return is_open & reaches & (effects > _NEGLIGIBLE)

    def _examined(self, cells: Cells) -> _Boxes:
        """Enclose the argument in these cells and locate what their samples show. Return those still in doubt."""
        values = self._argument(cells.samples)
        least = np.nan_to_num(values, nan=np.inf).argmin(axis=1)
        most = np.nan_to_num(values, nan=-np.inf).argmax(axis=1)
        outer = cells.samples[:, np.arange(len(cells))[:, None], np.column_stack([least, most])]
        enclosure = as_trained = cells.tight_enclosure(self._place.argument)
        if self._space.needs_unknowns(self._place.argument):
            as_trained = cells.as_trained.tight_enclosure(self._place.argument)
        weights = self._weight([each.magnitude for each in cells.enclosures(self._weighing)])
        boxes = _Boxes(
            cells.low,
            cells.high,
            cells.regions,
            enclosure=np.array(enclosure),
            as_trained=np.array(as_trained),
            seen=self._argument(outer).T,
            weights=weights,
            claims=self._claims(cells, values),
            outer=outer.swapaxes(1, 2),
        )
        if not self._depth:
            is_sharp = np.isin(
                np.arange(len(cells)), cells.regions[_needs_search(self._place, self._levels, enclosure)]
            )
            self._located[~is_sharp] = np.inf
        is_unlocated = self._reaches(boxes.enclosure) & (self._located[boxes.regions] < 0)
        effects = self._effects(weights)
        self._neglected = effects[is_unlocated & (effects <= _NEGLIGIBLE)].max(initial=self._neglected)

        is_open = self._open(boxes)
        self._looked_at.append(boxes[np.flatnonzero(is_open.any(axis=1))])
        is_crossed = (boxes.seen[0][:, None] < self._levels) & (self._levels <= boxes.seen[1][:, None])
        self._locate_crossings(boxes, outer, is_open & is_crossed, cells.variations(values))
        self._locate_touches(boxes, outer, is_open & ~is_crossed)
        if isinstance(self._place.sharp, Singular):  # its other levels only lead the way to zero
            zero = self._located[:, self._levels == 0]
            self._located = np.where((self._located < 0) & (zero >= 0), np.inf, self._located)
            self._is_witnessed |= self._is_witnessed[self._levels == 0]
        return boxes[self._open(boxes).any(axis=1) & boxes.claims[1].any(axis=0)]

    def _claims(self, cells: Cells, values: np.ndarray) -> np.ndarray:
        """Cut where the argument changes most. In time every axis gets its turn, since samples may not show all."""
        space = self._space
        turns = np.sqrt(cells.shares) * can_be_divided(cells)
        variations = cells.variations(values)
        variations = variations / (variations.max(axis=0) + TINY) + _IDLE_AXIS
        for_argument = variations * turns * space.axes_of(self._place.argument)[:, None]
        for_weight = turns * space.axes_of(self._place.argument, *self._weighing)[:, None]
        return np.array([np.where(for_argument.any(axis=0), for_argument, for_weight), for_weight])

    def _by_promise(self, boxes: _Boxes) -> tuple[np.ndarray, np.ndarray]:
        """Order the cells, and say which have a level with no witness. Regions take turns, each with its best cell."""
        is_open = self._open(boxes)
        is_unlocated = is_open & (self._located[boxes.regions] < 0)
        gaps = np.maximum(boxes.seen[0][:, None] - self._levels, self._levels - boxes.seen[1][:, None])
        nearness = np.where(is_unlocated, np.nan_to_num(gaps, nan=np.inf), np.inf).min(axis=1)
        in_regions = np.lexsort((-boxes.weights, nearness, boxes.regions))
        regions = boxes.regions[in_regions]
        turns = np.arange(len(regions)) - regions.searchsorted(regions)
        return in_regions[np.lexsort((-boxes.weights[in_regions], nearness[in_regions], turns))], is_unlocated.any(
            axis=1
        )

    def _best_cells(self, boxes: _Boxes, is_wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell and the level of each pair that is wanted. One cell serves a region, unless the place is gated."""
        cells, levels = np.nonzero(is_wanted)
        if self._is_gated:
            return cells, levels
        _, first = np.unique(boxes.regions[cells] * len(self._levels) + levels, return_index=True)
        return cells[first], levels[first]

    def _locate_crossings(
        self, boxes: _Boxes, outer: np.ndarray, is_wanted: np.ndarray, variations: np.ndarray
    ) -> None:
        cells, levels = self._best_cells(boxes, is_wanted)
        if not len(cells):
            return
        space = self._space
        ends = outer[:, cells]
        is_plain = np.zeros(len(cells), dtype=bool)
        if space.needs_unknowns(self._place.argument):
            along_time = variations[0, cells] / (variations[:, cells].sum(axis=0) + TINY)
            is_broad = self._is_followed & (self._gaps[levels] > _BROAD * np.ptp(boxes.seen[:, cells], axis=0))
            # A trajectory that runs across a level meets it, however roughly the witness is placed. But where time is
            # an input, a thin pulse may come and go, and must be measured while it lasts.
            is_met = (
                self._is_followed & (along_time >= _ALONG_TIME) & (is_broad | (not self._place.subject.has_time_input))
            )
            is_plain = is_met & (not self._depth and not self._is_gated)
            rough = np.flatnonzero(~is_met & ~is_broad)
            rough = rough[np.argsort(self._levels[levels[rough]] != 0, kind="stable")][: self._effort.corrected]
            ends[:, rough] = locating.corrected(space, self._argument, ends[:, rough], self._levels[levels[rough]])
        crossing = locating.crossings(self._argument, ends, self._levels[levels])
        sides = (
            locating.on_both_sides(space, outer[:, cells], crossing)
            if self._place.sharp.is_abrupt
            else crossing[..., 1:]
        )
        self._record(boxes.regions[cells[~is_plain]], levels[~is_plain], sides[:, ~is_plain])
        self._located[boxes.regions[cells[is_plain]], levels[is_plain]] = np.inf  # every trajectory near it meets it
        self._is_witnessed[levels] = True

    def _locate_touches(self, boxes: _Boxes, outer: np.ndarray, is_wanted: np.ndarray) -> None:
        """A sample within its noise of a level is as near as a search can come. One within its error is kept too."""
        for side in range(2 * is_wanted.any()):
            samples = outer[..., side]
            is_touched = is_wanted & self._is_within_errors(self._space.as_trained, samples)
            cells, levels = self._best_cells(boxes, is_touched)
            self._record(boxes.regions[cells], levels, samples[:, cells, None])
            is_new = is_wanted & ~is_touched & ~self._is_near[boxes.regions]
            cells, levels = self._best_cells(boxes, is_new & self._is_within_errors(self._space, samples))
            self._is_near[boxes.regions[cells], levels] = True
            self._keep(levels, samples[:, cells, None], np.ones(len(cells)))

    def _is_within_errors(self, space: Space, samples: np.ndarray) -> np.ndarray:
        low, high = space.with_errors_times(_ERROR_MARGIN).enclosure(self._place.argument, samples)
        return self._reaches(Interval(low - TINY, high + TINY))

    def _record(self, regions: np.ndarray, levels: np.ndarray, samples: np.ndarray) -> None:
        """`samples` has shape (rows, witnesses, sides). Those that are no better than an earlier one are dropped."""
        weights = self._weight(np.abs(Tape(self._weighing, self._space.leaves).stacked(*samples))).max(axis=1)
        is_better = weights > self._located[regions, levels]
        np.maximum.at(self._located, (regions, levels), weights)
        is_better &= weights == self._located[regions, levels]
        _, first = np.unique((regions * len(self._levels) + levels)[is_better], return_index=True)
        kept = np.flatnonzero(is_better)[first]
        self._keep(levels[kept], samples[:, kept], weights[kept])

    def _keep(self, levels: np.ndarray, samples: np.ndarray, weights: np.ndarray) -> None:
        self._is_witnessed[levels] = True
        self._witnesses.append((samples.reshape(len(samples), -1), self._depth))
        self._at_zero.append(samples[:, (np.abs(self._levels[levels]) <= TINY) & (weights > 0), -1])

    def _climb(self) -> None:
        """Add the extremes of the argument, where a pulse has its peak and a small region its middle."""
        space = self._space
        looked_at = self._looked_at[int(space.unknowns.are_costly) :]  # in whole regions, samples find them too
        if not any(len(boxes.regions) for boxes in looked_at):
            return
        boxes = reduce(add, looked_at)
        half_widths = ((boxes.high - boxes.low) / 2).T * space.axes_of(self._place.argument)
        for side, sign in enumerate((-1, 1)):

            def height(points: np.ndarray, sign: int = sign) -> np.ndarray:
                return sign * self._argument(space.sampled(points.T))

            heights = sign * boxes.seen[side]
            order = np.argsort(-heights, kind="stable")
            if not isinstance(self._place.sharp, Branch | Edge):  # beyond its last level, nothing more happens
                order = order[heights[order] < (sign * self._levels).max()]
            _, best_in_region = np.unique(boxes.regions[order], return_index=True)
            if len(chosen := order[np.sort(best_in_region)[: self._effort.climbs]]):
                starts = Peaks(boxes.outer[: space.axes, side, chosen].T, heights[chosen])
                strides = half_widths[chosen, None] * self._effort.strides[:, None]
                tops = climb(height, starts, strides, space.ends[..., 0], self._effort.climbing_steps)
                self._witnesses.append((space.sampled(tops.points.T), self._depth))
