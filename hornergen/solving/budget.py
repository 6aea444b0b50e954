"""The error budget: how much of each tolerance is left for the polynomials to spend."""

from dataclasses import dataclass, replace

import numpy as np

from hornergen.solving.solver import ReferenceCheck

ROUNDING_FLOOR = 100 * float(np.finfo(float).eps)
"""As a share of an output's size. Horner's rule in float64 loses about this much at the degrees that are used."""
_SPENDABLE = 0.96
"""Of the tolerance. Measuring adds up to 2% for what lies between its points, and may see as much again."""
_INHERITED_MARGIN = 1.1
"""The reference check sees fewer points than measuring will."""
_WORTH_TRAINING = 1e-9
"""A disagreement below this share of an output's size is rounding. Training then goes on, to name the best error."""
_RETRY_AIM = 0.85
"""After a miss, aim at this share of the tolerance, so that the next attempt does not miss by a hair."""
_STEEPEST_CUT = 0.2
"""A miss by more than this is not in proportion to the target, so a deeper cut would only cost coefficients."""


@dataclass(frozen=True)
class ErrorBudget:
    """Each array has an entry per output."""

    tolerances: np.ndarray
    targets: np.ndarray
    """How far the polynomials may be from the fine solution."""
    floors: np.ndarray
    """A lower target would gain nothing, as rounding or the inherited error would outweigh it."""
    is_hopeless: np.ndarray
    """Whether the inherited error alone is over the tolerance."""

    @classmethod
    def of(cls, tolerances: np.ndarray, check: ReferenceCheck) -> "ErrorBudget":
        inherited = check.disagreement
        floors = ROUNDING_FLOOR * check.sizes + inherited / 4
        targets = np.maximum(_SPENDABLE * tolerances - _INHERITED_MARGIN * inherited, floors)
        is_hopeless = inherited > np.maximum(tolerances, _WORTH_TRAINING * check.sizes)
        return cls(tolerances, targets, floors, is_hopeless)

    def after(self, measured: np.ndarray) -> "ErrorBudget | None":
        """A tighter budget for the outputs that missed. None if none did, or if none of them can be tightened."""
        missed = measured > self.tolerances
        if not (missed & (self.targets > self.floors)).any():
            return None
        aims = _RETRY_AIM * self.tolerances
        # Part of an error may not shrink with the target, as that of a thin feature which is not fitted does not.
        tighter = np.minimum(self.targets * aims / measured, self.targets - (measured - self.tolerances))
        tighter = np.maximum(np.maximum(tighter, _STEEPEST_CUT * self.targets), self.floors)
        return replace(self, targets=np.where(missed, tighter, self.targets))
