"""The one place where input files are opened, bounded in size and decoded."""

import codecs
import gzip
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from ..support.checks import warn

MAX_BYTES = 256 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)["']""")
_FOREIGN = {
    b"MATLAB ": "a MATLAB file. Load it with scipy.io.loadmat, and pass its matrices to Multiplex",
    b"\xd0\xcf\x11\xe0": "an old Excel file, or a protected one. Save it as .xlsx or CSV",
    b"\x93NUMPY": "a NumPy file. Load it with numpy.load, and pass it to Multiplex",
    b"\x89HDF": "an HDF5 file. Load its matrices with h5py, and pass them to Multiplex",
    b"PAR1\x15": "a Parquet file. Load it with pandas, and pass it to Multiplex.from_edgelist",
    b"ARROW1": "an Arrow file. Load it with pandas, and pass it to Multiplex.from_edgelist",
    b"$FL2": "an SPSS file. Load it with pandas, and pass it to Multiplex.from_edgelist",
    b"SQLite format": "an SQLite database. Query it with pandas, for Multiplex.from_edgelist",
    b"%PDF-": "a PDF. Save its table as CSV",
    b"<stata_dta>": "a Stata file. Load it with pandas, and pass it to Multiplex.from_edgelist",
    **dict.fromkeys((b"RDX2\n", b"RDX3\n", b"X\n\0\0"), "an R data file. In R, write it as CSV"),
    **dict.fromkeys((b"BZh91", b"\xfd7zXZ", b"(\xb5/\xfd"), "compressed. First unzip it"),
}


@dataclass(frozen=True)
class Source:
    """A file, and how to read it."""

    path: Path
    encoding: str | None = None
    max_bytes: int = MAX_BYTES
    sheet: str | None = None

    @property
    def ending(self) -> str:
        return self._unzipped().suffix.lower()

    @property
    def stem(self) -> str:
        return self._unzipped().stem

    def _unzipped(self) -> Path:
        return self.path.with_suffix("") if self.path.suffix.lower() == ".gz" else self.path

    def where(self, line: int | None = None) -> str:
        place = str(self.path) if self.sheet is None else f"{self.path}, sheet {self.sheet!r}"
        return place if line is None else f"{place}, {'row' if self.sheet else 'line'} {line}"

    def error(self, message: str, line: int | None = None) -> ValueError:
        return ValueError(f"{self.where(line)}: {message}")

    def check_size(self, n_bytes: float) -> None:
        if n_bytes > self.max_bytes:
            raise self.error(
                f"it holds more than the limit of {self.max_bytes:,} bytes. If you trust it and "
                "have the memory, raise max_bytes."
            )

    def refuse_entities(self, text: str) -> None:
        """An XML entity can grow without bound, or bring in another file, once expanded."""
        if (place := text.find("<!ENTITY")) >= 0:
            line = text.count("\n", 0, place) + 1
            raise self.error("it declares an XML entity. Those are never expanded.", line)

    def data(self) -> bytes:
        """The contents, decompressed if they are gzip."""
        if self.path.is_dir():
            raise IsADirectoryError(f"{self.path} is a folder. Give the files in it.")
        if not self.path.exists():
            raise FileNotFoundError(f"There is no file {self.path}.")
        self.check_size(self.path.stat().st_size)
        with self.path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            chunks, size = [], 0
            try:
                while chunk := stream.read(2**20):
                    chunks.append(chunk)
                    self.check_size(size := size + len(chunk))
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise self.error(f"the gzip data is damaged ({error}).") from None
        return b"".join(chunks)

    def text(self, data: bytes | None = None) -> str:
        """The contents, with every kind of line ending as a line feed."""
        data = data or self.data()
        for opening, what in _FOREIGN.items():
            if data.startswith(opening):
                raise self.error(f"it is {what}.")
        text = self._decode(data).lstrip("\ufeff").rstrip("\x1a")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise self.error("it has a NUL character, so is not a text file.", line)
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def lines(self) -> list[tuple[int, str]]:
        """The lines that are not blank, stripped, with their numbers."""
        stripped = (line.strip() for line in self.text().split("\n"))
        return [(number, line) for number, line in enumerate(stripped, 1) if line]

    def _decode(self, data: bytes) -> str:
        marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        stated = marked or self.encoding or _evident_encoding(data)
        try:
            return data.decode(stated or "utf-8")
        except LookupError:
            raise self.error(f"{stated!r} is not an encoding that Python knows.") from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            fix = "Give encoding=, such as 'cp1250' or 'cp1251', or save the file as UTF-8."
            # Other characters that are valid UTF-8 mean a stray byte, not a code page.
            if not stated and data.decode(errors="ignore").isascii():
                text = data.decode("cp1252", errors="replace")
                if "\ufffd" not in text and "\0" not in text:
                    sample = text[max(error.start - 12, 0) : error.start + 12]
                    warn(
                        f"{self.where(line)}: it is not UTF-8, so was read in the Windows code "
                        f"page cp1252, which gives {sample!r}. If that is wrong: {fix}"
                    )
                    return text
            raise self.error(f"it is not valid {stated or 'UTF-8'} text. {fix}", line) from None


def _evident_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in its zero bytes, and XML may name its own encoding."""
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _XML_DECLARATION.match(head)
    name = declared[1].decode().lower() if declared else "utf"
    return None if name.startswith("utf") else name
