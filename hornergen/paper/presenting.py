"""The table and the figure of one part of the paper."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hornergen.paper.experiments import Experiment
from hornergen.paper.runs import Result
from hornergen.report.drawing import rendered, styled

Runs = Sequence[tuple[Experiment, Result]]
_DIFFERS = 2
KEY = (
    "Each figure is an RMSE, measured on about 100,000 even points against the exact solution. The paper's is in "
    f"brackets, where it gives one. `better` and `WORSE` mark a difference of more than {_DIFFERS} times."
)


def table(runs: Runs) -> str:
    functions = list(runs[0][1].rmse)
    rows = [["problem", "method", "parameters", "seconds", *functions], ["---"] * 2 + ["---:"] * 2 + ["---"] * 3]
    notes = []
    for experiment, result in runs:
        published = [*experiment.published, None, None, None]
        cells = [_cell(result.rmse[name], theirs) for name, theirs in zip(functions, published, strict=False)]
        rows.append([experiment.problem, experiment.method, f"{result.parameters:,}", f"{result.seconds:.1f}", *cells])
        if result.jumps:
            left = " and ".join(f"{jump:.1e} in {name}" for name, jump in result.jumps.items())
            notes += ["", f"The paper claims ten times better than its single network. The jumps left are {left}."]
    return "\n".join([*(f"| {' | '.join(row)} |" for row in rows), *notes])


def _cell(ours: float | None, theirs: float | None) -> str:
    text = "not finite" if ours is None else f"{ours:.1e}"
    if theirs is None:
        return text
    mark = " WORSE" if ours is None or ours > _DIFFERS * theirs else " better" if _DIFFERS * ours < theirs else ""
    return f"{text} ({theirs:.1e}){mark}"


def figure(runs: Runs) -> bytes:
    with styled():
        return rendered(_curves(runs) if len(runs[0][1].grid) == 1 else _maps(runs[0][1]), "png")


def _curves(runs: Runs) -> Figure:
    """For each problem, a row of functions over the exact ones, and a row of their errors."""
    problems = list(dict.fromkeys(experiment.problem for experiment, _ in runs))
    drawing = Figure(figsize=(11, 3.8 * len(problems)), layout="constrained")
    panels = drawing.subplots(2 * len(problems), 3).reshape(-1, 2, 3)
    for problem, (upper, lower) in zip(problems, panels, strict=True):
        own = {experiment.method: result for experiment, result in runs if experiment.problem == problem}
        first = next(iter(own.values()))
        for (name, true), curve, error in zip(first.truth.items(), upper, lower, strict=True):
            curve.plot(first.grid[0], true, color="0.8", linewidth=5, label="exact")
            curve.set(title=f"{problem}: {name}", ylim=curve.get_ylim())
            for method, result in own.items():
                curve.plot(result.grid[0], result.values[name], label=method)
                error.semilogy(result.grid[0], np.abs(np.subtract(result.values[name], true)))
            error.set(
                xlabel="t", ylabel="absolute error", ylim=(max(error.get_ylim()[0], error.get_ylim()[1] / 1e9), None)
            )
        upper[0].legend()
    return drawing


def _maps(result: Result) -> Figure:
    drawing = Figure(figsize=(11, 3.2), layout="constrained")
    ours, true = np.array(result.values["u"]), np.array(result.truth["u"])
    panels = {"Horner network": ours, "exact": true, "absolute error": np.abs(ours - true)}
    for axes, (title, values) in zip(drawing.subplots(1, 3), panels.items(), strict=True):
        drawing.colorbar(axes.pcolormesh(*result.grid, values.T, shading="gouraud"))
        axes.set(title=title, xlabel="x", ylabel="t")
        axes.grid(False)
    return drawing
