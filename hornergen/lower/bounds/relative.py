"""What a relative error is relative to: a size plus a floor, as `Tolerance.scale` has it.

A stated error is relative to the solution's size. Only the trained function's is at hand, which may be larger.
"""

from functools import lru_cache

import numpy as np

from hornergen.lower.bounds.extremes import least_sizes
from hornergen.lower.bounds.polynomials import Polynomials
from hornergen.lower.bounds.trained import TrainedFunction
from hornergen.lower.layouts.axis import Layout
from hornergen.model.piecewise import Array

_SAMPLES = 20_000
_BISECTIONS = 50


@lru_cache(maxsize=1)  # a candidate is judged with its ports and without
def least_scales(trained: TrainedFunction, layout: Layout, floor: float) -> Array:
    """Per piece, a number that the trained function's scale is never below."""
    zero = Polynomials.of([(0,) * len(layout)], np.zeros((*(axis.count for axis in layout), 1)))
    # A distance takes the largest over the parts of a cell, and so the least of a negated size.
    sizes = -trained.distance(layout, zero, lambda parts: -least_sizes(parts))
    return np.maximum(sizes.ravel(), trained.least_size) + floor


def relative_solving_error(trained: TrainedFunction, floor: float) -> float | None:
    """From the absolute error, or from a relative one that training measured with a floor of its own.

    None if training has no error for it, or if the solution may be zero where there is no floor.
    """
    error = trained.output.errors.get(trained.orders)
    least = least_solution_size(trained)
    if error is None or least + floor == 0:
        return None
    tolerance = trained.output.tolerance
    if error.relative is None or tolerance is None or not tolerance.relative:
        return error.max / (least + floor)
    return min(error.max / (least + floor), error.relative * max(1.0, (least + tolerance.floor) / (least + floor)))


def least_solution_size(trained: TrainedFunction) -> float:
    """The trained function's least size, less the solving error. With no such error, it is that size itself."""
    error = trained.output.errors.get(trained.orders)
    tolerance = trained.output.tolerance
    if error is None:
        return trained.least_size
    sizes = [0.0, trained.least_size - error.max]
    if error.relative is not None and tolerance and tolerance.relative:
        sizes.append((trained.least_size - error.relative * tolerance.floor) / (1 + error.relative))
    return max(sizes)


def scale_excess(trained: TrainedFunction, floor: float) -> float:
    """How many times the solution's scale the trained function's can be, at the same input."""
    return 1 + (relative_solving_error(trained, floor) or 0.0)


def nearest_to_zero(trained: TrainedFunction) -> tuple[Array, float]:
    """By sampling, the inputs where its size is least, and its value there. It bisects a change of sign."""
    random = np.random.default_rng(0)
    columns = []
    for ends in trained.breakpoints:
        places = random.uniform(-1 / 4, len(ends) - 3 / 4, _SAMPLES)  # some fall beyond, and so land on an end
        columns.append(np.interp(places, np.arange(len(ends)), ends))
    points = np.column_stack(columns)
    values = trained.at(points)
    near = points[np.abs(values).argmin()]
    sign = np.sign(values[np.abs(values).argmin()])
    opposite = points[values * sign < 0]
    if len(opposite):
        far = opposite[np.abs((opposite - near) / np.ptp(points, axis=0)).sum(axis=1).argmin()]
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            near, far = (middle, far) if trained.at(middle[None])[0] * sign > 0 else (near, middle)
    return near, float(trained.at(near[None])[0])
