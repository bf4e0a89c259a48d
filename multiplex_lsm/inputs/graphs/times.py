"""Reads times, which are numbers, dates or the names of waves, and orders the layers by them."""

import datetime as dt
import re
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...model.timeline import Timeline
from ...support.checks import listing, plural
from ...support.types import Floats, Label
from .attributes import as_number
from .columns import Cells, is_blank
from .labels import whole_text

ONE_RELATION = "ties"
EPOCH, DAY = dt.datetime(1970, 1, 1), dt.timedelta(days=1)
UNITS = ("D", "s", "ms", "us", "ns", "excel")
# Dates that are written as one number, by their number of digits.
COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_YEAR, _YEAR_FIRST = re.compile(r"(?<![\d:+])\d{4}(?!\d)|^\d{8}T"), re.compile(r"\s*\d{4}[-/Q]")
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d{4}")
_ZONE = re.compile(
    r"(:\d\d(?:\.\d+)?(?: ?[AP]M)?) ?(?:Z|(?:UTC|GMT)?[+-]\d\d:?(?:\d\d)?\b.*|[A-Z]{3,4})(?= |$)"
)
_NAMED_WAVE = re.compile(r"([^\W\d]+)\W?(\d+)")


def moments(
    values: Sequence[Any],
    argument: str,
    time_format: Any = None,
    order: Sequence[Any] | None = None,
) -> Cells:
    """Return the times as floats or as datetime64. A date with a zone is read on that zone's clock.
    An ordered factor's levels count from 1, in their ``order``."""
    if any(map(is_blank, values)):
        raise ValueError(f"{argument} has a gap. Every layer needs a time.")
    numbers = np.array([as_number(x) for x in values], dtype=float)
    are_numbers = bool(np.isfinite(numbers).all())
    if time_format not in (None, "number"):
        given = numbers if time_format in UNITS else values
        return _formatted(given, values, argument, time_format)
    if are_numbers:
        form = COMPACT.get(len(whole_text(numbers.max())))
        if form and not time_format and _could_be_dates(numbers, form):
            raise ValueError(
                f"{argument} has numbers such as {values[0]}, which could be dates. If they are, "
                f"give time_format={form!r}. If not, give 'number', or a unit such as 's'."
            )
        return numbers
    dates = _dates(values, argument)
    if not np.isnat(dates).any():
        return dates
    if order is not None:
        return np.array([list(order).index(x) + 1.0 for x in values])
    named = [_NAMED_WAVE.fullmatch(str(x)) for x in values]
    if all(named) and len({x[1].casefold() for x in named if x}) == 1:
        return np.array([float(x[2]) for x in named if x])
    odd = [values[i] for i in np.flatnonzero(np.isnat(dates) & np.isnan(numbers)).tolist()]
    fault = f"has {listing(odd, 3)}" if odd else "mixes those"
    raise ValueError(
        f"{argument} cannot be put in order. Times must be all numbers, all dates with a year of "
        f"four digits, or all names such as w1 and w2, and it {fault}. For dates in another form, "
        "give time_format=, such as '%d/%m/%y'."
    )


def _could_be_dates(numbers: Floats, form: str) -> bool:
    import pandas as pd

    years = numbers // 10 ** (len(whole_text(numbers.max())) - 4)
    if years.min() < 1700 or years.max() > 2100:
        return False
    dates = pd.to_datetime(list(map(whole_text, numbers)), format=form, errors="coerce")
    return bool(dates.notna().all())


def _formatted(given: Any, values: Sequence[Any], argument: str, form: Any) -> Cells:
    import pandas as pd

    if form in UNITS:
        unit: Any = "D" if form == "excel" else form
        origin: Any = "1899-12-30" if form == "excel" else "unix"
        dates = pd.to_datetime(given, unit=unit, origin=origin, errors="coerce").round("us")
    elif isinstance(form, str) and "%" in form:
        texts = [_ZONE.sub(r"\1", whole_text(x)) for x in given]
        dates = pd.to_datetime(texts, format=re.sub(" ?%[zZ]", "", form), errors="coerce")
    else:
        choices = f"a format such as '%Y%m%d', 'number', or one of {listing(UNITS, 6)}"
        raise ValueError(f"time_format must be {choices}; not {form!r}.")
    if (unfit := dates.isna() | (dates.year < 1) | (dates.year > 9999)).any():
        value = values[unfit.argmax()]
        raise ValueError(f"{argument} has {value!r}, which does not fit time_format={form!r}.")
    return dates.to_numpy("datetime64[us]")


