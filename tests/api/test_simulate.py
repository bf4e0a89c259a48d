import numpy as np
import pytest
from scipy.spatial import procrustes
from scipy.special import expit

import multiplex_lsm as ml
from tests.helpers import (
    COUPLED,
    MODELS,
    POOLED,
    counted,
    estimates,
    is_directed,
    log_odds,
    parsed,
    probabilities,
)


@pytest.mark.parametrize("model", MODELS + POOLED)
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


@pytest.mark.parametrize("model", COUPLED)
@pytest.mark.slow
def test_whole_pairs_follow_the_true_probabilities(model):
    """Given the rest of its pair, a tie is a coin toss; without regard to that rest, it is not."""
    (letters, terms), directed = parsed(model), is_directed(model)
    multiplex, truth = ml.simulate(letters, n_nodes=150, n_layers=5, rng=1, **terms)
    ties = multiplex.adjacency()
    given, marginal = (truth.edge_probabilities(given_pair=x) for x in (True, False))
    np.testing.assert_allclose(given, probabilities(estimates(truth), ties, directed), atol=1e-10)
    raised = (given > marginal) & counted(ties, directed)

    def z_score(chances):
        return (ties - chances)[raised].sum() / np.sqrt((chances * (1 - chances))[raised].sum())

    assert abs(z_score(given)) < 5
    assert z_score(marginal) > 8
    assert ties.sum() == pytest.approx(marginal.sum(), rel=0.03)


def test_the_mean_degree_allows_for_reciprocity_and_bonds(monkeypatch):
    monkeypatch.setattr("multiplex_lsm.model.neighbours.SMALL", 0)
    options = {"n_nodes": 2000, "n_layers": 2, "reciprocity": 3, "bond_strength": 3, "rng": 0}
    multiplex, truth = ml.simulate("NN", mean_degree=8, **options)
    assert multiplex.out_degrees().mean() == pytest.approx(8, rel=0.07)
    assert truth.reciprocity.tolist() == truth.bond_strength.tolist() == [3, 3]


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
        ({"sender_own": 1}, "no sender_own"),
        ({"bond_shares": [0.5, 0.2, 0.2]}, "add up to 1"),
        ({"bond_strength": -1}, "bond_strength must be at least 0"),
        ({"bonds": True, "n_layers": 1}, "two layers or more"),
    ):
        with pytest.raises(ValueError, match=message):
            ml.simulate("CN", **options)
