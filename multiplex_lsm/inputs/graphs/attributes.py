"""What a node attribute's values stand for: quantities, or categories."""

import decimal
import math
import numbers
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support.types import Floats
from .columns import is_blank
from .labels import whole_text

MOST_CODES = 12
UNKNOWN = frozenset({"", "na", "n/a", "nan", "null", "none", "missing", "unknown", ".", "?", "-"})
_NUMERAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)


def is_real(value: object) -> bool:
    return isinstance(value, numbers.Real | decimal.Decimal | np.bool_)


def as_number(value: Any) -> float | None:
    """Return a number, or the one that a text spells. A gap gives NaN, and anything else None."""
    if is_blank(value):
        return math.nan
    if not isinstance(value, str):
        return float(value) if is_real(value) else None
    text = value.strip().replace("\N{MINUS SIGN}", "-")
    if text.lower() in UNKNOWN:
        return math.nan
    return float(text) if _NUMERAL.fullmatch(text) else None


def as_numbers(values: Sequence[Any]) -> Floats | None:
    """Return the values as numbers, if some are numbers in any form and the rest are gaps."""
    found = list(map(as_number, values))
    if None in found:
        return None
    array = np.array(found, dtype=float)
    return None if np.isnan(array).all() else array


def look_like_codes(values: Floats) -> bool:
    """Return whether the values are a few whole numbers that nodes share, as offices 1 to 3 would
    be."""
    known = values[~np.isnan(values)]
    levels = np.unique(known)
    whole = np.isfinite(levels).all() and (levels % 1 == 0).all()
    return bool(whole and len(levels) <= min(MOST_CODES, max(len(known) / 2, 2)))


def coded(values: Sequence[Any], categorical: bool | None) -> tuple[Floats, list[str] | None]:
    """Return the values as quantities, and None; or as places among their sorted levels, and those
    levels' texts. A gap is NaN either way."""
    found = as_numbers(values)
    if found is not None and not (look_like_codes(found) if categorical is None else categorical):
        return found, None
    known = [not is_blank(value) for value in values] if found is None else ~np.isnan(found)
    texts = [whole_text(x) if is_known else None for x, is_known in zip(values, known, strict=True)]
    order: dict[str | None, Any] = dict(zip(texts, texts if found is None else found, strict=True))
    levels = sorted((text for text in order if text is not None), key=lambda text: order[text])
    codes = {text: code for code, text in enumerate(levels)}
    return np.array([np.nan if x is None else codes[x] for x in texts], float), levels
