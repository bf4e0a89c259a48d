"""Cuts an edge table into waves, by its column of times."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..graphs.labels import whole_text
from ..graphs.listed import as_cells, factorize
from ..graphs.times import EPOCH, ONE_RELATION, as_times, time_text, with_dates_read
from ..support.checks import listing, warn
from ..support.text import distinct_texts
from ..support.types import Floats, Ints, Label
from .builder import Builder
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


def read_waves(table: Table, column: int, period: str | float | None) -> tuple[Ints, list[Any]]:
    """Each row's wave, and the waves' times in order. With a period, none is skipped."""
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
            return waves[places], [values[i] if are_dates else _number(moments[i]) for i in first]
        periods, times = _periods(moments, are_dates, period, name)
    except ValueError as error:
        raise table.error(str(error), None) from None
    if len(empty := np.setdiff1d(range(len(times)), periods)):
        warn(
            f"In {name}, no row falls in the periods from "
            f"{listing([time_text(times[i]) for i in empty])}, so those are waves without ties. If "
            "nothing was observed then, leave them out with subset(), or take a longer period."
        )
    return periods[places], times


def _number(value: float) -> float:
    return int(value) if value.is_integer() else float(value)


def _check_count(count: int, name: str, advice: str) -> None:
    if count > MOST_WAVES:
        raise ValueError(
            f"{name} would make {count:,} waves, and {MOST_WAVES} is the most. {advice}"
        )


def _periods(
    moments: Floats, are_dates: bool, period: str | float, name: str
) -> tuple[Ints, list[Any]]:
    import pandas as pd

    if not isinstance(period, str):
        start = np.floor(moments.min()) if are_dates else moments.min()
        waves = np.floor((moments - start) / period + 1e-9).astype(np.int64)
        _check_count(waves.max() + 1, name, "Take a longer period.")
        starts = (start + period * np.arange(waves.max() + 1)).round(9)
        if are_dates:
            return waves, list((EPOCH + pd.to_timedelta(starts, "D")).round("s").to_pydatetime())
        return waves, list(map(_number, starts))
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
    return waves, list(pd.period_range(each.min(), each.max()).start_time.to_pydatetime())


def wave_names(builder: Builder, relations: Sequence[Label], times: list[Any]) -> list[Label]:
    """A layer for each relation in each wave, with the waves outermost. None is no name."""
    texts = [whole_text(time_text(time)) for time in times]
    if all(text.endswith("-01") for text in texts) and len(texts[0]) == len("2000-01-01"):
        texts = [text.removesuffix("-01") for text in texts]
    names: list[Label] = [
        text if relation is None else f"{whole_text(relation)} {text}"
        for text in distinct_texts(texts)
        for relation in relations
    ]
    pairs = ((ONE_RELATION if x is None else x, time) for time in times for x in relations)
    builder.waves |= dict(zip(names, pairs, strict=True))
    return names
