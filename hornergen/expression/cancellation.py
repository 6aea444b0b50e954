"""Evaluate a formula with more digits at the points where float64 cancels, as it does beside a limit of 0/0."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from hornergen.expression import intervals
from hornergen.expression.intervals import Interval
from hornergen.expression.nodes import ARITHMETIC, Expr, Number, Operation
from hornergen.expression.operators import OPERATORS
from hornergen.expression.traversal import walk

_MOST_ROUNDING = 1e-11
"""Of the value. Range arithmetic overstates rounding about a hundredfold, so what passes is good to 13 digits."""
_BITS = 1200
"""Enough for a limit of the third order at 1e-100 from its place, which is closer than any solver looks."""


class CancellingFormula:
    """The operations under one node. Whatever else they use, such as a variable or a table, is taken as exact."""

    def __init__(self, root: Expr, leaves: Sequence[Expr]) -> None:
        given = {*leaves, *(node for node in walk([root], leaves) if not isinstance(node, Operation | Number))}
        self._root = root
        self._nodes = walk([root], given)
        used = [root, *(operand for node in self._nodes for operand in node.operands)]
        self.inputs = [node for node in dict.fromkeys(used) if node in given]

    def where_it_cancels(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        """Return the value where float64 loses too many digits, and NaN elsewhere."""
        arrays = np.broadcast_arrays(*inputs)
        with np.errstate(all="ignore"):
            rounded = self._evaluate([Interval(each, each) for each in arrays], _point, _on_intervals)
            cancels = rounded.width > _MOST_ROUNDING * rounded.least_magnitude
        values = np.full(np.shape(cancels), np.nan)
        if np.any(cancels):
            distinct, where = np.unique([each[cancels] for each in arrays], axis=1, return_inverse=True)
            values[cancels] = np.array([self._at(point) for point in distinct.T.tolist()])[where.ravel()]
        return values

    def _at(self, point: list[float]) -> float:
        """A constant stands for the shortest decimal that reads as it, so that x - 0.1 and 10*x - 1 share a zero."""
        digits = _many_digits()
        try:
            return float(self._evaluate(list(map(digits.mpf, point)), _as_decimal, _with_many_digits))
        except (ArithmeticError, TypeError, ValueError):  # a division by zero, or a complex result
            return np.nan

    def _evaluate(
        self, inputs: list[Any], number: Callable[[float], Any], function_of: Callable[[Operation], Callable[..., Any]]
    ) -> Any:
        values = dict(zip(self.inputs, inputs, strict=True))
        for node in self._nodes:
            if isinstance(node, Number):
                values[node] = number(node.value)
            elif isinstance(node, Operation):
                values[node] = function_of(node)(*(values[operand] for operand in node.operands))
        return values[self._root]


def _point(value: float) -> Interval:
    return Interval(np.float64(value), np.float64(value))


def _on_intervals(node: Operation) -> Callable[..., Interval]:
    match node:
        case Operation("pow", (_, Number(exponent))) if exponent.is_integer():
            return partial(intervals.whole_power, exponent)
    return OPERATORS[node.operator].on_intervals


@cache
def _many_digits() -> Any:
    """A context of mpmath's that is ours alone, so that no caller's precision is changed."""
    import mpmath  # slow to import, and seldom needed

    context = mpmath.MPContext()
    context.prec = _BITS
    return context


@cache
def _as_decimal(value: float) -> Any:
    return _many_digits().mpf(repr(value))


def _with_many_digits(node: Operation) -> Callable[..., Any]:
    name = "power" if node.operator == "pow" else node.operator
    return ARITHMETIC.get(name) or getattr(_many_digits(), name)