def _dates(values: Sequence[Any], argument: str) -> Cells:
    """Return NaT for anything but a date that has its whole year."""
    import pandas as pd

    texts = pd.Series([str(getattr(x, "start_time", x)).strip() for x in values], dtype=object)
    texts = texts.str.replace(_ZONE, r"\1", regex=True)
    texts = texts[texts.str.contains(_YEAR) & ~texts.str.fullmatch(r"[\d.+-]{,4}|\d+\.\d*")]
    leading = np.array([x.groups() for x in map(_DAY_AND_MONTH.match, texts) if x], dtype=int)
    are_months: Any = (leading.reshape(-1, 2) <= 12).all(axis=0)
    if are_months.sum() != 1 and np.diff(leading).any():
        raise ValueError(
            f"{argument} has dates such as {next(filter(_DAY_AND_MONTH.match, texts))!r}, whose "
            "day could come first or second. Say which with time_format=, such as '%d/%m/%Y'."
        )
    dates = np.full(len(values), "NaT", "datetime64[us]")
    to_dates: Any = partial(pd.to_datetime, errors="coerce", utc=True)
    # One form for all the texts is far quicker than reading each by itself.
    for form in ("ISO8601", None, "mixed"):
        left = texts[np.isnat(dates[texts.index])]
        for is_year_first, some in left.groupby(left.str.match(r"\d{4}")):
            day_first = not (is_year_first or are_months[0])
            with warnings.catch_warnings(action="ignore"):
                found = to_dates(some, format=form, dayfirst=day_first)
            dates[some.index] = found.dt.tz_localize(None)
    return dates


def in_days(times: Cells) -> Floats:
    """Return numbers as they are, and dates as days since 1970."""
    are_dates = times.dtype.kind == "M"
    return (times - np.datetime64(EPOCH)) / np.timedelta64(DAY) if are_dates else times


def is_date(time: Any) -> bool:
    """Return whether a timeline's time is one."""
    return isinstance(time, dt.date) or (isinstance(time, str) and bool(_YEAR_FIRST.match(time)))


def time_label(value: Any, moment: Any) -> Label:
    """Return the time as given if that is plain to read and can be saved, or else its date."""
    if isinstance(moment, np.datetime64) and not is_date(value):
        return moment.item()
    return value.item() if isinstance(value, np.generic) else value


def time_text(time: Label) -> str:
    """Return a date without its midnight."""
    return str(time).removesuffix(" 00:00:00")


def timeline_of(
    times: Any, relations: Any, names: Sequence[Label], time_format: Any = None
) -> Timeline | None:
    """Return the timeline of the named layers, from the arguments of those names."""
    if times is None or times is False:
        if relations is not None:
            raise ValueError("relations needs times, a number or a date for each layer.")
        return None
    values = list(names) if times is True else _of_each(times, names, "times")
    kind: Any = getattr(times, "dtype", None)
    order = kind.categories if getattr(kind, "ordered", False) else None
    found = moments(values, "times", time_format, order)
    relations = [ONE_RELATION] * len(names) if relations is None else relations
    kinds = _of_each(relations, names, "relations")
    if not all(isinstance(x, Label) and not is_blank(x) for x in kinds):
        raise ValueError("relations must name each layer's relation.")
    seen: dict[tuple[Label, Any], Label] = {}
    for name, kind, value, moment in zip(names, kinds, values, found.tolist(), strict=True):
        if (other := seen.setdefault((kind, moment), name)) != name:
            raise ValueError(
                f"Layers {other!r} and {name!r} are the same relation at the same time, {value}. "
                "Merge them, or say which relation each is, with relations=."
            )
    labels = list(map(time_label, values, found))
    return timeline(labels, in_days(found), kinds, np.ones(len(names)))


def timeline(
    times: Sequence[Label], numbers: Floats, relations: Sequence[Label], covered: Floats
) -> Timeline:
    """Return the timeline that has these four things for each layer."""
    numbers, first, time_of = np.unique(numbers, return_index=True, return_inverse=True)
    places = {relation: place for place, relation in enumerate(dict.fromkeys(relations))}
    relation_of = np.array([places[relation] for relation in relations])
    labels = tuple(times[k] for k in first)
    return Timeline(labels, numbers, tuple(places), time_of, relation_of, covered)


def _of_each(values: Any, names: Sequence[Label], argument: str) -> list[Any]:
    if hasattr(values, "items"):
        by_name = {whole_text(name): value for name, value in values.items()}
        if not (lacking := [name for name in names if whole_text(name) not in by_name]):
            return [by_name[whole_text(name)] for name in names]
        # A Series may just count its rows.
        if not hasattr(values, "index") or values.index.dtype.kind != "i":
            raise ValueError(f"{argument} has nothing for the layers {listing(lacking)}.")
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{argument} must be a list with an entry for each layer, not {values!r}.")
    if len(found := list(values)) != len(names):
        counts = f"{plural(len(found), 'value')}, for {plural(len(names), 'layer')}"
        raise ValueError(f"{argument} has {counts}.")
    return [x.item() if isinstance(x, np.str_ | np.integer) else x for x in found]
