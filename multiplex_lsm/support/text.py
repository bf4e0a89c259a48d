"""Keeps users' text as text, wherever it is written."""

import re
from collections.abc import Sequence

from .types import Label

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_safe(text: str) -> str:
    """Turn the characters that XML cannot hold, even escaped, into visible escapes."""
    return _NOT_IN_XML.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def one_line(label: object) -> str:
    return " ".join(xml_safe(str(label)).split())


def spreadsheet_safe(label: object) -> str:
    """Put an apostrophe first, if a spreadsheet would take the text for a formula."""
    text = str(label)
    formula = text.lstrip(" ").startswith(tuple("=+-@\t\r")) and not re.fullmatch(r"-[\d.]+", text)
    return f"'{text}" if formula else text


def distinct_texts(labels: Sequence[Label]) -> list[str]:
    """Return each label as text. Where two would read alike, as 7 and "7" do, the later is
    numbered."""
    plain = [str(label) for label in labels]
    reserved, texts = set(plain), dict[str, None]()
    for text in plain:
        candidate, number = text, 1
        while candidate in texts or (number > 1 and candidate in reserved):
            number += 1
            candidate = f"{text} ({number})"
        texts[candidate] = None
    return list(texts)
