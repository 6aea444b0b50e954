"""Solve a differential equation as a tiny Horner polynomial, and export it as C, Python or ONNX."""
