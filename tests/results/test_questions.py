"""Ranks, statistics of graphs, shares of the variance, and attributes."""

import copy
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import rankdata, spearmanr
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression

import multiplex_lsm as ml
from multiplex_lsm.cli import main
from multiplex_lsm.inference.draws.filling import Filling
from tests.helpers import quick_fit, random_ties, shared
from tests.studies import fit_quietly, squared_distances, ties_from, with_traits

N = 40


@cache
def town():
    """Age rises along one axis, wards are three patches, and luck and colour are noise."""
    rng = np.random.default_rng(0)
    ward = np.arange(N) % 3
    z = 0.5 * rng.normal(size=(N, 2)) + 1.6 * np.array([[0, 0], [1, 0], [0.5, 0.9]])[ward]
    traits = {
        "age": 40 + 10 * z[:, 0] + rng.normal(size=N),
        "ward": np.array(list("abc"))[ward],
        "luck": rng.normal(size=N),
        "colour": rng.choice(["red", "blue"], N),
        "name": [f"n{i}" for i in range(N)],
    }
    ties = ties_from(1 + rng.normal(size=(N, 1)) - squared_distances(z), rng)
    return ties, traits


@cache
def town_fit(method="mcmc"):
    ties, traits = town()
    return fit_quietly(with_traits(ties, **traits), method=method)


def with_draws(fit, change):
    """A copy whose draws have been changed."""
    other, draws = copy.copy(fit), fit._result.outcome.draws.copy()
    change(fit._result.posterior.layout.split(draws))
    other._result = replace(fit._result, outcome=replace(fit._result.outcome, draws=draws))
    return other


def text_of(table):
    return " ".join(repr(table).split())


# Ranks


@pytest.mark.parametrize(("of", "layer"), [("sender", None), ("receiver", 1), ("dominance", None)])
def test_ranks_are_those_of_a_loop_over_the_draws(of, layer):
    fit = town_fit()
    draws = dict(fit.draws) | {"dominance": fit.draws["sender"] - fit.draws["receiver"]}
    scores = draws[of].mean(axis=2) if layer is None else draws[of][:, :, layer]
    ranks = rankdata(-scores.reshape(-1, N), axis=1)
    table = fit.ranks(of, layer)
    assert table["rank"].is_monotonic_increasing
    table = table.loc[range(N)]
    expected = np.quantile(ranks, [0.5, 0.025, 0.975], axis=0).T
    np.testing.assert_allclose(table[["rank", "2.5%", "97.5%"]], expected, atol=1)
    np.testing.assert_allclose(table["first"], (ranks == 1).mean(axis=0))


@pytest.mark.parametrize("method", ["mcmc", "variational"])
def test_dominance_finds_a_hierarchy(method):
    rng = np.random.default_rng(0)
    status = rng.normal(size=N)
    eta = status[:, None] - status - squared_distances(0.5 * rng.normal(size=(N, 2)))
    fit = fit_quietly(ml.Multiplex(ties_from(eta, rng)), method=method)
    table, truth = fit.ranks("dominance").loc[range(N)], rankdata(-status)
    assert spearmanr(table["rank"], truth)[0] > 0.9
    assert ((table["2.5%"] <= truth) & (truth <= table["97.5%"])).mean() >= 0.85


def test_nodes_that_are_alike_get_no_sure_rank():
    rng = np.random.default_rng(0)
    fit = fit_quietly(ml.Multiplex(ties_from(-squared_distances(rng.normal(size=(N, 2))), rng)))
    table = fit.ranks("sender")
    assert table["first"].max() < 0.3
    assert (table["97.5%"] - table["2.5%"]).quantile(0.1) > N / 2


def test_a_pinned_nodes_rank_is_not_put_down_to_the_data():
    ties = random_ties()
    assert "pins one node" in str(quick_fit(ties, "CN").ranks("sender"))
    assert "pins one node" not in str(quick_fit(ties, "PP").ranks("sender"))


@pytest.mark.slow
def test_the_hierarchy_of_hiring_is_that_of_a_published_ranking():
    folder = shared("data/designs/faculty_cs")
    hires = pd.read_csv(folder / "edges.csv").query("source != target")
    fit = fit_quietly(ml.Multiplex.from_edgelist(hires, directed=True))
    published = pd.read_csv(folder / "nodes.csv", index_col="node")["usnews2010"].dropna()
    assert spearmanr(fit.ranks("dominance")["rank"][published.index], published)[0] >= 0.87


