"""Multiplicative factors, for ties between unlike nodes."""

from functools import cache

import networkx as nx
import numpy as np
import pytest

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, Model
from multiplex_lsm.cli import main
from multiplex_lsm.inference.likelihood.dense import Packed, cpu_path
from multiplex_lsm.inference.likelihood.listed import ListedLikelihood
from multiplex_lsm.inference.likelihood.sparse import Listing
from multiplex_lsm.inference.optimiser.objective import log_prior
from multiplex_lsm.model.factorisation import Factorisation, matched, summarised
from multiplex_lsm.model.modes import Modes
from tests.helpers import each_draw, make_posterior, probabilities, quick_fit, random_ties
from tests.studies import fit_quietly, squared_distances, ties_from

N = 48
LEVEL = np.arange(N) % 3


def sums(u, v, w):
    return np.einsum("...kr,...ri,...rj->...kij", w, u, v)


@cache
def food_web(seed=0):
    """Each of three levels eats the next. A fifth of the dyads are hidden."""
    rng = np.random.default_rng(seed)
    ties = ties_from(-3 + 4.0 * ((LEVEL[:, None] + 1) % 3 == LEVEL), rng, 1)
    hidden = (rng.random(ties.shape) < 0.2) & ~np.eye(N, dtype=bool)
    return ties, hidden


@cache
def web_fit(factors, method="mcmc"):
    ties, hidden = food_web()
    multiplex = ml.Multiplex(np.where(hidden, np.nan, ties), directed=True)
    return fit_quietly(multiplex, factors=factors, method=method)


def loss(fit):
    ties, hidden = food_web()
    return -np.log(abs(1 - ties - fit.edge_probabilities())[hidden]).mean()


@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
def test_factors_predict_what_no_distance_can(method):
    assert loss(web_fit(3, method)) < 0.85 * loss(web_fit(0))


def test_they_are_suggested_for_unlike_ends_and_not_for_a_lack_of_dimensions():
    assert 'Fit with factors="auto"' in web_fit(0).findings()
    assert "What they add to the log-odds" in web_fit(3).findings()
    rng = np.random.default_rng(0)
    deep = ties_from(3 - squared_distances(rng.normal(0, 0.8, (70, 5))), rng)
    assert "factors" not in fit_quietly(ml.Multiplex(deep)).findings()


def test_where_nothing_is_there_none_are_chosen_or_found():
    rng = np.random.default_rng(0)
    multiplex = ml.Multiplex(ties_from(1 - squared_distances(rng.normal(size=(N, 2))), rng))
    chosen = fit_quietly(multiplex, factors="auto")
    assert chosen.sender_factors is None
    assert "No factor clearly helped" in chosen.findings()
    assert "no clear sign that the factors add" in fit_quietly(multiplex, factors=2).findings()


def test_auto_finds_the_two_that_a_cycle_of_three_needs(tmp_path):
    web_fit("auto").save(tmp_path / "fit")
    fit = ml.load(tmp_path / "fit")
    assert fit.sender_factors.shape in {(N, 2), (N, 3)}
    assert "was chosen from 0, 1, 2" in " ".join(fit.methods_text().split())


def test_the_reported_factors_give_the_mean_of_the_sum():
    fit = web_fit(3)
    mean = sums(*(fit.draws[f"factor_{x}"] for x in "uvw")).mean(axis=(0, 1))
    reported = sums(fit.sender_factors.T, fit.receiver_factors.T, fit.factor_weights)
    left, sizes, right = np.linalg.svd(mean[0])
    np.testing.assert_allclose(reported[0], left[:, :3] * sizes[:3] @ right[:3], atol=0.35)
    assert (np.diff(fit.factor_weights[0]) < 0).all()
    np.testing.assert_allclose(fit.sender_factors.T @ fit.sender_factors / N, np.eye(3), atol=1e-9)
    gaps = squared_distances(fit.sender_factors * fit.factor_weights)
    alike = LEVEL[:, None] == LEVEL
    assert gaps[alike].mean() < 0.25 * gaps[~alike].mean()


