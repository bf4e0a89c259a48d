"""Ties of dislike: reading them, and every loop that once took beta or a bond to be positive."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import multiplex_lsm as ml
from multiplex_lsm._kernels import supported_paths
from multiplex_lsm.cli import main
from multiplex_lsm.inference.draws.averages import partner_probabilities
from multiplex_lsm.inference.likelihood.sampled import SampledLikelihood
from multiplex_lsm.inference.likelihood.sparse import Listing
from multiplex_lsm.inference.optimiser.objective import Objective
from tests.helpers import probabilities, quick_fit, tiled
from tests.inference.test_kernels import Case, assert_gradients_close

WEIGHTS = np.array([[0, 2, -3, 0], [2, 0, 1, -1], [-3, 1, 0, 4], [0, -1, 4, 0]])


def against(model, strength=-2.5, beta=-0.4, **options):
    case = Case(model, **options)
    blocks = case.at.split(case.values)
    blocks["beta"][:] = np.resize([1, beta, 0.5], len(blocks["beta"]))
    blocks.get("bond_strength", np.zeros(3))[1:] = strength
    return case


@pytest.mark.parametrize("model", ["CN s", "P s", "V bs", "PP rbs", "PP rbls"])
@pytest.mark.parametrize("missing", [0, 0.15])
def test_negative_parameters_match_numpy(model, missing):
    case = against(model, n=11, n_covariates=0, missing=missing)
    value, gradient = case.value(case.values), case.gradient(case.values)
    for path in supported_paths():
        assert case.kernel(path).value(case.values) == pytest.approx(value, rel=1e-12)
        assert_gradients_close(case.kernel(path).gradient(case.values), gradient)
    found = partner_probabilities(case.posterior, case.values[None], 1)[:-1]
    np.testing.assert_allclose(found, probabilities(*case.arguments(case.values)), atol=1e-10)


@pytest.mark.parametrize("model", ["NN rbs", "N bs"])
def test_strongly_negative_bonds_in_many_layers_stay_in_range(model):
    case = against(model, strength=-25, n=5, n_layers=60, n_covariates=0, missing=0)
    case.values[case.at["alpha"]] = 12
    moved = np.r_[0:12, case.at["bond_strength"].stop - 3 : case.at.n_moving]
    steps = 1e-5 * np.eye(case.at.size)[moved]
    expected = [(case.value(case.values + s) - case.value(case.values - s)) / 2e-5 for s in steps]
    for path in supported_paths():
        assert case.kernel(path).value(case.values) == pytest.approx(
            case.value(case.values), rel=1e-12
        )
        assert_gradients_close(case.kernel(path).gradient(case.values)[moved], np.array(expected))


@pytest.mark.parametrize("model", ["P bs", "PP rbs"])
def test_tiles_and_drawn_pairs_allow_for_either_sign(model):
    """In a wide space, where far pairs are skipped. A bond of -12 must not shrink their bound."""
    case = against(model, strength=-12, beta=-0.004, n=150, n_covariates=0, missing=0)
    case.values[case.at.positions] *= 12
    case.values[case.at["alpha"]] = -3
    exact, by_tiles = case.kernel().value(case.values), tiled(case.posterior, case.values)
    assert abs(by_tiles(case.values)[0] - exact) <= by_tiles.skipped + 1e-7
    assert by_tiles.skipped > 0
    sampled, rng = (
        SampledLikelihood(Listing(case.posterior, case.values), map),
        np.random.default_rng(0),
    )
    by_alpha = [sampled(case.values, rng)[1][case.at["alpha"]] for _ in range(30)]
    expected = case.kernel().gradient(case.values)[case.at["alpha"]]
    assert (abs(np.mean(by_alpha, axis=0) - expected) < np.std(by_alpha, axis=0) + 0.5).all()


@pytest.mark.parametrize("model", ["PP rbs", "P ls"])
def test_the_optimisers_gradient_is_that_of_its_objective(model):
    case = against(model, n=9, n_covariates=0)
    values = np.where(case.at.free, case.values, case.at.fixed)
    objective = Objective(tiled(case.posterior, values), values)
    steps = np.r_[np.zeros(case.at.free.sum()), 2]
    shifts = 1e-5 * np.eye(len(steps))
    expected = [(objective(steps + s)[0] - objective(steps - s)[0]) / 2e-5 for s in shifts]
    np.testing.assert_allclose(objective(steps)[1], expected, atol=2e-3)


def camps(n=36, seed=0):
    rng, side, graph = np.random.default_rng(seed), np.arange(n) % 2, nx.empty_graph(n)
    for i, j in nx.complete_graph(n).edges:
        if rng.random() < 0.3:
            graph.add_edge(i, j, weight=1 if side[i] == side[j] else -1)
    return graph, side


@pytest.mark.parametrize("method", ["mcmc", "variational"])
def test_two_camps_are_found_and_shown(method, tmp_path):
    graph, side = camps()
    mp = ml.Multiplex({"feels": graph}, negative="layer")
    fit = quick_fit(mp, clusters=2, method=method, draws=200, warmup=200)
    assert adjusted_rand_score(side, fit.clusters) == 1
    assert "In 'feels (negative)', enemies lie far apart" in fit.findings()
    assert "negative weight make up" in fit.methods_text()
    fit.save(tmp_path / "fit")
    fit = ml.load(tmp_path / "fit")
    assert fit.multiplex.negative_layers == ["feels (negative)"]
    edges = nx.read_graphml(fit.write_graphml(tmp_path / "x.graphml")[0], int).edges(
        data="lsm_sign"
    )
    assert sorted(edges) == sorted(graph.edges(data="weight"))
    plain, dashed = fit.plot_latent_space().collections[:2]
    assert len(dashed.get_segments()) == sum(x < 0 for *_, x in edges)
    assert (plain.get_linestyle()[0][1], bool(dashed.get_linestyle()[0][1])) == (None, True)


@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
@pytest.mark.slow
def test_negative_parameters_are_recovered(method):
    given = {"beta": [1, 0.8, -0.25], "bond_strength": [3, 3, -3], "bond_shares": [0.7, 0.3]}
    mp, _ = ml.simulate("P", n_nodes=70, n_layers=3, signed=True, rng=0, **given)
    fit = quick_fit(mp, signed=True, reference_layer=0, method=method, draws=150, warmup=150)
    assert fit.beta == pytest.approx(given["beta"], abs=0.2)
    assert fit.bond_strength[2] < -1.5 < 1.5 < fit.bond_strength[0]
    assert ("It works against other ties" in fit.findings()) == (method != "map")


@pytest.mark.parametrize(("beta", "words"), [(0.8, "are neighbours"), (0, "no clear sign that en")])
def test_enemies_are_not_always_said_to_be_far(beta, words):
    """A 95% interval misses one time in twenty, so three misses in twelve would be 2% likely."""
    said = []
    for seed in [1] if beta else range(12):
        ties = ml.simulate("P", n_layers=2, beta=[1, beta], alpha=[1, -2], rng=seed)[0].adjacency()
        mp = ml.Multiplex([ties[0], -ties[1]], negative="layer")
        assert (mp.layer_names, mp.negative_layers) == ([0, 1], [1])
        said.append(words in quick_fit(mp, draws=200, warmup=150).findings())
    assert np.mean(said) > 0.8


@pytest.mark.parametrize("form", ["matrix", "graph", "table"])
@pytest.mark.parametrize("negative", ["layer", "drop", "tie"])
def test_negative_weights_go_where_they_are_sent(form, negative):
    graph = nx.from_numpy_array(WEIGHTS)
    if form == "table":
        rows = nx.to_pandas_edgelist(graph)
        mp = ml.Multiplex.from_edgelist(rows, nodes=range(4), directed=False, negative=negative)
    else:
        mp = ml.Multiplex(WEIGHTS if form == "matrix" else graph, negative=negative)
    expected = {"layer": [WEIGHTS.clip(0), (-WEIGHTS).clip(0)], "drop": [WEIGHTS.clip(0)]}
    np.testing.assert_array_equal(mp.weights(), expected.get(negative, [WEIGHTS]))
    if negative == "layer":
        assert sorted(mp.graphs[1].edges(data="weight")) == [(0, 2, 3), (1, 3, 1)]
    assert nx.utils.graphs_equal(graph, nx.from_numpy_array(WEIGHTS))


def test_a_negative_layer_shares_its_threshold_and_what_is_missing():
    mp = ml.Multiplex({"x": WEIGHTS}, negative="layer", threshold=1, missing=[[(0, 3)]])
    assert mp.layer_names == ["x", "x (negative)"]
    assert np.isnan(mp.adjacency()[:, 0, 3]).all()
    assert mp.out_degrees().sum(axis=1).tolist() == [4, 2]
    assert mp.subset(layers=[1, 0]).negative_layers == ["x (negative)"]


def test_negative_weights_are_never_read_in_silence():
    for layer in (WEIGHTS, nx.from_numpy_array(WEIGHTS)):
        with pytest.warns(ml.DataWarning, match='negative="layer"'):
            assert ml.Multiplex(layer).n_layers == 1
    with pytest.warns(UserWarning, match="negative.*no weight is negative"):
        ml.Multiplex(abs(WEIGHTS), negative="layer")
    with pytest.raises(ValueError, match="negative must be"):
        ml.Multiplex(WEIGHTS, negative=True)
    with pytest.warns(ml.DataWarning, match="draw their ends together.*signed=True"):
        quick_fit(ml.Multiplex(WEIGHTS, negative="layer"), "N")


def test_the_reference_layer_cannot_be_of_dislike():
    mp = ml.Multiplex(camps()[0], negative="layer")
    with pytest.raises(ValueError, match=r"holds negative ties.*reference_layer=0"):
        mp.fit_lsm(reference_layer=1)
    with pytest.raises(ValueError, match=r"joins nodes that lie far apart.*reference_layer=1"):
        ml.Multiplex(mp.adjacency()[::-1]).fit_lsm("P", signed=True)
    with pytest.raises(ValueError, match="Every tie has a negative weight"):
        ml.Multiplex(-abs(WEIGHTS), negative="layer").fit_lsm()
    with pytest.raises(ValueError, match="signed=True needs two layers"):
        ml.Multiplex(abs(WEIGHTS)).fit_lsm(signed=True)


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_the_command_takes_both_signs_and_two_modes(tmp_path, capsys):
    rng = np.random.default_rng(0)
    rows = [(i, j, 1 - 2 * (i + j) % 4) for i in range(12) for j in range(6) if rng.random() < 0.6]
    pd.DataFrame(rows, columns=["source", "target", "weight"]).to_csv(
        tmp_path / "x.csv", index=False
    )
    flags = ["--two-mode", "--negative", "layer", "--method", "map", "--out", str(tmp_path / "out")]
    assert not main(["fit", str(tmp_path / "x.csv"), *flags])
    assert "signed layers, dim 2, 18 nodes in two modes" in capsys.readouterr().out
