"""Forecasts, against the truth and against their own simulations."""

import numpy as np
import pytest
from scipy.special import logit

import multiplex_lsm as ml
from multiplex_lsm.results.assessment import forecasting
from tests.helpers import quick_fit, random_ties


@pytest.mark.parametrize("steps", [1, 2, 5])
def test_a_markov_chain_of_ties_is_run_forward(steps):
    """Without any geometry, the chance of a tie has a closed form."""
    rng, (born, kept) = np.random.default_rng(0), (0.1, 0.75)
    ties = [rng.random((60, 60)) < born / (1 - kept + born)]
    for _ in range(5):
        ties.append(rng.random((60, 60)) < np.where(ties[-1], kept, born))
    mp, off = ml.Multiplex(ties * (1 - np.eye(60)), times=range(6)), ~np.eye(60, dtype=bool)
    fit = quick_fit(mp, "PP p", draws=60, warmup=80)
    assert fit.persistence[0] == pytest.approx(logit(kept) - logit(born), abs=0.15)
    expected = np.linalg.matrix_power([[1 - born, born], [1 - kept, kept]], steps)[:, 1]
    found = fit.forecast(steps).edge_probabilities()[0]
    means = [found[off & (ties[-1] == state)].mean() for state in (0, 1)]
    np.testing.assert_allclose(means, expected, atol=0.025)


@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
@pytest.mark.slow
def test_the_next_wave_is_foreseen_and_calibrated(method):
    given = {"alpha": 0, "beta": 1, "sociality_shared": 0.6, "sociality_own": 0.4}
    mp, _ = ml.simulate(
        "P", n_nodes=110, n_layers=6, position_memory=0.9, persistence=1.5, rng=1, **given
    )
    past, off = mp.subset(layers=range(5)), ~np.eye(110, dtype=bool)
    ties, losses = mp.adjacency()[5][off], []
    for moves in (False, True):
        options = {"method": method, "reference_layer": 4, "draws": 80, "warmup": 100}
        fit = quick_fit(past, "P", drift=moves, persistence=moves, **options)
        chances = fit.forecast().edge_probabilities()[0][off]
        losses.append(-np.log(np.where(ties, chances, 1 - chances)).mean())
    assert losses[1] < 0.93 * losses[0]
    for low, high in ((0, 0.1), (0.1, 0.5), (0.5, 1)):
        within = (low < chances) & (chances <= high)
        assert ties[within].mean() == pytest.approx(chances[within].mean(), abs=0.08)


@pytest.fixture(scope="module")
def fit():
    terms = {"reciprocity": True, "bonds": True, "drift": True, "persistence": True}
    waves = {"times": [0, 0, 1, 1, 2], "relations": list("xyxyx")}
    mp, _ = ml.simulate("PP", n_nodes=16, alpha=0, weights="count", rng=0, **terms, **waves)
    return quick_fit(mp, draws=60, warmup=80)


@pytest.mark.parametrize("steps", [1, 3])
def test_simulated_futures_average_to_the_probabilities(fit, steps):
    forecast = fit.forecast(steps)
    futures = [forecast.simulate(rng=seed) for seed in range(150)]
    assert futures[0].layer_names == forecast.relations == ["x", "y"]
    assert futures[0].weights().max() > 1
    found, chances = np.mean([x.adjacency() for x in futures], 0), forecast.edge_probabilities()
    assert abs(found - chances).max() < 0.2
    assert abs(found - chances).mean() < 0.3 * abs(found - chances.swapaxes(1, 2)).mean() + 0.015


def test_every_way_of_asking_agrees(fit, monkeypatch):
    forecast = fit.forecast()
    chances, last = forecast.edge_probabilities(), fit.multiplex.adjacency()[[4, 3]]
    assert forecast.predict([(3, 1), (1, 3)], "y") == pytest.approx(chances[1, [3, 1], [1, 3]])
    new = forecast.likely_edges(5, among="new")
    assert list(new["probability"]) == pytest.approx(np.sort(chances[last == 0])[:-6:-1])
    assert (new["2.5%"] < new["probability"]).all()
    assert set(new["status"]) == {"new"}
    best = forecast.likely_edges(3, relation="x")
    assert list(best["probability"]) == pytest.approx(np.sort(chances[0].ravel())[:-4:-1])
    monkeypatch.setattr(forecasting, "EXHAUSTIVE", 0)
    assert forecast.likely_edges(3, relation="x").equals(best)
    np.testing.assert_allclose(forecast.positions, fit.position_memory * fit.layer_positions[4])
    with pytest.raises(ValueError, match="predict needs a relation"):
        forecast.predict([(0, 1)])
    with pytest.raises(ValueError, match="no relation 'z'"):
        forecast.likely_edges(relation="z")
    with pytest.raises(ValueError, match="steps must be"):
        fit.forecast(0)


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_a_held_out_wave_gives_nothing_away(monkeypatch):
    """Whatever the last wave holds, it gets the same forecast."""
    found, ties = [], random_ties(n_layers=4)

    def recorded(futures, pairs):
        chances = np.zeros((12, 12))
        chances[*pairs.T] = (means := forecasting.mean_chances(futures, pairs))[0, 0]
        found.append(chances)
        return means

    monkeypatch.setattr("multiplex_lsm.results.assessment.comparison.mean_chances", recorded)
    for last in (ties[3].copy(), 1 - ties[3] - np.eye(12)):
        ties[3] = last
        options = {"criterion": "forecast", "folds": 1, "method": "map", "rng": 0}
        table = ml.Multiplex(ties, times=range(4)).compare_models({"all": {}}, **options)
        losses = -np.log(np.where(last, found[-1], 1 - found[-1])[~np.eye(12, dtype=bool)])
        assert table["log_loss"].iloc[0] == pytest.approx(losses.mean())
    np.testing.assert_allclose(*found, atol=1e-12)
