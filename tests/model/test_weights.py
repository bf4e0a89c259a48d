"""Weights: how they come in, their densities against SciPy's, and what a fit does with them."""

from contextlib import nullcontext

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from scipy.special import expit, logsumexp

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, Model, supported_paths
from multiplex_lsm.cli import main
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.results.assessment.criteria import pointwise_loo, pointwise_waic
from tests.helpers import (
    counted,
    each_draw,
    is_directed,
    log_likelihood,
    log_odds,
    make_posterior,
    pointwise,
    quick_fit,
    random_ties,
    tiled,
)

FAMILIES = {0: "lognormal", 1: "count", 2: "ordinal"}
MATRIX = np.array([[0, 2.5, 0, 7], [1, 0, 3, 0], [0, 0, 0, 4], [0.5, 0, 0, 0]])
ROWS = [(int(i), int(j), float(MATRIX[i, j])) for i, j in np.argwhere(MATRIX)]


def random_weights(directed=True, n=13, missing=0.1):
    """A layer of each family, and a binary one."""
    rng, size = np.random.default_rng(1), (n, n)
    amounts = [rng.lognormal(3, 1, size), rng.geometric(0.2, size), rng.choice([2, 3, 5, 9], size)]
    amounts = np.array([*amounts, np.ones(size)])
    if not directed:
        amounts = np.triu(amounts) + np.triu(amounts, 1).swapaxes(1, 2)
    return random_ties(n, 4, directed, missing) * amounts


def distribution(named, layer, weights, covariates=(), lowest=1):
    """Frozen for a lognormal or count layer; for ratings, the (level, n, n) chances."""
    drift = named["weight_slope"][layer] * log_odds(named, covariates)[layer]
    for f, x in enumerate(covariates):  # which have a whole effect, in place of that through eta
        through_eta = -named["weight_slope"][layer] * named["layer_coefficients"][layer, f]
        drift = drift + (named["weight_coefficients"][layer, f] - through_eta) * x
    for side, end in (("sender", np.s_[:, None]), ("receiver", np.s_[:])):
        effects = named.get(f"weight_{side}", named.get("weight_sociality"))
        drift = drift if effects is None else drift + effects[layer][end]
    mean, spread = np.exp(named["weight_intercept"][layer] + drift), named["weight_spread"][layer]
    if FAMILIES[layer] == "lognormal":
        return stats.lognorm(spread, scale=mean)
    if FAMILIES[layer] == "count":
        return stats.nbinom(spread**-2, 1 / (1 + mean * spread**2), loc=lowest)
    below = expit(named["weight_cuts"][layer][:, None, None] - drift)
    return np.diff(below, axis=0, prepend=0, append=1)


def weight_densities(named, weights, covariates=(), lowest=1):
    """(K, n, n), and 0 where there is no weight."""
    filled, found = np.where(weights > 0, weights, 9), np.zeros(weights.shape)
    found[0] = distribution(named, 0, weights, covariates).logpdf(filled[0])
    found[1] = distribution(named, 1, weights, covariates, lowest).logpmf(filled[1])
    levels = np.searchsorted([2, 3, 5, 9], filled[2])[None]
    found[2] = np.log(np.take_along_axis(distribution(named, 2, weights, covariates), levels, 0))
    return np.where(weights > 0, found, 0)


def whole_log_likelihood(named, weights, directed, covariates=(), lowest=1):
    densities = weight_densities(named, weights, covariates, lowest)[counted(weights, directed)]
    return log_likelihood(named, np.sign(weights), directed, covariates) + densities.sum()


def numerical_gradient(function, values):
    steps = 1e-6 * np.eye(len(values))
    return np.array([function(values + step) - function(values - step) for step in steps]) / 2e-6


@pytest.fixture(scope="module")
def fit():
    return quick_fit(random_weights(), "PP rb", weights=FAMILIES, draws=60)


# Coming in


