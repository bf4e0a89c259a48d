"""Stating how the data were collected: reading it, noticing it, and respecting it afterwards."""

import warnings

import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import Rectangle
from scipy import sparse

import multiplex_lsm as ml
from multiplex_lsm.cli import main
from multiplex_lsm.model.design_evidence import full_lists, transposed_layers
from tests.helpers import as_graphs, assert_same_draws, quick_fit, random_ties

METHODS = ("mcmc", "variational", "map")
ROOMS = np.array(list("abcabcabcabcabcaab"))
WITHIN, OTHERS = ROOMS[:, None] == ROOMS, ~np.eye(18, dtype=bool)
TIES = np.maximum(random_ties(18, 2), random_ties(18, 2, seed=1)) * WITHIN
HOURS = np.exp(np.random.default_rng(0).normal(size=(18, 18)))
COUNTS = TIES * np.random.default_rng(0).integers(1, 5, TIES.shape)
BARRED = (np.random.default_rng(5).random((18, 18)) < 0.4) & ~TIES.any(axis=0) & WITHIN & OTHERS
CAPPED = TIES * (TIES.cumsum(axis=2) <= 2)


def in_rooms(ties=TIES):
    graphs = as_graphs(ties)
    nx.set_node_attributes(graphs[0], dict(enumerate(ROOMS.tolist())), "room")
    nx.set_node_attributes(graphs[0], {i: i % 2 for i in range(18)}, "sex")
    return graphs


def whole_design(**options):
    ties = CAPPED * (np.arange(18) != 4)[:, None]
    design = {"impossible": BARRED, "nonrespondents": [4], "exposure": HOURS, "max_ties": 2}
    return ml.Multiplex(in_rooms(ties), groups="room", **design, **options)


@pytest.fixture(scope="module", params=METHODS)
def fit(request):
    return quick_fit(whole_design(), method=request.param, covariates="same(sex)")


@pytest.mark.parametrize("groups", ["room", "ROOM", ROOMS, list(ROOMS), pd.Series(ROOMS)[::-1]])
def test_only_pairs_within_groups_count(groups):
    multiplex = ml.Multiplex(in_rooms(), groups=groups)
    assert multiplex.groups == ROOMS.tolist()
    assert "18 nodes in 3 groups" in repr(multiplex)
    assert "missing" not in repr(multiplex)
    np.testing.assert_allclose(multiplex.densities(), TIES[:, WITHIN & OTHERS].mean(axis=1))
    agreement = (TIES[0] == TIES[1])[WITHIN].mean()
    assert multiplex.associations()[0, 1] == pytest.approx(agreement)
    assert multiplex.subset(nodes=np.flatnonzero(ROOMS == "a")).groups is None


def test_a_dict_of_groups_may_repeat_ids_and_gets_its_own_graphs_annotated():
    parts = {x: TIES[np.ix_([0, 1], x == ROOMS, x == ROOMS)] for x in "abc"}
    graphs = {x: dict(zip("pq", as_graphs(ties), strict=True)) for x, ties in parts.items()}
    graphs["b"]["p"] = ig.Graph.from_networkx(graphs["b"]["p"])
    graphs["c"]["q"] = np.where(np.eye(5, k=1), np.nan, parts["c"][1])
    del graphs["a"]["q"]
    multiplex, order = ml.Multiplex(graphs), np.argsort(ROOMS, kind="stable")
    assert multiplex.nodes[6:8] == [("a", 6), ("b", 0)]
    found = multiplex.adjacency()
    np.testing.assert_array_equal(found[0], TIES[0][np.ix_(order, order)])
    assert np.isnan(found[1]).sum() == 7 * 6 + 4
    fit = quick_fit(multiplex)
    assert graphs["a"]["p"].nodes[1]["lsm_x"] == fit.positions[1, 0]
    assert graphs["b"]["p"].vs[1]["lsm_x"] == fit.positions[8, 0]
    assert ml.Multiplex(
        {"x": nx.path_graph("ab"), "y": nx.path_graph("cd")}, groups=True
    ).groups == [*"xxyy"]


