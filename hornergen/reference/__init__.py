"""The independent solutions that errors are measured against. They share no solver code with training."""
