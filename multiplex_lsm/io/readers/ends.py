"""The labels in the two columns of an edge table that hold its ends."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from ...graphs.labels import whole_text
from ...support.types import Label
from .builder import Builder
from .cells import is_number
from .tables import Table

NO_ONE = ("NA", "NaN", "nan", "N/A", "#N/A", "NULL", "null", "None")


def end_labels(
    builder: Builder, table: Table, ends: tuple[int, int], layer: int | None
) -> tuple[list[Any], list[Any]]:
    """Sources and targets. A row that only lists a node has None for the other end."""
    sources, targets = ([None if x == "" else x for x in table.columns[end]] for end in ends)
    rest = [column for i, column in enumerate(table.columns) if i not in (*ends, layer)]
    alone = [row for row, pair in enumerate(zip(sources, targets, strict=True)) if None in pair]
    for row in alone:
        only_a_node = all(column[row] in (None, "") for column in rest)
        if not only_a_node or sources[row] == targets[row] or len(alone) == len(sources):
            empty = ends[0] if sources[row] is None else ends[1]
            raise table.error(f"{table.names[empty]!r} is empty.", row)
    if alone:
        first = sources[alone[0]] if targets[alone[0]] is None else targets[alone[0]]
        builder.doubt(
            table.place(alone[0]),
            f"an end is empty, so this row and any like it only list a node, such as {first!r}.",
        )

    labels = dict.fromkeys(label for label in (*sources, *targets) if label is not None)
    _note_no_one(builder, table, labels, set(sources))
    if respelled := _whole_numbers(
        [label for label in labels if label not in NO_ONE], sources + targets
    ):
        builder.note(table.where, "labels such as 1 and 1.0 were taken to be one node.")
        sources, targets = ([respelled.get(x, x) for x in end] for end in (sources, targets))
    warn_of_lookalikes(builder, table, "nodes", dict.fromkeys(respelled.get(x, x) for x in labels))
    return sources, targets


def _note_no_one(
    builder: Builder, table: Table, labels: dict[Any, None], sources: set[Any]
) -> None:
    """NA is Namibia among country codes, and a name where it sends ties; else it is no one."""
    others = [str(label) for label in labels if label not in NO_ONE]
    for word in (word for word in NO_ONE if word in labels):
        among_codes = word == "NA" and all(re.fullmatch("[A-Z]{2}", x) for x in others)
        if all(map(is_number, others)) or not (word in sources or among_codes):
            builder.no_one[word] = table.where


def _whole_numbers(labels: list[Any], cells: list[Any]) -> dict[Any, Any]:
    """A column that once had a blank is written as 1.0, 2.0, and the other as 1, 2."""
    if all(isinstance(label, int | float) and float(label).is_integer() for label in labels):
        mixed = {int, float} <= set(map(type, cells))
        return {label: int(label) for label in labels} if mixed else {}
    changed = {
        x: whole_text(x)
        for x in labels
        if isinstance(x, str) and x.isascii() and whole_text(x) != x
    }
    plain = [label for label in labels if label not in changed]
    return changed if plain and all(str(x).lstrip("-").isdecimal() for x in plain) else {}


def warn_of_lookalikes(builder: Builder, table: Table, what: str, labels: Iterable[Label]) -> None:
    """Labels stay as typed, but two that differ only in type, case, spacing or Unicode form are
    likely to be one, typed twice. Single letters are often meant to differ by case."""
    seen: dict[str, Label] = {}
    for label in labels:
        if len(text := whole_text(label)) > 1 or text.isdecimal():
            folded = " ".join(unicodedata.normalize("NFKC", text).casefold().rstrip(".").split())
            if (twin := seen.setdefault(folded, label)) != label:
                message = f"the {what} {twin!a} and {label!a} look alike, and were kept apart."
                builder.doubt(table.place(None), message)
                return


def split_lists(builder: Builder, table: Table, sources: list[Any], targets: list[Any]) -> Any:
    """For each target that is a list of sources, such as "Ann; Bo", its parts."""
    known = set(sources)
    lists = {
        label: parts
        for label in set(targets) - known
        if isinstance(label, str)
        and len(parts := [x.strip() for x in re.split("[,;|]", label) if x.strip()]) > 1
    }
    if not lists or sum(known.issuperset(parts) for parts in lists.values()) < len(lists) / 2:
        return {}
    builder.doubt(table.where, f"targets such as {min(lists)!r} were read as lists of nominations.")
    return lists