def as_graph(kind=nx.DiGraph, rows=ROWS, attribute="weight"):
    graph = kind()
    graph.add_nodes_from(range(4))
    graph.add_weighted_edges_from(rows, weight=attribute)
    return graph


ROUTES = {
    "array": lambda: ml.Multiplex(MATRIX),
    "sparse": lambda: ml.Multiplex(sparse.csr_array(MATRIX)),
    "frame": lambda: ml.Multiplex(pd.DataFrame(MATRIX)),
    "networkx": lambda: ml.Multiplex(as_graph()),
    "named": lambda: ml.Multiplex(as_graph(attribute="tonnes"), weight="tonnes"),
    "igraph": lambda: ml.Multiplex(igraph.Graph.Weighted_Adjacency(MATRIX.tolist())),
    "multigraph": lambda: ml.Multiplex(
        as_graph(nx.MultiDiGraph, [(i, j, w / 2) for i, j, w in ROWS] * 2)
    ),
    "edge list": lambda: ml.Multiplex.from_edgelist(
        pd.DataFrame(ROWS, columns=["source", "target", "Weight"]), nodes=range(4)
    ),
    "made graphs": lambda: ml.Multiplex(ml.Multiplex(MATRIX).graphs),
}


@pytest.mark.parametrize("route", ROUTES)
def test_weights_come_in_by_every_route(route):
    np.testing.assert_array_equal(ROUTES[route]().weights(), [MATRIX])


WRITERS = {
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "net": nx.write_pajek,
    "csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path, index=False),
    "tsv": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path, sep="\t"),
    "xlsx": lambda graph, path: nx.to_pandas_edgelist(graph).to_excel(path, index=False),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_weights_come_in_from_files(suffix, tmp_path):
    graph = nx.relabel_nodes(as_graph(), dict(enumerate("abcd")))
    WRITERS[suffix](graph, path := tmp_path / f"ties.{suffix}")
    np.testing.assert_array_equal(ml.read(path, nodes=list("abcd")).weights(), [MATRIX])


def test_ignoring_direction_sums_the_two_ways_unless_they_mirror():
    both, equal_by_chance = MATRIX + MATRIX.T, [*ROWS, (3, 2, 4.0)]
    for layer in (MATRIX, both, as_graph()):
        np.testing.assert_array_equal(ml.Multiplex(layer, directed=False).weights(), [both])
    assert ml.Multiplex(np.sign(MATRIX), directed=False).weights().max() == 1
    table = pd.DataFrame(equal_by_chance, columns=["source", "target", "weight"])
    assert ml.Multiplex.from_edgelist(table, directed=False, nodes=range(4)).weights()[0, 2, 3] == 8


def test_subsets_missing_dyads_and_ties_without_weights():
    graph = as_graph()
    graph.add_edge(2, 0)
    multiplex = ml.Multiplex([graph, np.sign(MATRIX)], missing={0: [(0, 1)]})
    expected = np.array([MATRIX, np.sign(MATRIX)])
    expected[0, [2, 0], [0, 1]] = np.nan
    np.testing.assert_array_equal(multiplex.weights(), expected)
    assert multiplex.adjacency()[0, 2, 0] == 1
    part = multiplex.subset(nodes=[3, 0, 1], layers=[1, 0])
    np.testing.assert_array_equal(part.weights(), expected[np.ix_([1, 0], [3, 0, 1], [3, 0, 1])])


def test_auto_chooses_each_layers_family_and_a_named_model_stays_binary():
    weights = random_weights(n=30)
    weights[1] = np.where(weights[1] > 3, weights[1] - 3, np.sign(weights[1]))
    fit = quick_fit(weights)
    assert fit.weight_families == FAMILIES | {3: None}
    meanings = fit.summary()["meaning"]
    assert all(family in meanings[f"weight_slope[{k}]"] for k, family in FAMILIES.items())
    assert not fit.summary()["mean"].isna().any()
    assert np.isnan(fit.draws["weight_spread"]).all(axis=(0, 1)).tolist() == [0, 0, 1, 1]
    assert quick_fit(weights, "PP").weight_slope is None


