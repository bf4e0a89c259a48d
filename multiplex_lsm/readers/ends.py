"""The labels in the two columns of an edge table that hold its ends."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..graphs.labels import whole_text
from ..graphs.listed import Cells, as_cells, factorize
from ..model.dyads import distinct
from ..support.types import Ints, Label
from .builder import Builder
from .cells import ERRORS, is_number
from .tables import Table

NO_ONE = ("NA", "NaN", "nan", "N/A", "#N/A", "NULL", "null", "None")


def numbered_ends(
    builder: Builder, table: Table, ends: tuple[int, int], layers: Sequence[int]
) -> tuple[Ints, list[Any]]:
    """Each row's source and target, as places among the labels; and those. A row that only lists a
    node has -1 for the other end."""
    both = np.column_stack([as_cells(table.columns[end]) for end in ends])
    try:
        numbers, labels = factorize(both.ravel())
    except TypeError as error:
        raise table.error(f"its ends must be labels ({error}).", None) from None
    for end in () if set(ERRORS).isdisjoint(labels) else ends:
        table.refuse_errors(end)
    if "" in labels:
        numbers, labels = _respelled(numbers, labels, {"": None})
    numbers = numbers.reshape(-1, 2)
    _check_lone_ends(builder, table, ends, layers, numbers)

    _note_no_one(builder, table, labels, numbers[:, 0])
    if respelled := _whole_numbers([label for label in labels if label not in NO_ONE], both):
        builder.note(table.where, "labels such as 1 and 1.0 were taken to be one node.")
        numbers, labels = _respelled(numbers, labels, respelled)
    warn_of_lookalikes(builder, table, "nodes", labels)
    return numbers, labels


def _respelled(numbers: Ints, labels: list[Any], changes: dict[Any, Any]) -> tuple[Ints, list[Any]]:
    places, kept = factorize(as_cells([*(changes.get(x, x) for x in labels), None]))
    return places[numbers], kept


def _check_lone_ends(
    builder: Builder, table: Table, ends: tuple[int, int], layers: Sequence[int], numbers: Ints
) -> None:
    rest = [column for i, column in enumerate(table.columns) if i not in (*ends, *layers)]
    alone = np.flatnonzero((numbers < 0).any(axis=1)).tolist()
    for row in alone:
        only_a_node = all(column[row] in (None, "") for column in rest)
        if not only_a_node or numbers[row].max() < 0 or len(alone) == len(numbers):
            raise table.error(f"{table.names[ends[numbers[row].argmin()]]!r} is empty.", row)
    if alone:
        first = table.columns[ends[numbers[alone[0]].argmax()]][alone[0]]
        builder.doubt(
            table.place(alone[0]),
            f"an end is empty, so this row and any like it only list a node, such as {first!r}.",
        )


def _note_no_one(builder: Builder, table: Table, labels: list[Any], sources: Ints) -> None:
    """NA is Namibia among country codes, and a name where it sends ties; else it is no one."""
    for word in (word for word in NO_ONE if word in labels):
        others = [str(label) for label in labels if label not in NO_ONE]
        among_codes = word == "NA" and all(re.fullmatch("[A-Z]{2}", x) for x in others)
        if all(map(is_number, others)) or not (labels.index(word) in sources or among_codes):
            builder.no_one[word] = table.where


def _whole_numbers(labels: list[Any], cells: Cells) -> dict[Any, Any]:
    """A column that once had a blank is written as 1.0, 2.0, and the other as 1, 2."""
    if all(isinstance(label, int | float) and float(label).is_integer() for label in labels):
        mixed = {int, float} <= set(map(type, cells.flat))
        return {label: int(label) for label in labels} if mixed else {}
    changed = {
        x: whole_text(x)
        for x in labels
        if isinstance(x, str) and "." in x and x.isascii() and whole_text(x) != x
    }
    plain = [label for label in labels if label not in changed]
    return (
        changed if changed and plain and all(str(x).lstrip("-").isdecimal() for x in plain) else {}
    )


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().rstrip(".").split())


def warn_of_lookalikes(builder: Builder, table: Table, what: str, labels: Iterable[Label]) -> None:
    """Labels stay as typed, but two that differ only in type, case, spacing or Unicode form are
    likely to be one, typed twice. Single letters are often meant to differ by case."""
    seen: dict[str, Label] = {}
    for label in labels:
        is_plain = isinstance(label, str) and label.isascii() and label.isalnum()
        if len(text := str(label) if is_plain else whole_text(label)) > 1 or text.isdecimal():
            folded = text.lower() if is_plain else _folded(text)
            if (twin := seen.setdefault(folded, label)) != label:
                message = f"the {what} {twin!a} and {label!a} look alike, and were kept apart."
                builder.doubt(table.place(None), message)
                return


def split_lists(builder: Builder, table: Table, numbers: Ints, labels: list[Any]) -> Any:
    """For each target that is a list of sources, such as "Ann; Bo", its parts."""
    known = {labels[place] for place in distinct(numbers[:, 0]).tolist() if place >= 0}
    lists = {
        label: parts
        for label in set(labels) - known
        if isinstance(label, str)
        and len(parts := [x.strip() for x in re.split("[,;|]", label) if x.strip()]) > 1
    }
    if not lists or sum(known.issuperset(parts) for parts in lists.values()) < len(lists) / 2:
        return {}
    builder.doubt(table.where, f"targets such as {min(lists)!r} were read as lists of nominations.")
    return lists
