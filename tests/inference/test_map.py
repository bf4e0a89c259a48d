"""The posterior mode, and the sparse likelihood under it."""

import tracemalloc

import numpy as np
import pytest
from scipy.spatial import procrustes
from scipy.special import expit

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, supported_paths
from multiplex_lsm.inference.guides.geometry import GeometryGuide
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.optimiser import objective
from tests.helpers import (
    as_graphs,
    estimates,
    log_odds,
    make_posterior,
    parsed,
    pointwise,
    quick_fit,
    random_ties,
    tiled,
)
from tests.inference.test_kernels import ALL, FACTORED, Case


def correlation(first, second):
    return np.sqrt(1 - procrustes(first, second)[2])


@pytest.mark.parametrize("model", [x for x in ALL if x not in FACTORED])  # which have no tiles
def test_value_and_gradient_match_numpy(model, monkeypatch):
    case = Case(model, n=18, dim=3, n_covariates=5)
    expected = case.gradient(case.values)
    for path in supported_paths():
        monkeypatch.setenv("MULTIPLEX_LSM_CPU_PATH", path)
        value, gradient = tiled(case.posterior, case.values)(case.values)
        assert value == pytest.approx(case.value(case.values), rel=1e-11)
        np.testing.assert_allclose(gradient, expected, atol=1e-5)


