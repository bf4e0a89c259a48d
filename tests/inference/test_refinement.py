"""The run that corrects a variational fit, and what is said where it cannot."""

from base64 import b64decode
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import multiplex_lsm as ml
from multiplex_lsm.inference.variational import density, langevin, run
from multiplex_lsm.inference.variational.density import transform_of
from multiplex_lsm.outputs.explorer import content
from multiplex_lsm.results import intervals
from tests.helpers import assert_same_draws, make_posterior, random_ties
from tests.outputs.test_saving import FIXTURES
from tests.studies import fit_quietly, squared_distances, ties_from, with_traits

TRAIT = [ml.sender("trait")]


def sparse_study(n=150):
    rng = np.random.default_rng(0)
    trait = rng.normal(size=n)
    eta = (0.8 * trait + rng.normal(size=n))[:, None] - 0.5
    eta = eta - squared_distances(2.5 * rng.normal(size=(n, 2)))
    return with_traits(ties_from(eta, rng), trait=trait)


def approximated(multiplex, **options):
    return multiplex.fit_lsm("PN", method="variational", rng=0, **options)


def as_if_large(monkeypatch):
    monkeypatch.setattr(density, "MAX_DENSE_DYADS", 0)


@pytest.fixture(scope="module")
def exact():
    return fit_quietly(sparse_study(), "PN", covariates=TRAIT, draws=800)


