"""The compiled likelihood against NumPy, on every vector path."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, State, supported_paths
from multiplex_lsm.inference.draws.averages import partner_probabilities
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.sampler.chain import Control, helped
from tests.helpers import (
    COUPLED,
    MODELS,
    POOLED,
    as_graphs,
    bond_chances,
    by_pair,
    counted,
    is_directed,
    log_likelihood,
    log_odds,
    make_posterior,
    probabilities,
    random_ties,
)

FACTORED = ["NN f", "PP rbff", "P ff", "V bf", "CV lfff"]
ALL = MODELS + POOLED + COUPLED + FACTORED


class Case:
    """Covariates are a matrix, one for each layer, and then three of a node attribute."""

    def __init__(
        self, model, n=19, n_layers=3, dim=2, seed=0, n_covariates=2, missing=0.15, **when
    ):
        rng = np.random.default_rng(seed)
        self.directed = is_directed(model)
        self.ties = random_ties(n, n_layers, self.directed, missing=missing, seed=seed)
        self.ties[0, 0, 1] = self.ties[0, 1, 0] = 1
        self.covariates = [rng.normal(size=(n, n)), rng.normal(size=(n_layers, n, n))]
        if not self.directed:
            self.covariates = [x + x.swapaxes(-1, -2) for x in self.covariates]
        self.covariates = self.covariates[:n_covariates]
        given = dict(enumerate(self.covariates))
        graphs, age = as_graphs(self.ties), rng.normal(size=n)
        nx.set_node_attributes(graphs[0], dict(enumerate(age)), "age")
        if n_covariates > 2:
            in_layer = np.eye(n_layers)[:, :, None, None]
            given |= {"gap": ml.difference("age", by_layer=True), "sum": ml.sociality("age")}
            self.covariates += [*in_layer * np.abs(age[:, None] - age), age[:, None] + age]
        if n_covariates > 2 and self.directed:
            given |= {"from": ml.sender("age", by_layer=True), "to": ml.receiver("age")}
            self.covariates += [*in_layer * age[:, None], age[None]]
        multiplex = ml.Multiplex(
            graphs, directed=self.directed, missing=np.isnan(self.ties), **when
        )
        self.posterior = make_posterior(multiplex, model, dim, covariates=given)
        self.at = at = self.posterior.layout
        self.values = rng.uniform(-1, 1, at.size)
        self.values[at.lower == 0] += 1.2
        self.values[at["alpha"]] = 2 + rng.uniform(-1, 1, n_layers)

    def kernel(self, path=None):
        return Likelihood(Packed(self.posterior, path))

    def arguments(self, values):
        return self.at.unpack(values), self.ties, self.directed, self.covariates

    def value(self, values):
        return log_likelihood(*self.arguments(values))

    def gradient(self, values, step=1e-5):
        steps = step * np.eye(len(values))
        return np.array([self.value(values + s) - self.value(values - s) for s in steps]) / (
            2 * step
        )


def assert_gradients_close(found, expected):
    """The gradient is single precision, with a stated error of 2e-4 for each dyad."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=3e-4 * np.abs(expected).max() + 1e-3)


@pytest.mark.parametrize("model", ALL)
@pytest.mark.parametrize("n_covariates", [0, 5])
def test_value_and_gradient_match_numpy(model, n_covariates):
    case = Case(model, n=19 - n_covariates, n_covariates=n_covariates)
    expected = case.gradient(case.values)
    for path in supported_paths():
        kernel = case.kernel(path)
        assert kernel.value(case.values) == pytest.approx(case.value(case.values), rel=1e-12)
        assert_gradients_close(kernel.gradient(case.values), expected)


@pytest.mark.parametrize("model", ["NN", "CN", "NV", "VV", "PN", "NP", "N", "V"])
@pytest.mark.parametrize("spread", [1, 12, 40, 400])
def test_complete_data_match_numpy_however_far_the_effects_spread(model, spread):
    """The factored loops take the first, and must hand the last over."""
    case = Case(model, n=18, n_layers=2, n_covariates=0, missing=0)
    case.values[case.at["alpha"]] *= spread / 2
    case.values[case.at.by_node] *= spread
    case.values[case.at.positions] *= spread**0.5
    expected = case.gradient(case.values)
    for path in supported_paths():
        kernel = case.kernel(path)
        assert kernel.value(case.values) == pytest.approx(case.value(case.values), rel=1e-12)
        assert_gradients_close(kernel.gradient(case.values), expected)


@pytest.mark.parametrize(
    ("model", "covariates"), [("CN", 0), ("V", 0), ("VC", 5), ("PP rb", 2), ("PP ff", 0)]
)
def test_shares_add_up_to_the_gradient_on_any_number_of_threads(model, covariates):
    case = Case(model, n=37, n_covariates=covariates, missing=0)
    for path in supported_paths():
        packed, found = Packed(case.posterior, path), []
        whole, packed.n_parts = Likelihood(packed).gradient(case.values), 4
        for cores in (1, 2, 3, 9):
            state = State(packed, case.values, np.random.default_rng(0), Control().stop)
            with helped(state, cores):
                found.append(state.likelihood.gradient(case.values))
        assert (np.array(found) == found[0]).all()
        np.testing.assert_allclose(found[0], whole, atol=1e-5 * np.abs(whole).max())


@pytest.mark.parametrize("model", ["CC", "PP rb"])
def test_the_comparison_notices_a_transposed_covariate(model):
    case = Case(model)
    kernel = case.kernel()
    case.covariates[0] = case.covariates[0].T
    assert kernel.value(case.values) != pytest.approx(case.value(case.values), rel=1e-4)
    with pytest.raises(AssertionError):
        assert_gradients_close(kernel.gradient(case.values), case.gradient(case.values))