@pytest.mark.parametrize("directed", [True, False])
def test_draws_that_differ_only_in_their_labels_are_summarised_exactly(directed):
    rng = np.random.default_rng(0)
    u, v, w = rng.normal(size=(3, 20)), rng.normal(size=(3, 20)), rng.normal(size=(4, 3))
    true, draws = Factorisation(u, v if directed else u, w), []
    for _ in range(12):
        order, (a, b) = rng.permutation(3), rng.choice([-1.2, -1, 0.8, 1], (2, 3, 1))
        b = b if directed else a
        draws.append((u[order] * a, true.receivers[order] * b, w[:, order] / (a * b).T))
    found = summarised(
        Factorisation(*map(np.array, zip(*draws, strict=True))), Modes.one(4, 20), directed
    )
    np.testing.assert_allclose(sums(*found), sums(*true), atol=1e-6)
    assert (np.diff((found.weights**2).sum(axis=0)) < 0).all()
    again = matched(Factorisation(*draws[0]), true, directed)
    np.testing.assert_allclose(sums(*again), sums(*true))
    assert (np.sign(again.senders) == np.sign(u)).all()


def test_the_summarys_sd_is_that_of_the_sum_less_its_rows_and_columns():
    fit = quick_fit(random_ties(), "PP ff", draws=3)
    for named in each_draw(fit):
        added = sums(*(named[f"factor_{x}"] for x in "uvw"))
        added -= added.mean(axis=1, keepdims=True)
        added -= added.mean(axis=2, keepdims=True)
        np.testing.assert_allclose(named["factor_sd"], added.std(axis=(1, 2)))
    expected = [probabilities(x, random_ties(), True) for x in each_draw(fit)]
    np.testing.assert_allclose(fit.edge_probabilities(), np.mean(expected, axis=0), atol=1e-9)


def designs():
    rng = np.random.default_rng(0)
    ties, amounts = random_ties(20, missing=0.1), rng.lognormal(size=(3, 20, 20))
    rooms, kinds, hours = np.arange(20) % 3, np.arange(20) % 2, rng.uniform(1, 3, (20, 20))
    complete = np.where(
        np.arange(3)[:, None, None] == 2, amounts * (1 - np.eye(20)), ties * amounts
    )
    counts = np.nan_to_num(ties) * rng.integers(1, 5, ties.shape)
    yield "weights", ml.Multiplex(complete), {"weights": "lognormal"}
    yield "rates", ml.Multiplex(counts, exposure=hours), {"weights": "rate"}
    grouped = ml.Multiplex(counts * (rooms[:, None] == rooms), groups=rooms, exposure=hours)
    yield "groups", grouped, {"covariates": {"x": hours}, "weights": {0: "rate"}}
    yield "modes", ml.Multiplex(ties * (kinds[:, None] < kinds), directed=True, modes=kinds), {}
    yield "caps", ml.Multiplex(ties * (np.nancumsum(ties, axis=2) <= 3), max_ties=3), {}
    yield "waves", ml.Multiplex(ties, times=range(3)), {"persistence": True, "drift": True}


@pytest.mark.parametrize(("multiplex", "options"), [pytest.param(*y, id=x) for x, *y in designs()])
def test_every_form_of_the_likelihood_agrees_with_them(multiplex, options):
    posterior = make_posterior(multiplex, "PP rbff", **options)
    at, rng = posterior.layout, np.random.default_rng(0)
    values = np.where(at.free, rng.uniform(-1, 1, at.size) + 1.2 * (at.lower == 0), at.fixed)
    dense, listed = Likelihood(Packed(posterior)), ListedLikelihood(Listing(posterior, values), map)
    value, gradient = listed(values)
    assert value == pytest.approx(dense.value(values))
    places = np.r_[at["factor_w"], at["factor_u"], at["factor_v"]]
    steps = 1e-6 * np.eye(at.size)[places]
    expected = [(dense.value(values + x) - dense.value(values - x)) / 2e-6 for x in steps]
    np.testing.assert_allclose(gradient[places], expected, atol=1e-4)
    np.testing.assert_allclose(dense.gradient(values)[places], expected, atol=0.02, rtol=2e-3)
    fit = quick_fit(multiplex, None, factors=2, **options)
    layer, pairs = 0, [(0, 3), (6, 9), (2, 5)]
    by_row = fit.edge_probabilities()[layer][*np.transpose(pairs)]
    np.testing.assert_allclose(fit._result.predict(layer, np.array(pairs), (0.5,))[0], by_row)
    assert fit.plot_factors(labels=False).axes


