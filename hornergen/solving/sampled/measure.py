"""Measure the outputs against the reference: at corners, on edges and faces, at knots, and by a hunt for the worst."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hornergen.accuracy import Tolerance
from hornergen.model.piecewise import Piecewise
from hornergen.numerics.floats import EPSILON, finite_or_zero
from hornergen.numerics.hunting import Peaks, climb, highest, hunt
from hornergen.numerics.patches import Patches, chebyshev_scatter, local_corners
from hornergen.numerics.zeros import zeros_between
from hornergen.problem.sampled.structure import Sweep
from hornergen.solving.sampled.reference_check import Comparison
from hornergen.solving.sampled.sharp_places import Surveyed
from hornergen.solving.stated_error import Observed

AtPoints = Callable[[np.ndarray], np.ndarray]
"""From shape (points, inputs) to (points, outputs)."""

_FEWEST_POINTS = 4000
_POINTS_PER_COEFFICIENT = 8
"""The error has about one peak for each coefficient, and a hunt climbs only those that a point has shown."""
_CHEAP_POINTS_FACTOR = 20
"""With no trajectory to follow, a point costs far less than a twentieth as much."""
_MOST_POINTS = 500_000
_UNIFORM_POINTS = 1000
"""For the root mean square, which they give to within a few percent."""
_ZEROS = 500
"""Lines across the surface where an output is zero. The ridge of relative error there is too thin to hunt along."""
_ABSOLUTE = Tolerance(1.0)
_STARTS = 32
_RADII = (0.25, 0.12, 0.06, 0.03, 0.012, 0.004)
"""Of each round of the hunt. They close in further than training's do."""
_SLIVER_ROUNDING = 0.5
"""A segment whose local coordinate is this coarse holds one float, and is evaluated where it was measured."""
_BETWEEN_POINTS = 1.02
"""How much higher a peak can be than where the hunt stopped."""
_BESIDE_A_PROBE = 1e-3
"""In radians of arccos(u). A polynomial's error is as good as straight over this, and a wider feature is sampled."""
_SPIKE_MARGIN = 1.25
"""A thin feature may be this many times as high as at the tops that were found."""
_SPIKES_CLIMBED = 4
_SPIKE_STEPS = 4
_SPIKE_STRIDES = 1e-4 * 3.0 ** -np.arange(14)
"""As shares of each range, down to the thinnest feature that is sought."""
_EVALUATION_ROUNDING = 16 * EPSILON
"""Of the sum of a patch's coefficients, for evaluating them in another order than is done here."""


@dataclass(frozen=True)
class Measured:
    absolute: Observed
    relative: Observed | None
    rmse: float
    worst_point: np.ndarray


def measure_values(
    sweep: Sweep,
    polynomials: Sequence[Piecewise],
    reference: AtPoints,
    comparison: Comparison,
    tolerances: Sequence[Tolerance],
    surveyed: Surveyed,
    random: np.random.Generator,
) -> list[Measured]:
    """One solve gives every output, so all of them share the scattered points. Each has a hunt of its own."""
    points = np.vstack([uniform_points(sweep, _UNIFORM_POINTS, random), _scattered(sweep, polynomials, random)])
    for polynomial, tolerance in zip(polynomials, tolerances, strict=True):
        if tolerance.relative:  # it allows least where the output is zero
            points = np.vstack([points, zeros_between(partial(_values, polynomial), points, _ZEROS)])
    scattered = len(points)
    points = np.vstack([points, surveyed.probes])
    true = reference(points)

    def worst(output: int, tolerance: Tolerance, reference_error: float) -> tuple[Observed, np.ndarray]:
        """The largest error over a tolerance's scale, and its place."""
        polynomial = polynomials[output]
        patches = Patches(polynomial.breakpoints)

        def signed(at: np.ndarray, true_values: np.ndarray) -> np.ndarray:
            return (_values(polynomial, at) - true_values) / tolerance.scale(true_values)

        def errors(at: np.ndarray, true_values: np.ndarray) -> np.ndarray:
            return np.nan_to_num(np.abs(signed(at, true_values)), nan=np.inf, posinf=np.inf)

        seen = Peaks(points, errors(points, true[:, output]))
        peaks = hunt(lambda at: errors(at, reference(at)[:, output]), patches, seen, _STARTS, random, _RADII)
        # A thin feature that was not fitted may run across the place where the fit is worst.
        spike = _highest_spike(lambda at: signed(at, reference(at)[:, output]), patches, surveyed, random)
        peak = max(peaks.values.max(), seen.values[:scattered].max() + spike)
        rounding = finite_or_zero(_rounding(polynomial, points) / tolerance.scale(true[:, output])).max()
        return Observed(peak, _BETWEEN_POINTS, reference_error, rounding), peaks.points[peaks.values.argmax()]

    results = []
    for output, tolerance in enumerate(tolerances):
        absolute, place = worst(output, _ABSOLUTE, comparison.reference_errors[output])
        relative = None
        if tolerance.relative and np.isfinite(absolute.peak):
            relative, place = worst(output, tolerance, comparison.scaled_reference_errors[output])
        on_uniform = (_values(polynomials[output], points) - true[:, output])[:_UNIFORM_POINTS]
        results.append(Measured(absolute, relative, np.sqrt(np.square(on_uniform).mean()), place))
    return results


