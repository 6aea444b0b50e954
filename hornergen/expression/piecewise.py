"""Parse the arguments of `piecewise` into nested choices, so that solvers see only switches."""

from collections.abc import Callable

from hornergen.expression.conditions import Comparison, ConditionParser
from hornergen.expression.cursor import Cursor
from hornergen.expression.nodes import Expr, where
from hornergen.expression.tokens import Token

_FORM = "Write piecewise(condition, value, ..., otherwise), where each condition uses <, <=, > or >=."


def _by_switch(comparison: Comparison, if_true: Expr, if_false: Expr) -> Expr:
    """A switch is true at zero, so a strict comparison is the opposite one with its branches swapped."""
    if comparison.is_strict:
        return where(comparison.lower - comparison.higher, if_false, if_true)
    return where(comparison.higher - comparison.lower, if_true, if_false)


class PiecewiseParser:
    def __init__(self, cursor: Cursor, parse_sum: Callable[[int], Expr]) -> None:
        """`parse_sum` is told how many brackets of this call it stands within."""
        self._cursor = cursor
        self._parse_sum = parse_sum

    def call(self, name: Token) -> Expr:
        """From the opening bracket to the closing one."""
        cursor = self._cursor
        cursor.expect("(")
        cases = []
        while cursor.comparison_ahead():
            condition = ConditionParser(cursor, self._parse_sum, _FORM).any_of(1)
            self._comma("this condition needs a value after it")
            cases.append((condition, self._parse_sum(1)))
            self._comma("piecewise needs a last value, for where no condition holds")
        start = cursor.next
        result = self._parse_sum(1)
        if cursor.next.kind in (",", "="):
            raise cursor.source.error("this is not a condition", cursor.since(start), _FORM)
        cursor.expect(")")
        if not cases:
            raise cursor.source.error("piecewise needs a condition", name, _FORM)
        for condition, value in reversed(cases):
            result = condition.choose(_by_switch, value, result)
        return result

    def _comma(self, fault_at_end: str) -> None:
        if self._cursor.next.kind == ")":
            raise self._cursor.source.error(fault_at_end, self._cursor.next, _FORM)
        self._cursor.expect(",")