def against(fit, exact):
    """Ratios of sds, and shifts in sds, of the alphas, the free beta and the coefficient."""
    ours, theirs = (
        np.concatenate([x.draws[name] for name in ("alpha", "beta", "coefficients")], axis=2)
        for x in (fit, exact)
    )
    free = theirs.std(axis=(0, 1)) > 0
    ours, theirs = ours[..., free], theirs[..., free]
    sds = theirs.std(axis=(0, 1))
    return ours.std(axis=(0, 1)) / sds, (ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / sds


@pytest.mark.parametrize("large", [False, True])
def test_on_sparse_data_it_has_the_samplers_means_and_sds(large, exact, monkeypatch, tmp_path):
    if large:
        as_if_large(monkeypatch)
    fit = approximated(sparse_study(), covariates=TRAIT, chains=10 if large else 4)
    ratios, shifts = against(fit, exact)
    assert ((ratios > 0.75) & (ratios < 1.3)).all()
    assert (abs(shifts) < 0.7).all()
    assert "too small" not in repr(fit.summary())
    assert "too narrow" not in fit.findings() + fit.methods_text()
    assert ("Langevin" in fit.methods_text()) == large
    fit.save(tmp_path / "fit.lsm")
    assert_same_draws(ml.load(tmp_path / "fit.lsm"), fit)


def test_without_the_run_they_are_wrong_and_the_fit_says_so(exact, monkeypatch):
    as_if_large(monkeypatch)
    monkeypatch.setattr(density, "MOST_RELATIVE_COST", -1)
    fit = approximated(sparse_study(), covariates=TRAIT)
    assert (against(fit, exact)[0] < 0.6).all()
    for table in (fit.summary(), fit.covariate_effects()):
        assert "was not corrected" in repr(table)
    assert "V for a C" in repr(fit.effect_types())
    assert "too narrow" in fit.findings()
    assert fit.summary().filter(like="alpha", axis=0)[["sd", "2.5%", "97.5%"]].isna().all(axis=None)
    assert fit.plot_layer_parameters().axes[0].get_xlabel() == ""  # It names no interval.
    ours, theirs = (x.covariate_effects().iloc[0] for x in (fit, exact))
    assert ours["97.5%"] - ours["2.5%"] > 0.8 * (theirs["97.5%"] - theirs["2.5%"])


def test_without_the_run_the_nodes_sds_and_the_explorers_intervals_are_widened(exact, monkeypatch):
    as_if_large(monkeypatch)
    monkeypatch.setattr(density, "MOST_RELATIVE_COST", -1)
    fit = approximated(sparse_study(), covariates=TRAIT)
    true_sds = exact.draws["sender"].std(axis=(0, 1))[0]
    assert np.median(fit.draws["sender"].std(axis=(0, 1))[0] / true_sds) < 0.9
    assert 1 < np.median(fit.node_table(layer=0)["sender_sd"] / true_sds) < 1.4
    shown = content._effect(fit._result, "sender")
    low, high = (np.frombuffer(b64decode(shown[x]["bytes"]), "<f4") for x in ("lows", "highs"))
    assert 1 < np.median((high - low)[: len(true_sds)] / (3.92 * true_sds)) < 1.4


@pytest.mark.parametrize(("degree", "warned"), [(1.5, True), (12, False)])
def test_a_large_network_with_many_barely_tied_nodes_says_so(degree, warned, monkeypatch):
    as_if_large(monkeypatch)
    multiplex = ml.simulate("N", n_nodes=150, n_layers=2, mean_degree=degree, rng=0)[0]
    fit = multiplex.fit_lsm("N", method="variational", rng=0)
    for text in (repr(fit.summary()), fit.findings()):
        assert ("too few ties" in " ".join(text.split())) == warned
    low, high, sd = fit.summary().loc["alpha[0]", ["2.5%", "97.5%", "sd"]]
    own = fit.draws["alpha"][..., 0].std()
    assert (high - low > 6 * own) == warned == (sd > 1.8 * own)
    assert not warned or "widened" in fit.plot_layer_parameters().axes[0].get_xlabel()


def test_a_fit_that_was_saved_before_keeps_its_caveat():
    fit = ml.load(FIXTURES / "format3_variational.lsm")
    assert "was not corrected" in repr(fit.summary())
    assert "too narrow" in fit.methods_text()


def test_a_run_that_fails_leaves_the_approximation(monkeypatch):
    as_if_large(monkeypatch)
    monkeypatch.setattr(langevin, "STEP", 1e6)
    fit = approximated(ml.Multiplex(random_ties()))
    assert np.isfinite(fit.alpha).all()
    assert "was not corrected" in repr(fit.summary())


def test_a_run_that_would_cost_too_much_is_not_made(monkeypatch):
    as_if_large(monkeypatch)
    monkeypatch.setattr(density, "MOST_RELATIVE_COST", -1)
    assert "was not corrected" in repr(approximated(ml.Multiplex(random_ties())).summary())


def test_a_layers_own_effects_are_not_taken_for_shared_ones():
    sds = {"sociality_shared": [1, 1, 0.8], "sociality_own": [0, 0, 0.8]}
    multiplex = ml.simulate("P", n_nodes=80, n_layers=3, rng=0, **sds)[0]
    quick = multiplex.fit_lsm("P", method="variational", rng=0).effect_types()
    exact = fit_quietly(multiplex, "P", draws=1000).effect_types()
    assert quick.sociality[2] == "V"
    np.testing.assert_allclose(quick.sociality_V, exact.sociality_V, atol=0.15)


def test_few_effective_draws_widen_an_interval_until_it_covers():
    result = approximated(ml.Multiplex(random_ties()), chains=1)._result
    rng, memory = np.random.default_rng(0), 0.8
    noise = rng.normal(size=(200, 2000)) * np.sqrt(1 - memory**2)
    draws, truth = lfilter([1], [1, -memory], noise, axis=0)[100:], rng.normal(size=2000)

    def covered(ends):
        return ((ends[0] < truth) & (truth < ends[1])).mean()

    assert covered(np.quantile(draws, [0.025, 0.975], axis=0)) < 0.915
    assert 0.93 < covered(intervals.interval(result, draws)) < 0.97
    drifting = result.pooled.copy()
    drifting[:, result.posterior.layout["alpha"]] += np.linspace(0, 20, len(drifting))[:, None]
    stuck = replace(result, outcome=replace(result.outcome, refined=drifting))
    assert set(intervals.unsettled(stuck)) - set(intervals.unsettled(result)) == {"alpha"}


@pytest.mark.parametrize("softplus", [False, True])
@pytest.mark.parametrize("model", ["PP rb", "VC"])
def test_coordinates_have_the_gradient_of_their_jacobian(model, softplus):
    at = make_posterior(random_ties(), model).layout
    transform, rng = transform_of(at, softplus), np.random.default_rng(0)
    q, weights, step = rng.normal(size=(3, at.size)) * at.free

    def density(q):
        values, gradient = transform.values(q.copy()), weights.copy()
        return weights @ values + transform.add_jacobian(values, gradient), gradient

    np.testing.assert_allclose(transform.coordinates(transform.values(q.copy())), q, atol=1e-9)
    difference = (density(q + 1e-6 * step)[0] - density(q - 1e-6 * step)[0]) / 2e-6
    assert density(q)[1] @ step == pytest.approx(difference, rel=1e-6)


def test_a_widened_interval_stays_among_the_possible_values():
    multiplex = ml.simulate("PP", n_nodes=30, n_layers=3, rng=0)[0]
    fit = multiplex.fit_lsm(method="variational", bonds=True, layer_positions=True, rng=0)
    result, at = fit._result, fit._result.posterior.layout
    # One slow rise through the whole range, which leaves very few effective draws.
    drifting = result.pooled.copy()
    for name in ("beta", "bond_odds", "map_tangents"):
        drifting[:, at[name]] = np.geomspace(0.01, 100, len(drifting))[:, None]
    fit._result = replace(result, outcome=replace(result.outcome, refined=drifting))
    ends = fit.summary()[["2.5%", "97.5%"]]
    for name in ("bond_shares", "position_sharing"):
        shares = ends.filter(like=name, axis=0).to_numpy()
        assert (shares.min(), shares.max()) == (0, 1)
    assert ends.filter(like="beta[", axis=0).to_numpy().min() == 0
    drawn = fit.plot_layer_parameters().axes[1].collections[0].get_segments()
    assert np.array(drawn)[..., 0].min() == 0


def test_starts_with_one_map_agree_wherever_their_ascents_stopped():
    fit = approximated(sparse_study())
    posterior, best = fit._result.posterior, fit._result.outcome
    early = replace(best, elbo=best.elbo - 1000)
    folded = replace(early, means=best.means.copy())
    positions = posterior.layout.positions_of(folded.means)
    positions[:, 0] = abs(positions[:, 0])
    assert [x is early for x in run._agreeing(posterior, [folded, early, best])] == [False, True]


@pytest.mark.parametrize("seed", range(4))
def test_a_run_that_overheats_starts_again_with_heavier_masses(seed, monkeypatch):
    """Precise weights make a few directions very stiff. Unchecked, half of these runs end with a
    slope or a spread that is several times the truth."""
    as_if_large(monkeypatch)
    given = {"weights": "lognormal", "weight_slope": 0.7, "weight_spread": 0.3}
    multiplex = ml.simulate("NN", n_nodes=50, n_layers=2, rng=1, **given)[0]
    fit = fit_quietly(multiplex, "NN", weights="lognormal", method="variational", rng=seed)
    assert not fit._result.uncorrected
    np.testing.assert_allclose(fit.weight_slope, 0.7, atol=0.12)
    np.testing.assert_allclose(fit.weight_spread, 0.3, atol=0.05)
