"""From a problem and its settings to a frozen model: train, measure, and try harder or refuse."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hornergen.accuracy import Tolerance
from hornergen.errors import SolveError
from hornergen.model.frozen import FrozenModel, Input, Output
from hornergen.problem.problem import Problem
from hornergen.problem.reading.reader import read_problem
from hornergen.problem.settings import Settings
from hornergen.progress import Progress
from hornergen.reference.solution import Solution
from hornergen.solving import refusals
from hornergen.solving.budget import ErrorBudget
from hornergen.solving.counts import with_counts_settled
from hornergen.solving.kinds import solver_for
from hornergen.solving.solver import Measurement, ReferenceCheck, Solver
from hornergen.training.core.backend import one_thread
from hornergen.training.core.monitor import Monitor
from hornergen.training.core.trained import Trained

_ATTEMPTS = 4
"""The first nearly always meets the tolerance. One that still misses after three cuts is not limited by its target."""


def solve(problem: Problem, settings: Settings, progress: Progress) -> FrozenModel:
    return solve_with_reference(problem, settings, progress)[0]


def solve_with_reference(problem: Problem, settings: Settings, progress: Progress) -> tuple[FrozenModel, Solution]:
    """Return the model, and the reference that it was measured against.

    Where a tolerance with two parts is refused, its absolute part alone is tried. That is tighter, but can be easier:
    where zeros run all through the inputs, the weights of a relative fit only hinder it.
    """
    try:
        return _solved(problem, settings, progress)
    except SolveError as refusal:
        wanted = settings.tol or {}
        tighter = {name: Tolerance(tol.absolute) if tol.absolute else tol for name, tol in wanted.items()}
        if tighter == wanted:
            raise
        try:
            model, solution = _solved(problem, replace(settings, tol=tighter), progress)
        except SolveError:
            raise refusal from None
    outputs = tuple(_held_to(output, wanted[output.name]) for output in model.outputs)
    return replace(model, outputs=outputs, settings=settings.as_document()), solution


def _held_to(output: Output, tolerance: Tolerance) -> Output:
    """Return an output that met the absolute part, with its relative error stated as if the worst were at a zero."""
    if output.tolerance == tolerance:
        return output
    value = (0,) * len(output.polynomial.shape)
    error = replace(output.errors[value], relative=output.errors[value].max / tolerance.floor)
    return replace(output, tolerance=tolerance, errors={**output.errors, value: error})


def _solved(problem: Problem, settings: Settings, progress: Progress) -> tuple[FrozenModel, Solution]:
    with numerical_settings():
        solver = solver_for(problem, settings, Monitor(progress))
        check = solver.check_reference()
        trained, measured = _train_within_budget(solver, check)
        refusals.check_measurement(solver, check, measured)
    return freeze(solver, check, trained, measured), check.solution


def solution_of(model: FrozenModel, progress: Progress) -> Solution:
    """The reference that a model's errors were measured against, found again from the problem that it holds."""
    problem = read_problem(model.problem)
    settings = Settings.from_document(model.settings, tuple(problem.outputs))
    with numerical_settings():
        return solver_for(problem, settings, Monitor(progress)).check_reference().solution


@contextlib.contextmanager
def numerical_settings() -> Iterator[None]:
    """Solvers test for NaN and infinity themselves, so NumPy's warnings about them would only be noise."""
    with one_thread(), np.errstate(all="ignore"):
        yield


def _train_within_budget(solver: Solver, check: ReferenceCheck) -> tuple[Trained, Measurement]:
    budget = ErrorBudget.of(solver.tolerances, check)
    if solver.settings.degree is None and budget.is_hopeless.any():
        raise refusals.disagreement(solver, check)
    for _ in range(_ATTEMPTS):
        trained = solver.train(budget.targets)
        solver.monitor.progress("Measuring the error", None)
        measured = solver.measure(trained)
        tighter = budget.after(measured.of_values)
        if tighter is None or not trained.can_improve:
            break
        budget = tighter
    return trained, measured


def freeze(solver: Solver, check: ReferenceCheck, trained: Trained, measured: Measurement) -> FrozenModel:
    problem = solver.problem
    settings = solver.settings
    inputs = [
        Input(name, *span, role="variable" if name in problem.domain else "parameter")
        for name, span in problem.inputs.items()
    ]
    outputs = [
        Output(
            name=name,
            polynomial=trained.polynomials[index],
            errors=measured.errors[index],
            tolerance=settings.tol[name] if settings.tol else None,
            anchors=solver.anchors(index),
        )
        for index, name in enumerate(problem.outputs)
    ]
    model = FrozenModel(
        name=problem.name,
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        parameters=trained.parameters,
        problem=problem.document,
        settings=settings.as_document(),
        reference=check.method,
        history=solver.monitor.slowest_solve if settings.degree is None else trained.history,
    )
    return with_counts_settled(model, [problem], check.solution, solver.unsettled_jumps())
