"""What the driver needs of the solver for one kind of problem.

Every array here has an entry per output. Errors, targets and sizes are divided by their tolerance's scale, so that
the driver treats an absolute and a relative tolerance alike.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hornergen.accuracy import Tolerance
from hornergen.model.counts import UnsettledJump
from hornergen.model.frozen import SolvingError
from hornergen.model.piecewise import Orders
from hornergen.problem.choices import DEFAULT_TOL
from hornergen.problem.problem import Problem
from hornergen.problem.settings import Settings
from hornergen.reference.solution import Solution
from hornergen.sharpness.survey import Doubt
from hornergen.training.core.monitor import Monitor
from hornergen.training.core.trained import Trained

_ROOM = 2
"""Times the error that was reached, so that rounding to one digit cannot take the advice below it."""
_LOOSEST_SHARE = 0.9
"""A relative tolerance must be below 1."""


@dataclass(frozen=True)
class ReferenceCheck:
    """How the fine solution, which training starts from, compares with the independent reference."""

    method: str
    """The reference's, in words."""
    solution: Solution
    sizes: np.ndarray
    """The largest magnitude of each output."""
    disagreement: np.ndarray
    """The distance between the two, plus the reference's own error and the doubt. Every model inherits this much."""
    worst_places: list[str]
    """Where that is largest, for a message."""
    doubts: list[Doubt]
    """What the sharp places may add that no sample shows. Their sizes are in the units of `disagreement`."""


@dataclass(frozen=True)
class Measurement:
    errors: list[dict[Orders, SolvingError]]
    """By derivative. One that is not finite is left out."""
    worst_places: list[str]
    """Where the error of the value is largest, for a message."""

    @property
    def of_values(self) -> np.ndarray:
        """The largest error of each value, which is infinite where the reference is not finite."""
        largest = np.full(len(self.errors), np.inf)
        for index, errors in enumerate(self.errors):
            for orders, error in errors.items():
                if not any(orders):
                    largest[index] = error.max if error.relative is None else error.relative
        return largest


class Solver(ABC):
    """Making one checks the problem and its settings. The work is done when it is first asked for."""

    def __init__(self, problem: Problem, settings: Settings, monitor: Monitor) -> None:
        self.problem = problem
        self.settings = settings
        self.monitor = monitor

    @cached_property
    def wanted(self) -> list[Tolerance]:
        """Where a fixed degree was asked for instead, the default says how well to solve for what it is held to."""
        given = self.settings.tol
        return [given[name] if given else Tolerance(DEFAULT_TOL) for name in self.problem.outputs]

    @cached_property
    def tolerances(self) -> np.ndarray:
        """Their levels. They are infinite where a fixed degree was asked for instead."""
        return np.array([tolerance.level if self.settings.tol else np.inf for tolerance in self.wanted])

    @cached_property
    def levels(self) -> np.ndarray:
        """Those of `wanted`, which are finite."""
        return np.array([tolerance.level for tolerance in self.wanted])

    @property
    def is_relative(self) -> bool:
        return any(tolerance.relative for tolerance in self.wanted)

    def looser(self, output: int, error: float) -> str:
        """A flag that this error of an output would meet. Where there are others, they keep their tolerances."""
        names = list(self.problem.outputs)
        which = f"{names[output]}=" if len(names) > 1 else ""
        rounded = float(f"{_ROOM * error:.0e}")
        if self.wanted[output].relative:
            return f"--rtol {which}{min(rounded, _LOOSEST_SHARE):g}"
        return f"--tol {which}{rounded:g}"

    @abstractmethod
    def check_reference(self) -> ReferenceCheck:
        """Find the fine solution and the reference, and compare them."""

    @abstractmethod
    def train(self, targets: np.ndarray) -> Trained:
        """Polynomials that are within the targets of the fine solution. A fixed degree ignores the targets."""

    @abstractmethod
    def measure(self, trained: Trained) -> Measurement:
        """Against the reference, whose own error is included."""

    @abstractmethod
    def explain_disagreement(self, output: int, error: float) -> str:
        """Why the fine solution and the reference might differ by this much, and what the user can do."""

    def unsettled_jumps(self) -> tuple[UnsettledJump, ...]:
        """Return the places where the solution's own rounding decides which side of a jump an output is on."""
        return ()

    def anchors(self, output: int) -> tuple[float, ...]:
        """Where on the first input a condition fixes an output's value."""
        return ()
