"""The independent solution of a problem in several inputs."""
