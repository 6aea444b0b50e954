"""Training in several inputs: PDEs, and problems with ranged parameters."""