@pytest.mark.parametrize("model", ["PP ff", "P ff"])
def test_the_modes_adjustment_has_the_gradient_of_its_value(model):
    posterior = make_posterior(random_ties(directed=model[1] == "P"), model)
    at, kernel = posterior.layout, Model(posterior, cpu_path())
    values, step = np.random.default_rng(0).uniform(0.3, 1, (2, at.size))
    low, high = (log_prior(posterior, kernel, values + x * step)[0] for x in (-1e-6, 1e-6))
    assert log_prior(posterior, kernel, values)[1] @ step == pytest.approx((high - low) / 2e-6)


def test_a_simulation_is_recovered_and_new_nodes_get_their_factors():
    whole, truth = ml.simulate("P", n_nodes=70, n_layers=3, factors=1, factor_weights=-2, rng=0)
    fit = fit_quietly(whole.subset(nodes=range(60)), factors=1)
    assert abs(np.corrcoef(fit.sender_factors[:, 0], truth.sender_factors[:60, 0])[0, 1]) > 0.9
    assert (fit.factor_weights < -1).all()
    sign = np.sign(fit.sender_factors[:, 0] @ truth.sender_factors[:60, 0])
    errors = sign * fit.place(whole)["factor1"] - truth.sender_factors[60:, 0]
    assert np.sqrt((errors**2).mean()) < 0.5


def test_they_go_on_the_graphs_and_leave_with_the_fit(tmp_path):
    multiplex = ml.Multiplex(random_ties())
    fit = quick_fit(multiplex, None, factors=2)
    assert multiplex.graphs[1].nodes[3]["lsm_receiver_factor2"] == fit.receiver_factors[3, 1]
    assert "lsm_sender_factor1" in nx.read_graphml(*fit.write_graphml(tmp_path / "a")).nodes["3"]
    assert "factors" in fit.variance_shares()
    assert np.isfinite(fit.summary().filter(like="factor_sd", axis=0)["ess_bulk"]).sum() == 3
    fit.write_report(tmp_path / "report.html")
    assert "<h2>Factors</h2>" in (tmp_path / "report.html").read_text("utf-8")
    quick_fit(multiplex, None)
    assert not [x for x in multiplex.graphs[1].nodes[3] if "factor" in x]


def test_the_command_takes_them(tmp_path):
    rows = "".join(f"{k},{i},{j}\n" for k, i, j in np.argwhere(random_ties()))
    (edges := tmp_path / "edges.csv").write_text(f"layer,source,target\n{rows}")
    options = "--directed --factors 1 --method map --out"
    assert main(["fit", str(edges), *options.split(), str(tmp_path)]) == 0
    assert "sender_factor1" in (tmp_path / "nodes.csv").read_text("utf-8")


@pytest.mark.parametrize("asked", ["two", True, -1, 1.5, 12])
def test_a_number_that_makes_no_sense_is_refused(asked):
    with pytest.raises((TypeError, ValueError), match="factors must be"):
        quick_fit(random_ties(), factors=asked)


@pytest.mark.parametrize("asked", [1, "auto"])
def test_a_large_network_is_refused_by_name(asked):
    with pytest.raises(ValueError, match="factors= cannot go with over 5,000,000 dyads"):
        ml.Multiplex(nx.path_graph(4000)).fit_lsm(factors=asked)
