"""DataFrames that print their answer: every column, within 80 characters or in a notebook."""

import datetime as dt
import math
import numbers
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from jinja2 import Template
from tabulate import tabulate
from wcwidth import wcswidth

from ..inference.draws.diagnostics import GLOBAL_ESS, GLOBAL_RHAT
from ..inputs.graphs.times import time_text
from ..support.text import one_line

WIDTH, GAP = 80, 2
LONGEST_CELL, SHORTEST_LABEL = 40, 16
MOST_ROWS = 300  # A table that is not of nodes prints at most so many rows.
FORMATS = {"r_hat": "{:.3f}", "ess_bulk": "{:,.0f}", "p_value": "{:.3f}", "step": "{:,g}"}
# The outer classes keep users' text from a notebook's MathJax.
HTML = Template(
    """<div class="tex2jax_ignore mathjax_ignore">
{% if title %}<p><b>{{ title }}</b></p>{% endif %}
<table class="dataframe">
<thead><tr><th style="text-align: left">{{ header[0] }}</th>
{% for text in header[1:] %}<th>{{ text }}</th>{% endfor %}</tr></thead>
<tbody>
{% for row in rows %}<tr><th style="text-align: left">{{ row[0] }}</th>
{% for text in row[1:] %}<td>{{ text }}</td>{% endfor %}</tr>
{% endfor %}</tbody></table>
{% if notes %}<ul>{% for note in notes %}<li>{{ note }}</li>{% endfor %}</ul>{% endif %}
</div>""",
    autoescape=True,
)


@dataclass(frozen=True)
class Part:
    """A title, rows of text cells with their labels first, and notes."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: Sequence[str] = field(default_factory=list)


def cell(value: Any, column: Any = None, is_ratio: bool = False) -> str:
    """Format a value for a table. A number keeps at least three significant digits, since a
    coefficient may be in any unit."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        value = time_text(value) if isinstance(value, dt.datetime) else value
        return "" if value is None or value is pd.NA else one_line(value)
    if isinstance(value, numbers.Integral):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if column in FORMATS:
        return FORMATS[column].format(number)
    if number and not 1e-3 <= abs(number) < 1e7:
        return f"{number:.2e}"
    if is_ratio and 0 < abs(number - 1) < 0.01:  # An odds ratio for a small unit needs more digits.
        return f"{number:.6g}"
    if is_ratio:
        return f"{number:#.3g}".rstrip(".") if number < 1e3 else f"{number:,.0f}"
    digits = 3 if abs(number) < 10 else 1 if abs(number) < 1e4 else 0
    return f"{number:,.{digits + (0 < abs(number) < 0.1) + (0 < abs(number) < 0.01)}f}"


def part_of(frame: pd.DataFrame, title: str = "", notes: Sequence[str] = ()) -> Part:
    ratios = "odds_ratio" in frame
    columns = [[cell(x, name, ratios) for x in values.tolist()] for name, values in frame.items()]
    for place, (_, values) in enumerate(frame.items() if frame.index.name == "node" else ()):
        # These are all in one unit.
        if values.dtype.kind == "f" and 0.1 <= values.abs().max() < 10:
            columns[place] = ["" if math.isnan(x) else f"{x:.3f}" for x in values]
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    labels = [", ".join(map(one_line, parts)) for parts in zip(*levels, strict=True)]
    names = ", ".join(one_line(name or "") for name in frame.index.names)
    header = [names, *map(one_line, frame.columns)]
    return Part(title, header, [list(row) for row in zip(labels, *columns, strict=True)], notes)


def _cut(text: str) -> str:
    while wcswidth(text) > LONGEST_CELL:
        text = text[: min(len(text) - 2, LONGEST_CELL - 1)] + "…"
    return text


