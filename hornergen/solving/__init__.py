"""Join training and the reference: train, measure, and try harder or refuse until the stated error is true."""
