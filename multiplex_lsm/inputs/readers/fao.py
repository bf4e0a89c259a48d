"""Picks the paper's fruits and countries out of the FAO trade multiplex."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...support.checks import listing
from ..assembly.options import Options
from ..assembly.records import Field
from ..graphs.columns import each_row
from .comune import USUAL, field_records, read_fields, side_table
from .source import Source

FRUITS = (
    *("Grapes", "Watermelons", "Apples", "Oranges", "Pears", "Bananas", "Pineapples"),
    *("Tangerines", "Plantains", "Grapefruit"),
)
# The paper's table of countries, in its order.
_TABLE = """
AUS Australia; AUT Austria; BHR Bahrain; BLR Belarus; BEL Belgium; BIH Bosnia and Herzegovina;
BGR Bulgaria; CAN Canada; HKG Hong Kong; CHN China; HRV Croatia; CZE Czech Republic;
DNK Denmark; EGY Egypt; EST Estonia; FIN Finland; FRA France; DEU Germany; GRC Greece;
HUN Hungary; IND India; IRN Iran; IRL Ireland; ITA Italy; JOR Jordan; KAZ Kazakhstan; KEN Kenya;
KWT Kuwait; LVA Latvia; LBN Lebanon; LTU Lithuania; LUX Luxembourg; MYS Malaysia; MDV Maldives;
MNE Montenegro; MAR Morocco; NLD Netherlands; NZL New Zealand; NOR Norway; OMN Oman;
PAK Pakistan; POL Poland; PRT Portugal; QAT Qatar; KOR Republic of Korea;
MDA Republic of Moldova; ROU Romania; RUS Russian Federation; SAU Saudi Arabia; SRB Serbia;
SGP Singapore; SVK Slovakia; SVN Slovenia; ZAF South Africa; ESP Spain; SWE Sweden;
CHE Switzerland; THA Thailand; MKD Republic of Macedonia; TUR Turkey; UKR Ukraine;
ARE United Arab Emirates; GBR United Kingdom; USA United States of America
"""
COUNTRIES = dict(entry.strip().split(" ", 1) for entry in _TABLE.split(";"))
# Where FAO's name is not the paper's. Its plain "China" includes Hong Kong.
FAO_NAMES = {
    "Hong Kong": "China, Hong Kong SAR",
    "China": "China, mainland",
    "Iran": "Iran (Islamic Republic of)",
    "Republic of Macedonia": "The former Yugoslav Republic of Macedonia",
    "Tangerines": "Tangerines, mandarins, clementines, satsumas",
    "Grapefruit": "Grapefruit (inc. pomelos)",
}


def fruit_graphs(folder: Path) -> dict[str, Any]:
    import networkx as nx

    edges, nodes, layers = (
        _find(folder, f"fao_trade_{name}")
        for name in ("multiplex.edges", "nodes.txt", "layers.txt")
    )
    codes = _ids(nodes, COUNTRIES)
    fruits = _ids(layers, {fruit: fruit for fruit in FRUITS})
    graphs: dict[str, Any] = {fruit: nx.DiGraph(name=fruit) for fruit in FRUITS}
    for graph in graphs.values():
        graph.add_nodes_from((code, {"country": name}) for code, name in COUNTRIES.items())
    table = field_records(read_fields(edges), USUAL, "", None, None).edges
    table = table.take(table.columns[Field.LAYER].where(fruits.__contains__))
    weights = {"weight": table.attribute(Field.WEIGHT)} if Field.WEIGHT in table.columns else {}
    cells = (table.columns[field].cells() for field in USUAL[:3])
    for layer, source, target, data in zip(*cells, each_row(weights, len(table)), strict=True):
        if source in codes and target in codes and source != target:
            graphs[fruits[layer]].add_edge(codes[source], codes[target], **data)
    if empty := [fruit for fruit, graph in graphs.items() if not graph.number_of_edges()]:
        raise edges.error(f"it has no trade in {listing(empty)}. Is it the whole file?")
    return graphs


def _find(folder: Path, name: str) -> Source:
    """Find a file in the folder, or in the Dataset folder that the download unpacks to."""
    for path in (folder / name, folder / "Dataset" / name):
        if path.is_file():
            return Source(path)
    raise FileNotFoundError(
        f"There is no {name} in {folder}. Download the FAO Multiplex Trade Network from "
        "https://manliodedomenico.com/data.php, unpack it, and pass its folder."
    )


def _ids(source: Source, wanted: Mapping[str, str]) -> dict[str, str]:
    """Map the file's id for each wanted name to that name's key."""

    def letters(label: str) -> str:
        return re.sub(r"[^a-z]", "", label.lower())

    ids = {letters(label): key for key, (label, _) in side_table(source, Options()).items()}
    labels = {key: FAO_NAMES.get(name, name) for key, name in wanted.items()}
    if lacking := [label for label in labels.values() if letters(label) not in ids]:
        raise source.error(f"it does not list {listing(lacking)}.")
    return {ids[letters(label)]: key for key, label in labels.items()}