def _headings(rows: list[list[str]]) -> list[list[str]]:
    """Return one line of headings, or two if breaking some at an underscore fits the table in one
    block."""
    label, *widths = (max(map(wcswidth, column)) for column in zip(*rows, strict=True))
    excess = min(label, SHORTEST_LABEL) + sum(widths) + GAP * len(widths) - WIDTH
    upper, lower, savings = [""] * len(rows[0]), list(rows[0]), []
    for place, (heading, *cells) in enumerate(zip(*rows, strict=True)):
        first, mark, rest = heading.partition("_")
        if place and rest:
            saving = widths[place - 1] - max(map(wcswidth, (first + mark, rest, *cells)))
            savings.append((saving, place, first + mark, rest))
    for saving, place, first, rest in sorted(savings, reverse=True):
        if excess > 0:
            excess = excess - saving
            upper[place] = first
            lower[place] = rest
    return [upper, lower] if excess <= 0 and any(upper) else rows[:1]


def _lines(part: Part) -> Iterator[str]:
    """Yield the lines of a printed table. Columns that do not fit go in further blocks, and a long
    label is wrapped where that spares a block."""
    rows = [[row[0], *map(_cut, row[1:])] for row in (part.header, *part.rows)]
    rows = [*_headings(rows), *rows[1:]]
    first, *widths = (max(map(wcswidth, column)) for column in zip(*rows, strict=True))
    room = WIDTH - sum(widths) - GAP * len(widths)
    first = min(first, room if room >= SHORTEST_LABEL else WIDTH - LONGEST_CELL - GAP)
    blocks: list[list[int]] = [[]]
    for place, width in enumerate(widths):
        if first + sum(GAP + widths[i] for i in blocks[-1]) + GAP + width > WIDTH:
            blocks.append([])
        blocks[-1].append(place)
    yield from textwrap.wrap(part.title, WIDTH)
    for block in blocks:
        if block is not blocks[0]:
            yield ""
        yield tabulate(
            [[label, *(cells[i] for i in block)] for label, *cells in rows],
            tablefmt="plain",
            disable_numparse=True,
            colalign=["left", *["right"] * len(block)],
            maxcolwidths=[max(first, 1), *[None] * len(block)],
        )
    if part.notes:
        yield ""
    for note in part.notes:
        yield from textwrap.wrap(one_line(note), WIDTH, subsequent_indent="  ")


def _html(part: Part) -> str:
    return HTML.render(vars(part), notes=list(map(one_line, part.notes)))


def _keeping_type(name: str) -> Callable[..., Any]:
    def method(self: "Table", *arguments: Any, **options: Any) -> Any:
        found = getattr(pd.DataFrame, name)(self, *arguments, **options)
        if found is not None:
            found = type(self)(found)
            for attribute in self._metadata:
                setattr(found, attribute, getattr(self, attribute))
        return found

    method.__doc__ = f"As ``DataFrame.{name}``, but the result prints as this table does."
    return method


class Table(pd.DataFrame):
    """A DataFrame that differs only in its printing. What is computed from it is a plain
    DataFrame."""

    _metadata: ClassVar[list[str]] = ["_notes"]
    _notes: Sequence[str] = ()
    head, tail = _keeping_type("head"), _keeping_type("tail")  # type: ignore[misc]
    sort_values, nlargest, nsmallest = map(_keeping_type, ("sort_values", "nlargest", "nsmallest"))

    @classmethod
    def of(cls, frame: pd.DataFrame, notes: Sequence[str] = ()) -> Self:
        table = cls(frame.copy())
        table._notes = tuple(notes)
        return table

    def _parts(self) -> list[Part]:
        return [_shortened(self, MOST_ROWS, MOST_ROWS, notes=self._notes)]

    def __repr__(self) -> str:
        return "\n\n".join("\n".join(_lines(part)) for part in self._parts())

    def _repr_html_(self) -> str:
        return "\n".join(map(_html, self._parts()))


def as_html(frame: pd.DataFrame) -> str:
    """Return a table as HTML. A plain frame keeps every row."""
    return frame._repr_html_() if isinstance(frame, Table) else _html(part_of(frame))


