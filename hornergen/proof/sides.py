"""Which side of a jump a count is on, and what an output is there, in the problem as it is written."""

import contextlib
from collections.abc import Iterator, Sequence
from enum import Enum, auto

import numpy as np
from flint import arb

from hornergen.expression.nodes import Derivative, Expr, Floor, Lookup, Switch, Variable
from hornergen.expression.traversal import find, walk
from hornergen.model.frozen import FrozenModel
from hornergen.proof.balls import precision
from hornergen.proof.constants import ValueAt
from hornergen.proof.formulas import Branches, Formulas
from hornergen.proof.obstacles import UndefinedError
from hornergen.proof.roots import root_guesses
from hornergen.proof.ties import Ties

_LIMIT_BITS = 900
"""A limit is taken 2^-this from a count. That is still far enough not to be a tie."""
_SAME_BITS = 200
"""A value that agrees with a limit to so many bits is that limit. There is room for a fourth root."""
_FLOAT_BITS = 53
_ROOM_FOR_A_ROOT = 2
"""Times the model's error, which was measured a little farther from each jump."""


class Side(Enum):
    """Whose formula holds at a count."""

    BELOW = auto()
    ABOVE = auto()
    BOTH = auto()
    """The two formulas meet there."""
    NEITHER = auto()
    """It has a formula of its own, as floor(n) + ceil(n) has."""
    UNKNOWN = auto()
    """No switch of this input alone changes there, or a formula has no value."""


def may_jump(node: Expr) -> bool:
    return isinstance(node, Switch | Floor) or (isinstance(node, Lookup) and node.jumps_along(0))


