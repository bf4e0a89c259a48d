"""Reads times, which are numbers or dates, and gives each layer its place in them."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from ..model.timeline import Timeline
from ..support.checks import listing, plural
from ..support.types import Floats, Label
from .attributes import as_number
from .network import is_blank

ONE_RELATION = "ties"
EPOCH, DAY = dt.datetime(1970, 1, 1), dt.timedelta(days=1)
_ENDS_WITH_YEAR = re.compile(r"(\d\d?|[^\W\d]+)[-/., ]+\w+[-/., ]+\d{4}\b")
_DAY_FIRST = ("%d %m %Y", "%d %b %Y", "%d %B %Y")
_MONTH_FIRST = ("%m %d %Y", "%b %d %Y", "%B %d %Y")
_MONTH = re.compile(r"\d{4}-\d\d")


def as_date(value: Any) -> dt.datetime | None:
    """In UTC, if it has a zone. Text must be in ISO's order, since 01/02/03 could be any day."""
    if hasattr(value, "start_time"):  # a period
        value = value.start_time
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, str):
        text = value.strip().replace("/", "-") if re.match(r"\s*\d{4}[-/]", value) else ""
        try:
            value = dt.datetime.fromisoformat(text + "-01" * bool(_MONTH.fullmatch(text)))
        except ValueError:
            return None
    if isinstance(value, dt.datetime):
        return value.replace(tzinfo=None) - (value.utcoffset() or dt.timedelta())
    return dt.datetime(value.year, value.month, value.day) if isinstance(value, dt.date) else None


def with_dates_read(values: list[Any], argument: str) -> list[Any]:
    """Text as spreadsheets write dates becomes dates, if only one order of day and month suits it
    all. Anything else stays as it is."""
    if not all(isinstance(x, str) and _ENDS_WITH_YEAR.match(x.strip()) for x in values):
        return values
    readings = []
    for forms in _DAY_FIRST, _MONTH_FIRST:
        dates = []
        for text in values:
            if (date := _written_date(text, forms)) is None:
                break
            dates.append(date)
        readings += [dates] * (len(dates) == len(values) and dates not in readings)
    if len(readings) > 1:
        raise ValueError(
            f"{argument} has dates such as {values[0]!r}, whose day could come first or second. "
            "Write them as in 2024-03-31."
        )
    return readings[0] if readings else values


def _written_date(text: str, forms: Sequence[str]) -> dt.datetime | None:
    words = " ".join(re.sub(r"[-/.,]", " ", text).split())
    for form, clock in product(forms, ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")):
        with suppress(ValueError):
            return dt.datetime.strptime(words, form + clock)
    return None


def as_times(values: Sequence[Any], argument: str) -> tuple[Floats, bool]:
    """As numbers, with dates in days; and whether they are dates."""
    if any(map(is_blank, values)):
        raise ValueError(f"{argument} has a gap. Every layer needs a time.")
    numbers = [None if isinstance(x, bool | np.bool_) else as_number(x) for x in values]
    if None not in numbers and np.isfinite(found := np.array(numbers, dtype=float)).all():
        return found, False
    dates = [as_date(x) for x in values]
    if None not in dates:
        return np.array([(x - EPOCH) / DAY for x in dates if x is not None]), True
    odd = [
        x
        for x, date, number in zip(values, dates, numbers, strict=True)
        if (date, number) == (None, None)
    ]
    fault = f"has {listing(odd, 3)}" if odd else "mixes those, or has one that is not finite"
    raise ValueError(
        f"{argument} cannot be put in order. Times must be all numbers or all dates, such as "
        f"2024-03-31, and it {fault}."
    )


def timeline_of(
    times: Any, relations: Any, names: Sequence[Label], covered: Sequence[float] | None = None
) -> Timeline | None:
    """The timeline of the named layers. By default, each covers the whole of its period."""
    if times is None or times is False:
        if relations is not None:
            raise ValueError("relations needs times, a number or a date for each layer.")
        return None
    times = list(names) if times is True else _of_each(times, names, "times")
    times = with_dates_read(times, "times")
    kinds = (
        [ONE_RELATION] * len(names)
        if relations is None
        else _of_each(relations, names, "relations")
    )
    if not all(isinstance(x, Label) and not is_blank(x) for x in kinds):
        raise ValueError("relations must name each layer's relation.")

    numbers, first, time_of = np.unique(as_times(times, "times")[0], True, True)
    places = {kind: place for place, kind in enumerate(dict.fromkeys(kinds))}
    seen: dict[tuple[Label, int], Label] = {}
    for name, kind, time, place in zip(names, kinds, times, time_of, strict=True):
        if (other := seen.setdefault((kind, place), name)) != name:
            fix = "Merge them" + ", or say which relation each is, with relations=" * (
                relations is None
            )
            raise ValueError(
                f"Layers {other!r} and {name!r} are the same relation at the same time, {time}. "
                f"{fix}."
            )
    return Timeline(
        tuple(_plain(times[k]) for k in first),
        numbers,
        tuple(places),
        time_of,
        np.array([places[kind] for kind in kinds]),
        np.ones(len(names)) if covered is None else np.array(covered, dtype=float),
    )


def _plain(time: Any) -> Any:
    """In a type that can be saved."""
    if isinstance(time, np.datetime64) or hasattr(time, "start_time"):
        return as_date(time)
    return time.item() if isinstance(time, np.generic) else time


def _of_each(values: Any, names: Sequence[Label], argument: str) -> list[Any]:
    if isinstance(values, Mapping):
        if lacking := [name for name in names if name not in values]:
            raise ValueError(f"{argument} has nothing for the layers {listing(lacking)}.")
        return [values[name] for name in names]
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{argument} must be a list with an entry for each layer, not {values!r}.")
    if len(found := list(values)) != len(names):
        raise ValueError(
            f"{argument} has {plural(len(found), 'value')}, for {plural(len(names), 'layer')}."
        )
    return [x.item() if isinstance(x, np.str_ | np.integer) else x for x in found]


def time_text(time: Label) -> str:
    """A date without its midnight."""
    return str(time).removesuffix(" 00:00:00")
