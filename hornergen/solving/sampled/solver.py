"""The solver of a problem whose inputs can be sampled one point at a time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hornergen.errors import InputError
from hornergen.model.piecewise import MAX_PIECES, Orders, Piecewise
from hornergen.numerics.grids import Grid, points_of
from hornergen.numerics.scales import scales_of
from hornergen.problem.problem import Problem
from hornergen.problem.sampled.structure import Sweep, can_be_swept
from hornergen.problem.settings import Settings
from hornergen.sharpness.survey import by_output
from hornergen.solving.sampled.derivatives import measure_derivatives
from hornergen.solving.sampled.measure import measure_values, shared_breakpoints
from hornergen.solving.sampled.reference_check import STRICTER, Comparison, compare, reference_values
from hornergen.solving.sampled.refusals import constant_result, faults_in_words
from hornergen.solving.sampled.sharp_places import Surveyed, survey
from hornergen.solving.sampled.space import SweepSpaces
from hornergen.solving.solver import Measurement, ReferenceCheck, Solver
from hornergen.solving.stated_error import stated_error
from hornergen.training.core.monitor import Monitor
from hornergen.training.core.trained import Trained
from hornergen.training.sampled.fine.sampler import Sampler
from hornergen.training.sampled.regression.layouts import MAX_COEFFICIENTS
from hornergen.training.sampled.regression.selection import MOST_TERMS
from hornergen.training.sampled.trainer import SampledTrainer
from hornergen.training.sampled.work import Work

_CONSTANT_ACCURACY = 1e-13
"""A constant result takes one trajectory, so every digit that is printed can be right."""
_PLOTTING_STEP = 1e-3
"""Of an input's range, for the finite differences that give the reference's derivatives in a plot."""


class SampledSolver(Solver):
    def __init__(self, problem: Problem, settings: Settings, monitor: Monitor) -> None:
        super().__init__(problem, settings, monitor)
        if not can_be_swept(problem):
            raise InputError(
                f"{problem.origin}: with until, the conditions must give the unknowns and their lower derivatives at "
                "the start, and be linear in them. Write each as in x(0) = 2*a."
            )
        self._sweep = Sweep(problem)
        self._work = Work(monitor.progress)
        self._sampler = Sampler(self._sweep, self._work)
        self._check_settings()

    def check_reference(self) -> ReferenceCheck:
        comparison = self._comparison
        doubts = by_output(self._surveyed.doubts, self.levels)
        return ReferenceCheck(
            method=comparison.reference.method,
            solution=self._reference_on_grid,
            sizes=comparison.sizes / scales_of(self.wanted, comparison.sizes),
            disagreement=comparison.distances + comparison.scaled_reference_errors + [each.size for each in doubts],
            worst_places=[self._sweep.place(point) for point in comparison.worst_points],
            doubts=doubts,
        )

    def train(self, targets: np.ndarray) -> Trained:
        with faults_in_words(self._sweep, self.looser, self._surveyed):
            if self.settings.degree is not None:
                return self._trainer.of_degree(self.settings.degree)
            return self._trainer.to_targets(targets)

    def measure(self, trained: Trained) -> Measurement:
        sweep = self._sweep
        comparison = self._comparison
        random = np.random.default_rng([self.settings.seed, 1])  # points that training has not seen
        reference = partial(self._true, comparison.reference_accuracy)
        surveyed = self._surveyed_on(trained.polynomials)
        values = measure_values(sweep, trained.polynomials, reference, comparison, self.wanted, surveyed, random)
        derivatives = measure_derivatives(sweep, trained.polynomials, self._strictly_true, random)
        doubts = by_output(surveyed.doubts, self.levels)
        errors = []
        for value, doubt, scale, of_derivatives in zip(
            values, doubts, comparison.least_scales, derivatives, strict=True
        ):
            relative = value.relative and replace(value.relative, doubt=doubt.size)
            error = stated_error(replace(value.absolute, doubt=doubt.size * scale), value.rmse, relative)
            errors.append({(0,) * len(sweep.inputs): error, **of_derivatives} if error else {})
        return Measurement(errors, [sweep.place(value.worst_point) for value in values])

    def explain_disagreement(self, output: int, error: float) -> str:
        if self.problem.exact:
            return "The solution and [exact] differ there. Check that formula against the equations and conditions."
        return "The result is too rough or too sensitive to its inputs there. Narrow the ranges."

    def anchors(self, output: int) -> tuple[float, ...]:
        return () if self._sweep.state_of(output) is None else (self._sweep.ode.start,)

    @cached_property
    def _comparison(self) -> Comparison:
        with faults_in_words(self._sweep, self.looser):
            if not self._sweep.inputs:
                raise constant_result(self._sweep, self._constant_values())
            return compare(self._sweep, self._sampler, self.wanted)

    @cached_property
    def _surveyed(self) -> Surveyed:
        return self._survey(self._sweep.box.breakpoints)

    def _surveyed_on(self, polynomials: Sequence[Piecewise]) -> Surveyed:
        """Search again patch by patch, since a feature that training has fitted may stand in front of another."""
        first = self._surveyed
        breakpoints = shared_breakpoints(polynomials)
        if not first.has_hidden_features or max(map(len, breakpoints)) == 2:
            return first
        again = self._survey(breakpoints)
        self._trainer.add_probes(again.probes)
        return replace(again, probes=np.vstack([again.probes, first.probes]), doubts=[*again.doubts, *first.doubts])

    def _survey(self, breakpoints: Sequence[np.ndarray]) -> Surveyed:
        comparison = self._comparison
        work = Work(self.monitor.progress)
        work.begin("Searching for thin features")
        spaces = SweepSpaces(self._sweep, comparison.training_accuracy, work)
        with faults_in_words(self._sweep, self.looser):
            return survey(self._sweep, spaces, self.levels * comparison.least_scales, comparison.sizes, breakpoints)

    def _constant_values(self) -> np.ndarray:
        point = np.zeros((1, 0))
        self._sampler(point, math.sqrt(_CONSTANT_ACCURACY))  # it learns the sizes of the states
        return self._sampler(point, _CONSTANT_ACCURACY)[0]

    @cached_property
    def _trainer(self) -> SampledTrainer:
        trainer = SampledTrainer(
            self._sweep, self._sampler, self._comparison.training_accuracy, self.wanted, self.settings, self._work
        )
        trainer.add_probes(self._surveyed.probes)
        return trainer

    def _true(self, accuracy: float, points: np.ndarray) -> np.ndarray:
        self.monitor.progress("Measuring the error", None)
        with faults_in_words(self._sweep, self.looser):
            return reference_values(self._sweep, self._comparison.reference, accuracy, points)

    def _strictly_true(self, points: np.ndarray) -> np.ndarray:
        """For finite differences, which magnify the reference's own error."""
        return self._true(STRICTER * self._comparison.reference_accuracy, points)

    def _reference_on_grid(self, output: int, grid: Grid, orders: Orders) -> np.ndarray:
        return self._derivative(output, points_of(grid), orders).reshape([len(along) for along in grid])

    def _derivative(self, output: int, points: np.ndarray, orders: Orders) -> np.ndarray:
        """Of the reference, by differences that lead away from the nearer end of each input."""
        sweep = self._sweep
        if not any(orders):
            return self._strictly_true(points)[:, output]
        axis = int(np.flatnonzero(orders)[0])
        lower = tuple(order - (index == axis) for index, order in enumerate(orders))
        inwards = np.where(points[:, axis] > (sweep.low[axis] + sweep.high[axis]) / 2, -1, 1)
        steps = _PLOTTING_STEP * (sweep.high[axis] - sweep.low[axis]) * inwards
        stencil = np.tile(points, (3, 1, 1))
        stencil[:, :, axis] += np.arange(3)[:, None] * steps
        here, one_on, two_on = self._derivative(output, stencil.reshape(-1, len(orders)), lower).reshape(3, -1)
        return (4 * one_on - 3 * here - two_on) / (2 * steps)

    def _check_settings(self) -> None:
        settings = self.settings
        origin = self.problem.origin
        if settings.uses_adam or settings.weights or settings.points:
            raise InputError(
                f"{origin}: this problem is trained by regression on samples of its inputs, so it takes no adam, "
                "soft continuity, weights or points. Leave them out."
            )
        inputs = len(self._sweep.inputs)
        terms = 2**inputs if settings.degree is None else math.comb(settings.degree + inputs, inputs)
        patches = (settings.segments or 1) ** len(self._sweep.segmented_inputs)
        if terms > MOST_TERMS or terms * patches > MAX_COEFFICIENTS or patches > MAX_PIECES:
            raise InputError(
                f"{origin}: that is {patches:,} x {terms:,} coefficients. The limits are {MOST_TERMS:,} in a patch and "
                f"{MAX_COEFFICIENTS:,} in all. Lower the degree or the segments."
            )
