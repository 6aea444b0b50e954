"""What a proof gives."""

import math
from dataclasses import dataclass

from flint import arb


@dataclass(frozen=True)
class Bound:
    """On the error of one output."""

    at_most: float
    at_least: float
    """The error is certainly this large somewhere."""
    point: tuple[float, ...]
    """The inputs where `at_most` comes from."""
    relative: "Bound | None" = None
    """On the error over `Tolerance.scale`, if the output has a relative tolerance."""
    unsettled_counts: tuple[float, ...] = ()
    """Those that are so near to a jump that their side cannot be told. The bound leaves them out."""

    @classmethod
    def of(cls, at_most: arb, at_least: arb, point: tuple[float, ...]) -> "Bound":
        """Rounded outwards."""
        return cls(math.nextafter(float(at_most.upper()), math.inf), math.nextafter(float(at_least.lower()), 0), point)
