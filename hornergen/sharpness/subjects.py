"""The expressions of a problem that are searched, each with the change in it that would matter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hornergen.expression.calculus import partial, total
from hornergen.expression.nodes import Derivative, Expr, PointValue, Variable, number
from hornergen.expression.traversal import find, unknowns_in
from hornergen.problem.problem import Equality, Problem


@dataclass(frozen=True)
class Subject:
    """An equation, a condition, the event or an output."""

    name: str
    """As a message gives it."""
    root: Expr
    units: Sequence[Expr]
    """Their sum is the change in the root that would use up a tolerance, if it were everywhere."""
    output: int | None = None
    """Its index, if it is an output."""
    integrated_along: tuple[str, ...] = ()
    """The variables along which solving averages it, so that a thin feature counts for less."""
    rate: Expr | None = None
    """Of the event, along time. Where that keeps its sign, the event cannot come and go again."""
    has_time_input: bool = False
    """Whether the outputs are wanted all along its solution, and not only at an event."""
    coefficients: Sequence[Expr] = ()
    """The known factors of what it is solved for. Solving divides by them, so they are divisors too."""
    is_read_directly: bool = False
    """Whether an output uses the very derivative that it gives, and so feels a thin feature at its full height."""

    @property
    def is_pointwise(self) -> bool:
        """Whether its value at one point is felt in the result, however thin the feature."""
        return not self.integrated_along


def output_subjects(problem: Problem, allowed: np.ndarray) -> list[Subject]:
    """`allowed` has the error of each output."""
    return [
        Subject(f"the output {name}", root, [number(allowed[index])], output=index)
        for index, (name, root) in enumerate(problem.outputs.items())
    ]


def equation_subjects(problem: Problem, equalities: Sequence[Equality], allowed: Mapping[str, float]) -> list[Subject]:
    """Return those of some equations or conditions. `allowed` has the error of each unknown."""
    subjects = []
    for equality in equalities:
        leaves = _solved_for(equality)
        along = {name for leaf in leaves for name, order in zip(problem.domain, leaf.orders, strict=True) if order}
        units = _units(problem, equality, leaves, allowed)
        order = max(sum(leaf.orders) for leaf in leaves)
        highest = [leaf for leaf in leaves if sum(leaf.orders) == order]
        slopes = [partial(equality.residual, leaf) for leaf in highest]
        subjects.append(
            Subject(
                name=_quoted(equality),
                root=equality.residual,
                units=units,
                integrated_along=tuple(sorted(along)),
                has_time_input=not problem.until,
                coefficients=[slope for slope in slopes if find(Variable, slope) and not unknowns_in(slope)],
                is_read_directly=not set(highest).isdisjoint(unknowns_in(*problem.outputs.values())),
            )
        )
    return subjects


def event_subject(problem: Problem, until: Equality, allowed: Mapping[str, float]) -> Subject:
    root = until.residual
    rate = total(root, list(problem.domain), 0)
    has_rate = all(leaf.orders <= problem.orders[leaf.name] for leaf in find(Derivative, rate))
    units = _units(problem, until, unknowns_in(root), allowed)
    return Subject(_quoted(until), root, units, None, tuple(problem.domain), rate if has_rate else number(0))


def _quoted(equality: Equality) -> str:
    return f"'{equality.source.text:.100}'"


def _solved_for(equality: Equality) -> list[Derivative | PointValue]:
    """The leaves that take up a change in an equation: the derivatives of its unknown of highest order."""
    leaves = unknowns_in(equality.residual)
    leading = max(leaves, key=lambda leaf: sum(leaf.orders))
    if not any(leading.orders):
        return leaves
    return [leaf for leaf in leaves if leaf.name == leading.name and any(leaf.orders)]


def _units(
    problem: Problem, equality: Equality, leaves: Sequence[Derivative | PointValue], allowed: Mapping[str, float]
) -> list[Expr]:
    return [partial(equality.residual, leaf) * error_of(problem, leaf, allowed) for leaf in leaves]


def error_of(problem: Problem, leaf: Derivative | PointValue, errors: Mapping[str, float]) -> float:
    """Return the error of a derivative that would build up to its unknown's error across the domain."""
    lengths = [high - low for low, high in problem.domain.values()]
    return errors[leaf.name] / math.prod(length**order for length, order in zip(lengths, leaf.orders, strict=True))