@pytest.mark.parametrize(
    ("family", "weight"),
    [("lognormal", -1), ("lognormal", np.inf), ("ordinal", "heavy"), ("count", 2.5), ("count", 0)],
)
@pytest.mark.filterwarnings("ignore:.*with a weight of 0 or less")
def test_a_bad_weight_is_named(family, weight):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([("a", "b", 1), ("b", "c", weight), ("c", "a", 3)])
    with pytest.raises(ValueError, match=r"Layer 'trade': the edge \('b', 'c'\)"):
        ml.Multiplex({"trade": graph}).fit_lsm(weights=family)


def test_options_that_cannot_apply_say_why(fit):
    with pytest.raises(ValueError, match="these edges have none"):
        quick_fit(random_ties(), weights="count")
    with pytest.raises(ValueError, match="lognormal"):
        quick_fit(MATRIX, weights="gamma")
    with pytest.raises(ValueError, match="no layer 'x'"):
        quick_fit(MATRIX, weights={"x": "count"})
    with pytest.raises(ValueError, match="Layer 3 was fitted without weights"):
        fit.predict_weights([(0, 1)], 3)


# Densities


@pytest.mark.parametrize("spread", [0.1, 1, 3])
def test_thousands_of_distinct_counts_steer_like_the_exact_gradient(spread):
    rng = np.random.default_rng(0)
    counts = 1 + rng.negative_binomial(spread**-2, 1 / (1 + 3000 * spread**2), (1, 60, 60))
    counts[0, range(60), range(60)] = 0
    posterior = make_posterior(counts, "NN", weights="count")
    at, kernel = posterior.layout, Likelihood(Packed(posterior))
    blocks = at.split(values := np.zeros(at.size))
    blocks["weight_noise"][:] = spread
    blocks["weight_level"][:] = np.log(3000) - posterior.measured[0].families[0].centre
    step = 1e-5 * np.eye(at.size)[at["weight_noise"].start]
    expected = (kernel.value(values + step) - kernel.value(values - step)) / 2e-5
    assert posterior.measured[0].ties.layers[0, -1] < 150
    # The derivative's own sd is about sqrt(2 n) / spread.
    assert kernel.gradient(values)[at["weight_noise"]] == pytest.approx(expected, abs=2 / spread)


@pytest.mark.parametrize("path", supported_paths())
@pytest.mark.parametrize("model", ["NN", "CV r", "V", "PP rb", "P b"])
def test_the_density_and_its_gradient(model, path, monkeypatch):
    monkeypatch.setenv("MULTIPLEX_LSM_CPU_PATH", path)
    directed, rng = is_directed(model), np.random.default_rng(0)
    weights, x = random_weights(directed), rng.normal(size=(13, 13))
    weights[1] += 2 * (weights[1] > 0)
    weights[0] += 2 * (weights[0] > 0)
    weights[3] *= 2
    multiplex = ml.Multiplex(weights, directed=directed, threshold=1.5)
    options = {"weights": FAMILIES, "covariates": {"x": x + x.T}, "method": "map"}
    posterior = quick_fit(multiplex, model, max_iterations=1, **options)._result.posterior
    at, kernel = posterior.layout, Likelihood(Packed(posterior))
    values = rng.uniform(-0.5, 0.5, at.size) + 0.9 * np.isin(at.lower, 0)

    def expected(values):
        whole = whole_log_likelihood(at.unpack(values), weights, directed, [x + x.T], lowest=2)
        return whole - posterior.measured[0].log_jacobian

    assert kernel.value(values) == pytest.approx(expected(values), rel=1e-10)
    gradient = numerical_gradient(kernel.value, values)[: at.n_moving]
    np.testing.assert_allclose(kernel.gradient(values)[: at.n_moving], gradient, 1e-3, 2e-2)
    value, slopes = tiled(posterior, values)(values)
    assert value == pytest.approx(expected(values), rel=1e-6)
    np.testing.assert_allclose(slopes[: at.n_moving], gradient, 1e-3, 2e-2)
    moved = values.copy()
    at.positions_of(moved)[4] += 0.7
    change = kernel.node_value(moved, 4) - kernel.node_value(values, 4)
    assert change == pytest.approx(expected(moved) - expected(values))


