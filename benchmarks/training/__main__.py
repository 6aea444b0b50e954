"""Print the tables of docs/training.md: `python -m benchmarks.training time|several|commands|breakpoints`."""

from pathlib import Path

import click

from benchmarks.training.breakpoints import breakpoint_table
from benchmarks.training.timing import command_table, timing_table


@click.command()
@click.argument("table", type=click.Choice(["time", "several", "commands", "breakpoints"]))
@click.argument("problems", nargs=-1, type=click.Path(exists=True, path_type=Path))
def main(table: str, problems: tuple[Path, ...]) -> None:
    """Measure one table. `time` takes problem files of your own in place of its list."""
    tables = {"commands": command_table(), "breakpoints": breakpoint_table()}
    for line in tables.get(table) or timing_table(list(problems), several=table == "several"):
        click.echo(line)


main()
