"""Tells when two spellings are one label, as programs and spreadsheets change them."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from ..support.types import Floats, Label

_WHOLE = re.compile(r"([+-]?\d+)\.0*")
_TOTAL = re.compile(r"(grand|row|col|column)?(totals?|sums?)|all|margin|(in|out)?degree")


def whole_text(label: Label) -> str:
    """1, "1" and "1.0" as the same text; likewise the two ways to encode an accent."""
    text = unicodedata.normalize("NFC", str(label))
    return match[1] if (match := _WHOLE.fullmatch(text)) else text


def loose_text(label: Label) -> str:
    """Also without case, punctuation, or the X that R puts before a number."""
    letters = re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", whole_text(label))).casefold()
    return re.sub(r"^x?0*(?=\d)", "", letters) or str(label)


def matched(wanted: Sequence[Label], given: Sequence[Label]) -> list[int] | None:
    """Where each wanted label is among those given, by the strictest spelling that pairs all."""
    spellings: list[Callable[[Label], Label]] = [lambda label: label, whole_text, loose_text]
    for spell in spellings:
        places = {spell(label): place for place, label in enumerate(given)}
        spelled = [spell(label) for label in wanted]
        if len(places) == len(given) == len(wanted) and places.keys() == set(spelled):
            return [places[label] for label in spelled]
    return None


def is_numbering(labels: Sequence[Label]) -> bool:
    """Whether they count from 0 or 1, as 1, 2, 3 and R's V1, V2, V3 do."""
    texts = [re.sub(r"(?i)^(v|x|var|col|column|\.\.\.)[ _.]?", "", whole_text(x)) for x in labels]
    return any(texts == [str(first + i) for i in range(len(texts))] for first in (0, 1))


def is_total(label: Label) -> bool:
    return _TOTAL.fullmatch(loose_text(label)) is not None


def has_margins(values: Floats) -> bool:
    """Whether the last row and column of a square matrix add up the others."""
    inner = np.nan_to_num(values[:-1, :-1])
    return bool(
        np.count_nonzero(inner) > 1
        and np.allclose(np.nan_to_num(values[-1, :-1]), inner.sum(axis=0))
        and np.allclose(np.nan_to_num(values[:-1, -1]), inner.sum(axis=1))
    )


def mirrored_triangle(values: Floats, unfilled: np.ndarray) -> Floats | None:
    """The symmetric matrix, if everything on just one side of the diagonal is unfilled."""
    above = ~np.tri(len(values), dtype=bool)
    for side in (above, above.T):
        if unfilled[side].all() and not unfilled[side.T].all():
            return np.where(side, values.T, values)
    return None
