"""Network formats that cannot be read, and would be misread as tables."""

import re

from .text import Source

_IGRAPH = "Load it with igraph.{}, and pass the graph to Multiplex"
_NETWORKX = "Load it with networkx.{}, and pass the graph to Multiplex"
_EXPORT = "Export it as GraphML or CSV"
# Its name, its endings, how its text opens, and what to do.
FOREIGN = (
    (
        "LGL",
        ".lgl",
        r"\A(# \S+\n(\S+( \S+)?\n)*){1,2}?# \S+\n\S+ [\d.e+-]+\n",
        _IGRAPH.format("read"),
    ),
    (
        "Graphviz DOT",
        ".dot .gv",
        r"\A\s*(strict\s+)?(di)?graph\b[^\n\[,;]*\s*\{",
        _NETWORKX.format("nx_pydot.read_dot"),
    ),
    ("JSON", ".json .cyjs .jsonl .cx", r'\A\s*(\[\s*)?\{\s*"', _NETWORKX.format("node_link_graph")),
    ("GDF", ".gdf", r"\A\s*nodedef>", _EXPORT),
    ("NetDraw VNA", ".vna", r"\A\s*\*(node|tie) (data|properties)", _EXPORT),
    ("LEDA", ".gw .leda .lgr", r"^LEDA\.GRAPH", _NETWORKX.format("read_leda")),
    (
        "DIMACS",
        ".dimacs .col .clq",
        r"\A(c\b.*\n)*p (edge|col|max|min|sp) \d+ \d+",
        _IGRAPH.format("Graph.Read_DIMACS"),
    ),
    ("graph6 or sparse6", ".g6 .s6", r"\A>>(graph|sparse)6<<", _NETWORKX.format("read_graph6")),
    ("Trivial Graph Format", ".tgf", r"\A(\d+ .*\n)+#\n\d+ \d+", _EXPORT),
    ("Tulip", ".tlp", r'\A\s*\(tlp "', _EXPORT),
    (
        "Cytoscape SIF",
        ".sif",
        "",
        "If each line is one edge, give format='table', source=1, layer=2 and target=3",
    ),
    ("METIS", ".metis", "", _EXPORT),
    ("UCINET's binary", ".##h .##d", "", "In UCINET, export it as DL"),
    ("a Gephi project", ".gephi", "", _EXPORT),
    ("graph-tool's binary", ".gt", "", _EXPORT),
    ("a pickle", ".pkl .pickle .gpickle", "", "If you trust it, load it and pass it to Multiplex"),
    ("HTML", ".html .htm", r"\A\s*<(!doctype html|html|table)\b", "Save its table as CSV"),
    ("XML of an unknown kind", ".xgmml", r"\A\s*<(\?xml|graph\b)", _EXPORT),
)


def refuse_foreign(source: Source, top: str) -> None:
    for name, endings, opening, remedy in FOREIGN:
        if source.ending in endings.split() or (opening and re.search(opening, top, re.I | re.M)):
            raise source.error(f"its format is {name}, which cannot be read. {remedy}.")
