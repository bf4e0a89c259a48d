"""The variational method, and the sampled likelihood under it."""

import multiprocessing
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, supported_paths
from multiplex_lsm.fitting.options import FitOptions
from multiplex_lsm.inference.likelihood import sampled as sampling
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.likelihood.sparse import Listing, SparseLikelihood
from multiplex_lsm.inference.variational import density
from multiplex_lsm.inference.variational.ascent import Adam, ascend
from tests.helpers import (
    as_graphs,
    assert_same_draws,
    make_posterior,
    parsed,
    quick_fit,
    random_ties,
)
from tests.inference.test_kernels import Case


def repeated_estimates(posterior, values, count):
    """Rows of the value, then the gradient."""
    rng = np.random.default_rng(0)
    likelihood = sampling.SampledLikelihood(Listing(posterior, values), map)
    return np.array([np.r_[likelihood(values, rng)] for _ in range(count)])


def standard_errors(estimates, expected):
    errors = estimates.std(axis=0) / np.sqrt(len(estimates)) + 1e-4 + 1e-5 * np.abs(expected)
    return np.abs(estimates.mean(axis=0) - expected) / errors


@pytest.mark.parametrize("model", ["VC", "N", "PP", "NN r", "PN b", "V b", "PP rb"])
def test_sampled_value_and_gradient_average_to_numpy_s(model, monkeypatch):
    monkeypatch.setattr(sampling, "EXTRA_DRAWS", 2000)
    case = Case(model, n=18, n_layers=2, dim=3, n_covariates=5, missing=0.05)
    expected = np.r_[case.value(case.values), case.gradient(case.values)]
    for path in supported_paths():
        monkeypatch.setenv("MULTIPLEX_LSM_CPU_PATH", path)
        estimates = repeated_estimates(case.posterior, case.values, 40)
        assert standard_errors(estimates, expected).max() < 6
    assert standard_errors(estimates, 1.03 * expected).max() > 10


@pytest.mark.parametrize("model", ["PP", "P", "PP rb", "P b"])
def test_in_a_wide_space_with_hubs_the_estimate_is_unbiased_and_close(model):
    n, rng, (letters, terms) = 1000, np.random.default_rng(0), parsed(model)
    names = ("sender", "receiver") if len(letters) == 2 else ("sociality",)
    hubs = {name: rng.exponential(0.7, n) for name in names}
    multiplex, truth = ml.simulate(
        letters, n_nodes=n, n_layers=2, mean_degree=4, alpha=-2, rng=0, **hubs
    )
    graphs = multiplex.graphs
    graphs[1].remove_nodes_from(range(40))
    posterior = make_posterior(ml.Multiplex(graphs, absent="missing"), model)
    at = posterior.layout
    blocks = at.split(values := np.full(at.size, 0.05))
    blocks["positions"][:], blocks["alpha"][:], blocks["beta"][:] = truth.positions, -2, truth.beta
    for name in names:
        blocks[f"{name}_common"][:], blocks[f"{name}_shared"][:] = hubs[name], 1
    if terms:
        blocks["bond_strength"][:] = 2
    exact = Likelihood(Packed(posterior))
    expected = np.r_[exact.value(values), exact.gradient(values)]
    estimates = repeated_estimates(posterior, values, 60)
    errors = standard_errors(estimates, expected)
    assert errors[0] < 4
    assert np.quantile(errors, 0.99) < 4
    # The sample adds no more noise to each layer's count of ties than the ties have themselves.
    # A variance from 60 estimates has a standard error of 18%, and three are allowed.
    ratios = estimates[:, 1:][:, at["alpha"]].var(axis=0) / posterior.observed.n_edges
    assert (ratios < 1 + 3 * 0.18).all()


@pytest.fixture(params=["exact", "sampled", "tiled"])
def gradients(request, monkeypatch):
    """Small networks, taken each way."""
    if request.param in ("sampled", "tiled"):
        monkeypatch.setattr(density, "MAX_DENSE_DYADS", 0)
    if request.param == "sampled":
        monkeypatch.setattr(density, "MOST_RELATIVE_COST", -1)
        monkeypatch.setattr(sampling, "EXTRA_DRAWS", 3000)


