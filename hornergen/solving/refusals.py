"""The words that solving fails with, for one input or several."""

from hornergen.errors import SolveError
from hornergen.reference.solution import NoReferenceError


def no_reference(origin: str, fault: NoReferenceError) -> SolveError:
    return SolveError(
        f"{origin}: no error can be stated, because the reference solver failed: {fault}.\n"
        "Check the problem there, or give the solution in [exact]."
    )


def not_met(origin: str, name: str, tol: float, error: float, place: str, advice: str) -> SolveError:
    return SolveError(
        f"{origin}: the tolerance {tol:g} on {name} was not met. The best error reached is {error:.1e}, "
        f"at {place}.\n{advice}"
    )


def looser(error: float) -> str:
    """A flag that this error would meet."""
    return f"--tol {float(f'{2 * error:.0e}'):g}"


def layout_advice(error: float) -> str:
    return f"Raise the degree or the segments, leave both out to have them learned, or use {looser(error)}."


def rounding_advice(name: str, size: float, error: float) -> str:
    return f"{name} reaches {size:.3g}, so that is about the limit of float64. Use {looser(error)} or more."
