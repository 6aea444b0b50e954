"""What solving any kind of problem gives."""

from dataclasses import dataclass

from hornergen.model.frozen import Unknown


@dataclass(frozen=True)
class Solved:
    """The fields mean what those of the same name in FrozenModel do."""

    unknowns: tuple[Unknown, ...]
    parameters: int
    reference: str
    estimated: bool = False
    history: tuple[float, ...] = ()
