"""What an export is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hornergen.errors import InputError, suggestion
from hornergen.lower.choices import CPU_NAMES, GOALS, PACKAGES, TARGETS, WIDTHS, is_fixed

MAX_DERIVATIVES = 4
MAX_BATCH = 2**24
_CHOICES = {"target": (*TARGETS,), "dtype": (*WIDTHS,), "optimize": GOALS, "cpu": CPU_NAMES, "package": PACKAGES}


@dataclass(frozen=True)
class Options:
    target: str
    dtype: str
    derivatives: int
    tol: Mapping[str, float] = field(default_factory=dict)
    """By function. An unknown that is not named keeps its trained segments and degree."""
    optimize: str = "speed"
    cpu: str = "generic"
    max_bytes: int | None = None
    frac_bits: Mapping[str, int] = field(default_factory=dict)
    """By input or function. The others take the finest format that holds their range."""
    package: str = "pair"
    selftest: bool = False
    batch: int | None = None

    def __post_init__(self) -> None:
        for flag, known in _CHOICES.items():
            if (given := getattr(self, flag)) not in list(known):
                raise InputError(f"there is no --{flag} {given!r}. {suggestion(str(given), known)}")
        if type(self.derivatives) is not int or not 0 <= self.derivatives <= MAX_DERIVATIVES:
            raise InputError(f"--derivatives must be from 0 to {MAX_DERIVATIVES}, not {self.derivatives!r}")
        if self.max_bytes is not None and (type(self.max_bytes) is not int or self.max_bytes <= 0):
            raise InputError(f"--max-bytes must be a positive whole number, not {self.max_bytes!r}")
        if self.batch is not None and (type(self.batch) is not int or not 1 <= self.batch <= MAX_BATCH):
            raise InputError(f"--batch must be a whole number from 1 to {MAX_BATCH:,}, not {self.batch!r}")
        if self.batch and self.target != "onnx":
            raise InputError(f"--batch is for --target onnx, not --target {self.target}")
        if self.frac_bits and not is_fixed(self.dtype):
            raise InputError(f"--frac-bits is for fixed point, not {self.dtype}. Add --dtype q31 or --dtype q15.")
        only_for_c = {
            f"--dtype {self.dtype}": is_fixed(self.dtype),
            "--cpu": self.cpu != "generic",
            "--max-bytes": self.max_bytes is not None,
            "--package": self.package != "pair",
            "--selftest": self.selftest,
        }
        for flag, used in only_for_c.items():
            if used and self.target != "c":
                raise InputError(f"{flag} is for --target c, not --target {self.target}")
        if self.cpu == "avr" and self.dtype == "float64":
            raise InputError("a double has only 32 bits on AVR. Use --dtype float32, q31 or q15.")

    @property
    def saves_flash(self) -> bool:
        """Whether evaluating all functions together calls each one, instead of repeating its code."""
        return self.optimize == "size" or self.max_bytes is not None

    @property
    def may_run_on_avr(self) -> bool:
        """Whether tables must be able to stay in an AVR's program memory."""
        return (self.cpu in ("generic", "avr") or self.package == "arduino") and self.dtype != "float64"

    @property
    def computes_index(self) -> bool:
        """Whether a segment may be found by arithmetic rather than by comparison.

        Edge runtimes of ONNX lack integer casts, and Python may run float32 code at a higher precision.
        """
        return self.target == "c" or (self.target, self.dtype) == ("python", "float64")
