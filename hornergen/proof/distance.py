"""Bound the distance between a model's polynomials and the pieces that enclose the solution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from flint import arb, arb_poly

from hornergen.model.piecewise import Piecewise
from hornergen.proof.balls import centred, values_between
from hornergen.proof.bound import Bound
from hornergen.proof.jumps import at_counts, find_jumps, ties
from hornergen.proof.march import March
from hornergen.proof.segments import Segments
from hornergen.proof.steps import Piece

_SLACK = 1.01
"""A stretch is halved until its bound is within this factor of an error that has been seen."""
_MOST_HALVINGS = 12


@dataclass(frozen=True)
class Overlap:
    """Of a piece and a segment. The polynomials are in x = t - origin, for x from `start` to `end`."""

    solution: arb_poly
    error: arb_poly
    origin: arb
    start: arb
    end: arb


def overlaps(
    march: March, pieces: Sequence[Piece], output: int, polynomial: Piecewise, least_jump: float
) -> tuple[list[Overlap], list[float]]:
    """They cover the domain as it is written, except beside a jump. They come with the counts that are left out."""
    segments = Segments(polynomial)
    joints = [arb.neg_inf(), *map(arb, segments.breakpoints[1:-1]), arb.pos_inf()]
    jumps = find_jumps(segments, pieces, output, least_jump)
    counts = at_counts(march.formulas.statement, segments, pieces, jumps.values()) if jumps else {}
    points = [(count, outputs) for count, outputs in counts.items() if outputs]
    for index, jump in jumps.items():
        joints[index] = jump.stretch
        points += ties(march, segments, index, jump)
    found = list(_between_joints(march, pieces, output, segments, joints))
    for t, outputs in points:
        gap = outputs[output] - segments.value(segments.holding(t), arb(t))
        found.append(Overlap(arb_poly([outputs[output]]), arb_poly([gap]), arb(t), arb(0), arb(0)))
    return found, [count for count, outputs in counts.items() if not outputs]


def _between_joints(
    march: March, pieces: Sequence[Piece], output: int, segments: Segments, joints: Sequence[arb]
) -> Iterator[Overlap]:
    # Where a written end is no float, the model's own end stands for it.
    written = map(march.formulas.constant, march.formulas.statement.ranges[0])
    stand_ins = []
    for end, own in zip(written, (segments.breakpoints[0], segments.breakpoints[-1]), strict=True):
        segment = segments.holding(own)
        stand_ins.append((end, arb(0, (segments.value(segment, end) - segments.value(segment, arb(own))).abs_upper())))

    for piece in pieces:
        solution = piece.outputs[output]
        moved = sum((shift for end, shift in stand_ins if piece.times.overlaps(end)), arb(0))
        for segment in segments.near(piece.times):
            start = max(min(piece.reach, arb(0)), (joints[segment].upper() - piece.origin).lower())
            end = min(max(piece.reach, arb(0)), (joints[segment + 1].lower() - piece.origin).upper())
            if start <= end:
                error = solution - segments.around(segment, piece.origin) + moved
                yield Overlap(solution, error, piece.origin, start, end)


def largest_error(stretches: Sequence[Overlap], seen: float, floor: float | None = None) -> Bound:
    """By branch and bound. With a `floor`, each error is divided by the solution's magnitude plus that.

    No effort is spent on a bound below the error `seen`.
    """
    at_most, at_least, place = arb(0), arb(0), 0.0
    pending = [(overlap, overlap.start, overlap.end, _MOST_HALVINGS) for overlap in stretches]
    while pending:
        overlap, start, end, halvings = pending.pop()
        terms = centred(overlap.error, start, end).coeffs() or [arb(0)]
        middle = ((start + end) / 2).mid()
        everywhere, at_middle = sum(map(abs, terms), arb(0)), abs(overlap.error(middle))
        if floor is not None:
            everywhere /= values_between(overlap.solution, start, end).abs_lower() + floor
            at_middle /= abs(overlap.solution(middle)) + floor
        bound = everywhere.upper() if everywhere.is_finite() else arb.pos_inf()
        if at_middle > at_least:
            at_least = at_middle.lower()
        if halvings and start < end and bound > _SLACK * max(arb(seen), at_least, at_middle.upper()):
            pending += [(overlap, start, middle, halvings - 1), (overlap, middle, end, halvings - 1)]
        elif bound > at_most:
            at_most, place = bound, float(overlap.origin + middle)
    return Bound.of(at_most, at_least, (place,))
