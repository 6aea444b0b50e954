"""Solve a problem in several inputs."""

import numpy as np

from hornergen.errors import SolveError
from hornergen.model.frozen import Unknown
from hornergen.model.piecewise import MAX_PIECES
from hornergen.problem.field.box import Box
from hornergen.problem.field.landmarks import Landmarks, find_landmarks
from hornergen.problem.field.posedness import check_conditions
from hornergen.problem.ode import Ode
from hornergen.problem.problem import Problem
from hornergen.problem.settings import Settings
from hornergen.progress import Progress
from hornergen.reference.solution import Solution
from hornergen.solving.field.ground import (
    PROBE_POINTS,
    ROUGHLY,
    ROUNDING_FLOOR,
    Ground,
    as_solution,
    groundwork,
    refer,
    sizes_of,
    train_pilot,
    unmet,
)
from hornergen.solving.field.measure import dense_grid, error_of_value, measure
from hornergen.solving.solved import Solved
from hornergen.training.field.compact import retrain
from hornergen.training.field.fixed import check_settings, train_fixed
from hornergen.training.field.layout import choose_axes
from hornergen.training.field.pruning import frames_of, pruned, shared_derivatives, terms_of
from hornergen.training.field.terms import Terms


def solve_field(problem: Problem, settings: Settings, progress: Progress) -> tuple[Solved, Solution]:
    if len(problem.domain) == 1:
        Ode(problem)  # which checks the equations' structure
    box = Box(problem)
    tol = np.array([settings.tol[name] if settings.tol else np.inf for name in box.names])
    check_conditions(box, tol)
    check_settings(box, settings)
    landmarks = find_landmarks(box)
    history: list[float] = []
    if settings.degree is None:
        ground = groundwork(box, landmarks, tol, progress)
        terms = _to_tolerance(box, landmarks, ground, tol, settings.segments, progress)
    else:
        pilot = train_pilot(box, landmarks, ROUGHLY, progress)
        terms, history = train_fixed(box, pilot, settings, settings.degree, progress)
        ground = refer(box, landmarks, pilot, [each.series() for each in terms], lambda distance: distance, progress)
    progress("Measuring the error", None)
    unknowns = [_unknown(box, j, each, ground, tol[j], settings) for j, each in enumerate(terms)]
    goals = tol if settings.degree is None else ground.distance + ROUNDING_FLOOR * sizes_of(ground.pilot)
    parameters = sum(int(each.is_free.sum()) for each in terms)
    solved = Solved(
        tuple(unknowns), parameters, ground.method, bool((ground.doubt > 0.1 * goals).any()), tuple(history)
    )
    return solved, as_solution(box, ground.truth.fine)


def _to_tolerance(
    box: Box, landmarks: Landmarks, ground: Ground, tol: np.ndarray, segments: int | None, progress: Progress
) -> list[Terms]:
    pilot, allowed = ground.pilot, 0.96 * tol - ground.distance - 2 * ground.doubt
    for _ in range(3):
        axes = choose_axes(box, pilot, landmarks.rough, allowed, segments, progress)
        if (patches := int(np.prod([axis.segments for axis in axes]))) > MAX_PIECES:
            raise SolveError(
                f"{box.problem.origin}: it takes {patches:,} patches; the limit is {MAX_PIECES:,}. Loosen --tol."
            )
        grid, result = dense_grid(axes, pilot[0].axes, PROBE_POINTS), []
        worst = np.zeros(len(tol))
        for j, series in enumerate(retrain(box, axes, pilot, grid, allowed, progress)):
            progress("Dropping terms", None)
            shared = shared_derivatives(box, j, axes, landmarks.rough, pilot[j], tol[j])
            whole = terms_of(box, j, series, frames_of(box, j, series.axes, shared))
            wanted = pilot[j](grid)
            for margin in (1.0, 0.85, 0.6):
                terms = pruned(whole, grid, wanted, margin * allowed[j])
                worst[j] = error_of_value(box, terms, j, ground.truth, pilot[j].axes)[0]
                if worst[j] <= tol[j]:
                    break
            result.append(terms)
        if (worst <= tol).all() or segments:
            break
        allowed = np.where(worst > tol, allowed / 4, allowed)
    return result


def _unknown(box: Box, index: int, terms: Terms, ground: Ground, tol: float, settings: Settings) -> Unknown:
    polynomial, count = terms.freeze(box.written), len(box.inputs)
    errors, place = measure(box, polynomial, index, ground.truth, ground.pilot[index].axes, 4 if count == 2 else 2)
    if (0,) * count not in errors:
        raise SolveError(f"{box.problem.origin}: {ground.method} is not finite at {place}")
    if (error := errors[(0,) * count].max) > tol:
        raise unmet(box, index, ground, tol, error, place, settings.degree is not None or bool(settings.segments))
    anchors = (box.start,) if box.is_ode and box.start is not None and box.orders[index].any() else ()
    return Unknown(box.names[index], polynomial, errors, float(tol) if settings.tol else None, anchors)
