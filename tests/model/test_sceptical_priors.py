"""The recommended model's priors allow for there being no bonds, and next to no map."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import multiplex_lsm as ml
from multiplex_lsm._kernels import Model
from multiplex_lsm.fitting.options import FitOptions
from tests.studies import fit_quietly, squared_distances, ties_from

TERMS = {"reciprocity": True, "bonds": True}


def posteriors(n_layers):
    """Return the recommended model, and the same terms in a named one."""
    multiplex = ml.Multiplex(ties_from(np.zeros((8, 8)), np.random.default_rng(0), n_layers))
    options = FitOptions(multiplex._network, TERMS, reference_layer=0)
    return options.posterior(None, 2), options.posterior("PP", 2)


def values_at(at, strength, variance):
    values = np.where(at.free, np.random.default_rng(0).uniform(0.5, 1, at.size), at.fixed)
    values[at["bond_strength"]] *= strength
    values[at["position_variance"]] = variance
    return values


@pytest.mark.parametrize(("n_layers", "chance", "sd"), [(2, 0.9074, 0.4201), (5, 0.1983, 0.6547)])
def test_the_densities_are_the_documented_mixtures(n_layers, chance, sd):
    sceptical, plain = posteriors(n_layers)
    at, found, expected = plain.layout, [], []
    for strength, variance in [(0.1, 0.05), (1, 0.2), (1.5, 0.4), (5, 3)]:
        values = values_at(at, strength, variance)
        levels = [Model(x, "portable").add_prior(values, 0 * values) for x in (sceptical, plain)]
        found.append(levels[0] - levels[1])
        faint, usual = (stats.halfnorm(0, x).pdf(values[at["bond_strength"]]) for x in (sd, 3))
        low, high = (stats.invgamma(1.5, 0, x).pdf(variance) for x in (0.15, 1.5))
        of_bonds = 1 - chance + chance * (faint / usual).prod()
        expected.append(np.log(of_bonds * (0.95 + 0.05 * low / high)))
    assert np.ptp(expected) > 10
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=2e-3)


@pytest.mark.parametrize(("strength", "variance"), [(0.1, 0.05), (1.4, 0.2), (5, 3)])
def test_the_gradient(strength, variance):
    posterior = posteriors(3)[0]
    at, model = posterior.layout, Model(posterior, "portable")
    values = values_at(at, strength, variance)
    model.add_prior(values, gradient := np.zeros(at.size))
    for place in (at["bond_strength"].start, at["position_variance"].start):
        step = 1e-6 * np.eye(at.size)[place]
        low, high = (model.add_prior(x, 0 * values) for x in (values - step, values + step))
        assert gradient[place] == pytest.approx((high - low) / 2e-6, rel=1e-5)


@pytest.mark.slow
def test_two_layers_that_share_no_bonds_get_no_strong_one():
    """A chain's visits to a strong bond are rare and long, so their share is taken over several
    networks."""
    rng, found = np.random.default_rng(0), {None: [], "PP": []}
    for _ in range(8):
        multiplex = ml.Multiplex(ties_from(-squared_distances(rng.normal(0, 0.7, (50, 2))), rng))
        for model, strengths in found.items():
            fit = fit_quietly(
                multiplex, model, draws=1000, thin=10 if model is None else 1, **TERMS
            )
            strengths.append(fit.draws["bond_strength"].max(axis=2))
    recommended, named = map(np.array, found.values())
    assert (recommended > 2).mean() < 0.1 < 0.3 < (named > 2).mean()


def test_ties_that_follow_no_map_get_a_smaller_one():
    multiplex = ml.Multiplex(ties_from(np.full((60, 60), -1.5), np.random.default_rng(0), 1))
    recommended, named = (
        fit_quietly(multiplex, model, reciprocity=True).draws["position_variance"].mean()
        for model in (None, "PP")
    )
    assert recommended < 0.6 * named


@pytest.mark.parametrize(("rho", "is_stated"), [(-0.15, False), (-1.0, True), (0.15, True)])
def test_a_reciprocity_that_only_offsets_a_faint_map_is_no_finding(rho, is_stated):
    """These positions are noise, and add 0.2 to the log odds ratio of a tie and its return."""
    rng = np.random.default_rng(0)
    fit = fit_quietly(ml.Multiplex(ties_from(np.full((40, 40), -1.5), rng, 1)), reciprocity=True)
    at, draws = fit._result.posterior.layout, fit._result.outcome.draws.copy()
    draws[..., at.positions] = rng.normal(0, 0.45, draws[..., at.positions].shape)
    draws[..., at["reciprocity"]] = rng.normal(rho, 0.04, (*draws.shape[:2], 1))
    fit._result = replace(fit._result, outcome=replace(fit._result.outcome, draws=draws))
    assert ("the odds of its return" in " ".join(fit.findings().split())) == is_stated


def test_the_methods_state_them_and_a_saved_fit_keeps_them(tmp_path):
    multiplex = ml.Multiplex(ties_from(np.zeros((12, 12)), np.random.default_rng(0)))
    fit_quietly(multiplex, draws=5, warmup=20).save(tmp_path / "fit.lsm")
    text = " ".join(ml.load(tmp_path / "fit.lsm").methods_text().split())
    assert "with probability 0.91, HalfNormal(0.42) in all layers at once" in text
    assert "With probability 0.05 that scale is 0.15 instead" in text
    assert "allows for" not in fit_quietly(multiplex, "PP", draws=5, **TERMS).methods_text()
