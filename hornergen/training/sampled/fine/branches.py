"""The nodes that jump, each as a row of numbered cells that its argument moves through.

A step holds every such node in its cell, so that the equations are smooth, and ends where one of them leaves it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import torch
from torch import Tensor

from hornergen.expression.nodes import Expr, Floor, Lookup, Switch, choice, variable
from hornergen.expression.traversal import walk
from hornergen.training.core.backend import tensor


class Branching(ABC):
    """Cells are whole numbers, kept as floats."""

    def __init__(self, node: Expr) -> None:
        self.node = node
        (self.argument,) = node.operands

    @abstractmethod
    def cell_of(self, argument: Tensor) -> Tensor: ...

    @abstractmethod
    def value_in(self, cell: Tensor) -> Tensor: ...

    @abstractmethod
    def margins(self) -> list[Expr]:
        """How far the argument is inside the cell, from each of its edges. They are negative outside."""

    def held(self, cell: Tensor) -> dict[Expr, Tensor]:
        """The leaves of the margins that the cell decides, and their values."""
        return {self.node: self.value_in(cell)}


class _OfSwitch(Branching):
    def cell_of(self, argument: Tensor) -> Tensor:
        return (argument >= 0).double()

    def value_in(self, cell: Tensor) -> Tensor:
        return cell > 0

    def margins(self) -> list[Expr]:
        return [choice(self.node, self.argument, -self.argument)]


class _OfFloor(Branching):
    def cell_of(self, argument: Tensor) -> Tensor:
        return argument.floor()

    def value_in(self, cell: Tensor) -> Tensor:
        return cell

    def margins(self) -> list[Expr]:
        return [self.argument - self.node, self.node + 1 - self.argument]


class _OfSteppedSignal(Branching):
    def __init__(self, node: Lookup, index: int) -> None:
        """`index` tells the edges of its cell from those of another's."""
        super().__init__(node)
        self._low = variable(f"low edge {index}")
        self._high = variable(f"high edge {index}")
        self._edges = tensor([-math.inf, *node.table.knots[0][1:-1], math.inf])
        self._values = tensor(node.table.pieces(node.orders)[0])

    def cell_of(self, argument: Tensor) -> Tensor:
        return torch.bucketize(argument.contiguous(), self._edges[1:-1], right=True).double()

    def value_in(self, cell: Tensor) -> Tensor:
        return self._values[cell.long()]

    def margins(self) -> list[Expr]:
        return [self.argument - self._low, self._high - self.argument]

    def held(self, cell: Tensor) -> dict[Expr, Tensor]:
        return {**super().held(cell), self._low: self._edges[cell.long()], self._high: self._edges[cell.long() + 1]}


def branchings_in(expressions: Sequence[Expr]) -> list[Branching]:
    """A table that is merely kinked is not among them. It may have thousands of knots, and few of them matter."""
    found: list[Branching] = []
    for node in walk(expressions):
        if isinstance(node, Switch):
            found.append(_OfSwitch(node))
        elif isinstance(node, Floor):
            found.append(_OfFloor(node))
        elif isinstance(node, Lookup) and node.table.arity == 1 and node.jumps_along(0):
            found.append(_OfSteppedSignal(node, len(found)))
    return found
