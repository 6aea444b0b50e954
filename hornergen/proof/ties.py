"""Evaluate the problem at one exact input, where a switch may be on the very point of changing.

Balls can show that two numbers differ, but not that they are equal, as n*0.1 and 60.3 are at 603. So they are worked
out to far more digits than the problem is written with, and are taken to be equal if they still cannot be told apart.
"""

import contextlib
from collections.abc import Iterator, Sequence

from flint import arb

from hornergen.expression.nodes import Expr
from hornergen.expression.traversal import find
from hornergen.proof.balls import precision, widened
from hornergen.proof.constants import Rational
from hornergen.proof.formulas import Branches, Fork, Formulas
from hornergen.proof.obstacles import UndefinedError
from hornergen.proof.statement import Statement
from hornergen.proof.system import Balls, System, guess_root

_TIE_BITS = 1024
"""An argument is on a limit if it agrees with it to so many bits, beyond those of the problem's longest number."""
_NARROW_BITS = 256
"""A ball that is wider than this is no tie, but too poorly known. The fourth root of a tie is just narrow enough."""
_ROUNDS = 6
"""Of finding a root on held branches, and then the branches at that root. Each settles one more switch in a chain."""


class Ties(Formulas):
    """Formulas that take one branch at each fork: the upper one, where the argument is on a limit."""

    def __init__(self, statement: Statement, bits: int) -> None:
        super().__init__(statement)
        self._tie = arb(2) ** -bits

    def values(self, roots: Sequence[Expr], leaves: Sequence[Expr], point: Balls) -> tuple[Branches, list[arb]]:
        """With the branches that they take."""
        (branches,) = self.branches(roots, leaves, point)
        return branches, self.held(roots, leaves, branches)(point)

    def solution_at(self, t: arb, states: Balls, guess: Balls) -> tuple[list[arb], list[arb]]:
        """Of a problem in one input: the highest derivatives that a guess leads to, and the outputs."""
        statement = self.statement
        held, highest = None, list(guess)
        for _ in range(_ROUNDS):
            leaves = [t, *states, *highest]
            (branches,) = self.branches(statement.equations, statement.leaves, leaves)
            if branches == held:
                return highest, self.values(statement.outputs, statement.leaves, leaves)[1]
            held, system = branches, System(self, branches)
            highest = system.solve(t, states, guess_root(system, t, states, highest))
        raise UndefinedError("a switch may flip back and forth")

    def _options(self, fork: Fork, argument: arb) -> range:
        options = super()._options(fork, widened(argument, self._tie))
        if len(options) > 1 and not argument.rad() < arb(2) ** -_NARROW_BITS:
            raise UndefinedError("a switch may be on either side")
        return options[-1:]

    def _cell(self, sample: float) -> arb:
        """A number from a file stands for the shortest decimal that reads as it."""
        return arb(repr(float(sample)))


@contextlib.contextmanager
def deciding_ties(statement: Statement) -> Iterator[Ties]:
    """Arithmetic has twice the bits of a tie, so that its own rounding plays no part."""
    numbers = find(Rational, *statement.equations, *statement.outputs)
    sizes = [max(map(int.bit_length, number.value.as_integer_ratio())) for number in numbers]
    bits = _TIE_BITS + max(sizes, default=0)
    with precision(2 * bits):
        yield Ties(statement, bits)
