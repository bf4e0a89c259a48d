"""Choosing a model, checking it, and predicting."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import procrustes
from scipy.special import expit, logsumexp

import multiplex_lsm as ml
from multiplex_lsm._kernels import supported_paths
from multiplex_lsm.inference.draws.psis import leave_one_out
from multiplex_lsm.model.codes import DIRECTED_MODELS
from multiplex_lsm.results.assessment.folds import make_folds
from multiplex_lsm.results.assessment.heuristic import simulate_statistics
from multiplex_lsm.support.threads import Resources
from tests.helpers import (
    as_graphs,
    assert_same_draws,
    counted,
    each_draw,
    estimates,
    is_directed,
    log_odds,
    pointwise,
    quick_fit,
    random_ties,
)

SHORT = {"draws": 100, "warmup": 60, "chains": 2, "rng": 0}
unconverged = pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")


@pytest.mark.parametrize("path", supported_paths())
@pytest.mark.parametrize("model", ["CV", "C", "PP rb", "P b"])
def test_waic_and_dic_match_a_direct_computation(model, path, monkeypatch):
    monkeypatch.setenv("MULTIPLEX_LSM_CPU_PATH", path)
    directed = is_directed(model)
    ties, x = random_ties(directed=directed, missing=0.1), random_ties(directed=directed, seed=1)
    fit = quick_fit(ties, model, covariates={"x": x}, draws=30)
    terms = np.array([pointwise(draw, ties, directed, [x]) for draw in each_draw(fit)])
    each = -2 * (logsumexp(terms, axis=0) - np.log(len(terms)) - terms.var(axis=0))
    waic = fit.waic()
    assert waic == pytest.approx(each.sum(), rel=1e-10)
    assert waic.se == pytest.approx(np.sqrt(len(each) * each.var()))
    assert waic.effective_parameters == pytest.approx(terms.var(axis=0).sum())
    mean, plug_in = (
        -2 * terms.sum(axis=1).mean(),
        -2 * pointwise(estimates(fit), ties, directed, [x]).sum(),
    )
    assert fit.dic() == pytest.approx(2 * mean - plug_in, rel=1e-10)


@pytest.mark.parametrize("model", ["CN", "PP rb"])
def test_loo_matches_arviz(model):
    ties = random_ties(missing=0.1)
    fit = quick_fit(ties, model, draws=300)
    with warnings.catch_warnings(action="ignore"):
        import arviz

        theirs = arviz.loo(fit.to_arviz(pointwise=True), pointwise=True, reff=1.0)
        ours = fit.loo()
    level = theirs.elpd_loo if hasattr(theirs, "elpd_loo") else theirs.elpd
    # A rejected trajectory repeats a value, and ArviZ shortens a tail that starts with such a tie.
    assert ours == pytest.approx(-2 * level, abs=0.02)
    assert ours != pytest.approx(fit.waic(), abs=0.1)


def test_pareto_smoothing_matches_arviz():
    rng = np.random.default_rng(0)
    log_odds = rng.normal(size=(30, 1)) * 3 + rng.normal(size=(30, 900)) * rng.uniform(
        0, 3, (30, 1)
    )
    terms = -np.logaddexp(0, -log_odds)
    with warnings.catch_warnings(action="ignore"):
        from arviz_stats.base import array_stats

        log_weights, k = array_stats.psislw(terms, r_eff=1, axis=-1)
    left_out, within, ours = leave_one_out(log_odds)
    np.testing.assert_allclose(ours, k, atol=1e-7)
    np.testing.assert_allclose(left_out, logsumexp(log_weights + terms, axis=1), atol=1e-8)
    np.testing.assert_allclose(within, logsumexp(terms, axis=1) - np.log(900))


def test_log_odds_that_vary_only_by_rounding_have_no_tail():
    rounding = np.finfo(float).eps * np.random.default_rng(0).normal(0, 3, (200, 80))
    left_out, _, k = leave_one_out(-1 + rounding)
    np.testing.assert_allclose(left_out, -np.logaddexp(0, 1))
    assert not k.any()


@unconverged
def test_loo_warns_of_high_pareto_ks():
    multiplex = ml.Multiplex(random_ties())
    with pytest.warns(UserWarning, match=r"Pareto k of \d+ dyads? of 396"):
        alone = quick_fit(multiplex, "PP").loo()
    with pytest.warns(UserWarning, match="Pareto k .* in the fit of '"):
        table = multiplex.compare_models(
            ["NN", "PP"], criterion="loo", **SHORT | {"draws": 20, "warmup": 20}
        )
    assert table.loc["PP", "loo"] == alone
    assert table.loc["PP", "high_k"] == (alone.pareto_k > 1 - 1 / np.log10(40)).sum()
    assert ml.plot_comparison(table).has_data()


def test_waic_matches_arviz():
    with warnings.catch_warnings(action="ignore"):
        import arviz

        if not hasattr(arviz, "waic"):
            pytest.skip("ArviZ 1.x has dropped WAIC")
        fit = quick_fit(random_ties(missing=0.1), "CN", draws=200)
        theirs = arviz.waic(fit.to_arviz(pointwise=True), scale="deviance")
    assert (fit.waic(), fit.waic().se) == pytest.approx((theirs.elpd_waic, theirs.se))


def test_the_heuristics_fast_simulations_are_those_of_simulate():
    observed = ml.simulate("NN", n_nodes=25, n_layers=4, rng=0)[0]._network.observed
    fast, _ = simulate_statistics(observed, 300, 2, np.random.default_rng(0), Resources(2, False))
    slow = np.array(
        [
            ml.simulate("CV", n_nodes=25, n_layers=4, rng=seed)[0].degree_correlations()
            for seed in range(300)
        ]
    )
    gaps = np.abs(fast.mean(axis=1) - slow.mean(axis=0)) / (slow.std(axis=0) * np.sqrt(2 / 300))
    assert (gaps.max(axis=1) < 4).tolist() == [model == "CV" for model in DIRECTED_MODELS]


@pytest.mark.parametrize("model", ["NC", "VC", "V"])
def test_the_heuristic_finds_the_model_despite_missing_dyads(model):
    ties = ml.simulate(model, n_nodes=40, n_layers=6, rng=1)[0].adjacency()
    ties[2, :3] = ties[2, :, :3] = ties[0, 5, 9] = ties[0, 9, 5] = np.nan
    choice = ml.Multiplex(ties).select_model(simulations=150, rng=0)
    assert choice.best == choice.probabilities.idxmax() == model
    assert choice.probabilities.sum() == pytest.approx(1)
    np.testing.assert_allclose(choice.confusion.sum(axis=1), 1)
    assert choice.error_rate == pytest.approx(1 - np.diag(choice.confusion).mean())
    assert choice.error_rate < 0.1


def test_the_heuristic_is_reproducible_and_has_both_classifiers():
    multiplex = ml.simulate("CC", n_nodes=30, n_layers=2, rng=0)[0]
    one, two = (multiplex.select_model(simulations=200, cores=c, rng=0) for c in (1, 2))
    pd.testing.assert_series_equal(one.probabilities, two.probabilities)
    assert (
        multiplex.select_model(simulations=200, classifier="linear", rng=0).error_rate
        != one.error_rate
    )


def test_the_heuristic_says_when_it_cannot_be_trusted(fruit_fit):
    with pytest.warns(ml.DataWarning, match="outside what was simulated.*compare_models"):
        assert fruit_fit.multiplex.select_model(simulations=60, rng=0).outside


def test_the_heuristic_on_constant_degrees_and_on_one_layer():
    chosen = [nx.DiGraph(nx.random_k_out_graph(20, 3, 1e9, False, seed)) for seed in range(3)]
    for graph in chosen:
        for node in graph:
            spare = (other for other in graph if other != node and not graph.has_edge(node, other))
            while graph.out_degree(node) < 3:
                graph.add_edge(node, next(spare))
    with pytest.warns(ml.DataWarning, match="out-degree is constant"):
        assert ml.Multiplex(chosen).select_model(simulations=30, rng=0).best[0] == "N"
    with pytest.warns(ml.DataWarning, match="degree is constant"):
        assert (
            ml.Multiplex([nx.cycle_graph(12)] * 3).select_model(simulations=30, rng=0).best == "N"
        )
    with pytest.raises(ValueError, match=r"at least two layers.*compare_models"):
        ml.Multiplex(chosen[0]).select_model()


@unconverged
@pytest.mark.parametrize(
    ("criterion", "column"), [("waic", "waic"), ("dic", "dic"), ("cv", "log_loss")]
)
@pytest.mark.filterwarnings("ignore:folds= has no effect")
def test_comparison_finds_model_and_dimension_and_attaches_nothing(criterion, column):
    graphs = as_graphs(ml.simulate("CN", n_nodes=25, n_layers=3, rng=0)[0].adjacency())
    table = ml.Multiplex(graphs).compare_models(
        ["NC", "CN"], dim=[1, 2], criterion=criterion, folds=3, **SHORT
    )
    assert (table.index[0], table["dim"].iloc[0], len(table)) == ("CN", 2, 4)
    assert table[column].is_monotonic_increasing
    np.testing.assert_allclose(table["difference"], table[column] - table[column].iloc[0])
    assert (table["difference"] > 2 * table["difference_se"]).tolist() == [False, True, True, True]
    assert not table["converged"].any()
    assert graphs[0].nodes[0] == {}


@unconverged
def test_auto_returns_the_winner_as_if_fitted_alone():
    multiplex = ml.simulate("C", n_nodes=30, n_layers=4, rng=0)[0]
    fit = multiplex.fit_lsm("auto", **SHORT)
    assert fit.model == fit.comparison.index[0] == "C"
    assert sorted(fit.comparison.index) == ["C", "N", "V"]
    assert fit.comparison["waic"].iloc[0] == fit.waic()
    assert "lsm_sociality" in multiplex.graphs[0].nodes[0]
    assert_same_draws(fit, multiplex.fit_lsm("C", **SHORT))


@unconverged
def test_held_out_scores_of_noise_are_those_of_chance():
    table = ml.Multiplex(random_ties(30)).compare_models(["VV"], criterion="cv", folds=3, **SHORT)
    assert table["auc"].item() == pytest.approx(0.5, abs=0.05)  # in sample, it is about 0.7
    assert table["log_loss"].item() > -(0.3 * np.log(0.3) + 0.7 * np.log(0.7)) - 0.01


@pytest.mark.parametrize("directed", [True, False])
def test_folds_hide_each_observed_dyad_once(directed):
    ties = random_ties(directed=directed, missing=0.1)
    folds = make_folds(ml.Multiplex(ties)._network.observed, 4, np.random.default_rng(0))
    hidden = sum(np.isnan(fold.training.dense()) & ~np.isnan(ties) for fold in folds)
    np.testing.assert_array_equal(hidden, counted(ties, True))
    for fold in folds:
        truth = [ties[k][tuple(pairs.T)] for k, pairs in enumerate(fold.pairs)]
        np.testing.assert_array_equal(fold.ties, np.concatenate(truth))


def test_comparison_checks_everything_first(monkeypatch):
    monkeypatch.setattr("multiplex_lsm.inference.sampler.runner.Runner.run", None)
    for models, options, message in (
        (["CN", "XX"], {}, "Unknown model 'XX'"),
        ([], {}, "nothing to compare"),
        (None, {"drawz": 5}, "Did you mean 'draws'"),
        (None, {"criterion": "aic"}, "criterion must be one of"),
        (None, {"method": "map"}, 'criterion="cv"'),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            ml.Multiplex(random_ties()).compare_models(models, **options)


def test_goodness_of_fit_computes_what_networkx_does():
    ties = random_ties(20, directed=False)
    graph = nx.from_numpy_array(ties[1])
    table = quick_fit(ties, "N").goodness_of_fit(simulations=5, rng=0)
    found = table[table.layer == 1].set_index(["statistic", "level"])["observed"]
    lengths = [d for _, row in nx.shortest_path_length(graph) for d in row.values()]
    assert found["density", ""] == pytest.approx(nx.density(graph))
    assert found["transitivity", ""] == pytest.approx(nx.transitivity(graph))
    assert found["geodesic", "2"] == pytest.approx(lengths.count(2) / (20 * 19))
    assert found["association", ""] == pytest.approx((ties[[0, 2]] == ties[1]).mean())
    assert found["degree"].sum() == pytest.approx(1)
    assert "reciprocity" not in found


def test_goodness_of_fit_shows_reciprocity_that_the_model_lacks():
    ties = ml.simulate("CC", n_nodes=30, n_layers=3, rng=0)[0].adjacency()
    ties[2] = np.maximum(ties[2], ties[2].T)
    ties[0, :4] = np.nan
    table = quick_fit(ties, "CC", warmup=100, draws=100).goodness_of_fit(simulations=100, rng=0)
    by_statistic = table.set_index("statistic")
    reciprocity = by_statistic.loc["reciprocity"]
    assert reciprocity["observed"].iloc[1:].tolist() == [nx.reciprocity(as_graphs(ties)[1]), 1]
    assert reciprocity["97.5%"].iloc[2] < 0.8
    assert reciprocity["p_value"].iloc[2] < 0.02
    assert (by_statistic.loc["density", "p_value"].iloc[:2] > 0.05).all()


def test_predict_and_likely_edges_match_the_draws():
    ties, names = random_ties(missing=0.1), list("abcdefghijkl")
    fit = quick_fit(ml.Multiplex(dict(zip("xyz", ties, strict=True)), nodes=names), "VC")
    chances = np.array([expit(log_odds(draw)) for draw in each_draw(fit)])
    means = chances.mean(axis=0)
    np.testing.assert_allclose(fit.predict([("a", "c"), ("c", "a")], "y"), means[1, [0, 2], [2, 0]])
    assert fit.predict([], "y").shape == (0,)
    with pytest.raises(ValueError, match="no node 'q'"):
        fit.predict([("a", "q")], "y")

    off_diagonal = ~np.eye(12, dtype=bool)
    for among, eligible in (
        ("absent", ties == 0),
        ("missing", np.isnan(ties)),
        ("both", ties != 1),
    ):
        table = fit.likely_edges(7, among=among)
        np.testing.assert_allclose(
            table["probability"], np.sort(means[eligible & off_diagonal])[:-8:-1]
        )
        top = table.iloc[0]
        dyad = ("xyz".index(top.layer), names.index(top.source), names.index(top.target))
        assert top["97.5%"] == pytest.approx(np.quantile(chances[:, *dyad], 0.975))
        assert top.status == ("missing" if np.isnan(ties[dyad]) else "absent")
    assert quick_fit(random_ties(), "NN").likely_edges(among="missing").empty


def test_simulating_from_a_fit_follows_its_probabilities():
    fit, rng = quick_fit(random_ties(missing=0.1), "CC"), np.random.default_rng(0)
    shares = np.mean([fit.simulate(rng=rng).adjacency() for _ in range(400)], axis=0)
    np.testing.assert_allclose(shares, fit.edge_probabilities(), atol=0.11)


def test_procrustes_matches_scipy_for_every_kind_of_reference():
    fit = quick_fit(random_ties(), "NN")
    other = fit.positions[:, ::-1] * 7 + np.random.default_rng(0).normal(size=(12, 2))
    expected = np.sqrt(1 - procrustes(other, fit.positions)[2])
    for reference in (other, dict(enumerate(other)), pd.DataFrame(other).iloc[::-1]):
        assert fit.procrustes(reference) == pytest.approx(expected)
    some = np.sqrt(1 - procrustes(other[:6], fit.positions[:6])[2])
    assert fit.procrustes(dict(enumerate(other[:6]))) == pytest.approx(some)
    assert fit.procrustes(fit) == pytest.approx(1)
    with pytest.raises(ValueError, match="coordinates for 0 of"):
        fit.procrustes({"a": (0, 1)})
