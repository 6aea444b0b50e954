"""Decide how accurately each solver must work, by comparing both with a strict reference at scattered points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.stats import qmc

from hornergen.accuracy import Tolerance
from hornergen.numerics.patches import chebyshev_scatter, local_corners
from hornergen.numerics.scales import scales_of
from hornergen.problem.sampled.structure import Sweep
from hornergen.reference.sampled.solution import SweepHint, SweepReference
from hornergen.solving.sampled.relative import prepare_for_relative
from hornergen.training.sampled.fine.sampler import Sampler
from hornergen.training.sampled.regression.samples import defined_values

STRICTER = 1e-2
"""The reference's own error is taken from a second solution at this share of its accuracy."""
_REFERENCE_MARGIN = 2
"""The largest difference between those two is multiplied by this, since it is seen at only some points."""
_SCATTERED = 192
"""A batch of this many costs little more than one trajectory."""
_LOOSEST = 1e-5
"""Long steps could pass over a feature, however loose the tolerance."""
_TIGHTEST = 1e-13
"""Below this, rounding keeps a step from being accepted."""
_REFERENCE_SHARE = 0.01
"""Of the tolerance. The reference's error is added to every stated one."""
_TRAINING_SHARE = 0.06
"""Of the tolerance. A larger error in the samples would cost terms, so it is cheaper to solve more accurately."""
_TIGHTENING = (1e-3, 0.2)
"""The steepest and the gentlest cut of an accuracy that was not enough."""


@dataclass(frozen=True)
class Comparison:
    """An *accuracy* is the relative error that one step may add. Each array has an entry per output."""

    training_accuracy: float
    reference: SweepReference
    reference_accuracy: float
    sizes: np.ndarray
    distances: np.ndarray
    """The largest between training's solver and the strict reference, over the tolerance's scale."""
    reference_errors: np.ndarray
    scaled_reference_errors: np.ndarray
    """Over the tolerance's scale."""
    worst_points: np.ndarray
    least_scales: np.ndarray
    """Of each tolerance, among the points."""


def compare(sweep: Sweep, sampler: Sampler, tolerances: Sequence[Tolerance]) -> Comparison:
    points = _survey_points(sweep)
    first_look = defined_values(sweep, partial(sampler, accuracy=_LOOSEST), points)
    sizes = np.abs(first_look).max(axis=0)
    is_zero = np.zeros(first_look.shape, dtype=bool)
    if any(tolerance.relative for tolerance in tolerances):
        least_points, are_zeros = prepare_for_relative(sweep, sampler, tolerances, points, _LOOSEST)
        points, is_zero = np.vstack([points, least_points]), np.vstack([is_zero, are_zeros])
    reference = SweepReference(sweep, SweepHint(sampler.state_sizes, sampler.seeds))
    levels = np.array([tolerance.level for tolerance in tolerances])
    # An output that changes sign has zeros all along a surface, so its error anywhere may be its error at one.
    changes_sign = (first_look.min(axis=0) < 0) & (first_look.max(axis=0) > 0)
    least_allowed = levels * scales_of(tolerances, np.where(changes_sign, 0.0, sizes))
    # A step's estimate is so cautious that allowing each one the whole tolerance is often enough.
    first = float(np.clip((least_allowed / sizes).min(), _TIGHTEST / STRICTER, _LOOSEST))

    @cache
    def true(accuracy: float) -> np.ndarray:
        return reference_values(sweep, reference, accuracy, points)

    # At a zero only the absolute part of a tolerance is left, however loose the relative part is.
    scales = scales_of(tolerances, np.where(is_zero, 0.0, true(first)).T).T

    def reference_errors(accuracy: float) -> np.ndarray:
        return (true(accuracy) - true(STRICTER * accuracy)) / scales

    allowed = _REFERENCE_SHARE * levels
    reference_accuracy, own_errors = _tightened(reference_errors, first, _TIGHTEST / STRICTER, allowed)

    def training_errors(accuracy: float) -> np.ndarray:
        values = defined_values(sweep, partial(sampler, accuracy=accuracy), points)
        return (values - true(STRICTER * reference_accuracy)) / scales

    training_accuracy, distances = _tightened(training_errors, first, _TIGHTEST, _TRAINING_SHARE * levels)
    return Comparison(
        training_accuracy=training_accuracy,
        reference=reference,
        reference_accuracy=reference_accuracy,
        sizes=sizes,
        distances=distances.max(axis=0),
        reference_errors=_REFERENCE_MARGIN * (own_errors * scales).max(axis=0),
        scaled_reference_errors=_REFERENCE_MARGIN * own_errors.max(axis=0),
        worst_points=points[(distances + own_errors).argmax(axis=0)],
        least_scales=np.nanmin(scales, axis=0),
    )


def reference_values(sweep: Sweep, reference: SweepReference, accuracy: float, points: np.ndarray) -> np.ndarray:
    """Shape (points, outputs). A value is NaN only where the output has no limit either."""
    values = reference.solve(points, accuracy)
    is_undefined = np.isnan(values).any(axis=1)
    if is_undefined.any():
        values[is_undefined] = reference.solve(sweep.nudged(points[is_undefined]), accuracy)
    return values


def _survey_points(sweep: Sweep) -> np.ndarray:
    """The corners, and some points between."""
    count = len(sweep.inputs)
    scattered = chebyshev_scatter(qmc.Halton(count, seed=0).random(_SCATTERED))
    return sweep.box.points(np.array(0), np.vstack([local_corners(count), scattered]))


def _tightened(
    errors_at: Callable[[float], np.ndarray], accuracy: float, tightest: float, allowed: np.ndarray
) -> tuple[float, np.ndarray]:
    """The first accuracy whose errors are allowed, or else the tightest; and the size of each error."""
    while True:
        errors = np.nan_to_num(np.abs(errors_at(accuracy)), nan=np.inf)
        excess = (errors / allowed).max()
        if excess <= 1 or accuracy <= tightest:
            return accuracy, errors
        accuracy = max(accuracy * float(np.clip(1 / (2 * excess), *_TIGHTENING)), tightest)
