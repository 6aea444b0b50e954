"""The ways in which a node can be *sharp*: it jumps, bends, blows up or turns steeply as some argument passes a level.

Only a sharp node can make a feature that is too thin for samples to see. Its argument is gentler than it is, and shows
from afar that the place is near. `operators.py` says which of these each operator has.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from hornergen.expression.nodes import ONE, Expr, Lookup, apply
from hornergen.numerics.floats import TINY

_MOST_LEVELS = 128
"""Of a floor or a table. A search follows the largest of their steps and bends, and leaves the others to samples."""
_OFF_ROUND = 0.7
"""Keeps levels off round numbers. An argument often peaks at one, and a touch is slower to locate than a crossing."""
_RATIO = 16.0
_RATIOS_TO_ROUNDING = 13
"""On the way to a zero, each level is this many times nearer than the last, and there are this many of them."""


class Levels(NamedTuple):
    """The values of an argument that a search must show to be out of reach, or locate."""

    values: np.ndarray
    """In rising order. Between two of them, the node is gentle."""
    changes: np.ndarray
    """About how much the node changes around each, as a multiple of `Sharp.factor`."""


@dataclass(frozen=True)
class Sharp(ABC):
    argument: Expr
    factor: Expr = ONE
    """What the node's changes are in proportion to, as a quotient's are to its numerator."""
    is_abrupt: ClassVar[bool] = False
    """Whether it all happens exactly at the levels, and not gradually from one to the next."""

    @abstractmethod
    def levels(self, low: float, high: float) -> Levels:
        """For an argument that has been seen to run between these finite values, and may go further."""

    def distance(self) -> Expr | None:
        """How far the argument is from the place. A solver that changes it slowly cannot step over a pulse."""
        return None


class Branch(Sharp):
    """It changes from one formula to another where the argument is zero, with a jump or a kink."""

    is_abrupt = True

    def levels(self, low: float, high: float) -> Levels:
        return Levels(np.zeros(1), np.ones(1))


class Stairs(Sharp):
    """It jumps by one at each whole number."""

    is_abrupt = True

    def levels(self, low: float, high: float) -> Levels:
        first, last = math.floor(low), math.floor(high) + 1
        values = np.unique(np.linspace(float(first), float(last), _MOST_LEVELS).round())
        return Levels(values, np.ones(len(values)))


@dataclass(frozen=True, kw_only=True)
class Knots(Sharp):
    """A table bends or jumps at each knot of one of its arguments."""

    lookup: Lookup
    axis: int
    is_abrupt = True

    def levels(self, low: float, high: float) -> Levels:
        table = self.lookup.table
        knots = table.knots[self.axis]
        at_knots = table.on_arrays(self.lookup.orders)(*np.meshgrid(*table.knots, indexing="ij"))
        rises = np.diff(np.moveaxis(at_knots, self.axis, 0).reshape(len(knots), -1), axis=0)
        if self.lookup.jumps_along(self.axis):
            changes = np.abs(rises[:-1]).max(axis=1)
        else:
            widths = np.diff(knots)[:, None]
            changes = np.abs(np.diff(rises / widths, axis=0) * np.maximum(widths[1:], widths[:-1])).max(axis=1)
        largest = np.sort(np.argsort(-changes, kind="stable")[:_MOST_LEVELS])
        return Levels(knots[1:-1][largest], changes[largest])


class Edge(Sharp):
    """It is undefined where the argument is negative."""

    is_abrupt = True

    def levels(self, low: float, high: float) -> Levels:
        return Levels(np.array([-TINY]), np.array([np.inf]))


@dataclass(frozen=True, kw_only=True)
class Singular(Sharp):
    """It goes as a power of the argument near zero: a root if that is positive, and else a pole or a logarithm."""

    power: float

    def levels(self, low: float, high: float) -> Levels:
        """They close in on zero from the argument's own size, and from one, since its far values may be huge."""
        largest = math.floor(math.log(max(-low, high, TINY), _RATIO))
        below_largest = np.arange(largest - _RATIOS_TO_ROUNDING, largest + 1)
        around_one = np.arange(-_RATIOS_TO_ROUNDING, min(largest, _RATIOS_TO_ROUNDING) + 1)
        sizes = np.unique(np.maximum(_OFF_ROUND * _RATIO ** np.union1d(below_largest, around_one), TINY))
        values = np.concatenate([-sizes[::-1], [0.0], sizes])
        with np.errstate(over="ignore", divide="ignore"):
            changes = np.abs(values) ** self.power
        changes[values == 0] = np.inf if self.power <= 0 else sizes[0] ** self.power  # no pole is too weak to matter
        return Levels(values, changes)

    def distance(self) -> Expr | None:
        return self.argument if self.power < 0 else None


class Turn(Sharp):
    """It rises within a few units of zero, and levels off on both sides."""

    def levels(self, low: float, high: float) -> Levels:
        values = _OFF_ROUND * np.array([-81.0, -9, -3, -1, -0.3, 0.3, 1, 3, 9, 81])
        return Levels(values, np.full(len(values), math.pi))

    def distance(self) -> Expr:
        """The turn is about one unit wide, so the distance goes no lower than that."""
        return apply("sqrt", 1 + self.argument * self.argument)


class Growth(Turn):
    """It goes as the exponential of the argument, so that any peak of the argument is a far thinner one of the node."""

    def levels(self, low: float, high: float) -> Levels:
        far = np.array([60.0, 100, 200, 400, 700])  # the last is about where float64 ends
        values = np.concatenate([-far[::-1], np.arange(-40.0, 41, 2) - _OFF_ROUND, far])
        return Levels(values, np.exp(np.append(values[1:], values[-1])))