def test_the_priors(fit):
    posterior, (first, second) = fit._result.posterior, fit._result.pooled[[0, -1]]
    at, model = posterior.layout, Model(posterior, "portable")
    own = np.concatenate([np.r_[at[name]] for name in at.blocks if name.startswith("weight")])
    changed = first.copy()
    changed[own] = second[own]
    centres = [np.log(layer[layer > 0]).mean() for layer in random_weights()[:2]]

    def expected(values):
        named = at.unpack(values)
        scores = [(named["weight_intercept"][:2] - centres) / 10, named["weight_slope"]]
        scores += [named["weight_spread"] / 3, named["weight_cuts"].ravel() / 5]
        return -0.5 * np.nansum(np.concatenate(scores) ** 2)

    found = np.zeros((2, len(first)))
    change = model.add_prior(changed, found[1]) - model.add_prior(first, found[0])
    assert change == pytest.approx(expected(changed) - expected(first))
    gradient = numerical_gradient(expected, first)
    np.testing.assert_allclose(found[0, own], gradient[own], atol=1e-6)


@pytest.mark.parametrize("model", ["VV", "C b", "PP rb"])
def test_the_samplers_log_likelihood_includes_the_weights(model):
    weights = random_weights(is_directed(model))
    for named in each_draw(quick_fit(weights, model, weights=FAMILIES, draws=4)):
        expected = whole_log_likelihood(named, weights, is_directed(model))
        assert named["log_likelihood"] == pytest.approx(expected)


# What a fit gives


def test_predictions_and_residuals_are_those_of_the_mixture_over_draws(fit):
    weights, draws, table = random_weights(), list(each_draw(fit)), fit.weight_residuals()
    assert table.residual.is_monotonic_decreasing
    assert len(table) == (weights[:3] > 0).sum()
    for layer in FAMILIES:
        _, i, j, weight, mean, residual = table[table.layer == layer].iloc[3]
        i, j, each = int(i), int(j), [distribution(named, layer, weights) for named in draws]
        if layer == 2:
            each = stats.rv_discrete(values=([2, 3, 5, 9], np.mean(each, axis=0)[:, i, j]))
            up_to, average = each.cdf, each.mean()
        else:
            average = np.mean([x.mean()[i, j] for x in each])

            def up_to(w, each=each, i=i, j=j):
                return np.mean([x.cdf(w)[i, j] for x in each])

        found = fit.predict_weights([(i, j)], layer).iloc[0]
        assert found["mean"] == pytest.approx(average) == mean
        for name, share in {"2.5%": 0.025, "median": 0.5, "97.5%": 0.975}.items():
            assert up_to(found[name] * 0.9999) < share < up_to(found[name] * 1.0001)
        middle = (up_to(weight) + up_to(weight * (1 - 1e-9))) / 2
        assert residual == pytest.approx(stats.norm.ppf(middle), abs=1e-6)


