"""The release number, in the one place that the build, model files and generated code read it."""

__version__ = "0.1.0"
