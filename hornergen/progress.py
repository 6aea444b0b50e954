"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]
"""Called with what is being done, and the share of it that is finished if that is known."""


def silent(stage: str, done: float | None) -> None:
    """The progress of a caller that shows none."""
