"""How commands read their arguments: files that are left out, and flags of the form NAME=VALUE."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from hornergen.errors import InputError
from hornergen.model.storage import SUFFIX


def model_or_only(path: Path | None) -> Path:
    """The given model file, or else the only one in the current folder."""
    if path is not None:
        return path
    found = sorted(Path().glob(f"*{SUFFIX}"))
    if not found:
        raise InputError(f"there is no model (*{SUFFIX}) in this folder. Run 'hornergen train', or name a model file.")
    if len(found) > 1:
        raise InputError(f"there are several models in this folder. Name one of: {', '.join(map(str, found))}")
    return found[0]


def problem_or_default(path: Path | None) -> Path:
    """The given problem file, or else problem.toml."""
    if path is None and not Path("problem.toml").exists():
        others = ", ".join(map(str, sorted(set(Path().glob("*.toml")) - {Path("pyproject.toml")})))
        advice = f"Name a problem file, such as: {others}" if others else "Run 'hornergen init' to write one."
        raise InputError(f"there is no problem.toml in this folder. {advice}")
    return path or Path("problem.toml")


def assignments(flag: str, given: tuple[str, ...], convert: Callable[[str], Any]) -> dict[str, Any]:
    """NAME=VALUE pairs, with "*" for a value that has no name."""
    values: dict[str, Any] = {}
    for text in given:
        name, _, number = (part.strip() for part in text.rpartition("="))
        if (name or "*") in values:
            raise InputError(f"{flag} is given twice{f' for {name}' if name else ''}. Keep one.")
        try:
            values[name or "*"] = convert(number)
        except ValueError:
            kind = "a whole number" if convert is int else "a number"
            raise InputError(f"{flag} takes {kind}, with or without NAME= before it, not {text!r}") from None
    return values
