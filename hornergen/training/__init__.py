"""Horner networks and their training on an equation's residual. No other stage imports torch."""
