"""Write files so that a failure or an interrupt leaves the earlier ones whole."""

import contextlib
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from hornergen.errors import InputError


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its place first, and only then rename them all into place."""
    drafts: dict[Path, Path] = {}
    made: list[Path] = []
    for path in contents:
        check_writable(path)
    try:
        for path, content in contents.items():
            target = path.resolve()
            for folder in reversed(target.parents):
                if not folder.exists():
                    folder.mkdir()
                    made.append(folder)
            draft = target.with_name(f".hornergen-{os.getpid()}-{len(drafts)}.tmp")
            drafts[target] = draft
            with draft.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        for path, draft in drafts.items():
            draft.replace(path)
        made.clear()
    except OSError as fault:
        raise InputError(f"cannot write {path}: {fault.strerror}") from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
        for folder in reversed(made):
            with contextlib.suppress(OSError):
                folder.rmdir()


def check_writable(path: Path) -> None:
    """Refuse a path that cannot become a regular file, before any long work is spent on its content."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is {'a folder' if path.is_dir() else 'not a regular file'}")
        blocker = next((folder for folder in path.parents if folder.exists()), None)
    except OSError as fault:
        raise InputError(f"cannot write {path}: {fault.strerror}") from None
    if blocker and not blocker.is_dir():
        raise InputError(f"cannot write {path}: {blocker} is not a folder")


def read_file(path: Path, limit: int) -> bytes:
    """The bytes of a regular file of at most `limit` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot read {path}: it is {'a folder' if path.is_dir() else 'not a regular file'}")
        with path.open("rb") as stream:
            content = stream.read(limit + 1)
    except OSError as fault:
        raise InputError(f"cannot read {path}: {fault.strerror}") from None
    except ValueError:
        raise InputError(f"cannot read {str(path)!r}: that is not a valid file name") from None
    if len(content) > limit:
        raise InputError(f"cannot read {path}: it is larger than the limit of {limit // 2**20} MiB")
    return content
