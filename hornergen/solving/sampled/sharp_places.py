"""Survey the sharp places of a sweep, and give the points of its inputs that training and measuring must include."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hornergen.expression.operators import is_continuous
from hornergen.expression.sharpness import Knots
from hornergen.numerics.floats import TINY, finite_or_zero
from hornergen.numerics.scanning import nearest
from hornergen.problem.sampled.structure import Sweep
from hornergen.sharpness.places import places_of
from hornergen.sharpness.subjects import equation_subjects, event_subject, output_subjects
from hornergen.sharpness.survey import Doubt, Located, Survey
from hornergen.solving.sampled.space import SweepSpaces

_MOST_PROBES = 4000
_MOST_TRAJECTORIES = 32
"""Witnesses that are kept: where each is a root, and where each is a trajectory."""
_LATER = np.array([0, 1e-3, 3e-2, 1])
"""Shares of the time that is left after a witness. What a pulse does may soon fade, or may last to the end."""
_SAME_SOLUTION = 1e-2
"""Of the unknowns' errors. A witness that is further from the true ones was only placed roughly."""
_BESIDE_A_JUMP = 1e-11
"""Of a range. A witness keeps this far from a known jump, whose breakpoint may be a rounding away."""


@dataclass(frozen=True)
class Surveyed:
    probes: np.ndarray
    """Shape (points, inputs), with those that samples are least likely to find first."""
    doubts: list[Doubt]
    has_hidden_features: bool
    """Whether any of them took a search to find."""
    has_thin_outputs: bool
    """Whether an output may have a thin peak beside any of them."""
    jumps: Sequence[tuple[str, np.ndarray]] = ()
    """Each place that can make a result jump, in words, with its witnesses as points of the inputs."""

    def jump_near(self, point: np.ndarray, lengths: np.ndarray) -> str | None:
        """Name the place that has a witness nearest to a point, by shares of the inputs' lengths."""
        distances = [np.abs((points - point) / lengths).max(axis=1).min() for _, points in self.jumps]
        return self.jumps[int(np.argmin(distances))][0] if distances else None


def survey(
    sweep: Sweep, spaces: SweepSpaces, allowed: np.ndarray, sizes: np.ndarray, breakpoints: Sequence[np.ndarray]
) -> Surveyed:
    """The arrays have the allowed error and the size of each output. Each patch of `breakpoints` is searched apart."""
    problem = sweep.problem
    outputs = output_subjects(problem, allowed)
    equalities = [*problem.equations, *problem.conditions]
    any_errors = dict.fromkeys(problem.unknowns, 1.0)
    if not problem.until and not any(map(places_of, [*outputs, *equation_subjects(problem, equalities, any_errors)])):
        return Surveyed(np.zeros((0, len(sweep.inputs))), [], has_hidden_features=False, has_thin_outputs=False)

    # No unknown is allowed a larger share of its size than an output is.
    share = min((allowed / (sizes + TINY)).min(), 1)
    values = [leaf for leaf in sweep.ode.jet if not any(leaf.orders)]
    of_unknowns = {leaf.name: share * spaces.sizes[sweep.ode.jet.index(leaf)] for leaf in values}
    equations = equation_subjects(problem, equalities, of_unknowns)
    on_the_way = at_the_end = Survey(problem, spaces.along_trajectories(breakpoints))
    if problem.until:
        equations.append(event_subject(problem, problem.until, of_unknowns))
        at_the_end = Survey(problem, spaces.at_the_event(breakpoints))

    of_outputs = list(map(at_the_end.of, outputs))
    findings = [*of_outputs, *map(on_the_way.of, equations)]
    doubts = [found.doubt for found in findings]
    doubts += [_steepness(at_the_end, located) for found in of_outputs for located in found.located]
    located = [each for found in findings for each in found.located]
    has_hidden_features = any(each.depths.any() for each in located)
    has_thin_outputs = any(map(_may_make_a_spike, located))
    jumps = [
        (at_the_end.named(each.place), each.samples[: len(sweep.inputs)].T)
        for each in located
        if each.depths.size and each.place.subject.is_pointwise and not is_continuous(each.place.node)
    ]
    return Surveyed(_probes(sweep, located, spaces.earliest), doubts, has_hidden_features, has_thin_outputs, jumps)


