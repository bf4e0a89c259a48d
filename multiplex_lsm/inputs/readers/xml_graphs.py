"""GraphML and GEXF. NetworkX's parsers refuse mixed directions, list attributes and Gephi's own
namespaces, and pass over edge kinds and every graph but the first."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..assembly.numbers import GAPS
from ..assembly.records import Field

_WHOLE = ("int", "integer", "long", "short", "byte", "biginteger")
_REAL = ("float", "double", "bigdecimal")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_BOUNDS = ("start", "end")
Link = tuple[Any, Any, dict[Any, Any], bool]  # source, target, attributes, whether directed


@dataclass
class ParsedGraph:
    name: str | None
    directed: bool
    nodes: dict[Any, dict[Any, Any]] = field(default_factory=dict)
    edges: list[Link] = field(default_factory=list)
    spells: list[tuple[Any, Any, Any]] = field(default_factory=list)  # of the nodes
    changing: str = ""  # an attribute of the edges that has times of its own


@dataclass(frozen=True)
class _Key:
    name: str
    kind: str
    default: str | None

    def value(self, text: str) -> Any:
        """Convert text to the declared type. A number that is marked as not known becomes None."""
        word, kind = text.strip().casefold(), self.kind.casefold()
        if kind not in (*_WHOLE, *_REAL, "boolean"):
            return text
        if word in (*GAPS, "none") and not (word == "nan" and kind in _REAL):
            return None
        try:
            return _TRUTH[word] if kind == "boolean" else (int if kind in _WHOLE else float)(word)
        except (KeyError, ValueError):
            raise ValueError(f"{self.name!r} is declared {kind}, and is {text[:40]!r}") from None


def _root(xml: str | bytes) -> Element:
    """Return the tree without its namespaces."""
    root = ElementTree.fromstring(xml)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _required(element: Element, name: str) -> str:
    if name not in element.attrib:
        raise ValueError(f"an element <{element.tag}> has no {name}")
    return element.attrib[name]


def _ends(edge: Element) -> tuple[str, str]:
    return _required(edge, "source"), _required(edge, "target")


def _attributes(keys: dict[str, _Key], given: Iterator[tuple[str, str]]) -> dict[Any, Any]:
    texts = {name: key.default for name, key in keys.items() if key.default is not None}
    data = {}
    for name, text in (texts | dict(given)).items():
        key = keys.get(name) or _Key(name, "string", None)
        if (value := key.value(text)) is not None:
            data[key.name] = value
    return data


def parse_graphml(text: str | bytes) -> list[ParsedGraph]:
    root = _root(text)
    if root.find(".//hyperedge") is not None:
        raise ValueError("it has hyperedges, which a multiplex cannot hold")
    keys: dict[str, dict[str, _Key]] = {"node": {}, "edge": {}}
    for item in root.iter("key"):
        name = item.get("attr.name") or _required(item, "id")
        key = _Key(name, item.get("attr.type", "string"), item.findtext("default"))
        for domain in keys.keys() if item.get("for", "all") == "all" else {item.get("for")}:
            keys.get(str(domain), {})[_required(item, "id")] = key

    def data(element: Element) -> dict[Any, Any]:
        items = element.findall("data")
        plain = ((_required(x, "key"), x.text or "") for x in items if not len(x))
        found = _attributes(keys[element.tag], plain)
        for label in (x for item in items for x in item.iter(f"{element.tag.title()}Label")):
            found.setdefault("label", label.text or "")  # This is the label that yEd draws.
        return found

    graphs = []
    for top in root.findall("graph"):
        graph = ParsedGraph(top.get("id"), top.get("edgedefault") == "directed")
        graph.nodes = {_required(node, "id"): data(node) for node in top.iter("node")}
        for part in top.iter("graph"):  # A node may hold a graph of its own.
            usual = part.get("edgedefault", top.get("edgedefault")) == "directed"
            for edge in part.findall("edge"):
                own = ({"kind": edge.get("label")} if edge.get("label") else {}) | data(edge)
                directed = _TRUTH.get(edge.get("directed", "").casefold(), usual)
                graph.edges.append((*_ends(edge), own, directed))
        graphs.append(graph)
    return graphs


def parse_gexf(text: str | bytes) -> list[ParsedGraph]:
    return [_gexf_graph(element) for element in _root(text).findall("graph")]


def _gexf_graph(top: Element) -> ParsedGraph:
    keys: dict[str, dict[str, _Key]] = {"node": {}, "edge": {}}
    for group in top.findall("attributes"):
        for item in group.findall("attribute"):
            name = _required(item, "id")
            title = item.get("title", name)
            kind = item.get("type", "string")
            key = _Key(title, kind, item.findtext("default"))
            keys.get(group.get("class", ""), {})[name] = key

    def data(element: Element, *own: str) -> dict[Any, Any]:
        values = element.iterfind("attvalues/attvalue")
        given = ((x.get("for") or _required(x, "id"), x.get("value", "")) for x in values)
        named = {name: element.attrib[name] for name in own if element.get(name)}
        return named | _attributes(keys[element.tag], given)

    usual = top.get("defaultedgetype", "undirected")
    graph = ParsedGraph(top.get("name") or top.get("timestamp"), usual == "directed")
    graph.nodes = {_required(node, "id"): data(node, "label", "pid") for node in top.iter("node")}
    graph.spells = [(node.get("id"), *x) for node in top.iter("node") for x in _spells(node)]
    for edge in top.iter("edge"):
        own = data(edge, "label", "kind")
        own |= {name: edge.get(name) for name in ("intervals", "timestamps") if edge.get(name)}
        for value in filter(_spells, edge.iterfind("attvalues/attvalue")):
            name = value.get("for", "")
            graph.changing = keys["edge"][name].name if name in keys["edge"] else name
        if edge.get("weight"):
            own["weight"] = _Key("weight", "double", None).value(edge.attrib["weight"])
        directed = edge.get("type", usual) == "directed"
        for spell in _spells(edge) or [()]:
            times = dict(zip((Field.TIME, Field.END), spell, strict=False))
            graph.edges.append((*_ends(edge), own | times, directed))
    return graph


def _spells(element: Element) -> list[tuple[Any, ...]]:
    """Return each start and end, with None for one that it lacks."""
    spells = []
    for x in element.findall("spells/spell") or [element]:
        spells.append(tuple(x.get(y) or x.get(f"{y}open") or x.get("timestamp") for y in _BOUNDS))
    return [spell for spell in spells if any(spell)]
