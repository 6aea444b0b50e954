"""Count the work of one training, so that a problem that is too large is refused soon, and on every machine alike."""

import math

from hornergen.progress import Progress
from hornergen.training.sampled.faults import TooMuchWorkError

MAX_WORK = 2e10
"""Work is counted in about the nanoseconds that it takes on one core, so this is some twenty seconds."""
_WORK_BETWEEN_REPORTS = 1e8
_CALL = 6_000
"""Of one torch operation, however small."""
_ELEMENT = 4.0
"""Of each number in an elementwise operation."""
_MULTIPLY_ADD = 0.1
"""In a product of large matrices."""


class Work:
    def __init__(self, progress: Progress) -> None:
        self.done = 0.0
        self._limit = MAX_WORK
        self._progress = progress
        self._stage = "Solving at samples of the inputs"
        self._reported = 0.0

    def begin(self, stage: str) -> None:
        """The stage is reported again as work is done."""
        self._stage = stage
        self._progress(stage, None)

    def renew(self, at_most: float = math.inf) -> None:
        """Allow as much again. Each output has an allowance of its own, or an easy one could be blamed for another."""
        self._limit = self.done + min(MAX_WORK, at_most)

    @property
    def share_used(self) -> float:
        return 1 - (self._limit - self.done) / MAX_WORK

    def elementwise(self, operations: int, elements: int) -> None:
        self._add(operations * (_CALL + _ELEMENT * elements))

    def matrix_product(self, multiply_adds: float) -> None:
        self._add(_MULTIPLY_ADD * multiply_adds)

    def _add(self, work: float) -> None:
        self.done += work
        if self.done > self._limit:
            raise TooMuchWorkError
        if self.done > self._reported + _WORK_BETWEEN_REPORTS:
            self._reported = self.done
            self._progress(self._stage, None)
