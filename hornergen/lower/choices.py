"""The values that an export's options may take. This imports nothing, so that `--help` is quick."""

TARGETS = {"c": "float32", "python": "float64", "onnx": "float32"}
"""Each target, with its default dtype."""
WIDTHS = {"float32": 32, "float64": 64, "q31": 32, "q15": 16}
"""Each dtype, with the bits in a number."""
GOALS = ("speed", "size")
PACKAGES = ("pair", "header", "cmake", "arduino")
"""How C is laid out in files."""
CPU_NAMES = ("generic", "cortex-m0", "cortex-m3", "cortex-m4f", "avr")


def is_fixed(dtype: str) -> bool:
    return dtype.startswith("q")
