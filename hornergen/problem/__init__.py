"""Read and check a problem: expressions, conditions, signals and settings."""