@pytest.mark.parametrize("recur", [False, True])
def test_tables_may_have_a_column_of_groups(recur):
    ids = [(ROOMS[:i] == x).sum() if recur else i for i, x in enumerate(ROOMS)]
    labels = [(x, i) if recur else i for x, i in zip(ROOMS.tolist(), ids, strict=True)]

    def table(pairs):
        return pd.DataFrame(
            [(ids[i], ids[j], ROOMS[i]) for i, j in pairs], columns=["from", "to", "class"]
        )

    people = pd.DataFrame({"id": ids, "class": ROOMS, "age": range(18)})
    pairs = table(np.argwhere(WITHIN & OTHERS)).assign(hours=HOURS[WITHIN & OTHERS])
    found = ml.Multiplex.from_edgelist(
        table(np.argwhere(TIES[0])), groups="class", nodes=people, dyads=pairs, exposure="hours"
    )
    assert (found.nodes, found.groups, found.n_layers) == (labels, ROOMS.tolist(), 1)
    assert found.graphs[0].nodes[labels[7]]["age"] == 7
    same = ml.Multiplex(TIES[:1], groups=ROOMS, exposure=HOURS)
    assert_same_draws(quick_fit(found), quick_fit(same))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TIES, {"groups": np.arange(18) // 9}, r"the tie \(0, \d+\) in layer 0 joins 0 and 1"),
        (TIES, {"groups": {0: "a"}}, "groups has no value for 1, 2"),
        (TIES, {"groups": [1, 2]}, "groups has 2 values"),
        (TIES, {"groups": True}, "for a dict of group"),
        (TIES, {"impossible": TIES[1] > 0}, r"impossible: \(\d+, \d+\) is a tie in layer 0"),
        (TIES, {"nonrespondents": [99]}, "nonrespondents: there is no node 99"),
        (TIES, {"exposure": -HOURS}, r"at least 0, and is -[\d.]+ for \(0, 1\)"),
        (TIES, {"exposure": "hour", "dyads": {"hours": HOURS}}, "Did you mean 'hours'"),
        (TIES, {"exposure": HOURS, "directed": False}, "the same both ways"),
        (TIES, {"max_ties": 2}, r"node \d+ sends \d ties in layer 0, and its cap is 2"),
        (TIES, {"max_ties": 2.5}, "whole number"),
        (TIES, {"max_ties": 9, "directed": False}, "max_ties needs directed data"),
        (TIES, {"max_ties": 9, "reverse": 1}, "both max_ties and reverse"),
        (TIES, {"reverse": "x"}, "reverse: there is no layer 'x'"),
        (TIES, {"reverse": 0, "directed": False}, "is undirected"),
    ],
)
def test_a_design_that_the_data_contradict_is_refused(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ml.Multiplex(data, **options)


def test_groups_that_differ_only_in_spelling_are_named():
    rows = pd.DataFrame({"from": [*"abab"], "to": [*"bcbc"], "room": ["North", "north"] * 2})
    with pytest.warns(ml.DataWarning, match="'North' and 'north'"):
        ml.Multiplex.from_edgelist(rows, groups="room", directed=True)


def test_a_node_that_its_table_spells_two_ways_is_named():
    rows = pd.DataFrame({"from": ["Ann", "Bo"], "to": ["Bo", "Cy"]})
    people = pd.DataFrame({"name": ["Ann", "Bo", "Cy", "ANN"]})
    with pytest.warns(ml.DataWarning, match="'Ann' and 'ANN' look alike"):
        ml.Multiplex.from_edgelist(rows, nodes=people, directed=True)


def test_what_cannot_allow_for_a_design_is_refused_by_name():
    with pytest.raises(ValueError, match="clusters= cannot go with groups="):
        whole_design().fit_lsm(clusters=2)
    with pytest.raises(ValueError, match="cannot allow for groups="):
        whole_design().select_model()
    with pytest.raises(ValueError, match="cannot be placed on a fit with max_ties="):
        quick_fit(ml.Multiplex(CAPPED, max_ties=2)).place([nx.DiGraph([("new", 0)])] * 2)
    with pytest.raises(ValueError, match="rates, which cannot have max_ties"):
        quick_fit(ml.Multiplex(COUNTS, exposure=HOURS, max_ties=9))


@pytest.mark.parametrize(
    "given", [BARRED, list(map(tuple, np.argwhere(BARRED))), {0: BARRED, 1: BARRED}, "barred"]
)
def test_impossible_pairs_are_neither_observed_nor_missing(given):
    multiplex = ml.Multiplex(TIES, impossible=given, dyads={"barred": BARRED})
    np.testing.assert_array_equal(multiplex.adjacency(), TIES)
    np.testing.assert_allclose(multiplex.densities(), TIES[:, ~BARRED & OTHERS].mean(axis=1))
    assert "missing" not in repr(multiplex)


def test_a_nonrespondents_reports_are_unobserved():
    ties, unseen = TIES * (np.arange(18) > 1)[:, None], (np.arange(18) < 2)[:, None] & OTHERS
    graphs = as_graphs(ties)
    nx.set_node_attributes(graphs[0], {0: "yes", 1: "TRUE", 2: "no"}, "absent")
    for given in ([0, 1], "absent", np.arange(18) < 2):
        found = ml.Multiplex(graphs, nonrespondents=given).adjacency()
        np.testing.assert_array_equal(np.isnan(found), [unseen] * 2)
    turned = ml.Multiplex(graphs, nonrespondents={1: [0, 1]}, reverse=[1])
    np.testing.assert_array_equal(
        turned.adjacency(), [ties[0], np.where(unseen, np.nan, ties[1]).T]
    )
    assert set(turned.graphs[1].edges) == set(graphs[1].reverse().edges)
    either = ml.Multiplex(ties, nonrespondents=[0, 1], directed=False).adjacency()
    assert np.argwhere(np.isnan(either[0])).tolist() == [[0, 1], [1, 0]]
    with pytest.warns(ml.DataWarning, match="were reported by nonrespondents"):
        ml.Multiplex(TIES, nonrespondents=[0])


def test_the_unit_of_exposure_does_not_matter_and_none_is_unobserved():
    hours = np.where(BARRED, 0, HOURS)
    fits = [quick_fit(ml.Multiplex(COUNTS, exposure=unit * hours)) for unit in (1, 3600)]
    assert_same_draws(*fits)
    np.testing.assert_array_equal(np.isnan(fits[0].multiplex.adjacency()), [BARRED] * 2)
    assert "rate weights" in repr(fits[0])
    assert "weights" not in repr(quick_fit(ml.Multiplex(TIES, exposure=HOURS)))
    with pytest.warns(ml.DataWarning, match="exposure has no value for"):
        ml.Multiplex(TIES, exposure=np.where(BARRED, np.nan, HOURS))


def test_a_rate_has_no_odds_ratio():
    fit = quick_fit(ml.Multiplex(COUNTS, exposure=HOURS), covariates={"same": WITHIN})
    assert fit.covariate_effects()["odds_ratio"].isna().all()
    ratios = fit.marginal_effects("rate")["ratio"]
    np.testing.assert_allclose(
        ratios, np.exp(-np.median(fit.draws["layer_coefficients"], (0, 1)))[:, 0], rtol=0.01
    )
    assert "a pair's rate" in fit.findings()


def test_nothing_predicted_or_simulated_breaks_the_design(fit):
    ruled_out = BARRED | ~WITHIN
    chances = fit.edge_probabilities()
    assert not chances[:, ruled_out].any()
    assert (chances[:, ~ruled_out & OTHERS] > 0).all()
    np.testing.assert_allclose(fit.predict([(0, 3), (0, 1)], 1), [chances[1, 0, 3], 0], atol=1e-9)
    likely = fit.likely_edges(1000)
    assert len(likely) == 2 * (~ruled_out & OTHERS).sum() - np.nansum(fit.multiplex.adjacency())
    simulated = [fit.simulate(rng=seed) for seed in range(10)]
    ties = np.array([x.adjacency() for x in simulated])
    assert not ties[..., ruled_out].any()
    assert ties.sum(axis=3).max() == 2
    assert ties[:, :, 4].any()
    assert simulated[0].groups == ROOMS.tolist()
    checks = fit.goodness_of_fit(simulations=5, rng=0).query("statistic == 'density'")
    assert (
        checks["97.5%"] <= 2 * 17 / np.delete(~ruled_out & OTHERS, 4, axis=0).sum() + 1e-9
    ).all()


def test_the_words_state_the_design_and_a_saved_fit_keeps_it(fit, tmp_path):
    text = fit.methods_text()
    for part in ("in 3 groups", "5 to 7 nodes", "1 nonrespondent", "as an offset", "capped at 2"):
        assert part in text
    assert f"{2 * BARRED.sum()} further dyads could have no tie" in text
    assert "whom a node would name with no cap" in fit.findings()
    fit.save(tmp_path / "fit")
    again = ml.load(tmp_path / "fit")
    assert (again.methods_text(), again.findings()) == (text, fit.findings())
    np.testing.assert_array_equal(again.edge_probabilities(), fit.edge_probabilities())


def test_each_group_has_its_own_map_and_its_own_panel(fit, tmp_path):
    for room in "abc":
        assert abs(fit.positions[room == ROOMS].mean(axis=0)).max() < fit.positions.std()
    assert fit.node_table()["group"].tolist() == ROOMS.tolist()
    ax, points = fit.plot_latent_space(), np.array(list(fit.layout().values()))
    frames = [x.get_bbox() for x in ax.patches if isinstance(x, Rectangle)]
    inside = [[frame.contains(*point) for frame in frames] for point in points]
    np.testing.assert_array_equal(inside, ROOMS[:, None] == list("abc"))
    fit.write_gexf(tmp_path / "rooms.gexf")
    nodes = [data for _, data in nx.read_gexf(tmp_path / "rooms.gexf").nodes(data=True)]
    assert [data["lsm_group"] for data in nodes] == ROOMS.tolist()
    across = np.array([data["viz"]["position"]["x"] for data in nodes])
    assert across[ROOMS == "a"].max() < across[ROOMS == "b"].min()


@pytest.mark.parametrize("kind", ["direct", "overall"])
def test_each_group_has_its_own_marginal_effect(fit, kind):
    table = fit.marginal_effects(kind=kind, by="group")
    assert table.index.tolist() == [("same(sex)", room) for room in "abc"]
    assert table[["before", "after"]].stack().between(0, 1).all()
    seen = ~np.isnan(fit.multiplex.adjacency()) & ~BARRED & WITHIN & OTHERS
    if kind == "direct":
        sizes = [seen[:, room == ROOMS].sum() for room in "abc"]
        whole = fit.marginal_effects(by=None)["after"].iloc[0]
        assert np.average(table["after"], weights=sizes) == pytest.approx(whole)
    if kind == "direct" and fit.method == "map":
        chances = fit.edge_probabilities(given_pair=False, covariates={"same(sex)": 1})
        expected = [chances[seen & (room == ROOMS)[:, None]].mean() for room in "abc"]
        np.testing.assert_allclose(table["after"], expected, rtol=1e-6)


def test_a_dict_of_sparse_layers_is_no_dict_of_groups():
    multiplex = ml.Multiplex({"p": sparse.dok_array(TIES[0]), "q": sparse.dok_array(TIES[1])})
    assert (multiplex.layer_names, multiplex.groups) == (["p", "q"], None)


def test_whole_groups_can_be_held_out():
    models = {"plain": {}, "sex": {"covariates": "same(sex)"}}
    options = {"criterion": "groups", "draws": 30, "warmup": 30, "chains": 1, "rng": 0}
    with warnings.catch_warnings(action="ignore", category=ml.ConvergenceWarning):
        table = ml.Multiplex(in_rooms(), groups="room").compare_models(models, **options)
    assert table["log_loss"].between(0.6, 0.9).all()  # These ties are a coin's.
    with pytest.raises(ValueError, match="built with groups="):
        ml.Multiplex(random_ties()).compare_models(["NN"], criterion="groups")


def test_a_simulation_takes_a_design():
    design = {"groups": ROOMS, "impossible": BARRED, "nonrespondents": [4], "max_ties": 2}
    multiplex, truth = ml.simulate("PP", n_layers=2, **design, rng=0)
    ties = multiplex.adjacency()
    assert np.nansum(ties, axis=2).max() == 2
    assert not ties[:, BARRED | ~WITHIN].any()
    assert np.isnan(ties[0, 4]).sum() == (WITHIN & ~BARRED & OTHERS)[4].sum()
    assert truth.group_intercepts.shape == (2, 3)
    hours = np.kron([[1, 9], [1, 9]], np.ones((30, 30)))
    counts = ml.simulate(
        "NN", n_nodes=60, n_layers=1, beta=0, exposure=hours, weights="count", rng=0
    )
    means = np.array(
        [counts[0].weights()[0][(hours == x) & ~np.eye(60, dtype=bool)].mean() for x in (1, 9)]
    )
    np.testing.assert_allclose(means, np.exp(2) * np.array([1 / 3, 3]), rtol=0.1)


def test_the_command_takes_a_design(tmp_path, capsys):
    ties = CAPPED[0] * (np.arange(18) != 4)[:, None]
    tables = {
        "edges": pd.DataFrame(np.argwhere(ties), columns=["from", "to"]),
        "nodes": pd.DataFrame({"id": range(18), "room": ROOMS}),
        "dyads": pd.DataFrame(np.argwhere(WITHIN), columns=["from", "to"]),
    }
    tables["dyads"] = tables["dyads"].assign(hours=HOURS[WITHIN], apart=1 * BARRED[WITHIN])
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    arguments = [
        "fit",
        tmp_path / "edges.csv",
        "--out",
        tmp_path / "out",
        "--method",
        "map",
        "--directed",
    ]
    arguments += ["--nodes", tmp_path / "nodes.csv", "--dyads", tmp_path / "dyads.csv"]
    arguments += ["--groups", "room", "--exposure", "hours", "--impossible", "apart"]
    arguments += ["--nonrespondents", "4"]
    assert not main([*map(str, arguments), "--max-ties", "2", "--no-reverse"])
    assert "in 3 groups" in capsys.readouterr().out
    found, expected = ml.load(tmp_path / "out/fit.lsm"), whole_design().subset(layers=0)
    np.testing.assert_array_equal(found.multiplex.adjacency(), expected.adjacency())
    assert "capped at 2" in found.methods_text()


def hints(multiplex):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        multiplex.fit_lsm("NN", method="map", max_iterations=1, rng=0)
    return " ".join(str(x.message) for x in caught if x.category is ml.DataWarning)


def unstated(option):
    ties = ml.simulate("PP", n_nodes=40, n_layers=2, alpha=0, reciprocity=1, rng=0)[0].adjacency()
    if option == "max_ties":
        return ties * (ties.cumsum(axis=2) <= 3)
    if option == "nonrespondents":
        return ties * (np.arange(40) > 7)[:, None]
    if option == "reverse":
        return np.array([ties[0], ties[0].T])
    return in_rooms() if option == "groups" else ties


@pytest.mark.parametrize(
    ("option", "value"),
    [("groups", "'room'"), ("max_ties", 3), ("nonrespondents", ""), ("reverse", [1])],
)
def test_an_unstated_design_is_noticed_until_it_is_stated_or_denied(option, value):
    assert f"{option}={value}" in hints(ml.Multiplex(unstated(option)))
    assert option not in hints(ml.Multiplex(unstated(option), **{option: False}))
    assert not hints(ml.Multiplex(unstated(None)))


def test_a_hub_is_set_against_the_median_node():
    """A few nodes that send nothing lower the mean, and must not make the others stand out."""
    rng = np.random.default_rng(0)
    ties = (rng.random((3, 40, 40)) < 0.3) * (np.arange(40) > 9)[:, None]
    fit = quick_fit(ml.Multiplex(ties, nonrespondents=False), "PN", draws=300, warmup=150)
    assert "no clear sign that any node sends many ties" in fit.findings()


def test_small_random_networks_are_seldom_said_to_have_a_cap():
    found = [
        list(full_lists(ml.Multiplex(random_ties(10, seed=seed))._network.observed))
        for seed in range(300)
    ]
    assert sum(map(bool, found)) <= 1


def test_a_layer_is_not_taken_for_its_own_negative_ties_turned_round():
    signs = np.random.default_rng(0).choice([-1, 1], (30, 30)) * (1 - np.eye(30))
    assert not transposed_layers(ml.Multiplex(signs, negative="layer")._network.observed)
