"""What the training settings can be. This loads no library, so that `--help` is quick."""

DEFAULT_TOL = 1e-6
OPTIMIZERS = ("gauss-newton", "adam", "adam-raw", "lstsq")
CONTINUITIES = ("hard", "soft")
EPOCHS = 10_000
"""Of Adam, as in the paper."""
PARTS = ("horner", "baselines", "regression", "spline", "heat")
"""Of the paper, as `reproduce` runs them."""
BASELINES = ("leaky-relu", "sigmoid", "siren")
