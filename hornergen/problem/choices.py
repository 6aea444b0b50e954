"""What the training settings can be. This loads no library, so that `--help` is quick."""

DEFAULT_TOL = 1e-6
OPTIMIZERS = ("gauss-newton", "lstsq")
CONTINUITIES = ("hard",)