class Sides:
    """Of one output along one input. A *term* is a largest part of a formula that depends on that input alone."""

    def __init__(self, ties: Ties, model: FrozenModel, output: int, axis: int) -> None:
        statement = ties.statement
        self._ties = ties
        self._model = model
        self._output = output
        self._input = statement.inputs[axis]
        self._formula = statement.explicit(statement.outputs[output])
        self._is_explicit = not find(Derivative, self._formula) and not statement.problem.until
        self.is_algebraic = self._is_explicit or (len(statement.inputs) == 1 and not statement.states)
        """Whether `values` can work out the output."""
        roots = self._roots(is_parameter=model.inputs[axis].role == "parameter")
        self._terms = [term for term in _terms(roots, self._input) if any(map(may_jump, walk([term])))]
        self.known_switches = sum(map(may_jump, walk(self._terms)))
        """How many switches, floors and held tables depend on this input alone."""
        self.has_other_switches = any(map(may_jump, walk(roots, self._terms)))
        self._last_root: list[list[arb]] = []
        """If there is one, it is likely to be the best guess at the next."""

    def branches(self, place: float | arb) -> list[Branches | None]:
        """For each term. None where it has no value."""
        return [branches for branches, _ in self._evaluated(arb(place))]

    def side_of(self, count: float, below: float | None, above: float | None) -> Side:
        """The two places are on either side of the jump. An end of the range has only one."""
        beside = {side: self.branches(at) for side, at in ((Side.BELOW, below), (Side.ABOVE, above)) if at is not None}
        own = self._evaluated(arb(count))
        same = [side for side, branches in beside.items() if branches == [branches for branches, _ in own]]
        if len(same) == 2:
            return Side.UNKNOWN
        if not same and any(branches is None for branches, _ in own):
            return Side.UNKNOWN
        same = same or [side for side in beside if self._is_limit(count, own, side, beside[side])]
        return Side.BOTH if len(same) == 2 else same[0] if same else Side.NEITHER

    def is_plain_in_floats(self, count: float) -> bool:
        """Whether float64 takes the right branches there, as it does for n > 0."""
        with precision(_FLOAT_BITS), contextlib.suppress(UndefinedError):
            return len(Formulas(self._ties.statement).branches(self._terms, [self._input], [arb(count)])) == 1
        return False

    def values(self, points: np.ndarray, beside: Sequence[float]) -> np.ndarray | None:
        """The output at each row of inputs, or None if that takes more than algebra.

        An implicit function is followed from the places `beside` its one point, where the model shows its root.
        """
        ties, inputs = self._ties, self._ties.statement.inputs
        with contextlib.suppress(UndefinedError):
            if self._is_explicit:
                rows = [list(map(arb, row)) for row in points.tolist()]
                return np.array([self._value(self._formula, inputs, row)[1] for row in rows], dtype=float)
            if self.is_algebraic:
                _, outputs = ties.solution_at(arb(points.item()), [], self._models_root(beside))
                return np.array([outputs[self._output]], dtype=float)
        return None

    def _models_root(self, places: Sequence[float]) -> list[arb]:
        """The unknowns, at the last place, of a root whose outputs are the model's at each."""
        zeros = [arb(0)] * len(self._ties.statement.highest)
        for root in [*self._last_root, *root_guesses(self._model, self._ties, arb(places[0]), zeros)]:
            with contextlib.suppress(UndefinedError):
                for place in places:
                    root, outputs = self._ties.solution_at(arb(place), [], root)
                    if not self._are_the_models(outputs, place):
                        break
                else:
                    self._last_root = [root]
                    return root
        raise UndefinedError("no root was found that the model follows")

    def _are_the_models(self, values: Sequence[arb], place: float) -> bool:
        return all(
            abs(float(value) - output.polynomial(place)) <= _ROOM_FOR_A_ROOT * output.errors[(0,)].max
            for value, output in zip(values, self._model.outputs, strict=True)
        )

    def _roots(self, is_parameter: bool) -> list[Expr]:
        """The formulas in which a jump can make the output jump. The states of an ODE are continuous in time."""
        statement = self._ties.statement
        unknowns = find(Derivative, self._formula)
        if self._is_explicit:
            return [self._formula]
        if len(statement.problem.domain) > 1:
            return [self._formula, *statement.equations]
        if statement.states and is_parameter:
            return [self._formula, *statement.equations, *statement.conditions, *statement.events]
        is_implicit = not set(unknowns) <= set(statement.states)
        return [self._formula, *(statement.implicit_equations if is_implicit else ())]

    def _evaluated(self, place: arb) -> list[tuple[Branches | None, arb]]:
        evaluated: list[tuple[Branches | None, arb]] = []
        for term in self._terms:
            try:
                evaluated.append(self._value(term, [self._input], [place]))
            except UndefinedError:
                evaluated.append((None, arb.nan()))
        return evaluated

    def _value(self, formula: Expr, leaves: Sequence[Expr], point: Sequence[arb]) -> tuple[Branches, arb]:
        branches, (value,) = self._ties.values([formula], leaves, point)
        return branches, value

    def _is_limit(
        self, count: float, own: Sequence[tuple[Branches | None, arb]], side: Side, beside: list[Branches | None]
    ) -> bool:
        """Whether every term has at the count the value that it tends to on one side."""
        limits = self._evaluated(count + (1 if side is Side.ABOVE else -1) * arb(2) ** -_LIMIT_BITS)
        gaps = [abs(value - limit) for (_, value), (_, limit) in zip(own, limits, strict=True)]
        return [branches for branches, _ in limits] == beside and all(gap < arb(2) ** -_SAME_BITS for gap in gaps)


def _terms(roots: Sequence[Expr], leaf: Expr) -> Iterator[Expr]:
    """The largest parts of the formulas that have no other leaf in them than this one and constants."""
    alone: set[Expr] = set()
    largest = dict.fromkeys(roots)
    for node in walk(roots):
        if node is leaf or not (isinstance(node, Variable | Derivative | ValueAt) or set(node.operands) - alone):
            alone.add(node)
        else:
            largest |= dict.fromkeys(node.operands)
    return (node for node in largest if node in alone)
