"""Layers with a weight on all or nearly all pairs."""

import numpy as np
import pytest
from scipy import stats

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood
from multiplex_lsm.inference.likelihood.dense import Packed
from tests.helpers import (
    assert_same_draws,
    counted,
    log_likelihood,
    log_odds,
    make_posterior,
    quick_fit,
    tiled,
)
from tests.inference.test_kernels import assert_gradients_close
from tests.inference.test_variational import repeated_estimates, standard_errors
from tests.model.test_weights import numerical_gradient
from tests.outputs.test_saving import reloaded
from tests.studies import findings, fit_quietly, squared_distances, ties_from


def similarities(seed, n=30):
    rng = np.random.default_rng(seed)
    z, noise = rng.normal(size=(n, 2)), np.triu(rng.normal(size=(n, n)), 1)
    return np.exp(0.4 * (noise + noise.T) - 0.3 * squared_distances(z)) * (1 - np.eye(n)), z


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_every_pair_weighted(seed):
    together = np.equal.outer(*[np.arange(30) % 3] * 2)
    noise = np.random.default_rng(seed).normal(size=(30, 30))
    weights = np.triu(np.exp(1.2 * together + 0.4 * noise), 1)
    fit = ml.Multiplex(weights + weights.T).fit_lsm(rng=0)
    gaps = np.sqrt(squared_distances(fit.positions))
    assert fit.converged
    assert gaps[together].mean() < 0.5 * gaps[~together].mean()
    assert "by its weights alone, taking heavy pairs to be near" in findings(fit)


@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
@pytest.mark.parametrize("kind", ["similarities", "ranks", "ratings"])
def test_each_kind_of_weight_recovers_the_map(kind, method):
    weights, z = similarities(0)
    if kind == "ranks":
        weights = stats.rankdata(-weights, axis=1) * (weights > 0)
    if kind == "ratings":
        weights = np.digitize(weights, [1e-30, 0.1, 0.3, 0.6, 1])
    fit = fit_quietly(ml.Multiplex(weights, directed=kind == "ranks"), method=method)
    assert fit.procrustes(z) > 0.85
    assert (fit.weight_slope[0] < 0) == (kind == "ranks")
    np.testing.assert_allclose(fit.edge_probabilities()[0], weights > 0, atol=1e-6)
    assert fit.simulate(rng=0).densities() == [1]
    assert fit.reciprocity is None


@pytest.mark.parametrize("absent", [0.005, 0.03, 0.08, 0.15, 0.3])
@pytest.mark.parametrize("lightest", [True, False])
def test_nearly_complete_layers_converge_on_the_map(absent, lightest):
    weights, z = similarities(0)
    lots = weights if lightest else similarities(1)[0] * 1e6 % 1
    fit = ml.Multiplex(weights * (lots > np.quantile(lots[weights > 0], absent))).fit_lsm(rng=0)
    assert fit.converged
    assert fit.procrustes(z) > 0.95


def mixed(n=13):
    """Nearly complete, and then two layers of ties."""
    rng = np.random.default_rng(0)
    weights, z = similarities(0, n)
    layers = np.array(
        [weights * rng.uniform(1, 2, (n, n)), *ties_from(1 - squared_distances(z), rng)]
    )
    layers[0, 0, 1:4], layers[:, 5, 6] = 0, np.nan
    return layers


@pytest.mark.filterwarnings("ignore:The reference layer")
@pytest.mark.parametrize("model", ["PP rb", "CV", "NN"])
def test_every_engine_leaves_the_ties_out(model):
    layers, x = mixed(), np.random.default_rng(2).normal(size=(13, 13))
    posterior = make_posterior(layers, model, weights="auto", covariates={"x": x})
    at, seen = posterior.layout, counted(layers, True)[0]
    ties = np.where(np.isnan(layers), np.nan, layers > 0)
    constant = stats.bernoulli(ties[0][seen].mean()).logpmf(ties[0][seen]).sum()
    tied, ties[0] = seen & (layers[0] > 0), np.nan

    def value(values):
        named = at.unpack(values)
        centre = named["weight_intercept"][0] + named["weight_slope"][0] * log_odds(named, [x])[0]
        of_weights = stats.norm(centre[tied], named["weight_spread"][0]).logpdf(
            np.log(layers[0][tied])
        )
        return constant + of_weights.sum() + log_likelihood(named, ties, True, [x])

    values = np.random.default_rng(1).uniform(-1, 1, at.size) + 1.2 * (at.lower == 0)
    values = np.where(at.free, values, at.fixed)
    expected, kernel = numerical_gradient(value, values) * at.free, Likelihood(Packed(posterior))
    found, gradient = tiled(posterior, values)(values)
    assert [kernel.value(values), found] == pytest.approx([value(values)] * 2, rel=1e-9)
    assert_gradients_close(kernel.gradient(values) * at.free, expected)
    np.testing.assert_allclose(gradient * at.free, expected, atol=1e-4)
    assert (
        standard_errors(repeated_estimates(posterior, values, 40), np.r_[found, gradient]).max() < 6
    )
    moved = values + (np.arange(at.size) == 0)
    change = kernel.node_value(moved, 0) - kernel.node_value(values, 0)
    assert change == pytest.approx(value(moved) - value(values))


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_it_works_with_the_rest(tmp_path):
    layers = mixed()
    fit = quick_fit(layers, draws=50)
    share, pairs = 1 - 3 / (13 * 12 - 1), [(0, 1), (5, 6), (7, 8)]
    np.testing.assert_allclose(fit.predict(pairs, 0), share)
    np.testing.assert_allclose(fit.edge_probabilities()[0, 0, 1:], share)
    assert fit.reciprocity[0] == fit.bond_strength[0] == 0
    assert "weights alone" in fit.summary().meaning["alpha[0]"]
    assert np.isfinite(fit.waic())
    assert len(fit.likely_edges(9, layer=0)) == 4
    assert fit.plot_probability_curves().axes[0].lines[0].get_ydata() == pytest.approx(share)
    fit.write_report(tmp_path / "report.html")
    assert_same_draws(reloaded(fit).extend(5), fit.extend(5))


def test_a_complete_layer_without_weights_is_named():
    with pytest.warns(
        ml.DataWarning, match='Every observed dyad is a tie in layer 0.*weights="auto"'
    ):
        quick_fit(similarities(0)[0], "N")
