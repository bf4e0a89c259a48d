"""Tells when two spellings are one label, as programs and spreadsheets change them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from ...support.types import Label

_WHOLE = re.compile(r"([+-]?\d+)\.0*")
_TOTAL = re.compile(r"(grand|row|col|column)?(totals?|sums?)|all|margin|(in|out)?degree")


def key(name: object) -> str:
    """Return a column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def whole_text(label: Label) -> str:
    """Return the same text for 1, "1" and "1.0", and for the two ways to encode an accent."""
    text = unicodedata.normalize("NFC", str(label))
    return match[1] if "." in text and (match := _WHOLE.fullmatch(text)) else text


def loose_text(label: Label) -> str:
    """Return that text without case, punctuation, or the X that R puts before a number."""
    letters = key(unicodedata.normalize("NFKC", whole_text(label)))
    return re.sub(r"^x?0*(?=\d)", "", letters) or str(label)


def matched(wanted: Sequence[Label], given: Sequence[Label]) -> list[int] | None:
    """Return where each wanted label is among those given, if some spelling pairs them all."""
    spellings: list[Callable[[Label], Label]] = [lambda label: label, whole_text, loose_text]
    for spell in spellings if len(wanted) == len(given) else ():
        places = {spell(label): place for place, label in enumerate(given)}
        spelled = [spell(label) for label in wanted]
        if len(places) == len(given) and places.keys() == set(spelled):
            return [places[label] for label in spelled]
    return None


def is_numbering(labels: Sequence[Label]) -> bool:
    """Return whether they count from 0 or 1, as 1, 2, 3 and R's V1, V2, V3 do."""
    texts = (re.sub(r"(?i)^(v|x|var|col|column|\.\.\.)[ _.]?", "", whole_text(x)) for x in labels)
    first = next(texts, "")
    return first in ("0", "1") and all(x == str(i) for i, x in enumerate(texts, int(first) + 1))


def repeated(labels: Iterable[Label]) -> list[Label]:
    """Return those that come more than once."""
    return [label for label, count in Counter(labels).items() if count > 1]


def is_total(label: Label) -> bool:
    return _TOTAL.fullmatch(loose_text(label)) is not None


def lookalikes(what: str, labels: Iterable[Label]) -> str:
    """Return a remark on any two labels that differ only in type, case, spacing or Unicode form.
    They are likely to be one, typed twice. Single letters are often meant to differ by case."""
    seen: dict[str, Label] = {}
    for label in labels:
        if isinstance(label, str) and label.isascii() and label.isalnum():
            text = label.lower()
        else:
            text = unicodedata.normalize("NFKC", whole_text(label)).casefold()
            text = " ".join(text.rstrip(".").split())
        if (twin := seen.setdefault(text, label)) != label and (len(text) > 1 or text.isdecimal()):
            return f"the {what} {twin!a} and {label!a} look alike, and were kept apart."
    return ""
