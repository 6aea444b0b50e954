"""Guess which root of an implicit equation a model follows. With the wrong one, the bound is merely large."""

import math
from dataclasses import replace

import numpy as np
from flint import arb, arb_poly

from hornergen.model.frozen import FrozenModel
from hornergen.proof.formulas import Formulas
from hornergen.proof.functions import coefficients
from hornergen.proof.march import March
from hornergen.proof.obstacles import UndefinedError
from hornergen.proof.steps import Point

_PLAIN_GUESSES = [sign * 10.0**power for power in range(-9, 10) for sign in (1, -1)]
_DEGREE = 6
_NEARBY = 0.01
"""Of the shortest segment. Roots may share their outputs at the start, so they are compared this far from it too."""


def on_the_models_root(model: FrozenModel | None, march: March, start: Point) -> Point:
    if model is None or march.formulas.statement.is_quasilinear:
        return start
    points = (replace(start, highest=guess) for guess in root_guesses(model, march.formulas, start.t, start.highest))
    return min(points, key=lambda point: _mismatch(model, march, point))


def root_guesses(model: FrozenModel, formulas: Formulas, t: arb, default: list[arb]) -> list[list[arb]]:
    """At the highest derivatives. Those that are outputs are the model's. The first is the user's, or the default."""
    statement = formulas.statement
    polynomials = {formula: output.polynomial for formula, output in zip(statement.outputs, model.outputs, strict=True)}
    given = {}
    for row, leaf in enumerate(statement.highest):
        if polynomial := polynomials.get(statement.problem.value_of(leaf.name)):
            given[row] = arb(float(polynomial(float(t), derivative=leaf.orders)))
    rows = range(len(statement.highest))
    others = [] if len(given) == len(rows) else [[arb(plain)] * len(rows) for plain in _PLAIN_GUESSES]
    return [[given.get(row, guess[row]) for row in rows] for guess in (_users_guess(formulas, t) or default, *others)]


def _users_guess(formulas: Formulas, t: arb) -> list[arb] | None:
    statement = formulas.statement
    try:
        branches = formulas.branches(statement.guesses, statement.inputs, [t])[0]
        return formulas.held(statement.guesses, statement.inputs, branches)([t])
    except UndefinedError:
        return None


def _mismatch(model: FrozenModel, march: March, start: Point) -> float:
    """Between the model and the outputs of the root that a guess leads to."""
    try:
        system, point = march.settle(start)
        outputs = system.along(march.outputs, system.expand(point.t, point.states.box, point.highest, _DEGREE))
    except UndefinedError:
        return math.inf
    t = float(start.t)
    mismatch = 0.0
    for output, series in zip(model.outputs, outputs, strict=True):
        breakpoints = output.polynomial.breakpoints[0]
        taylor = arb_poly(coefficients(series, _DEGREE + 1))
        offset = _NEARBY * np.diff(breakpoints).min()
        for near in np.clip([t - offset, t, t + offset], breakpoints[0], breakpoints[-1]).tolist():
            mismatch += abs(float(taylor(arb(near - t))) - float(output.polynomial(near)))
    return mismatch
