"""Finds each column's role: from the arguments, then the format, then the usual names.

A column's values never give it the role of an end. They can only rule a reading out.
"""

import re
from collections.abc import Iterable
from itertools import combinations
from typing import Any

from ...support.checks import listing
from ..graphs.labels import key
from .numbers import is_gap, is_number
from .options import Options
from .records import Field, Records, Table, find_column

END_NAMES = (
    *(("source", "target"), ("from", "to"), ("sender", "receiver"), ("src", "dst")),
    *(("origin", "destination"), ("ego", "alter"), ("send", "receive"), ("tail", "head")),
    *(("exporter", "importer"), ("node1", "node2"), ("actor1", "actor2")),
)
LAYER_NAMES = ("layer", "layerid", "layername", "etype", "kind", "relation", "relationship", "type")
WEIGHT_NAMES = ("weight", "weights", "w", "wt", "wgt", "edgeweight")
DIRECTIONS = {"directed": True, "undirected": False, "mutual": False, "": None}
# Headings that leave no doubt of two modes, when there is one of each sort.
KINDS = (
    "person|people|individual|actor|member|user|customer|author|inventor|student|pupil|director|"
    "employee|woman|women|legislator|voter|player|participant|plant|host|country|gene",
    "club|event|group|item|product|movie|film|book|paper|article|patent|course|board|company|firm|"
    "organi[sz]ation|committee|project|bill|team|meeting|pollinator|insect|parasite|treaty|disease",
)
ROW_NAMES = re.compile(r"column1|unnamed0")
_COUNTER = re.compile(r"(?<=[a-z])[12abijxy]$|(?<=[a-z])[12](?=[a-z])")


def counterparts(keys: Iterable[str]) -> list[tuple[str, str]]:
    """Pair each name that starts or ends with a word for the source with the target's name."""
    return [
        (name, re.sub(pattern, second, name))
        for name in list(keys)[:100]
        for first, second in END_NAMES[:9]
        for pattern in (f"^{first}(?=.)", f"(?<=.){first}$")
        if first in name and re.search(pattern, name)
    ]


def named_ends(names: Iterable[Any], options: Options) -> list[Any] | None:
    """Try the arguments and whole names, and then pairs such as from_country and to_country."""
    by_key = {key(name): name for name in reversed(list(names))}
    given = [find_column(by_key.values(), name) for name in (options.source, options.target)]
    compounds = counterparts(x for x in reversed(by_key) if "layer" not in x)
    for first, second in [*END_NAMES, *compounds]:
        source = by_key.get(first) if options.source is None else given[0]
        target = by_key.get(second) if options.target is None else given[1]
        if source is not None and target is not None and source != target:
            return [source, target]
    return None


def paired_names(names: Iterable[Any]) -> list[Any] | None:
    """Return the first two names such as person1 and person2, name_a and name_b, or i and j."""
    for pair in combinations([x for x in names if not key(x).startswith("column")][:20], 2):
        one, other = map(key, pair)
        stem = _COUNTER.sub("", one)
        is_counted = stem == _COUNTER.sub("", other) and len({stem, one, other}) == 3
        if is_counted or one + other in ("ij", "uv"):
            return list(pair)
    return None


def two_kinds(names: Iterable[Any]) -> list[Any] | None:
    """Return the two names, if exactly one is of a member and one of what it could belong to."""
    found = [[x for x in names if re.fullmatch(f"({kind})s?(id|name)?", key(x))] for kind in KINDS]
    return [x for x in names if [x] in found] if list(map(len, found)) == [1, 1] else None


def overlap(table: Table, first: Any, second: Any) -> float:
    """Return the share of two columns' values that both have."""
    one, other = (set(table.columns[name].compact().values.tolist()) for name in (first, second))
    return len(one & other) / max(len(one | other), 1)


def is_numeric(table: Table, name: Any) -> bool:
    """Return whether a column holds numbers, judging by its first rows."""
    return all(is_number(x) or is_gap(x) for x in table.columns[name].take(slice(200)).cells())


