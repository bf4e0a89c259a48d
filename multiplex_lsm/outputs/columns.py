"""Turns arbitrary attributes into typed columns that XML and Gephi can hold."""

import json
import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs.graphs.columns import is_blank
from ..support.text import xml_safe


@dataclass(frozen=True)
class Column:
    """``kind`` is boolean, long, double or string. A blank cell is None."""

    name: str
    kind: str
    cells: Sequence[str | None]


def plain(value: Any) -> Any:
    if is_blank(value):
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        return str(value)
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def as_text(value: Any) -> str:
    if isinstance(value, list | tuple | dict):
        try:
            return json.dumps(value, ensure_ascii=False, default=_jsonable)
        except (TypeError, ValueError):  # It has keys that JSON lacks, or a cycle.
            pass
    return str(value)


def _jsonable(value: Any) -> Any:
    return plain(value) if isinstance(value, np.generic | np.ndarray) else str(value)


def _java_double(value: float) -> str:
    return repr(float(value)).replace("inf", "Infinity")


def typed_column(name: str, values: Iterable[Any]) -> Column:
    """Give the values the narrowest type that loses nothing. A column of mixed kinds is text."""
    cells = [plain(value) for value in values]
    known = [cell for cell in cells if cell is not None]
    numeric = all(isinstance(cell, numbers.Integral | float) for cell in known)
    flags = [isinstance(cell, bool) for cell in known]
    write: Any
    if known and all(flags):
        kind, write = "boolean", json.dumps
    elif not numeric or any(flags):
        kind, write = "string", lambda cell: xml_safe(as_text(cell))
    elif all(isinstance(cell, int) and -(2**63) <= cell < 2**63 for cell in known):
        kind, write = "long", lambda cell: str(int(cell))
    elif all(isinstance(cell, float) or math.log2(abs(cell) or 1) <= 53 for cell in known):
        kind, write = "double", _java_double
    else:
        kind, write = "string", str
    return Column(name, kind, [None if cell is None else write(cell) for cell in cells])


def free_names(wanted: Sequence[object], reserved: Iterable[str]) -> list[str]:
    """Return column names that stay distinct when Gephi lower-cases them.

    A name that is taken gets ``_attr``, then ``_attr2`` and so on.
    """
    texts = [xml_safe(str(name)).strip() or "unnamed" for name in wanted]
    taken = {name.lower() for name in reserved}
    asked = {text.lower() for text in texts}
    names = []
    for text in texts:
        name, number = text, 0
        while name.lower() in taken or (number and name.lower() in asked):
            number += 1
            name = f"{text}_attr{number if number > 1 else ''}"
        taken.add(name.lower())
        names.append(name)
    return names
