"""python -m benchmarks.code_cost [CASE]... [--write]"""

from pathlib import Path

import click

from benchmarks.code_cost.cases import CASES
from benchmarks.code_cost.page import plot, tables
from benchmarks.code_cost.rows import rows_of

_DOCS = Path(__file__).parents[2] / "docs"
_START, _END = "<!-- code_cost: start -->\n", "<!-- code_cost: end -->\n"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--write", is_flag=True, help="Put the tables and the plot in docs/.")
def main(names: tuple[str, ...], write: bool) -> None:
    """Measure the named cases, or all of them, and print the tables."""
    if write and names:
        raise click.UsageError("--write replaces every table, so it takes no case names")
    rows = []
    for name in names or CASES:
        for row in rows_of(CASES[name]):
            click.echo(row, err=True)
            rows.append(row)
    click.echo(tables(rows))
    if write:
        page = _DOCS / "benchmarks.md"
        before, rest = page.read_text().split(_START)
        page.write_text(f"{before}{_START}\n{tables(rows)}\n{_END}{rest.split(_END)[1]}")
        plot(rows, _DOCS / "code-cost.png")


if __name__ == "__main__":
    main()
