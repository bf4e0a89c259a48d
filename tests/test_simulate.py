import numpy as np
import pytest
from scipy.spatial import procrustes
from scipy.special import expit

import multiplex_lsm as ml

from .support import MODELS, counted, estimates, log_odds


@pytest.mark.parametrize("model", MODELS)
def test_ties_follow_the_true_probabilities(model):
    x = np.random.default_rng(0).normal(size=(80, 80))
    x = x if len(model) == 2 else x + x.T
    multiplex, truth = ml.simulate(model, n_nodes=80, n_layers=3, covariates={"x": x}, rng=1)
    chances = expit(log_odds(estimates(truth), [x])) * (1 - np.eye(80))
    np.testing.assert_allclose(truth.edge_probabilities(), chances, atol=1e-12)
    assert multiplex.directed == (len(model) == 2)
    ties = multiplex.adjacency()
    for band in (chances < 0.2, chances >= 0.2):
        kept = band & counted(ties, multiplex.directed)
        assert abs((ties - chances)[kept].sum()) < 4 * np.sqrt(
            (chances * (1 - chances))[kept].sum()
        )


def test_a_fit_recovers_the_truth():
    multiplex, truth = ml.simulate("CC", rng=0)
    fit = multiplex.fit_lsm("CC", rng=0)
    assert 1 - procrustes(truth.positions, fit.positions)[2] > 0.95
    assert np.corrcoef(truth.sender[0], fit.sender[0])[0, 1] > 0.8
    assert np.abs(fit.beta - truth.beta).max() < 0.4


def test_given_values_are_used_and_checked():
    _, truth = ml.simulate(
        "CN", n_nodes=10, n_layers=2, alpha=3, sender=np.linspace(-1, 1, 10), rng=0
    )
    assert truth.alpha.tolist() == [3, 3]
    assert truth.sender[1, -1] == 1
    assert truth.receiver is None
    for options, message in (
        ({"receiver": 0}, "no receiver effect"),
        ({"alpha": [1, 2]}, r"alpha has shape \(2,\)"),
        ({"sender": 2}, "between -1 and 1"),
    ):
        with pytest.raises(ValueError, match=message):
            ml.simulate("CN", **options)
