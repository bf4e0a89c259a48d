"""Pajek's format, with several relations and with times. NetworkX and igraph read neither."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise, product, takewhile
from typing import Any, NamedTuple

from ...support.checks import plural
from ...support.text import distinct_texts
from ...support.types import Label
from ..assembly.gather import check_size
from ..assembly.numbers import to_number
from ..assembly.options import Options
from ..assembly.records import Field, Records, Rows, Sided
from .comune import words
from .source import Source

_RELATION = re.compile(r'\s*:\s*(\d+)\s*"?([^"]*)"?')
_PREFIX = re.compile(r"(\d+)\s*:\s*")
_TIMES = re.compile(r"\s\[([\d\s,*-]+)\](?=\s|$)(?![^\"]*\"(?:[^\"]*\"[^\"]*\")*[^\"]*$)")
LINKS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
Links = Iterator[tuple[int, Any, Any, dict[Any, Any]]]  # a line, two ends, and attributes


class Vertex(NamedTuple):
    label: Any
    attributes: dict[str, Any]
    spells: list[tuple[str, str | None]]


@dataclass
class Section:
    line: int
    kind: str
    argument: str
    rows: list[tuple[int, str]] = field(default_factory=list)


def read_pajek(source: Source, name: Label, options: Options) -> list[Records]:
    networks = _networks(source)
    options.note(str(source), f"a Pajek file of {plural(len(networks), 'network')}.")
    titles = [[x.argument.strip() for x in own if x.kind == "network"] for own in networks]
    names = distinct_texts(["".join(own[:1]) or str(k) for k, own in enumerate(titles, 1)])
    found, vertices = list[Records](), dict[str, Vertex]()
    for sections, title in zip(networks, names, strict=True):
        is_skipping = False  # A partition or a vector has a *Vertices of its own.
        for section in sections:
            if section.kind == "vertices" and not is_skipping:
                vertices = _vertices(source, section)
            elif section.kind not in (*LINKS, "vertices"):
                is_skipping = section.kind != "network"
                where = f"{source}, line {section.line}"
                if is_skipping:
                    options.doubt(where, f"the section *{section.kind} was skipped.")
        links = [x for x in sections if x.kind in LINKS]
        relations = _relations(links, title if len(networks) > 1 else "", found)
        found += _records(source, links, vertices, relations, title if len(networks) > 1 else name)
    return found


def _networks(source: Source) -> list[list[Section]]:
    networks: list[list[Section]] = [[]]
    for number, line in source.lines():
        if heading := re.match(r"\*([A-Za-z]+)(.*)", line):
            if (kind := heading[1].lower()) == "events":
                advice = "In Pajek, save it with times in brackets, as in [1-3]."
                raise source.error(f"it lists time events. {advice}", number)
            if kind == "network" and any(x.kind in LINKS for x in networks[-1]):
                networks.append([])
            networks[-1].append(Section(number, kind, heading[2]))
        elif not line.startswith("%"):
            if not networks[-1]:
                raise source.error("expected *Vertices or *Network.", number)
            networks[-1][-1].rows.append((number, line))
    return networks


def _relations(links: list[Section], title: str, earlier: list[Records]) -> dict[Any, Label]:
    """Return the names of a network's relations, by number. Any title tells it from the others."""
    heads = [x for section in links if (x := _RELATION.match(section.argument))]
    prefixes = [x for section in links for _, text in section.rows if (x := _PREFIX.match(text))]
    numbers = {x[1] for x in heads + prefixes}
    taken = {x for y in earlier for x in y.layers}
    names = {x: title if title and len(numbers) == 1 else f"{title} {x}".strip() for x in numbers}
    given = {x[1]: x[2].strip() for x in heads if x[2].strip()}
    return {**names, **{x: f"{title} {own}" if own in taken else own for x, own in given.items()}}


def _records(
    source: Source,
    links: list[Section],
    vertices: dict[str, Vertex],
    relations: dict[Any, Label],
    name: Label,
) -> list[Records]:
    """Return the records of the lists, and then of any matrices."""
    rows = {False: Rows(), True: Rows()}
    layers = dict[Label, bool | None]()
    for section in links:
        head = _RELATION.match(section.argument)
        is_matrix = section.kind == "matrix"
        layer = relations[head[1]] if head else name
        directed = None if is_matrix else section.kind.startswith("arcs")
        if head or is_matrix or not any(x.rows for x in links):
            layers.setdefault(layer, directed)
        for line, start, end, data in (_matrix if is_matrix else _links)(source, section, vertices):
            layers.setdefault(own := relations.get(data.get(Field.LAYER), layer), directed)
            data |= {Field.LAYER: own, Field.DIRECTION: directed}
            rows[is_matrix].add(line, start, end, data)
    nodes = {x.label: x.attributes for x in vertices.values()}
    lists, matrices = (x.table(str(source), " ") for x in rows.values())
    records = Records(
        lists,
        name,
        {"weight": []},
        nodes=nodes,
        layers=layers,
        spells=[(x.label, *spell) for x in vertices.values() for spell in x.spells],
        sides=(None, None) if any(isinstance(x, Sided) for x in nodes) else None,
        spans_layers=True,
        default_weight=1,
        numbering="They are known by their numbers." if list(nodes) == list(vertices) else "",
    )
    both = [records, replace(records, edges=matrices, lists_pairs=True)]
    return [x for x in both if len(x.edges)] or [records]


