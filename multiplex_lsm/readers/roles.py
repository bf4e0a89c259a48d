"""Tells from their contents which columns hold the ends, the layer and the weight."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import Any

from ..support.checks import listing
from .cells import is_number, key
from .options import Options
from .tables import Table

DECISIVE = 0.4  # the lead in overlap that leaves no doubt
EXTENDED = ["source", "source layer", "target", "target layer", "weight"]
_COUNTER = re.compile(r"(?<=[a-z])[12abijxy]$|(?<=[a-z])[12](?=[a-z])")
# Headings that leave no doubt of two modes, when there is one of each sort.
_MEMBERS = (
    "person|people|actor|member|user|customer|author|inventor|student|pupil|director|employee|"
    "woman|women|legislator|voter|player|participant|plant|host|country|gene"
)
_GROUPS = (
    "club|event|group|item|product|movie|film|book|paper|article|patent|course|board|company|firm|"
    "organi[sz]ation|committee|project|bill|team|meeting|pollinator|insect|parasite|treaty|disease"
)


def name_two_kinds(names: Sequence[Any]) -> bool:
    keys = [re.sub("s?(id|name)?$", "", key(name)) for name in names]
    return all(any(re.fullmatch(words, x) for x in keys) for words in (_MEMBERS, _GROUPS))


def guess_two_kinds(table: Table, places: Sequence[int]) -> tuple[int, int] | None:
    """The first two of these columns, if each repeats words of its own."""
    values = [set(map(str, table.columns[i])) for i in places[:2]]
    repeat = [x for x in values if 1 < len(x) < len(table.columns[0]) and not _numeric(x)]
    return (places[0], places[1]) if len(repeat) == 2 and not repeat[0] & repeat[1] else None


def overlap(first: set[Any], second: set[Any]) -> float:
    return len(first & second) / max(len(first | second), 1)


def share_a_stem(names: Sequence[Any]) -> tuple[int, int] | None:
    """The first two names such as person1 and person2, name_a and name_b, or i and j."""
    keys = [key(name) for name in names[:20]]
    for (i, one), (j, other) in combinations(enumerate(keys), 2):
        stems = [_COUNTER.sub("", name) for name in (one, other)]
        alike = stems[0] == stems[1] and stems[0] not in (one, other) and one != other
        if alike or (one, other) in (("i", "j"), ("u", "v")):
            return i, j
    return None


def guess_ends(names: Sequence[Any], columns: Sequence[Sequence[Any]]) -> tuple[int, int] | None:
    """Two columns with the same nodes in them."""
    values = [set(map(str, column)) for column in columns[:20]]
    if len(names) == 2:
        # Each label once, beside values of another kind, is a node table.
        once = len(values[0]) == len(columns[0]) and not values[0] & values[1]
        other_kind = len(values[1]) < len(values[0]) or _numeric(values[0]) != _numeric(values[1])
        return None if once and other_kind and not share_a_stem(names) else (0, 1)
    # Two columns that agree row by row, as the start and end of an instant do, are no edge.
    values = [set() if _is_copy(columns, place) else own for place, own in enumerate(values)]
    pair = share_a_stem(names)
    if pair and values[pair[0]] & values[pair[1]] and len(values[pair[0]] | values[pair[1]]) > 2:
        return pair
    pairs = [(i, i + 1) for i in range(len(values) - 1) if len(values[i] | values[i + 1]) > 2]
    best = max(pairs, key=lambda pair: overlap(values[pair[0]], values[pair[1]]), default=None)
    return best if best and overlap(values[best[0]], values[best[1]]) >= 0.3 else None


def _is_copy(columns: Sequence[Sequence[Any]], place: int) -> bool:
    return any(columns[place] == other for other in (*columns[:place], *columns[place + 1 : 20]))


def refuse_two_mode(table: Table) -> None:
    """Labels, each once, beside columns of numbers."""
    labels, *others = (set(map(str, column)) for column in table.columns)
    if len(others) > 1 and len(labels) == len(table.columns[0]) > 1 and all(map(_numeric, others)):
        raise table.error(
            f"its rows are {listing(table.columns[0], 3)} and its columns "
            f"{listing(table.names[1:], 3)}. If those are two kinds of node, it holds two-mode "
            "data: give modes=True. If it lists edges, give source= and target=.",
            None,
        )


def guess_roles(columns: Sequence[Sequence[str]], options: Options) -> tuple[list[str], str]:
    """A role for each column of a table without a header, or none; and what is in doubt."""
    given = {
        "source": options.source,
        "target": options.target,
        **{"layer" + " key" * place: number for place, number in enumerate(options.layer_keys())},
        "weight": options.weight_column,
        "time": options.time,
    }
    roles = [""] * len(columns)
    for role, number in given.items():
        if number is not None and not (role == "weight" and number == "weight"):
            if str(number) not in map(str, range(1, len(columns) + 1)):
                return [], ""
            roles[int(number) - 1] = role
    if not any(roles):
        return _from_contents(columns)
    for role in ("source", "target"):
        if role not in roles and "" in roles:
            roles[roles.index("")] = role
    spare = [i for i, role in enumerate(roles) if not role]
    if "weight" not in roles and len(spare) == 1 and _numeric(set(columns[spare[0]])):
        roles[spare[0]] = "weight"
    return roles if "target" in roles else [], ""


def _numeric(values: set[str]) -> bool:
    return all(is_number(value) for value in values if value not in ("", "NA"))


def _from_contents(columns: Sequence[Sequence[str]]) -> tuple[list[str], str]:
    values = [set(column) for column in columns]
    if len(columns) == 2:
        return ["source", "target"], ""
    if len(columns) > 5:
        return [], ""
    numbering = "For another reading, number the columns, as in source=2, target=3, layer=1."
    if len(columns) > 3 and all(
        one == other or u == v for u, one, v, other in zip(*columns[:4], strict=True)
    ):
        sure = len(columns) == 5 or len(values[1]) > 1
        return EXTENDED, "" if sure else numbering
    lead = overlap(values[1], values[2]) - overlap(values[0], values[1])
    fractional = _numeric(values[2]) and not all(x.isdecimal() for x in values[2] if x)
    if fractional and all(x.isdecimal() or not is_number(x) for x in values[1]):
        lead = -1
    elif not _numeric(values[0]) and _numeric(values[1]) and _numeric(values[2]):
        lead = 1
    roles = ["layer", "source", "target"] if lead > 0 else ["source", "target"]
    apart = not values[0] & values[1] or not values[1] & values[2]
    doubt = "" if abs(lead) >= DECISIVE or (apart and lead) else numbering
    for place, own in enumerate(values[len(roles) :], len(roles)):
        role = "weight" if _numeric(own) else "layer"
        roles.append("" if role in roles else role)
        if role == "weight" and "layer" not in roles and _could_be_layers(columns, place):
            doubt = f"Pairs repeat, so if column {place + 1} holds layers, give layer={place + 1}."
    return roles, doubt


def _could_be_layers(columns: Sequence[Sequence[str]], place: int) -> bool:
    pairs = set(zip(*columns[:2], strict=True))
    return len(pairs) < len(set(zip(*columns[:2], columns[place], strict=True)))