def _may_make_a_spike(located: Located) -> bool:
    """Whether an output may have a thin peak beside these witnesses. A table's knot is its own peak."""
    place = located.place
    if not located.depths.size or isinstance(place.sharp, Knots):
        return False
    is_a_pulse = located.depths.any() or not place.sharp.is_abrupt
    return place.subject.is_pointwise or (place.subject.has_time_input and bool(is_a_pulse))


def _steepness(survey: Survey, located: Located) -> Doubt:
    """How much an output changes at a witness, if its unknowns are solved for again and differ within their errors.

    No patch can follow that, and the reference may well be on its other side.
    """
    space = survey.space
    place = located.place
    # A kink or a root hides nothing between its two sides, though a root magnifies any error of its argument.
    is_a_bend = place.sharp.distance() is None and is_continuous(place.node)
    if is_a_bend or not space.needs_unknowns(place.argument) or not located.samples.size:
        return Doubt()
    found = located.samples
    again = space.sampled(found[: space.axes])
    counts = (np.abs(again - found) <= _SAME_SOLUTION * space.errors(found)).all(axis=0) & ~space.is_on_a_face(found)
    root = place.subject.root
    gaps = finite_or_zero(np.abs(space.values(root, again) - space.values(root, found))) * counts
    cause = (
        f"{survey.named(place)} jumps by {gaps.max():.3g} there, or changes by that much within the solution's own "
        "error. The place depends on an unknown, and patches are boxes. Round it off, as with tanh, or make the "
        "unknown an output and compare it in firmware."
    )
    size = gaps.max() / survey.unit(place.subject)
    return Doubt(size, survey.describe(found[:, gaps.argmax()]), cause, place.subject.output)


def _probes(sweep: Sweep, located: Sequence[Located], earliest: np.ndarray) -> np.ndarray:
    """Places take turns, each with its deepest witness first."""
    most = _MOST_TRAJECTORIES if sweep.ode.states else _MOST_PROBES
    random = np.random.default_rng(0)
    points = [earliest]
    turns = [np.arange(len(earliest))]
    for each in located:
        order = np.lexsort((random.random(len(each.depths)), -each.depths))[:most]
        has_share_of_time = sweep.event is not None and each.place.subject.output is None
        own = each.samples[int(has_share_of_time) :][: len(sweep.inputs), order].T
        points.append(_beside_jumps(sweep, own) if each.place.sharp.is_abrupt else own)
        turns.append(np.arange(len(order)))
    in_turn = np.vstack(points)[np.argsort(np.concatenate(turns), kind="stable")]
    distinct = in_turn[np.sort(np.unique(in_turn, axis=0, return_index=True)[1])[:most]]
    if not sweep.ode.states or sweep.event is not None:
        return np.clip(distinct, sweep.low, sweep.high)
    later = np.repeat(distinct, len(_LATER), axis=0)
    ends = np.where(later[:, 0] >= sweep.ode.start, sweep.ode.high, sweep.ode.low)
    later[:, 0] += (ends - later[:, 0]) * np.tile(_LATER, len(distinct))
    return np.clip(later, sweep.low, sweep.high)


def _beside_jumps(sweep: Sweep, points: np.ndarray) -> np.ndarray:
    """Move the points that are nearly on a known jump, or nearly on an end, a little further from it."""
    points = points.copy()
    for along, known in zip(points.T, sweep.discontinuities, strict=True):
        ends = known.rough[[0, -1]]
        places = np.union1d(known.jumps, ends)
        closest = places[nearest(places, along)]
        room = _BESIDE_A_JUMP * np.ptp(ends)
        is_near = (np.abs(along - closest) < room) & ~np.isin(along, ends)
        along[is_near] = (closest + np.where(along < closest, -room, room))[is_near]
    return points