def _with_times(text: str) -> tuple[list[str], list[tuple[str, str | None]]]:
    """Return a line's words, and the spells that it has in brackets, as in [1-3, 5, 7-*]."""
    if not (times := _TIMES.search(text)):
        return words(text), []
    bounds = (part.split("-") for part in times[1].replace(" ", "").split(",") if part)
    spells = [(x[0], None if x[-1] == "*" else x[-1]) for x in bounds]
    return words(text[: times.start()] + text[times.end() :]), spells


def _vertices(source: Source, section: Section) -> dict[str, Vertex]:
    if not (sizes := re.fullmatch(r"(?a)\s*(\d{1,12})(?:\s+(\d{1,12}))?\s*", section.argument)):
        raise source.error("expected '*Vertices n', or '*Vertices n n1'.", section.line)
    n, n_first = int(sizes[1]), int(sizes[2] or 0)
    if n_first >= n > 0:
        raise source.error(f"the first mode cannot have {n_first} of {n} vertices.", section.line)
    check_size(n)
    vertices = {str(i): Vertex(str(i), {}, []) for i in range(1, n + 1)}
    for line, text in section.rows:
        (number, *rest), spells = _with_times(text)
        if number not in vertices:
            raise source.error(f"vertex {number!r} is not between 1 and {n}.", line)
        place = zip(
            "xyz", takewhile(lambda x: x is not None, map(to_number, rest[1:])), strict=False
        )
        vertices[number] = Vertex("".join(rest[:1]) or number, dict(place), spells)
    seen: dict[Any, str] = {}
    for number, vertex in vertices.items():
        node = Sided(vertex.label, int(int(number) > n_first)) if n_first else vertex.label
        if (other := seen.setdefault(node, number)) != number:
            fault = f"vertices {other} and {number} are both {vertex.label!r}."
            raise source.error(fault, section.line)
        vertices[number] = vertex._replace(label=node)
    return vertices


def _matrix(source: Source, section: Section, vertices: dict[str, Vertex]) -> Links:
    cells = [(line, x) for line, text in section.rows for x in text.split()]
    labels = [x.label for x in vertices.values()]
    sides = [[x for x in labels if getattr(x, "side", None) == side] for side in (0, 1)]
    sides = sides if len(cells) == len(sides[0]) * len(sides[1]) > 0 else [labels, labels]
    if len(cells) != len(sides[0]) * len(sides[1]):
        fault = f"the matrix has {len(cells)} values for {len(labels)} vertices."
        raise source.error(fault, section.line)
    for (start, end), (line, cell) in zip(product(*sides), cells, strict=True):
        if cell != "0":
            yield line, start, end, {Field.WEIGHT: cell}


def _links(source: Source, section: Section, vertices: dict[str, Vertex]) -> Links:
    for line, text in section.rows:
        prefix = _PREFIX.match(text)
        is_list = section.kind.endswith("list")
        cells, spells = _with_times(text[prefix.end() :] if prefix else text)
        ends, rest = (cells, []) if is_list else (cells[:2], cells[2:])
        if len(ends) < (1 if is_list else 2) or not vertices.keys() >= set(ends):
            fault = f"expected vertex numbers from 1 to {len(vertices)}, not {text[:60]!r}."
            raise source.error(fault, line)
        # Parameters may follow a weight, or replace it. All but "l", the label, are for drawing.
        data: dict[Any, Any] = {Field.LAYER: prefix and prefix[1]}
        if rest and not (rest[0].isalpha() and rest[1:]):
            data[Field.WEIGHT] = rest.pop(0)
        data |= [("label", x) for letter, x in pairwise(rest) if letter == "l"]
        bounds = [{Field.TIME: start, Field.END: end} for start, end in spells]
        for end, times in product(ends[1:], bounds or [{}]):
            yield line, vertices[ends[0]].label, vertices[end].label, data | times
