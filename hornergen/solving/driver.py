"""From a problem and its settings to a frozen model."""

from dataclasses import asdict

import numpy as np

from hornergen.model.frozen import FrozenModel, Input
from hornergen.problem.problem import Problem
from hornergen.problem.settings import Settings
from hornergen.progress import Progress
from hornergen.solving.ode import solve_ode
from hornergen.training.backend import one_thread


def solve(problem: Problem, settings: Settings, progress: Progress) -> FrozenModel:
    if settings.optimizer == "lstsq" and problem.nonlinear:
        raise problem.nonlinear.source.error(
            "this is not linear in the unknowns, and the optimizer lstsq needs it to be",
            advice="Leave the optimizer out: the default, gauss-newton, solves nonlinear problems.",
        )
    with one_thread(), np.errstate(all="ignore"):
        if len(problem.inputs) == 1:
            solved = solve_ode(problem, settings, progress)
        else:
            from hornergen.solving.field.solve import solve_field  # its imports take longer than a typical ODE

            solved = solve_field(problem, settings, progress)
    inputs = [Input(name, *span) for name, span in problem.domain.items()]
    inputs += [Input(name, *span, role="parameter") for name, span in problem.ranged.items()]
    return FrozenModel(
        name=problem.name,
        inputs=tuple(inputs),
        problem=problem.document,
        settings={key: value for key, value in asdict(settings).items() if value is not None},
        **vars(solved),
    )
