"""UCINET's DL format, with several matrices. igraph reads only one."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...support.types import Label
from ..assembly.gather import check_size
from ..assembly.options import Options
from ..assembly.records import Field, Records, Rows, Sided, Table
from ..graphs.labels import loose_text
from .grid_matrices import parsed
from .matrices import Matrix
from .source import Source

FORMATS = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf"}
FORMATS |= {f"{kind[0]}l{n}": f"{kind}list{n}" for kind in ("edge", "node") for n in (1, 2)}
_EMBEDDED = re.compile(r"(?i)\b(?:(row|col|column)\s)?labels\s+embedded\b:?")
_PART = re.compile(r'(?i)"[^"\n]*"|\b((?:(?:row|col|column|matrix|level)\s+)?labels|data)\s*:')
_WORD = re.compile(r'"([^"]*)"|([^\s,]+)')
Lines = list[tuple[int, list[str]]]


def _words(text: str) -> list[str]:
    return [bare or quoted for quoted, bare in _WORD.findall(text)]


class Side:
    """The rows or the columns. Labels that are embedded in the data are matched without regard to
    case, and each keeps the spelling that came first."""

    def __init__(self, size: int, labels: list[str], is_embedded: bool) -> None:
        self.size, self.labels, self.is_embedded = size, labels, is_embedded
        self.known = {x.casefold(): x for x in reversed(labels)} | {x: x for x in labels}

    def label(self, word: str) -> str | None:
        """Return the node that a word of the data stands for."""
        if not self.is_embedded:
            is_known = word.isdecimal() and 0 < int(word) <= self.size
            return self.labels[int(word) - 1] if is_known else None
        if word not in self.known and word.casefold() not in self.known:
            self.known[word.casefold()] = word
            self.labels.append(word)
        return self.known.get(word) or self.known[word.casefold()]


@dataclass(frozen=True)
class Header:
    settings: dict[str, str]
    form: str
    sides: list[Side]
    layers: Sequence[Label]


def read_ucinet(source: Source, name: Label, options: Options) -> Sequence[Records | Matrix]:
    text, marks = source.text(), []
    for match in (x for x in _PART.finditer(text) if x[1]):
        marks.append(match)
        if match[1].lower() == "data":
            break
    else:
        raise source.error("it has no 'DATA:' line.")
    header = _header(source, text, marks, name)
    start = marks[-1].end()
    numbered = enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1)
    lines = [(number, cells) for number, line in numbered if (cells := _words(line))]
    options.note(str(source), f"a DL file in the format {header.form}.")
    if "list" in header.form:
        return [_listed(source, header, lines, name, options)]
    return list(_matrices(source, header, lines, options))


def _header(source: Source, text: str, marks: list[re.Match[str]], name: Label) -> Header:
    settings = dict(pairwise(_words(text[: marks[0].start()].lower().replace("=", " "))))
    usual = settings.get("n") or settings.get("nr") or settings.get("nc", "")
    given = [settings.get("nr", usual), settings.get("nc", usual), settings.get("nm", "1")]
    if not all(re.fullmatch(r"[1-9][0-9]{0,11}", x) for x in given):
        raise source.error("expected 'DL N=<nodes> NM=<matrices>', or NR= and NC=.", 1)
    sizes = list(map(int, given))
    check_size(max(sizes[:2]), sizes[2])
    form = FORMATS.get(spelled := settings.get("format", "fm"), spelled)
    if form not in FORMATS.values() or ("half" in form and sizes[0] != sizes[1]):
        choices = ", ".join(FORMATS.values())
        raise source.error(f"the format {form!r} cannot be read for these sizes, of {choices}.")
    between = {x[1].lower()[:3]: text[x.end() : y.start()] for x, y in pairwise(marks)}
    parts = {part: _words(_EMBEDDED.sub("", own)) for part, own in between.items()}
    numbers = [str(k + 1) for k in range(sizes[2])] if sizes[2] > 1 else [name]
    layers: Any = parts.get("mat") or parts.get("lev") or numbers
    labels = [parts.get("lab") or parts.get("row", []), parts.get("col", []), layers]
    for own, size, what in zip(labels, sizes, ("", "column ", "matrix "), strict=True):
        if own and not len(set(own)) == len(own) == size:
            found = f"{len(set(own))} in {len(own)}"
            raise source.error(f"expected {size} different {what}labels, and found {found}.")
    said = {(x[1] or "").lower()[:3] for x in _EMBEDDED.finditer(text, 0, marks[-1].start())}
    sides = [Side(sizes[k], labels[k], bool(said & {"", x})) for k, x in enumerate(("row", "col"))]
    return Header(settings, form, sides, layers)


def _matrices(source: Source, header: Header, lines: Lines, options: Options) -> Iterator[Matrix]:
    words = np.array([(line, x) for line, own in lines for x in own if x != "!"], dtype=object)
    (rows, columns), is_half = header.sides, "half" in header.form
    last_line = max((line for line, _ in lines), default=None)
    early_end = source.error("the data end before the last matrix does.", last_line)
    if rows.size * (columns.size - 1) > 2 * len(words) or not len(words):
        raise early_end
    # This marks the cells that the words fill, with a margin for any labels.
    layout = np.ones((rows.size + 1, columns.size + 1), dtype=bool)
    layout = {"upperhalf": np.triu, "lowerhalf": np.tril}.get(header.form, np.asarray)(layout)
    if rows.size == columns.size and header.settings.get("diagonal") in ("absent", "no"):
        np.fill_diagonal(layout, False)
    layout[:, 0], layout[0], layout[0, 0] = rows.is_embedded, columns.is_embedded, False
    count, total = layout.sum(), layout.sum() * len(header.layers)
    if len(words) < total:
        raise early_end
    for line, word in words[total:]:
        raise source.error(f"{word!r} comes after the last matrix. Are N and NM right?", line)
    for k, layer in enumerate(header.layers):
        cells = np.full(layout.shape, "", dtype=object)
        places = np.zeros(layout.shape, dtype=int)
        places[layout], cells[layout] = words[k * count : (k + 1) * count].T
        labels = [
            list(map(side.label, own)) if side.is_embedded else side.labels
            for side, own in ((rows, cells[1:, 0]), (columns, cells[0, 1:]))
        ]
        are_apart = all(labels) and not {*map(loose_text, labels[0])} & {
            *map(loose_text, labels[1])
        }
        inner = (np.where(layout, cells, cells.T) if is_half else cells)[1:, 1:]
        is_two_mode = rows.size != columns.size or (are_apart and not is_half)
        matrix = Matrix(str(source), layer, inner, labels[0] or None, labels[1] or None)
        table = Table(str(source), {}, places[1:].max(axis=1), separator=" ")
        yield parsed(replace(matrix, is_two_mode=is_two_mode), table, options)


def _listed(source: Source, header: Header, lines: Lines, name: Label, options: Options) -> Records:
    sides = header.sides
    are_pairs = "edge" in header.form
    is_said = options.modes is True
    is_two_mode = sides[0].size != sides[1].size or "2" in header.form
    is_two_mode |= is_said and options.n_files == 1
    sides = sides if is_two_mode else sides[:1]
    is_numbered = not any(side.labels or side.is_embedded for side in sides)
    for side, first in zip(sides, (1, 1 + sides[0].size), strict=False):
        if not (side.labels or side.is_embedded):
            side.labels = [str(first + i) for i in range(side.size)]
    node: Any = Sided if is_two_mode else lambda label, _: label
    rows, layers = Rows(), list(header.layers)
    for line, cells in lines:
        if cells == ["!"]:
            layers = layers[1:]
            continue
        if not layers:
            raise source.error(f"there are more than the NM={len(header.layers)} matrices.", line)
        first_end = sides[0].label(cells[0])
        others = list(map(sides[-1].label, cells[1 : 2 if are_pairs else None]))
        if (are_pairs and len(cells) > 3) or None in (first_end, *others):
            found = " ".join(cells)[:60]
            raise source.error(f"expected nodes from 1 to {sides[0].size}, not {found!r}.", line)
        weight = {Field.WEIGHT: cells[2]} if are_pairs and cells[2:] else {}
        for other in others:
            rows.add(line, node(first_end, 0), node(other, 1), {Field.LAYER: layers[0]} | weight)
    for side, letter in zip(sides, ("NR", "NC") if is_two_mode else "N", strict=True):
        remark = f"it names {len(side.labels)} nodes, and declares {letter}={side.size}."
        if len(side.labels) > side.size:
            raise source.error(remark)
        if n_lacking := side.size - len(side.labels):
            options.doubt(str(source), f"{remark} The rest are isolates.")
            side.labels += [f"unnamed {i + 1}" for i in range(n_lacking)]
    return Records(
        rows.table(str(source), " "),
        name,
        nodes=dict.fromkeys(node(x, k) for k, side in enumerate(sides) for x in side.labels),
        layers=dict.fromkeys(header.layers),
        sides=(None, None) if is_two_mode else None,
        spans_layers=True,
        default_weight=1,
        numbering="They were numbered from 1." if is_numbered else "",
    )
