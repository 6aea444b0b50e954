"""Measure the errors of first and second derivatives, by finite differences of the error of the value.

Differences of the reference alone would be swamped by their truncation. The error is tiny, and so is its truncation.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hornergen.model.frozen import SolvingError, derivatives_up_to
from hornergen.model.piecewise import Orders, Piecewise
from hornergen.numerics.patches import Patches
from hornergen.problem.sampled.structure import Sweep
from hornergen.solving.sampled.measure import AtPoints, patch_points, shared_breakpoints, uniform_points
from hornergen.solving.stated_error import Observed, stated_error

_EVALUATIONS = 8000
"""Of the reference. Each place takes one, two more for each input, and one more for each pair of inputs."""
_CHEAP_EVALUATIONS = 200_000
"""Where there is no trajectory to follow."""
_UNIFORM_SHARE = 0.2
"""Of the places. They give the root mean square."""
_STEP = 0.1
"""In the local coordinate, over the square of the error's degree. At its ends, it turns in about fifty such steps."""
_MARGIN = 1.25
"""No hunt climbs these peaks, since every point would cost a whole stencil."""


def measure_derivatives(
    sweep: Sweep, polynomials: Sequence[Piecewise], reference: AtPoints, random: np.random.Generator
) -> list[dict[Orders, SolvingError]]:
    """For each output. A derivative whose error is not finite is left out."""
    inputs = len(sweep.inputs)
    pairs = list(combinations(range(inputs), 2))
    unit = np.eye(inputs)
    moves = np.array([np.zeros(inputs), *unit, *(2 * unit), *(unit[first] + unit[second] for first, second in pairs)])
    count = (_EVALUATIONS if sweep.ode.states else _CHEAP_EVALUATIONS) // len(moves)
    uniform = int(_UNIFORM_SHARE * count)
    places = np.vstack([uniform_points(sweep, uniform, random), patch_points(sweep, polynomials, count, random)])
    steps, points = _stencils(polynomials, places, moves)

    results = []
    for polynomial, true in zip(polynomials, reference(points).T, strict=True):
        errors = (polynomial(*points.T) - true).reshape(len(moves), -1)
        differences = _differences(errors, steps, pairs)
        stated = {orders: _stated(differences[orders], uniform) for orders in derivatives_up_to(2, inputs)[1:]}
        results.append({orders: error for orders, error in stated.items() if error})
    return results


def _stencils(polynomials: Sequence[Piecewise], places: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step along each input at each place, and the points. No stencil crosses a breakpoint of any output."""
    breakpoints = shared_breakpoints(polynomials)
    degrees = np.max([polynomial.degrees for polynomial in polynomials], axis=0)
    steps = []
    columns = []
    for axis, ends in enumerate(breakpoints):
        segments = Patches((ends,))
        segment, local = segments.locate(places[:, [axis]])
        inwards = _STEP / (degrees[axis] + 1) ** 2 * np.where(local > 0, -1, 1)
        steps.append(inwards[:, 0] * np.diff(ends)[segment] / 2)
        columns.append(segments.points(segment, local + moves[:, axis, None, None] * inwards).ravel())
    return np.array(steps), np.column_stack(columns)


def _differences(errors: np.ndarray, steps: np.ndarray, pairs: list[tuple[int, int]]) -> dict[Orders, np.ndarray]:
    """`errors` has a row for each move of the stencil."""
    inputs = len(steps)
    (here,), one_on, two_on, diagonal = np.split(errors, [1, 1 + inputs, 1 + 2 * inputs])
    differences = {}
    for axis, step in enumerate(steps):
        differences[_orders(inputs, axis)] = (4 * one_on[axis] - 3 * here - two_on[axis]) / (2 * step)
        differences[_orders(inputs, axis, axis)] = (here - 2 * one_on[axis] + two_on[axis]) / step**2
    for (first, second), across in zip(pairs, diagonal, strict=True):
        area = steps[first] * steps[second]
        differences[_orders(inputs, first, second)] = (across - one_on[first] - one_on[second] + here) / area
    return differences


def _orders(inputs: int, *axes: int) -> Orders:
    return tuple(axes.count(axis) for axis in range(inputs))


def _stated(errors: np.ndarray, uniform: int) -> SolvingError | None:
    """The reference's error and the rounding are magnified by the differences, and so are in them."""
    observed = Observed(np.abs(errors).max(), _MARGIN, reference_error=0.0, rounding=0.0)
    return stated_error(observed, np.sqrt(np.square(errors[:uniform]).mean()))
