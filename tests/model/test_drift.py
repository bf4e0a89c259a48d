"""Drift and the past ties: their kernels against NumPy, and what fits recover and say."""

import numpy as np
import pytest

import multiplex_lsm as ml
from multiplex_lsm._kernels import supported_paths
from multiplex_lsm.inference.draws.averages import partner_probabilities
from multiplex_lsm.inference.likelihood.sampled import SampledLikelihood
from multiplex_lsm.inference.likelihood.sparse import Listing
from multiplex_lsm.inference.optimiser.objective import Objective
from multiplex_lsm.model import paths
from tests.helpers import make_posterior, probabilities, quick_fit, tiled, with_past
from tests.inference.test_kernels import Case, assert_gradients_close

TIMES, RELATIONS = [7, 0, 1, 1, 3, 4, 7], [0, 0, 1, 0, 0, 1, 1]
MODELS = ["NN d", "CV p", "P dp", "V bp", "PP rbdp", "PP rbldp"]


class Waves(Case):
    def __init__(self, model, **options):
        options = {"n": 8, "n_covariates": 1, "times": TIMES, "relations": RELATIONS} | options
        super().__init__(model, n_layers=len(TIMES), **options)

    def arguments(self, values):
        named, *rest = super().arguments(values)
        return with_past(named, self.ties, TIMES, RELATIONS), *rest


