"""Run the chosen parts of the paper, and write up every result that the folder holds."""

from collections.abc import Sequence
from pathlib import Path

from hornergen.files import MARK, check_generated, write_files
from hornergen.paper import runs
from hornergen.paper.experiments import EXPERIMENTS, TITLES
from hornergen.paper.presenting import KEY, figure, table
from hornergen.progress import Progress
from hornergen.version import __version__


def reproduce_paper(parts: Sequence[str], folder: Path, epochs: int, fresh: bool, progress: Progress) -> str:
    """The tables, as they are written to results.md."""
    page = folder / "results.md"
    for path in (page, *(folder / f"{part}.png" for part in TITLES)):
        check_generated(path, runs.ADVICE)
    results = [None if fresh and each.part in parts else runs.kept(each, folder, epochs) for each in EXPERIMENTS]
    waiting = [index for index, each in enumerate(EXPERIMENTS) if each.part in parts and results[index] is None]
    for count, index in enumerate(waiting, 1):
        label = f"{count} of {len(waiting)}, {EXPERIMENTS[index].problem}"

        def told(stage: str, done: float | None, label: str = label) -> None:
            progress(f"{label}: {stage}", done)

        results[index] = runs.run(EXPERIMENTS[index], folder, epochs, told)
    shown, written, pictures = [KEY], [f"# The paper, reproduced\n\n{MARK} {__version__}. {KEY}"], {}
    for part, title in TITLES.items():
        if own := [(each, got) for each, got in zip(EXPERIMENTS, results, strict=True) if got and each.part == part]:
            shown.append(f"## {title}{f', {epochs:,} epochs' * (part == 'baselines')}\n\n{table(own)}")
            written.append(f"{shown[-1]}\n\n![{title}]({part}.png)")
            pictures[folder / f"{part}.png"] = figure(own)
    write_files({page: ("\n\n".join(written) + "\n").encode(), **pictures})
    return "\n\n".join(shown)
