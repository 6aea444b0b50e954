"""Step from a point to one end of the domain, or say where and why that is not possible."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import arb

from hornergen.expression.nodes import Expr
from hornergen.proof.formulas import Formulas
from hornergen.proof.obstacles import BeyondScopeError, StuckError, TooWideError, UndecidedError, UndefinedError
from hornergen.proof.spent_roots import has_spent_a_root
from hornergen.proof.steps import Piece, Point, Step, Stepper
from hornergen.proof.system import Balls, System, guess_root

BITS = (64, 128, 256, 512)
"""The accuracies of a step, tried in turn. The first is enough unless errors grow by a factor of many thousands."""

_SHORTEST_STEP = 2**-6
"""Of the thinnest sliver. Just past the foot of a root, smooth steps are a small share of their distance from it."""
_THICKEST_SLIVER = 1e-14
_THICKEST_WITH_STATES = 1e-9
"""As shares of the larger end of the domain. A switch in a state is only as sharp as that state is known."""
_WIDEST_STATE = 2**-16
"""As a share of its largest value. No useful bound can follow from a wider ball."""
_PACE_STEPS = 50
_MOST_STEPS = 200_000
_MOST_STIFF_STEPS = 5000
"""Each takes a few milliseconds. The pace is taken over every so many steps, to refuse early what would need more."""
_STIFF_DECAY = 0.2
"""A step is limited by stiffness if the fastest mode decays by this share, or more, within it."""
_DIGITS_OF_A_SPENT_ROOT = 6
"""A march stops a little short of the place where a root's argument is zero, so it knows only so many."""


