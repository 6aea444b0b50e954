"""Move some breakpoints of a piecewise polynomial by a hair, without changing the polynomials on either side."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hornergen.model.piecewise import Array, Piecewise


@dataclass(frozen=True)
class Cut:
    """Where one segment is to end and a later one is to start. Any segments between the two are dropped."""

    below: int
    end: float
    above: int
    """It is the same as `below` where a segment is cut in two."""
    start: float
    value: float = 0.0
    """The constant from `end` to `start`, if those differ."""


class _Segment(NamedTuple):
    low: float
    high: float
    source: int | None
    """The old segment whose polynomial it has, if it is not the constant `value`."""
    value: float = 0.0


def recut(polynomial: Piecewise, axis: int, cuts: Sequence[Cut]) -> Piecewise:
    """The cuts are along one input, in rising order."""
    ends = polynomial.breakpoints[axis].tolist()
    segments = [segment for segment in _segments(ends, cuts) if segment.low < segment.high]
    slabs = np.moveaxis(polynomial.coefficients.reshape(*polynomial.shape, -1), axis, 0)
    is_constant = np.array([not any(term) for term in polynomial.terms])
    new_slabs = [
        np.broadcast_to(value * is_constant, slabs.shape[1:])
        if source is None
        else _stretched(slabs[source], polynomial, axis, ends[source : source + 2], low, high)
        for low, high, source, value in segments
    ]
    continuity = dict(zip(ends[1:-1], polynomial.continuity[axis], strict=True))
    continuity |= {place: -1 for cut in cuts for place in (cut.end, cut.start)}
    starts = [segment.low for segment in segments]
    breakpoints, continuities = list(polynomial.breakpoints), list(polynomial.continuity)
    breakpoints[axis] = np.array([*starts, ends[-1]])
    continuities[axis] = tuple(continuity[start] for start in starts[1:])
    coefficients = np.stack(new_slabs, axis).reshape(-1, len(polynomial.terms))
    return Piecewise(tuple(breakpoints), polynomial.terms, coefficients, tuple(continuities))


def _segments(ends: Sequence[float], cuts: Sequence[Cut]) -> Iterator[_Segment]:
    """Some may be empty."""
    start, first = ends[0], 0
    for cut in [*cuts, Cut(len(ends) - 2, ends[-1], len(ends) - 2, ends[-1])]:
        for source in range(first, cut.below + 1):
            end = cut.end if source == cut.below else ends[source + 1]
            yield _Segment(start, end, source)
            start = end
        yield _Segment(cut.end, cut.start, None, cut.value)
        start, first = cut.start, cut.above


def _stretched(slab: Array, polynomial: Piecewise, axis: int, old: Sequence[float], low: float, high: float) -> Array:
    """The coefficients of one segment's pieces, in the local coordinate of the interval from `low` to `high`.

    Each term gives to those with a lower power of this input. What it would give to one that the polynomial lacks is
    in proportion to the move.
    """
    if [low, high] == old:
        return slab
    width = np.longdouble(old[1]) - old[0]
    scale = (np.longdouble(high) - low) / width
    shift = ((np.longdouble(low) - old[0]) + (np.longdouble(high) - old[1])) / width
    columns = {term: column for column, term in enumerate(polynomial.terms)}
    stretched = np.zeros(slab.shape, dtype=np.longdouble)
    for term, column in columns.items():
        for power in range(term[axis] + 1):
            lower = columns.get((*term[:axis], power, *term[axis + 1 :]))
            if lower is not None:
                factor = math.comb(term[axis], power) * scale**power * shift ** (term[axis] - power)
                stretched[..., lower] += factor * slab[..., column]
    return stretched.astype(np.float64)
