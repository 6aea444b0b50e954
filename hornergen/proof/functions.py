"""The operators of an expression, on balls and on Taylor series whose coefficients are balls.

A series is given only where the function is smooth throughout the ball of its first coefficient. A ball may reach past
the end of a root's domain: the result then holds the root of every member that has one.
"""

import operator
from collections.abc import Callable
from typing import Any

from flint import arb, arb_series

from hornergen.proof.obstacles import NoProofError, UndefinedError

Value = Any
"""An arb_series, or an arb for what is constant."""

_HIGHEST_WHOLE_POWER = 2**32
"""Up to here a power is taken by squaring, so its base may have either sign."""


def first(value: Value) -> arb:
    """The value itself, without its derivatives."""
    return value if isinstance(value, arb) else value[0]


def coefficients(value: Value, count: int) -> list[arb]:
    known = [value] if isinstance(value, arb) else _uncut(value, count).coeffs()
    return known[:count] + [arb(0)] * (count - len(known))


def coefficient(value: Value, power: int) -> arb:
    """Of a power above zero."""
    return arb(0) if isinstance(value, arb) else _uncut(value, power + 1)[power]


def _uncut(series: arb_series, count: int) -> arb_series:
    """Arb gives zeros for the coefficients beyond its global length, which the caller's own code can change."""
    if series.prec < count:
        raise NoProofError("other code lowered flint.ctx.cap during the proof")
    return series


def _divide(numerator: Value, denominator: Value) -> Value:
    if not first(denominator) != 0:
        raise UndefinedError("a formula may divide by zero")
    return numerator / denominator


def _power(base: Value, exponent: Value) -> Value:
    if isinstance(exponent, arb) and exponent.is_integer() and abs(exponent) < _HIGHEST_WHOLE_POWER:
        whole = int(exponent.fmpz())
        return _whole_power(base, whole) if whole >= 0 else _whole_power(_divide(arb(1), base), -whole)
    if first(base) > 0:
        return (exponent * base.log()).exp()
    if isinstance(base, arb) and isinstance(exponent, arb) and exponent > 0 and not base < 0:
        top = base.upper()
        return _power(top, exponent).union(arb(0)) if top > 0 else arb(0)
    raise UndefinedError("the base of a root or a power may not be positive")


def _whole_power(base: Value, exponent: int) -> Value:
    if exponent <= 1:
        return base if exponent else arb(1)
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _sqrt(argument: Value) -> Value:
    return argument.sqrt() if first(argument) > 0 else _power(argument, arb(0.5))


def _rsqrt(argument: Value) -> Value:
    return _divide(arb(1), _sqrt(argument))


def _checked(name: str, value: arb) -> arb:
    if not value.is_finite():
        raise UndefinedError(f"{name} may have no finite value")
    return value


def _from_arb(name: str) -> Callable[[Value], Value]:
    """A function that Arb has for series too, and that is smooth wherever it is finite."""

    def function(argument: Value) -> Value:
        value = _checked(name, getattr(first(argument), name)())
        return value if isinstance(argument, arb) else getattr(argument, name)()

    return function


def _from_slope(name: str, slope: Callable[[Value], Value], domain: tuple[float, float] | None = None) -> Any:
    """The series of f(a) is f(a(0)) plus the integral of f'(a) a'. A function with a `domain` is monotonic on it."""

    def function(argument: Value) -> Value:
        ball = first(argument)
        of_ball = getattr(arb, name)
        if domain and not (ball < domain[0] or ball > domain[1]):
            value = of_ball(max(ball.lower(), arb(domain[0]))).union(of_ball(min(ball.upper(), arb(domain[1]))))
        else:
            value = of_ball(ball)
        _checked(name, value)
        return value if isinstance(argument, arb) else value + (slope(argument) * argument.derivative()).integral()

    return function


def _tanh_slope(argument: arb_series) -> Value:
    """Written with an exponential that decays, which keeps a wide ball narrow."""
    decay = (argument * (-2 if argument[0].mid() > 0 else 2)).exp()
    return _divide(4 * decay, (1 + decay) * (1 + decay))


def _atan2(y: Value, x: Value) -> Value:
    is_constant_zero = isinstance(y, arb) and y.is_zero()
    if not (first(x) > 0 or first(y) != 0 or (is_constant_zero and first(x) < 0)):
        raise UndefinedError("atan2 may jump between pi and -pi")
    value = arb.atan2(first(y), first(x))
    if isinstance(y, arb) and isinstance(x, arb):
        return value
    y_slope, x_slope = (arb(0) if isinstance(part, arb) else part.derivative() for part in (y, x))
    return value + _divide(x * y_slope - y * x_slope, x * x + y * y).integral()


OPERATORS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "div": _divide,
    "pow": _power,
    "sqrt": _sqrt,
    "atan2": _atan2,
    **{name: _from_arb(name) for name in ("exp", "log", "sin", "cos", "tan", "erf", "erfc")},
    "atan": _from_slope("atan", lambda a: _divide(arb(1), 1 + a * a)),
    "asin": _from_slope("asin", lambda a: _rsqrt(1 - a * a), domain=(-1, 1)),
    "acos": _from_slope("acos", lambda a: -_rsqrt(1 - a * a), domain=(-1, 1)),
    "sinh": _from_slope("sinh", lambda a: (a.exp() + (-a).exp()) / 2),
    "cosh": _from_slope("cosh", lambda a: (a.exp() - (-a).exp()) / 2),
    "tanh": _from_slope("tanh", _tanh_slope),
    "asinh": _from_slope("asinh", lambda a: _rsqrt(a * a + 1)),
    "acosh": _from_slope("acosh", lambda a: _rsqrt(a * a - 1), domain=(1, float("inf"))),
    "atanh": _from_slope("atanh", lambda a: _divide(arb(1), 1 - a * a)),
    "expm1": _from_slope("expm1", lambda a: a.exp()),
    "log1p": _from_slope("log1p", lambda a: _divide(arb(1), 1 + a)),
}
