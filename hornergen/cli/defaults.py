"""What a command takes when its file argument is left out."""

from pathlib import Path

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
