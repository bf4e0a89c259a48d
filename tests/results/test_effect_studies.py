"""Invented studies of a covariate's effect, in which a simpler model says something false."""

import numpy as np
import pytest
from scipy.special import expit

import multiplex_lsm as ml
from tests.studies import findings, fit_quietly, squared_distances, ties_from, with_traits

pytestmark = pytest.mark.slow

METHODS = ["mcmc", "variational", "map"]
N = 50
OFF = ~np.eye(N, dtype=bool)


def holds(row, truth, prefix="", slack=0.25):
    """Whether the interval, made half as wide again on the log scale, has the truth. A mode must
    be within the slack."""
    low, high = np.log([row[prefix + "2.5%"], row[prefix + "97.5%"]])
    if np.isnan(low):
        return abs(np.log(row["ratio" if prefix else "odds_ratio"] / truth)) < slack
    return abs(np.log(truth) - (low + high) / 2) < 0.75 * (high - low)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [{}, {"model": "PP", "weights": "lognormal"}])
def test_a_treaty_that_changes_only_the_amounts(model, method):
    rng = np.random.default_rng(0)
    eta = 0.7 * (rng.normal(size=(N, 1)) + rng.normal(size=N))
    eta += 0.5 - squared_distances(0.7 * rng.normal(size=(N, 2)))
    treaty = 1.0 * (rng.random((N, N)) < 0.5)
    trade = ties_from(eta, rng, 1) * np.exp(0.6 * eta + treaty + rng.normal(0, 0.6, (N, N)))
    fit = fit_quietly(ml.Multiplex(trade), covariates={"treaty": treaty}, method=method, **model)
    assert holds(fit.covariate_effects().iloc[0], 1)
    assert holds(fit.marginal_effects("weight").iloc[0], np.e, "ratio_")
    assert "multiplies a tie's expected weight by 2." in findings(fit)


@pytest.mark.parametrize("method", METHODS)
def test_opposite_signs_in_two_relations(method):
    rng = np.random.default_rng(0)
    distances, sex = squared_distances(rng.normal(size=(N, 2))), rng.integers(2, size=N)
    same = sex[:, None] == sex
    ties = ties_from(np.array([1.5 * same - 0.5, 1 - 1.5 * same]) - distances, rng)
    friend, date = with_traits(ties, sex=sex).graphs
    multiplex = ml.Multiplex({"friend": friend, "date": date})
    fit = fit_quietly(multiplex, covariates=[ml.same("sex")], method=method)
    assert 0.6 < fit.beta[0] / fit.beta[1] < 1.6
    np.testing.assert_allclose(fit.marginal_effects()["difference"], [0.16, -0.16], atol=0.05)
    assert "Distance matters" not in findings(fit)
    if method != "map":
        assert fit.compare_effects("same_sex").loc[("friend", "date"), "probability"] > 0.99
        assert "the relations clearly differ" in findings(fit)


@pytest.mark.parametrize(("model", "fewest", "most"), [(None, 9, 12), ("PP", 0, 7)])
def test_a_trait_that_only_goes_with_position(model, fewest, most):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(12):
        z = rng.normal(size=(48, 2))
        ties, x = ties_from(0.5 - squared_distances(z), rng), z[:, 0] + 0.5 * rng.normal(size=48)
        fit = fit_quietly(with_traits(ties, x=x), model, covariates=[ml.difference("x")])
        low, high = np.quantile(fit.draws["coefficients"], [0.025, 0.975])
        covered += low < 0 < high
    assert fewest <= covered <= most


@pytest.mark.parametrize("method", METHODS)
def test_among_unlike_nodes_the_average_moves_less_than_a_typical_pair(method):
    rng = np.random.default_rng(0)
    rest = -2.5 + 1.5 * (rng.normal(size=(N, 1)) + rng.normal(size=N))
    rest -= squared_distances(0.8 * rng.normal(size=(N, 2)))
    office = rng.integers(3, size=N)
    ties = ties_from(rest + 3 * (office[:, None] == office), rng, 1)
    fit = fit_quietly(
        with_traits(ties, office=office), covariates=[ml.same("office")], method=method
    )
    truth = [expit(rest + 3 * x)[OFF].mean() for x in (0, 1)]
    np.testing.assert_allclose(
        fit.marginal_effects().iloc[0][["before", "after"]], truth, atol=0.03
    )


@pytest.mark.parametrize("method", METHODS)
def test_halving_the_distances(method):
    rng = np.random.default_rng(0)
    rest, km = 1 - squared_distances(0.7 * rng.normal(size=(N, 2))), rng.uniform(0, 3, (N, N))
    fit = fit_quietly(ml.Multiplex(ties_from(rest - km, rng)), covariates={"km": km}, method=method)
    truth, halved = 2 * expit(rest - km / 2)[OFF].sum(), {"km": km / 2}
    assert fit.edge_probabilities(covariates=halved).sum() == pytest.approx(truth, rel=0.1)
    drawn = [fit.simulate(covariates=halved, rng=seed).adjacency().sum() for seed in range(10)]
    assert np.mean(drawn) == pytest.approx(truth, rel=0.1)
