"""From a model and options to a plan."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hornergen.lower.arguments import arguments_of
from hornergen.lower.freeze import freeze
from hornergen.lower.master import masters_of
from hornergen.lower.options import Options
from hornergen.lower.plan import Axis, Function, Layout, Plan
from hornergen.model.frozen import FrozenModel


def lower(model: FrozenModel, options: Options) -> Plan:
    arguments = arguments_of(model, options)
    masters = masters_of(model, options.derivatives)
    families = [[master for master in masters if master.unknown is unknown] for unknown in model.unknowns]
    functions = [function for family in families for function in freeze(family, arguments, options)]
    return Plan(model, options, arguments, _sharing_layouts(functions))


def _sharing_layouts(functions: Sequence[Function]) -> tuple[Function, ...]:
    """Unknowns with the same dispatch get the same layout, so that its code and tables exist once."""
    known: dict[object, Layout] = {}
    return tuple(
        replace(function, layout=known.setdefault(tuple(map(_identity, function.layout)), function.layout))
        for function in functions
    )


def _identity(axis: Axis) -> object:
    return axis.scaling, axis.fractional, np.concatenate([axis.first, axis.origins, axis.scales]).tobytes()
