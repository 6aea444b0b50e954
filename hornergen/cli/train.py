"""hornergen train"""

import json
from pathlib import Path
from typing import Any

import click

from hornergen.cli.display import progress_display
from hornergen.errors import InputError
from hornergen.problem.choices import CONTINUITIES, DEFAULT_TOL, OPTIMIZERS


@click.command()
@click.argument("problem", required=False, type=click.Path(path_type=Path))
@click.option("-o", "--out", metavar="MODEL", type=click.Path(path_type=Path), help="[default: NAME.horner.json]")
@click.option(
    "--tol",
    multiple=True,
    metavar="[UNKNOWN=]E",
    help=f"The largest absolute error, of every unknown or the named one. May be repeated.  [default: {DEFAULT_TOL:g}]",
)
@click.option("--degree", type=int, metavar="N", help="Fix the degree, instead of learning the layout.")
@click.option("--segments", type=int, metavar="K", help="Use K equal segments.")
@click.option("--points", type=int, metavar="M", help="The number of collocation points, with --degree.")
@click.option("--seed", type=int, metavar="S", help="Seeds whatever is random.  [default: 0]")
@click.option("--optimizer", type=click.Choice(OPTIMIZERS), help=f"[default: {OPTIMIZERS[0]}]")
@click.option("--continuity", type=click.Choice(CONTINUITIES), help=f"[default: {CONTINUITIES[0]}]")
@click.option("--weights", metavar="W,W,...", help="Of each condition in the loss of a PDE, with --degree.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def train(problem: Path | None, out: Path | None, tol: tuple[str, ...], as_json: bool, **flags: Any) -> None:
    """Solve a problem file, measure the error, and write the model.

    PROBLEM is problem.toml if left out. A flag wins over the same key in the file's [train] table.
    """
    from hornergen.api import Model
    from hornergen.cli.defaults import assignments, problem_or_default
    from hornergen.model.storage import SUFFIX
    from hornergen.problem.reader import read_problem
    from hornergen.problem.settings import checked_options, settle
    from hornergen.summary import file_name

    checked = read_problem(problem_or_default(problem))
    tolerances = assignments("--tol", tol, float)
    common = dict.fromkeys(checked.unknowns, tolerances.pop("*")) if "*" in tolerances else {}
    flags["weights"] = flags["weights"] and flags["weights"].split(",")
    options = checked_options({**flags, "tol": common | tolerances or None}, "--", checked.unknowns)
    settings = settle(checked.options, options, checked.unknowns)
    path = out or Path(file_name(checked.name) + SUFFIX)
    _check_replaceable(path)

    from hornergen.solving.driver import solve  # loads torch, so only once the input is known to be good

    with progress_display() as progress:
        model = Model(solve(checked, settings, progress))
    model.save(path)
    if as_json:
        result = {"model": str(path), "parameters": model.parameters, "segments": model.segments}
        errors = {"error": {name: model.error[name] for name in model.unknowns}}
        functions = {name: {"max": error, "rmse": model.rmse[name]} for name, error in model.error.items()}
        click.echo(json.dumps({**result, **errors, "functions": functions}))
    else:
        click.echo(f"{model!r}\nWrote {path}")


def _check_replaceable(path: Path) -> None:
    """A slip such as `-o problem.toml` must not cost the user a file."""
    from hornergen.files import check_writable
    from hornergen.model.storage import is_model_file

    check_writable(path)
    if path.exists() and not is_model_file(path):
        raise InputError(f"{path} exists and is not a model file. Choose another name with -o, or remove it.")