@pytest.mark.parametrize("model", ["PP rb", "C"])
@pytest.mark.slow
def test_criteria_include_the_weights_or_score_the_ties_alone(model):
    arviz = pytest.importorskip("arviz")
    weights, directed = random_weights(is_directed(model)), is_directed(model)
    fit = quick_fit(weights, model, weights=FAMILIES, draws=50)
    ties = np.array([pointwise(named, np.sign(weights), directed) for named in each_draw(fit)])
    seen = counted(weights, directed)
    whole = ties + [weight_densities(named, weights)[seen] for named in each_draw(fit)]
    assert fit.waic() == pytest.approx(-2 * (logsumexp(whole, 0, 0.01) - whole.var(0)).sum())
    covariances = (ties * (whole - whole.mean(axis=0))).mean(axis=0)
    alone = -2 * (logsumexp(ties, 0, 0.01) - covariances).sum()
    assert pointwise_waic(fit._result, ties_alone=True)[0].sum() == pytest.approx(alone)
    assert fit.dic() - fit.dic().effective_parameters == pytest.approx(-2 * whole.sum(1).mean())
    exported = fit.to_arviz(pointwise=True).log_likelihood["tie"].to_numpy()
    np.testing.assert_allclose(exported.reshape(whole.shape), whole, atol=1e-9)
    if hasattr(arviz, "psislw"):
        ratios = arviz.psislw(-whole.T)[0].T
        for ties_alone, scored in ((False, whole), (True, ties)):
            found = pointwise_loo(fit._result, ties_alone)[0].sum()
            assert found == pytest.approx(-2 * logsumexp(ratios + scored, 0).sum(), rel=1e-3)


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
@pytest.mark.slow
def test_fits_with_and_without_weights_are_ranked_on_their_ties():
    multiplex, _ = ml.simulate("C", n_nodes=20, n_layers=2, weights="lognormal", rng=0)
    options = {"draws": 100, "warmup": 50, "rng": 0}
    models = {"binary": {"model": "C"}, "weighted": {"model": "C", "weights": "auto"}}
    table = multiplex.compare_models(models, **options)
    assert set(table.scored_on) == {"ties alone"}
    assert table.difference.max() < 0.1 * table.waic.min()
    whole = multiplex.compare_models(["N", "C"], weights="auto", **options)
    assert "scored_on" not in whole
    assert (
        whole.waic.min() > table.waic.max() + multiplex.adjacency().sum() / 2
    )  # Each weight counts too.
    assert len(multiplex.compare_models(models, criterion="cv", method="map", folds=2)) == 2


@pytest.mark.parametrize("method", ["mcmc", "map"])
def test_simulated_parameters_are_recovered(method):
    multiplex, truth = ml.simulate("PP", n_nodes=60, n_layers=3, weights=FAMILIES, rng=1)
    fit = quick_fit(multiplex, "PP", weights=FAMILIES, method=method, draws=200, warmup=150)
    # A mode's log-odds are shrunk more than the draws', and its slopes make up for that.
    rtol = 0.3 if method == "map" else 0.12
    np.testing.assert_allclose(fit.weight_slope, truth.weight_slope, rtol)
    np.testing.assert_allclose(fit.weight_spread, truth.weight_spread, atol=0.12)
    table = fit.goodness_of_fit(simulations=60, rng=0)
    checks = table[table.statistic.isin(["weight", "out_strength", "in_strength"])]
    assert len(checks) == 54
    assert (checks.advice == "").mean() > 0.85
    new = fit.simulate(rng=0)
    assert nx.get_edge_attributes(new.graphs[2], "weight").keys() == set(new.graphs[2].edges)
    assert set(np.unique(new.weights()[2])) == {0, 1, 2, 3, 4, 5}


def test_the_wrong_family_fails_the_checks():
    multiplex, _ = ml.simulate("N", n_layers=1, weights="lognormal", weight_spread=2, rng=0)
    rounded = np.ceil(100 * multiplex.weights())
    table = quick_fit(rounded, "N", weights="count", warmup=100).goodness_of_fit(rng=0)
    assert table[table.statistic == "weight"].advice.str.contains('weights="lognormal"').any()
    table = quick_fit(rounded, "N", weights="lognormal", warmup=100).goodness_of_fit(rng=0)
    assert (table[table.statistic == "weight"].advice == "").all()


