import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist

import multiplex_lsm as ml
from multiplex_lsm.model import geodesics
from tests.helpers import as_graphs, assert_same_draws, quick_fit, random_ties

NAMES = [f"node {letter}" for letter in "qwertyuiopas"]


def shuffled_igraph(layer, seed):
    order = np.random.default_rng(seed).permutation(len(layer))
    graph = ig.Graph.Adjacency(layer[np.ix_(order, order)].astype(int).tolist())
    graph.vs["name"] = [NAMES[i] for i in order]
    return graph


def test_every_kind_of_layer_gives_the_same_fit():
    ties = random_ties()
    graphs = as_graphs(ties, NAMES)
    igraphs = [shuffled_igraph(layer, seed) for seed, layer in enumerate(ties)]
    frames = [pd.DataFrame(layer, NAMES, NAMES).iloc[::-1] for layer in ties]
    expected = quick_fit(graphs, "VC")
    for layers in (
        igraphs,
        ties,
        frames,
        [sparse.csr_matrix(layer) for layer in ties],
        [ig.Graph.from_networkx(graph) for graph in as_graphs(ties, NAMES)],
        [nx.MultiDiGraph(graphs[0]), igraphs[1], sparse.coo_array(ties[2])],
    ):
        multiplex = ml.Multiplex(layers, nodes=NAMES)
        np.testing.assert_array_equal(multiplex.adjacency(), ties)
        assert_same_draws(quick_fit(multiplex, "VC"), expected)
    for graph, other in zip(graphs, igraphs, strict=True):
        assert {v["name"]: v["lsm_sender"] for v in other.vs} == dict(graph.nodes("lsm_sender"))


def test_nodes_come_in_order_of_first_appearance_with_isolates():
    first = nx.Graph([("b", 7), (7, (1, 2))])
    first.add_node("alone")
    multiplex = ml.Multiplex({"x": first, "y": nx.Graph([("7", "b")])})
    assert multiplex.nodes == ["b", 7, (1, 2), "alone", "7"]
    assert multiplex.layer_names == ["x", "y"]
    assert multiplex.graphs[0] is first
    assert multiplex.out_degrees().tolist() == [[1, 2, 1, 0, 0], [1, 0, 0, 0, 1]]
    assert list(quick_fit(multiplex, "V").node_table().index) == multiplex.nodes


def test_layers_take_their_graphs_names_only_if_all_differ():
    def named(*names):
        return ml.Multiplex([nx.Graph(nx.path_graph(3), name=name) for name in names]).layer_names

    assert named("work", "play") == ["work", "play"]
    assert named("work", "work") == named("work", "") == [0, 1]


def test_absent_nodes_and_listed_dyads_are_missing():
    layers = {"all": nx.DiGraph(["ab", "bc", "cd"]), "some": nx.DiGraph(["ab", "bc"])}
    assert not np.isnan(ml.Multiplex(layers).adjacency()).any()
    multiplex = ml.Multiplex(layers, absent="missing", missing={"all": [("a", "b"), ("d", "a")]})
    unseen = np.argwhere(np.isnan(multiplex.adjacency())).tolist()
    assert unseen == [
        [0, 0, 1],
        [0, 3, 0],
        *([1, i, 3] for i in range(3)),
        *([1, 3, j] for j in range(3)),
    ]
    np.testing.assert_allclose(multiplex.densities(), [2 / 10, 2 / 6])
    assert "8 missing dyads" in repr(multiplex)


def test_masks_and_nan_mean_the_same():
    holed = random_ties(missing=0.2)
    full, mask = np.nan_to_num(holed, nan=1), np.isnan(holed)
    for multiplex in (ml.Multiplex(full, missing=mask), ml.Multiplex(np.ma.array(full, mask=mask))):
        np.testing.assert_array_equal(multiplex.adjacency(), holed)


