"""Parse a condition: comparisons that are chained, joined by `and` and `or`, and bracketed."""

from collections.abc import Callable
from dataclasses import dataclass

from hornergen.expression.cursor import Cursor
from hornergen.expression.functions import FUNCTIONS
from hornergen.expression.nodes import Expr
from hornergen.expression.tokens import COMPARISONS

_MAX_BRACKETS = 16
"""Around a comparison. Each costs a look ahead through the rest of the condition."""

Chooser = Callable[["Comparison", Expr, Expr], Expr]
"""Builds what is the first expression where a comparison holds, and the second elsewhere."""


@dataclass(frozen=True)
class Comparison:
    lower: Expr
    higher: Expr
    is_strict: bool

    def choose(self, chooser: Chooser, if_true: Expr, if_false: Expr) -> Expr:
        return chooser(self, if_true, if_false)

    def gap(self) -> Expr:
        """Negative inside the region where the condition holds, zero on its boundary, and positive outside."""
        return self.lower - self.higher


@dataclass(frozen=True)
class _All:
    parts: list["Condition"]

    def choose(self, chooser: Chooser, if_true: Expr, if_false: Expr) -> Expr:
        for part in reversed(self.parts):
            if_true = part.choose(chooser, if_true, if_false)
        return if_true

    def gap(self) -> Expr:
        return FUNCTIONS["max"].build(*(part.gap() for part in self.parts))


@dataclass(frozen=True)
class _Any:
    parts: list["Condition"]

    def choose(self, chooser: Chooser, if_true: Expr, if_false: Expr) -> Expr:
        for part in reversed(self.parts):
            if_false = part.choose(chooser, if_true, if_false)
        return if_false

    def gap(self) -> Expr:
        return FUNCTIONS["min"].build(*(part.gap() for part in self.parts))


Condition = Comparison | _All | _Any


class ConditionParser:
    def __init__(self, cursor: Cursor, parse_sum: Callable[[int], Expr], form: str) -> None:
        """`parse_sum` is told how many brackets it stands within. `form` is the advice for what is no condition."""
        self._cursor = cursor
        self._parse_sum = parse_sum
        self._form = form

    def any_of(self, depth: int) -> Condition:
        """A whole condition, inside so many brackets."""
        parts = [self._all_of(depth)]
        while self._cursor.take("or"):
            parts.append(self._all_of(depth))
        return _Any(parts)

    def _all_of(self, depth: int) -> Condition:
        parts = [self._comparisons(depth)]
        while self._cursor.take("and"):
            parts.append(self._comparisons(depth))
        return _All(parts)

    def _comparisons(self, depth: int) -> Condition:
        """A condition in brackets, or a chain such as 0 < t <= 1."""
        cursor = self._cursor
        start = cursor.next
        if start.kind == "(" and cursor.comparison_ahead(skip=1):
            if depth >= _MAX_BRACKETS:
                raise cursor.source.error(f"this condition is nested more than {_MAX_BRACKETS} deep", start)
            cursor.expect("(")
            inner = self.any_of(depth + 1)
            cursor.expect(")")
            return inner
        left = self._parse_sum(depth)
        links: list[Condition] = []
        while relation := cursor.take(*COMPARISONS):
            right = self._parse_sum(depth)
            lower, higher = (left, right) if relation.kind.startswith("<") else (right, left)
            links.append(Comparison(lower, higher, is_strict=not relation.kind.endswith("=")))
            left = right
        if not links:
            raise cursor.source.error("this is not a condition", cursor.since(start), self._form)
        if cursor.next.kind == "=":
            raise cursor.source.error("a condition has no '='", cursor.next, self._form)
        return _All(links)
