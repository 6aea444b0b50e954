"""Lower an unknown with the segments and the degree that it was trained with."""

from collections.abc import Sequence

import numpy as np

from hornergen.lower import axes
from hornergen.lower.function import lower_function
from hornergen.lower.master import Master
from hornergen.lower.options import Options
from hornergen.lower.plan import Argument, Axis, Function
from hornergen.model.piecewise import Array


def freeze(masters: Sequence[Master], arguments: Sequence[Argument], options: Options) -> list[Function]:
    """Equal segments are found by multiplication, unless that could land on the wrong side of a jump.

    A rounded product can misplace an input that is next to a breakpoint. The bound allows for it, so a jump shows
    as an error well above that of a search, which is exact.
    """
    polynomial = masters[0].unknown.polynomial
    parts = list(zip(arguments, polynomial.breakpoints, polynomial.degrees, strict=True))
    exact = tuple(axes.searched(argument, ends[1:-1], degree) for argument, ends, degree in parts)
    by_search = [lower_function(master, exact, options) for master in masters]
    quick = tuple(_equal(*part) or axis for part, axis in zip(parts, exact, strict=True))
    if not options.computes_index or quick == exact:
        return by_search
    by_scaling = [lower_function(master, quick, options) for master in masters]
    harmless = all(
        quicker.error.bound <= 2 * slower.error.bound + 2 * (slower.error.solving or 0)
        for quicker, slower in zip(by_scaling, by_search, strict=True)
    )
    return by_scaling if harmless else by_search


def _equal(argument: Argument, breakpoints: Array, degree: int) -> Axis | None:
    widths = np.diff(breakpoints)
    if len(widths) == 1 or np.ptp(widths) > 1e-6 * widths.min():
        return None
    return axes.equal(argument, len(widths), degree)
