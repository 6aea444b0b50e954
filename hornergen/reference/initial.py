"""Integrate an initial value problem with SciPy, stopping at every landmark."""

import math
import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import integrate

from hornergen.problem.landmarks import Landmarks
from hornergen.progress import Progress
from hornergen.reference.explicit import Explicit
from hornergen.reference.solution import Hint, NoReferenceError

_STEPS_PER_HINT_SEGMENT = {"DOP853": 300, "LSODA": 300, "Radau": 1500}
_STIFFNESS_CHECK_EVERY = 100
Rate = Callable[[float, np.ndarray], list[float]]


class Method(NamedTuple):
    name: str
    rtol: float


class Trajectory:
    """One integration. It counts time from the initial point, which keeps its precision far from zero.

    It uses DOP853 until that is held back by stiffness, and the `stiff` method from there on.
    """

    def __init__(self, explicit: Explicit, hint: Hint, scale: np.ndarray, rtol: float, stiff: Method) -> None:
        """Below `scale`, a state's error is judged in absolute terms."""
        self.explicit, self.ode, self.hint, self.scale = explicit, explicit.ode, hint, scale
        self.method, self._stiff = Method("DOP853", rtol), stiff
        self._pieces: list[tuple[float, Callable[[np.ndarray], np.ndarray], list[float]]] = []
        self._seed: list[float] = []
        self._rates = explicit.rates()
        self._step: float | None = None

    def run(self, landmarks: Landmarks, progress: Progress) -> None:
        ode, stops = self.ode, landmarks.stops
        jumps = {ode.start, *landmarks.jumps.tolist()}
        for side in (stops[stops <= ode.start][::-1], stops[stops >= ode.start]):
            state, self._step = ode.initial, None
            for a, b in pairwise(side.tolist()):
                if a in jumps:
                    self._seed = self.hint.jets(np.array([a + 1e-9 * (b - a)]))[ode.is_top, 0].tolist()
                state = self._cross(a, b, state, progress)
        self._pieces.sort(key=lambda piece: piece[0])
        self._starts = np.array([piece[0] for piece in self._pieces])

    @property
    def steps(self) -> np.ndarray:
        return self.ode.start + self._starts

    def _rate(self, a: float, b: float) -> Rate:
        first, last = map(float, self.ode.inside(min(a, b), max(a, b)))
        origin, tops_at, rates = self.ode.start, self.explicit.tops_at, self._rates

        def rate(since: float, state: np.ndarray) -> list[float]:
            values = state.tolist()
            values += tops_at(min(max(origin + float(since), first), last), values, self._seed)
            return [values[index] for index in rates]

        return rate

    def _cross(self, a: float, b: float, state: np.ndarray | None, progress: Progress) -> np.ndarray:
        ode, rate = self.ode, self._rate(a, b)
        since, end = a - ode.start, b - ode.start
        solver, hops = self._solver(rate, since, state, end), 0
        while solver.status != "finished":
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                hops += 1
                since, state = self._hop(rate, since, np.asarray(state), end, hops)
                if since == end:
                    return state
                solver = self._solver(rate, since, state, end)
                continue
            self._record(since, solver.t, solver.dense_output(), solver.y)
            if self.method.name == "Radau":
                solver.max_step = self._interpolable_step(since - solver.t, since, since == a - ode.start)
            self._step = abs(solver.t - since) if solver.t != end else max(self._step or 0.0, 2 * abs(solver.t - since))
            since, state = solver.t, solver.y.copy()
            if len(self._pieces) % _STIFFNESS_CHECK_EVERY == 0 and since != end:
                progress("Solving the reference", abs(since) / (ode.high - ode.low))
                if len(self._pieces) > _STEPS_PER_HINT_SEGMENT[self.method.name] * (len(self.hint.nodes) + 10):
                    raise NoReferenceError(f"it takes too many steps near {ode.variable} = {ode.start + since:.7g}")
                if self.method != self._stiff and self._held_back(rate, since, state, end):
                    self.method = self._stiff
                    solver = self._solver(rate, since, state, end)
        return solver.y

    def _solver(self, rate: Rate, since: float, state: np.ndarray | None, end: float) -> integrate.OdeSolver:
        name, rtol = self.method
        # Left to choose its first step, a solver divides by a rate that may be singular or zero at the start.
        first: float | None = min(self._step or 1e-6 * abs(end - since), abs(end - since))
        first = None if name == "LSODA" else first
        atol = rtol * self.scale + 1e-290
        return getattr(integrate, name)(rate, since, state, end, rtol=rtol, atol=atol, first_step=first)

    def _hop(self, rate: Rate, since: float, state: np.ndarray, end: float, hops: int) -> tuple[float, np.ndarray]:
        """Cross a jump in the rate, or finish at a singular end, with an Euler step a few floats long."""
        length = min(40 * math.ulp(abs(since) + abs(self.ode.start)) + 1e-30 * abs(end - since), abs(end - since))
        after = end if length == abs(end - since) else since + math.copysign(length, end - since)
        moved = state + (after - since) * np.array(rate(since, state))
        if hops > 100 + 20 * len(self.hint.kinks) or not np.isfinite(moved).all():
            raise NoReferenceError(f"it cannot pass {self.ode.variable} = {self.ode.start + since:.7g}")
        self._record(since, after, lambda at: np.repeat(moved[:, None], len(at), axis=1), moved)
        self._step = None
        return after, moved

    def _record(self, since: float, after: float, dense: Callable[[np.ndarray], np.ndarray], state: np.ndarray) -> None:
        before = self._seed
        if not self.explicit.is_linear:
            tops = self.explicit.tops_at(self.ode.start + after, state.tolist(), self._seed)
            self._seed = tops if np.isfinite(tops).all() else before
        self._pieces.append((min(since, after), dense, before))

    def _interpolable_step(self, back: float, since: float, is_first: bool) -> float:
        """On a stiff problem Radau's steps stay accurate long after the cubic between them has stopped being so.

        That cubic's error is about how far it lies from the one before, a little way back from where they meet.
        """
        if is_first:
            return 2 * abs(back)
        at = np.array([since + math.copysign(0.1 * min(abs(back), self._step or math.inf), back)])
        before, now = (dense(at)[:, 0] for _, dense, _ in self._pieces[-2:])
        excess = (np.abs(now - before) / (10 * self.method.rtol * (np.abs(now) + self.scale))).max()
        return abs(back) * min(max(float(excess + 1e-9) ** -0.25, 0.5), 2.0)

    def _held_back(self, rate: Rate, since: float, state: np.ndarray, end: float) -> bool:
        """Whether the steps are as short as the fastest decaying mode, with very many of them still to go."""
        step = self._step or 0.0
        if abs(end - since) < 2000 * step:
            return False
        nudges = 1e-7 * (np.abs(state) + 1e-3 * self.scale)
        jacobian = (np.array([rate(since, state + nudge) for nudge in np.diag(nudges)]) - rate(since, state)).T / nudges
        decay = -np.linalg.eigvals(np.nan_to_num(jacobian, posinf=0, neginf=0) * np.sign(end - since)).real.min()
        return bool(step * decay > 0.7)

    def __call__(self, t: np.ndarray, highest: int) -> np.ndarray:
        """The points must be sorted."""
        since = t - self.ode.start
        piece = np.maximum(self._starts.searchsorted(since, side="right") - 1, 0)
        edges = [0, *(np.flatnonzero(np.diff(piece)) + 1).tolist(), len(t)]
        states = np.hstack([self._pieces[piece[i]][1](since[i:j]) for i, j in pairwise(edges)])
        tops = self.explicit.tops(t, states, lambda _: np.array([self._pieces[i][2] for i in piece.tolist()]).T)
        return self.explicit.derivatives(t, states, tops, highest)
