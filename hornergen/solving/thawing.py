"""Turn a frozen unknown back into a torch module."""

from hornergen.model.frozen import FrozenModel
from hornergen.problem.field.box import Box
from hornergen.problem.ode import Ode
from hornergen.problem.reader import read_problem
from hornergen.training.field.network import NestedHornerNetwork, thaw_nested
from hornergen.training.network import PiecewiseHornerNetwork, thaw


def network_of(model: FrozenModel, index: int) -> NestedHornerNetwork | PiecewiseHornerNetwork:
    """An ODE's initial conditions stay fixed in it; with one input, only where they are at the start of the domain."""
    problem, polynomial = read_problem(model.problem), model.unknowns[index].polynomial
    if len(model.inputs) > 1:
        box = Box(problem)
        return thaw_nested(polynomial, box.start if box.is_ode else None, problem.orders[box.names[index]][0])
    ode = Ode(problem)
    return thaw(polynomial, ode.orders[index] * (ode.initial is not None and ode.start == ode.low))
