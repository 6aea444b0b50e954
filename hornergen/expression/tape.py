"""Evaluate expressions on floats or arrays, from a flat list of steps."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hornergen.expression.cancellation import CancellingFormula
from hornergen.expression.nodes import (
    Choice,
    Expr,
    Floor,
    Lookup,
    Number,
    Operation,
    Orders,
    Precise,
    Switch,
    on_floats,
)
from hornergen.expression.operators import OPERATORS
from hornergen.expression.tables import Table
from hornergen.expression.traversal import walk

_NO_OPERAND = -1
_MOST_OPERANDS = 3
_LISTED = -2
"""In place of a step's last operand, where its first is a list of them all."""


@dataclass(frozen=True)
class Backend:
    """How one array library carries out each kind of node."""

    number: Callable[[Any], Any]
    operators: Mapping[str, Callable[..., Any]]
    choose: Callable[[Any, Any, Any], Any]
    floor: Callable[[Any], Any]
    table: Callable[[Table, Orders], Callable[..., Any]]
    as_array: Callable[[Any], np.ndarray] | None = np.asarray
    """From its values to NumPy's. None where they are not numbers, so that more digits would mean nothing."""

    def function_of(self, node: Expr) -> Callable[..., Any]:
        """From the values of a node's operands to its own."""
        match node:
            case Operation():
                return self.operators[node.operator]
            case Switch():
                return _is_not_negative
            case Choice():
                return self.choose
            case Lookup():
                return self.table(node.table, node.orders)
            case Floor():
                return self.floor
            case Precise():
                return lambda argument: argument
        raise TypeError(f"{node!r} has no value: it must be among the tape's leaves")

    def corrected(self, formula: CancellingFormula, value: Any, *inputs: Any) -> Any:
        """The value of a formula in float64, with the entries that have lost their digits worked out again."""
        assert self.as_array
        better = formula.where_it_cancels([self.as_array(each) for each in inputs])
        is_better = np.isfinite(better)
        return self.choose(self.number(is_better) > 0, self.number(better), value) if is_better.any() else value


def _is_not_negative(argument: Any) -> Any:
    return argument >= 0


NUMPY = Backend(
    number=np.float64,
    operators={name: operator.on_arrays for name, operator in OPERATORS.items()},
    choose=np.where,
    floor=np.floor,
    table=Table.on_arrays,
)
FLOATS = Backend(
    number=float,
    operators={name: on_floats(name) for name in OPERATORS},
    choose=lambda condition, if_true, if_false: if_true if condition else if_false,
    floor=lambda argument: float(math.floor(argument)),
    table=Table.on_floats,
)
"""For one point at a time, many times quicker than NumPy."""


class Tape:
    """A function from the values of `leaves` to those of `outputs`. Any node may serve as a leaf.

    What is undefined comes out as NaN or infinity and never raises. An output that is constant is a scalar.
    """

    def __init__(self, outputs: Sequence[Expr], leaves: Sequence[Expr], backend: Backend = NUMPY) -> None:
        nodes = walk(outputs, leaves)
        numbers = [node for node in nodes if isinstance(node, Number)]
        computed = [node for node in nodes if not isinstance(node, Number)]
        slots = {node: slot for slot, node in enumerate([*numbers, *leaves, *computed])}
        self._numbers = [backend.number(node.value) for node in numbers]
        self._steps: list[Any] = []
        for node in computed:
            operands = [slots[operand] for operand in node.operands]
            if isinstance(node, Precise) and backend.as_array:
                formula = CancellingFormula(node.argument, leaves)
                operands += [slots[leaf] for leaf in formula.inputs]
                self._steps.append((partial(backend.corrected, formula), operands, _LISTED, _LISTED))
                continue
            padding = [_NO_OPERAND] * (_MOST_OPERANDS - len(operands))
            self._steps.append((backend.function_of(node), *operands, *padding))
        self._outputs = [slots[output] for output in outputs]
        self._on_arrays = Tape(outputs, leaves) if backend is FLOATS else None

    def __call__(self, *values: Any) -> list[Any]:
        if self._on_arrays is None:
            with np.errstate(all="ignore"):
                return self._run(values)
        try:
            return self._run(values)
        except (ArithmeticError, ValueError):  # perhaps only in a branch that is not taken
            return [float(output) for output in self._on_arrays(*map(np.float64, values))]

    def _run(self, values: Sequence[Any]) -> list[Any]:
        """The inner loop of every solver. Spelling out each number of operands is quicker than unpacking a list."""
        slots = [*self._numbers, *values]
        push = slots.append
        for function, first, second, third in self._steps:
            if second == _NO_OPERAND:
                push(function(slots[first]))
            elif third == _NO_OPERAND:
                push(function(slots[first], slots[second]))
            elif third == _LISTED:
                push(function(*(slots[operand] for operand in first)))
            else:
                push(function(slots[first], slots[second], slots[third]))
        return [slots[slot] for slot in self._outputs]

    def stacked(self, *values: Any) -> np.ndarray:
        """The outputs as the rows of one array, each broadcast to the shape of the inputs."""
        shape = np.broadcast_shapes(*map(np.shape, values))
        rows = np.full((len(self._outputs), *shape), math.nan)
        for index, output in enumerate(self(*values)):
            rows[index] = output
        return rows
