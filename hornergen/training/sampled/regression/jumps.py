"""Find where an output jumps: at known places along one input, which get breakpoints, and elsewhere, which cannot."""

import numpy as np

from hornergen.expression.nodes import Floor, Lookup, Switch
from hornergen.expression.traversal import walk
from hornergen.numerics.patches import chebyshev_scatter, sliver
from hornergen.training.sampled.faults import JumpError
from hornergen.training.sampled.regression.fitting import Fit, Regression
from hornergen.training.sampled.regression.samples import SampleStore

_PROBES = 16
"""Lines across each known place."""
_BESIDE_ULPS = 16
_LINES = 6
"""From the worst sample to its neighbours."""
_PARTS = 16
_ROUNDS = 9
"""Each cuts a line into _PARTS, and keeps the one with most change. The last is 1e-11 of the first."""
_PERSISTS = 0.8
"""A jump keeps this share of its size in a round. Even at the root of a cube root, the change falls below half."""


def known_jumps(store: SampleStore, output: int, axis: int, least: float, random: np.random.Generator) -> np.ndarray:
    """The breakpoints that one input needs, for the places where the output changes by more than `least`.

    A jump on an end of the range, as floor(x) has on [0, 3], gets a sliver of a segment for the value there.
    """
    sweep = store.sweep
    if not any(isinstance(node, Switch | Floor | Lookup) for node in walk(sweep.problem.expressions)):
        return np.zeros(0)
    low, high = sweep.low[axis], sweep.high[axis]
    inner = sweep.discontinuities[axis].jumps
    places = np.array([low, *inner, high])
    local = chebyshev_scatter(random.random((_PROBES, len(sweep.inputs))))
    points = np.tile(sweep.box.points(np.array(0), local), (2, len(places), 1, 1))
    beside = _BESIDE_ULPS * np.spacing(np.maximum(np.abs(places), high - low))
    points[..., axis] = np.clip([places - beside, places + beside], low, high)[..., None]
    before, after = store.at(points.reshape(-1, len(sweep.inputs)))[:, output].reshape(2, len(places), _PROBES)
    breakpoints = np.array([low + sliver(low, high - low), *inner, high - sliver(high, high - low)])
    return breakpoints[(np.abs(after - before) / store.tolerances[output].scale(before)).max(axis=1) > least]


def check_for_jump(regression: Regression, fit: Fit, most: float) -> None:
    """Raise JumpError if the output jumps by more than `most` beside the sample where the fit is worst."""
    residuals = fit.residuals.numpy()
    sample, patch = np.unravel_index(np.abs(residuals).argmax(), residuals.shape)
    distances = np.linalg.norm(regression.local - regression.local[sample], axis=1)
    steepness = np.abs(residuals[:, patch] - residuals[sample, patch]) / np.where(distances > 0, distances, np.inf)
    neighbours = np.argsort(-steepness, kind="stable")[:_LINES]
    patches = fit.layout.patches
    ends = patches.points(np.array(patch), regression.local[neighbours])
    starts = np.broadcast_to(patches.points(np.array(patch), regression.local[sample]), ends.shape)
    shares = np.linspace(0, 1, _PARTS + 1)[:, None]
    sizes = np.zeros(len(ends))
    for _ in range(_ROUNDS):
        points = starts[:, None] + (ends - starts)[:, None] * shares
        flat = np.clip(points.reshape(-1, points.shape[2]), regression.store.sweep.low, regression.store.sweep.high)
        errors = regression.store.errors(regression.output, fit.polynomial, flat)
        changes = np.abs(np.diff(errors.reshape(len(points), -1), axis=1))
        lines = np.flatnonzero(changes.max(axis=1) > most)
        if not len(lines):
            return
        steepest = changes[lines].argmax(axis=1)
        starts, ends = points[lines, steepest], points[lines, steepest + 1]
        earlier, sizes = sizes[lines], changes[lines, steepest]
    jumps = np.where(sizes > _PERSISTS * earlier, sizes, 0)
    if jumps.any():
        sides = np.array([starts[jumps.argmax()], ends[jumps.argmax()]])
        values = regression.store.at(sides)[:, regression.output]
        if np.ptp(values) > most * regression.store.tolerances[regression.output].scale(values).min():
            raise JumpError(regression.output, sides[0], float(np.ptp(values)))  # and not the fit, or mere rounding
