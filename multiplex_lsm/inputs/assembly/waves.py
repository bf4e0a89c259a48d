"""Cuts rows into waves, by their times or their spells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.checks import in_words
from ...support.machine import require_memory
from ...support.text import distinct_texts
from ...support.types import Bools, Floats, Ints, Label
from ..graphs.columns import Cells, Column
from ..graphs.labels import whole_text
from ..graphs.times import DAY, in_days, moments, time_label, time_text
from .coverage import covered_shares
from .options import PERIODS, Options

MOST_WAVES = 500
UNIX_TIMES = (1e8, 1e10)  # seconds, from 1973 to 2286
_LONGER = "Take a longer period."


@dataclass(frozen=True, eq=False)
class Waves:
    """Each wave has a time, that as a number, and the share of its period that is covered. Each
    row has a first and a last wave. A row that is in none has its last before its first."""

    times: list[Label]
    numbers: Floats
    covered: Floats
    firsts: Ints
    lasts: Ints

    def names(self) -> list[str]:
        texts = [whole_text(time_text(time)) for time in self.times]
        if all(text.endswith("-01") and len(text) == len("2000-01-01") for text in texts):
            texts = [text.removesuffix("-01") for text in texts]
        return distinct_texts(texts)

    def each(self, rows: slice) -> tuple[Ints, Ints]:
        """Return these rows, counted from 0 and repeated for each of their waves, and those."""
        counts = (self.lasts[rows] - self.firsts[rows] + 1).clip(0)
        require_memory(100.0 * counts.sum(), "Listing each spell in each wave", _LONGER)
        repeated = np.arange(len(counts)).repeat(counts)
        offsets = counts.cumsum() - counts - self.firsts[rows]
        return repeated, np.arange(len(repeated)) - offsets[repeated]


def cut(
    starts: Column, ends: Column, is_open: Bools, n_edges: int, where: str, options: Options
) -> Waves:
    """Cut spells into waves. The first rows are edges, which decide the waves, and the rest are
    nodes. A row has None for a bound that it lacks. Its end is within its spell, unless it
    ``is_open``."""
    options.used.update(("period", "time_format"))
    places, values = Column.joined([starts, ends]).levels()
    places, period = places.reshape(2, -1), options.period
    is_known = places >= 0
    if not is_known[:, :n_edges].any():
        raise ValueError(f"{where} has no time in any row.")
    found = _moments(values, where, starts.order, options)
    are_dates, bounds = found.dtype.kind == "M", found[places]
    if not (are_dates and period):
        _refuse_twins(values, found, where)
    if (backward := is_known.all(axis=0) & (bounds[1] < bounds[0])).any():
        start, end = (values[i] for i in places[:, backward.argmax()])
        raise ValueError(f"{where} has a spell that ends at {end}, before it starts at {start}.")

    # An open end is taken just before it, unless it is also the start.
    lasts = places[0] != places[1]
    instant = np.timedelta64(1, "us") if are_dates else 1e-6 * (period or 1)
    bounds[1, is_open & is_known.all(axis=0) & lasts] -= instant
    are_spells = lasts[:n_edges].any()
    seen = bounds[:, :n_edges][is_known[:, :n_edges]]
    if are_spells and not (period or are_dates or (found % 1).any()) and np.ptp(seen) < MOST_WAVES:
        period = 1
    if period is None:
        used = np.unique(places[:, :n_edges][is_known[:, :n_edges]])
        begins, first = np.unique(found[used], return_index=True)
        advice = 'Cut it into periods, as with period="month", or merge all times with time=False.'
        _check_count(len(begins), where, advice)
        times = [_plain(values[i], found[i]) for i in used[first]]
        waves = [begins.searchsorted(bounds[0]), begins.searchsorted(bounds[1], "right") - 1]
    else:
        limits = _period_limits(seen.min(), seen.max(), period, where)
        begins = limits[:-1]
        waves = list(limits.searchsorted(bounds, "right") - 1)
        times = [_plain(None, start) for start in begins]
    firsts, finals = np.where(is_known, waves, [[0], [len(times) - 1]])
    covered = np.ones(len(times))
    if period is not None and not are_spells:
        own = firsts[:n_edges]
        covered = covered_shares(own, (bounds[0, :n_edges] - begins[own]) / np.diff(limits)[own])
    if (covered < 1).any() and not options.is_partial:
        parts = [
            f"about {max(covered[k], 0.01):.0%} of the period from {time_text(times[k])}"
            for k in np.flatnonzero(covered < 1)
        ]
        remark = "Those ties are fitted as they are, and a forecast allows for the share covered."
        options.doubt(where, f"the rows cover only {in_words(parts)}. {remark}")
    return Waves(times, in_days(begins), covered, firsts.clip(0), finals.clip(max=len(times) - 1))


def _moments(values: list[Any], where: str, order: Sequence[Any] | None, options: Options) -> Cells:
    """Read the times. With a period of the calendar, plain years and seconds since 1970 are taken
    as dates."""
    found = moments(values, where, options.time_format, order)
    if found.dtype.kind == "M" or not isinstance(options.period, str):
        return found
    if options.period == "year" and 1000 <= found.min() <= found.max() < 3000:
        return moments(values, where, "%Y")
    if UNIX_TIMES[0] <= found.min() <= found.max() < UNIX_TIMES[1]:
        return moments(values, where, "s")
    raise ValueError(
        f"{where} has numbers such as {values[0]}. If they stand for dates, say how with "
        "time_format=, such as 'ms' for milliseconds since 1970, or 'excel'. If not, period must "
        "be a number too."
    )


def _refuse_twins(values: list[Any], found: Cells, where: str) -> None:
    """Raise an error if two texts read as one time. They may stand for two, as the months 2023.1
    and 2023.10 do."""
    order = np.argsort(found, kind="stable")
    for place in np.flatnonzero(found[order][1:] == found[order][:-1]):
        one, other = (values[i] for i in order[place : place + 2])
        if isinstance(one, str) and isinstance(other, str):
            raise ValueError(
                f"{where} has both {one!r} and {other!r}, which read as the same time. Spell them "
                "alike or, if they differ, say how to read them with time_format=, such as '%Y.%m'."
            )


def _plain(value: Any, moment: Any) -> Label:
    """Return a wave's time. A number is one even if it was text, and a name stays a name."""
    if isinstance(moment, np.datetime64) or (isinstance(value, str) and value[0].isalpha()):
        return time_label(value, moment)
    return int(moment) if float(moment).is_integer() else float(moment)