def test_weights_loops_and_parallel_edges():
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from([(0, 1, 5), (0, 1, 3), (1, 2, 2), (2, 0, 0), (2, 2, 9)], "w")
    with pytest.warns(ml.DataWarning, match="give weight='w'"):
        assert ml.Multiplex(graph).adjacency().sum() == 3
    assert ml.Multiplex(graph, weight="w").adjacency().sum() == 2
    assert np.argwhere(ml.Multiplex(graph, weight="w", threshold=2).adjacency()).tolist() == [
        [0, 0, 1]
    ]
    assert repr(ml.Multiplex(graph, weight=False)) == (
        "<Multiplex: 3 nodes, 1 directed layer (0), 3 edges, 1 self-loop ignored, "
        "1 parallel edge merged>"
    )
    assert ml.Multiplex(nx.to_numpy_array(graph, weight="w"), threshold=2).adjacency().sum() == 1


def test_direction_is_inferred_or_imposed():
    one_way, both_ways = random_ties(), random_ties(directed=False)
    assert ml.Multiplex(one_way).directed
    assert not ml.Multiplex(both_ways).directed
    assert ml.Multiplex(both_ways, directed=True).directed
    assert ml.Multiplex([both_ways[0], one_way[0]]).directed
    np.testing.assert_array_equal(
        ml.Multiplex(one_way, directed=False).adjacency(),
        np.maximum(one_way, one_way.swapaxes(1, 2)),
    )
    with pytest.warns(ml.DataWarning, match="mixed") as caught:
        mixed = ml.Multiplex([nx.DiGraph([(0, 1), (1, 2)]), nx.Graph([(0, 2)])])
    assert caught[0].filename == __file__
    assert np.argwhere(mixed.adjacency()[1]).tolist() == [[0, 2], [2, 0]]


@pytest.mark.parametrize("directed", [True, False])
def test_statistics_match_numpy(directed):
    ties = random_ties(directed=directed, missing=0.1)
    multiplex = ml.Multiplex(ties)
    np.testing.assert_array_equal(multiplex.out_degrees(), np.nansum(ties, axis=2))
    np.testing.assert_array_equal(multiplex.in_degrees(), np.nansum(ties, axis=1))
    off_diagonal = ties[:, ~np.eye(12, dtype=bool)]
    np.testing.assert_allclose(multiplex.densities(), np.nanmean(off_diagonal, axis=1))
    agreement = 1 - np.nanmean(np.abs(ties[:, None] - ties[None]), axis=(2, 3))
    np.testing.assert_allclose(multiplex.associations(), agreement)


def test_degree_correlations_match_numpy_and_skip_constant_degrees():
    ties = random_ties(n=20, n_layers=5)
    ties[:, 3] = 0
    found = ml.Multiplex(ties).degree_correlations()
    for direction, degrees in (("out", ties.sum(axis=2)), ("in", ties.sum(axis=1))):
        for between, rows in (("layers", degrees), ("nodes", degrees.T)):
            cells = np.corrcoef(rows[rows.std(axis=1) > 0])
            assert found[f"{direction}_{between}_mean"] == pytest.approx(cells.mean())
            assert found[f"{direction}_{between}_sd"] == pytest.approx(cells.std(ddof=1))


def test_mds_recovers_a_path_and_separates_components():
    path = ml.Multiplex([nx.path_graph(7), nx.empty_graph(7)]).mds_positions(2)
    np.testing.assert_allclose(pdist(path), pdist(np.arange(7.0)[:, None]), atol=1e-6)
    pieces = nx.disjoint_union_all([nx.complete_graph(3), nx.complete_graph(3), nx.empty_graph(1)])
    distances = pdist(ml.Multiplex(pieces).mds_positions(9))
    np.testing.assert_allclose(distances, 2 - nx.to_numpy_array(pieces)[np.triu_indices(7, 1)])


def test_mds_on_pivots_agrees_with_the_exact_one(monkeypatch):
    multiplex = ml.Multiplex(nx.grid_2d_graph(30, 12))
    exact = multiplex.mds_positions(2)
    monkeypatch.setattr("multiplex_lsm.model.geodesics.MAX_EXACT_NODES", 100)
    assert np.corrcoef(pdist(exact), pdist(multiplex.mds_positions(2)))[0, 1] > 0.98


