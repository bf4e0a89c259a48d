"""Tells which rows of an edge table are ties, since some tables list pairs that have none."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..model.dyads import among, distinct
from ..support.checks import listing
from ..support.types import Ints
from .builder import Builder
from .cells import BLANKS, FLAGS, is_number, key
from .options import WEIGHT_NAMES, Options
from .tables import Table, find_column

NEARLY_ALL = 0.8  # of the possible pairs
TIE_NAMES = ("tie", "value", "edge", "link", "present", "y")
_EVERY_ROW = "If every row is a tie, give weight=False."


@dataclass(frozen=True)
class Pairs:
    """How a table's rows cover the pairs of its nodes."""

    repeat: bool
    both_ways: bool
    nearly_all: bool

    @classmethod
    def of(cls, layers: Ints, ends: Ints) -> "Pairs":
        """From each row's numbers, with -1 for an empty end."""
        n, whole = int(ends.max(initial=0)) + 1, (ends >= 0).all(axis=1)
        forward, backward = ((layers * n + i) * n + j for i, j in (ends.T, ends.T[::-1]))
        proper = whole & (forward != backward)
        dyads = distinct(forward[proper])
        both_ways = bool(among(backward[proper], dyads).any())
        possible = (layers.max(initial=0) + 1) * n * (n - 1) / (1 if both_ways else 2)
        repeat = len(distinct(forward[whole])) < whole.sum()
        return cls(bool(repeat), both_ways, bool(len(dyads) >= NEARLY_ALL * possible))


def tie_columns(
    builder: Builder, table: Table, others: list[int], pairs: Pairs, options: Options
) -> list[int]:
    """Those of the other columns in which 0 means no tie. Each of several is a relation."""
    wanted = [find_column(table.names, name) for name in options.layers or ()]
    if wanted and all(place in others for place in wanted):
        builder.layers_chosen = True
        return [place for place in wanted if place is not None]
    if options.weight is not None or not table.columns[0]:
        return []
    if (weight := find_column(table.names, None, WEIGHT_NAMES)) in others:
        listed = pairs.nearly_all and options.threshold is None and _kind(table.columns[weight])
        return [weight] if listed else []

    kinds = {place: _kind(table.columns[place]) for place in others}
    flags = [place for place in others if kinds[place] == "flags"]
    amounts = [place for place in others if kinds[place] == "zeros"]
    if pairs.nearly_all:
        amounts += [place for place in others if kinds[place] == "some zeros"]
    usual = [place for place in flags + amounts if key(table.names[place]) in TIE_NAMES]
    names = listing((table.names[place] for place in sorted(flags + amounts)), 12)
    choose = "Choose one with weight=, or several as relations with layers=[...]."
    if pairs.nearly_all and len(chosen := usual or flags + amounts) == 1:
        say = builder.note if chosen == flags == flags + amounts else builder.doubt
        reading = f"{table.names[chosen[0]]!r} was taken to say which pairs are tied."
        say(table.where, f"it lists nearly every pair, so {reading} {_EVERY_ROW}")
        return chosen
    if pairs.nearly_all and not flags and "zeros" in kinds.values():
        flags = sorted(amounts)
    if flags and (pairs.nearly_all or (len(flags) > 1 and _one_in_every_row(table, flags))):
        relations = listing((table.names[place] for place in flags), 12)
        rest = listing((table.names[place] for place in amounts if place not in flags), 12)
        but = f", but not {rest}" * bool(rest)
        builder.doubt(
            table.where,
            f"read each of the columns {relations} as a relation{but}. {choose} {_EVERY_ROW}",
        )
        return flags
    if flags or amounts:
        builder.doubt(
            table.where,
            f"every row was read as a tie, though the zeros in {names} may mean that there is "
            f"none. {choose} {_EVERY_ROW}",
        )
    elif pairs.nearly_all and len(table.columns[0]) > 20 and options.threshold is None and others:
        builder.doubt(
            table.where,
            "it lists nearly every pair, and each was read as a tie. If one of "
            f"{listing((table.names[place] for place in others), 8)} says which are, give it as "
            f"weight=, with a threshold=. {_EVERY_ROW}",
        )
    return []


def _texts(cells: Sequence[Any]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for cell, count in Counter(map(str, cells)).items():
        if (text := cell.casefold()) not in BLANKS:
            counts[text] += count
    return counts


def _flag(text: str) -> int | None:
    return FLAGS.get(text, {"0": 0, "0.0": 0, "1": 1, "1.0": 1}.get(text))


def _kind(cells: Sequence[Any]) -> str:
    """ "flags" for only 0 and 1, however spelled; "zeros" for numbers of which 0 is the commonest;
    "some zeros" for other numbers with a 0 among them; or nothing."""
    counts = _texts(cells)
    values = {_flag(text) for text in counts}
    unfilled = counts.total() < len(cells)
    if values == {0, 1} or (values == {1} and unfilled):
        return "flags"
    if 0 not in values or len(counts) < 2 or not all(map(is_number, counts)):
        return ""
    if len(counts) == counts.total() > 3:  # a row number
        return ""
    (commonest, most), (_, next_most) = counts.most_common(2)
    return "zeros" if _flag(commonest) == 0 and most > next_most else "some zeros"


def _one_in_every_row(table: Table, places: list[int]) -> bool:
    rows = zip(*(table.columns[place] for place in places), strict=True)
    return all(any(_flag(str(cell).casefold()) for cell in row) for row in rows)
