"""UCINET's DL format, with several matrices. igraph reads only one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ..graphs.labels import matched
from .builder import Builder
from .cells import weight_of, words
from .matrices import add_cells
from .text import Source

FORMATS = {
    **{"fullmatrix": "full", "fm": "full", "upperhalf": "upper", "uh": "upper"},
    **{"lowerhalf": "lower", "lh": "lower", "edgelist1": "edges", "el1": "edges"},
    **{"nodelist1": "lists", "nl1": "lists"},
}
_EMBEDDED = re.compile(r"\b(?:(?:row|col|column)\s)?labels\s+embedded\b:?", re.IGNORECASE)
_PART = re.compile(
    r'"[^"\n]*"|\b((?:(?:row|col|column|matrix|level)\s+)?labels|data)\s*:', re.IGNORECASE
)
Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Header:
    n: int
    format: str
    diagonal: bool
    embedded: bool
    labels: list[str]
    column_labels: list[str]
    layers: list[Any]


class Spellings(dict[str, str]):
    """UCINET ignores case in embedded labels. Each keeps the spelling that came first."""

    def __init__(self, labels: list[str]) -> None:
        super().__init__({label.casefold(): label for label in reversed(labels)})
        self.declared = set(labels)

    def __call__(self, label: str) -> str:
        return label if label in self.declared else self.setdefault(label.casefold(), label)


def add_ucinet(builder: Builder, source: Source, default: Any) -> None:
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
    header = _header(
        builder, source, text[: ends[0]], parts, bool(_EMBEDDED.search(text[: ends[-1]])), default
    )

    numbered = enumerate(
        text[marks[-1].end() :].split("\n"), text.count("\n", 0, marks[-1].end()) + 1
    )
    lines = [(number, tokens) for number, line in numbered if (tokens := words(line))]
    for label in header.labels:
        builder.add_node(label)
    for layer in header.layers:
        builder.layer(layer, False if header.format in ("upper", "lower") else None)
    (_add_lists if header.format in ("edges", "lists") else _add_matrices)(
        builder, source, header, lines
    )
    builder.unweighted_is_one = True
    builder.note(source.where(), f"a DL file of {header.n:,} nodes, as {header.format}.")


def _header(
    builder: Builder,
    source: Source,
    top: str,
    parts: dict[str, list[str]],
    embedded: bool,
    default: Any,
) -> Header:
    tokens = words(top.lower().replace("=", " "))
    settings = dict(pairwise(tokens))
    sizes = {settings[name] for name in ("n", "nr", "nc") if name in settings}
    count = settings.get("nm", "1")
    if len(sizes) != 1 or not all(re.fullmatch(r"[1-9][0-9]{0,11}", x) for x in (*sizes, count)):
        raise source.error(
            "expected 'DL N=<nodes> NM=<matrices>'. Two-mode data cannot be fitted yet.", 1
        )
    n, n_layers, kind = int(sizes.pop()), int(count), settings.get("format", "fullmatrix")
    builder.check_size(n, n_layers)
    if kind not in FORMATS:
        raise source.error(f"the format {kind!r} cannot be read; these can: {', '.join(FORMATS)}.")

    labels = parts.get("labels") or parts.get("row") or parts.get("col") or parts.get("column")
    if not (labels or embedded):
        builder.numbered[source.where()] = n
    labels = labels or ([] if embedded else [str(i + 1) for i in range(n)])
    columns = parts.get("col") or parts.get("column") or labels
    layers = parts.get("matrix") or parts.get("level") or [str(k + 1) for k in range(n_layers)]
    for found, size, what in ((labels, n, "labels"), (layers, n_layers, "matrix labels")):
        if found and not len(set(found)) == len(found) == size:
            raise source.error(
                f"expected {size} different {what}, and found {len(set(found))} in {len(found)}."
            )
    if (places := matched(columns, labels)) is None:
        raise source.error("its row and column labels differ. Two-mode data cannot be fitted yet.")
    columns = [labels[place] for place in places]
    unnamed = n_layers == 1 and not parts.keys() & {"matrix", "level"}
    diagonal = settings.get("diagonal") not in ("absent", "no")
    return Header(
        n, FORMATS[kind], diagonal, embedded, labels, columns, [default] if unnamed else layers
    )


def _add_matrices(builder: Builder, source: Source, header: Header, lines: list[Line]) -> None:
    tokens: Iterator[tuple[int, str]] = ((line, x) for line, row in lines for x in row if x != "!")

    def take() -> tuple[int, str]:
        for token in tokens:
            return token
        raise source.error(
            "the data end before the last matrix does.", lines[-1][0] if lines else None
        )

    spelled = Spellings(header.labels)
    for layer in header.layers:
        columns = (
            [spelled(take()[1]) for _ in range(header.n)]
            if header.embedded
            else header.column_labels
        )
        for label in columns:
            builder.add_node(label, layer=layer)
        for i in range(header.n):
            line, label = take() if header.embedded else (0, header.labels[i])
            if (label := spelled(label)) not in builder.layer(layer).nodes:
                raise source.error(f"expected a row's label, not {label!r}.", line)
            span = range(
                i if header.format == "upper" else 0,
                i + 1 if header.format == "lower" else header.n,
            )
            cells = [(columns[j], *take()) for j in span if header.diagonal or j != i]
            add_cells(
                builder, layer, ((label, to, weight_of(x, source, at)) for to, at, x in cells)
            )
    for line, token in tokens:
        raise source.error(f"{token!r} comes after the last matrix. Are N and NM right?", line)


def _add_lists(builder: Builder, source: Source, header: Header, lines: list[Line]) -> None:
    by_number = {str(i + 1): label for i, label in enumerate(header.labels)}
    place, spelled = 0, Spellings(header.labels)
    for line, tokens in lines:
        if tokens == ["!"]:
            place += 1
            continue
        if place >= len(header.layers):
            raise source.error(f"there are more than the NM={len(header.layers)} matrices.", line)
        pair = header.format == "edges"
        ends = tokens[:2] if pair else tokens
        if (pair and len(tokens) > 3) or not (header.embedded or by_number.keys() >= set(ends)):
            raise source.error(
                f"expected nodes from 1 to {header.n}, not {' '.join(tokens)[:60]!r}.", line
            )
        first, *others = map(spelled if header.embedded else by_number.__getitem__, ends)
        builder.add_node(first, layer=header.layers[place])
        data = {"weight": weight_of(tokens[2], source, line)} if pair and len(tokens) == 3 else {}
        for other in others:
            builder.add_edge(header.layers[place], first, other, dict(data))

    nodes = header.labels or list(spelled.values())
    if len(spelled) > header.n:
        raise source.error(f"it names {len(spelled)} nodes, and declares N={header.n}.")
    if unnamed := [f"unnamed {i + 1}" for i in range(header.n - len(nodes))]:
        builder.doubt(
            source.where(),
            f"it declares N={header.n} and names {len(nodes)} nodes; the rest are isolates.",
        )
    for layer in header.layers:
        for node in (*nodes, *unnamed):
            builder.add_node(node, layer=layer)
