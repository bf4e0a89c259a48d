"""What a node attribute's values stand for: quantities, or categories."""

import decimal
import math
import numbers
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..support.types import Floats
from .columns import is_blank

MOST_CODES = 12
UNKNOWN = frozenset({"", "na", "n/a", "nan", "null", "none", "missing", "unknown", ".", "?", "-"})
_NUMERAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)


def is_real(value: object) -> bool:
    return isinstance(value, numbers.Real | decimal.Decimal | np.bool_)


def as_number(value: Any) -> float | None:
    """From a number, or from text that spells one. NaN is a gap, and None is anything else."""
    if is_blank(value):
        return math.nan
    if not isinstance(value, str):
        return float(value) if is_real(value) else None
    text = value.strip().replace("\N{MINUS SIGN}", "-")
    if text.lower() in UNKNOWN:
        return math.nan
    return float(text) if _NUMERAL.fullmatch(text) else None


def as_numbers(values: Sequence[Any]) -> Floats | None:
    """If some are numbers, in any form, and the rest are gaps."""
    found = list(map(as_number, values))
    if None in found:
        return None
    array = np.array(found, dtype=float)
    return None if np.isnan(array).all() else array


def look_like_codes(values: Floats) -> bool:
    """A few whole numbers, which nodes share, as offices 1 to 3 would be."""
    known = values[~np.isnan(values)]
    levels = np.unique(known)
    whole = np.isfinite(levels).all() and (levels % 1 == 0).all()
    return bool(whole and len(levels) <= min(MOST_CODES, max(len(known) / 2, 2)))
