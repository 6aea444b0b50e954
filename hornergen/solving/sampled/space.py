"""The unknowns of a sweep at any points of its inputs and its time, as the search for sharp places needs them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hornergen.expression.nodes import Expr
from hornergen.numerics.floats import TINY, finite_or_zero
from hornergen.problem.sampled.structure import Sweep
from hornergen.sharpness.space import Space, Unknowns, cuts_within
from hornergen.training.sampled.fine.sampler import Sampler
from hornergen.training.sampled.work import Work

_SHARE_OF_TIME = "share of the time to the event"
"""The axis that stands for time where an event ends it. No problem can have this name."""
_TIME_CUTS = np.array([0, 1e-4, 1e-3, 1e-2, *np.linspace(0.1, 1, 10)])
"""As shares of the time. They crowd to the start, where a stiff solution changes quickly."""
_REGIONS = (256, 4096)
_REGIONS_OF_PARAMETERS = (8, 32)
"""About how many are wanted, and the most: with no trajectories; and with them, for each stretch of time."""
_POINTS_FOR_SIZES = 64
_ROOT_ERROR = 1e-13
"""Of an unknown's size, where it is a root. Newton's method leaves only rounding."""


class SweepSpaces:
    def __init__(self, sweep: Sweep, accuracy: float, work: Work) -> None:
        """`accuracy` is that of training's steps."""
        self._sweep = sweep
        self._accuracy = accuracy
        self._work = work
        self._ends: dict[bytes, np.ndarray] = {}
        self._earliest: list[tuple[float, np.ndarray]] = []

    @cached_property
    def sizes(self) -> np.ndarray:
        """The largest magnitude of each entry of the jet, at some random points."""
        cuts = self._cuts([np.array(span) for span in self._sweep.problem.inputs.values()])
        random = np.random.default_rng(0)
        points = np.array([random.choice(along, _POINTS_FOR_SIZES) for along in cuts.values()])
        return np.abs(finite_or_zero(self._jets(points)[-len(self._sweep.ode.jet) :])).max(axis=1)

    @property
    def earliest(self) -> np.ndarray:
        """From each batch, the inputs whose event came first. Those that were far ahead of the rest are listed first.

        Where an event comes early for a few inputs alone, a search closes in on their edge, and so passes over them.
        """
        ordered = sorted(self._earliest, key=lambda entry: -entry[0])
        return np.reshape([inputs for _, inputs in ordered], (-1, len(self._sweep.inputs)))

    def along_trajectories(self, breakpoints: Sequence[np.ndarray]) -> Space:
        """Return the space of the equations. Each patch between these breakpoints of the inputs has its own regions."""
        ode = self._sweep.ode
        first = 0 if self._sweep.event is None else 1

        def at(points: np.ndarray) -> np.ndarray:
            initial = self._sweep.initial_states(points[1:].T).T if ode.states else np.zeros((0, points.shape[1]))
            return np.vstack(
                [self._jets(points), initial[[ode.states.index(leaf.derivative) for leaf in ode.point_values]]]
            )

        leaves = [*[ode.t] * first, *ode.jet, *ode.point_values]
        return Space(self._cuts(breakpoints), self._unknowns(Unknowns(leaves, at)))

    def at_the_event(self, breakpoints: Sequence[np.ndarray]) -> Space:
        """Return the space of the outputs, where an event ends each trajectory."""
        cuts = {name: along for name, along in self._cuts(breakpoints).items() if name != _SHARE_OF_TIME}
        leaves = [self._sweep.ode.t, *self._sweep.ode.jet]
        return Space(cuts, self._unknowns(Unknowns(leaves, lambda points: self._at_events(points.T).T)))

    def _unknowns(self, unknowns: Unknowns) -> Unknowns:
        """Add their errors. An initial value is exact, and the time of an event is as good as rounding allows."""
        ode = self._sweep.ode
        sizes: dict[Expr, float] = dict(zip(ode.jet, self.sizes.tolist(), strict=True))
        share = self._accuracy if ode.states else _ROOT_ERROR
        errors = share * np.array([sizes.get(leaf, 0.0) for leaf in unknowns.leaves])
        return replace(unknowns, errors=errors, are_costly=bool(ode.states) or not ode.is_quasilinear)

    def _cuts(self, breakpoints: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        sweep = self._sweep
        ode = sweep.ode
        if not ode.states:
            return dict(zip(sweep.inputs, _about(breakpoints, *_REGIONS), strict=True))
        of_parameters = _about(breakpoints[-len(ode.ranged) :], *_REGIONS_OF_PARAMETERS)
        parameters = dict(zip(sweep.problem.ranged, of_parameters, strict=True))
        if sweep.event is not None:
            return {_SHARE_OF_TIME: _TIME_CUTS, **parameters}
        times = [np.interp(_TIME_CUTS, [0, 1], [ode.start, end]) for end in (ode.low, ode.high)]
        return {ode.variable: np.unique(times), **parameters}

    def _jets(self, points: np.ndarray) -> np.ndarray:
        """With an event, the first row is the time."""
        self._work.renew()  # the search has its own limit, on its rounds
        if self._sweep.event is None:
            return self._to_time(points.T, self._accuracy).T
        start = self._sweep.ode.start
        results = self._at_events(points[1:].T)
        first, middle, last = np.quantile(results[:, 0], [0, 0.5, 1])
        self._earliest.append(((middle - first) / (last - middle + TINY), points[1:, results[:, 0].argmin()]))
        before = np.flatnonzero(points[0] < 1)
        results[before, 0] = start + points[0, before] * (results[before, 0] - start)
        results[before, 1:] = self._to_time(np.column_stack([results[before, 0], points[1:, before].T]), self._accuracy)
        return results.T

    def _at_events(self, parameters: np.ndarray) -> np.ndarray:
        """Shape (points, 1 + jet). They are remembered, since cells that are cut along time keep their parameters."""
        keys = [row.tobytes() for row in np.ascontiguousarray(parameters)]
        new = {key: row for key, row in zip(keys, parameters, strict=True) if key not in self._ends}
        if new:
            self._ends.update(zip(new, self._to_event(np.array(list(new.values())), self._accuracy), strict=True))
        return np.array([self._ends[key] for key in keys])

    @cached_property
    def _to_time(self) -> Sampler:
        return self._sampler_of(self._sweep.ode.jet, with_event=False)

    @cached_property
    def _to_event(self) -> Sampler:
        return self._sampler_of([self._sweep.ode.t, *self._sweep.ode.jet], with_event=True)

    def _sampler_of(self, leaves: Sequence[Expr], with_event: bool) -> Sampler:
        problem = self._sweep.problem
        outputs = {f"leaf {index}": leaf for index, leaf in enumerate(leaves)}
        return Sampler(
            Sweep(replace(problem, outputs=outputs, until=problem.until if with_event else None)), self._work
        )


def _about(breakpoints: Sequence[np.ndarray], wanted: int, most: int) -> list[np.ndarray]:
    along_each = int(wanted ** (1 / len(breakpoints)) + 1e-9)
    return cuts_within(breakpoints, [max(along_each // (len(ends) - 1), 1) for ends in breakpoints], most)
