"""The two kinds of step, each of which encloses the solution over a stretch of the domain.

A smooth step is a Taylor polynomial with an enclosed remainder. A sliver is a very short step over what is not smooth:
a switch, a knot of a table, or the foot of a root. It uses no derivative, and takes every branch that is possible.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb, arb_mat, arb_poly, arb_series

from hornergen.expression.nodes import Expr
from hornergen.proof.balls import hull, values_between, widened
from hornergen.proof.formulas import Formulas
from hornergen.proof.functions import coefficients
from hornergen.proof.obstacles import UndefinedError
from hornergen.proof.states import StateSet
from hornergen.proof.switches import Margin
from hornergen.proof.system import Balls, System, guess_root, identity, inflated

_BITS_PER_DEGREE = 3
"""Each Taylor term then gains a factor of about eight, which balances the number of steps against their cost."""
_SAFETY = 0.98
_WORTH_A_RETRY = 0.4
"""A remainder that allows less than this share of a trial step is found again over a shorter one."""
_MOST_GROWTH = 4
_INFLATIONS = 20
"""Each passes a change on by one order of derivative."""


@dataclass(frozen=True)
class Piece:
    """At t = origin + x, for each x between 0 and `reach`, each function is within its polynomial at x."""

    origin: arb
    reach: arb
    jet: list[arb_poly]
    outputs: list[arb_poly]
    is_sliver: bool
    first_states: list[arb]
    """At the origin. A sliver's polynomials are wider, as they hold the states all along it."""

    @property
    def times(self) -> arb:
        return self.origin.union(self.origin + self.reach)


def jet_at(pieces: Sequence[Piece], t: arb) -> list[arb]:
    """At a time that the pieces cover."""
    near = [piece for piece in pieces if piece.times.overlaps(t)]
    return [hull(piece.jet[row](t - piece.origin) for piece in near) for row in range(len(near[0].jet))]


@dataclass(frozen=True)
class Point:
    t: arb
    states: StateSet
    highest: list[arb]
    """After a smooth step it holds them, which keeps the next step on the same root. Otherwise it is a guess."""


@dataclass(frozen=True)
class Step:
    piece: Piece
    end: Point
    next_trial: arb
    """A length for the next smooth step."""
    doubt: arb | None = None
    """If it stopped before a switch, a guess at the length of the sliver that will cross that."""