@pytest.mark.parametrize("model", ["NN", "VC", "V", "CV r", "P b", "PP rb", *FACTORED])
@pytest.mark.parametrize("path", supported_paths())
def test_a_nodes_part_is_its_row_and_column(model, path):
    case = Case(model, n=35)
    kernel = case.kernel(path)
    found = [kernel.node_value(case.values, node) for node in range(35)]
    np.testing.assert_allclose(found, by_pair(*case.arguments(case.values)).sum(axis=1), rtol=1e-12)


@pytest.mark.parametrize("model", ALL)
def test_log_odds_of_a_thousand_stay_finite_and_right(model):
    case = Case(model, n=9)
    case.values[case.at["alpha"]] = 2500
    case.values[case.at.positions] *= 40
    eta = log_odds(case.at.unpack(case.values), case.covariates)
    assert eta.max() > 1000
    assert eta.min() < -1000
    expected = case.gradient(case.values)
    for path in supported_paths():
        kernel = case.kernel(path)
        assert kernel.value(case.values) == pytest.approx(case.value(case.values), rel=1e-12)
        assert_gradients_close(kernel.gradient(case.values), expected)
    found = partner_probabilities(case.posterior, case.values[None], cores=3)
    np.testing.assert_allclose(found[:-1], probabilities(*case.arguments(case.values)), atol=1e-9)


@pytest.mark.parametrize("path", supported_paths())
def test_long_rows_of_even_odds_do_not_overflow_the_running_product(path):
    case = Case("NN", n=600, n_layers=2, n_covariates=0)
    expected = -np.log(2) * counted(case.ties, True).sum()
    assert case.kernel(path).value(np.zeros(case.at.size)) == pytest.approx(expected, rel=1e-12)


@given(
    model=st.sampled_from(ALL),
    n=st.integers(3, 50),
    n_layers=st.integers(2, 6),
    dim=st.integers(1, 7),
    seed=st.integers(0, 1000),
)
def test_every_path_agrees_with_the_portable_one(model, n, n_layers, dim, seed):
    case = Case(model, n, n_layers - ("b" not in model), dim, seed, seed % 2 * 5, seed % 3 * 0.1)
    portable = case.kernel("portable")
    assert portable.value(case.values) == pytest.approx(case.value(case.values), rel=1e-12)
    for path in supported_paths():
        kernel = case.kernel(path)
        assert kernel.value(case.values) == pytest.approx(portable.value(case.values), rel=1e-12)
        assert_gradients_close(kernel.gradient(case.values), portable.gradient(case.values))


@pytest.mark.parametrize("model", COUPLED)
@pytest.mark.parametrize("missing", [0, 0.3])
def test_probabilities_given_the_pair_are_those_of_enumeration(model, missing, monkeypatch):
    case = Case(model, n=11, n_covariates=5, missing=missing)
    named, ties, *rest = case.arguments(case.values)
    for path in supported_paths():
        monkeypatch.setenv("MULTIPLEX_LSM_CPU_PATH", path)
        for given_pair, known in ((True, ties), (False, np.full(ties.shape, np.nan))):
            found = partner_probabilities(case.posterior, case.values[None], 2, given_pair)
            np.testing.assert_allclose(found[:-1], probabilities(named, known, *rest), atol=1e-11)
            if "b" in model:
                np.testing.assert_allclose(found[-1], bond_chances(named, known, *rest), atol=1e-11)


@pytest.mark.parametrize(("model", "strength"), [("NN rb", 18), ("N b", 18), ("N b", 55)])
def test_strong_bonds_in_many_layers_stay_in_range(model, strength):
    """A pair tied in the first 60 layers and in none of the last 60 swings by e^1000 and back."""
    case = Case(model, n=5, n_layers=120, n_covariates=0, missing=0)
    case.ties[:60, 0, 1] = case.ties[:60, 1, 0] = 1
    case.ties[60:, 0, 1] = case.ties[60:, 1, 0] = 0
    case.posterior = make_posterior(case.ties, model)
    blocks = case.at.split(case.values)
    blocks["bond_strength"][:], blocks["alpha"][:], blocks["beta"][:] = (
        strength,
        -strength / 2,
        0.01,
    )
    moved = np.r_[0:15, case.at["bond_strength"].stop - 3 : case.at.n_moving]
    steps = 1e-5 * np.eye(case.at.size)[moved]
    expected = [(case.value(case.values + s) - case.value(case.values - s)) / 2e-5 for s in steps]
    for path in supported_paths():
        kernel = case.kernel(path)
        assert kernel.value(case.values) == pytest.approx(case.value(case.values), rel=1e-12)
        assert_gradients_close(kernel.gradient(case.values)[moved], np.array(expected))


def test_the_floating_point_mode_is_left_alone():
    case = Case("CC")
    case.kernel().gradient(case.values)
    assert np.float64(5e-324) * np.float64(2) > 0  # flushing subnormals to zero would give 0


def test_show_config_names_the_path(capsys, monkeypatch):
    monkeypatch.setenv("MULTIPLEX_LSM_CPU_PATH", "portable")
    ml.show_config()
    assert "CPU path:      portable" in capsys.readouterr().out
    monkeypatch.setenv("MULTIPLEX_LSM_CPU_PATH", "quantum")
    with pytest.raises(ValueError, match=r"MULTIPLEX_LSM_CPU_PATH.*'portable'"):
        ml.show_config()
