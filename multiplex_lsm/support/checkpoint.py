"""A file in which a fit keeps its finished work, so that it need not do that again.

A fit is a fixed sequence of calls, whose results depend on nothing but their arguments. Each result
is stored under a digest of those. A fit that is run again finds the results that it has already
had, and so reaches the same draws as if it had never stopped.
"""

import hashlib
import io
import pickle
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .checks import warn
from .types import FilePath

Value = TypeVar("Value")

APPLICATION_ID = int.from_bytes(b"mLSM")  # An SQLite file says by this number whose it is.
PART_BYTES = 2**28  # A row of SQLite's holds no more than a gigabyte.
FROM_NUMPY = {
    *("dtype", "ndarray", "_frombuffer", "_reconstruct", "scalar", "PCG64", "SeedSequence"),
    *("__generator_ctor", "__bit_generator_ctor", "__pyx_unpickle_SeedSequence"),
}


def _pieces(value: Any) -> Iterator[Any]:
    """Yield what identifies a value, leaving out whatever it has cached. An object that is not a
    dataclass can say what that is, in an attribute ``identity``."""
    parts: Any = ()
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield repr((value.dtype, value.shape)).encode()
        yield value.tobytes()
    elif isinstance(value, np.random.Generator):
        parts = [value.bit_generator.state]
    elif isinstance(value, partial):
        parts = [value.func.__qualname__, value.args]
    elif hasattr(value, "identity"):
        parts = [value.identity]
    elif is_dataclass(value):
        parts = [getattr(value, field.name) for field in fields(value)]
    elif isinstance(value, Mapping):
        parts = list(value.items())
    elif isinstance(value, set | frozenset):
        parts = sorted(value, key=repr)
    elif isinstance(value, list | tuple | np.ndarray):
        parts = value
    else:
        yield repr(value.item() if isinstance(value, np.generic) else value).encode()
    for part in parts:
        yield from _pieces(part)
    yield b";"


def digest(*values: Any) -> str:
    found = hashlib.sha256()
    for piece in _pieces(values):
        found.update(piece)
    return found.hexdigest()


class _RecordsOnly(pickle.Unpickler):
    """This builds arrays, random streams and this package's inference records, and runs nothing
    else that a file names."""

    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "numpy" and name in FROM_NUMPY:
            return super().find_class(module, name)
        if module.startswith("multiplex_lsm.inference.") and "." not in name:
            kind = super().find_class(module, name)
            if isinstance(kind, type) and (is_dataclass(kind) or issubclass(kind, tuple)):
                return kind
        raise pickle.UnpicklingError(f"it names {module}.{name}")


class Checkpoint:
    """``context`` is whatever else the results depend on, such as the release."""

    def __init__(self, path: FilePath, *context: Any) -> None:
        self.path = Path(path).expanduser().absolute()
        self.context = context
        with self._opened() as file:
            (owner,) = file.execute("PRAGMA application_id").fetchone()
            if owner != APPLICATION_ID and file.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise sqlite3.DatabaseError("it is another program's database")
            file.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            file.execute("CREATE TABLE IF NOT EXISTS seeds (seed INTEGER)")
            file.execute("CREATE TABLE IF NOT EXISTS results (key TEXT, part INTEGER, data BLOB)")
            file.execute("CREATE INDEX IF NOT EXISTS by_key ON results (key)")
            self._expects_results = bool(file.execute("SELECT 1 FROM results").fetchone())

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        """Open the file for one transaction. What is written in one such block is kept whole or not
        at all."""
        try:
            with closing(sqlite3.connect(self.path, timeout=600)) as file, file:
                yield file
        except (sqlite3.Error, pickle.UnpicklingError, EOFError) as error:
            raise ValueError(
                f"Cannot use {self.path} as a checkpoint: {error}. Give the name of a new file, in "
                "a folder that can be written to."
            ) from error

    def seed(self, proposed: int) -> int:
        """Return the first seed that was proposed, so that a fit that was given none goes on."""
        with self._opened() as file:
            file.execute(
                "INSERT INTO seeds SELECT ? WHERE NOT EXISTS (SELECT 1 FROM seeds)", [proposed]
            )
            return int(file.execute("SELECT seed FROM seeds").fetchone()[0])

    def key(self, *arguments: Any) -> str:
        return digest(self.context, arguments)

    def recall(self, key: str) -> Any:
        """Return the result that is kept under this key, or None."""
        with self._opened() as file:
            rows = file.execute("SELECT data FROM results WHERE key = ? ORDER BY part", [key])
            data = b"".join(part for (part,) in rows)
            result = _RecordsOnly(io.BytesIO(data)).load() if data else None
        was_expected, self._expects_results = self._expects_results, False
        if was_expected and result is None:
            warn(
                f"The checkpoint {self.path} was written with other data, options or seed, or by "
                "another release or kind of processor. This fit starts from the beginning, and "
                "adds its own work to the file.",
                UserWarning,
            )
        return result

    def keep(self, key: str, result: Any) -> None:
        data = memoryview(pickle.dumps(result, pickle.HIGHEST_PROTOCOL))
        parts = [(key, x, data[x : x + PART_BYTES]) for x in range(0, len(data), PART_BYTES)]
        with self._opened() as file:
            file.execute("DELETE FROM results WHERE key = ?", [key])
            file.executemany("INSERT INTO results VALUES (?, ?, ?)", parts)


def resumed(
    checkpoint: Checkpoint | None,
    compute: Callable[[], Value],
    rng: np.random.Generator,
    *arguments: Any,
) -> Value:
    """Compute something that depends on these arguments and draws from this stream, or recall it
    and put the stream where it ended."""
    if checkpoint is None:
        return compute()
    key = checkpoint.key(rng, *arguments)
    if (kept := checkpoint.recall(key)) is None:
        checkpoint.keep(key, kept := (compute(), rng.bit_generator.state))
    result: Value
    result, rng.bit_generator.state = kept
    return result