@pytest.mark.parametrize("count", [2, 7, 60])
@pytest.mark.parametrize("memory", [1e-6, 0.5, 0.999999])
def test_paths_have_the_stated_correlations(count, memory):
    moments = np.random.default_rng(0).uniform(0.1, 3, count).cumsum()
    both = paths.Paths([range(count)], moments)
    weights = both.weights(tangent := paths.tangent_of(memory))
    expected = memory ** abs(moments[:, None] - moments)
    np.testing.assert_allclose(weights @ weights.T, expected, atol=1e-9)
    np.testing.assert_allclose(both.normals(tangent, weights), np.eye(count), atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("run", [2, paths.LONGEST_RUN])
def test_values_gradients_and_probabilities_match_numpy(model, run, monkeypatch):
    monkeypatch.setattr(paths, "LONGEST_RUN", run)
    case = Waves(model, n=6)
    value, gradient = case.value(case.values), case.gradient(case.values)
    for path in supported_paths():
        assert case.kernel(path).value(case.values) == pytest.approx(value, rel=1e-11)
        assert_gradients_close(case.kernel(path).gradient(case.values), gradient)
    found, by_value = tiled(case.posterior, case.values)(case.values)
    assert found == pytest.approx(value, abs=1e-3)
    assert_gradients_close(by_value, gradient)
    found = partner_probabilities(case.posterior, case.values[None], 1)[: len(TIMES)]
    np.testing.assert_allclose(found, probabilities(*case.arguments(case.values)), atol=1e-10)


def test_the_comparison_notices_another_order():
    case = Waves("CV p", times=[-time for time in TIMES])
    assert case.kernel().value(case.values) != pytest.approx(case.value(case.values), rel=1e-4)


@pytest.mark.parametrize("model", ["P p", "PP rbdp"])
def test_far_pairs_with_a_past_are_not_skipped(model):
    case = Waves(model, n=130, n_covariates=0, missing=0)
    case.values[case.at.positions] *= 5
    case.values[case.at["persistence"]] = 25
    exact, by_tiles = case.kernel().value(case.values), tiled(case.posterior, case.values)
    assert abs(by_tiles(case.values)[0] - exact) <= by_tiles.skipped + 1e-6
    sampled = SampledLikelihood(Listing(case.posterior, case.values), map)
    rng, block = np.random.default_rng(0), case.at["persistence"]
    found = [sampled(case.values, rng)[1][block] for _ in range(20)]
    expected = case.kernel().gradient(case.values)[block]
    assert (abs(np.mean(found, axis=0) - expected) < np.std(found, axis=0) + 0.5).all()


@pytest.mark.parametrize("model", ["PP rbdp", "P ld"])
def test_the_optimisers_gradient_is_that_of_its_objective(model):
    case = Waves(model, n=6)
    values = np.where(case.at.free, case.values, case.at.fixed)
    objective = Objective(tiled(case.posterior, values), values)
    steps = np.r_[np.zeros(case.at.free.sum()), 2]
    shifts = 1e-5 * np.eye(len(steps))
    expected = [(objective(steps + s)[0] - objective(steps - s)[0]) / 2e-5 for s in shifts]
    np.testing.assert_allclose(objective(steps)[1], expected, atol=5e-3)


def test_a_hidden_dyad_is_hidden_from_the_next_wave():
    ties, ends = np.zeros((3, 4, 4)), (np.array([0, 1]), np.array([1, 2]))
    ties[:2, 0, 1] = ties[1:, 1, 2] = 1
    observed = make_posterior(ml.Multiplex(ties, times=range(3)), "NN p").observed
    hidden = observed.hide([np.transpose(ends)[:count] for count in (0, 2, 0)])
    assert observed.earlier.at(2, *ends).tolist() == [1, 1]
    assert hidden.earlier.at(2, *ends).tolist() == [1, 0]


def test_the_unit_of_time_and_the_layers_order_change_nothing():
    mp, _ = ml.simulate("PP", n_nodes=25, n_layers=4, persistence=1, rng=0)
    ties, order = mp.adjacency(), [2, 0, 3, 1]
    times = np.array([0, 1, 2, 5])
    reordered = ml.Multiplex(ties[order], times=1990 + 7 * times[order])
    # The mode would not do: there are several, and which is found depends on the seed.
    fits = [
        quick_fit(x, draws=2000, warmup=200) for x in (ml.Multiplex(ties, times=times), reordered)
    ]
    assert fits[0].persistence == pytest.approx(fits[1].persistence, abs=0.05)
    first, second = (x.edge_probabilities() for x in fits)
    assert abs(first[order] - second).mean() < 0.01


@pytest.mark.parametrize("method", ["mcmc", "variational"])
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:There is no tie before some wave")
def test_memories_and_persistence_are_recovered(method):
    truth = {"position_memory": 0.85, "effect_memory": 0.6, "persistence": 1.5}
    options, errors = {"drift": True, "persistence": True, "draws": 150, "warmup": 150}, []
    for seed in range(3):
        mp, _ = ml.simulate("P", n_nodes=50, times=[0, 1, 2, 4, 5], rng=seed, **truth)
        fit = quick_fit(mp, "P", method=method, **options)
        errors.append([(fit.draws[x].mean() - truth[x]) / fit.draws[x].std() for x in truth])
    assert (abs(np.median(errors, axis=0)) < 2.5).all()
    assert fit.draws["position_memory"].std() < 0.05
    assert fit.draws["persistence"].std() < 0.25
    np.testing.assert_allclose(fit.positions, fit.layer_positions.mean(axis=0), atol=1e-9)


def leaping(leap, n=40, n_times=6):
    """Everyone keeps their place, except that node 0 crosses the map half-way."""
    rng = np.random.default_rng(0)
    places = np.tile(rng.normal(size=(n, 2)), (n_times, 1, 1))
    places[:, 0] = 0.9, 0
    places[n_times // 2 :, 0, 0] -= leap
    eta = 1.5 - ((places[:, :, None] - places[:, None]) ** 2).sum(axis=3)
    ties = (rng.logistic(size=eta.shape) < eta) * (1 - np.eye(n))
    return ml.Multiplex(ties, times=range(n_times))


@pytest.mark.parametrize("leap", [0, 2])
def test_only_those_who_moved_are_named(leap):
    fit = quick_fit(leaping(leap), "NN d", draws=200, warmup=150)
    movers = fit.movers(40)
    assert list(movers.index[movers["clear"]]) == ([0] if leap else [])
    assert ("no clear sign that the nodes move" in fit.findings()) == (not leap)
    assert ("more than chance would have them are '0' (" in fit.findings()) == bool(leap)


@pytest.mark.parametrize("persistence", [False, True])
@pytest.mark.filterwarnings("ignore:The reference layer")
def test_goodness_of_fit_checks_how_many_ties_last(persistence):
    mp, _ = ml.simulate("N", n_nodes=40, n_layers=3, alpha=0, persistence=4, rng=0)
    fit = quick_fit(mp, "N", persistence=persistence, draws=100, warmup=100)
    rows = fit.goodness_of_fit(rng=0).query("statistic == 'lasting'")
    ties = mp.adjacency()
    expected = (ties[1:] * ties[:-1]).sum(axis=(1, 2)) / ties[:-1].sum(axis=(1, 2))
    np.testing.assert_allclose(rows["observed"], expected)
    assert rows["advice"].str.contains("persistence=True").any() == (not persistence)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:There is no tie before some wave")
def test_a_long_series_does_not_end_where_nobody_moves():
    given = {"alpha": 0, "position_memory": 0.9, "effect_memory": 0.7, "persistence": 1.5}
    mp, _ = ml.simulate("P", n_nodes=60, n_layers=96, rng=0, **given)
    assert quick_fit(mp, method="map").position_memory == pytest.approx(0.9, abs=0.03)
