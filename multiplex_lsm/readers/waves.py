"""Cuts an edge table into waves, by its column of times."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..graphs.labels import whole_text
from ..graphs.listed import as_cells, factorize
from ..graphs.times import EPOCH, ONE_RELATION, as_times, time_text, with_dates_read
from ..support.checks import in_words, listing
from ..support.text import distinct_texts
from ..support.types import Floats, Ints, Label
from .builder import Builder, Wave
from .coverage import covered_shares
from .tables import Table

PERIODS = {"hour": "h", "day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
MOST_WAVES = 500
SECONDS_A_DAY, EARLIEST_STAMP = 86_400, 1e8  # from 1973 on, a number can only be Unix time


def checked_period(period: Any) -> str | float | None:
    if period is None or (isinstance(period, str) and period.lower() in PERIODS):
        return period and period.lower()
    if (
        isinstance(period, numbers.Real)
        and not isinstance(period, bool)
        and 0 < float(period) < np.inf
    ):
        return float(period)
    raise ValueError(
        f"period must be a length above 0 or one of {listing(PERIODS, 6)}, not {period!r}."
    )


class Waves(NamedTuple):
    """Each row's wave; and for each wave in order, its time and the share of it that is covered."""

    of_rows: Ints
    times: list[Any]
    covered: Floats


def read_waves(table: Table, column: int, period: str | float | None) -> Waves:
    """With a period, no wave is skipped."""
    places, values = factorize(as_cells(table.labels(column)))
    name = f"the column {table.names[column]!r}"
    if not values:
        raise table.error("it has no rows below its header.", None)
    try:
        values = with_dates_read(values, name)
        moments, are_dates = as_times(values, name)
        if period is None:
            _, first, waves = np.unique(moments, True, True)
            _check_count(len(first), name, 'Cut it into periods, as with period="month".')
            times = [values[i] if are_dates else _number(moments[i]) for i in first]
            return Waves(waves[places], times, np.ones(len(times)))
        periods, phases, times = _periods(moments, are_dates, period, name)
    except ValueError as error:
        raise table.error(str(error), None) from None
    return Waves(periods[places], times, covered_shares(periods[places], phases[places]))


def remark_on_coverage(builder: Builder, table: Table, waves: Waves) -> None:
    parts = [
        f"about {max(share, 0.01):.0%} of the period from {time_text(time)}"
        for time, share in zip(waves.times, waves.covered, strict=True)
        if share < 1
    ]
    if parts:
        builder.doubt(
            table.where,
            f"the rows cover only {in_words(parts)}. Those ties are fitted as they are, and a "
            "forecast allows for the share that was covered.",
        )


def _number(value: float) -> float:
    return int(value) if value.is_integer() else float(value)


def _check_count(count: float, name: str, advice: str) -> None:
    if count > MOST_WAVES:
        shown = f"{count:,.0f}" if count < 1e9 else "over a billion"
        raise ValueError(f"{name} would make {shown} waves, and {MOST_WAVES} is the most. {advice}")


def _periods(
    moments: Floats, are_dates: bool, period: str | float, name: str
) -> tuple[Ints, Floats, list[Any]]:
    """Each moment's period, how far through it that moment comes, and the periods' starts."""
    import pandas as pd

    if not isinstance(period, str):
        start = np.floor(moments.min()) if are_dates else moments.min()
        with np.errstate(over="ignore"):
            elapsed = (moments - start) / period + 1e-9
        _check_count(np.floor(elapsed.max()) + 1, name, "Take a longer period.")
        waves, phases = elapsed.astype(np.int64), elapsed % 1
        starts = start + period * np.arange(waves.max() + 1)
        if are_dates:
            dates = (EPOCH + pd.to_timedelta(starts, "D")).round("ms" if period > 1e-7 else "us")
            return waves, phases, list(dates.to_pydatetime())
        digits = 9 - min(math.floor(math.log10(period)), 0)  # to remove what rounding has added
        return waves, phases, [_number(round(x, digits)) for x in starts.tolist()]
    if (
        not are_dates
        and not EARLIEST_STAMP <= moments.min() <= moments.max() < 100 * EARLIEST_STAMP
    ):
        raise ValueError(
            f"{name} has numbers that are not seconds since 1970, so period must be a number too."
        )
    seconds = (moments * (SECONDS_A_DAY if are_dates else 1)).round().astype("datetime64[s]")
    each = pd.DatetimeIndex(seconds).to_period(PERIODS[period])
    waves = each.asi8 - each.asi8.min()
    _check_count(waves.max() + 1, name, "Take a longer period.")
    bounds = pd.period_range(each.min(), each.max() + 1).start_time
    edges = bounds.to_numpy("datetime64[s]")
    phases = (seconds - edges[waves]) / np.diff(edges)[waves]
    return waves, phases, list(bounds[:-1].to_pydatetime())


def wave_names(builder: Builder, relations: Sequence[Label], waves: Waves) -> list[Label]:
    """A layer for each relation in each wave, with the waves outermost. None is no name."""
    texts = [whole_text(time_text(time)) for time in waves.times]
    if all(text.endswith("-01") for text in texts) and len(texts[0]) == len("2000-01-01"):
        texts = [text.removesuffix("-01") for text in texts]
    names: list[Label] = [
        text if relation is None else f"{whole_text(relation)} {text}"
        for text in distinct_texts(texts)
        for relation in relations
    ]
    each = (
        Wave(ONE_RELATION if relation is None else relation, time, covered)
        for time, covered in zip(waves.times, waves.covered, strict=True)
        for relation in relations
    )
    builder.waves |= dict(zip(names, each, strict=True))
    return names
