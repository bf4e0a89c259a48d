"""Modes in which the map and the bonds serve different layers."""

import numpy as np
import pytest

from multiplex_lsm.inference.adaptation import bridges
from multiplex_lsm.inference.sampler import run
from multiplex_lsm.inference.sampler.runner import Runner
from tests.helpers import make_posterior, quick_fit, random_ties


@pytest.fixture(scope="module")
def posterior():
    return make_posterior(random_ties(directed=False), "N b")


def independent_draws(posterior, *shape):
    at, rng = posterior.layout, np.random.default_rng(0)
    centre = np.where(np.isfinite(at.lower), 2, rng.normal(size=at.size))
    return np.where(at.free, centre + 0.1 * rng.normal(size=(*shape, at.size)), at.fixed)


@pytest.mark.parametrize("gap", [0, 1])
def test_modes_that_differ_only_in_an_overall_parameter_get_a_bridge(posterior, gap):
    at, runs = posterior.layout, independent_draws(posterior, 4, 40)
    runs[3, :, at["bond_strength"].start] += gap
    found = bridges.KnownBasins(posterior, np.arange(at.n_nodes), main=True)
    assert found.add(list(runs), np.zeros(at.n_nodes, bool), 4) == [(0, 1)] * gap
    if gap:
        found.refine(runs.reshape(-1, at.size))
        assert [mode.size for mode in found.modes] == [120, 40]
        # A strength's coordinate is about twice its value.
        shift = found.bridge(0, 1).shift[at["bond_strength"]]
        np.testing.assert_allclose(shift, [2, 0, 0], atol=0.15)


@pytest.mark.parametrize(("n_away", "converges"), [(3000, True), (np.inf, False)])
def test_only_a_mode_that_a_chain_has_left_is_taken_for_warm_up(n_away, converges, monkeypatch):
    """The first chain is shifted for so many sweeps. Diluting those would take far more."""
    posterior, advance, done = make_posterior(random_ties(), "NN"), Runner.advance, [0]

    def shifted(runner, chains, n_draws, thin=1, adapt=False):
        segments = advance(runner, chains, n_draws, thin=thin, adapt=adapt)
        if not adapt:
            is_away = done[0] + thin * np.arange(n_draws) < n_away
            segments[0].draws[is_away, posterior.layout["alpha"]] += 3
            done[0] += n_draws * thin
        return segments

    monkeypatch.setattr(Runner, "advance", shifted)
    monkeypatch.setattr(run, "MAX_EFFORT", 32)
    fit = quick_fit(random_ties(), "NN", draws=None, warmup=None, chains=4)
    assert fit.converged == converges
    assert fit.draws["alpha"].shape == (4, 1000, 3)
    assert (fit._result.sample.warmup >= n_away) == converges


@pytest.mark.parametrize("seed", range(3))
def test_the_bonds_go_to_the_layers_where_they_explain_most(seed):
    """Four layers share weak bonds, which a chain finds first, and two others share strong ones."""
    rng, n = np.random.default_rng(0), 50
    weak, strong = rng.random((2, n, n)) < [[[0.2]], [[0.3]]]
    chances = [np.where(weak, 0.8, 0.1)] * 4 + [np.where(strong, 0.99, 0.005)] * 2
    ties = np.triu(rng.random((6, n, n)) < chances, 1)
    found = quick_fit(list((ties | ties.swapaxes(1, 2)).astype(int)), warmup=300, rng=seed)
    assert found.bond_strength[4:].min() > 5 * found.bond_strength[:4].max()
