"""Where an output jumps. A true jump at 0.3 lies between two floats, so no breakpoint of a model can match it.

The stretch between the two is the one part of the domain that is not bounded. A count in it is bounded all the same.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb

from hornergen.model.counts import finest_step, nearest_count
from hornergen.proof.balls import widened
from hornergen.proof.march import March
from hornergen.proof.obstacles import UndefinedError
from hornergen.proof.segments import Segments
from hornergen.proof.statement import Statement
from hornergen.proof.states import StateSet
from hornergen.proof.steps import Piece, Point, jet_at
from hornergen.proof.ties import deciding_ties

_MOST_SHIFT = 1e-14
"""As a share of the larger end of the domain: how far a jump of the model may be from the true one."""


@dataclass
class Jump:
    stretch: arb
    """It holds the model's breakpoint and the slivers."""
    slivers: list[Piece]


def find_jumps(segments: Segments, pieces: Sequence[Piece], output: int, least: float) -> dict[int, Jump]:
    """By breakpoint, where the model and the solution both jump by more than `least`."""
    breakpoints = segments.breakpoints
    shift = arb(_MOST_SHIFT * max(abs(breakpoints[0]), abs(breakpoints[-1])))
    jumps: dict[int, Jump] = {}
    for piece in pieces:
        if not (piece.is_sliver and 2 * piece.outputs[output][0].rad() > least):
            continue
        times = widened(piece.times, piece.reach / 2)
        for index in segments.near(widened(times, shift)):
            place = arb(breakpoints[index])
            is_beside = index > 0 and widened(place, shift).contains(times)
            if is_beside and abs(segments.value(index, place) - segments.value(index - 1, place)) > least:
                jump = jumps.setdefault(index, Jump(place, []))
                jump.stretch = jump.stretch.union(times)
                jump.slivers.append(piece)
    return jumps


def at_counts(
    statement: Statement, segments: Segments, pieces: Sequence[Piece], jumps: Iterable[Jump]
) -> dict[float, list[arb] | None]:
    """The outputs at each count that is in the stretch of a jump. None where its side cannot be told."""
    low, high = segments.breakpoints[0], segments.breakpoints[-1]
    found: dict[float, list[arb] | None] = {}
    firsts, lasts = np.array([(piece.times.lower(), piece.times.upper()) for piece in pieces], dtype=float).T
    with deciding_ties(statement) as formulas:
        for jump in jumps:
            count = nearest_count(float(jump.stretch), finest_step(low, high))
            t = arb(count)
            if not (low <= count <= high and jump.stretch.contains(t)):
                continue
            near = [pieces[index] for index in np.flatnonzero((firsts <= count) & (count <= lasts)).tolist()]
            try:
                found[count] = formulas.solution_at(t, *_states_and_guess(near, t, len(statement.states)))[1]
            except UndefinedError:
                found[count] = None
    return found


def _states_and_guess(near: Sequence[Piece], t: arb, states: int) -> tuple[list[arb], list[arb]]:
    """Balls that hold the states at a time that the pieces cover, and numbers near the highest derivatives."""
    jet = jet_at(near, t)
    starting = [piece.first_states for piece in near if piece.origin == t]
    return starting[0] if starting else jet[:states], [ball.mid() for ball in jet[states:]]


def ties(march: March, segments: Segments, index: int, jump: Jump) -> Iterator[tuple[float, list[arb]]]:
    """Each float that is exactly on the jump, where `<` and `<=` differ, with the outputs there."""
    count = len(march.formulas.statement.states)
    place = segments.breakpoints[index]
    low, high = segments.breakpoints[0], segments.breakpoints[-1]
    for near in {low, math.nextafter(place, low), place, math.nextafter(place, high), high}:
        t = arb(near)
        if not any(sliver.times.contains(t) for sliver in jump.slivers):
            continue
        jet = jet_at(jump.slivers, t)
        try:
            system, point = march.settle(Point(t, StateSet.around(jet[:count]), jet[count:]))
        except UndefinedError:
            continue
        leaves = [t, *jet[:count], *point.highest]
        arguments = system.along([fork.argument for fork in system.branches], leaves)
        limits = [march.formulas.limits(fork, branch)[0] for fork, branch in system.branches.items()]
        if any(limit is not None and argument == limit for argument, limit in zip(arguments, limits, strict=True)):
            yield near, system.along(march.outputs, leaves)