@pytest.mark.parametrize("method", ["mcmc", "map"])
def test_another_unit_changes_only_the_intercept(method):
    tonnes = random_weights()[:1]
    first, second = (
        quick_fit(unit * tonnes, "PP", method=method, weights="auto") for unit in (1, 1e6)
    )
    assert second.weight_intercept - first.weight_intercept == pytest.approx(np.log(1e6))
    for name in ("weight_slope", "weight_spread", "alpha", "sender"):
        np.testing.assert_allclose(getattr(first, name), getattr(second, name))


@pytest.mark.parametrize("method", ["mcmc", "map"])
@pytest.mark.parametrize("family", ["auto", "lognormal", "count"])
def test_extreme_layers_work(family, method):
    weights, rng = random_ties(15, 4), np.random.default_rng(5)
    weights[0] *= 10 ** rng.uniform(-9, 12, (15, 15))
    weights[0] = np.ceil(weights[0]) if family == "count" else weights[0]
    weights[1:3], weights[3] = 0, 7 * weights[3]
    weights[1, 0, 1], weights[2, 0, 1], weights[2, 5, 6] = 3, 1, 2
    with pytest.warns(ml.DataWarning, match="stays binary") if family != "auto" else nullcontext():
        fit = quick_fit(weights, weights=family, method=method, warmup=100)
    assert [k for k, name in fit.weight_families.items() if name] == [0, 2]
    assert np.isfinite(fit.summary().iloc[:, 0]).all()
    assert np.isfinite(fit.predict_weights([(0, 1)], 0)).all(axis=None)
    assert np.isfinite(fit.weight_residuals().residual).all()


def test_a_saved_fit_keeps_its_weights(fit, tmp_path):
    fit.save(tmp_path / "fit.lsm")
    loaded = ml.load(tmp_path / "fit.lsm")
    np.testing.assert_array_equal(loaded.multiplex.weights(), random_weights())
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    pd.testing.assert_frame_equal(loaded.weight_residuals(), fit.weight_residuals())


@pytest.mark.parametrize("kind", ["graphml", "gexf"])
def test_exported_edges_have_widths_and_residuals(fit, kind, tmp_path):
    (path,) = getattr(fit, f"write_{kind}")(tmp_path / f"fit.{kind}", layers=0)
    edges = nx.to_pandas_edgelist(getattr(nx, f"read_{kind}")(path)).fillna({"weight": 1})
    edges = edges.sort_values("lsm_weight_residual", ascending=False)
    table = fit.weight_residuals(layer=0)
    found = edges[["weight_attr", "lsm_expected_weight", "lsm_weight_residual"]]
    np.testing.assert_allclose(found, table[["weight", "expected_weight", "residual"]])
    assert stats.spearmanr(edges.weight, edges.weight_attr)[0] == pytest.approx(1)


def test_figures_show_the_weights(fit):
    assert [len(ax.collections[0].get_offsets()) for ax in fit.plot_weights().axes] == [
        (layer > 0).sum() for layer in random_weights()[:3]
    ]
    widths = [set(fit.plot_latent_space(layer=k).collections[0].get_linewidths()) for k in (0, 3)]
    assert len(widths[0]) > 10
    assert widths[1] == {0.5}


def test_the_command_takes_families(tmp_path):
    rows = [(f"n{i}", f"n{j}", k, 1 + i * j % 4) for k in "ab" for i in range(6) for j in (0, 1, 3)]
    pd.DataFrame(rows, columns=["source", "target", "layer", "weight"]).to_csv(
        tmp_path / "ties.csv", index=False
    )
    flags = ["--weights", "count", "--weights", "b=none", "--method", "map", "--out", str(tmp_path)]
    assert main(["fit", str(tmp_path / "ties.csv"), *flags]) == 0
    assert ml.load(tmp_path / "fit.lsm").weight_families == {"a": "count", "b": None}
