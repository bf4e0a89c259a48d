"""The covariates' average effects, against brute force and plain regressions; and what if."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor

import multiplex_lsm as ml
from multiplex_lsm.model import dyad_samples
from multiplex_lsm.model.covariates import Covariate
from multiplex_lsm.model.regression import LINEAR, LOGISTIC, POISSON, Regression
from tests.helpers import counted, each_draw, probabilities, quick_fit, random_ties
from tests.model.test_weight_effects import ARRAYS, fitted
from tests.model.test_weights import distribution, random_weights
from tests.studies import fit_quietly, squared_distances, ties_from, with_traits

N = 14
RNG = np.random.default_rng(0)
TEAM, AGE, KM = np.array(list("abc"))[np.arange(N) % 3], RNG.normal(40, 9, N), RNG.random((N, N))
SAME = 1.0 * (TEAM[:, None] == TEAM)
LEVELS = [np.tile((level == TEAM)[:, None], N) * 1.0 for level in "bc"]
VALUES = [SAME, abs(AGE[:, None] - AGE), KM, *LEVELS]
GIVEN = {"team": ml.same("team"), "gap": ml.difference("age"), "km": KM, "from": ml.sender("team")}
TIES = random_ties(N, missing=0.1)


@pytest.fixture(scope="module")
def fit():
    return quick_fit(with_traits(TIES, team=TEAM, age=AGE), covariates=GIVEN, draws=6)


def marginals(fit, values):
    """(draw, K, n, n), with nothing known of any pair."""
    unknown = np.full(TIES.shape, np.nan)
    return np.array([probabilities(draw, unknown, True, values) for draw in each_draw(fit)])


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("team", {0: 0}, {0: 1}),
        ("gap", {}, {1: VALUES[1] + 3}),
        ("km", {}, {2: KM + 0.2}),
        ("from[c]", {3: 0, 4: 0}, {3: 0, 4: 1}),
    ],
)
def test_a_direct_effect_is_the_average_over_the_observed_dyads(fit, name, first, second):
    seen = counted(TIES, True)
    before, after = (
        (marginals(fit, [x.get(f, y) for f, y in enumerate(VALUES)]) * seen).sum(axis=(2, 3))
        for x in (first, second)
    )
    sizes = seen.sum(axis=(1, 2))
    table = fit.marginal_effects(steps={"gap": 3}).loc[name]
    expected = [
        *(x.mean(axis=0) / sizes for x in (before, after, after - before)),
        *np.quantile((after - before) / sizes, [0.025, 0.975], axis=0),
        *np.exp(np.quantile(np.log(after / before), [0.5, 0.025, 0.975], axis=0)),
    ]
    np.testing.assert_allclose(table.drop(columns="step").T, expected, rtol=1e-7)
    pooled = fit.marginal_effects(by=None, steps={"gap": 3}).loc[name, "after"]
    assert pooled == pytest.approx(after.sum(axis=1).mean() / sizes.sum())
    if name == "team":
        logs, found = np.log(after / before), fit.compare_effects(name).loc[0, 2]
        assert found["ratio"] == pytest.approx(np.exp(np.median(logs[:, 0] - logs[:, 2])))
        assert found["probability"] == (logs[:, 0] > logs[:, 2]).mean()


def test_effects_on_weights_and_on_rates():
    weights = random_weights()
    fit, seen = fitted(weights, draws=4), counted(weights, True)
    for column, km in (("before", ARRAYS[0]), ("after", ARRAYS[0] + 1)):
        on_weights, on_rates = [], []
        for draw in each_draw(fit):
            each = [distribution(draw, k, weights, [km, ARRAYS[1]]) for k in range(3)]
            means = np.array(
                [each[0].mean(), each[1].mean(), np.tensordot([2, 3, 5, 9], each[2], 1)]
            )
            rates = means * probabilities(draw, weights * np.nan, True, [km, ARRAYS[1]])[:3]
            on_weights.append(means.mean(axis=(1, 2), where=weights[:3] > 0))
            on_rates.append(rates.mean(axis=(1, 2), where=seen[:3]))
        for outcome, expected in (("weight", on_weights), ("rate", on_rates)):
            found = fit.marginal_effects(outcome, steps={"km": 1}).loc["km", column]
            np.testing.assert_allclose(found, np.mean(expected, axis=0), rtol=1e-7)


@pytest.mark.parametrize("link", ["logistic", "linear", "poisson"])
def test_the_regression_is_scikit_learns(fit, link):
    observed, covariates = fit._result.posterior.observed, fit._result.posterior.covariates
    samples = [dyad_samples.observed_dyads(observed, k, covariates) for k in range(3)]
    ours, theirs = {
        "logistic": (LOGISTIC, LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-10)),
        "linear": (LINEAR, LinearRegression()),
        "poisson": (POISSON, PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-10)),
    }[link]
    regression, g = (
        Regression(samples, covariates, ours),
        np.random.default_rng(0).exponential(size=(2, N)),
    )
    dyads = np.repeat(range(3), regression.counts), *regression.ends
    slopes, _ = regression.fit(np.nan_to_num(TIES[dyads]), regression.weights(g))
    layers, i, j = np.nonzero(counted(TIES, True))
    design = np.column_stack([*(x[i, j] for x in VALUES), layers == 1, layers == 2])
    for found, own in zip(slopes, g, strict=True):
        expected = theirs.fit(design, TIES[layers, i, j], own[i] * own[j]).coef_.ravel()[:5]
        np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("modes", [False, True])
def test_sampled_dyads_stand_for_all_even_where_a_covariate_is_rare(directed, modes):
    n, rng = 1200, np.random.default_rng(0)
    mp, truth = ml.simulate(
        "NN" if directed else "N",
        n_nodes=n,
        n_layers=1,
        mean_degree=5,
        modes=(900, 300) if modes else None,
        rng=0,
    )
    house = rng.integers(300, size=n)
    mp.graphs[0].add_nodes_from((i, {"house": x}) for i, x in enumerate(house))
    observed = mp._network.observed.hide([rng.integers(n, size=(50_000, 2))])
    covariate = Covariate("x", "same", 1.0 * house)
    sample = dyad_samples.observed_dyads(observed, 0, [covariate], truth.positions)
    assert sample.sizes.size < 30_000
    seen = counted(observed.dense_layer(0)[None], directed)[0]
    nearness = np.exp(-squared_distances(truth.positions))
    # Over seeds, the two errors have sds of up to 6% and 2.5%.
    for values, error in (
        (np.ones((n, n)), 1e-9),
        (house[:, None] == house, 0.18),
        (nearness, 0.08),
    ):
        found = sum(
            sizes @ values[*way.T] for sizes, way in zip(sample.sizes, sample.ways, strict=True)
        )
        assert found == pytest.approx(values[seen].sum(), rel=error)


@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
def test_the_overall_effect_is_a_plain_regressions_with_an_interval_for_other_nodes(method):
    rng, office = np.random.default_rng(0), np.arange(40) % 2
    same, z = office[:, None] == office, 0.8 * rng.normal(size=(40, 2)) + np.outer(office, [1.5, 0])
    ties = ties_from(0.7 * same + rng.normal(size=(40, 1)) - squared_distances(z), rng, 1)
    fit = fit_quietly(
        with_traits(ties, office=office), covariates=[ml.same("office")], method=method
    )
    raw = np.array([ties[0, ~same].mean(), ties[0, same & ~np.eye(40, dtype=bool)].mean()])
    row, odds = fit.marginal_effects(kind="overall").iloc[0], fit.covariate_effects().iloc[0]
    np.testing.assert_allclose(row[["before", "after"]], raw, rtol=0.1)
    plain = np.diff(np.log(raw / (1 - raw))).item()
    assert np.log(odds["overall_odds_ratio"]) == pytest.approx(plain, abs=0.15)
    width = np.log(odds["overall_97.5%"] / odds["overall_2.5%"])
    of_independent_dyads = 3.92 * np.sqrt((1 / (780 * raw * (1 - raw))).sum())
    assert np.isnan(width) if method == "map" else width > 1.5 * of_independent_dyads


def test_waves_share_their_relations_coefficient():
    graphs = with_traits(random_ties(N, 4), team=TEAM, age=AGE).graphs
    multiplex = ml.Multiplex(graphs, times=[0, 1, 0, 1], relations=list("xxyy"))
    given = [ml.same("team"), ml.difference("age", by_layer=False), ml.sender("age", by_layer=True)]
    fit = quick_fit(multiplex, covariates=given)
    each = fit.draws["layer_coefficients"][0, 0]
    assert [len(set(column)) for column in each.T] == [2, 1, 4]
    np.testing.assert_allclose(fit.draws["coefficients"][0, 0], [*each.mean(0)[:2], *each[:, 2]])
    assert list(fit.marginal_effects().loc["same_team"].index) == ["x", "y"]
    assert len(fit.marginal_effects(by="layer")) == 12
    assert "relation_coefficients[y, same_team]" in fit.summary().index
    assert list(fit.covariate_effects().index) == fit.covariate_names


def test_a_negative_ties_average_allows_for_the_positive_one():
    rng = np.random.default_rng(0)
    signs = rng.choice([-1, 0, 1], (1, 30, 30), p=[0.2, 0.3, 0.5]) * (1 - np.eye(30))
    multiplex = ml.Multiplex(signs, negative="layer")
    fit = fit_quietly(multiplex, covariates={"x": rng.normal(size=(30, 30))})
    for kind in ("direct", "overall"):
        np.testing.assert_allclose(fit.marginal_effects(kind=kind)["before"], [0.5, 0.2], atol=0.04)


def test_questions_that_cannot_be_answered_say_why(fit):
    for call, words in [
        (lambda: fit.marginal_effects("weight"), "needs weights"),
        (lambda: fit.marginal_effects(kind="total"), "kind must be"),
        (lambda: fit.marginal_effects(steps={"kms": 2}), "Did you mean 'km'"),
        (lambda: fit.marginal_effects(steps={"team": 2}), "set at 0 and at 1"),
        (lambda: fit.compare_effects("teams"), "Did you mean 'team'"),
        (lambda: fit.edge_probabilities(covariates={"ages": AGE}), "Did you mean 'age'"),
        (lambda: fit.edge_probabilities(covariates={"age": AGE[1:]}), "has 13 values"),
        (lambda: fit.edge_probabilities(covariates={"age": {0: "old"}}), "not a finite number"),
        (lambda: fit.edge_probabilities(covariates={"team": {0: "z"}}), "not a level"),
        (lambda: fit.edge_probabilities(covariates={"age": {99: 1}}), "no node 99"),
        (lambda: fit.edge_probabilities(covariates={"km": AGE}), "must be a matrix"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    assert quick_fit(TIES).marginal_effects().empty


OLDER = np.r_[70, AGE[1:]]
MOVED = np.array(["b", *TEAM[1:]])


@pytest.mark.parametrize(
    ("asked", "changes"),
    [
        ({}, {}),
        ({"km": KM / 2}, {2: KM / 2}),
        ({"km": pd.DataFrame(KM / 2).iloc[::-1, ::-1]}, {2: KM / 2}),
        ({"km": np.where(SAME, np.nan, 0)}, {2: KM * SAME}),
        ({"km": 2, "team": 0, "gap": KM}, {2: 2, 0: 0, 1: KM}),
        ({"age": {0: 70}}, {1: abs(OLDER[:, None] - OLDER)}),
        ({"gap": OLDER}, {1: abs(OLDER[:, None] - OLDER)}),
        ({"team": pd.Series({0: "b"})}, {0: MOVED[:, None] == MOVED, 3: np.c_[MOVED == "b"]}),
        ({"team": "c"}, {0: 1, 3: 0, 4: 1}),
    ],
)
def test_probabilities_under_other_covariates(fit, asked, changes):
    expected = marginals(fit, [changes.get(f, x) for f, x in enumerate(VALUES)]).mean(axis=0)
    np.testing.assert_allclose(fit.edge_probabilities(covariates=asked), expected, atol=1e-7)
    assert fit.predict([(0, 4)], 1, covariates=asked) == pytest.approx(expected[1, 0, 4])


def test_a_forecast_under_other_covariates():
    rng, n = np.random.default_rng(0), 30
    rest, km = 1 - squared_distances(0.7 * rng.normal(size=(n, 2))), rng.uniform(0, 3, (n, n))
    multiplex = ml.Multiplex(ties_from(rest - km, rng, 3), times=range(3))
    fit = fit_quietly(multiplex, covariates={"km": km})
    for new in (km, km / 2):
        forecast = fit.forecast(2, covariates={"km": new})
        expected = expit(rest - new)[~np.eye(n, dtype=bool)].sum()
        assert forecast.edge_probabilities().sum() == pytest.approx(expected, rel=0.12)
        drawn = np.mean([forecast.simulate(rng=seed).adjacency().sum() for seed in range(8)])
        assert drawn == pytest.approx(expected, rel=0.15)


def said(multiplex, model=None, **covariates):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        quick_fit(multiplex, model, covariates=covariates, method="map", max_iterations=1)
    return " ".join(str(x.message) for x in caught)


def test_mistakes_in_a_specification_are_named():
    weights = random_weights(n=N)[[0, 3]]
    mp, noise = (
        ml.Multiplex({"trade": weights[0], "talks": weights[1]}),
        np.random.default_rng(1).random((N, N)),
    )
    assert "'miles' is collinear with 'km'," in said(
        mp, km=KM, other=noise, miles=(KM / 1.6).round(3)
    )
    assert "'year' is collinear with the layers' intercepts" in said(
        mp, year=np.arange(2.0)[:, None, None] + 0 * KM
    )
    known = np.nan_to_num(weights)
    assert "'x' gives the ties of layer 'talks'" in said(mp, x=1 - known[1])
    assert "'x' gives the returned ties of layer 'talks'" in said(mp, x=known[1].T)
    assert "'x' gives the weights of layer 'trade'" in said(
        mp, x=np.log(known[0] + (known[0] == 0) * 20)
    )
    assert (
        said(mp, km=KM, other=noise, near=KM + 0.05 * np.random.default_rng(2).normal(size=(N, N)))
        == ""
    )


@pytest.mark.parametrize("slopes", [(1.5, -1.5), (1.5, 0), (0, 0)])
def test_a_shared_coefficient_that_hides_opposite_effects_says_so(slopes):
    rng, sex = np.random.default_rng(0), np.arange(50) % 2
    eta = np.multiply.outer(slopes, (sex[:, None] == sex) - 0.5) - squared_distances(
        rng.normal(size=(50, 2))
    )
    multiplex, words = (
        with_traits(ties_from(eta, rng), sex=sex),
        "more ties in '0' and with fewer in '1'",
    )
    assert (words in said(multiplex, "PP", x=ml.same("sex"))) == (slopes[1] < 0)
    assert said(multiplex, x=ml.same("sex")) == ""
    if slopes[1] < 0:
        with pytest.warns(ml.DataWarning, match="opposite effects"):
            assert words in quick_fit(multiplex, "CN", covariates=[ml.same("sex")]).findings()
