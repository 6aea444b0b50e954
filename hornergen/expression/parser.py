"""Parse tokens into an expression by recursive descent. Only the forms written here exist; nothing is executed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from hornergen.expression.calculus import partial, total
from hornergen.expression.conditions import Condition, ConditionParser
from hornergen.expression.cursor import Cursor
from hornergen.expression.functions import FUNCTION_NAMES, FUNCTIONS, PIECEWISE
from hornergen.expression.nodes import (
    ZERO,
    Derivative,
    Expr,
    Floor,
    Lookup,
    Number,
    Orders,
    PointValue,
    Switch,
    apply,
    derivative,
    lookup,
    variable,
)
from hornergen.expression.piecewise import PiecewiseParser
from hornergen.expression.scope import PI_NAMES, Definition, Scope
from hornergen.expression.tables import Table
from hornergen.expression.tokens import COMPARISONS, CONNECTIVES, Source, Token
from hornergen.expression.traversal import find, walk

MAX_NESTING = 64
"""Of brackets, signs, powers and definitions together. It keeps the parser well within Python's stack."""
MAX_ORDER = 12
MAX_NODES = 20_000
"""Of a derivative, whose size can double with each order."""
MAX_EXPANSION = 200_000
"""Characters of definitions that one expression may unfold to. Functions of functions can double it at each level."""
_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_NUMBER_WORDS = {1: "one", 2: "two", 3: "three"}


def parse_expression(source: Source, scope: Scope) -> Expr:
    return _Parser(source, scope, _Context()).whole()


def parse_equalities(source: Source, scope: Scope, *, at_points: bool) -> list[Expr]:
    """Left minus right for each `=`. With `at_points`, as in conditions, unknowns are taken at given places."""
    parser = _Parser(source, scope, _Context(at_points=at_points, is_solved=not at_points))
    sides = [parser.sum()]
    while parser.cursor.take("="):
        sides.append(parser.sum())
    parser.cursor.expect("end")
    if len(sides) == 1:
        raise source.error("there is no '='", advice=f"Did you mean: {source.text.strip():.100} = 0")
    return [left - sides[-1] for left in sides[:-1]]


def parse_condition(source: Source, scope: Scope, form: str) -> Condition | None:
    """None if nothing is compared or joined, as in an equation. `form` is the advice for what is no condition."""
    parser = _Parser(source, scope, _Context())
    if not parser.cursor.comparison_ahead(kinds=(*COMPARISONS, *CONNECTIVES)):
        return None
    condition = ConditionParser(parser.cursor, parser.sum_within, form).any_of(0)
    parser.cursor.expect("end")
    return condition


def parse_definition(definition: Definition, scope: Scope, *, at_points: bool) -> Expr:
    """Its body on arguments that could be anything, to find the faults that it has wherever it is used."""
    arguments = {name: _stand_in(name) for name in definition.arguments}
    return _Parser(definition.source, scope, _Context(at_points=at_points), arguments).whole()


def _stand_in(name: str) -> Expr:
    """A variable that no problem can have."""
    return variable(f"argument {name}")


@dataclass
class _Expansions:
    """The definitions that one expression has unfolded so far."""

    results: dict[object, Expr] = field(default_factory=dict)
    characters: int = 0


@dataclass(frozen=True)
class _Context:
    """What a part of an expression inherits from the parts around it."""

    at_points: bool = False
    is_solved: bool = False
    """In an equation, the impulse that a jump has for its derivative would count. Elsewhere it is one point's value."""
    in_piecewise: bool = False
    """There a constant may be undefined, since its branch may never be taken."""
    depth: int = 0
    expansions: _Expansions = field(default_factory=_Expansions)


