"""Expressions in torch, and the settings that training runs under."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hornergen.expression.nodes import Orders
from hornergen.expression.operators import OPERATORS
from hornergen.expression.tables import Table
from hornergen.expression.tape import Backend
from hornergen.numerics.process import in_turn


def tensor(values: Any) -> Tensor:
    """Always a copy in torch's own memory: results can depend on alignment, and a run must repeat exactly."""
    return torch.tensor(np.array(values, order="C"), dtype=torch.float64)


def _table(table: Table, orders: Orders) -> Callable[..., Tensor]:
    all_knots = [tensor(knots) for knots in table.knots]
    pieces = tensor(table.pieces(orders))
    every_power: list[Any] = [slice(None)] * table.arity

    def value(*arguments: Tensor) -> Tensor:
        arrays = torch.broadcast_tensors(*arguments)
        cells = [
            torch.bucketize(at.contiguous(), knots[1:-1], right=True)
            for knots, at in zip(all_knots, arrays, strict=True)
        ]
        result = pieces[(*every_power, *cells)]
        for knots, at, cell in zip(all_knots, arrays, cells, strict=True):
            distance = at - knots[cell]
            total = torch.zeros_like(distance)
            for coefficient in reversed(result.unbind()):
                total = total * distance + coefficient
            result = total
        return result

    return value


TORCH = Backend(
    number=tensor,
    operators={name: getattr(torch, name) for name in OPERATORS},
    choose=torch.where,
    floor=torch.floor,
    table=_table,
    as_array=lambda values: torch.as_tensor(values, dtype=torch.float64).detach().numpy(),
)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Small tensors gain nothing from threads, and sums must not depend on how many cores there are."""
    with in_turn():
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
