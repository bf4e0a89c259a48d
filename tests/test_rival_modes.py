"""Modes in which the map and the bonds serve different layers."""

from types import SimpleNamespace

import numpy as np
import pytest

from multiplex_lsm.inference.adaptation import modes
from multiplex_lsm.inference.draws.diagnostics import STRICT, diagnose
from multiplex_lsm.inference.sampler import run

from .support import make_posterior, quick_fit, random_ties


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
    found = modes.Modes(posterior, np.arange(at.n_nodes), main=True)
    assert found.add(list(runs), np.zeros(at.n_nodes, bool), 4) == [(0, 1)] * gap
    if gap:
        found.refine(runs.reshape(-1, at.size))
        assert [mode.size for mode in found.modes] == [120, 40]
        # A strength's coordinate is about twice its value.
        shift = found.bridge(0, 1).shift[at["bond_strength"]]
        np.testing.assert_allclose(shift, [2, 0, 0], atol=0.15)


@pytest.mark.parametrize(
    ("away", "is_dropped"), [(np.s_[:300], True), (np.s_[700:], False), (np.s_[:], False)]
)
def test_only_a_start_in_another_mode_is_taken_for_warm_up(posterior, away, is_dropped):
    draws, levels = (
        independent_draws(posterior, 4, 1000),
        np.random.default_rng(1).random((4, 1000)),
    )
    draws[0, away, posterior.layout["bond_strength"]] += 1
    needed = STRICT.shortfall(checks := diagnose(posterior, draws, levels))
    runner = SimpleNamespace(packed=SimpleNamespace(posterior=posterior), map=map)
    sample = SimpleNamespace(draws=draws, log_likelihood=levels, checks=checks)
    assert needed > run.NEAR_MISS
    assert run._began_elsewhere(runner, sample, STRICT) == is_dropped


@pytest.mark.parametrize("seed", range(3))
def test_the_bonds_go_to_the_layers_where_they_explain_most(seed):
    """Four layers share weak bonds, which a chain finds first, and two others share strong ones."""
    rng, n = np.random.default_rng(0), 50
    weak, strong = rng.random((2, n, n)) < [[[0.2]], [[0.3]]]
    chances = [np.where(weak, 0.8, 0.1)] * 4 + [np.where(strong, 0.99, 0.005)] * 2
    ties = np.triu(rng.random((6, n, n)) < chances, 1)
    found = quick_fit(list((ties | ties.swapaxes(1, 2)).astype(int)), warmup=300, rng=seed)
    assert found.bond_strength[4:].min() > 5 * found.bond_strength[:4].max()
