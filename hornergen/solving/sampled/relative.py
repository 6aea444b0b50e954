"""Find where the outputs of a sweep come nearest to zero, which a relative tolerance depends on."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hornergen.accuracy import Tolerance
from hornergen.numerics.hunting import Peaks, hunt
from hornergen.numerics.scales import scales_of
from hornergen.numerics.zeros import zeros_between
from hornergen.problem.sampled.structure import Sweep
from hornergen.solving.relative import NearestToZero, least_scales
from hornergen.training.sampled.fine.sampler import Sampler
from hornergen.training.sampled.regression.samples import defined_values

_STARTS = 4
_DEEPEST = 1e-30
"""Of a state's size. Until the outputs' least sizes are known, states are followed down to this."""
_HALVINGS = 20
"""Of a line across a zero. That gives the digits that a message shows."""
_LINES = 16
"""Across the zeros of an output. A solver's error differs from one part of them to another."""


def prepare_for_relative(
    sweep: Sweep, sampler: Sampler, tolerances: Sequence[Tolerance], points: np.ndarray, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    """Have the sampler follow the states as far down as the outputs go, and give the points where those are least.

    With them comes, in the shape (points, outputs), whether each stands for a zero of an output. None is exactly on it.
    """
    sampler.follow_down_to(_DEEPEST)
    solve = partial(defined_values, sweep, partial(sampler, accuracy=accuracy))
    values = solve(points)
    places = []
    are_zeros = []
    nearest = []
    for output, seen in enumerate(values.T):
        magnitude, found = _least(sweep, partial(_column, solve, output), Peaks(points, seen))
        places.append(found)
        are_zeros.append(np.tile((np.arange(len(tolerances)) == output) & (magnitude == 0), (len(found), 1)))
        nearest.append(NearestToZero(magnitude, sweep.place(found[0]), np.abs(seen).max()))
    depths = least_scales(sweep.problem, tolerances, nearest) / scales_of(tolerances, np.abs(values).max(axis=0))
    sampler.follow_down_to(depths.min())
    return np.vstack(places), np.vstack(are_zeros)


def _column(solve: Callable[[np.ndarray], np.ndarray], output: int, points: np.ndarray) -> np.ndarray:
    return solve(points)[:, output]


def _least(sweep: Sweep, function: Callable[[np.ndarray], np.ndarray], seen: Peaks) -> tuple[float, np.ndarray]:
    """The least magnitude and its place, or several places if the function changes its sign."""
    sign = np.sign(seen.values[np.abs(seen.values).argmax()])
    troughs = Peaks(seen.points, -sign * seen.values)
    if troughs.values.max() < 0:
        troughs = hunt(lambda points: -sign * function(points), sweep.box, troughs, _STARTS, np.random.default_rng(0))
    deepest = troughs.points[troughs.values.argmax()]
    if troughs.values.max() <= 0:
        return -troughs.values.max(), deepest[None]
    ends = np.vstack([deepest, seen.points[np.abs(seen.values).argmax()], seen.points])
    return 0.0, zeros_between(function, ends, _LINES, halvings=_HALVINGS)[:_LINES]