def find_roles(records: Records, options: Options) -> dict[str, list[Any]]:
    """Return the columns that have each role. "other layer" is the target's, if it has its own."""
    table, roles = records.edges, _stated_roles(records, options)

    def free() -> list[Any]:
        taken = [name for names in roles.values() for name in names]
        return [name for name in table.columns if name not in taken]

    if "source" not in roles and (ends := named_ends(free(), options)):
        roles["source"], roles["target"] = ends[:1], ends[1:]
    # Gephi writes the direction under this name.
    name = None if "direction" in roles else find_column(free(), "type")
    if name and table.columns[name].where(lambda x: str(x or "").casefold() in DIRECTIONS).all():
        roles["direction"] = [name]
    if "layer" not in roles:
        roles |= _usual_layer(table, free(), options)
    if "weight" not in roles and (name := find_column(free(), None, WEIGHT_NAMES)) is not None:
        roles["weight"] = [name]
    if "source" not in roles:
        roles["source"], roles["target"] = ([name] for name in _other_ends(table, free(), options))
    if records.is_table:
        options.used.update(("source", "target"))
    return {role: names for role, names in roles.items() if names}


def _stated_roles(records: Records, options: Options) -> dict[str, list[Any]]:
    """Return the roles that the format or the arguments give."""
    table, roles = records.edges, dict(records.roles)
    roles |= {x.value: [x, *roles.get(x.value, ())] for x in Field if x in table.columns}
    for role in ("layer", "weight", "time", "end"):
        names = options.named(role)
        # Where the format has fixed a role, an argument for it may be meant for another file.
        is_fixed = Field(role) in table.columns or (role == "weight" and records.default_weight)
        if names and (find_column(table.columns, names[0]) is not None or (table and not is_fixed)):
            fixed = [Field.LAYER] if role == "layer" and is_fixed else []
            roles[role] = [*fixed, *(table.require(role, name) for name in names)]
        elif names != [role]:
            continue
        options.used.add(role)
    if options.time is False:
        roles["time"] = roles["end"] = []
    if roles.get("end") and not roles.get("time"):
        raise table.error("end= needs time=, the column in which each spell starts.")
    return roles


def _usual_layer(table: Table, names: list[Any], options: Options) -> dict[str, list[Any]]:
    by_key = {key(name): name for name in names}
    for one, other in [*counterparts(x for x in by_key if "layer" in x), ("layer1", "layer2")]:
        if one in by_key and other in by_key:
            return {"layer": [by_key[one]], "other layer": [by_key[other]]}
    # Where each file may be a layer, only a column that is called one splits it.
    usual = [by_key[x] for x in LAYER_NAMES[: 4 if options.n_files > 1 else None] if x in by_key]
    found = [name for name in usual if not table.columns[name].is_empty().all()]
    if len(found) > 1 and not key(found[0]).startswith("layer"):
        raise table.error(f"any of {listing(found)} could hold the layer. Choose with layer=.")
    return {"layer": found[:1]}


def _other_ends(table: Table, names: list[Any], options: Options) -> list[Any]:
    """Return the ends of a table that has none of the usual pairs of names."""
    given = [table.require(role, x) for role in ("source", "target") for x in options.named(role)]
    names = [name for name in names if not ROW_NAMES.fullmatch(key(name)) or len(names) == 2]
    ends = paired_names(names) or two_kinds(names)
    if not ends and len(names) > 1:
        if options.modes is True:
            is_plain = len(names) < 4 or not is_numeric(table, names[1])
        else:  # If each label of a column comes once, beside other values, it is a table of nodes.
            repeats = len(table.columns[names[0]].levels()[1]) < len(table)
            is_plain = len(names) == 2 and bool(repeats or overlap(table, *names))
        ends = names[:2] if is_plain else None
    if ends and not given:
        return ends
    raise table.error(
        f"no column is named like a source and a target. Give source= and target=. "
        f"{table.preview()} If it is a two-mode matrix, give modes=True and keep only numbers "
        "beside its labels; if it is several that are stacked, melt them into rows."
    )
