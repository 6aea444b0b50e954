"""Find the witnesses at which a fine solution does not meet its equation or its output's formula.

A solver and its reference can both step over a thin feature, and agree. But the residual at a witness shows it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hornergen.numerics.floats import finite_or_zero
from hornergen.sharpness.survey import Doubt, Findings, Survey

AtPoints = Callable[[np.ndarray], np.ndarray]
"""Of points that have a row for each axis."""

_STANDS_OUT = 8
"""A feature's residual is this many times any at the solver's own spacing from it. That of collocation is not."""
_AT_THE_SPACING = np.array([1.0, 0.6, 0.35])
_CLOSER = 0.35 * 2.0 ** -np.arange(1, 50)
"""Distances from a witness, as shares of that spacing: to tell a thin feature, and then to find its extent."""
_MOST_WITNESSES = 400
_MOST_FEATURES = 16
"""For each place: those with the largest residuals are looked at, and the extents of the largest thin ones found."""
_UNDECIDED = 4
"""Tolerances. A residual whose enclosure is wider than this is beside a jump, and only its least size counts."""


@dataclass(frozen=True)
class Miss:
    point: np.ndarray
    doubt: Doubt
    """Its size is about how far the feature moves the solution. It errs on the high side."""
    extents: np.ndarray
    """Along each axis, the distance at which it has faded. It is infinite where the solver's samples come first."""

    @classmethod
    def anywhere(cls, doubt: Doubt) -> "Miss":
        """Return one that no breakpoint would help with."""
        return cls(np.zeros(0), doubt, np.zeros(0))


def misses(survey: Survey, findings: Findings, spacings: AtPoints, fitted: AtPoints | None = None) -> list[Miss]:
    """`spacings` gives those of the solver's samples along each axis, and `fitted` an output as it was trained."""
    space = survey.space
    subject = findings.subject
    is_integrated = np.isin(list(space.cuts), subject.integrated_along)

    def residuals(points: np.ndarray) -> np.ndarray:
        """In tolerances."""
        samples = space.sampled(points)
        low, high = space.with_errors_times(0).enclosure(subject.root, samples)  # their error is measured apart
        aim = fitted(points.reshape(space.axes, -1)).reshape(low.shape) if fitted else 0.0
        sizes = np.abs(space.values(subject.root, samples) - aim)
        least = np.maximum(np.maximum(low - aim, aim - high), 0)
        return finite_or_zero(np.where(high - low < _UNDECIDED * unit, sizes, least) / unit)

    def around(points: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Shape (axes, points, shares): distances along each axis, and the larger residual of the two ways."""
        distances = spacings(points)[..., None] * shares
        moves = np.eye(space.axes)[..., None, None, None] * distances[..., None] * [-1, 1]
        moved = points[:, None, :, None, None] + moves
        low, high = space.ends[..., None, None, None]
        is_inside = ((moved >= low) & (moved <= high)).all(axis=0)
        return distances, (residuals(np.clip(moved, low, high)) * is_inside).max(axis=-1)

    found = []
    for located in findings.located:
        unit = survey.unit(subject)
        points = located.samples[: space.axes]
        peaks = residuals(points)
        highest = np.argsort(-peaks, kind="stable")[: min(_MOST_WITNESSES, np.count_nonzero(peaks))]
        points, peaks = points[:, highest], peaks[highest]
        is_thin = _STANDS_OUT * around(points, _AT_THE_SPACING)[1].max(axis=2) < peaks
        chosen = np.flatnonzero(is_thin.any(axis=0) | subject.is_pointwise)[:_MOST_FEATURES]
        points, peaks, is_thin = points[:, chosen], peaks[chosen], is_thin[:, chosen]
        distances, nearby = around(points, _CLOSER)
        is_within = (_STANDS_OUT * nearby >= peaks[:, None]) | (_CLOSER[-1] == _CLOSER)
        extents = np.where(is_thin, 2 * (distances * is_within).max(axis=2), np.inf)
        shares = np.where(is_integrated[:, None], 2 * extents / space.lengths, np.inf).min(axis=0, initial=1.0)
        cause = (
            f"{survey.named(located.place)} has a feature there that is too thin for the solver to follow. Widen it."
        )
        for point, size, extent in zip(points.T, peaks * shares, extents.T, strict=True):
            found.append(Miss(point, Doubt(float(size), survey.describe(point), cause, subject.output), extent))
    return found
