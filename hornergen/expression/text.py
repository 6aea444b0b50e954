"""Write an expression as text, for a message. Definitions and constants stand as they were worked out."""

from hornergen.expression.nodes import (
    ONE,
    ZERO,
    Choice,
    Derivative,
    Expr,
    Floor,
    Lookup,
    Number,
    Operation,
    PointValue,
    Switch,
    Variable,
)
from hornergen.expression.traversal import walk

_LONGEST = 160
"""Characters. A longer part is cut short, since unfolded definitions can be of any length."""
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
"""How tightly each kind of text binds."""
_SIGNS = {"add": (" + ", _SUM), "sub": (" - ", _SUM), "mul": ("*", _PRODUCT), "div": ("/", _PRODUCT)}

_Text = tuple[str, int]


def as_text(root: Expr, variables: list[str]) -> str:
    """`variables` are those of the domain, which derivatives are taken by."""
    texts: dict[Expr, _Text] = {}
    for node in walk([root]):
        text, binding = _of_node(node, texts, variables)
        texts[node] = (text, binding) if len(text) <= _LONGEST else (f"{text[:_LONGEST]}...", _SUM)
    return texts[root][0]


def _of_node(node: Expr, texts: dict[Expr, _Text], variables: list[str]) -> _Text:
    def bound(operand: Expr, least: int) -> str:
        text, binding = texts[operand]
        return text if binding >= least else f"({text})"

    def call(name: str, *arguments: Expr) -> _Text:
        return f"{name}({', '.join(texts[argument][0] for argument in arguments)})", _ATOM

    match node:
        case Number(value):
            return f"{value:.10g}", _ATOM if value >= 0 else _SUM
        case Variable(name):
            return name, _ATOM
        case Derivative(name, orders) | PointValue(name, orders):
            subscript = "".join(by * order for by, order in zip(variables, orders, strict=False))
            return name + (f"_{subscript}" if subscript and len(orders) > 1 else "'" * orders[0]), _ATOM
        case Operation("mul", (left, right)) if left is right:
            return f"{bound(left, _ATOM)}^2", _POWER
        case Operation("pow", (base, exponent)):
            return f"{bound(base, _ATOM)}^{bound(exponent, _ATOM)}", _POWER
        case Operation("neg", (operand,)):
            return f"-{bound(operand, _PRODUCT)}", _SUM
        case Operation(name, (left, right)) if name in _SIGNS:
            sign, binding = _SIGNS[name]
            return bound(left, binding) + sign + bound(right, binding + 1), binding
        case Operation(name, arguments):
            return call(name, *arguments)
        case Switch(Operation("sub", (left, right))):
            return f"{texts[left][0]} >= {texts[right][0]}", _SUM
        case Switch(argument):
            return f"{texts[argument][0]} >= 0", _SUM
        case Choice(Switch(argument), if_true, if_false) if if_true is argument and if_false is -argument:
            return call("abs", argument)
        case Choice(Switch(argument), if_true, if_false) if if_true is ONE and if_false is ZERO:
            return call("step", argument)
        case Choice():
            return call("piecewise", *node.operands)
        case Floor(argument):
            return call("floor", argument)
        case Lookup(table, orders, arguments):
            return call(table.name + "'" * sum(orders), *arguments)
    return texts[node.operands[0]]
