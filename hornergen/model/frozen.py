"""A trained model: its inputs, a piecewise polynomial per output, and the errors that were measured."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

from hornergen.accuracy import Evidence, Tolerance
from hornergen.model.counts import UnsettledJump
from hornergen.model.piecewise import Orders, Piecewise


@dataclass(frozen=True)
class Input:
    """An argument of the generated functions: a variable of the domain, or a ranged parameter."""

    name: str
    low: float
    high: float
    role: Literal["variable", "parameter"] = "variable"


@dataclass(frozen=True)
class SolvingError:
    """The absolute error of one function against the reference, the reference's own uncertainty included.

    The evidence is that of `max` and `relative`. Where they are proved, they are bounds against the true solution.
    """

    max: float
    rmse: float
    evidence: Evidence = Evidence.MEASURED
    relative: float | None = None
    """Of a value with a relative tolerance: the largest error over `Tolerance.scale`."""

    def __post_init__(self) -> None:
        if not (0 <= self.max < math.inf and 0 <= self.rmse < math.inf and 0 <= (self.relative or 0) < math.inf):
            raise ValueError("an error must be a finite number that is not negative")


@dataclass(frozen=True, eq=False)
class Output:
    """One function that the model gives."""

    name: str
    polynomial: Piecewise
    errors: Mapping[Orders, SolvingError]
    """By derivative. The value always has one; a derivative has none if it is unbounded or was not measured."""
    tolerance: Tolerance | None = None
    """What training was asked to reach; None where the layout was fixed instead."""
    anchors: tuple[float, ...] = ()
    """Where on the first input a condition fixes the value, so that a refit can keep it."""

    def is_proved(self, orders: Orders | None = None) -> bool:
        """Whether the error of a derivative, or else of the value, is proved."""
        error = self.errors.get(orders or (0,) * len(self.polynomial.shape))
        return error is not None and error.evidence is Evidence.PROVED


@dataclass(frozen=True, eq=False)
class FrozenModel:
    """Everything that a model file holds."""

    name: str
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...]
    parameters: int
    """How many coefficients were free in training."""
    problem: Mapping[str, Any]
    """The problem file's tables, with each signal's samples in place of its file."""
    settings: Mapping[str, Any]
    reference: str
    """What the errors were measured against."""
    history: tuple[float, ...] = ()
    """With a fixed degree, the loss as training went on. Otherwise the steps of the slowest Gauss-Newton solve."""
    unsettled_jumps: tuple[UnsettledJump, ...] | None = None
    """At every other count the stated errors hold. None in a file from before counts were looked at."""

    def __post_init__(self) -> None:
        names = [part.name for part in self.inputs] + [part.name for part in self.outputs]
        if not self.outputs or len(set(names)) != len(names) or not all(name.isidentifier() for name in names):
            raise ValueError("inputs and outputs need distinct names made of letters, digits and underscores")
        box = [(part.low, part.high) for part in self.inputs]
        for output in self.outputs:
            if [(axis[0], axis[-1]) for axis in output.polynomial.breakpoints] != box:
                raise ValueError(f"the breakpoints of '{output.name}' do not span the inputs' ranges")
            if (0,) * len(box) not in output.errors or any(len(orders) != len(box) for orders in output.errors):
                raise ValueError(f"'{output.name}' needs an error for its value, and one order per input in each")
            if not all(box[0][0] <= anchor <= box[0][1] for anchor in output.anchors):
                raise ValueError(f"an anchor of '{output.name}' is outside the domain")

    @property
    def evidence(self) -> Evidence:
        """The weakest that any of its errors has, of those that are not proved."""
        kinds = {error.evidence for output in self.outputs for error in output.errors.values()}
        return Evidence.ESTIMATED if Evidence.ESTIMATED in kinds else Evidence.MEASURED

    @property
    def segments(self) -> int:
        """The number of segments (patches, with several inputs) of the output that has most."""
        return max(output.polynomial.pieces for output in self.outputs)

    @property
    def equations(self) -> tuple[str, ...]:
        """As the user wrote them."""
        return tuple(self.problem.get("equations", ()))

    @property
    def conditions(self) -> tuple[str, ...]:
        """As the user wrote them."""
        return tuple(self.problem.get("conditions", ()))

    @property
    def until(self) -> str | None:
        """As the user wrote it."""
        return self.problem.get("until")

    @property
    def definitions(self) -> dict[str, str]:
        """As the user wrote them, by their headings."""
        return dict(self.problem.get("definitions", {}))

    @property
    def output_formulas(self) -> dict[str, str]:
        """As the user wrote them. There are none where the outputs are simply the unknowns."""
        return dict(self.problem.get("outputs", {}))

    @property
    def constants(self) -> dict[str, float]:
        """The parameters that are not inputs."""
        parameters = self.problem.get("parameters", {})
        return {name: value for name, value in parameters.items() if not isinstance(value, list)}


def derivatives_up_to(order: int, inputs: int) -> list[Orders]:
    """The value and every partial derivative up to a total order, lowest first."""
    every = product(range(order, -1, -1), repeat=inputs)
    return sorted((orders for orders in every if sum(orders) <= order), key=sum)


def lowest_derivatives(inputs: int) -> list[Orders]:
    """Those that summaries and plots show: up to the second with one input, and the first with several."""
    return derivatives_up_to(2 if inputs == 1 else 1, inputs)


def function_name(output: str, inputs: Sequence[str], orders: Orders) -> str:
    """The name of a derivative in summaries and generated code: x, x_dt, x_dt2, u_dx_dt."""
    parts = (f"_d{name}{order if order > 1 else ''}" for name, order in zip(inputs, orders, strict=True) if order)
    return output + "".join(parts)