def sender_sds(fit):
    return fit.draws["sender"].std(axis=(0, 1))


def approximate(data, model=None, **options):
    return quick_fit(data, model, **{"method": "variational", "chains": 1} | options)


def test_adam_s_first_moves_are_the_running_mean_over_the_root_mean_square():
    gradients = np.random.default_rng(0).normal(size=(5, 3, 7)).astype(np.float32)
    adam = Adam(21)
    for count, gradient in enumerate(gradients, 1):
        seen = gradients[:count]
        expected = 0.1 * seen.mean(axis=0) / np.sqrt((seen**2).mean(axis=0))
        np.testing.assert_allclose(adam.move(gradient.copy(), 0.1), expected, 1e-3, 1e-6)


def test_a_normal_posterior_is_found_exactly():
    """Its only correlations are those that the approximation keeps."""
    posterior = make_posterior(random_ties(n_layers=2), "PN")
    at, rng = posterior.layout, np.random.default_rng(0)
    centre, sds = rng.normal(size=at.size), rng.uniform(0.2, 1, at.size)
    at.positions_of(sds)[:, 1] = at.positions_of(sds)[:, 0]
    slopes, rows, leader = rng.normal(size=(2, 12)), at["sender_deviations"], at["sender_common"]
    root = np.diag(sds)
    root[rows, leader] = np.vstack([np.diag(row * sds[leader]) for row in slopes])
    precision = np.linalg.inv(root @ root.T)

    class Normal:
        transform = density.transform_of(at)

        def __call__(self, q, with_value, rng):
            gradient = precision @ (centre - q) * at.free
            return gradient @ (q - centre) / 2, gradient

    found = ascend(posterior, Normal(), np.full(at.size, 0.5), 5000, rng, lambda _: None)
    assert found.converged
    np.testing.assert_allclose(found.means[at.free], centre[at.free], atol=0.03)
    np.testing.assert_allclose(found.sds[at.free], sds[at.free], rtol=0.05)
    np.testing.assert_allclose(found.loadings["sender_deviations"], slopes, atol=0.1)
    draws = found.draws(at)[:, at.by_node]
    np.testing.assert_allclose(
        np.corrcoef(draws.T)[0, 12],
        slopes[0, 0] * sds[leader][0] / np.linalg.norm(root[rows][0]),
        atol=0.1,
    )


@pytest.mark.parametrize("model", ["CV", "N", "PP rb"])
def test_the_density_has_the_gradient_of_its_value(model):
    case = Case(model, n=7, n_layers=2)
    target, at = density.Density(case.posterior, case.values, map), case.at
    q = target.transform.coordinates(np.where(at.free, case.values, at.fixed))
    steps = 1e-5 * np.eye(at.size)
    expected = [(target(q + h, True, None)[0] - target(q - h, True, None)[0]) / 2e-5 for h in steps]
    np.testing.assert_allclose(target(q, False, None)[1], expected, rtol=3e-3, atol=3e-3)


@pytest.fixture(scope="module")
def sampled():
    options = {"reciprocity": 1.5, "bond_strength": 2.5, "sender_shared": 0.8, "sender_own": 0.7}
    multiplex = ml.simulate("PP", n_nodes=60, n_layers=3, alpha=0, rng=0, **options)[0]
    return quick_fit(multiplex, draws=400, warmup=200, attach=False)


def test_it_agrees_with_the_sampler(sampled, gradients):
    fit = approximate(sampled.multiplex, attach=False)
    assert (fit.method, fit.converged) == ("variational", True)
    assert np.abs(fit.edge_probabilities() - sampled.edge_probabilities()).mean() < 0.015
    slack = 0.4 if fit._result.uncorrected else 0.15  # sampled pairs allow no correction
    assert abs(np.median(sender_sds(fit) / sender_sds(sampled)) - 1) < slack
    np.testing.assert_allclose(fit.reciprocity, sampled.reciprocity, atol=0.2)
    np.testing.assert_allclose(fit.sender.std(axis=1), sampled.sender.std(axis=1), rtol=0.2)
    assert fit.draws["log_likelihood"].mean() == pytest.approx(
        sampled.draws["log_likelihood"].mean(), rel=0.01
    )


