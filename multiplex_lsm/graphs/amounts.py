"""What the numbers on edges mean: weights, codes for missing data, or nothing that was used."""

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..model.dyads import pair_keys
from ..support.checks import listing
from ..support.types import Bools, Floats, Ints
from .attributes import as_number
from .listed import ABSENT
from .network import is_blank

ROUNDING = 1e-5  # relative; more than single precision or six digits lose
SLIPS = 0.05  # the share of pairs that may be unequal in a layer that is meant to be symmetric
# Each with the most that real weights can be for it to stand out. Siena has 6 and 9 for missing,
# and 10 and 11 for a structural 0 and 1.
CODES = {6: 1, 9: 5, 10: 4, 11: 5, 77: 20, 88: 20, 97: 20, 98: 20, 99: 20, 999: 200, 9999: 2000}

_WEIGHT_WORDS = (
    "weight|weights|w|wt|wgt|value|values|rating|rate|rank|ranking|score|strength|count|counts|"
    "freq|frequency|amount|intensity|volume|flow|sign|duration|points|total"
)
_KEY_WORDS = (
    "time|timestamp|datetime|date|year|month|week|day|hour|wave|period|season|round|onset|start|"
    "t|layer|relation|relationship|kind"
)


def edge_amounts(values: Sequence[Any]) -> Floats:
    """NaN where an edge has none, and -inf where it has something that is no number."""
    if set(map(type, values)) <= {int, float}:
        try:
            return np.array(values, dtype=float)
        except OverflowError:
            pass
    return np.array([x if type(x) is float else _amount(x) for x in values], dtype=float)


def _amount(value: Any) -> float:
    if value is ABSENT or is_blank(value):
        return np.nan
    try:
        number = as_number(value) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        return -np.inf
    return -np.inf if number is None or isinstance(value, bytes) or np.ndim(value) else number


def summed_weights(pairs: Ints, weights: Floats, n_nodes: int) -> tuple[Ints, Floats]:
    """The ordered pairs' sorted keys, and their sums. A weight that is no number gives -inf."""
    keys, places = np.unique(pair_keys(pairs, n_nodes, True), return_inverse=True)
    sums = np.bincount(places, weights)
    return keys, np.where(np.isnan(sums), -np.inf, sums)


def are_equal(forward: Floats, backward: Floats) -> Bools:
    return np.isclose(forward, backward, ROUNDING, 0)


def are_slips(n_unequal: int, n_pairs: int) -> bool:
    """Whether so few pairs' two ways differ that the rest cannot be equal by chance."""
    return n_unequal <= max(1, SLIPS * n_pairs) and 3 * n_unequal <= n_pairs


def slips_message(count: int, ends: tuple[Any, Any], weights: tuple[float, float]) -> str:
    others = f", as do those of {count - 1:,} more" * (count > 1)
    return (
        f"is symmetric, except that the two weights of {ends!r} differ, {weights[0]:g} against "
        f"{weights[1]:g}{others}. It was read as undirected, with their mean. To keep both, give "
        "directed=True."
    )


def checked_codes(missing_values: Any) -> list[Any]:
    """Numbers, and any text that spells none."""
    if missing_values is None:
        return []
    single = isinstance(missing_values, str) or not isinstance(missing_values, Iterable)
    codes = [missing_values] if single else list(missing_values)
    for code in codes:
        if not isinstance(code, str | numbers.Real) or isinstance(code, bool):
            raise TypeError(f"missing_values must be numbers or text, not {code!r}.")
    return [x if (number := as_number(x)) is None or np.isnan(number) else number for x in codes]


def coded(values: Sequence[Any], amounts: Floats, codes: Sequence[Any]) -> Bools:
    found = np.isin(amounts, [code for code in codes if not isinstance(code, str)])
    if texts := {code for code in codes if isinstance(code, str)}:
        found |= np.array([isinstance(x, str) and x in texts for x in values], dtype=bool)
    return found


def likely_codes(weights: Floats) -> list[int]:
    """Usual codes for missing data, that stand apart from whole numbers without a gap in them."""
    levels = np.unique(weights[weights > 0])
    found = [code for code in CODES if code in levels]
    while found:
        rest = levels[~np.isin(levels, found)]
        if len(rest) and rest[-1] <= CODES[found[0]] and (np.diff(rest, prepend=0) == 1).all():
            # The tail of some counts is as thin as their last level, and codes seldom are.
            thick = np.isin(weights, found).sum() >= (weights == rest[-1]).sum() / 2
            return found if len(rest) == 1 or thick or found[0] > 50 else []
        found = found[1:]
    return []


def _is_called(name: Any, words: str) -> bool:
    parts = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))
    whole = len(parts) == 1
    return any(re.fullmatch(words, x.lower()) and (whole or len(x) > 1) for x in parts)


def could_matter(name: Any) -> bool:
    """By its name alone."""
    return _is_called(name, f"{_WEIGHT_WORDS}|{_KEY_WORDS}")


def unused_remarks(
    layers: Sequence[Mapping[Any, Sequence[Any]]], seek_weights: bool, any_number: bool, split: str
) -> list[str]:
    """On the edge attributes that look like a weight, a time or a layer. ``split`` says how to
    make layers of one, with {} for its name."""
    weights: dict[Any, None] = {}
    keys: dict[Any, None] = {}
    for name, cells in (item for columns in layers for item in columns.items()):
        if str(name).startswith("lsm_") or name in weights or name in keys:
            continue
        is_key = _is_called(name, _KEY_WORDS)
        unnamed = any_number and not _is_called(name, "id|ids|index|key|row|column|unnamed|x|y")
        if is_key and not _is_called(name, _WEIGHT_WORDS):
            if len({str(x) for x in cells if x is not ABSENT and x is not None}) > 1:
                keys[name] = None
        elif seek_weights and (unnamed or _is_called(name, _WEIGHT_WORDS)):
            amounts = edge_amounts(cells)
            amounts = amounts[~np.isnan(amounts)]
            if len(amounts) and -np.inf < amounts.min() < amounts.max():
                weights[name] = None
    remarks = []
    if weights:
        remarks.append(
            f"The numbers in {listing(weights, 8)} were not used, so every edge counts alike. If "
            f"they are weights or ratings, give weight={next(iter(weights))!r}; if not, "
            "weight=False."
        )
    if keys:
        remarks.append(
            f"Edges that differ in {listing(keys, 8)} were merged into the same layers. To keep "
            f"them apart, {split.format(repr(next(iter(keys))))}."
        )
    return remarks
