"""A dyad has one sign, so a negative layer is modelled given that there is no positive tie."""

import itertools
import json
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.special import expit

import multiplex_lsm as ml
from tests.helpers import by_pair, each_draw, log_likelihood, parsed, probabilities, quick_fit
from tests.studies import fit_quietly, squared_distances, ties_from

METHODS = ["mcmc", "variational", "map"]


def feelings(seed, n=50):
    """Each pair is friendly by its distance, or hostile by chance. There are no bonds."""
    rng = np.random.default_rng(seed)
    friendly = ties_from(0.5 - squared_distances(rng.normal(size=(n, 2))), rng, 1)[0]
    signs = np.triu(np.where(rng.random((n, n)) < 0.1, -1, friendly), 1)
    return signs + signs.T


def random_signs(directed, n=9, n_layers=1, missing=0.2):
    rng = np.random.default_rng(0)
    signs = rng.choice([-1.0, 0, 1], (n_layers, n, n), p=[0.25, 0.45, 0.3])
    signs[rng.random(signs.shape) < missing] = np.nan
    signs[:, range(n), range(n)] = 0
    return signs if directed else np.triu(signs) + np.triu(signs).swapaxes(1, 2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [0, *(pytest.param(x, marks=pytest.mark.slow) for x in (1, 2))])
def test_signs_that_exclude_each_other_are_no_bond(seed, method):
    fit = fit_quietly(ml.Multiplex({"feels": feelings(seed)}, negative="layer"), method=method)
    with pytest.warns(UserWarning, match="no clear sign of bonds"):
        fit.bond_probabilities()
    assert "given no positive one" in fit.methods_text()


def test_the_same_ties_as_two_independent_layers_do_show_bonds():
    signs = feelings(0)
    fit = fit_quietly(ml.Multiplex([signs > 0, signs < 0]), signed=True)
    assert "of pairs have a bond" in fit.findings()


def chance_of_negative(named, ties, directed):
    """By enumeration: of no positive tie and a negative one, given the rest of the pair."""
    found, upper = np.zeros(ties.shape[1:]), np.triu(np.ones(ties.shape[1:], dtype=bool), 1)
    for half in (upper, upper.T):
        chances = {}
        for outcome in itertools.product((0, 1), (0, 1)):
            changed = ties.copy()
            changed[:, half] = np.array(outcome)[:, None]
            chances[outcome] = np.exp(by_pair(named, changed, directed))
        found[half] = (chances[0, 1] / sum(chances.values()))[half]
    return found


@pytest.mark.parametrize("model", ["N s", "P bs", "PP rs", "PP rbs"])
def test_the_likelihood_and_the_probabilities_are_those_of_an_enumeration(model):
    directed = len(parsed(model)[0]) == 2
    multiplex = ml.Multiplex(random_signs(directed), directed=directed, negative="layer")
    fit, recorded = quick_fit(multiplex, model, draws=5), multiplex.adjacency()
    assert not np.isnan(recorded[1, recorded[0] == 1]).any()
    ties = np.array([recorded[0], np.where(recorded[0] == 1, np.nan, recorded[1])])
    given, marginal = [], []
    for named in each_draw(fit):
        assert named["log_likelihood"] == pytest.approx(log_likelihood(named, ties, directed))
        if_not_positive = probabilities(named, ties, directed)[1] * (ties[0] == 0)
        if_unknown = chance_of_negative(named, ties, directed)
        given.append(np.where(np.isnan(ties[0]), if_unknown, if_not_positive))
        marginal.append(chance_of_negative(named, ties * np.nan, directed))
    pairs = list(np.ndindex(9, 9))
    for given_pair, expected in ((True, given), (False, marginal)):
        expected = np.mean(expected, axis=0)
        found = fit.edge_probabilities(given_pair=given_pair)[1]
        np.testing.assert_allclose(found, expected, atol=1e-9)
        found = fit.predict(pairs, 1, given_pair=given_pair)
        np.testing.assert_allclose(found, expected.ravel(), atol=1e-9)


@pytest.fixture(scope="module")
def waves():
    signs = random_signs(True, n=14, n_layers=3, missing=0.05)
    return quick_fit(ml.Multiplex(signs, negative="layer", times=range(3)), draws=40, warmup=60)


