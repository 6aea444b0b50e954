"""Turn what a solver has observed of one function into its stated error. No other place adds up such a figure."""

import math
from dataclasses import dataclass

from hornergen.accuracy import Evidence
from hornergen.model.frozen import SolvingError

_UNBOUNDED = 1e150
"""An error this large, whose square would overflow, comes from a pole."""


@dataclass(frozen=True)
class Observed:
    """What is known of the largest error, in absolute terms or over a tolerance's scale."""

    peak: float
    """The largest distance from the reference that was sampled."""
    between_samples: float
    """How many times higher it can be between the samples, which depends on how dense they are."""
    reference_error: float
    rounding: float
    """Of the polynomial in float64, at a point that was not sampled."""
    doubt: float = 0.0
    """What a sharp place may add that no sample shows."""

    @property
    def total(self) -> float:
        return float(self.between_samples * (self.peak + self.reference_error) + self.rounding + self.doubt)

    def over(self, scale: float) -> "Observed":
        """Return the same, with every error divided by this."""
        errors = (self.reference_error, self.rounding, self.doubt)
        return Observed(self.peak / scale, self.between_samples, *(error / scale for error in errors))


def stated_error(
    absolute: Observed, rmse: float, relative: Observed | None = None, has_converged: bool = True
) -> SolvingError | None:
    """Return the error to state, or None if it is not finite. `has_converged` is said of the reference."""
    if not (absolute.total < _UNBOUNDED and math.isfinite(rmse)):
        return None
    return SolvingError(
        max=absolute.total,
        rmse=float(rmse),
        evidence=Evidence.MEASURED if has_converged else Evidence.ESTIMATED,
        relative=min(relative.total, _UNBOUNDED) if relative else None,
    )