def test_log_odds_of_a_thousand_stay_finite_and_right():
    case = Case("CC", n=21)
    case.values[case.at["alpha"]], case.values[case.at.positions] = (
        2500,
        25 * case.values[case.at.positions],
    )
    value, gradient = tiled(case.posterior, case.values)(case.values)
    assert value == pytest.approx(case.value(case.values), rel=1e-9)
    np.testing.assert_allclose(gradient, case.gradient(case.values), rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("model", ["CV", "C", "CV rb", "C b"])
@pytest.mark.parametrize("tolerance", [1e-5, 0.1])
def test_what_is_skipped_stays_under_the_bound(model, tolerance, monkeypatch):
    monkeypatch.setattr("multiplex_lsm.inference.likelihood.tiled.TOLERANCE", tolerance)
    n, rng = 1000, np.random.default_rng(0)
    multiplex, truth = ml.simulate(parsed(model)[0], n_nodes=n, n_layers=2, mean_degree=4, rng=0)
    graphs = multiplex.graphs
    for node, data in graphs[0].nodes(data=True):
        data.update(team=node % 3, age=rng.random())
    graphs[1].remove_nodes_from(range(40))
    covariates = [ml.same("team"), ml.difference("age")]
    posterior = make_posterior(ml.Multiplex(graphs, absent="missing"), model, covariates=covariates)
    at = posterior.layout
    values = rng.uniform(-1, 1, at.size) + 1.2 * (at.lower == 0)
    values[at.positions], values[at["alpha"]], values[at["beta"]] = (
        truth.positions.ravel(),
        2,
        (1, 2),
    )
    values[at["coefficients"]] = -1, 0.5

    approximate, exact = tiled(posterior, values), Likelihood(Packed(posterior))
    value, gradient = approximate(values)
    assert 0 < value - exact.value(values) <= approximate.skipped <= tolerance * n
    assert (
        approximate.expected_tiles(values) * 256 < (0.3 if multiplex.directed else 0.15) * 2 * n**2
    )
    if tolerance < 0.1:
        np.testing.assert_allclose(gradient, exact.gradient(values), rtol=0.01, atol=0.3)


@pytest.mark.parametrize(
    ("model", "priors"),
    [("VC", ml.Priors.paper()), *((x, None) for x in ("VC", "PP rb", "P b", "PP rbl"))],
)
def test_the_objectives_gradient_is_that_of_its_value(model, priors):
    case, rng = Case(model), np.random.default_rng(0)
    covariates = {"x": case.covariates[0]}
    posterior = make_posterior(
        case.ties, model, covariates=covariates, priors=priors, reference_layer=1
    )
    at = posterior.layout
    values = np.where(at.free, rng.uniform(0.3, 0.6, at.size), at.fixed)
    function = objective.Objective(tiled(posterior, values), values)
    steps = 0.02 * rng.normal(size=at.free.sum() + 1)
    numeric = [
        (function(steps + h)[0] - function(steps - h)[0]) / 2e-5 for h in 1e-5 * np.eye(len(steps))
    ]
    np.testing.assert_allclose(function(steps)[1], numeric, atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*says little about distance")
def test_the_scale_does_not_collapse_when_the_reference_layer_is_weak(monkeypatch):
    ties = ml.simulate("NN", n_nodes=60, n_layers=4, rng=0)[0].adjacency()
    ties[0][np.random.default_rng(0).random((60, 60)) > 0.02] = np.nan
    spread = quick_fit(ties, "NN", draws=300, warmup=200).positions.std()
    assert ml.Multiplex(ties).fit_lsm("NN", method="map", rng=0).positions.std() == pytest.approx(
        spread, rel=0.25
    )

    # The plain joint mode, in log v.
    def in_logs(_, blocks, gradient):
        gradient["position_variance"] += 1 / blocks["position_variance"]
        return float(np.log(blocks["position_variance"]))

    monkeypatch.setattr(GeometryGuide, "adjust_mode", in_logs)
    collapsed = quick_fit(ties, "NN", method="map").positions.std()
    assert collapsed < 0.5 * spread


def test_the_mode_agrees_with_the_sampler_on_fruit(fruit_fit):
    fruit = fruit_fit.multiplex
    mode = fruit.fit_lsm("CN", method="map", priors=ml.Priors.paper(), attach=False, rng=0)
    connected = (fruit.out_degrees() + fruit.in_degrees()).sum(axis=0) >= 20
    assert correlation(mode.positions[connected], fruit_fit.positions[connected]) > 0.95


def test_a_mode_does_what_it_can_and_says_what_it_cannot(tmp_path):
    ties = random_ties(missing=0.1)
    graphs = as_graphs(ties)
    multiplex = ml.Multiplex(graphs, missing=np.isnan(ties))
    quick_fit(multiplex, "CV")
    fit = multiplex.fit_lsm("CV", method="map", rng=0)
    assert (fit.converged, fit.method) == (True, "map")
    assert set(graphs[0].nodes[0]) == {"lsm_x", "lsm_y", "lsm_sender", "lsm_receiver"}
    assert fit.summary().loc["log_likelihood", "mode"] == pytest.approx(
        pointwise(estimates(fit), ties, True).sum()
    )
    np.testing.assert_allclose(
        fit.edge_probabilities(), expit(log_odds(estimates(fit))) * (1 - np.eye(12))
    )
    assert fit.likely_edges(3)["2.5%"].isna().all()
    fit.write_report(tmp_path / "report.html")
    for name in (
        "waic",
        "dic",
        "diagnostics",
        "plot_traces",
        "to_arviz",
        "draws",
        "acceptance_rates",
    ):
        with pytest.raises(ValueError, match=r'needs posterior draws.*method="mcmc"'):
            getattr(fit, name)()


def test_converged_is_false_when_the_optimiser_is_cut_short():
    with pytest.warns(ml.ConvergenceWarning, match="after 2 iterations.*max_iterations"):
        assert (
            not ml.Multiplex(random_ties()).fit_lsm("CC", method="map", max_iterations=2).converged
        )


@pytest.mark.slow
def test_a_large_sparse_network_needs_nothing_of_size_n_squared(tmp_path):
    n = 6000
    tracemalloc.start()
    multiplex, truth = ml.simulate("NN", n_nodes=n, n_layers=2, mean_degree=10, rng=0)
    simulating = tracemalloc.get_traced_memory()[1]
    tracemalloc.reset_peak()
    fit = multiplex.fit_lsm("NN", method="map", rng=0)
    fitting = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert simulating < 5 * n**2  # the bytes of one layer, in float32, are 4 n²
    assert fitting < n**2
    assert multiplex.out_degrees().mean() == pytest.approx(10, rel=0.1)
    assert correlation(fit.positions, truth.positions) > 0.99
    np.testing.assert_allclose(fit.beta, truth.beta, rtol=0.1)


def test_near_dyads_give_the_same_answers_as_all_dyads(monkeypatch):
    multiplex, truth = ml.simulate("CN", n_nodes=700, n_layers=2, mean_degree=2, beta=[1, 8], rng=0)
    fits = [multiplex.fit_lsm("CN", method="map", cores=cores, rng=0) for cores in (1, 2)]
    np.testing.assert_array_equal(fits[0].positions, fits[1].positions)
    chances = fits[0].edge_probabilities()
    monkeypatch.setattr("multiplex_lsm.model.neighbours.SMALL", 0)
    expected = np.sort(chances[multiplex.adjacency() == 0])[:-31:-1]
    np.testing.assert_allclose(fits[0].likely_edges(30)["probability"], expected)

    again, _ = ml.simulate(
        "CN", n_nodes=700, n_layers=2, rng=1, **estimates(truth) | {"coefficients": None}
    )
    means = truth.edge_probabilities().sum(axis=(1, 2))
    assert (np.abs(again.out_degrees().sum(axis=1) - means) < 4 * np.sqrt(means)).all()


@pytest.mark.slow
def test_sampled_non_edges_give_the_scores_of_all_dyads(monkeypatch):
    multiplex = ml.simulate("CN", n_nodes=100, n_layers=3, mean_degree=10, rng=0)[0]
    options = {"criterion": "cv", "method": "map", "folds": 3, "rng": 0}
    exact = multiplex.compare_models(["NN", "CN"], **options)
    monkeypatch.setattr("multiplex_lsm.results.assessment.folds.MAX_LISTED_DYADS", 0)
    monkeypatch.setattr("multiplex_lsm.results.assessment.folds.NON_EDGES_PER_EDGE", 4)
    sampled = multiplex.compare_models(["NN", "CN"], **options)
    assert list(exact.index) == list(sampled.index) == ["CN", "NN"]
    np.testing.assert_allclose(sampled[["log_loss", "auc"]], exact[["log_loss", "auc"]], rtol=0.04)


def test_dense_requests_that_cannot_fit_are_refused_with_their_size(monkeypatch):
    fit = ml.Multiplex(random_ties()).fit_lsm("NN", method="map", rng=0)
    monkeypatch.setattr("multiplex_lsm.support.machine.memory_limit", lambda: 1000)
    for request in (fit.edge_probabilities, fit.multiplex.adjacency):
        with pytest.raises(MemoryError, match=r"shape \(3, 12, 12\) would take .* GB"):
            request()
    with pytest.raises(MemoryError, match='method="variational"'):
        fit.multiplex.fit_lsm("NN")
