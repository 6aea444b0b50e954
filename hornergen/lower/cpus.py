"""The cores that code can be tuned for, and roughly what each operation costs on them.

Prices are rounded up from GCC's output at -O2. They rank candidates; `hornergen verify` measures the real thing.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Cost(NamedTuple):
    time: float
    """Instructions; cycles on AVR."""
    flash: float
    """Bytes."""


@dataclass(frozen=True)
class Prices:
    limits: Cost
    """Testing one input against both ends of its range."""
    scale: Cost
    """Finding a segment by multiplication."""
    probe: Cost
    """One comparison of a search."""
    subtract: Cost
    fraction: Cost
    """Taking the local coordinate from what is left over after finding the segment."""
    address: Cost
    """Pointing at a table's row."""
    load: Cost
    add: Cost
    shift: Cost
    products: Mapping[int, Cost]
    """By the number of half-width partial products that are summed; 0 is one full multiplication."""


@dataclass(frozen=True)
class Cpu:
    prices: Mapping[str, Prices]
    """By dtype."""
    hardware: tuple[str, ...]
    """The floating-point dtypes that need no library."""
    sane_bytes: int
    """The flash that a function may take for the sake of speed, unless the user says otherwise."""


def _prices(*costs: tuple[float, float], products: Mapping[int, tuple[float, float]]) -> Prices:
    limits, scale, probe, subtract, fraction, address, load, add, shift = (Cost(*cost) for cost in costs)
    by_parts = {parts: Cost(*cost) for parts, cost in products.items()}
    return Prices(limits, scale, probe, subtract, fraction, address, load, add, shift, by_parts)


def _software_float(add: float, multiply: float, call: float) -> Prices:
    """Where each operation is a library call of so many bytes. The library itself is not counted."""
    return _prices(
        (add, 6 * call), (multiply + add / 2, 3 * call), (add / 2, 3 * call), (add, call), (1.5 * add, 3 * call),
        (add / 20, 2 * call), (add / 40, call / 2), (add, call), (multiply, 1.5 * call),
        products={0: (multiply, call)},
    )  # fmt: skip


# fmt: off
#                    limits    scale     probe     subtract fraction  address   load      add     shift
_FPU = _prices(      (6, 52),  (4, 20),  (7, 26),  (1, 4),  (2, 8),   (2, 14),  (1, 4),   (0, 0), (2, 12),
                     products={0: (1, 4)})
_THUMB2 = _prices(   (5, 36),  (3, 12),  (5, 16),  (1, 4),  (2, 8),   (2, 14),  (1, 4),   (1, 4), (0.1, 2),
                     products={0: (1, 4)})
_THUMB2_Q15 = _prices((5, 36), (3, 12),  (5, 16),  (2, 6),  (3, 10),  (2, 14),  (1, 4),   (2, 6), (0.1, 2),
                     products={0: (1, 6)})
_THUMB1 = _prices(   (6, 40),  (4, 12),  (7, 18),  (2, 6),  (4, 10),  (3, 14),  (1, 4),   (1, 2), (1, 2),
                     products={1: (2, 6), 2: (6, 14), 3: (10, 22)})
_THUMB1_Q15 = _prices((6, 40), (4, 12),  (7, 18),  (3, 8),  (4, 10),  (3, 14),  (2, 6),   (2, 4), (0.1, 2),
                     products={0: (2, 4)})
_AVR_Q15 = _prices(  (12, 36), (50, 60), (24, 40), (3, 6),  (10, 20), (10, 20), (9, 10),  (2, 4), (8, 12),
                     products={1: (5, 10), 2: (14, 26), 3: (23, 42), 0: (40, 24)})
_AVR_Q31 = _prices(  (50, 120), (120, 90), (45, 70), (6, 12), (50, 40), (14, 30), (16, 20), (6, 16), (40, 20),
                     products={1: (50, 50), 2: (105, 90), 3: (160, 130)})
# fmt: on

_CORTEX_M4F = {"float32": _FPU, "float64": _software_float(70, 60, 12), "q31": _THUMB2, "q15": _THUMB2_Q15}
_CORTEX_M0 = {"float32": _software_float(80, 120, 8), "float64": _software_float(130, 280, 12)}

CPUS = {
    "generic": Cpu({**_CORTEX_M4F, "float64": _FPU}, ("float32", "float64"), 1024),
    "cortex-m0": Cpu({**_CORTEX_M0, "q31": _THUMB1, "q15": _THUMB1_Q15}, (), 1024),
    "cortex-m3": Cpu({**_CORTEX_M4F, "float32": _software_float(50, 35, 8)}, (), 1024),
    "cortex-m4f": Cpu(_CORTEX_M4F, ("float32",), 1024),
    "avr": Cpu({"float32": _software_float(120, 150, 24), "q31": _AVR_Q31, "q15": _AVR_Q15}, (), 448),
}
