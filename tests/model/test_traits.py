"""The positions' prior that follows the nodes' traits."""

import numpy as np
import pytest
from scipy import stats

import multiplex_lsm as ml
from multiplex_lsm._kernels import Model
from multiplex_lsm.fitting.options import FitOptions
from multiplex_lsm.inference.optimiser.objective import log_prior
from multiplex_lsm.model.gaps import Gaps
from multiplex_lsm.model.traits import Traits
from tests.helpers import quick_fit, random_ties
from tests.model.test_weights import numerical_gradient
from tests.studies import fit_quietly, squared_distances, ties_from, with_traits

N = 12
TEAM, FLOOR = np.arange(N) % 5, np.arange(N) // 6
AGE = np.random.default_rng(0).normal(40, 9, N)
COVARIATES = [ml.difference("age"), ml.same("floor"), ml.same("team"), ml.sender("age")]


def recommended(multiplex, covariates=COVARIATES, **terms):
    return FitOptions(multiplex._network, terms, covariates=covariates).posterior(None, 2)


def people(times=None):
    graphs = with_traits(random_ties(N), age=AGE, team=TEAM, floor=FLOOR).graphs
    return ml.Multiplex(graphs, times=times)


def values_for(at, seed):
    values = np.random.default_rng(seed).uniform(-1, 1, at.size) + 1.2 * (at.lower == 0)
    return np.where(at.free, values, at.fixed)


@pytest.mark.parametrize("times", [None, [0, 1, 3]])
def test_the_density_is_a_normal_with_the_regressions_covariance(times):
    posterior = recommended(people(times))
    at, model = posterior.layout, Model(posterior, "portable")
    designs = [stats.zscore(AGE)[:, None], np.eye(2)[FLOOR], np.eye(5)[TEAM]]
    designs = [x - x.mean(axis=0) for x in designs]
    gaps = []
    for seed in range(3):
        values, changed = values_for(at, 0), at.split(values_for(at, seed))
        blocks = at.split(values)
        for name in ("positions", "trait_scales"):
            blocks[name][:] = changed[name]
        shared = sum(s**2 * x @ x.T for s, x in zip(blocks["trait_scales"], designs, strict=True))
        own, points = np.ones((1, 1)), blocks["positions"]
        if times:
            memory = np.cos(np.arctan(blocks["position_tangent"]))
            own = memory ** (abs(np.subtract.outer(times, times)) / 1.5)
            points = np.vstack([*at.unpack(values)["layer_positions"]])
        covariance = np.kron(own, np.eye(N)) + np.kron(np.ones_like(own), shared)
        normal = stats.multivariate_normal(cov=blocks["position_variance"] * covariance)
        expected = normal.logpdf(points.T).sum() - (blocks["trait_scales"] ** 2).sum() / 2
        gaps.append(model.add_prior(values, np.zeros(at.size)) - expected)
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("terms", [{}, {"layer_positions": True}, {"clusters": 2}])
@pytest.mark.parametrize("times", [None, [0, 1, 3]])
def test_the_gradient(times, terms):
    terms = terms | ({"drift": False} if "layer_positions" in terms else {})
    posterior = recommended(people(times), **terms)
    at, model = posterior.layout, Model(posterior, "portable")
    values = values_for(at, 0)
    wanted = at.free & (~at.drawn | (at.powers != 0))
    expected = numerical_gradient(lambda x: log_prior(posterior, model, x)[0], values)
    found = log_prior(posterior, model, values)[1]
    np.testing.assert_allclose(found[wanted], expected[wanted], rtol=1e-3, atol=1e-4)


def test_only_the_recommended_model_has_traits():
    assert [x.trait is not None for x in recommended(people()).covariates] == [1, 1, 1, 0]
    named = quick_fit(people(), "PP", covariates=COVARIATES)
    assert "trait_scales" not in named._result.posterior.layout.blocks


def test_a_matrix_gives_its_axes_if_it_has_any():
    rng, n = np.random.default_rng(0), 60
    place = rng.normal(size=(n, 2))
    matrices = {
        "km": np.sqrt(squared_distances(place)),
        "noise": rng.normal(size=(n, n)),
        "rare": 1.0 * (rng.random((n, n)) < 0.1),
        "sizes": place[:, :1] + place[:, 1],
    }
    km, *others = recommended(ml.Multiplex(random_ties(n)), matrices).covariates
    assert [x.trait for x in others] == [None] * 3
    left = np.linalg.lstsq(km.trait.values, place - place.mean(axis=0))[1]
    assert (left < 0.1 * n).all()


def test_the_slopes_are_drawn_from_their_posterior():
    posterior = recommended(people())
    covariates = posterior.covariates[:3]
    traits = Traits(covariates, Gaps(covariates, posterior.observed), None)
    rng, sds = np.random.default_rng(0), np.array([0.5, 1, 2])
    points, design = rng.normal(size=(N, 1)), traits.design.toarray()[:, :-1]
    design -= design.mean(axis=0)
    prior = design * sds[traits.trait_of] ** 2 @ design.T
    gain = prior @ np.linalg.inv(prior + 0.6 * np.eye(N))
    draws = traits.shifts(points.repeat(20_000, axis=1), 0.6, sds, None, None, rng)
    np.testing.assert_allclose(draws.mean(axis=1), gain @ points[:, 0], atol=0.02)
    np.testing.assert_allclose(np.cov(draws), prior - gain @ prior, atol=0.02)


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["same", "difference", "matrix"])
def test_a_newcomer_without_ties_is_expected_where_its_trait_says(kind):
    rng, side = (
        np.random.default_rng(0),
        np.arange(42) % 2 + np.arange(42) % 7 / 50 * (kind != "same"),
    )
    z = 0.4 * rng.normal(size=(42, 2)) + np.c_[1.5 * side, 0 * side]
    ties = ties_from(1 - squared_distances(z), rng, 3)
    matrix = abs(side[:, None] - side)
    given = {"x": matrix[:40, :40] if kind == "matrix" else getattr(ml, kind)("side")}
    fit = fit_quietly(with_traits(ties[:, :40, :40], side=side[:40]), covariates=given)
    ties[:, 40:], ties[:, :, 40:] = np.nan, np.nan
    ties[0, 40, 41] = 0
    placed = fit.place(
        with_traits(ties, side=side), covariates={"x": matrix} if kind == "matrix" else None
    )
    homes = np.array([fit.positions[first::2].mean(axis=0) for first in (0, 1)])
    gaps = np.linalg.norm(placed[["x", "y"]].to_numpy() - homes, axis=1)
    assert (gaps < 0.3 * np.linalg.norm(homes[0] - homes[1])).all()


def test_groups_stay_apart_in_a_long_forecast():
    rng, side = np.random.default_rng(0), np.arange(30) % 2
    maps = 0.6 * rng.normal(size=(4, 30, 2)) + np.c_[1.6 * side, 0 * side]
    ties = ties_from(1 - np.array([squared_distances(z) for z in maps]), rng, 4)
    multiplex = ml.Multiplex(with_traits(ties, side=side).graphs, times=range(4))
    forecast = fit_quietly(multiplex, covariates=[ml.same("side")]).forecast(20)
    across = side[:, None] != side
    found = forecast.edge_probabilities()[0, across].mean()
    assert found == pytest.approx(ties[:, across].mean(), rel=0.3)
    assert np.linalg.norm(np.subtract(*(forecast.positions[x::2].mean(0) for x in (0, 1)))) > 0.8
