"""Tables with a row for each person, and the people whom they named."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from ..graphs.labels import whole_text
from ..support.checks import listing
from ..support.types import Label
from .builder import Builder
from .cells import BLANKS, key
from .grids import Grid
from .options import combined_layers
from .tables import Table, find_column

EGO_NAMES = ("ego", "egoid", "id", "respondent", "respondentid", "name", "source", "from", "node")
_NUMBERED = re.compile(r"(.*[^\W\d_])[\W_]*(\d{1,2})")
_NO_ONE = re.compile(r"0|-\d+|9{2,}|-")


def numbered_groups(names: Sequence[Any]) -> dict[str, list[int]]:
    """Columns such as friend1, friend2 and so on, by their stem, if another column comes first."""
    groups: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        if match := _NUMBERED.fullmatch(str(name)):
            groups.setdefault(match[1], []).append(place)
    return {
        stem: places
        for stem, places in groups.items()
        if len(places) > 1 and places[0] and key(stem) != "column"
    }


def add_nominations(builder: Builder, table: Table, keys: list[int], name: Label) -> bool:
    """Whether the table has numbered columns that name its own rows; if so, they are added."""
    groups = numbered_groups(table.names)
    others = [i for i in range(len(table.names)) if all(i not in x for x in groups.values())]
    if not groups or not others:
        return False
    usual = find_column(table.names, None, EGO_NAMES)
    named = {whole_text(x) for places in groups.values() for i in places for x in table.columns[i]}
    ego = max(
        [i for i in (usual, *others) if i is not None],
        key=lambda i: (len(named & set(map(whole_text, table.columns[i]))), i == usual),
    )
    egos = {whole_text(label): label for label in table.labels(ego)}
    groups = {
        stem: places
        for stem, places in groups.items()
        if _mostly_among(egos, (x for i in places for x in table.columns[i]))
    }
    if not groups:
        return False

    used = [ego, *keys, *(i for places in groups.values() for i in places)]
    waves = combined_layers(list(map(table.labels, keys)) or [[None] * len(table.columns[ego])])
    strangers: dict[str, None] = {}
    for row, (label, data) in enumerate(
        zip(table.columns[ego], table.attributes(used), strict=True)
    ):
        builder.add_node(label, {} if keys else data)
        for stem, places in groups.items():
            own = waves[row] if len(groups) == 1 else stem if not keys else f"{stem} {waves[row]}"
            own = name if own is None else own
            builder.add_node(label, data if keys else {}, own)
            for cell in (table.columns[i][row] for i in places):
                text = "" if cell is None else whole_text(cell)
                if text not in egos and text.casefold() not in BLANKS:
                    strangers[text] = None
                if text in egos or not (text.casefold() in BLANKS or _NO_ONE.fullmatch(text)):
                    builder.add_edge(own, label, egos.get(text, cell), {}, True)

    columns = [table.names[i] for places in groups.values() for i in places]
    reading = (
        f"read as nominations: each {table.names[ego]!r} names those in {listing(columns, 6)}."
    )
    if len(columns) == 2 and all(all(table.columns[i]) for x in groups.values() for i in x):
        ends = f"source={columns[0]!r} and target={columns[1]!r}"
        builder.doubt(table.where, f"{reading} If each row is one edge instead, give {ends}.")
    else:
        builder.note(table.where, reading)
    if codes := [text for text in strangers if _NO_ONE.fullmatch(text)]:
        builder.doubt(table.where, f"the nominations {listing(codes)} were taken to mean no one.")
    if absent := [text for text in strangers if text not in codes]:
        builder.doubt(table.where, f"{listing(absent)} were named but have no row, so name no one.")
    return True


def _mostly_among(egos: dict[str, Label], cells: Iterable[Any]) -> bool:
    texts = {whole_text(cell) for cell in cells if cell is not None}
    texts = {x for x in texts if x in egos or not (x.casefold() in BLANKS or _NO_ONE.fullmatch(x))}
    return len(texts & egos.keys()) >= max(len(texts) / 2, 2)


def add_adjacency_list(builder: Builder, grid: Grid, name: Label) -> None:
    builder.doubt(
        grid.source.where(),
        "its rows differ in length, so it was read as an adjacency list: a node, then those that "
        "it is tied to. If each row is one edge, give source=1 and target=2.",
    )
    for _, (node, *_) in grid.rows:
        builder.add_node(node, layer=name)
    for _, (node, *others) in grid.rows:
        for other in filter(None, others):
            builder.add_edge(name, node, other, {})
