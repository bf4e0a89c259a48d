"""Formats that cannot be read, and would be misread as tables."""

import re

from .source import Source

_IGRAPH = "Load it with igraph.{}, and pass the graph to Multiplex".format
_NETWORKX = "Load it with networkx.{}, and pass the graph to Multiplex".format
_ARRAYS = "Load it with {}, and pass its matrices to Multiplex".format
_EXPORT = "Export it as GraphML or CSV"
# By name: its endings, how its contents open, and what to do.
FOREIGN = {
    "LGL": (".lgl", r"\A(# \S+\n(\S+( \S+)?\n)*){1,2}?# \S+\n\S+ [\d.e+-]+\n", _IGRAPH("read")),
    "Graphviz DOT": (".dot .gv", r"\A\s*(strict\s+)?(di)?graph\b[^\n\[,;]*\s*\{", _EXPORT),
    "JSON": (".json .cyjs .jsonl .cx", r'\A\s*(\[\s*)?\{\s*"', _NETWORKX("node_link_graph")),
    "GDF": (".gdf", r"\A\s*nodedef>", _EXPORT),
    "NetDraw VNA": (".vna", r"\A\s*\*(node|tie) (data|properties)", _EXPORT),
    "LEDA": (".gw .leda .lgr", r"^LEDA\.GRAPH", _NETWORKX("read_leda")),
    "DIMACS": (".dimacs .col .clq", r"\A(c\b.*\n)*p (edge|col|max|min|sp) \d+ \d+", _EXPORT),
    "graph6 or sparse6": (".g6 .s6", r"\A>>(graph|sparse)6<<", _NETWORKX("read_graph6")),
    "Trivial Graph Format": (".tgf", r"\A(\d+ .*\n)+#\n\d+ \d+", _EXPORT),
    "Tulip": (".tlp", r'\A\s*\(tlp "', _EXPORT),
    "Cytoscape SIF": (".sif", "", "Give format='table', source=1, layer=2 and target=3"),
    "METIS": (".metis", "", _EXPORT),
    "UCINET's binary": (".##h .##d", "", "In UCINET, export it as DL"),
    "a Gephi project": (".gephi", "", _EXPORT),
    "graph-tool's binary": (".gt", "", _EXPORT),
    "a pickle": (".pkl .pickle .gpickle", "", "If you trust it, load it and pass it to Multiplex"),
    "HTML": (".html .htm", r"\A\s*<(!doctype html|html|table)\b", "Save its table as CSV"),
    "PDF": (".pdf", r"\A%PDF-", "Save its table as CSV"),
    "XML of an unknown kind": (".xgmml", r"\A\s*<(\?xml|graph\b)", _EXPORT),
    "old or protected Excel": (".xls", r"\A\x11\x1a", "Save it as .xlsx or CSV"),
    "MATLAB": (".mat", r"\AMATLAB \d", _ARRAYS("scipy.io.loadmat")),
    "NumPy": (".npy .npz", r"\ANUMPY[\x01-\x03]", _ARRAYS("numpy.load")),
    "HDF5": (".h5 .hdf5", r"\AHDF\n\x1a", _ARRAYS("h5py")),
    "SQLite": (".sqlite", r"\ASQLite format", "Query it with pandas, for Multiplex.from_edgelist"),
    "Zstandard": (".zst", "", "First unzip it"),
}


def refuse_foreign(source: Source, top: str) -> None:
    for name, (endings, opening, remedy) in FOREIGN.items():
        has_ending = source.name.suffix.lower() in endings.split()
        if has_ending or (opening and re.search(f"(?im){opening}", top)):
            raise source.error(f"its format is {name}, which cannot be read. {remedy}.")
