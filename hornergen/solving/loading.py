"""Open a model file. One from a release that did not settle the counts on its jumps has them settled now."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from hornergen.errors import HornergenError
from hornergen.model.frozen import FrozenModel
from hornergen.model.storage import load_model
from hornergen.numerics.process import in_turn
from hornergen.problem.problem import Problem

_WRITTEN_DIGITS = 15
"""A number that needs more was worked out in float64, from a formula such as 1/3 that the file does not keep."""
_NUDGE = 2e-15
"""Of such a number: more than a short formula rounds by."""
_DISTINCT_NUDGES = 7
"""Successive numbers move by different multiples of that, so that their nudges do not cancel."""


def open_model(path: Path) -> FrozenModel:
    model = load_model(path)
    return _settled(model) if model.unsettled_jumps is None else model


@in_turn()
def _settled(model: FrozenModel) -> FrozenModel:
    from hornergen.problem.reading.reader import read_problem  # a newer file needs neither, and both are slow to import
    from hornergen.solving.counts import with_counts_settled

    try:
        problem = read_problem(model.problem)
    except HornergenError:
        return with_counts_settled(model, [])
    return with_counts_settled(model, _readings(problem))


def _readings(problem: Problem) -> list[Problem]:
    """The problem, or else two that have its rounded numbers nudged in opposite directions."""
    written = [_nudged(problem.written, sign, count()) for sign in (1, -1)]
    return [problem] if written[0] == written[1] else [replace(problem, written=tables) for tables in written]


def _nudged(entry: Any, sign: int, serials: Iterator[int]) -> Any:
    if isinstance(entry, dict):
        return {key: _nudged(value, sign, serials) for key, value in entry.items()}
    if isinstance(entry, list):
        return [_nudged(value, sign, serials) for value in entry]
    if isinstance(entry, float) and float(f"{entry:.{_WRITTEN_DIGITS}g}") != entry:
        return entry * (1 + sign * _NUDGE * (1 + next(serials) % _DISTINCT_NUDGES))
    return entry