def test_nodes_are_ranked_within_their_group_and_mode():
    rng, group, mode = np.random.default_rng(0), np.arange(24) // 12, np.arange(24) % 2
    ties = ties_from(np.zeros((24, 24)), rng) * (group[:, None] == group) * (mode[:, None] < mode)
    fit = quick_fit(ml.Multiplex(ties, directed=True, groups=group, modes=mode), None, draws=40)
    table = fit.ranks("sender")
    assert table["rank"].isna().tolist() == [False] * 12 + [True] * 12
    assert set(table.dropna().index) == set(np.flatnonzero(mode == 0))
    np.testing.assert_allclose(table.dropna().groupby("group")["first"].sum(), 1)
    assert table["97.5%"].max() <= 6
    assert [x.get_text() for x in fit.plot_ranks("sender", top=2).get_yticklabels()][::3] == [
        "mode 0, group 0",
        "mode 0, group 1",
    ]
    with pytest.raises(ValueError, match=r"both a sender and a receiver.*'sender' or 'receiver'"):
        fit.ranks("dominance")


def test_a_relation_stands_for_its_waves():
    ties = np.vstack([town()[0], town()[0][::-1]])
    multiplex = ml.Multiplex(ties, times=[0, 1, 0, 1], relations=list("xxyy"))
    fit = quick_fit(multiplex, None, draws=20)
    assert fit.ranks("sender", "y").equals(fit.ranks("sender", list(multiplex.layer_names[2:])))


# Statistics of graphs


def test_with_nothing_unobserved_the_completed_network_has_no_uncertainty():
    fit = town_fit()
    table = fit.node_statistic(nx.betweenness_centrality, 1)
    truth = pd.Series(nx.betweenness_centrality(fit.multiplex.graphs[1]))
    np.testing.assert_allclose(table, np.tile(truth[table.index], (4, 1)).T)
    assert "has no uncertainty" in text_of(table)
    again = fit.graph_statistic(nx.density, 1, "replicated", rng=0, simulations=40)
    assert again["2.5%"] < again["observed"] == nx.density(fit.multiplex.graphs[1]) < again["97.5%"]
    assert "formed again" in text_of(again)


def test_several_layers_make_one_graph_with_the_nodes_attributes():
    fit, (ties, _) = town_fit(), town()
    assert fit.graph_statistic(nx.number_of_edges)["observed"] == ties.any(axis=0).sum()
    alike = partial(nx.attribute_assortativity_coefficient, attribute="ward")
    found = fit.graph_statistic(alike, 0)
    assert found["observed"] == pytest.approx(alike(fit.multiplex.graphs[0]))
    assert found.name == "attribute_assortativity_coefficient"


def test_intervals_hold_the_centralities_of_the_whole_network():
    rng = np.random.default_rng(0)
    ties = ties_from(1 - squared_distances(rng.normal(size=(N, 2))), rng, 1)
    seen = np.where(rng.random(ties.shape) < 1 / 3, np.nan, ties)
    fit = fit_quietly(ml.Multiplex(seen, directed=True))
    for function, least in ((nx.betweenness_centrality, 0.8), (nx.degree, 0.9)):
        table = fit.node_statistic(function, rng=0, simulations=100)
        truth = pd.Series(dict(function(nx.DiGraph(ties[0]))))
        assert truth.between(table["2.5%"] - 1e-9, table["97.5%"] + 1e-9).mean() >= least
    assert (table["2.5%"] >= table["observed"]).all()
    assert abs(table["median"] - truth).mean() < 0.4 * (truth - table["observed"]).mean()