@pytest.mark.parametrize("most_exact", [0, 1000])
def test_both_searches_find_networkx_s_path_lengths(most_exact, monkeypatch):
    monkeypatch.setattr(geodesics, "MAX_EXACT_NODES", most_exact)
    parts = nx.path_graph(37), nx.gnm_random_graph(40, 60, seed=0), nx.empty_graph(1)
    graph = nx.disjoint_union_all(parts)
    found = geodesics._path_lengths(
        sparse.csr_array(nx.to_numpy_array(graph)), np.arange(len(graph))
    )
    np.testing.assert_array_equal(found, nx.floyd_warshall_numpy(graph))


def test_subset_keeps_the_order_given_and_the_users_graphs():
    ties = random_ties(missing=0.1)
    graphs = as_graphs(ties, NAMES)
    whole = ml.Multiplex(dict(zip("xyz", graphs, strict=True)), missing=np.isnan(ties))
    part = whole.subset(nodes=NAMES[:3:-1], layers=["z", "x"])
    np.testing.assert_array_equal(part.adjacency(), ties[[2, 0]][:, :3:-1, :3:-1])
    fit = quick_fit(part, "CN")
    assert set(part.graphs[0]) == set(fit.layout())
    assert graphs[2].nodes[NAMES[-1]]["lsm_x"] == fit.positions[0, 0]
    assert graphs[2].nodes[NAMES[0]] == graphs[1].nodes[NAMES[-1]] == {}


PATH = nx.path_graph(4)


@pytest.mark.parametrize(
    ("graphs", "options", "message"),
    [
        ([], {}, "no layers"),
        ("edges.csv", {}, "list or dict of layers"),
        ([PATH, None], {}, "Layer 1 must be"),
        (nx.path_graph(2), {}, "2 nodes.*at least three"),
        ([nx.empty_graph(5)] * 2, {}, "no edges"),
        ({"a": np.ones((4, 4)), "b": np.ones((5, 5))}, {}, "'b' is a 5 by 5.*'a' is 4 by 4"),
        ([np.ones((4, 5))], {"modes": False}, r"Layer 0 has shape \(4, 5\)"),
        (np.ones((4, 4)), {"nodes": "abcd"}, "nodes must be a list"),
        (np.ones((4, 4)), {"nodes": list("abc")}, "4 labels"),
        (PATH, {"nodes": [0, 1, 2]}, "does not list: 3"),
        (PATH, {"nodes": [0, 1, 2, 3, 3]}, "3 more than once"),
        (
            {"g": ig.Graph([(0, 1), (1, 2)], vertex_attrs={"name": list("aba")})},
            {},
            "'g': duplicate.*'a'",
        ),
        (
            ig.Graph([(0, 1), (1, 2)], vertex_attrs={"name": ["a", None, "b"]}),
            {},
            "vertex 1 has no",
        ),
        (pd.DataFrame(np.ones((3, 3)), columns=list("123")), {}, "same node labels"),
        (PATH, {"absent": "gone"}, "absent must be one of 'isolated', 'missing'"),
        (PATH, {"weight": "wieght"}, "no weight column 'wieght'"),
        (PATH, {"threshold": 2}, "threshold needs weight="),
        (PATH, {"missing": {0: [(0, 9)]}}, "no node 9"),
        (PATH, {"missing": {"work": [(0, 1)]}}, "no layer 'work'"),
        (PATH, {"missing": [(0, 1, 2)]}, "pairs"),
    ],
)
def test_bad_input_is_named(graphs, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ml.Multiplex(graphs, **options)


@pytest.mark.parametrize(
    ("graphs", "message"),
    [
        ([PATH, nx.relabel_nodes(PATH, str)], r"share no nodes.*0 \(int\) against '0' \(str\)"),
        ([nx.path_graph("abc"), nx.path_graph("ABC")], "case or spacing"),
        ([nx.path_graph("abc"), np.ones((3, 3))], "nodes= labels its rows"),
        ([ig.Graph.Ring(4), ig.Graph.Ring(5)], "without vertex names differ in size"),
        ([np.array([[0, 1, -1], [1, 0, 1], [0, 0, 0]])], "negative entries"),
    ],
)
def test_likely_mistakes_are_warned_of(graphs, message):
    with pytest.warns(ml.DataWarning, match=message):
        ml.Multiplex(graphs)
