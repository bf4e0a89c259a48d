"""Exports, against the rules in docs/gephi.md."""

import json
import re
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import igraph as ig
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy.spatial.distance import pdist, squareform

import multiplex_lsm as ml
from tests import strategies
from tests.helpers import as_graphs, quick_fit, random_ties

ALSO_VISUAL = {
    "node": {"z", "xpos", "ypos", "zpos", "nodelabel"},
    "edge": {"Edge Weight", "edgelabel"},
}


def elements(path, tag):
    return ElementTree.parse(path).findall(f".//{{*}}{tag}")


def assert_gephi_rules(path):
    keys, nodes, edges = (elements(path, tag) for tag in ("key", "node", "edge"))
    kinds = {key.get("id"): key.get("attr.type") for key in keys}
    for domain, visuals in (
        ("node", {"label", "x", "y", "size", "r", "g", "b"}),
        ("edge", {"weight"}),
    ):
        own = [key for key in keys if key.get("for") == domain]
        names = [key.get("attr.name").lower() for key in own]
        assert len(set(names)) == len(names), "column names collide once lower-cased"
        assert {
            key.get("id") for key in own if key.get("attr.name") in visuals | ALSO_VISUAL[domain]
        } == visuals
    for items in (nodes, edges):
        assert len({item.get("id") for item in items}) == len(items)
    assert len({(e.get("source"), e.get("target"), e.get("label")) for e in edges}) == len(edges)

    def column(key):
        return np.array([float(d.text) for d in elements(path, "data") if d.get("key") == key])

    assert (column("size").min(), column("size").max()) in ((4, 100), (4, 4))
    assert max(np.ptp(column("x")), np.ptp(column("y"))) > 300
    assert max(np.abs(column(key) - column(key).mean()).max() for key in "xy") < 5000
    assert all(0 <= column(key).min() <= column(key).max() <= 255 for key in "rgb")
    assert column("weight").tolist() == [1] * len(edges)
    for data in elements(path, "data"):
        if kinds[data.get("key")] in ("int", "long"):
            assert abs(int(data.text)) <= 2 ** (31 if kinds[data.get("key")] == "int" else 63)
        if kinds[data.get("key")] == "double":
            assert re.fullmatch(r"-?(Infinity|[\d.]+(e[+-]\d+)?)", data.text)


def test_the_fruit_fit_reads_back(fruit_fit, tmp_path):
    (graphml,), (gexf,) = (
        fruit_fit.write_graphml(tmp_path / "f.graphml"),
        fruit_fit.write_gexf(tmp_path / "f.gexf"),
    )
    assert_gephi_rules(graphml)
    other = ig.Graph.Read_GraphML(str(graphml))
    assert (other.vcount(), other.ecount(), len(set(other.es["layer"]))) == (64, 5158, 10)
    for path, read, kind in ((graphml, nx.read_graphml, "label"), (gexf, nx.read_gexf, "kind")):
        graph, edges = read(path), elements(path, "edge")
        assert (len(graph), graph.size(), len({edge.get("id") for edge in edges})) == (
            64,
            5158,
            5158,
        )
        assert {edge.get(kind) for edge in edges} == set(fruit_fit.multiplex.layer_names)
        assert graph.nodes["ITA"]["lsm_x"] == fruit_fit.layout()["ITA"][0]
        assert graph.nodes["ITA"]["country"] == "Italy"
        for data in graph["ITA"]["FRA"].values():
            assert data["lsm_probability"] == pytest.approx(
                fruit_fit.predict([("ITA", "FRA")], data["layer"])[0]
            )


def test_the_rules_catch_networkxs_own_export(tmp_path):
    nx.write_graphml(nx.MultiDiGraph([(0, 1), (0, 1), (1, 2)]), tmp_path / "plain.graphml")
    with pytest.raises(AssertionError):
        assert_gephi_rules(tmp_path / "plain.graphml")


@pytest.mark.filterwarnings("ignore:.*with a weight of 0 or less")
def test_awkward_attributes_keep_their_values(tmp_path):
    graph = nx.MultiGraph([(7, "7", {"weight": 0}), (7, "7", {"weight": 2}), ("7", (1, 2)), (7, 7)])
    graph.add_edge('<&"\x01', 7, label="mine")
    graph.nodes[7].update(
        x=1, size="XL", color=1, Color=2, big=2**40, huge=2**70, mixed=1, nothing=None
    )
    graph.nodes["7"].update(
        mixed="one", items=[1, np.int8(2)], far=np.inf, flag=np.bool_(True), gap=np.nan
    )
    fit = quick_fit(graph, "C")
    fit.write_graphml(tmp_path / "a.graphml")
    fit.write_gexf(tmp_path / "a.gexf")
    assert_gephi_rules(tmp_path / "a.graphml")
    for back in (nx.read_graphml(tmp_path / "a.graphml"), nx.read_gexf(tmp_path / "a.gexf")):
        assert dict(back.nodes("label")) == {
            "7": "7",
            "7 (2)": "7",
            "(1, 2)": "(1, 2)",
            '<&"\\x01': '<&"\\x01',
        }
        first = {"x_attr": 1, "size_attr": "XL", "color_attr": 1, "Color_attr2": 2, "big": 2**40}
        assert (first | {"huge": str(2**70), "mixed": "1"}).items() <= back.nodes["7"].items()
        assert {"items": "[1, 2]", "far": np.inf, "flag": True}.items() <= back.nodes[
            "7 (2)"
        ].items()
        assert "gap" not in back.nodes["7 (2)"]
        assert back.size() == 5
        assert [data["weight_attr"] for data in back["7"]["7 (2)"].values()] == [0, 2]