def test_nothing_simulated_or_suggested_has_both_signs(waves):
    simulated = np.array([waves.simulate(rng=seed).adjacency() for seed in range(20)])
    assert simulated[:, 3:].any()
    assert not (simulated[:, :3] * simulated[:, 3:]).any()
    either = np.nan_to_num(waves.multiplex.adjacency()).reshape(2, 3, 14, 14).sum(axis=0)
    likely, names = waves.likely_edges(10_000), waves.multiplex.layer_names
    times = likely["layer"].map(names.index) % 3
    assert len(likely) == 2 * (3 * 14 * 13 - either.sum())
    assert not either[times, likely["source"], likely["target"]].any()
    densities = waves.goodness_of_fit(simulations=100, rng=0).query("statistic == 'density'")
    assert densities["observed"].tolist() == pytest.approx(waves.multiplex.densities())
    np.testing.assert_allclose(densities["mean"], densities["observed"], atol=0.03)


@pytest.mark.parametrize("steps", [1, 3])
def test_a_forecast_gives_a_dyad_one_sign(waves, steps):
    forecast, off = waves.forecast(steps), ~np.eye(14, dtype=bool)
    futures = np.array([forecast.simulate(rng=seed).adjacency() for seed in range(600)])
    chances = forecast.edge_probabilities()
    assert not futures.prod(axis=1).any()
    assert chances.sum(axis=0).max() <= 1
    np.testing.assert_allclose(futures[..., off].mean((0, 2)), chances[:, off].mean(1), atol=0.02)
    for mean, past in zip(
        chances[:, off].mean(1), np.split(waves.multiplex.densities(), 2), strict=True
    ):
        assert abs(mean - past.mean()) < 3 * np.sqrt(past.mean() / (3 * off.sum()))


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_a_new_node_and_a_saved_fit_keep_to_one_sign(waves, tmp_path):
    graph = nx.DiGraph([("new", 0, {"weight": 1}), ("new", 1, {"weight": -1})])
    placed = waves.place({0: graph})
    friend, stranger = placed.predict([("new", 0), ("new", 2)], "0 (negative)")
    assert friend == 0 < stranger
    waves.save(tmp_path / "fit")
    np.testing.assert_array_equal(
        ml.load(tmp_path / "fit").edge_probabilities(), waves.edge_probabilities()
    )


def test_an_enemy_who_became_a_friend_is_not_remembered_as_an_enemy():
    signs = random_signs(True, n_layers=3, missing=0)
    signs[:, 0, 1], signs[:, 0, 2] = [-1, 1, 0], [-1, np.nan, 0]
    fit = quick_fit(ml.Multiplex(signs, negative="layer", times=range(3)))
    earlier = fit._result.posterior.observed.earlier
    assert earlier.at(5, np.array([0, 0]), np.array([1, 2])).tolist() == [0, 1]


def test_a_wave_without_one_of_the_signs_is_observed_to_have_none():
    signs = random_signs(True, n_layers=3, missing=0)
    signs[1], signs[2] = signs[1].clip(max=0), signs[2].clip(0)
    multiplex = ml.Multiplex(signs, negative="layer", times=range(3))
    assert multiplex.relations == ["ties"] * 3 + ["ties (negative)"] * 3
    np.testing.assert_array_equal(multiplex.adjacency(), [*(signs > 0), *(signs < 0)])


def test_dyads_with_both_signs_are_counted_or_else_make_two_plain_relations():
    graph = nx.MultiGraph(nx.from_numpy_array(feelings(0, n=30)))
    friends = [(i, j) for i, j, weight in graph.edges(data="weight") if weight > 0]
    graph.add_edge(*friends[0], weight=-1)
    with pytest.warns(ml.DataWarning, match="both signs on 1 dyad"):
        assert (
            "given no positive" in quick_fit(ml.Multiplex(graph, negative="layer")).methods_text()
        )
    graph.add_edges_from(friends[::2], weight=-1)
    assert (
        "given no positive" not in quick_fit(ml.Multiplex(graph, negative="layer")).methods_text()
    )


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_cross_validation_scores_a_negative_dyad_given_no_positive_tie():
    """Half the dyads are positive, and half the rest negative, so every held-out dyad is a toss."""
    signs = np.random.default_rng(0).choice([-1, 0, 1, 1], (40, 40)) * (1 - np.eye(40))
    options = {"criterion": "cv", "folds": 2, "signed": True, "draws": 60, "warmup": 60, "rng": 0}
    table = ml.Multiplex(signs, negative="layer").compare_models(["NN"], dim=1, **options)
    assert table["log_loss"].item() == pytest.approx(-np.log(expit(0)), abs=0.015)


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_an_older_fit_goes_on_with_independent_signs_and_a_refit_does_not():
    with zipfile.ZipFile(
        path := Path(__file__).parents[1] / "fixtures/format6_mcmc.lsm"
    ) as archive:
        assert json.loads(archive.read("header.json"))["network"]["negative"]
    fit = ml.load(path).extend(2)
    assert "given no positive" not in fit.methods_text()
    assert "given no positive" in quick_fit(fit.multiplex).methods_text()
