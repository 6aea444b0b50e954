"""Turn a frozen unknown back into a torch module."""

from torch import nn

from hornergen.model.frozen import FrozenModel
from hornergen.problem.ode import Ode
from hornergen.problem.reader import read_problem
from hornergen.training.network import thaw


def network_of(model: FrozenModel, index: int) -> nn.Module:
    """Initial conditions at the start of the domain stay fixed in it."""
    ode = Ode(read_problem(model.problem))
    starts_low = ode.initial is not None and ode.start == ode.low
    return thaw(model.unknowns[index].polynomial, ode.orders[index] * starts_low)