def test_every_name_that_gephi_reserves_stays_data(tmp_path):
    graph = nx.path_graph(4)
    nx.set_node_attributes(graph, {0: dict.fromkeys([*ALSO_VISUAL["node"], "weight"], 3)})
    nx.set_edge_attributes(graph, {(0, 1): dict.fromkeys(ALSO_VISUAL["edge"], 0)})
    (path,) = quick_fit(graph, "N").write_graphml(tmp_path / "a.graphml")
    assert_gephi_rules(path)
    back = nx.read_graphml(path)
    assert (back.nodes["0"]["xpos_attr"], back.nodes["0"]["weight"]) == (3, 3)
    assert back["0"]["1"]["Edge Weight_attr"] == 0


def test_a_large_picture_stays_within_what_gephi_leaves_alone(tmp_path):
    multiplex = ml.simulate("N", n_nodes=1200, n_layers=1, mean_degree=8, rng=0)[0]
    fit = quick_fit(multiplex, "N", method="map", max_iterations=5)
    assert_gephi_rules(fit.write_graphml(tmp_path / "a.graphml")[0])


def test_chosen_layers_and_a_file_for_each(tmp_path):
    ties = random_ties()
    graphs = dict(zip(["../up", "Work", "work"], as_graphs(ties), strict=True))
    for rank, graph in enumerate(graphs.values()):
        graph.nodes[0]["rank"] = rank
    fit = quick_fit(graphs, "VN")
    fit.write_graphml(tmp_path / "two.graphml", layers=["work", "../up"])
    both = nx.read_graphml(tmp_path / "two.graphml")
    assert both.size() == ties[[0, 2]].sum()
    assert both.nodes["3"]["lsm_sender[../up]"] == fit.sender[0, 3]
    assert both.nodes["0"]["rank[../up]"] == 0

    paths = fit.write_graphml(tmp_path / "one.graphml", per_layer=True)
    assert [path.relative_to(tmp_path).stem for path in paths] == [
        "one__up",
        "one_work",
        "one_work-2",
    ]
    for k, graph in enumerate(map(nx.read_graphml, paths)):
        assert (graph.size(), graph.nodes["3"]["lsm_sender"]) == (ties[k].sum(), fit.sender[k, 3])


def test_a_failed_export_leaves_the_old_file(tmp_path, monkeypatch):
    fit, path = quick_fit(random_ties(), "NN"), tmp_path / "kept.graphml"
    path.write_text("old")
    monkeypatch.setattr("multiplex_lsm.outputs.gephi.quoteattr", None)
    with pytest.raises(TypeError):
        fit.write_graphml(path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def shown(text):
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", lambda m: ascii(m[0])[1:-1], text)


def holds(cells, value):
    """Whether some cell is the value, as itself or, in a column of mixed kinds, as text."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if value is None or value != value or value == "":
        return True
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False, default=lambda item: item.tolist())
    return any(cell == value or cell == shown(str(value)) for cell in cells)


@given(strategies.layers())
def test_any_labels_and_attributes_round_trip(graphs):
    fit = quick_fit(graphs, "NN", draws=4, warmup=0, attach=False)
    nodes = fit.multiplex.nodes
    with tempfile.TemporaryDirectory() as folder:
        (graphml,), (gexf,) = (
            fit.write_graphml(Path(folder, "a")),
            fit.write_gexf(Path(folder, "b")),
        )
        assert_gephi_rules(graphml)
        for back in (nx.read_graphml(graphml, force_multigraph=True), nx.read_gexf(gexf)):
            ids = list(back)
            assert [back.nodes[i]["label"] for i in ids] == [shown(str(node)) for node in nodes]
            assert back.size() == 12
            on_edges = [cell for data in back[ids[1]][ids[0]].values() for cell in data.values()]
            for graph in graphs.values():
                assert all(holds(on_edges, value) for value in graph[nodes[1]][nodes[0]].values())
                for node, i in zip(nodes, ids, strict=True):
                    assert all(holds(back.nodes[i].values(), x) for x in graph.nodes[node].values())


def test_few_nodes_overlap_and_all_can_be_seen(fruit_fit, tmp_path):
    nodes = nx.read_graphml(fruit_fit.write_graphml(tmp_path / "x.graphml")[0]).nodes.values()
    *points, radii = np.transpose([[data[key] for key in ("x", "y", "size")] for data in nodes])
    gaps = squareform(pdist(np.transpose(points))) + np.diag(np.full(64, np.inf))
    assert (gaps < radii + radii[:, None]).any(axis=1).sum() <= 6
    assert 2 * radii.min() > np.ptp(points, axis=1).max() / 125


def test_a_size_that_is_asked_for_spans_gephis_range(tmp_path):
    fit = quick_fit(random_ties(), "CN")
    nodes = nx.read_graphml(fit.write_graphml(tmp_path / "x.graphml", size="sender")[0]).nodes
    sizes = np.array([size for _, size in nodes(data="size")])
    assert (sizes.min(), sizes.max()) == (4, 100)
    np.testing.assert_array_equal(sizes.argsort(), fit.sender[0].argsort())
