"""Pajek's format, with several relations. NetworkX and igraph read only one."""

import re
from dataclasses import dataclass, field
from typing import Any

from ..support.checks import plural
from ..support.text import distinct_texts
from .builder import Builder
from .cells import to_number, weight_of
from .matrices import add_cells
from .text import Source

_TOKEN = re.compile(r'"([^"]*)"|(\S+)')
_RELATION = re.compile(r'\s*:\s*(\d+)\s*"?([^"]*)"?')
_PREFIX = re.compile(r"(\d+)\s*:\s*")
LINKS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")


@dataclass
class Section:
    line: int
    kind: str
    argument: str
    rows: list[tuple[int, str]] = field(default_factory=list)


def _tokens(line: str) -> list[str]:
    return [bare or quoted for quoted, bare in _TOKEN.findall(line)]


def add_pajek(builder: Builder, source: Source, default: Any) -> None:
    networks: list[list[Section]] = [[]]
    for section in _sections(source):
        if section.kind == "network" and any(x.kind in LINKS for x in networks[-1]):
            networks.append([])
        networks[-1].append(section)
    titles = [
        next((x.argument.strip() for x in sections if x.kind == "network"), "") or str(k + 1)
        for k, sections in enumerate(networks)
    ]
    builder.unweighted_is_one = True
    labels: dict[str, str] = {}
    for sections, title in zip(networks, distinct_texts(titles), strict=True):
        own = title if len(networks) > 1 else None
        labels = _add_network(builder, source, sections, labels, own, default)
    builder.note(source.where(), f"a Pajek file of {plural(len(networks), 'network')}.")


def _add_network(
    builder: Builder,
    source: Source,
    sections: list[Section],
    labels: dict[str, str],
    title: str | None,
    default: Any,
) -> dict[str, str]:
    """``title`` tells it from the file's other networks, whose relations' numbers are their own."""
    links = [section for section in sections if section.kind in LINKS]
    heads = [match for section in links if (match := _RELATION.match(section.argument))]
    prefixes = (_PREFIX.match(text) for section in links for _, text in section.rows)
    numbers = dict.fromkeys(match[1] for match in (*heads, *prefixes) if match)
    relations = {
        x: x if title is None else title if len(numbers) == 1 else f"{title} {x}" for x in numbers
    }
    for match in heads:
        if name := match[2].strip():
            relations[match[1]] = f"{title} {name}" if title and name in builder.layers else name

    layers, skipping = set(relations.values()), False
    for section in sections:
        if section.kind not in (*LINKS, "vertices", "network"):
            builder.doubt(source.where(section.line), f"the section *{section.kind} was skipped.")
            skipping = True
        elif section.kind == "network":
            skipping = False
        elif section.kind == "vertices" and not skipping:
            labels = _add_vertices(builder, source, section)
        elif section.kind in LINKS:
            head = _RELATION.match(section.argument)
            layer = relations[head[1]] if head else title or default
            if head or not any(each.rows for each in links):
                builder.layer(layer, _direction(section))
            _add_links(builder, source, section, labels, layer, relations)
            layers.add(layer)
    for layer in layers & builder.layers.keys():
        for label in labels.values():
            builder.add_node(label, layer=layer)
    return labels


def _sections(source: Source) -> list[Section]:
    sections: list[Section] = []
    for number, line in source.lines():
        if heading := re.match(r"\*([A-Za-z]+)(.*)", line):
            sections.append(Section(number, heading[1].lower(), heading[2]))
        elif not line.startswith("%"):
            if not sections:
                raise source.error("expected *Vertices or *Network.", number)
            sections[-1].rows.append((number, line))
    return sections


def _direction(section: Section) -> bool | None:
    return None if section.kind == "matrix" else section.kind.startswith("arcs")


def _add_vertices(builder: Builder, source: Source, section: Section) -> dict[str, str]:
    sizes = section.argument.split()
    if sizes[1:] == ["0"]:
        sizes.pop()
    if len(sizes) not in (1, 2) or not all(re.fullmatch(r"[0-9]{1,12}", x) for x in sizes):
        raise source.error(
            "expected '*Vertices n', or for two modes '*Vertices n n1'.", section.line
        )
    if sizes[1:] and int(sizes[1]) >= int(sizes[0]):
        raise source.error(
            f"the first mode cannot have {sizes[1]} of {sizes[0]} vertices.", section.line
        )
    builder.check_size(int(sizes[0]))
    vertices: dict[str, tuple[str, dict[str, float]]] = {
        str(i): (str(i), {}) for i in range(1, int(sizes[0]) + 1)
    }
    for line, text in section.rows:
        number, *rest = _tokens(text)
        if number not in vertices:
            raise source.error(f"vertex {number!r} is not between 1 and {sizes[0]}.", line)
        data = {}
        for axis, value in zip("xyz", map(to_number, rest[1:]), strict=False):
            if value is None:
                break
            data[axis] = value
        vertices[number] = rest[0] if rest and rest[0] else number, data
    if all(number == label for number, (label, _) in vertices.items()):
        builder.numbered[source.where(section.line)] = len(vertices)
    if sizes[1:]:
        given = [label for label, _ in vertices.values()]
        first, second = builder.sides.add(given[: int(sizes[1])], given[int(sizes[1]) :])
        pairs = zip(vertices.items(), [*first, *second], strict=True)
        vertices = {number: (str(node), data) for (number, (_, data)), node in pairs}
    seen: dict[str, str] = {}
    for number, (label, data) in vertices.items():
        if seen.setdefault(label, number) != number:
            raise source.error(
                f"vertices {seen[label]} and {number} are both {label!r}.", section.line
            )
        builder.add_node(label, data)
    return {number: label for label, number in seen.items()}


def _add_links(
    builder: Builder,
    source: Source,
    section: Section,
    labels: dict[str, str],
    default: Any,
    relations: dict[str, str],
) -> None:
    if section.kind == "matrix":
        values = [weight_of(x, source, line) for line, text in section.rows for x in text.split()]
        sides = [[x for x in labels.values() if builder.sides.of_nodes.get(x) == i] for i in (0, 1)]
        if len(values) != len(sides[0]) * len(sides[1]) or not values:
            sides = [list(labels.values())] * 2
        if len(values) != len(sides[0]) * len(sides[1]):
            raise source.error(
                f"the matrix has {len(values)} values for {len(labels)} vertices.", section.line
            )
        pairs = ((first, second) for first in sides[0] for second in sides[1])
        add_cells(builder, default, ((*pair, x) for pair, x in zip(pairs, values, strict=True)))
        return
    for line, text in section.rows:
        prefix = _PREFIX.match(text)
        layer = relations.get(prefix[1], prefix[1]) if prefix else default
        tokens = _tokens(text[prefix.end() :] if prefix else text)
        listed = section.kind.endswith("list")
        ends = tokens if listed else tokens[:2]
        if len(ends) < 2 - listed or not labels.keys() >= set(ends):
            raise source.error(
                f"expected vertex numbers from 1 to {len(labels)}, not {text[:60]!r}.", line
            )
        # A weight may be followed, or replaced, by drawing parameters such as "c Red".
        weighted = not listed and len(tokens) > 2 and not (tokens[2].isalpha() and len(tokens) > 3)
        data = {"weight": weight_of(tokens[2], source, line)} if weighted else {}
        for target in ends[1:]:
            builder.add_edge(layer, labels[ends[0]], labels[target], data, _direction(section))
