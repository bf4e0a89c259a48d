"""The one place where input files are opened, bounded in size and decoded."""

import bz2
import codecs
import gzip
import lzma
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import webencodings

MAX_BYTES = 256 * 2**20
OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91A": bz2.open, b"\xfd7zXZ": lzma.open}
IF_CODE_PAGE = "Give encoding=, such as 'cp1252', 'cp1250' or 'utf-16-le', or save it as UTF-8."


@dataclass(frozen=True)
class Source:
    """A file, and how to read it."""

    path: Path
    encoding: str | None = None
    max_bytes: int = MAX_BYTES

    def __str__(self) -> str:
        return str(self.path)

    @property
    def name(self) -> Path:
        """This is the path without any ending that says that it is compressed."""
        is_compressed = self.path.suffix.lower() in (".gz", ".bz2", ".xz")
        return self.path.with_suffix("") if is_compressed else self.path

    def error(self, message: str, line: int | None = None) -> ValueError:
        where = self if line is None else f"{self}, line {line}"
        return ValueError(f"{where}: {message}")

    def check_size(self, n_bytes: float) -> None:
        if n_bytes > self.max_bytes:
            raise self.error(
                f"it holds more than the limit of {self.max_bytes:,} bytes. If you trust it and "
                "have the memory, raise max_bytes."
            )

    def refuse_entities(self, xml: bytes) -> None:
        """Refuse XML entities, which can grow without bound or bring in another file."""
        before, entity, _ = xml.replace(b"\0", b"").partition(b"<!ENTITY")
        if entity:
            line = before.count(b"\n") + 1
            raise self.error("it declares an XML entity. Those are never expanded.", line)

    def data(self, most: int | None = None) -> bytes:
        """Return the contents, decompressed; or only about the first so many bytes."""
        if self.path.is_dir():
            raise IsADirectoryError(f"{self} is a folder. Give the files in it.")
        if not self.path.exists():
            raise FileNotFoundError(f"There is no file {self}.")
        with self.path.open("rb") as raw:
            openers = [x for mark, x in OPENERS.items() if raw.peek(8).startswith(mark)]
            stream = openers[0](raw) if openers else raw
            chunks, size = list[bytes](), 0
            try:
                while not (most and chunks) and (chunk := stream.read(most or 2**20)):
                    chunks.append(chunk)
                    self.check_size(size := size + len(chunk))
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise self.error(f"its compressed data is damaged ({error}).") from None
        return b"".join(chunks)

    def text(self) -> str:
        """Return the contents, with every kind of line ending as a line feed."""
        try:
            codec = codecs.lookup(self.encoding or "utf-8")
            encoding = webencodings.Encoding(codec.name, codec)
            text: str = webencodings.decode(self.data(), encoding, "strict")[0]
        except LookupError:
            raise self.error(f"{self.encoding!r} is not an encoding that Python knows.") from None
        except UnicodeDecodeError as error:
            fault = f"it is not valid {error.encoding.upper()} text. {IF_CODE_PAGE}"
            raise self.error(fault, error.object.count(b"\n", 0, error.start) + 1) from None
        if "\0" in text:
            raise self.error(f"it has a NUL, so is not text in this encoding. {IF_CODE_PAGE}")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def lines(self) -> list[tuple[int, str]]:
        """Return the lines that are not blank, stripped, with their numbers."""
        stripped = (line.strip() for line in self.text().split("\n"))
        return [(number, line) for number, line in enumerate(stripped, 1) if line]
