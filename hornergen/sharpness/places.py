"""The places where a subject can be sharp, and how much it feels each of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hornergen.expression.calculus import partial
from hornergen.expression.nodes import ZERO, Choice, Expr, Number, Operation, number, variable, where
from hornergen.expression.operators import sharp_places
from hornergen.expression.sharpness import Branch, Edge, Levels, Sharp, Singular
from hornergen.expression.traversal import substitute, walk
from hornergen.problem.coverage import uses_in
from hornergen.sharpness.subjects import Subject

_STAND_IN = variable("the sharp node")
"""No problem can have this name."""
_ALWAYS_FELT = 1e100
"""The weight of a place whose effect cannot be told from its own size, so that it is always located."""


@dataclass(frozen=True, eq=False)
class Place:
    subject: Subject
    node: Expr
    sharp: Sharp

    @property
    def argument(self) -> Expr:
        return self.sharp.argument

    def levels(self, low: float, high: float) -> Levels:
        """A root has no value below zero, so its Edge is the only place that is sought there."""
        levels = self.sharp.levels(low, high)
        if Edge(self.argument) in sharp_places(self.node) and not isinstance(self.sharp, Edge):
            return Levels(*(array[levels.values >= 0] for array in levels))
        return levels

    @cached_property
    def sensitivity(self) -> Expr:
        """The slope of the subject by the node. It is zero where no branch that is taken has the node."""
        root = self.subject.root
        if isinstance(self.sharp, Edge):
            return uses_in([root], self.node)
        return substitute(partial(substitute(root, {self.node: _STAND_IN}), _STAND_IN), {_STAND_IN: self.node})

    def factors(self, leaves: Sequence[Expr], sizes: np.ndarray) -> list[Expr]:
        """Return terms whose magnitudes add up to the node's change. A kink has no gap, so its slopes count too."""
        factor = self.sharp.factor
        if not isinstance(self.sharp, Branch):
            return [factor]
        slopes = [partial(factor, leaf) * float(size) for leaf, size in zip(leaves, sizes, strict=True)]
        return [factor, *(slope for slope in slopes if slope is not ZERO)]

    def is_gated_by(self, others: Sequence["Place"]) -> bool:
        """Whether it may count only where another is reached too, as with `and`, or a product of two pulses."""
        nodes = set(walk([self.sensitivity, self.sharp.factor]))
        switches = {other.argument for other in others if isinstance(other.sharp, Branch)} - {self.argument}
        gates = [other.node for other in others if other.node in nodes and self.node not in walk([other.node])]
        return bool(gates or switches & nodes)


class EventPlace(Place):
    """Where the event may come and go again, in a part of the inputs too small for samples to find."""

    @cached_property
    def sensitivity(self) -> Expr:
        assert self.subject.rate is not None
        return where(-(self.subject.rate * self.subject.rate), _ALWAYS_FELT, 0)

    def is_gated_by(self, others: Sequence[Place]) -> bool:
        return False


class CoefficientPlace(Place):
    """Where the factor of an unknown is small, as in y*(1e-9 + x^2) = 1e-10. That is a quotient in all but spelling."""

    @cached_property
    def sensitivity(self) -> Expr:
        return number(_ALWAYS_FELT)

    def is_gated_by(self, others: Sequence[Place]) -> bool:
        return False


def places_of(subject: Subject) -> list[Place]:
    places = [Place(subject, node, _innermost(sharp)) for node in walk([subject.root]) for sharp in sharp_places(node)]
    places += [
        CoefficientPlace(subject, factor, _innermost(Singular(factor, power=-1))) for factor in subject.coefficients
    ]
    return places if subject.rate is None else [*places, EventPlace(subject, subject.root, Branch(subject.root))]


def _innermost(sharp: Sharp) -> Sharp:
    """A zero of abs(u) or of u^2 is one of u, where the sign changes. That is far quicker to locate than a touch."""
    while isinstance(sharp, Singular):
        match sharp.argument:
            case Choice(_, inner, other) if other is -inner and sharp.argument.picks:
                power = 1.0
            case Operation("mul", (inner, other)) if other is inner:
                power = 2.0
            case Operation("pow", (inner, Number(power))) if power > 0:
                pass
            case _:
                break
        sharp = replace(sharp, argument=inner, power=sharp.power * power)
    return sharp