@pytest.mark.parametrize("model", ["VC", "N", "C b", "NP r"])
def test_every_kind_of_model_recovers_its_probabilities(model, gradients):
    multiplex, truth = ml.simulate(parsed(model)[0], n_nodes=50, n_layers=3, rng=2)
    fit = approximate(multiplex, model, max_iterations=400)
    assert fit.procrustes(truth.positions) > 0.93
    assert fit.edge_probabilities().sum() == pytest.approx(np.sum(multiplex.adjacency()), rel=0.03)


def test_weights_covariates_and_missing_dyads_are_fitted(gradients):
    rng = np.random.default_rng(0)
    z, x = rng.normal(size=(50, 2)), rng.normal(size=(50, 50))
    eta = 1 - ((z[:, None] - z) ** 2).sum(axis=2) - 0.8 * x + np.zeros((2, 1, 1))
    weights = (rng.logistic(size=eta.shape) < eta) * np.exp(
        3 + 0.7 * eta + rng.normal(0, 0.3, eta.shape)
    )
    weights[rng.random(eta.shape) < 0.2], weights[:, range(50), range(50)] = np.nan, 0
    fit = approximate(weights, "NN", covariates={"x": x}, weights="lognormal", max_iterations=600)
    assert fit.coefficients[0] == pytest.approx(0.8, abs=0.15)
    np.testing.assert_allclose(fit.weight_slope, 0.7, atol=0.12)
    np.testing.assert_allclose(fit.weight_spread, 0.3, atol=0.1)


@pytest.mark.filterwarnings("ignore:chains=.* no effect")
def test_one_seed_gives_one_result_on_any_cores_or_executor(gradients):
    multiplex = ml.simulate("PP", n_nodes=400, n_layers=2, mean_degree=5, rng=0)[0]
    options = {"max_iterations": 9, "chains": 3, "attach": False}
    alone = approximate(multiplex, cores=1, **options)
    np.testing.assert_array_equal(approximate(multiplex, cores=3, **options).sender, alone.sender)
    assert (approximate(multiplex, rng=1, **options).sender != alone.sender).any()


def test_the_searches_and_chains_go_through_the_executor():
    sent = []

    class Recording(ProcessPoolExecutor):
        def submit(self, task, *arguments):
            sent.append(task.func.__name__)
            return super().submit(task, *arguments)

    with Recording(1, multiprocessing.get_context("spawn")) as executor:
        remote = approximate(random_ties(), executor=executor, chains=3)
    assert set(sent) == {"attempt", "advance"}
    assert_same_draws(remote, approximate(random_ties(), chains=3))


def test_a_fit_that_is_cut_short_says_so():
    with pytest.warns(ml.ConvergenceWarning, match="after 30 steps.*Raise max_iterations"):
        fit = ml.Multiplex(random_ties()).fit_lsm(method="variational", max_iterations=30, rng=0)
    assert not fit.converged


@pytest.mark.parametrize("oddity", ["empty", "complete", "identical", "three nodes"])
@pytest.mark.filterwarnings("ignore:Every observed dyad is a tie")
def test_degenerate_layers_give_a_finite_fit(oddity, gradients):
    ties = random_ties()
    ties[1] = {"empty": 0, "complete": 1 - np.eye(12)}.get(oddity, ties[0])
    if oddity == "three nodes":
        ties = np.array([np.eye(3, k=1), np.eye(3, k=-2)])
    fit = approximate(ties, max_iterations=200)
    assert all(np.isfinite(draws).all() for draws in fit.draws.values())
    assert np.isfinite(fit.summary()["mean"]).all()


