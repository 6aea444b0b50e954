"""March a batch of trajectories from their start, each with steps of its own length."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from hornergen.problem.sampled.pulses import haste
from hornergen.training.core.backend import tensor
from hornergen.training.sampled.faults import NeverReachedError, StuckError
from hornergen.training.sampled.fine.equations import Batch, Equations, Points
from hornergen.training.sampled.fine.events import EventLocator, Scan
from hornergen.training.sampled.fine.roots import settled
from hornergen.training.sampled.fine.steps import STAGES, Step, Stepper

_FIRST_STEP = 1 / 16
"""Of the domain."""
_SAFETY = 0.8
"""The next step is this share of the longest that the error estimate allows, so that few are rejected."""
_MOST_GROWTH = 4.0
_MOST_SHRINKING = 0.2
_SHORTEST_IN_ULPS = 200
_SHORTEST_SHARE = 1e-20
"""Of the domain. A step that fails at this length is at a singular point, and is passed by a straight hop."""
_PULSE_SAMPLES = (0.0, 0.25, 0.5, 0.75, 1.0)
_THINNEST_PULSE = 1e-9
"""Of the domain. Steps do not shrink further for a pulse, or they would never get past a divisor's zero."""
_STALLED_SHARE = 1e-9
"""A step that is cut to this share of its length has met a switch at its very start."""
_MOST_STALLS = 60
"""In a row. Passing a singular point takes a few. A solution that blows up or sticks to a switch never gets further."""
_LEAST_SEARCHED = 1 / 64
"""A step that could not all be searched is shortened to what could, but by no more than this at once."""
_BOOKKEEPING_OPERATIONS = 600
"""About how many torch operations one step takes, besides those of the expressions."""


@dataclass
class _Trajectories(Batch):
    here: Points
    ends: Tensor
    lengths: Tensor
    """Of the next step to try."""
    caps: Tensor
    """On the next step alone, to end it soon after a crossing that a longer one has found early on."""
    stalls: Tensor
    may_hold: Tensor
    """Whether the event's condition holds here. The next step shows whether that is for more than an instant."""
    has_event: Tensor


@dataclass(frozen=True)
class Advance:
    """The steps that some of the trajectories have just taken."""

    trajectories: Tensor
    step: Step
    shares: Tensor
    """How much of each step counts."""
    arrived: Points


