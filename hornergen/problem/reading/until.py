"""Make an event of a condition in `until`, and warn of an equation there that ends the problem at once."""

import numpy as np

from hornergen.errors import InputError
from hornergen.expression.conditions import Comparison, Condition
from hornergen.expression.nodes import ONE, ZERO, Derivative, Expr, where
from hornergen.expression.tokens import Source
from hornergen.expression.traversal import find, substitute
from hornergen.expression.zero_test import ZeroTest
from hornergen.numerics.floats import TINY
from hornergen.problem.problem import Event, Problem

_TRIED_INPUTS = 16
"""An equation that holds at so many random points of the inputs is taken to hold at them all."""
_ROUNDING = 1e-14
"""Of each starting value. An equation that so small a change could make true is taken to hold."""


def event_of(source: Source, condition: Condition) -> Event:
    return Event(source, condition.gap(), holds=condition.choose(_where_defined_and_true, ONE, ZERO))


def _where_defined_and_true(comparison: Comparison, if_true: Expr, if_false: Expr) -> Expr:
    """A switch is off where its argument is undefined, and on at zero, which a strict comparison must leave out."""
    excess = comparison.higher - comparison.lower
    return where(excess - TINY if comparison.is_strict else excess, if_true, if_false)


def start_warning(problem: Problem) -> str | None:
    """For an equation that holds at the start for every input, as h = 0 does for a ball thrown from the ground."""
    until = problem.until
    if not until or until.holds or not _always_holds_at_start(problem):
        return None
    text = until.source.text
    equals = next(token for token in problem.scope.tokenize(until.source) if token.kind == "=")
    below, above = (f'"{text[: equals.start]}{relation}{text[equals.end :]}"' for relation in "<>")
    return (
        f"{until.source.place}: '{text}' holds at the start for every input, so the outputs are taken there. "
        f"To end where it next holds, write {below} if its left side comes back from above, or {above} if from below."
    )


def _always_holds_at_start(problem: Problem) -> bool:
    """False where that cannot be told without solving. The solver names any fault of the conditions."""
    # These are slow to import, and seldom needed.
    from hornergen.problem.sampled.explicit import explicit_highest
    from hornergen.problem.sampled.structure import Sweep, can_be_swept

    try:
        if not can_be_swept(problem):
            return False
        sweep = Sweep(problem)
        parameters = np.random.default_rng(0).uniform(sweep.low, sweep.high, (_TRIED_INPUTS, len(sweep.low)))
        states = sweep.initial_states(parameters)
    except InputError:
        return False
    assert sweep.event
    ode = sweep.ode
    event = substitute(sweep.event, explicit_highest(ode, ode.residuals))
    if not set(find(Derivative, event)) <= set(ode.states):
        return False
    values = [np.full(_TRIED_INPUTS, ode.start), *parameters.T, *states.T]
    return bool(ZeroTest([event], [ode.t, *ode.ranged, *ode.states])(values, _ROUNDING).all())
