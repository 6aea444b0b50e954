"""Bound a model's distance from a plain function of two inputs, always splitting the box whose bound is largest."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, pairwise, product

import numpy as np
from flint import arb, arb_mat

from hornergen.expression.nodes import Expr
from hornergen.model.frozen import FrozenModel, Output
from hornergen.problem.problem import Problem
from hornergen.progress import Progress
from hornergen.proof.balls import precision, widened
from hornergen.proof.bound import Bound
from hornergen.proof.formulas import Formulas
from hornergen.proof.obstacles import BeyondScopeError, NoProofError, UndefinedError
from hornergen.proof.statement import Statement
from hornergen.proof.surfaces.boxes import Box, Sheet, Side, halves
from hornergen.proof.surfaces.fits import Fit, difference, fit, moved, values_of

_PRECISION = 128
_SLACK = 1.03
"""Boxes are split until the bound is within this factor of an error that has been seen."""
_SPLITS_FOR_SLACK = 5000
"""After so many, any bound within the tolerance will do. A kink that runs across both inputs needs very many."""
_MOST_SPLITS = 40_000
_STALE = 0.02
"""A fit whose own doubt is more than this share of a box's bound is made again on each half."""
_THINNEST = 2**-75
"""As a share of an input's range. A box that is still worst when it is this thin is on a pole or a jump."""


