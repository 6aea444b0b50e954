"""Small operations on balls, and on polynomials whose coefficients are balls."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

from flint import arb, arb_mat, arb_poly, ctx

from hornergen.numerics.process import in_turn

_LONGEST_SERIES = 1000
"""Arb cuts every series at a global length. Each of ours has its own, far below this."""


@contextlib.contextmanager
def precision(bits: int) -> Iterator[None]:
    """Arb's settings are global, so threads take turns. Any precision is sound: with too few bits, balls are wider."""
    with in_turn():
        before = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = bits, _LONGEST_SERIES
        try:
            yield
        finally:
            ctx.prec, ctx.cap = before


def hull(balls: Iterable[arb]) -> arb:
    return reduce(arb.union, balls)


def widened(ball: arb, margin: arb) -> arb:
    return ball + arb(0, margin.abs_upper())


def column(balls: Sequence[arb]) -> arb_mat:
    return arb_mat(len(balls), 1, list(balls))


def centred(polynomial: arb_poly, start: arb, end: arb) -> arb_poly:
    """The same polynomial, of a variable that goes from -1 at `start` to 1 at `end`."""
    return polynomial(arb_poly([(start + end) / 2, (end - start) / 2]))


def values_between(polynomial: arb_poly, start: arb, end: arb) -> arb:
    return centred(polynomial, start, end)(arb(0, 1))