def _highest_spike(
    error: Callable[[np.ndarray], np.ndarray], patches: Patches, surveyed: Surveyed, random: np.random.Generator
) -> float:
    """Return how far the error can stand out, at a probe, from what it is a little way off on both sides."""
    probes = surveyed.probes
    if not len(probes):
        return 0.0
    axes = probes.shape[1]
    move = _BESIDE_A_PROBE * random.uniform(0.5, 1, axes) * random.choice([-1, 1], axes)

    def spikes(points: np.ndarray) -> np.ndarray:
        patch, local = patches.locate(points)
        beside = [patches.points(patch, np.cos(np.arccos(local) + way * move)) for way in (-1, 1)]
        here, before, after = error(np.vstack([points, *beside])).reshape(3, -1)
        return finite_or_zero(np.abs(here - (before + after) / 2))

    peaks = highest(Peaks(probes, spikes(probes)), _SPIKES_CLIMBED)
    if surveyed.has_thin_outputs:
        ends = np.array([along[[0, -1]] for along in patches.breakpoints]).T
        strides = np.broadcast_to(
            _SPIKE_STRIDES[:, None] * np.ptp(ends, axis=0), (len(peaks.values), len(_SPIKE_STRIDES), axes)
        )
        peaks = climb(spikes, peaks, strides, ends, _SPIKE_STEPS)
    return _SPIKE_MARGIN * peaks.values.max()


def shared_breakpoints(polynomials: Sequence[Piecewise]) -> list[np.ndarray]:
    """Return, for each input, the breakpoints that any of the outputs has."""
    by_input = zip(*(polynomial.breakpoints for polynomial in polynomials), strict=True)
    return [np.unique(np.concatenate(of_outputs)) for of_outputs in by_input]


def uniform_points(sweep: Sweep, count: int, random: np.random.Generator) -> np.ndarray:
    return random.uniform(sweep.low, sweep.high, (count, len(sweep.inputs)))


def patch_points(sweep: Sweep, polynomials: Sequence[Piecewise], count: int, random: np.random.Generator) -> np.ndarray:
    """The corners of the box, and points that crowd to the faces, edges and corners of each output's patches."""
    inputs = len(sweep.inputs)
    parts = [sweep.box.points(np.array(0), local_corners(inputs))]
    sizes = np.array([polynomial.coefficients.size for polynomial in polynomials])
    for polynomial, share in zip(polynomials, sizes / sizes.sum(), strict=True):
        patches = Patches(polynomial.breakpoints)
        in_turn = np.resize(random.permutation(patches.count), round(share * count))
        parts.append(patches.points(in_turn, chebyshev_scatter(random.random((len(in_turn), inputs)))))
    return np.vstack(parts)


def _scattered(sweep: Sweep, polynomials: Sequence[Piecewise], random: np.random.Generator) -> np.ndarray:
    coefficients = sum(polynomial.coefficients.size for polynomial in polynomials)
    count = max(_FEWEST_POINTS, _POINTS_PER_COEFFICIENT * coefficients)
    if not sweep.ode.states:
        count *= _CHEAP_POINTS_FACTOR
    points = patch_points(sweep, polynomials, min(count, _MOST_POINTS), random)
    return np.vstack([points, sweep.on_knots(points[::2], random)])


def _values(polynomial: Piecewise, points: np.ndarray) -> np.ndarray:
    return polynomial(*points.T)


def _rounding(polynomial: Piecewise, points: np.ndarray) -> np.ndarray:
    """Of the sum, and of each local coordinate, which moves the result by its slope."""
    patches = Patches(polynomial.breakpoints)
    sizes = np.abs(polynomial.coefficients)
    low, high = patches.corners(np.arange(polynomial.pieces))
    local_roundings = 2 * np.spacing(np.maximum(np.abs(low), np.abs(high))) / (high - low)
    local_roundings[local_roundings >= _SLIVER_ROUNDING] = 0
    slopes = sizes @ np.array(polynomial.terms)
    by_patch = _EVALUATION_ROUNDING * sizes.sum(axis=1) + (slopes * local_roundings).sum(axis=1)
    return by_patch[patches.locate(points)[0]]