def _shortened(
    frame: pd.DataFrame, most: int, shown: int, title: str = "", notes: Sequence[str] = ()
) -> Part:
    if len(frame) <= most:
        return part_of(frame, title, notes)
    rest = f"The first {shown:,} of {len(frame):,} rows; to_string() gives them all."
    return part_of(frame.iloc[:shown], title, [rest, *notes])


class NodeTable(Table):
    def _parts(self) -> list[Part]:
        most = pd.get_option("display.max_rows") or len(self)
        return [
            _shortened(
                self, most, min(pd.get_option("display.min_rows") or most, most), notes=self._notes
            )
        ]


class SummaryTable(Table):
    """The meanings go underneath, each once."""

    _metadata: ClassVar[list[str]] = ["_notes", "_lenient"]
    _lenient: tuple[str, ...] = ()  # the rows that need not meet the usual rule

    def _parts(self) -> list[Part]:
        numbers = self.drop(columns="meaning", errors="ignore")
        notes = list(self._notes)
        meanings: dict[tuple[str, str], list[str]] = {}
        for label, meaning in self.get("meaning", {}).items():
            meanings.setdefault((str(label).partition("[")[0], meaning), []).append(str(label))
        for (name, meaning), labels in meanings.items():
            whole = sum(other == name for other, _ in meanings) == 1
            notes.append(f"{name if whole else ', '.join(labels)}: {meaning}")
        failed = np.zeros(len(self), dtype=bool)
        if {"r_hat", "ess_bulk"} <= set(self):
            failed |= (self["r_hat"] >= GLOBAL_RHAT) | (self["ess_bulk"] <= GLOBAL_ESS)
            failed = np.asarray(failed) & ~np.isin(
                [str(x).partition("[")[0] for x in self.index], self._lenient
            )
        if not failed.any() or failed.all():
            title = "Not converged" if failed.any() else ""
            return [_shortened(numbers, MOST_ROWS, MOST_ROWS, title, notes)]
        return [
            _shortened(numbers[failed], MOST_ROWS, MOST_ROWS, "Not converged"),
            _shortened(numbers[~failed], MOST_ROWS, MOST_ROWS, "The rest", notes),
        ]


class SolutionsTable(Table):
    """What differs goes underneath, where it has room."""

    def _parts(self) -> list[Part]:
        notes = [f"In {x}, {text}." for x, text in self.get("differs", {}).items() if text]
        numbers = self.drop(columns="differs", errors="ignore")
        return [part_of(numbers, notes=[*notes, *self._notes])]


class GoodnessTable(Table):
    """The failed checks come first, with their advice underneath."""

    def _parts(self) -> list[Part]:
        if not {"layer", "statistic", "level", "advice"} <= set(self):
            return super()._parts()
        keys = zip(self["layer"], self["statistic"], self["level"], strict=True)
        labels = [f"{layer}: {statistic} {level}".rstrip() for layer, statistic, level in keys]
        rows = self.drop(columns=["layer", "statistic", "level", "advice"]).set_axis(labels)
        failed = (self["advice"] != "").to_numpy()
        # The size of a miss, which comes before the semicolon, is in the table already.
        pairs = self.loc[failed, ["statistic", "advice"]].to_numpy()
        advice = list(dict.fromkeys(f"{x}: {text.split('; ', 1)[-1]}." for x, text in pairs))
        chance = "Some would be by chance, up to one in twenty."
        outside = f"Outside the simulations' 95% range: {failed.sum()} of {len(self)}. {chance}"
        parts = [_shortened(rows[failed], MOST_ROWS, MOST_ROWS, outside, advice)]
        within = _shortened(
            rows[~failed], MOST_ROWS, MOST_ROWS, "Within the simulations' 95% range"
        )
        return (parts if failed.any() else []) + ([] if failed.all() else [within])