def test_a_pairs_gaps_are_filled_together_given_the_rest_of_it():
    """This sums over every outcome of one pair's four dyads, of which one is known to be a tie."""
    ties = town()[0].copy()
    ties[:, 0, 1], ties[:, 1, 0] = [1, np.nan], np.nan
    result = quick_fit(ml.Multiplex(ties, directed=True), None, draws=2)._result
    named = result.posterior.layout.unpack(result.pooled[0].copy())
    named |= {"reciprocity": np.array([1.5, -1]), "bond_strength": np.array([2, 3.0])}
    named |= {"bond_shares": np.array([0.6, 0.2, 0.2]), "positions": np.zeros((N, 2))}
    named |= {"alpha": np.array([-2, -1.5]), "sender": np.zeros((2, N))}
    etas = np.array([result.posterior.log_odds(named, k, [0, 1], [1, 0]) for k in (0, 1)])
    outcomes, exact = np.array(list(product((0, 1), repeat=4))).reshape(-1, 2, 2), np.zeros(16)
    for bond, share in zip(product((0, 1), repeat=2), (0.6, 0.1, 0.1, 0.2), strict=True):
        logs = (outcomes * (etas + np.outer(named["bond_strength"], bond))).sum(axis=(1, 2))
        weights = np.exp(logs + outcomes.prod(axis=2) @ named["reciprocity"])
        exact += share * weights / weights.sum()
    filling = Filling(result.posterior, result.network.observed, [0, 1])
    filling.pairs, rng = filling.pairs.repeat(8000, axis=0), np.random.default_rng(0)
    edges = filling.edges(named, rng)
    shares = [(edges[k][:, 0] == source).sum() / 8000 for k, source in ((0, 1), (1, 0), (1, 1))]
    marginals = exact[8:] @ outcomes[8:].reshape(8, 4)[:, 1:] / exact[8:].sum()
    np.testing.assert_allclose(shares, marginals, atol=0.02)
    assert abs(marginals - expit(etas.ravel()[1:])).min() > 0.1


def test_filling_respects_caps_signs_and_what_is_impossible():
    rng, ties = np.random.default_rng(0), town()[0][:1].copy()
    capped = ties * (ties.cumsum(axis=2) <= 4)
    capped[0, :3], impossible = 0, np.zeros((N, N))
    impossible[0, : N - 2] = 1
    design = {"max_ties": 4, "nonrespondents": [0, 1, 2], "impossible": impossible}
    fit = quick_fit(ml.Multiplex(capped, directed=True, **design), None, draws=30)
    table = fit.node_statistic(lambda graph: graph.out_degree, rng=0, simulations=30)
    assert table["97.5%"][0] <= 2 < table["97.5%"][[1, 2]].max() == table["97.5%"].max() == 4

    signs = np.where(rng.random((N, N)) < 0.3, np.nan, ties[0] - (1 - ties[0]) * town()[0][1])
    result = quick_fit(ml.Multiplex([signs], directed=True, negative="layer"), None)._result
    named = result.posterior.layout.unpack(result.pooled[0]) | {"alpha": np.array([3, 3.0])}
    edges = Filling(result.posterior, result.network.observed, [1]).edges(named, rng)
    positive, negative = ({*map(tuple, edges[k])} for k in (0, 1))
    assert positive
    assert negative
    assert not positive & negative
    assert all(np.isnan(signs[pair]) for pair in positive | negative)


def test_filled_ties_get_weights_and_absent_nodes_get_ties():
    whole = ml.simulate("P", n_nodes=30, n_layers=2, weights="lognormal", rng=0)[0]
    graphs = [graph.copy() for graph in whole.graphs]
    gone = max(graphs[0], key=graphs[0].degree)
    graphs[0].remove_node(gone)
    fit = fit_quietly(ml.Multiplex(graphs, absent="missing"))
    table = fit.node_statistic(partial(nx.degree, weight="weight"), 0, rng=0, simulations=50)
    kept = pd.Series(dict(graphs[0].degree(weight="weight")))
    np.testing.assert_allclose(table["observed"][kept.index], kept)
    assert table["observed"][gone] == 0 < table["2.5%"][gone] != round(table["2.5%"][gone])


def test_an_executor_gives_the_same_and_progress_shows(capsys):
    call = partial(town_fit().node_statistic, nx.pagerank, 0, "replicated", 0, simulations=6)
    with ProcessPoolExecutor(1) as pool:
        assert call(executor=pool).equals(call(progress=True))
    assert "network" in capsys.readouterr().err


