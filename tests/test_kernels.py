"""The compiled likelihood against NumPy, on every vector path."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import multiplex_lsm as ml
from multiplex_lsm._kernels.likelihood import Likelihood, supported_paths
from multiplex_lsm._options import make_posterior
from multiplex_lsm.inference.averages import mean_probabilities
from multiplex_lsm.inference.packing import Packed

from .support import MODELS, counted, log_odds, pointwise, random_ties


class Case:
    def __init__(self, model, n=19, n_layers=3, dim=2, seed=0, n_covariates=2):
        rng = np.random.default_rng(seed)
        self.directed = len(model) == 2
        self.ties = random_ties(n, n_layers, self.directed, missing=0.15, seed=seed)
        self.ties[0, 0, 1] = self.ties[0, 1, 0] = 1
        self.covariates = [rng.normal(size=(n, n)), rng.normal(size=(n_layers, n, n))][
            :n_covariates
        ]
        if not self.directed:
            self.covariates = [x + x.swapaxes(-1, -2) for x in self.covariates]
        network = ml.Multiplex(self.ties, directed=self.directed)._network
        self.posterior = make_posterior(
            network, model, dim, dict(enumerate(self.covariates)), None, 0
        )
        self.at = self.posterior.layout
        self.values = rng.uniform(-1, 1, self.at.size)
        self.values[self.at.alpha] += 2
        self.values[self.at.beta] += 1.2

    def kernel(self, path=None):
        return Likelihood(Packed(self.posterior, path))

    def value(self, values):
        return pointwise(self.at.unpack(values), self.ties, self.directed, self.covariates).sum()

    def gradient(self, values, step=1e-5):
        steps = step * np.eye(len(values))
        return np.array([self.value(values + s) - self.value(values - s) for s in steps]) / (
            2 * step
        )


def assert_gradients_close(found, expected):
    """The gradient is single precision, with a stated error of 2e-4 for each dyad."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=3e-4 * np.abs(expected).max() + 1e-3)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("n_covariates", [0, 2])
def test_value_and_gradient_match_numpy(model, n_covariates):
    case = Case(model, n_covariates=n_covariates)
    expected = case.gradient(case.values)
    for path in supported_paths():
        kernel = case.kernel(path)
        assert kernel.value(case.values) == pytest.approx(case.value(case.values), rel=1e-12)
        assert_gradients_close(kernel.gradient(case.values), expected)


def test_the_comparison_notices_a_transposed_covariate():
    case = Case("CC")
    kernel = case.kernel()
    case.covariates[0] = case.covariates[0].T
    assert kernel.value(case.values) != pytest.approx(case.value(case.values), rel=1e-4)
    with pytest.raises(AssertionError):
        assert_gradients_close(kernel.gradient(case.values), case.gradient(case.values))


@pytest.mark.parametrize("model", ["NN", "VC", "V"])
@pytest.mark.parametrize("path", supported_paths())
def test_a_nodes_part_is_its_row_and_column(model, path):
    case = Case(model, n=35)
    terms = np.zeros(case.ties.shape)
    terms[counted(case.ties, case.directed)] = pointwise(
        case.at.unpack(case.values), case.ties, case.directed, case.covariates
    )
    kernel = case.kernel(path)
    found = [kernel.node_value(case.values, node) for node in range(35)]
    np.testing.assert_allclose(found, terms.sum(axis=(0, 1)) + terms.sum(axis=(0, 2)), rtol=1e-12)


@pytest.mark.parametrize("model", MODELS)
def test_log_odds_of_a_thousand_stay_finite_and_right(model):
    case = Case(model, n=9)
    case.values[case.at.alpha] = 2500
    case.values[case.at.positions] *= 25
    eta = log_odds(case.at.unpack(case.values), case.covariates)
    assert eta.max() > 1000
    assert eta.min() < -1000
    expected = case.gradient(case.values)
    for path in supported_paths():
        kernel = case.kernel(path)
        assert kernel.value(case.values) == pytest.approx(case.value(case.values), rel=1e-12)
        assert_gradients_close(kernel.gradient(case.values), expected)
    found = mean_probabilities(case.posterior, case.values[None], cores=3)
    np.testing.assert_allclose(found, expit(eta) * (1 - np.eye(9)), atol=1e-12)


@pytest.mark.parametrize("path", supported_paths())
def test_long_rows_of_even_odds_do_not_overflow_the_running_product(path):
    case = Case("NN", n=600, n_layers=2, n_covariates=0)
    expected = -np.log(2) * counted(case.ties, True).sum()
    assert case.kernel(path).value(np.zeros(case.at.size)) == pytest.approx(expected, rel=1e-12)


@given(
    model=st.sampled_from(MODELS),
    n=st.integers(3, 50),
    n_layers=st.integers(1, 6),
    dim=st.integers(1, 7),
    seed=st.integers(0, 1000),
)
def test_every_path_agrees_with_the_portable_one(model, n, n_layers, dim, seed):
    case = Case(model, n, n_layers, dim, seed)
    portable = case.kernel("portable")
    assert portable.value(case.values) == pytest.approx(case.value(case.values), rel=1e-12)
    for path in supported_paths():
        kernel = case.kernel(path)
        assert kernel.value(case.values) == pytest.approx(portable.value(case.values), rel=1e-12)
        assert_gradients_close(kernel.gradient(case.values), portable.gradient(case.values))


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
