"""Python values as JSON that keeps their types, without pickle."""

import dataclasses
import datetime
import decimal
import fractions
import math
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from ...inputs.graphs.adapters import is_instance

_COLLECTIONS = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}
# tag: (type, to text, from text)
_SCALARS: dict[str, tuple[type, Callable[[Any], str], Callable[[str], Any]]] = {
    "float": (float, repr, float),
    "complex": (complex, repr, complex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "date": (datetime.date, str, datetime.date.fromisoformat),
    "time": (datetime.time, str, datetime.time.fromisoformat),
    "datetime": (datetime.datetime, str, datetime.datetime.fromisoformat),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "fraction": (fractions.Fraction, str, fractions.Fraction),
    "uuid": (uuid.UUID, str, uuid.UUID),
}
_TAGS = {kind: tag for tag, (kind, _, _) in _SCALARS.items()}
_PLAIN_DTYPES = "biufcmMSU"


def encode(value: Any, otherwise: Callable[[Any], Any]) -> Any:
    """Return a JSON scalar as it is, or [tag, content]. ``otherwise`` replaces what has no form."""
    kind = type(value)
    if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
        return value
    if kind in _TAGS:
        return [_TAGS[kind], _SCALARS[_TAGS[kind]][1](value)]
    if kind in _COLLECTIONS.values():
        return [kind.__name__, [encode(item, otherwise) for item in value]]
    if kind is dict:
        return ["dict", [[encode(part, otherwise) for part in item] for item in value.items()]]
    if kind is datetime.timedelta:
        return ["timedelta", [value.days, value.seconds, value.microseconds]]
    if is_instance(value, "pandas", "Timestamp"):
        return ["timestamp", value.isoformat()]
    if is_instance(value, "pandas", "Timedelta"):
        return ["duration", encode(value.to_timedelta64(), otherwise)]
    if kind.__module__.startswith("pandas") and kind.__name__ in ("NAType", "NaTType"):
        return ["blank", kind.__name__.removesuffix("Type")]
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in _PLAIN_DTYPES:
        array = np.array(value)
        shape = value.shape if kind is np.ndarray else None
        return ["numpy", [array.dtype.str, shape, array.tobytes().hex()]]
    return encode(otherwise(value), otherwise)


def fields_of(record: Any) -> dict[str, Any]:
    """Return a dataclass's fields by name. Unlike ``vars``, this leaves out whatever it has
    cached."""
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}


def decode(data: Any) -> Any:
    if not isinstance(data, list):
        return data
    tag, content = data
    if tag in _SCALARS:
        return _SCALARS[tag][2](content)
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](map(decode, content))
    if tag == "dict":
        return {decode(key): decode(value) for key, value in content}
    if tag == "timedelta":
        return datetime.timedelta(*content)
    if tag in ("timestamp", "duration", "blank"):
        import pandas as pd

        if tag == "blank":
            return {"NA": pd.NA, "NaT": pd.NaT}[content]
        return pd.Timestamp(content) if tag == "timestamp" else pd.Timedelta(decode(content))
    if tag == "numpy" and np.dtype(content[0]).kind in _PLAIN_DTYPES:
        array = np.frombuffer(bytes.fromhex(content[2]), content[0])
        return array[0] if content[1] is None else array.reshape(content[1]).copy()
    raise ValueError(f"unknown kind of value {tag!r}")
