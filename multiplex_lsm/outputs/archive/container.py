"""A zip file of one JSON header and the arrays that it refers to."""

import io
import json
import lzma
import math
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..._version import __version__
from ...support.machine import require_memory
from ...support.types import FilePath
from ..atomic import atomic_write

FORMAT, VERSION = "multiplex_lsm fit", 12
HEADER = "header.json"
MAX_RATIO = 1100  # Deflate can compress no more than this, so a larger stated size is damage.
Content = TypeVar("Content")
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(lzma.LZMAError, tokenize.TokenError, SyntaxError),
    *(LookupError, TypeError, ValueError, AttributeError, ArithmeticError),
)


class NewerFile(Exception):
    """The file is sound, but holds something that only a later release knows."""


def write_container(path: FilePath, content: dict[str, Any]) -> None:
    """Write the content as a zip file. Each array in the content becomes a member, and {"array":
    its name} in the header. One that is there several times is stored once."""
    arrays: dict[str, Any] = {}
    names: dict[int, str] = {}

    def set_aside(array: object) -> dict[str, str]:
        if not isinstance(array, np.ndarray):
            raise TypeError(f"cannot store a {type(array).__name__}")
        name = names.setdefault(id(array), f"arrays/{len(arrays)}.npy")
        arrays[name] = array
        return {"array": name}

    header = {"format": FORMAT, "version": VERSION, "written_by": __version__, **content}
    text = json.dumps(header, default=set_aside, allow_nan=False)
    with atomic_write(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(HEADER, text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            member = zipfile.ZipInfo(name)
            # Draws are noise, and do not compress.
            member.compress_type = (
                zipfile.ZIP_STORED if array.dtype.kind == "f" else zipfile.ZIP_DEFLATED
            )
            with archive.open(member, "w", force_zip64=True) as target:
                np.lib.format.write_array(target, np.asarray(array, order="C"), allow_pickle=False)


def read_container(path: FilePath, build: Callable[[dict[str, Any]], Content]) -> Content:
    """Return what ``build`` makes of the content. Any failure of either is put down to damage."""
    with Path(path).expanduser().open("rb") as stream:
        if stream.read(4) != b"PK\x03\x04":
            raise ValueError(f"{path} is not a saved fit: Fit.save did not write it.")
        try:
            with zipfile.ZipFile(stream) as archive:
                size = sum(member.file_size for member in archive.infolist())
                require_memory(
                    3.0 * min(size, MAX_RATIO * stream.seek(0, 2)),
                    f"Loading {path}",
                    "Use a machine with more.",
                )
                text = archive.read(HEADER) if HEADER in archive.namelist() else b"{}"
                if (refusal := _refusal(json.loads(text))) is None:
                    return build(json.loads(text, object_hook=lambda x: _with_array(archive, x)))
        except NewerFile as error:
            refusal = f"was saved by a newer multiplex_lsm, {error}; upgrade it."
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is truncated or damaged ({type(error).__name__}: {error})."
            ) from error
    raise ValueError(f"{path} {refusal}")


def _refusal(header: Any) -> str | None:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        return "is not a saved fit: it is a zip file that Fit.save did not write."
    if header["version"] > VERSION:
        return (
            f"was saved by a newer multiplex_lsm ({header.get('written_by')}), in format version "
            f"{header['version']}. This release reads up to version {VERSION}; upgrade it."
        )
    return None


def _with_array(archive: zipfile.ZipFile, item: dict[str, Any]) -> Any:
    if item.keys() != {"array"}:
        return item
    # The member is read first, so that a shape in a damaged header asks for no memory.
    stream = io.BytesIO(archive.read(item["array"]))
    with warnings.catch_warnings(action="ignore"):
        readers = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}
        shape, by_column, dtype = readers[np.lib.format.read_magic(stream)[0]](stream)
    if dtype.kind not in "biuf":
        raise ValueError(f"{item['array']} does not hold numbers")
    if math.prod(shape) * dtype.itemsize != len(stream.getbuffer()) - stream.tell():
        raise ValueError(f"{item['array']} is not as long as its array")
    array = np.frombuffer(stream.getbuffer(), dtype, offset=stream.tell())
    return array.reshape(shape, order="F" if by_column else "C")


def checked(array: Any, shape: tuple[int | None, ...], below: int | None = None) -> Any:
    """Return an array of finite floats, or of indices under a bound. The kernels trust these."""
    expected = tuple(
        found if size is None else size for size, found in zip(shape, array.shape, strict=True)
    )
    valid = np.isfinite(array) if below is None else (array >= 0) & (array < below)
    whole = below is None or array.dtype.kind != "f"
    if array.shape != expected or not (valid.all() and whole):
        raise ValueError(f"an array of shape {array.shape} does not fit the rest")
    return np.asarray(array, dtype=np.float64 if below is None else np.int64, order="C")