class SurfaceProver:
    """Raises NoProofError from any method. Making one refuses the kinds of problem that cannot be proved."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        if any(map(any, problem.orders.values())):
            raise BeyondScopeError(f"it has derivatives, and more than one input ({', '.join(problem.inputs)})")
        self._statement = Statement(problem)
        if self._statement.implicit_equations:
            raise BeyondScopeError("it is implicit, and has two inputs")
        self._formulas = [self._statement.explicit(output) for output in self._statement.outputs]
        self._progress = progress

    def look_ahead(self) -> None:
        """Nothing can be done before there is a model."""

    def bounds(self, model: FrozenModel) -> list[Bound]:
        bounds = []
        with precision(_PRECISION):
            formulas = Formulas(self._statement)
            for formula, output in zip(self._formulas, model.outputs, strict=True):
                bound = _Search(formulas, formula, output, is_relative=False).run(self._progress)
                if output.tolerance and output.tolerance.relative:
                    relative = _Search(formulas, formula, output, is_relative=True).run(self._progress)
                    bound = replace(bound, relative=relative)
                bounds.append(bound)
        return bounds


@dataclass(frozen=True)
class _Cell:
    """A part of one patch of the model. Its polynomials are in the coordinates of its box."""

    box: Box
    patch: tuple[Box, arb_mat]
    sheet: Sheet | None = None
    """None until the branches that the box can take are known. There is then a cell for each set of them."""
    fit: Fit | None = None
    fitted_box: Box = ()
    error: arb_mat | None = None
    """The fit minus the patch."""
    obstacle: UndefinedError | None = None


class _Search:
    """For one output. The cells always cover the domain, so the largest of their bounds is a bound."""

    def __init__(self, formulas: Formulas, formula: Expr, output: Output, is_relative: bool) -> None:
        self._formulas = formulas
        self._formula = formula
        self._output = output
        self._ranges = [float(axis[-1] - axis[0]) for axis in output.polynomial.breakpoints]
        error, tolerance = output.errors[(0, 0)], output.tolerance
        self._floor = tolerance.floor if tolerance and is_relative else None
        self._seen = (error.relative or 0.0) if is_relative else error.max
        is_binding = tolerance and is_relative == bool(tolerance.relative)
        self._enough = tolerance.level if tolerance and is_binding else 2 * self._seen
        self._at_least = arb(0)
        self._worst_first: list[tuple[arb, int, _Cell]] = []
        self._newest_first = count(0, -1)

    def run(self, progress: Progress) -> Bound:
        for cell in self._patches():
            self._add(cell)
        for splits in count():
            negated, _, cell = heapq.heappop(self._worst_first)
            bound, seen = -negated, max(arb(self._seen), self._at_least)
            progress(f"Bounding the error of {self._output.name}", min(float(seen / bound), 1.0) if bound > 0 else 1.0)
            axis = self._guess_axis(cell)
            is_tight = bound <= _SLACK * seen or (splits > _SPLITS_FOR_SLACK and bound <= self._enough)
            if is_tight or splits == _MOST_SPLITS or cell.box[axis].half < _THINNEST * self._ranges[axis]:
                break
            for half in halves(cell.box, axis):
                self._add(self._part(cell, half))
        point = tuple(float(side.middle) for side in cell.box)
        if cell.obstacle:
            raise NoProofError(f"at {self._formulas.statement.place(*point)}, {cell.obstacle}")
        return Bound.of(bound, self._at_least, point)

    def _patches(self) -> Iterator[_Cell]:
        """The outer ones carry on to the written ends, which may be a rounding beyond the model's."""
        polynomial = self._output.polynomial
        own, covered = [], []
        for breakpoints, written in zip(polynomial.breakpoints, self._formulas.statement.ranges, strict=True):
            ends = [arb(place) for place in breakpoints.tolist()]
            low, high = map(self._formulas.constant, written)
            own.append([Side(*pair) for pair in pairwise(ends)])
            reached = [min(ends[0], low.lower()), *ends[1:-1], max(ends[-1], high.upper())]
            covered.append([Side(*pair) for pair in pairwise(reached)])
        dense = polynomial.dense()
        for row, column in product(*map(range, polynomial.shape)):
            patch = (own[0][row], own[1][column]), arb_mat(dense[row, column].tolist())
            yield _Cell((covered[0][row], covered[1][column]), patch)

    def _part(self, cell: _Cell, box: Box) -> _Cell:
        if cell.fit is None or cell.error is None or self._is_stale(cell):
            return _Cell(box, cell.patch, cell.sheet)
        return replace(cell, box=box, error=moved(cell.error, cell.box, box))

    def _add(self, cell: _Cell) -> None:
        bound = arb.pos_inf()
        try:
            if cell.sheet is None:
                inputs = self._formulas.statement.inputs
                for branches in self._formulas.branches([self._formula], inputs, [side.ball for side in cell.box]):
                    self._add(replace(cell, sheet=Sheet(self._formulas, self._formula, branches)))
                return
            box = cell.sheet.narrowed(cell.box)
            if box is None:
                return
            sheet, fitted = cell.sheet, cell.fit
            if fitted is None or cell.error is None:
                cell = replace(cell, box=box)
                fitted = fit(sheet, box)
                error = difference(fitted.polynomial, moved(cell.patch[1], cell.patch[0], box))
                cell = replace(cell, fit=fitted, fitted_box=box, error=error)
            else:
                error = moved(cell.error, cell.box, box)
                cell = replace(cell, box=box, error=error)
            bound = self._bound(cell, sheet, fitted, error)
        except UndefinedError as obstacle:
            cell = replace(cell, obstacle=obstacle)
        heapq.heappush(self._worst_first, (-bound, next(self._newest_first), cell))

    def _bound(self, cell: _Cell, sheet: Sheet, fitted: Fit, error: arb_mat) -> arb:
        """It also notes the error at the middle of the box."""
        everywhere = abs(values_of(error)) + fitted.remainder
        at_middle = abs(widened(error[0, 0], fitted.remainder))
        if self._floor is not None:
            sizes = abs(widened(values_of(moved(fitted.polynomial, cell.fitted_box, cell.box)), fitted.remainder))
            everywhere /= sizes.abs_lower() + self._floor
            at_middle /= sizes.abs_upper() + self._floor
        if at_middle > self._at_least and sheet.is_taken_at([side.middle for side in cell.box]):
            self._at_least = at_middle.lower()
        return everywhere.upper() if everywhere.is_finite() else arb.pos_inf()

    def _is_stale(self, cell: _Cell) -> bool:
        if cell.fit is None or cell.error is None:
            return True
        return not sum(cell.fit.doubts) <= _STALE * float(values_of(cell.error).abs_upper())

    def _guess_axis(self, cell: _Cell) -> int:
        """The one whose halving is likely to lower the bound most. The longer side breaks a tie."""
        shares = [float(side.half) / whole for side, whole in zip(cell.box, self._ranges, strict=True)]
        gains = [0.0, 0.0]
        if cell.fit is not None and cell.error is not None:
            sizes = np.abs(np.array(cell.error.tolist(), dtype=float))
            stale = self._is_stale(cell)
            gains = list(cell.fit.doubts) if stale else [sizes[1:].sum(), sizes[:, 1:].sum()]
        return max((0, 1), key=lambda axis: (gains[axis], shares[axis]))
