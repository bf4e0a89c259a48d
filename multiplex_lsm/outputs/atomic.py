"""Writes a file whole or not at all."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..support.types import FilePath


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Open a stream whose contents replace the file only if the block completes."""
    try:
        with _replacing(path) as stream:
            yield stream
    except OSError as error:
        if error.errno is None:
            raise
        # The system's own message names no file, or only the temporary one.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error


@contextmanager
def _replacing(path: FilePath) -> Iterator[BinaryIO]:
    given = Path(path).expanduser()
    if given.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    # A pipe or device must not be replaced, and its link, such as /dev/stdout, leads to no path.
    if given.exists() and not given.is_file():
        with given.open("wb") as stream:
            yield stream
        return
    target = given.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
    mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
    if mode is not None and not (mode & 0o222 and os.access(target, os.W_OK)):
        raise PermissionError(f"Cannot write {path}: it is read-only.")

    def create(name: str, flags: int) -> int:
        """Create a file that no more people can read than can read the one that it will replace."""
        return os.open(name, flags, 0o666 if mode is None else mode & 0o600)

    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb", opener=create) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if mode is not None:
            temporary.chmod(mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
