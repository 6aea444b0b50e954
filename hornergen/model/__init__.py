"""Frozen piecewise polynomials in any number of inputs, and their file format."""
