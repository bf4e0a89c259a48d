"""Matches the rows of a table of nodes or of pairs to the layers, by their time or their layer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.timeline import Timeline
from ...support.checks import listing
from ...support.types import Floats, Ints, Label
from ..graphs.columns import Column
from ..graphs.labels import whole_text
from ..graphs.times import in_days, is_date, moments, time_text
from .options import Options
from .records import Table, find_column
from .roles import LAYER_NAMES

TIME_NAMES = ("time", "year", "wave", "date", "period", "month", "quarter", "week", "day", "t")


@dataclass(frozen=True, eq=False)
class Sheets:
    """A sheet is all the rows that agree in the key ``columns``. Each layer reads one, or has
    -1."""

    columns: list[Any]
    of_rows: Ints
    of_layers: Ints

    @classmethod
    def one(cls, n_rows: int, n_layers: int) -> "Sheets":
        return cls([], np.zeros(n_rows, dtype=np.int64), np.zeros(n_layers, dtype=np.int64))


def key_columns(table: Table, options: Options) -> tuple[Any, Any]:
    """Return the columns that are named like a time and like a layer. Either may be None."""

    def find(role: str, usual: Sequence[str]) -> Any:
        named = (find_column(table.columns, x) for x in options.named(role))
        return next((x for x in named if x is not None), find_column(table.columns, None, usual))

    return find("time", TIME_NAMES), find("layer", LAYER_NAMES)


def find_sheets(
    table: Table, names: Sequence[Label], timeline: Timeline | None, options: Options
) -> Sheets:
    """Match a table's rows to the layers, whose ``names`` are given. A column that has none of
    those names, or no time, is not used for that."""
    sheets = Sheets.one(len(table), len(names))
    time, layer = key_columns(table, options)
    relations = [timeline.relations[r] for r in timeline.relation_of] if timeline else names
    for column in dict.fromkeys(x for x in (time, layer) if x is not None):
        of_rows, levels = table.columns[column].levels()
        if timeline and column == time:
            of_layers = _by_time(table, column, timeline, options)[timeline.time_of]
        else:
            places = {whole_text(level): place for place, level in enumerate(levels)}
            both = zip(map(whole_text, names), map(whole_text, relations), strict=True)
            of_layers = np.array([places.get(name, places.get(other, -1)) for name, other in both])
        if (of_layers >= 0).any():
            table.refuse(of_rows < 0, f"{column!r} is empty.")
            is_read = (of_layers >= 0) & (sheets.of_layers >= 0)
            sheets = Sheets(
                [*sheets.columns, column],
                sheets.of_rows * len(levels) + of_rows,
                np.where(is_read, sheets.of_layers * len(levels) + of_layers, -1),
            )
    return sheets


def _by_time(table: Table, name: Any, timeline: Timeline, options: Options) -> Ints:
    """Return the level of the column that each of the timeline's times reads. It is the latest that
    is not after that time, so a year's values serve all its months."""
    levels = table.columns[name].levels()[1]
    where = f"{table.where}: the column {name!r}"
    places = {whole_text(time_text(level)): place for place, level in enumerate(levels)}
    texts = [whole_text(time_text(time)) for time in timeline.times]
    if places.keys() >= set(texts):
        return np.array([places[text] for text in texts])
    numbers = _numbers(table.columns[name], where, timeline, options)
    order = np.argsort(numbers)
    latest = numbers[order].searchsorted(timeline.numbers, "right") - 1
    # A time lasts until the next, unless that is unusually far off, as after a skipped year.
    gaps = np.append(np.diff(numbers[order]), np.inf)
    is_usual = gaps <= 1.2 * gaps.min()
    lengths = np.where(is_usual, gaps, np.median(gaps[is_usual]))
    is_read = (latest >= 0) & (timeline.numbers - numbers[order[latest]] < lengths[latest])
    if not is_read.any():
        raise ValueError(
            f"{where} has the times {listing(levels, 3)}, and none is a wave's: "
            f"{listing(texts, 3)}."
        )
    if lacking := [text for text, own in zip(texts, is_read, strict=True) if not own]:
        options.doubt(table.where, f"it has no rows for the times {listing(lacking)}.")
    return np.where(is_read, order[latest], -1)


def _numbers(column: Column, where: str, timeline: Timeline, options: Options) -> Floats:
    """Return the column's levels on the timeline's scale. Beside dates, a number is a year."""
    levels = column.levels()[1]
    are_dates = is_date(timeline.times[0])
    are_years = all(len(text := whole_text(x)) == 4 and text.isdecimal() for x in levels)
    form = "%Y" if are_dates and are_years else options.time_format
    try:
        found = moments(levels, where, form, column.order)
    except ValueError:  # That format is the edges', and this table may have plain dates.
        found = moments(levels, where, None, column.order)
    if (found.dtype.kind == "M") != are_dates:
        kinds = ("numbers", "dates")
        raise ValueError(
            f"{where} has {kinds[not are_dates]}, and the waves have {kinds[are_dates]}."
        )
    return in_days(found)
