"""Join training and the reference for a problem in several inputs."""
