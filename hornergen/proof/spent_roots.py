"""Tell whether a march stopped because the solution ran a root's argument down to zero. It only chooses a message."""

from collections.abc import Sequence

from flint import arb

from hornergen.expression.nodes import Expr, Operation
from hornergen.expression.traversal import find, walk
from hornergen.proof.constants import Rational
from hornergen.proof.formulas import Formulas
from hornergen.proof.obstacles import UndefinedError
from hornergen.proof.steps import Piece

_SPENT = 1e-9
"""Of its largest size so far. A march gets far nearer to zero than this before it stops."""
_EARLIER_PIECES = 64
"""At which that size is sampled."""


def has_spent_a_root(formulas: Formulas, pieces: Sequence[Piece]) -> bool:
    """At the last of the pieces."""
    statement = formulas.statement
    bases = [node.arguments[0] for node in find(Operation, *statement.equations) if _is_a_root(node)]
    earlier = pieces[:: len(pieces) // _EARLIER_PIECES + 1]
    return any(
        _size(formulas, base, pieces[-1]) < _SPENT * max(_size(formulas, base, piece) for piece in earlier)
        for base in bases
        if not set(statement.states).isdisjoint(walk([base]))
    )


def _is_a_root(node: Operation) -> bool:
    exponent = node.arguments[-1]
    is_whole = isinstance(exponent, Rational) and exponent.value.denominator == 1
    return node.operator == "sqrt" or (node.operator == "pow" and not is_whole)


def _size(formulas: Formulas, base: Expr, piece: Piece) -> float:
    """At the piece's origin. It is NaN where the formula has no value."""
    leaves = formulas.statement.leaves
    point = [piece.origin.mid(), *(polynomial(arb(0)).mid() for polynomial in piece.jet)]
    try:
        return abs(float(formulas.held([base], leaves, formulas.branches([base], leaves, point)[0])(point)[0]))
    except UndefinedError:
        return float("nan")