class _Parser:
    """There is a method for each level of precedence, from `sum` down to `_atom`."""

    def __init__(
        self, source: Source, scope: Scope, context: _Context, arguments: Mapping[str, Expr] | None = None
    ) -> None:
        """`arguments` are the values of a definition's own names, if the source is its body."""
        self._source = source
        self._scope = scope
        self._context = context
        self._bound = arguments or {}
        self.cursor = Cursor(source, scope.tokenize(source, self._bound))

    def whole(self) -> Expr:
        result = self.sum()
        self.cursor.expect("end")
        return result

    def sum(self) -> Expr:
        start = self.cursor.next
        result = self._product()
        while token := self.cursor.take("+", "-"):
            result = self._finite(apply(_OPERATORS[token.kind], result, self._product()), start)
        return result

    def _product(self) -> Expr:
        start = self.cursor.next
        result = self._signed()
        while token := self.cursor.take("*", "/"):
            result = self._finite(apply(_OPERATORS[token.kind], result, self._signed()), start)
        return result

    def _signed(self) -> Expr:
        outer = self._context
        if outer.depth >= MAX_NESTING:
            raise self._source.error(f"it is nested more than {MAX_NESTING} deep", self.cursor.next)
        self._context = replace(outer, depth=outer.depth + 1)
        sign = self.cursor.take("+", "-")
        result = self._signed() if sign else self._power()
        self._context = outer
        return -result if sign and sign.kind == "-" else result

    def _power(self) -> Expr:
        start = self.cursor.next
        result = self._finite(self._atom(), start)
        if raised := self.cursor.take("raised"):
            exponent = self._finite(self._scope.numerals.decimal(raised.text), raised)
            result = self._finite(result**exponent, start)
        if self.cursor.take("^"):
            result = self._finite(result ** self._signed(), start)
        return result

    def _atom(self) -> Expr:
        cursor = self.cursor
        if token := cursor.take("number"):
            return self._scope.numerals.decimal(token.text)
        if token := cursor.take("name", "leibniz"):
            return self._named(token)
        if token := cursor.take("("):
            inner = self.sum()
            cursor.expect(")")
            return self._differentiated(inner, self._primes(token), token)
        found = "the end" if cursor.next.kind == "end" else f"'{cursor.written(cursor.next)}'"
        raise self._source.error(f"expected a number, a name or '(', and found {found}", cursor.next)

    def _finite(self, result: Expr, start: Token) -> Expr:
        if isinstance(result, Number) and not math.isfinite(result.value) and not self._context.in_piecewise:
            raise self._source.error("this is not a finite real number", self.cursor.since(start))
        return self._scope.numerals.kept(result)

    def _primes(self, token: Token) -> Orders:
        """The orders that a dx/dt token and any primes after it ask for."""
        orders = [token.order if name == token.by else 0 for name in self._scope.domain]
        if primes := self.cursor.take("primes"):
            if len(orders) != 1:
                raise self._source.error("a prime needs a domain of one variable", primes, "Write u_t or u_xx.")
            orders[0] += primes.order
        return tuple(orders)

    def _differentiated(self, inner: Expr, orders: Orders, token: Token, by: Expr | None = None) -> Expr:
        """Along the variables of the domain, or else as many times in all by one leaf."""
        if not any(orders):
            return inner
        if any(isinstance(node, PointValue | Switch | Floor) for node in walk([inner])):
            raise self._source.error("a point value or a non-smooth function cannot be differentiated", token)
        one = self._scope.numerals.decimal("1")

        def slope(of: Expr, axis: int) -> Expr:
            return partial(of, by, one) if by else total(of, list(self._scope.domain), axis, one)

        for axis, order in enumerate(orders):
            for _ in range(min(order, MAX_ORDER + 1)):
                for call in find(Lookup, inner) if self._context.is_solved else []:
                    self._check_continuous(
                        call, [slope(argument, axis) is not ZERO for argument in call.arguments], token
                    )
                inner = slope(inner, axis)
                if len(walk([inner])) > MAX_NODES:
                    raise self._source.error(f"this derivative has more than {MAX_NODES:,} operations", token)
        reached = [sum(leaf.orders) for leaf in find(Derivative, inner)]
        if max([sum(orders), *reached]) > MAX_ORDER:
            raise self._source.error(f"derivatives go up to order {MAX_ORDER}", token)
        return inner

    def _check_continuous(self, call: Lookup, is_moving: list[bool], token: Token) -> None:
        """Refuse to differentiate a table across its jumps. `is_moving` says which of its arguments change."""
        table = call.table
        if any(moves and call.jumps_along(axis) and len(table.knots[axis]) > 2 for axis, moves in enumerate(is_moving)):
            what = f"a slope of the {table.kind}" if any(call.orders) else f"the {table.kind}"
            raise self._source.error(
                f"{what} '{table.name}' jumps at its samples, so this cannot be differentiated",
                token,
                "Give the bracket an unknown of its own: for (k(x)*T')' = 0, write q = k(x)*T' and q' = 0.",
            )

    def _arguments(self) -> list[Expr] | None:
        if not self.cursor.take("("):
            return None
        arguments = [self.sum()]
        while self.cursor.take(","):
            arguments.append(self.sum())
        self.cursor.expect(")")
        return arguments

    def _named(self, token: Token) -> Expr:
        """The user's names come before those of the language."""
        scope = self._scope
        orders = self._primes(token)
        if token.text in self._bound:
            return self._differentiated(self._bound[token.text], orders, token)
        if not scope.declares(token.text) and (split := scope.subscripted(token.text)) and scope.declares(split[0]):
            token = replace(token, text=split[0])
            orders = tuple(by_subscript + by_primes for by_subscript, by_primes in zip(split[1], orders, strict=True))
        name = token.text
        if name in scope.unknowns:
            value = derivative(name, *[0] * len(orders))
            return self._taken(self._differentiated(value, orders, token), token)
        if name in scope.tables:
            return self._lookup(scope.tables[name], sum(orders), token)
        if name in scope.definitions:
            return self._defined(scope.definitions[name], orders, token)
        if name in scope.values:
            return self._value(orders, token)
        if name in PI_NAMES and not any(orders):
            return scope.numerals.pi()
        is_called = self.cursor.next.kind == "(" and not any(orders)
        if name not in FUNCTION_NAMES or not is_called:
            raise scope.unknown_name(self._source, token, is_called)
        return self._piecewise(token) if name == PIECEWISE else self._call(token)

    def _value(self, orders: Orders, token: Token) -> Expr:
        if any(orders):
            kind = "a variable of [domain]" if token.text in self._scope.domain else "declared in [parameters]"
            raise self._source.error(f"'{token.text}' is {kind}, so it cannot be an unknown with a derivative", token)
        return self._scope.values[token.text]

    def _call(self, token: Token) -> Expr:
        function = FUNCTIONS[token.text]
        arguments = self._arguments() or []
        if not function.accepts(len(arguments)):
            wanted = _counted(function.arity, function.takes_more)
            raise self._source.error(f"{token.text} takes {wanted}, not {len(arguments)}", token)
        return function.build(*arguments)

    def _piecewise(self, token: Token) -> Expr:
        outer = self._context
        self._context = replace(outer, in_piecewise=True)
        result = PiecewiseParser(self.cursor, self.sum_within).call(token)
        self._context = outer
        return result

    def sum_within(self, brackets: int) -> Expr:
        """A sum inside so many brackets that another parser has taken. Each costs as much stack as one of ours."""
        outer = self._context
        self._context = replace(outer, depth=outer.depth + brackets)
        result = self.sum()
        self._context = outer
        return result

    def _lookup(self, table: Table, order: int, token: Token) -> Expr:
        """With no arguments, it is read at the variables of the domain."""
        arguments = self._arguments() or [variable(name) for name in self._scope.domain]
        if len(arguments) != table.arity:
            raise self._source.error(f"the {table.kind} '{table.name}' takes {_counted(table.arity)}", token)
        if order and table.arity > 1:
            advice = f"For its rate of change, put the call in brackets: ({table.name}(...))'."
            raise self._source.error(f"the map '{table.name}' has no single derivative", token, advice)
        if order > table.degree:
            message = f"{table.interpolation} interpolation has no derivative of order {order}"
            raise self._source.error(message, token, 'interpolation = "cubic" has up to the third.')
        return lookup(table, (order,) * table.arity, *arguments)

    def _taken(self, expression: Expr, token: Token) -> Expr:
        """An expression of the solution, at the place that follows its name."""
        domain = self._scope.domain
        arguments = self._arguments()
        if self._context.at_points:
            return self._scope.numerals.taken_at(expression, arguments, domain, self._source, token)
        if arguments not in (None, [variable(name) for name in domain]):
            name = token.text
            advice = f"For a product, write {name}*(...). Delays are not supported; point values go in conditions."
            raise self._source.error(f"in an equation, '{name}' is only taken at ({', '.join(domain)})", token, advice)
        return expression

    def _defined(self, definition: Definition, orders: Orders, token: Token) -> Expr:
        if definition.arguments:
            return self._defined_function(definition, orders, token)
        if self.cursor.next.kind != "(":
            return self._differentiated(self._expand(definition, [], self._context, token), orders, token)
        anywhere = self._expand(definition, [], replace(self._context, at_points=False), token)
        return self._taken(self._differentiated(anywhere, orders, token), token)

    def _defined_function(self, definition: Definition, orders: Orders, token: Token) -> Expr:
        """As with a signal, a prime differentiates it by its own argument."""
        arguments = self._arguments() or []
        if len(arguments) != len(definition.arguments):
            wanted = _counted(len(definition.arguments))
            raise self._source.error(f"{definition.heading} takes {wanted}, not {len(arguments)}", token)
        if not any(orders):
            return self._expand(definition, arguments, self._context, token)
        if len(arguments) > 1:
            advice = f"For its rate of change, put the call in brackets: ({definition.name}(...))'."
            raise self._source.error(f"{definition.heading} has no single derivative", token, advice)
        stand_in = _stand_in(definition.heading)
        body = self._expand(definition, [stand_in], self._context, token)
        slope = self._differentiated(body, orders, token, by=stand_in)
        return self._scope.numerals.substituted(slope, {stand_in: arguments[0]})

    def _expand(self, definition: Definition, arguments: Sequence[Expr], context: _Context, token: Token) -> Expr:
        expansions = context.expansions
        key = (definition.name, context.at_points, context.in_piecewise, *arguments)
        if key not in expansions.results:
            expansions.characters += len(definition.source.text)
            if expansions.characters > MAX_EXPANSION:
                raise self._source.error(f"the definitions unfold to more than {MAX_EXPANSION:,} characters", token)
            bound = dict(zip(definition.arguments, arguments, strict=True))
            expansions.results[key] = _Parser(definition.source, self._scope, context, bound).whole()
        return expansions.results[key]


def _counted(count: int, or_more: bool = False) -> str:
    word = _NUMBER_WORDS.get(count, str(count))
    if or_more:
        return f"{word} or more arguments"
    return f"{word} argument" if count == 1 else f"{word} arguments"