def test_a_function_that_does_not_suit_is_told_so():
    fit, calls = town_fit(), []

    def fragile(graph):
        calls.append(graph)
        return 1 / (len(calls) == 1)

    with pytest.raises(TypeError, match=r"one number\. Use graph_statistic"):
        fit.node_statistic(nx.density)
    with pytest.raises(TypeError, match="Use node_statistic"):
        fit.graph_statistic(nx.pagerank)
    for function in (nx.edge_betweenness_centrality, nx.community.louvain_communities, str):
        with pytest.raises(TypeError, match="a number for each node"):
            fit.node_statistic(function)
    with pytest.raises(ZeroDivisionError, match="on a replicated network"):
        fit.graph_statistic(fragile, of="replicated")


# Shares of the variance


@pytest.mark.parametrize("method", ["mcmc", "variational"])
def test_the_shares_are_those_of_the_true_parts(method):
    rng = np.random.default_rng(0)
    sends, gets = rng.normal(size=(2, 60)) * [[1.5], [0.5]]
    apart, kin = squared_distances(0.6 * rng.normal(size=(60, 2))), rng.normal(size=(60, 60))
    ties = ties_from(sends[:, None] + gets + 1 - apart + kin, rng, 1)
    fit = fit_quietly(ml.Multiplex(ties, directed=True), covariates={"kin": kin}, method=method)
    parts = np.array([x.var() for x in (sends, gets, apart, kin)] + [0, np.pi**2 / 3])
    table = fit.variance_shares()
    assert list(table) == ["sender", "receiver", "distance", "covariates", "reciprocity", "noise"]
    np.testing.assert_allclose(table.iloc[0], parts / parts.sum(), atol=0.07)
    long = fit.variance_shares(intervals=True)
    assert long["share"].between(long["2.5%"], long["97.5%"]).all()
    assert "%) to differences between senders" in " ".join(fit.findings().split()).replace(
        "is due ", ""
    )
    widths = [bar.get_width() for bar in fit.plot_variance_shares().patches]
    np.testing.assert_allclose(widths, table.iloc[0])


def test_the_papers_effects_and_the_bonds_count_in_log_odds():
    fit = quick_fit(ml.Multiplex(town()[0]), "CV", bonds=True, draws=1, chains=1)
    apart = squared_distances(fit.positions)[~np.eye(N, dtype=bool)]
    bonded = fit.bond_shares @ [0, 0.5, 1]
    parts = [
        (fit.alpha / 2) ** 2 * fit.sender.var(axis=1),
        (fit.alpha / 2) ** 2 * fit.receiver.var(axis=1),
        fit.beta**2 * apart.var(),
        fit.bond_strength**2 * bonded * (1 - bonded),
        [np.pi**2 / 3] * 2,
    ]
    np.testing.assert_allclose(fit.variance_shares().T, parts / np.sum(parts, axis=0), rtol=1e-6)


def test_where_nothing_is_there_no_share_is_stated():
    fit = fit_quietly(ml.Multiplex(ties_from(np.full((N, N), -1.0), np.random.default_rng(0))))
    assert "Of the variance" not in fit.findings()
    assert "no clear sign of a map" in text_of(fit.variance_shares())


def test_a_layer_of_weights_alone_has_their_noise():
    rng = np.random.default_rng(0)
    apart = squared_distances(rng.normal(0, 0.7, (N, 2)))
    flows = np.exp(-apart + rng.normal(0, 0.5, (N, N))) * (1 - np.eye(N))
    fit = fit_quietly(ml.Multiplex([flows], directed=True))
    truth = 0.25 / (0.25 + apart.var())
    assert fit.variance_shares()["noise"].item() == pytest.approx(truth, rel=0.25)


# What the map means


def test_the_shares_of_attributes_are_those_of_scikit_learn():
    fit, traits = town_fit(), town()[1]
    z = fit.positions

    def hold(blocks):
        blocks["positions"][:] = z

    table = with_draws(fit, hold).attribute_fit()
    assert list(table.index) == ["age", "ward", "luck", "colour"]
    for name in ("age", "luck"):
        plain = LinearRegression().fit(z, traits[name]).score(z, traits[name])
        assert table["share"][name] == pytest.approx(plain)
    assert table["shuffled"]["luck"] == pytest.approx(2 / (N - 1), rel=0.15)
    chances = LinearDiscriminantAnalysis(solver="lsqr").fit(z, traits["ward"]).predict_proba(z)
    truth = pd.get_dummies(traits["ward"]).to_numpy(dtype=float)
    explained = 1 - ((truth - chances) ** 2).sum() / (N * truth.var(axis=0).sum())
    assert table["share"]["ward"] == pytest.approx(explained, abs=0.01)


