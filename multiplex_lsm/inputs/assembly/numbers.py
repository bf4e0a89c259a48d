"""Reads the numbers in cells, with either decimal mark."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np

from ...support.types import Floats
from ..graphs.columns import Cells, is_blank

NOT_A_NUMBER = -np.inf
GAPS = ("", "na", "n/a", "#n/a", "nan", "null")
TICKS = ("x", "\N{CHECK MARK}")
WORDS = {
    **dict.fromkeys((*GAPS, "none"), np.nan),
    **dict.fromkeys(("true", "t", "yes", "y", "+", *TICKS), 1),
    **dict.fromkeys(("false", "f", "no", "n", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "."), 0),
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} ]\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def to_number(cell: Any, mark: str = ".") -> float | None:
    """Return None for anything but a number. Text may have its thousands set apart."""
    if isinstance(cell, str):
        other = "," if mark == "." else "."
        if not cell.isascii():
            cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
        if _GROUPED[mark].fullmatch(cell):
            cell = cell.replace(other, "").replace(" ", "")
        if other in cell or "_" in cell or cell.casefold() == "nan":
            return None
        cell = cell.replace(mark, ".")
    with suppress(TypeError, ValueError, OverflowError):
        return None if isinstance(cell, bytes | np.ndarray) else float(cell)
    return None


def is_number(cell: Any) -> bool:
    return to_number(cell) is not None or to_number(cell, ",") is not None


def is_gap(cell: Any) -> bool:
    """Return whether a cell stands for a missing value. "Nan" and "Null", so spelt, are names."""
    if not isinstance(cell, str):
        return is_blank(cell)
    return cell.casefold() in GAPS and not (cell.isalpha() and cell.istitle())


def is_value(cell: Any) -> bool:
    """Return whether it could be an entry of a matrix."""
    return is_number(cell) or str(cell).casefold() in WORDS


def decimal_mark(values: Cells, separator: str | None) -> str | None:
    """Return the mark that these cells use, or None where it could as well set thousands apart."""
    usual = "," if separator == ";" else "."
    texts = [x for x in values.tolist() if type(x) is str]
    if usual == "." and "," not in "".join(texts):
        return usual
    is_doubtful = False
    for text in (x for x in texts if "." in x or "," in x):
        fitting = [mark for mark in ".," if to_number(text, mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
        is_doubtful |= bool(fitting) and usual not in text
    return None if is_doubtful else usual


def amounts(values: Cells, mark: str | None = ".", words: bool = True) -> Floats:
    """Return NaN for a gap, and NOT_A_NUMBER for anything else that is none. With ``words``, yes
    and no are 1 and 0, and a dash is 0 or, beside a plus, -1."""
    if values.dtype != object:
        return values.astype(float)
    with suppress(TypeError, ValueError, OverflowError):
        if mark == ".":
            return np.where(values == "", np.nan, values).astype(float)
    cells = values.tolist()
    known = WORDS if words else dict.fromkeys(GAPS, np.nan)
    if words and any(x == "+" for x in cells if isinstance(x, str)):
        known = known | dict.fromkeys(("-", "\N{MINUS SIGN}", "\N{EN DASH}"), -1)

    def amount(cell: Any) -> float:
        if isinstance(cell, str) and (word := known.get(cell.strip().casefold())) is not None:
            return word
        number = to_number(cell, mark or ".")
        if mark is None and number != to_number(cell, ","):
            return NOT_A_NUMBER
        return np.nan if is_blank(cell) else NOT_A_NUMBER if number is None else number

    found = np.fromiter(map(amount, cells), float, len(cells))
    if words and (found > 1).any():  # Beside real amounts, a tick could as well mean a gap.
        found[[isinstance(x, str) and x.casefold() in TICKS for x in cells]] = NOT_A_NUMBER
    return found


def tidy(numbers: Floats) -> Cells:
    """Return them as an attribute's values: integers if all are whole, and None for a gap."""
    gaps = np.isnan(numbers)
    known = np.nan_to_num(numbers, posinf=0.5, neginf=0.5)
    values = known.astype(np.int64) if ((known % 1 == 0) & (abs(known) < 2**53)).all() else numbers
    return np.where(gaps, np.array(None), values) if gaps.any() else values