def _check_count(count: float, where: str, advice: str = _LONGER) -> None:
    if count > MOST_WAVES:
        many = f"{count:,.0f}" if count < 1e9 else "over a billion"
        raise ValueError(f"{where} would make {many} waves, and {MOST_WAVES} is the most. {advice}")


def _period_limits(first: Any, last: Any, period: Any, where: str) -> Cells:
    """Return the start of each period, with none skipped, and then the end of the last."""
    import pandas as pd

    if isinstance(period, str):
        first, last = (pd.Timestamp(x).to_period(PERIODS[period]) for x in (first, last))
        _check_count(last.ordinal - first.ordinal + 1, where)
        return pd.period_range(first, last + 1).start_time.to_numpy("datetime64[us]")
    are_dates = isinstance(first, np.datetime64)
    first = first.astype("datetime64[D]") if are_dates else first
    with np.errstate(over="ignore"):
        span = (last - first) / np.timedelta64(DAY) if are_dates else last - first
        _check_count(count := np.floor(span / period + 1e-9) + 1, where)
    steps = period * np.arange(count + 1)
    if are_dates:
        spans = pd.to_timedelta(steps, "D").round("ms" if period > 1e-7 else "us")
        return (first + spans.to_numpy()).astype("datetime64[us]")
    # Rounding to these digits removes the error of floating point.
    digits = 9 - min(math.floor(math.log10(period)), 0)
    limits = [round(x, digits) for x in (first + steps).tolist()]
    return np.array([min(limits[0], first), *limits[1:]])
