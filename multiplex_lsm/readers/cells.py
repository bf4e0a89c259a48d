"""Numbers and names in text cells."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from .text import Source

BLANKS = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none"))
FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y"), 1),
    **dict.fromkeys(("false", "f", "no", "n"), 0),
}
DASHES = frozenset(("-", "--", "\N{EN DASH}", "\N{EM DASH}", "."))
ERRORS = (
    "#REF!",
    "#VALUE!",
    "#DIV/0!",
    "#NAME?",
    "#NUM!",
    "#NULL!",
    "#SPILL!",
    "#CALC!",
    "#ERROR!",
)
Row = tuple[int, list[str]]  # a line's number, and its cells
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|[iI]nf(?:inity)?)", re.ASCII
)
_PLAIN = re.compile(r"[0-9eE+.-]*")
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?$")
_PADDED = re.compile(r"[+-]?0\d")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_WORD = re.compile(r'"([^"]*)"|([^\s,]+)')


class NumberCell(str):
    """A spreadsheet's number, whose point is a decimal one whatever the text cells use."""

    __slots__ = ()


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(text: str) -> bool:
    return (
        (text.isascii() and text.isdecimal())
        or to_number(text) is not None
        or to_number(text, ",") is not None
    )


def key(name: object) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def words(line: str) -> list[str]:
    """Split at spaces and commas, but not within double quotes."""
    return [bare or quoted for quoted, bare in _WORD.findall(line)]


def to_number(text: str, decimal: str = ".") -> float | None:
    """An int where the text is one; None where it is no number."""
    if isinstance(text, NumberCell):
        return float(text)
    if not text.isascii():  # such as wide digits
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    if " " in text and _SPACED.match(text):
        text = text.replace(" ", "")
    grouping = "," if decimal == "." else "."
    if grouping in text:
        if not _GROUPED[grouping].fullmatch(text.partition(decimal)[0]):
            return None
        text = text.replace(grouping, "")
    text = text.replace(decimal, ".")
    if len(text) > 400 or not _NUMBER.fullmatch(text):
        return None
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def plain_numbers(texts: Collection[str]) -> list[float] | None:
    """Quickly, if all are written plainly, with a point if any mark."""
    if max(map(len, texts), default=0) < 99 and _PLAIN.fullmatch("".join(texts)):
        with suppress(ValueError):
            return [int(x) if x.lstrip("+-").isdigit() else float(x) for x in texts]
    return None


def to_numbers(texts: Collection[str], decimal: str) -> dict[str, float | None]:
    if decimal == "." and (plain := plain_numbers(texts)):
        return dict(zip(texts, plain, strict=True))
    return {text: to_number(text, decimal) for text in texts}


def weight_of(text: str, source: Source, line: int, decimal: str | None = None) -> float:
    """NaN for a blank. Without ``decimal``, either mark will do where it is unmistakable."""
    if text.casefold() in BLANKS:
        return math.nan
    if text.casefold() in FLAGS:
        return FLAGS[text.casefold()]
    mark = decimal or (decimal_mark([text], " ") if "," in text else ".")
    value = to_number(text, mark) if mark else None
    if value is None:
        raise source.error(f"the weight {text[:40]!r} is not a number, or is ambiguous.", line)
    return value


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that a column uses, or None where it cannot be told from a thousands mark."""
    marked = {x for x in cells if ("." in x or "," in x) and not isinstance(x, NumberCell)}
    fitting = ["."] * (None not in to_numbers(marked, ".").values())
    fitting += [","] * all(to_number(cell, ",") is not None for cell in marked)
    if len(fitting) < 2 or not marked:
        return fitting[0] if fitting else "."
    # Every value looks like 1,234 or 1.234. Only semicolons go with decimal commas.
    usual = "," if delimiter == ";" else "."
    return usual if all(usual in cell for cell in marked) else None


def typed(
    cells: Sequence[str], delimiter: str = " ", decimal: str | None = None, empty: Any = None
) -> list[Any]:
    """A column as numbers if all of it is, and else as text.

    A value such as 007 is a code, and keeps its column text.
    """
    known = {cell for cell in set(cells) if cell.casefold() not in BLANKS}
    could_be = all(map(is_number, islice(known, 20)))
    mark = could_be and (decimal or decimal_mark(known, delimiter))
    numbers = to_numbers(known, mark) if mark else {}
    if not numbers or None in numbers.values() or any(map(_PADDED.match, known)):
        return [cell or empty for cell in cells]
    return [numbers.get(cell, empty) for cell in cells]


def records(
    names: Sequence[Any], columns: Sequence[Sequence[Any]], count: int
) -> list[dict[Any, Any]]:
    """Each row's attributes, without the empty ones."""
    rows: list[dict[Any, Any]] = [{} for _ in range(count)]
    for name, column in zip(names, columns, strict=True):
        for row, value in zip(rows, column, strict=True):
            if value is not None:
                row[name] = value
    return rows
