"""Tables with a row for each person, and numbered columns for the people whom they named."""

import re
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np

from ...support.checks import listing
from ...support.types import Label
from ..assembly.numbers import is_gap
from ..assembly.options import Options
from ..assembly.records import Field, Records, Rows, Table, find_column
from ..assembly.roles import LAYER_NAMES, ROW_NAMES, named_ends
from ..graphs.labels import key, whole_text

EGO_NAMES = ("ego", "egoid", "id", "respondent", "respondentid", "name", "source", "from", "node")
_WAVE = re.compile(r"(?i)(?:^|[\W_])((?:w|wave|t|time|round)[\W_]?\d+)(?=$|[\W_])")
_NUMBERED = re.compile(r"[\W_]*(.*[^\W\d_])[\W_]*(\d{1,2})")
_NO_ONE = re.compile(r"(?i)0|-\d+|9{2,}|-|none")
# At most this share of nominations may be of oneself, or repeat another in their row.
MOST_ODD = 0.1
Groups = dict[tuple[str, str | None], dict[Any, int]]


def numbered_groups(names: Iterable[Any]) -> Groups:
    """Return columns such as friend1 and friend2_w1, each with its number, by their stem and any
    wave. The first column is in none."""
    groups, names = Groups(), list(names)
    for name in names:
        wave = _WAVE.search(str(name))
        if (match := _NUMBERED.fullmatch(_WAVE.sub("", str(name)))) and key(match[1]) != "column":
            groups.setdefault((match[1], wave and wave[1]), {})[name] = int(match[2])
    return {x: own for x, own in groups.items() if len(own) > 1 and names[0] not in own}


def headed_records(table: Table, name: Label, options: Options) -> Records:
    """Return the table's nominations, if it has any, or else the table as a list of edges."""
    has_ends = (
        options.named("target") or options.modes is True or named_ends(table.columns, options)
    )
    if has_ends or not len(table) or not (groups := numbered_groups(table.columns)):
        return Records(table, name)
    numbered = [x for own in groups.values() for x in own]
    others = [x for x in table.columns if x not in numbered]
    others = [x for x in others if not ROW_NAMES.fullmatch(key(x))] or others
    ego = find_column(others, options.source, EGO_NAMES) or others[0]
    cells = {x: column.cells().tolist() for x, column in table.columns.items()}
    texts = {x: ["" if is_gap(y) else whole_text(y) for y in cells[x]] for x in (ego, *numbered)}
    egos = dict(zip(texts[ego], cells[ego], strict=True))
    asked = {x: own for x, own in groups.items() if find_column(options.layers or (), x[0])}
    chosen = asked or {x: own for x, own in groups.items() if _could_name(texts, ego, own)}
    if not chosen:
        return Records(table, name)
    table.refuse(np.array(texts[ego]) == "", f"{ego!r} is empty.")
    options.used.update(["source", *(["layers"] if asked else [])])
    columns = [x for own in chosen.values() for x in own]
    rest = [x for x in table.columns if x in others + numbered and x not in (ego, *columns)]
    # A column that tells one person's rows apart goes with the edges, so that it is used or named.
    given = [find_column(rest, x) for role in ("time", "end", "layer") for x in options.named(role)]
    carried = [x for x in given if x is not None] or [
        x for x in rest if len(set(zip(texts[ego], map(str, cells[x]), strict=True))) > len(egos)
    ]

    rows = Rows()
    has_layers = asked or len({stem for stem, _ in chosen}) > 1
    strangers = dict.fromkeys(y for x in columns for y in texts[x] if y and y not in egos)
    are_numbers = not isinstance(cells[ego][0], str)
    labels = egos | {x: int(x) if are_numbers and x.isdecimal() else x for x in strangers}
    codes = [text for text in strangers if _NO_ONE.fullmatch(text)]
    # Everyone is listed before any edge, so that the nodes are in the table's order.
    for is_edge, row, (stem, wave) in product((False, True), range(len(table)), chosen):
        data = {x: cells[x][row] for x in (carried if is_edge else rest)}
        data |= ({Field.LAYER: stem} if has_layers else {}) | ({Field.TIME: wave} if wave else {})
        named = (texts[x][row] for x in chosen[stem, wave])
        for other in [labels[x] for x in named if x and x not in codes] if is_edge else [None]:
            rows.add(0, egos[texts[ego][row]], other, data)

    reading = f"read as nominations: each {ego!r} names those in {listing(columns, 6)}."
    doubts = _doubts(table, chosen, groups if not asked and "".join(egos).isdecimal() else {})
    (options.doubt if doubts else options.note)(table.where, " ".join([reading, *doubts]))
    if codes:
        options.doubt(table.where, f"the nominations {listing(codes)} were taken to mean no one.")
    if absent := [text for text in strangers if text not in codes]:
        options.doubt(table.where, f"{listing(absent)} were named but have no row, so name no one.")
    if len(egos) < len(table) and not carried:
        remark = f"some values of {ego!r} are in more than one row"
        options.doubt(table.where, f"{remark}, and their nominations were merged.")
    layer = [x for x in carried if key(x) in LAYER_NAMES][:1]
    roles = {"weight": [], "direction": [], "layer": layer}
    return Records(rows.table(table.where, table.separator), name, roles, directed=True)


def _could_name(texts: dict[Any, list[str]], ego: Any, group: dict[Any, int]) -> bool:
    """Return whether these columns could hold nominations. Measurements seldom match the ids, and
    where they do, they often repeat within a row. So may nominations from several waves."""
    egos = set(texts[ego]) - {""}
    cells = np.array([texts[x] for x in (ego, *group)])
    named = {x for x in set(cells[1:].ravel()) - {""} if x in egos or not _NO_ONE.fullmatch(x)}
    known = np.isin(cells, list(egos))
    ordered = np.sort(np.where(known, cells, ""), axis=0)
    n_repeats = ((ordered[1:] == ordered[:-1]) & (ordered[1:] != "")).sum()
    are_few = n_repeats <= max(MOST_ODD * known[1:].sum(), 1) or min(group.values()) > 10
    return bool(are_few and len(named & egos) >= max(len(named) / 2, 2))


def _doubts(table: Table, chosen: Groups, rivals: Groups) -> list[str]:
    doubts = []
    columns = [x for own in chosen.values() for x in own]
    if len(stems := dict.fromkeys(stem for stem, _ in rivals)) > 1:
        doubts.append(f"Any of {listing(stems, 12)} could be measurements, or name people by id.")
        doubts.append("Say which name them, with layers=[...].")
    for own in (own for own in chosen.values() if max(own.values()) > len(own)):
        doubts.append(f"The numbers of {listing(own, 6)} do not count from 1.")
        doubts.append("If they hold a wave, rename them, as in friend1_w2.")
    if len(columns) == 2 and not any(table.columns[x].is_empty().any() for x in columns):
        ends = f"source={columns[0]!r} and target={columns[1]!r}"
        doubts.append(f"If each row is one edge instead, give {ends}.")
    return doubts