class Stepper:
    """Takes steps in one direction, whose remainders are within 2^-bits of the largest values so far."""

    def __init__(
        self, formulas: Formulas, outputs: Sequence[Expr], direction: int, bits: int, least_scale: float
    ) -> None:
        self._formulas = formulas
        self._statement = formulas.statement
        self._outputs = list(outputs)
        self._direction = direction
        self._degree = bits // _BITS_PER_DEGREE
        self._accuracy = arb(2) ** -bits
        self._least_scale = arb(least_scale)
        self._scales: dict[Expr, arb] = {}

    def scale(self, function: Expr) -> arb:
        return self._scales.get(function, self._least_scale)

    def smooth(self, system: System, start: Point, trial: arb, shortest: arb) -> Step:
        """Of at most the length `trial`. Raises UndefinedError if not even the `shortest` is possible."""
        jet, degree = self._statement.jet, self._degree
        functions = [*jet, *self._outputs, *(fork.argument for fork in system.branches)]
        highest = system.solve(start.t, start.states.box, start.highest)
        series = system.expand(start.t, start.states.box, highest, degree)
        taylor = [coefficients(along, degree + 1) for along in system.along(functions, series)]
        for function, terms in zip(functions, taylor, strict=True):
            self._scales[function] = max(self.scale(function), abs(terms[0].mid()))
        allowed = [self._accuracy * self.scale(function) for function in functions]
        shortest = min(shortest, trial)
        trial = min(trial, self._estimate_length([terms[-1].mid() for terms in taylor], allowed))

        obstacle = UndefinedError("the solution may not be smooth")
        while True:
            if trial < shortest:
                raise obstacle
            try:
                remainders = self._remainders(system, start.t, taylor, highest, functions, allowed, trial)
                possible = self._estimate_length(remainders, allowed)
            except UndefinedError as fault:
                possible, obstacle = arb(0), fault
            if possible > _WORTH_A_RETRY * trial:
                break
            trial = max(possible, _short(_WORTH_A_RETRY * trial / 2))
        length = min(trial, possible)
        if not all(abs(term) * length**degree <= limit for term, limit in zip(remainders, allowed, strict=True)):
            raise obstacle

        polynomials = [arb_poly([*terms[:-1], last]) for terms, last in zip(taylor, remainders, strict=True)]
        first_argument = len(jet) + len(self._outputs)
        length, doubt = self._before_a_switch(system, polynomials[first_argument:], length, shortest)
        reach = self._direction * length
        outputs = polynomials[len(jet) : first_argument]
        piece = Piece(start.t, reach, polynomials[: len(jet)], outputs, False, start.states.box)
        states = self._states_after(system, start, series, remainders, reach)
        end = Point(start.t + reach, states, [polynomial(reach) for polynomial in piece.jet[len(states.box) :]])
        return Step(piece, end, _short((trial * min(possible, _MOST_GROWTH**2 * trial)).sqrt()), doubt)

    def _remainders(
        self,
        system: System,
        t: arb,
        taylor: list[list[arb]],
        highest: Balls,
        functions: list[Expr],
        allowed: Balls,
        length: arb,
    ) -> list[arb]:
        """Each function's last Taylor coefficient, over a box around the states' polynomials.

        The box has room for twice the allowed remainder. So on any step whose remainder is within what is allowed, the
        solution cannot reach the box's edge: it exists, stays inside, and has Lagrange's remainder among these. A state
        that is exactly zero needs no room if its rate is then exactly zero too. That lets abs(v) wait for v to move.
        """
        reach = self._direction * length
        count = len(self._statement.states)
        ranges = [values_between(arb_poly(terms[:-1]), arb(0), reach) for terms in taylor[: count + len(highest)]]
        times = t.union(t + reach)
        known = list(map(arb.union, highest, ranges[count:]))
        box = [widened(ranges[row], 2 * allowed[row]) for row in range(count)]
        at_rest = [row for row in range(count) if ranges[row].is_zero()]
        for states in ([arb(0) if row in at_rest else box[row] for row in range(count)], box):
            series = system.expand(times, states, system.solve(times, states, known), self._degree)
            if all(series[1 + row][1].is_zero() for row in at_rest):
                break
        return [coefficients(along, self._degree + 1)[-1] for along in system.along(functions, series)]

    def _estimate_length(self, last_terms: Balls, allowed: Balls) -> arb:
        worst = max((abs(term) / limit).abs_upper() for term, limit in zip(last_terms, allowed, strict=True))
        if not all(term.is_finite() for term in last_terms):
            return arb(0)
        return arb.pos_inf() if worst.is_zero() else _short(_SAFETY / worst.root(self._degree))

    def _before_a_switch(
        self, system: System, arguments: Sequence[arb_poly], length: arb, shortest: arb
    ) -> tuple[arb, arb | None]:
        """The length over which the branches hold, and the doubt of the switch that cuts it short, if one does."""
        doubt = None
        for (fork, branch), argument in zip(system.branches.items(), arguments, strict=True):
            along = argument(arb_poly([0, self._direction]))
            low, high = self._formulas.limits(fork, branch)
            margins = [] if low is None else [Margin(along - low, may_be_zero=True)]
            margins += [] if high is None else [Margin(high - along, may_be_zero=False)]
            for margin in margins:
                reached = margin.holds_until(arb(0), length, shortest)
                if reached.is_zero():
                    raise UndefinedError("a switch may stay on the point of changing, or flip back and forth")
                if reached < length:
                    length, doubt = reached, margin.estimate_doubt(reached)
        return length, doubt

    def _states_after(
        self, system: System, start: Point, series: Sequence[arb_series], remainders: Balls, reach: arb
    ) -> StateSet:
        """The Taylor polynomial maps the set, and the remainder is added to that."""
        if not self._statement.states:
            return start.states
        centre = start.states.centre.entries()
        known = [along[0] for along in series[1 + len(centre) :]]
        at_centre = system.expand(start.t, centre, system.solve(start.t, centre, known), self._degree - 1)
        image = [
            arb_poly([*coefficients(at_centre[1 + row], self._degree), remainders[row]])(reach)
            for row in range(len(centre))
        ]
        jacobian = arb_mat(len(centre), len(centre))
        for term in reversed(system.sensitivities(series, self._degree)):
            jacobian = jacobian * reach + term
        return start.states.mapped(image, jacobian, [self.scale(state) for state in self._statement.states])

    def sliver(self, start: Point, length: arb) -> Step:
        """If the states stay in a box while their rates are those of the box, then every solution stays in it."""
        statement = self._statement
        reach = self._direction * length
        times = start.t.union(start.t + reach)
        count = len(statement.states)
        jet = [*start.states.box, *start.highest]
        for _ in range(_INFLATIONS):
            box = [inflated(ball) for ball in jet]
            highest = self._on_any_branch(times, box, start.highest)
            rates = [[*box[:count], *highest][row] for row in statement.rate_rows]
            states = [ball.union(ball + reach * rate) for ball, rate in zip(start.states.box, rates, strict=True)]
            jet = [*states, *highest]
            if all(map(arb.contains_interior, box, states if statement.is_quasilinear else jet)):
                break
        else:
            raise UndefinedError("the solution may grow without limit")

        point = [times, *jet]
        choices = self._formulas.branches(self._outputs, statement.leaves, point)
        values = [self._formulas.held(self._outputs, statement.leaves, branches)(point) for branches in choices]
        outputs = [arb_poly([hull(options)]) for options in zip(*values, strict=True)]
        piece = Piece(start.t, reach, [arb_poly([ball]) for ball in jet], outputs, True, start.states.box)
        moved = start.states
        if count:
            image = [centre + reach * rate for centre, rate in zip(moved.centre.entries(), rates, strict=True)]
            moved = moved.mapped(image, identity(count), [self.scale(state) for state in statement.states])
        return Step(piece, Point(start.t + reach, moved, highest), length)

    def _on_any_branch(self, times: arb, jet: Balls, guess: Balls) -> list[arb]:
        """The highest derivatives on each set of branches that these balls allow."""
        statement = self._statement
        states = jet[: len(statement.states)]
        roots = []
        for branches in self._formulas.branches(statement.equations, statement.leaves, [times, *jet]):
            system = System(self._formulas, branches)
            near = guess if statement.is_quasilinear else guess_root(system, times, states, guess)
            roots.append(system.solve(times, states, near))
        return [hull(options) for options in zip(*roots, strict=True)]


def _short(length: arb) -> arb:
    """With few bits, so that sums of lengths are exact, and a step can land exactly on an end of the domain."""
    return arb(float(length))
