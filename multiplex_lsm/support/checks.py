"""Argument checks and warnings that every layer of the package shares."""

import difflib
import inspect
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1]) + os.sep


class DataWarning(UserWarning):
    """The input can be used, but is probably not what was meant."""


class ConvergenceWarning(UserWarning):
    """A fit has not converged, so its estimates cannot be trusted yet."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the user's own line, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def finite_number(name: str, value: object, *, positive: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value) or (positive and float(value) <= 0):
        raise ValueError(f"{name} must be {'positive and ' if positive else ''}finite, not {value}")
    return float(value)


def flag(name: str, value: object) -> bool:
    """Return an option's truth value. Text is refused, since Python would take "no" for true."""
    if isinstance(value, str):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def warn_unused(names: Sequence[str], reason: str) -> None:
    if names:
        verb = "has" if len(names) == 1 else "have"
        warn(f"{in_words([f'{name}=' for name in names])} {verb} no effect {reason}.", UserWarning)


def in_words(items: Sequence[str]) -> str:
    """Join the items as prose does, such as "a, b and c"."""
    *others, last = items or [""]
    return f"{', '.join(others)} and {last}" if others else last


def one_of(name: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if not any(
        value is choice or (isinstance(value, str) and value == choice) for choice in choices
    ):
        raise ValueError(f"{name} must be one of {listing(choices, 20)}, not {value!r}")


def listing(items: Iterable[object], most: int = 5) -> str:
    """List the first few items, for a message."""
    shown = [repr(item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(unknown: object, known: Iterable[object]) -> str:
    """Return a hint at the nearest known label, or nothing."""
    by_text = {str(label): label for label in known}
    close = difflib.get_close_matches(str(unknown), by_text, n=1)
    return f" Did you mean {by_text[close[0]]!r}?" if close else ""


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