class March:
    def __init__(self, equations: Equations, start: Points, ends: np.ndarray, floors: Tensor, accuracy: float) -> None:
        """The `ends` are all on one side of the start. `floors` and `accuracy` are as `Stepper.train` takes them."""
        ode = equations.sweep.ode
        self._equations = equations
        self._floors = floors
        self._accuracy = accuracy
        self._stepper = Stepper(equations)
        self._locator = EventLocator(equations, start)
        self._stuck: StuckError | None = None
        self._way = 1.0 if ends.max() > ode.start else -1.0
        known = ode.discontinuities
        self._stops = tensor(np.sort(self._way * np.setdiff1d(known.stops, known.kinks)))
        """Times the direction, so that they rise. A kink needs none, since it is located."""
        zeros = torch.zeros(len(ends), dtype=torch.float64)
        gaps = self._locator.gaps(start, torch.arange(len(ends)))
        self._all = _Trajectories(
            here=start,
            ends=tensor(ends),
            lengths=zeros + _FIRST_STEP * ode.length,
            caps=zeros + torch.inf,
            stalls=zeros,
            may_hold=self._locator.condition_holds(start),
            has_event=(gaps == 0) & (equations.sweep.condition is None),
        )

    @property
    def reached(self) -> Points:
        """Where each trajectory is now."""
        return self._all.here

    def advances(self) -> Iterator[Advance]:
        """Until every trajectory is at its event, or at its end if there is no event."""
        while len(active := self._unfinished()):
            self._equations.work.elementwise(_BOOKKEEPING_OPERATIONS, len(active) * self._all.here.jet.shape[1])
            yield self._advance(active)
        if self._stuck:
            raise self._stuck
        short = (~self._all.has_event).nonzero()[:, 0]
        if self._equations.sweep.event is not None and len(short):
            short = short[~self._locator.is_at_hand(self._all.here[short], short)]
            if len(short):
                gaps = self._locator.gaps(self._all.here[short], short)
                raise NeverReachedError(self._all.here.parameters[short[gaps.argmax()]].numpy(), float(gaps.max()))

    def _unfinished(self) -> Tensor:
        has_room = self._way * (self._all.ends - self._all.here.time[:, 0]) > 0
        return (has_room & ~self._all.has_event).nonzero()[:, 0]

    def _advance(self, active: Tensor) -> Advance:
        batch = self._all[active]
        now = batch.here.time[:, 0]
        limit = self._limit(batch)
        shortest = self._shortest(now)
        wanted = torch.maximum(batch.lengths, shortest)
        room = (limit - now).abs()
        lengths = torch.minimum(torch.minimum(wanted, room), torch.maximum(batch.caps, shortest))
        step, excess = self._stepper.train(batch.here, self._way * lengths, self._floors, self._accuracy)
        excess = torch.maximum(excess, self._excess_of_pulses(step, lengths))
        is_forced = lengths <= shortest
        step = _with_hops(step, is_forced & excess.isinf(), self._equations)

        trained = ((excess <= 1) | is_forced).nonzero()[:, 0]
        growth = (_SAFETY * excess ** (-1 / STAGES)).clamp(_MOST_SHRINKING, _MOST_GROWTH)
        # A step that was cut short by a stop says nothing against the length that was wanted.
        self._all.lengths[active] = torch.where(growth >= 1, torch.maximum(wanted, growth * lengths), growth * lengths)
        if not len(trained):
            return Advance(active[trained], step[trained], lengths[trained], batch.here[trained])
        least_shares = shortest / lengths
        step = step.only(trained)
        scan = self._locator.scan(step, active[trained], least_shares[trained], batch.may_hold[trained])
        stands = self._are_kept(active[trained], scan, lengths[trained], is_forced[trained]).nonzero()[:, 0]

        kept = trained[stands]
        step, scan = step.only(stands), scan.only(stands)
        arrived = self._locator.arrivals(step, scan)
        # Where a condition has held for a time, its event was at the start of this step.
        has_held = batch.may_hold[kept] & scan.has_dwelt
        if has_held.any():
            arrived[has_held] = step.start[has_held]
        shares = scan.shares.where(~has_held, 0.0)
        self._all.has_event[active[kept]] = has_held | scan.is_event
        at_limit = (shares == 1) & (lengths[kept] == room[kept])
        arrived.time[at_limit, 0] = limit[kept[at_limit]]
        self._arrive(active[kept], arrived, changes_cell=scan.is_cut | is_forced[kept])
        self._count_stalls(active[kept], is_forced[kept], shares < _STALLED_SHARE)
        return Advance(active[kept], step, shares, arrived)

    def _are_kept(self, trajectories: Tensor, scan: Scan, lengths: Tensor, is_forced: Tensor) -> Tensor:
        """Which steps stand. The others are to be tried again, shorter."""
        is_unsearched = (scan.searched < 1) & ~is_forced
        self._all.lengths[trajectories[is_unsearched]] = (lengths * scan.searched.clamp(_LEAST_SEARCHED))[is_unsearched]
        self._all.caps[trajectories] = scan.closer_look * lengths
        return ~is_unsearched & scan.closer_look.isinf()

    def _excess_of_pulses(self, step: Step, lengths: Tensor) -> Tensor:
        """Above 1 where a step comes too quickly near a thin pulse. It grows with the length as an error does."""
        if self._equations.pulse_distances is None:
            return torch.zeros_like(lengths)
        samples = self._equations.pulse_distances(step.at(tensor(_PULSE_SAMPLES)[None]))
        hastes = tensor(haste(samples.permute(2, 1, 0).numpy()))
        return (hastes**STAGES).where(lengths > _THINNEST_PULSE * self._equations.sweep.ode.length, 0.0)

    def _limit(self, batch: _Trajectories) -> Tensor:
        """The next stop, or the trajectory's end."""
        ahead = torch.bucketize(self._way * batch.here.time[:, 0], self._stops[:-1], right=True)
        return self._way * torch.minimum(self._stops[ahead], self._way * batch.ends)

    def _shortest(self, now: Tensor) -> Tensor:
        rounding = _SHORTEST_IN_ULPS * torch.finfo(torch.float64).eps * now.abs()
        return rounding + _SHORTEST_SHARE * self._equations.sweep.ode.length

    def _arrive(self, trajectories: Tensor, arrived: Points, changes_cell: Tensor) -> None:
        """The event is tested after a change of cell, since the change may be what makes it hold."""
        self._all.here[trajectories] = arrived
        changed = trajectories[changes_cell & ~self._all.has_event[trajectories]]
        if not len(changed):
            return
        self._all.here[changed] = here = settled(self._equations, self._all.here[changed])[0]
        gaps = self._locator.gaps(here, changed)
        if self._equations.sweep.condition is None:
            self._all.has_event[changed] = gaps <= 0
            return
        holds = self._locator.condition_holds(here)
        # Past its boundary it holds for a time. The equations need not go on there, as at the bottom of a tank.
        self._all.has_event[changed] = holds & (gaps < 0) & ~self._all.may_hold[changed]
        self._all.may_hold[changed] = holds

    def _count_stalls(self, trajectories: Tensor, was_forced: Tensor, was_cut_at_once: Tensor) -> None:
        stalls = (self._all.stalls[trajectories] + 1) * (was_forced | was_cut_at_once)
        self._all.stalls[trajectories] = stalls
        is_stuck = (stalls > _MOST_STALLS) & ~self._all.has_event[trajectories]
        if not is_stuck.any():
            return
        places = self._all.here[trajectories]
        first = int((self._way * places.time[:, 0]).where(is_stuck, torch.inf).argmin())
        time = float(places.time[first])
        self._stuck = StuckError(time, places.parameters[first].numpy(), is_chattering=bool(was_cut_at_once[first]))
        if self._stuck.is_chattering:
            raise self._stuck
        # The others go on only as far as this one, so that the earliest blow-up is the one that is named.
        self._all.ends = self._way * (self._way * self._all.ends).clamp(max=self._way * time)


def _with_hops(step: Step, hops: Tensor, equations: Equations) -> Step:
    """Put Euler's step in place of these. It crosses the edge of a branch that is undefined beyond it."""
    if not hops.any():
        return step
    jet = step.start.jet[hops, :, 0].nan_to_num(0.0, 0.0, 0.0)
    series = torch.zeros_like(step.series[hops])
    states = equations.state_rows
    series[:, states, 1] = step.length[hops, None] * jet[:, states + 1] / 2
    series[..., 0] = jet + series[..., 1]
    return replace(step, series=step.series.index_put((hops,), series))
