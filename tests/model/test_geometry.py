"""Geometries that the package does not have, on every likelihood and under every method."""

import numpy as np
import pytest

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, supported_paths
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.model import neighbours
from multiplex_lsm.model.dyads import pair_keys
from multiplex_lsm.model.terms import TERMS, Geometry
from tests.helpers import log_likelihood, quick_fit, random_ties, tiled
from tests.inference.test_kernels import Case, assert_gradients_close
from tests.inference.test_variational import repeated_estimates, standard_errors

MODELS = [("CN", 0), ("V", 0), ("VC", 5), ("PP rb", 5), ("P b", 0)]


class Copies(Geometry):
    """A map for each layer, all the same."""

    @property
    def maps(self):
        return np.arange(self.n_layers)

    @property
    def mixing(self):
        return np.ones((self.n_layers, 1))


class Departing(Geometry):
    """Two layers have the first configuration, and the third that plus half the second."""

    @property
    def maps(self):
        return np.arange(self.n_layers) // 2

    mixing = np.array([[1, 0], [1, 0.5]])

    def map(self, named, layer):
        first, second = np.split(named["positions"], 2, axis=-2)
        return first + layer // 2 * second / 2


@pytest.fixture
def use(monkeypatch):
    def replace(geometry):
        terms = tuple(geometry if kind is Geometry else kind for kind in TERMS)
        monkeypatch.setattr("multiplex_lsm.model.posterior.TERMS", terms)

    return replace


def assert_every_likelihood_gives(case, value, gradient, monkeypatch):
    """The sampler's, the optimiser's, and the variational method's for large networks."""
    for path in supported_paths():
        monkeypatch.setenv("MULTIPLEX_LSM_CPU_PATH", path)
        for likelihood in (Likelihood(Packed(case.posterior)), tiled(case.posterior, case.values)):
            found = likelihood(case.values)
            assert found[0] == pytest.approx(value, rel=1e-9)
            assert_gradients_close(found[1], gradient)
    estimates = repeated_estimates(case.posterior, case.values, 30)
    assert standard_errors(estimates, np.r_[value, gradient]).max() < 6


@pytest.mark.parametrize(("model", "n_covariates"), MODELS)
def test_identical_maps_give_the_shared_maps_likelihood(model, n_covariates, use, monkeypatch):
    shared = Case(model, n_covariates=n_covariates)
    value, gradient = tiled(shared.posterior, shared.values)(shared.values)
    use(Copies)
    case = Case(model, n_covariates=n_covariates)
    assert tiled(case.posterior, case.values).n_axes == 3 * 2
    assert_every_likelihood_gives(case, value, gradient, monkeypatch)
    for node in (0, 18):
        expected = shared.kernel().node_value(case.values, node)
        assert case.kernel().node_value(case.values, node) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
def test_identical_maps_give_the_shared_maps_fit(method, use):
    multiplex = ml.simulate("CN", n_nodes=40, n_layers=3, weights="count", rng=0)[0]
    options = {"method": method, "draws": 300, "warmup": 150, "weights": "count"}
    shared = quick_fit(multiplex, "CN", **options)
    use(Copies)
    fit = quick_fit(multiplex, "CN", **options)
    assert isinstance(fit._result.posterior.geometry, Copies)
    np.testing.assert_allclose(fit.beta, shared.beta, rtol=0.1)
    assert np.abs(fit.edge_probabilities() - shared.edge_probabilities()).mean() < 0.01


@pytest.mark.parametrize(("model", "n_covariates"), [("CN", 0), ("V", 0), ("PP r", 0), ("VC", 1)])
def test_different_maps_and_a_negative_beta_match_numpy(model, n_covariates, use, monkeypatch):
    use(Departing)
    case = Case(model, n=18, n_covariates=n_covariates)
    case.values[case.at["beta"]] = 1, 0.6, -0.4

    def by_layer(values):
        named, total = case.at.unpack(values), 0
        for k in range(3):
            ties = np.where(np.arange(3)[:, None, None] == k, case.ties, np.nan)
            own = named | {"positions": case.posterior.geometry.map(named, k)}
            total += log_likelihood(own, ties, case.directed, case.covariates)
        return total

    case.value = by_layer
    value, gradient = by_layer(case.values), case.gradient(case.values)
    assert_every_likelihood_gives(case, value, gradient, monkeypatch)


@pytest.mark.parametrize("beta", [3, -3])
def test_a_search_for_likely_dyads_misses_none_whatever_betas_sign(beta, monkeypatch):
    monkeypatch.setattr(neighbours, "SMALL", 0)
    rng, n = np.random.default_rng(0), 200
    observed = ml.Multiplex(random_ties(n, 1))._network.observed
    z, (rows, columns) = 3 * rng.normal(size=(n, 2)), rng.normal(size=(2, n))
    eta = rows[:, None] + columns - beta * ((z[:, None] - z) ** 2).sum(axis=2)
    np.fill_diagonal(eta, -np.inf)
    found = np.vstack(list(neighbours.dyads_above(observed, z, rows, columns, beta, -1)))
    assert set(np.flatnonzero(eta > -1)) <= set(pair_keys(found, n, True))
    assert (len(found) < n**2 / 4) == (beta > 0)


@pytest.mark.parametrize("directed", [True, False])
def test_the_dyads_are_counted_listed_sampled_and_looked_up_alike(directed):
    ties = random_ties(n_layers=1, directed=directed, missing=0.2)
    dyads = ml.Multiplex(ties, directed=directed)._network.observed
    seen = ~np.isnan(ties[0]) & ~np.eye(12, dtype=bool)
    expected = np.argwhere(seen if directed else np.triu(seen))
    np.testing.assert_array_equal(dyads.listed(0), expected)
    np.testing.assert_array_equal(dyads.sample(0, 5000, np.random.default_rng(0)), expected)
    assert dyads.n_observed[0] == len(expected)
    possible = np.vstack(list(dyads.possible(size=7)))
    assert len(possible) == dyads.n_dyads == 12 * 11 // (2 - directed)
    np.testing.assert_array_equal(dyads.is_observed(0, possible), seen[tuple(possible.T)])
