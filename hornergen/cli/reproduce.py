"""hornergen reproduce"""

from pathlib import Path

import click

from hornergen.cli.display import progress_display
from hornergen.cli.training import epochs_option
from hornergen.problem.choices import PARTS


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("-o", "--out", default="reproduction", metavar="DIR", type=click.Path(path_type=Path), show_default=True)
@epochs_option
@click.option("--fresh", is_flag=True, help="Run everything again, instead of resuming.")
def reproduce(parts: tuple[str, ...], out: Path, epochs: int, fresh: bool) -> None:
    """Run the experiments of the paper, and write its tables and figures with our numbers beside its own.

    It runs the named parts, or all of them. Each finished run is kept in DIR, so an interrupted command resumes. The
    baselines take most of the time.
    """
    from hornergen.paper.reproducing import reproduce_paper

    with progress_display() as progress:
        text = reproduce_paper(parts or PARTS, out, epochs, fresh, progress)
    click.echo(f"{text}\nWrote {out / 'results.md'} and its figures")
