"""What a reference offers, and what it may be told about the solution beforehand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

Curve = Callable[[np.ndarray, int], np.ndarray]
"""From points and a highest order to derivatives of shape (highest + 1, unknowns, points)."""
Solution = Callable[[int, Sequence[np.ndarray], tuple[int, ...]], np.ndarray]
"""From an unknown's index, the points along each input and the orders of a derivative to its values on that grid."""


class NoReferenceError(Exception):
    """The reference solver failed. The message says where."""


@dataclass(frozen=True)
class Reference:
    method: str
    curve: Curve
    check: Curve | None
    """The same solution found less accurately. The difference between the two is taken as the reference's error."""
    steps: np.ndarray
    """Where the solver placed its own points, which is where the solution has detail."""


@dataclass(frozen=True)
class Hint:
    """A trained solution. It gives scales, and picks the branch for Newton's method; it never decides a value."""

    nodes: np.ndarray
    kinks: np.ndarray
    jets: Callable[[np.ndarray], np.ndarray]
    """Shape (jet entries, points)."""

    def points(self, each: int) -> np.ndarray:
        """Evenly spaced within each segment."""
        return divided(self.nodes, each)


def divided(breakpoints: np.ndarray, parts: int) -> np.ndarray:
    return np.append(breakpoints[:-1, None] + np.diff(breakpoints)[:, None] * np.arange(parts) / parts, breakpoints[-1])