def test_shuffled_attributes_are_found_once_in_twenty():
    fit, (ties, traits), rng = copy.copy(town_fit()), town(), np.random.default_rng(0)
    shuffled = {f"{x}{i}": rng.permutation(traits[x]) for x in ("age", "ward") for i in range(50)}
    network = with_traits(ties, **shuffled, **traits)._network
    fit._result = replace(fit._result, network=network)
    found = fit.attribute_fit()["p_value"] <= 0.05
    assert found[["age", "ward"]].all()
    assert 1 <= found[list(shuffled)].sum() <= 11


def test_differences_between_groups_are_not_put_down_to_their_maps():
    ties, traits = town()
    group, both = np.repeat([0, 1], N), np.kron(np.eye(2), ties)
    graphs = with_traits(both, age=np.r_[traits["age"], -traits["age"]], room=100.0 * group).graphs
    fit = fit_quietly(ml.Multiplex(graphs, groups=group))
    table = fit.attribute_fit()
    assert table["share"]["age"] > 0.7
    assert np.isnan(table["share"]["room"])
    assert len([x for x in fit.plot_latent_space(arrows="age").texts if x.get_zorder() == 5]) == 2


def test_a_covariate_is_not_tested_against_shuffles():
    ties, traits = town()
    fit = quick_fit(with_traits(ties, **traits), None, covariates="same(colour)", draws=20)
    table = fit.attribute_fit()
    assert table["p_value"].isna().tolist() == [False, False, False, True]
    assert "fitted knowing 'colour'" in text_of(table)
    assert "were not used" in text_of(fit.predict_attribute("colour"))


def test_an_arrow_points_where_its_attribute_rises():
    fit, traits = town_fit(), town()[1]
    ax = fit.plot_latent_space(arrows=["age", "luck", "ward"], labels=False)
    arrows = [np.subtract(x.xy, x.xyann) for x in ax.texts if getattr(x, "arrow_patch", None)]
    assert np.corrcoef(fit.positions @ arrows[0], traits["age"])[0, 1] > 0.9
    assert np.linalg.norm(arrows[1]) < np.linalg.norm(arrows[0]) / 2
    (centre,) = (x.xy for x in ax.texts if x.get_text() == "b")
    np.testing.assert_allclose(centre, fit.positions[traits["ward"] == "b"].mean(axis=0))
    key = [x.get_text() for legend in ax.artists for x in legend.get_texts()]
    assert "luck: no clear sign" in key
    assert town_fit("map").plot_latent_space(arrows="age").texts


# Attributes that are missing


def with_hidden(name, hidden, fit=None):
    fit, (ties, traits) = copy.copy(fit or town_fit()), town()
    values = np.where(np.isin(range(N), hidden), None, traits[name])
    fit._multiplex = with_traits(ties, **{name: values})
    fit._result = replace(fit._result, network=fit._multiplex._network)
    return fit


def test_hidden_levels_and_quantities_are_predicted():
    traits, hidden = town()[1], list(range(0, N, 4))
    wards = with_hidden("ward", hidden).predict_attribute("ward")
    assert (list(wards.index), list(wards)) == (hidden, list("abc"))
    np.testing.assert_allclose(wards.sum(axis=1), 1)
    assert (wards.idxmax(axis=1) == traits["ward"][hidden]).mean() >= 0.8
    assert wards.score > 0.75 > 0.4 > wards.baseline
    ages = with_hidden("age", hidden).predict_attribute("age")
    truth = pd.Series(traits["age"][hidden], hidden)
    assert ages.score > 0.7
    assert (ages["value"] - truth).std() < 0.5 * traits["age"].std()
    assert truth.between(ages["2.5%"], ages["97.5%"]).mean() >= 0.8


def test_noise_is_not_predicted():
    colours = with_hidden("colour", range(8)).predict_attribute("colour")
    assert colours.score < colours.baseline + 0.15
    assert abs(colours["red"] - 0.5).mean() < 0.2
    assert with_hidden("luck", range(8)).predict_attribute("luck").score < 0.1