@dataclass(frozen=True)
class March:
    formulas: Formulas
    outputs: Sequence[Expr]
    bits: int
    least_scale: float
    """Below this size, a function's remainder is held to an absolute limit and not a relative one."""
    report: Callable[[float], None]
    """Is told how far each step went."""

    def pieces(self, start: Point, end: arb, direction: int) -> list[Piece]:
        """They cover every t from the start to the end."""
        pieces: list[Piece] = []
        try:
            self._extend(pieces, start, end, direction)
        except (StuckError, BeyondScopeError):
            # Steps shrink and balls widen beside such a root, so any of the limits may be the one that is met.
            if pieces and has_spent_a_root(self.formulas, pieces):
                t = float(f"{float(pieces[-1].origin):.{_DIGITS_OF_A_SPENT_ROOT}g}")
                raise StuckError(
                    f"near {self.formulas.statement.place(t)}, the solution brings the argument of a root to zero, as "
                    "when a tank runs empty. The equations are not smooth there, so a proof cannot reach that point. "
                    "End the domain a little before it",
                    t,
                ) from None
            raise
        return pieces

    def _extend(self, pieces: list[Piece], start: Point, end: arb, direction: int) -> None:
        stepper = Stepper(self.formulas, self.outputs, direction, self.bits, self.least_scale)
        trial = abs(end - start.t).upper()
        thinnest = arb(2) ** int(np.log2(float(trial) or 1)) / 2**self.bits
        shortest = thinnest * _SHORTEST_STEP
        share = _THICKEST_WITH_STATES if self.formulas.statement.states else _THICKEST_SLIVER
        thickest = share * max(start.t.abs_upper(), end.abs_upper())
        point, system, doubt, sliver = start, None, None, thinnest
        while (left := (direction * (end - point.t)).upper()) > 0 or not pieces:
            try:
                if doubt is not None or not left > 0:
                    raise UndefinedError("a switch may stay on the point of changing")
                if system is None:
                    system, point = self.settle(point)
                step = stepper.smooth(system, point, min(max(trial, shortest), left), shortest)
                trial, sliver = step.next_trial, thinnest
            except UndefinedError as obstacle:
                sliver = max(sliver, min((2 * (doubt or arb(0))).mid(), (thickest / 2).mid()))
                if sliver > thickest and pieces:
                    raise UndecidedError(f"at {self._place(point)}, {obstacle}", float(point.t)) from None
                step = self._sliver(stepper, point, min(sliver, max(left, arb(0))))
                system, trial, sliver = None, max(trial, sliver), 2 * sliver
            pieces.append(step.piece)
            point, doubt = step.end, step.doubt
            self._check_width(stepper, point)
            if len(pieces) % _PACE_STEPS == 0:
                self._check_pace(pieces, point, float(left))
            self.report(abs(float(step.piece.reach)))
            if abs(step.piece.reach) >= left:
                break

    def settle(self, point: Point) -> tuple[System, Point]:
        """Guess the branches and the root that are taken at a point. A smooth step then checks them."""
        formulas, statement = self.formulas, self.formulas.statement
        states = point.states.box

        def system_at(leaves: Balls) -> System:
            return System(formulas, formulas.branches(statement.equations, statement.leaves, leaves)[0])

        guess = point.highest if statement.is_quasilinear else guess_root(system_at, point.t, states, point.highest)
        highest = system_at([point.t, *states, *guess]).solve(point.t, states, guess)
        roots = [*statement.equations, *self.outputs]
        branches, *others = formulas.branches(roots, statement.leaves, [point.t, *states, *highest])
        if others:
            raise UndefinedError("a switch may stay on the point of changing, or flip back and forth")
        return System(formulas, branches), replace(point, highest=highest)

    def _sliver(self, stepper: Stepper, point: Point, length: arb) -> Step:
        try:
            return stepper.sliver(point, length)
        except UndefinedError as obstacle:
            raise StuckError(f"at {self._place(point)}, {obstacle}", float(point.t)) from None

    def _place(self, point: Point) -> str:
        return self.formulas.statement.place(float(point.t))

    def _check_width(self, stepper: Stepper, point: Point) -> None:
        for state, ball in zip(self.formulas.statement.states, point.states.box, strict=True):
            if not ball.rad() <= _WIDEST_STATE * max(stepper.scale(state), abs(ball.mid())):
                message = f"by {self._place(point)}, '{state.name}' is too sensitive to rounding to be followed"
                raise TooWideError(message, float(point.t))

    def _check_pace(self, pieces: Sequence[Piece], point: Point, left: float) -> None:
        """Steps that are growing or shrinking say little about those to come, so only a steady pace is judged."""
        if len(pieces) > _MOST_STEPS:
            raise BeyondScopeError(f"it has taken the limit of {_MOST_STEPS:,} steps to reach {self._place(point)}")
        lengths = [abs(float(piece.reach)) for piece in pieces[-2 * _PACE_STEPS :]]
        before, lately = sum(lengths[:-_PACE_STEPS]), sum(lengths[-_PACE_STEPS:])
        step = lately / _PACE_STEPS
        if not before / 2 < lately < 2 * before or left < _MOST_STIFF_STEPS * step:
            return
        decay = self.estimate_decay(point, 1 if pieces[-1].reach > 0 else -1)
        if decay * step > _STIFF_DECAY:
            raise BeyondScopeError(
                f"it is stiff: at {self._place(point)} it has a time constant of {1 / decay:.1e}, "
                f"so a proof would take about {left / step:.0e} steps"
            )
        if left > _MOST_STEPS * step and len(pieces) > _MOST_STIFF_STEPS / 5:
            raise BeyondScopeError(
                f"its steps are so short at {self._place(point)} that a proof would take about {left / step:.0e}"
            )

    def estimate_decay(self, point: Point, direction: int) -> float:
        """The rate at which the fastest mode decays in this direction, and so grows in the other."""
        if not point.states.box:
            return 0.0
        try:
            system, point = self.settle(point)
            series = system.expand(point.t, point.states.box, point.highest, 1)
        except UndefinedError:
            return 0.0
        jacobian = np.nan_to_num(np.array(system.sensitivities(series, 2)[1].tolist(), dtype=float))
        return float(np.max(np.linalg.eigvals(-direction * jacobian).real))
