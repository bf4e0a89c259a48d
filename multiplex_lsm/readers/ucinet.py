"""UCINET's DL format, with several matrices. igraph reads only one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ..graphs.labels import loose_text, matched
from ..graphs.rectangles import IF_TWO_MODE
from .builder import Builder
from .cells import weight_of, words
from .matrices import add_cells
from .text import Source

FORMATS = {
    **{"fullmatrix": "full", "fm": "full", "upperhalf": "upper", "uh": "upper"},
    **{"lowerhalf": "lower", "lh": "lower", "edgelist1": "edges", "el1": "edges"},
    **{"nodelist1": "lists", "nl1": "lists"},
    **{"edgelist2": "edges", "el2": "edges", "nodelist2": "lists", "nl2": "lists"},
}
_EMBEDDED = re.compile(r"\b(?:(?:row|col|column)\s)?labels\s+embedded\b:?", re.IGNORECASE)
_PART = re.compile(
    r'"[^"\n]*"|\b((?:(?:row|col|column|matrix|level)\s+)?labels|data)\s*:', re.IGNORECASE
)
LISTS = ("edges", "lists")
Line = tuple[int, list[str]]
Cell = tuple[Any, Any, Any, float | None]  # layer, row, column and weight; or a node alone


@dataclass(frozen=True)
class Header:
    """The sizes and labels are those of the rows and of the columns."""

    sizes: tuple[int, int]
    format: str
    diagonal: bool
    embedded: bool
    labels: tuple[list[str], list[str]]
    layers: list[Any]
    two_mode: bool


class Spellings(dict[str, str]):
    """UCINET ignores case in embedded labels. Each keeps the spelling that came first."""

    def __init__(self, labels: list[str]) -> None:
        super().__init__({label.casefold(): label for label in reversed(labels)})
        self.declared = set(labels)

    def __call__(self, label: str) -> str:
        return label if label in self.declared else self.setdefault(label.casefold(), label)


def add_ucinet(builder: Builder, source: Source, default: Any, two_mode: bool) -> None:
    text = source.text()
    marks = []
    for match in _PART.finditer(text):
        marks += [match] if match[1] else []
        if (match[1] or "").lower() == "data":
            break
    else:
        raise source.error("it has no 'DATA:' line.")
    ends = [match.start() for match in marks]
    parts = {
        match[1].lower().split()[0]: words(_EMBEDDED.sub("", text[match.end() : end]))
        for match, end in zip(marks, ends[1:], strict=False)
    }
    numbered = enumerate(
        text[marks[-1].end() :].split("\n"), text.count("\n", 0, marks[-1].end()) + 1
    )
    lines = [(number, tokens) for number, line in numbered if (tokens := words(line))]
    embedded = bool(_EMBEDDED.search(text[: ends[-1]]))
    top = [x for _, tokens in lines[:50] for x in tokens]
    header = _header(
        builder, source, text[: ends[0]], parts, top if embedded else None, default, two_mode
    )
    for layer in header.layers:
        builder.layer(layer, False if header.format in ("upper", "lower") else None)
    (_add_two_modes if header.two_mode else _add_one_mode)(builder, source, header, lines)
    builder.unweighted_is_one = True
    size = " by ".join(f"{n:,}" for n in header.sizes[: 1 + header.two_mode])
    builder.note(source.where(), f"a DL file of {size} nodes, as {header.format}.")


def _header(
    builder: Builder,
    source: Source,
    top: str,
    parts: dict[str, list[str]],
    embedded: list[str] | None,
    default: Any,
    two_mode: bool,
) -> Header:
    """``embedded`` has the first words of the data, if the labels are there."""
    settings = dict(pairwise(words(top.lower().replace("=", " "))))
    given = [
        settings.get(x, settings.get("n", settings.get(y, "")))
        for x, y in (("nr", "nc"), ("nc", "nr"))
    ]
    count = settings.get("nm", "1")
    if not all(re.fullmatch(r"[1-9][0-9]{0,11}", x) for x in (*given, count)):
        raise source.error(
            "expected 'DL N=<nodes> NM=<matrices>', or NR= and NC= for two modes.", 1
        )
    sizes, n_layers = (int(given[0]), int(given[1])), int(count)
    builder.check_size(max(sizes), n_layers)
    if (kind := settings.get("format", "fullmatrix")) not in FORMATS:
        raise source.error(f"the format {kind!r} cannot be read; these can: {', '.join(FORMATS)}.")

    rows, columns = (
        parts.get("labels") or parts.get("row", []),
        parts.get("col") or parts.get("column", []),
    )
    two_mode |= sizes[0] != sizes[1] or kind.endswith("2")
    two_mode |= bool(rows and columns) and set(map(loose_text, rows)).isdisjoint(
        map(loose_text, columns)
    )
    if embedded and "n" not in settings and FORMATS[kind] == "full":
        first = [x.casefold() for x in embedded[: sizes[1] + 1]]
        two_mode |= len(first) > sizes[1] and first[-1] not in first[:-1]
    if not (rows or columns or embedded is not None):
        builder.numbered[source.where()] = sum(sizes[: 1 + two_mode])
    if not two_mode:
        rows, columns = rows or columns, columns or rows
    if embedded is None:
        rows = rows or [str(i + 1) for i in range(sizes[0])]
        columns = columns or [str(i + 1 + sizes[0] * two_mode) for i in range(sizes[1])]
    layers = parts.get("matrix") or parts.get("level") or [str(k + 1) for k in range(n_layers)]
    counted = [(rows, sizes[0], "labels"), (layers, n_layers, "matrix labels")]
    for found, size, what in counted + [(columns, sizes[1], "column labels")] * two_mode:
        if found and not len(set(found)) == len(found) == size:
            raise source.error(
                f"expected {size} different {what}, and found {len(set(found))} in {len(found)}."
            )
    if not two_mode:
        if (places := matched(columns, rows)) is None:
            raise source.error(f"its row and column labels differ.{IF_TWO_MODE}")
        columns = [rows[place] for place in places]
    elif FORMATS[kind] in ("upper", "lower"):
        raise source.error(f"two-mode data cannot be in the format {kind!r}.")
    if n_layers == 1 and not parts.keys() & {"matrix", "level"}:
        layers = [default]
    diagonal = settings.get("diagonal") not in ("absent", "no")
    return Header(
        sizes, FORMATS[kind], diagonal, embedded is not None, (rows, columns), layers, two_mode
    )


def _add_two_modes(builder: Builder, source: Source, header: Header, lines: list[Line]) -> None:
    spelled = [Spellings(labels) for labels in header.labels]
    is_listed = header.format in LISTS
    cells = list((_listed_cells if is_listed else _matrix_cells)(source, header, lines, spelled))
    sides = [
        labels or list(own.values()) for labels, own in zip(header.labels, spelled, strict=True)
    ]
    for own, size, name in zip(spelled, header.sizes, ("NR", "NC"), strict=True):
        if len(own) != size and len(own.declared) != size:
            remark = f"it names {len(own)} nodes of a mode, and declares {name}={size}."
            if len(own) > size:
                raise source.error(remark)
            builder.doubt(source.where(), f"{remark} The rest were left out.")
    rows, columns = (
        dict(zip(*x, strict=True))
        for x in zip(sides, builder.sides.add(sides[0], sides[1]), strict=True)
    )
    for layer in header.layers:
        for node in (*rows.values(), *columns.values()):
            builder.add_node(node, layer=layer)
    for layer, row, column, value in cells:
        if row not in rows or (column is not None and column not in columns):
            raise source.error(f"{row!r} or {column!r} is not among its labels.")
        if column is not None:
            _add_cell(builder, (layer, rows[row], columns[column], value), is_listed)


def _matrix_cells(
    source: Source, header: Header, lines: list[Line], spelled: list[Spellings]
) -> Iterator[Cell]:
    tokens: Iterator[tuple[int, str]] = ((line, x) for line, row in lines for x in row if x != "!")

    def take() -> tuple[int, str]:
        for token in tokens:
            return token
        raise source.error(
            "the data end before the last matrix does.", lines[-1][0] if lines else None
        )

    n_rows, n_columns = header.sizes
    for layer in header.layers:
        columns = header.labels[1]
        if header.embedded:
            columns = [spelled[1](take()[1]) for _ in range(n_columns)]
        yield from ((layer, label, None, None) for label in columns if not header.two_mode)
        known = set(columns)
        for i in range(n_rows):
            line, label = take() if header.embedded else (0, header.labels[0][i])
            if (label := spelled[0](label)) not in known and not header.two_mode:
                raise source.error(f"expected a row's label, not {label!r}.", line)
            end = i + 1 if header.format == "lower" else n_columns
            for j in range(i * (header.format == "upper"), end):
                if header.diagonal or header.two_mode or j != i:
                    line, text = take()
                    yield layer, label, columns[j], weight_of(text, source, line)
    for line, token in tokens:
        raise source.error(f"{token!r} comes after the last matrix. Are N and NM right?", line)


def _listed_cells(
    source: Source, header: Header, lines: list[Line], spelled: list[Spellings]
) -> Iterator[Cell]:
    by_number = [{str(i + 1): label for i, label in enumerate(side)} for side in header.labels]
    if not header.two_mode:
        by_number[1] = by_number[0]
    place = 0
    for line, tokens in lines:
        if tokens == ["!"]:
            place += 1
            continue
        if place >= len(header.layers):
            raise source.error(f"there are more than the NM={len(header.layers)} matrices.", line)
        pair = header.format == "edges"
        ends = [
            spelled[i > 0](x) if header.embedded else by_number[i > 0].get(x)
            for i, x in enumerate(tokens[:2] if pair else tokens)
        ]
        if (pair and len(tokens) > 3) or ends[0] is None or None in ends:
            most = " and ".join(map(str, header.sizes[: 1 + header.two_mode]))
            raise source.error(
                f"expected nodes from 1 to {most}, not {' '.join(tokens)[:60]!r}.", line
            )
        weight = weight_of(tokens[2], source, line) if pair and len(tokens) == 3 else None
        yield from ((header.layers[place], ends[0], other, weight) for other in [None, *ends[1:]])


def _add_one_mode(builder: Builder, source: Source, header: Header, lines: list[Line]) -> None:
    spelled, n, is_listed = Spellings(header.labels[0]), header.sizes[0], header.format in LISTS
    for label in header.labels[0]:
        builder.add_node(label)
    for cell in (_listed_cells if is_listed else _matrix_cells)(
        source, header, lines, [spelled] * 2
    ):
        _add_cell(builder, cell, is_listed)
    if not is_listed:
        return
    nodes = header.labels[0] or list(spelled.values())
    if len(spelled) > n:
        raise source.error(f"it names {len(spelled)} nodes, and declares N={n}.")
    if unnamed := [f"unnamed {i + 1}" for i in range(n - len(nodes))]:
        builder.doubt(
            source.where(),
            f"it declares N={n} and names {len(nodes)} nodes; the rest are isolates.",
        )
    for layer in header.layers:
        for node in (*nodes, *unnamed):
            builder.add_node(node, layer=layer)


def _add_cell(builder: Builder, cell: Cell, is_listed: bool) -> None:
    layer, row, column, value = cell
    if column is None:
        builder.add_node(row, layer=layer)
    elif is_listed or value is None:
        builder.add_edge(layer, row, column, {} if value is None else {"weight": value})
    else:
        add_cells(builder, layer, [(row, column, value)])
