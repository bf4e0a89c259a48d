"""Invented studies, each with a design that a plain fit would get wrong."""

import numpy as np
import pytest
from sklearn.linear_model import PoissonRegressor

import multiplex_lsm as ml
from tests.studies import fit_quietly, squared_distances, ties_from

pytestmark = pytest.mark.slow


def holds(row, truth, prefix=""):
    """Whether the interval, made half as wide again, has the truth."""
    low, high = np.log([row[f"{prefix}2.5%"], row[f"{prefix}97.5%"]])
    return abs(np.log(truth) - (low + high) / 2) < 0.75 * (high - low)


def classrooms(seed, spread=0.0):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(15, 31, 16)
    room = np.repeat(range(16), sizes)
    sex = rng.random(len(room)) < rng.uniform(0.15, 0.85, 16)[room]
    alike, (sends, gets) = 1.0 * (sex[:, None] == sex), rng.normal(0, 0.5, (2, len(room)))
    effects = 1 + spread * np.linspace(-1.6, 1.6, 16)[room, None]
    eta = (np.log(3 / sizes)[room] - 0.5 + sends)[:, None] + gets + effects * alike
    return ties_from(eta, rng) * (room[:, None] == room), room, {"alike": alike}


@pytest.mark.parametrize("seed", range(4))
def test_classrooms_give_the_odds_ratio_within_them(seed):
    ties, room, covariates = classrooms(seed)
    fit = fit_quietly(ml.Multiplex(ties, groups=room), covariates=covariates, draws=1000)
    assert holds(fit.covariate_effects().iloc[0], np.e)
    assert abs(fit.reciprocity).max() < 0.5
    assert "no clear sign of reciprocity" in fit.findings()
    assert "no clear sign that the effect of 'alike' varies between groups" in fit.findings()


def test_an_effect_that_differs_by_classroom_is_said_to():
    ties, room, covariates = classrooms(2, spread=0.8)
    fit = fit_quietly(ml.Multiplex(ties, groups=room), covariates=covariates)
    assert "The effect of 'alike' varies between groups" in fit.findings()
    assert 0.5 < np.median(fit.draws["coefficient_group_sd"]) < 1.1


@pytest.mark.parametrize("method", ["mcmc", "variational"])
@pytest.mark.parametrize("seed", [0, 1])
def test_watching_males_for_longer_gives_them_no_effect(seed, method):
    rng, upper = np.random.default_rng(seed), np.triu_indices(45, 1)
    male, kin = rng.integers(2, size=45), np.triu(rng.random((45, 45)) < 0.2, 1) * 1.0
    watched = np.exp(rng.normal(0, 0.5, 45) + male)
    hours, apart = watched[:, None] + watched, squared_distances(rng.normal(0, 0.5, (45, 2)))
    counts = np.triu(rng.poisson(0.4 * hours * 2**kin * np.exp(-apart)), 1)
    covariates = {"kin": kin + kin.T, "males": male[:, None] + 1.0 * male}
    multiplex = ml.Multiplex(counts + counts.T, exposure=hours)
    fit = fit_quietly(multiplex, covariates=covariates, method=method)
    direct, overall = (
        fit.marginal_effects("rate", kind=kind, steps={"males": 1})
        for kind in ("direct", "overall")
    )
    assert holds(direct.iloc[0], 2, "ratio_")
    assert holds(direct.iloc[1], 1, "ratio_")
    design = np.column_stack([x[upper] for x in covariates.values()])
    plain = PoissonRegressor(alpha=0).fit(design, (counts / hours)[upper], hours[upper])
    np.testing.assert_allclose(overall["ratio"], np.exp(plain.coef_), rtol=0.15)


@pytest.mark.parametrize("method", ["mcmc", "variational"])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_cap_does_not_hide_who_would_name_more(seed, method):
    rng = np.random.default_rng(seed)
    girl, (sends, gets) = rng.integers(2, size=80), rng.normal(0, 0.5, (2, 80))
    eta = (girl + sends - 2.2)[:, None] + gets - squared_distances(rng.normal(0, 0.7, (80, 2)))
    liking = np.where(np.eye(80), -np.inf, eta + rng.logistic(size=eta.shape))
    ties = (liking > 0) & ((-liking).argsort(axis=1).argsort(axis=1) < 5)
    covariates = {"girl": np.repeat(girl[:, None], 80, axis=1)}
    capped, ignored = (
        fit_quietly(ml.Multiplex(ties, max_ties=cap), covariates=covariates, method=method)
        .covariate_effects()
        .iloc[0]
        for cap in (5, False)
    )
    assert holds(capped, np.e)
    assert ignored["97.5%"] < np.e


@pytest.mark.parametrize("seed", [0, 1])
def test_nonrespondents_do_not_spread_the_senders_out(seed):
    rng = np.random.default_rng(seed)
    ties = ties_from(1 - squared_distances(rng.normal(size=(50, 2))), rng, layers=3)
    ties[:, :8] = 0
    stated, ignored = (fit_quietly(ml.Multiplex(ties, nonrespondents=x)) for x in (range(8), False))
    assert stated.sender.std() < 0.3 < 1 < ignored.sender.std()