def test_the_result_is_a_whole_fit(gradients, tmp_path):
    graphs = as_graphs(random_ties())
    fit = approximate(graphs, max_iterations=60)
    sd = sender_sds(fit)[1, 2] * (1.5 if fit._result.uncorrected else 1)
    assert graphs[1].nodes[2]["lsm_sender_sd"] == pytest.approx(sd, rel=0.01)
    (draws,) = fit.draws["sender"]
    assert (abs(fit.sender - draws.mean(0)) < 4 * draws.std(0) / np.sqrt(len(draws) / 2)).all()
    assert np.isfinite(fit.waic())
    for method in ("diagnostics", "plot_traces"):
        with pytest.raises(ValueError, match="variational fit has none"):
            getattr(fit, method)()

    fit.save(tmp_path / "fit.lsm")
    loaded = ml.load(tmp_path / "fit.lsm")
    assert repr(loaded) == repr(fit)
    assert_same_draws(loaded, fit)


def test_the_report_and_the_exports_work(tmp_path):
    fit = approximate(random_ties(), max_iterations=60)
    fit.write_report(tmp_path / "report.html")
    assert "variational approximation" in (tmp_path / "report.html").read_text()
    fit.write_graphml(tmp_path / "fit.graphml")
    assert nx.read_graphml(tmp_path / "fit.graphml").nodes["3"]["lsm_position_sd"] > 0


def test_cross_validation_finds_the_better_model():
    multiplex = ml.simulate("CC", n_nodes=40, n_layers=3, rng=0)[0]
    options = {"method": "variational", "max_iterations": 200, "chains": 1, "folds": 2, "rng": 0}
    with warnings.catch_warnings(action="ignore", category=ml.ConvergenceWarning):
        assert multiplex.compare_models(["NN", "CC"], criterion="cv", **options).index[0] == "CC"


def test_the_shortlist_has_the_likeliest_edges(sampled, monkeypatch):
    fit = approximate(sampled.multiplex, max_iterations=200, attach=False)
    everything = fit.likely_edges(8)
    monkeypatch.setattr(density, "MAX_DENSE_DYADS", 0)
    monkeypatch.setattr("multiplex_lsm.model.neighbours.SMALL", 0)
    pd.testing.assert_frame_equal(fit.likely_edges(8), everything)


def test_a_large_network_is_approximated_with_nothing_of_size_n_squared(tmp_path):
    n = 12_000
    multiplex = ml.simulate("P", n_nodes=n, n_layers=2, mean_degree=2, rng=0)[0]
    tracemalloc.start()
    try:
        with pytest.warns(ml.ConvergenceWarning):
            fit = multiplex.fit_lsm(max_iterations=6, rng=0)
        assert len(fit.likely_edges(5)) == len(fit.predict([(0, 1)] * 5, 0)) == 5
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert fit.method == "variational"
    assert "variational" in repr(fit)
    assert peak < 2 * n**2  # a quarter of one dense layer


def test_the_default_method_follows_the_size_and_the_sparsity():
    def method(n, degree, **options):
        multiplex = ml.simulate("PP", n_nodes=n, n_layers=3, mean_degree=degree, rng=0)[0]
        options = FitOptions(multiplex._network, {}, **options)
        return options._solver_for(options.posterior(options.model, 2)).method

    assert [method(30, 2), method(200, 30), method(200, 2), method(2000, 30)] == [
        "mcmc",
        "mcmc",
        "variational",
        "variational",
    ]
    assert method(200, 2, model="PP") == method(200, 2, draws=100) == "mcmc"


@pytest.mark.parametrize("model", ["PP", "PP rb", "P b"])
def test_in_a_wide_space_the_same_draws_give_the_same_sums_in_both_precisions(model, monkeypatch):
    multiplex, truth = ml.simulate(
        parsed(model)[0], n_nodes=20_000, n_layers=2, mean_degree=3, rng=0
    )
    posterior = make_posterior(multiplex, model)
    at = posterior.layout
    blocks = at.split(values := np.full(at.size, 0.3))
    blocks["positions"][:] = truth.positions.astype(np.float32)
    blocks["alpha"][:], blocks["beta"][:] = truth.alpha, truth.beta
    single = repeated_estimates(posterior, values, 1)[0]
    for name in ("kernel", "precision", "block"):
        monkeypatch.setattr(sampling.SampledLikelihood, name, getattr(SparseLikelihood, name))
    double = repeated_estimates(posterior, values, 1)[0]
    assert not np.array_equal(single, double)
    np.testing.assert_allclose(single, double, rtol=1e-6, atol=0.1)