def test_an_attribute_that_cannot_be_used_says_why():
    with pytest.raises(ValueError, match="40 levels among 40 nodes"):
        town_fit().predict_attribute("name")
    with pytest.raises(ValueError, match="only 3 nodes have it"):
        with_hidden("age", range(3, N)).attribute_fit("age")
    with pytest.raises(ValueError, match="Did you mean 'ward'"):
        town_fit().plot_latent_space(arrows=["wards"])
    assert "No node lacks 'ward'" in text_of(town_fit().predict_attribute("ward"))


# With the rest


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("ranks", ["sender"]),
        ("node_statistic", [nx.degree]),
        ("variance_shares", []),
        ("attribute_fit", []),
        ("predict_attribute", ["ward"]),
    ],
)
def test_a_mode_has_no_draws_to_answer_with(name, arguments):
    with pytest.raises(ValueError, match="needs posterior draws"):
        getattr(town_fit("map"), name)(*arguments)


def test_answers_go_on_the_graphs_beside_the_estimates():
    fit = with_hidden("ward", [0, 1])
    fit.attach()
    ranks, wards = fit.ranks("dominance"), fit.predict_attribute("ward")
    for table in (ranks, wards, fit.node_statistic(nx.degree, 1)):
        table.attach()
    first, third = (fit.multiplex.graphs[0].nodes[i] for i in (0, 2))
    assert first["lsm_dominance_rank"] == ranks["rank"][0] <= first["lsm_dominance_rank_high"]
    assert type(first["lsm_dominance_rank"]) is int
    assert first["lsm_predicted_ward"] == wards.loc[0].idxmax()
    assert first["lsm_predicted_ward_probability"] == wards.loc[0].max()
    assert first["lsm_degree[1]"] == fit.multiplex.graphs[1].degree[0]
    assert "lsm_x" in first
    assert "lsm_predicted_ward" not in third
    ranks.head(3).attach(other := igraph.Graph(N), name="top")
    assert {i for i, x in enumerate(other.vs["top"]) if x} == set(ranks.index[:3])

    of_matrices = quick_fit(ml.Multiplex(town()[0]), "CC")
    of_matrices.ranks("sender").attach()
    assert {"lsm_sender", "lsm_sender_rank"} <= set(of_matrices.multiplex.graphs[1].nodes[0])


def test_the_command_writes_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ties, traits = town()
    pd.DataFrame(np.argwhere(ties), columns=["layer", "source", "target"]).to_csv(
        "edges.csv", index=False
    )
    nodes = pd.DataFrame({x: traits[x] for x in ("age", "ward")}).rename_axis("node")
    nodes.mask((nodes.index < 4)[:, None].repeat(2, axis=1)).to_csv("nodes.csv")
    command = "fit edges.csv --nodes nodes.csv --directed --out a --draws 20 --warmup 20 --seed 0 "
    assert main((command + "--statistic densty").split()) != 0
    assert "Did you mean 'density'" in capsys.readouterr().err
    asked = "--statistic density --statistic in_degree_centrality --predict ward --predict age"
    assert main((command + asked).split()) == 0
    written = capsys.readouterr().out.split("Wrote")[1].split()
    assert set(map(Path, written)) == set(Path("a").iterdir())
    fit, read = ml.load("a/fit.lsm"), lambda name: pd.read_csv(f"a/{name}.csv")
    ranks = read("ranks").query("of == 'dominance' and layer.isna()")
    assert ranks["rank"].tolist() == fit.ranks("dominance")["rank"].tolist()
    np.testing.assert_allclose(read("variance_shares")["share"], np.ravel(fit.variance_shares()))
    np.testing.assert_allclose(read("attribute_fit")["share"], fit.attribute_fit()["share"])
    assert read("predicted_attributes")["attribute"].value_counts().to_dict() == {
        "ward": 12,
        "age": 4,
    }
    densities = read("statistics").query("statistic == 'density' and of == 'completed'")
    np.testing.assert_allclose(densities["median"], fit.multiplex.densities())
    assert len(read("statistics")) == 2 * 2 * (1 + N)
