"""Pooled effects, node covariates, reciprocity and bonds, as users meet them."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import procrustes

import multiplex_lsm as ml
from tests.helpers import (
    as_graphs,
    assert_same_draws,
    bond_chances,
    each_draw,
    estimates,
    is_directed,
    log_likelihood,
    probabilities,
    quick_fit,
    random_ties,
)

pytestmark = pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")


@pytest.mark.parametrize(
    ("directed", "n_layers", "options", "title"),
    [
        (True, 3, {}, "PP with reciprocity and bonds"),
        (True, 1, {}, "PP with reciprocity"),
        (False, 3, {}, "P with bonds"),
        (False, 1, {}, "P"),
        (True, 3, {"reciprocity": False}, "PP with bonds"),
        (True, 3, {"model": "PN"}, "PN"),
        (True, 3, {"model": "CN", "bonds": True}, "CN with bonds"),
    ],
)
def test_the_recommended_model_has_the_terms_that_apply(directed, n_layers, options, title):
    ties = random_ties(n_layers=n_layers, directed=directed, missing=0.1)
    fit = quick_fit(ties, **options)
    assert repr(fit).startswith(f"<Fit: model {title}, dim 2")
    rows = {name.split("[")[0] for name in fit.summary().index}
    assert ("reciprocity" in rows, "bond_shares" in rows) == ("recip" in title, "bonds" in title)
    assert fit.summary()["meaning"].str.len().min() > 10
    for draw in each_draw(fit):
        assert draw["log_likelihood"] == pytest.approx(log_likelihood(draw, ties, directed))
    for name, value in estimates(fit).items():
        if name in fit.draws and name != "positions":
            np.testing.assert_allclose(value, fit.draws[name].mean(axis=(0, 1)), atol=1e-10)


def test_the_papers_models_keep_their_summary():
    assert "meaning" not in quick_fit(random_ties(), "CN").summary()


def test_an_empty_first_layer_does_not_stop_the_recommended_model():
    ties = random_ties()
    ties[0] = 0
    assert quick_fit(ties).reference_layer in (1, 2)


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ({}, {"model": "PC"}, "'PC' mixes a pooled effect"),
        ({}, {"model": "VP"}, "'VP' mixes a pooled effect"),
        ({}, {"model": "P"}, "for undirected data"),
        ({"directed": False}, {"model": "PN"}, "tells senders from receivers"),
        ({}, {"priors": ml.Priors.paper()}, r"cannot take Priors.paper\(\).*such as VV"),
        ({"directed": False}, {"reciprocity": True}, "reciprocity=True needs directed data"),
        ({"n_layers": 1}, {"bonds": True}, "bonds=True needs two layers"),
        ({}, {"bonds": "yes"}, "bonds must be one of None, True, False"),
    ],
)
def test_what_makes_no_sense_is_said(shape, options, message):
    with pytest.raises(ValueError, match=message):
        ml.Multiplex(random_ties(**shape)).fit_lsm(**options)


def test_a_fit_without_a_term_says_so():
    fit = quick_fit(random_ties(), "CC")
    assert (fit.reciprocity, fit.bond_strength, fit.bond_shares) == (None, None, None)
    with pytest.raises(ValueError, match="bonds=True"):
        fit.bond_probabilities()
    with pytest.raises(ValueError, match="Fit PP"):
        fit.effect_types()


@pytest.mark.parametrize("model", ["PP rb", "CN r", "V b"])
@pytest.mark.parametrize("draws", [5, 51])  # by chosen pairs, and by the loop over all
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:There is no clear sign of bonds")
def test_predictions_are_conditional_on_the_rest_of_the_pair(model, draws):
    directed = is_directed(model)
    ties = random_ties(8, 2, directed=directed, missing=0.2)
    fit, pairs = quick_fit(ties, model, draws=draws), list(np.ndindex(8, 8))
    for given, known in ((True, ties), (False, np.full(ties.shape, np.nan))):
        expected = np.mean([probabilities(x, known, directed) for x in each_draw(fit)], axis=0)
        np.testing.assert_allclose(fit.edge_probabilities(given_pair=given), expected, atol=1e-10)
        found = fit.predict(pairs, 1, given_pair=given)
        np.testing.assert_allclose(found, expected[1].ravel(), atol=1e-10)
    unseen = (ties != 1) & ~np.eye(8, dtype=bool)
    assert fit.likely_edges(1).probability[0] == pytest.approx(
        fit.edge_probabilities()[unseen].max()
    )
    if "b" in model:
        expected = np.mean([bond_chances(x, ties, directed) for x in each_draw(fit)], axis=0)
        np.testing.assert_allclose(fit.bond_probabilities(), expected, atol=1e-10)
        np.testing.assert_allclose(fit.bond_probabilities(pairs), expected.ravel(), atol=1e-10)


def test_a_held_out_dyad_never_informs_its_own_prediction():
    ties, hidden = random_ties(), np.random.default_rng(1).random((3, 12, 12)) < 0.2
    one, other = (
        quick_fit(ml.Multiplex(y, missing=hidden)) for y in (ties, np.where(hidden, 1 - ties, ties))
    )
    np.testing.assert_array_equal(one.edge_probabilities(), other.edge_probabilities())


def test_cross_validation_finds_nothing_in_noise_and_something_in_pairs():
    noise = random_ties(30)
    options = {"criterion": "cv", "folds": 3, "draws": 50, "warmup": 50, "chains": 1, "rng": 0}
    models = {"paper": {"model": "CC"}, "full": {}}
    assert ml.Multiplex(noise).compare_models(models, **options).auc.max() < 0.56
    echoes = np.where(np.random.default_rng(0).random(noise.shape) < 0.8, noise[0], noise)
    table = ml.Multiplex(echoes).compare_models(models, **options)
    assert list(table.index) == ["full", "paper"]
    assert table.auc["full"] > 0.8


def test_specifications_are_ranked_as_their_own_fits():
    multiplex, short = ml.Multiplex(random_ties()), {"draws": 20, "warmup": 20, "chains": 2}
    models = {"paper": {"model": "VV", "dim": 1}, ("full", 2): {"bonds": False}}
    table = multiplex.compare_models(models, rng=0, **short)
    assert table.loc["paper", "waic"] == quick_fit(multiplex, "VV", dim=1).waic()
    assert table.waic.to_dict()["full", 2] == quick_fit(multiplex, bonds=False).waic()
    with pytest.raises(TypeError, match=r"Specification 'x' has no option 'bond'.*'bonds'"):
        multiplex.compare_models({"x": {"bond": True}})


def test_a_list_of_dims_gives_the_best():
    multiplex = ml.simulate("PP", n_nodes=30, n_layers=2, dim=3, rng=0)[0]
    fit = quick_fit(multiplex, dim=[1, 3], draws=100, warmup=100)
    assert (fit.dim, list(fit.comparison.dim)) == (3, [3, 1])
    assert fit.reciprocity is not None


@pytest.mark.parametrize("method", ["mcmc", "map"])
def test_a_fit_recovers_every_term(method):
    options = {"reciprocity": [0, 1.5, 3], "bond_strength": 3, "bond_shares": [0.8, 0.1, 0.1]}
    multiplex, truth = ml.simulate("PP", n_nodes=180, n_layers=3, alpha=0, rng=0, **options)
    fit = quick_fit(multiplex, method=method, draws=200, warmup=150)
    is_tied = (multiplex.out_degrees() + multiplex.in_degrees()).any(axis=0)
    # An isolate may lie in any direction.
    assert 1 - procrustes(truth.positions[is_tied], fit.positions[is_tied])[2] > 0.95
    assert np.corrcoef(truth.sender.ravel(), fit.sender.ravel())[0, 1] > 0.9
    np.testing.assert_allclose(fit.reciprocity, truth.reciprocity, atol=0.4)
    np.testing.assert_allclose(fit.bond_strength, 3, atol=0.6)
    np.testing.assert_allclose(fit.bond_shares, truth.bond_shares, atol=0.05)
    own, shared = (fit.summary().iloc[:, 0].filter(like=f"sender_{x}") for x in ("own", "shared"))
    whole = np.hypot(truth.sender_own, truth.sender_shared)
    np.testing.assert_allclose(np.hypot(own.to_numpy(), shared.to_numpy()), whole, atol=0.35)
    if method == "mcmc":  # one layer's posterior reaches down to 0, which is where its mode lies
        np.testing.assert_allclose(own, truth.sender_own, atol=0.35)


@pytest.mark.parametrize("method", ["mcmc", "map"])
@pytest.mark.parametrize("oddity", ["all mutual", "never mutual", "identical", "complete"])
@pytest.mark.filterwarnings("ignore:Every observed dyad is a tie")
def test_degenerate_layers_give_a_finite_fit(oddity, method):
    ties = ml.simulate("PP", n_nodes=30, n_layers=2, rng=0)[0].adjacency()
    ties[1] = {
        "all mutual": np.maximum(ties[1], ties[1].T),
        "never mutual": ties[1] * (1 - ties[1].T),
        "identical": ties[0],
        "complete": 1 - np.eye(30),
    }[oddity]
    fit = quick_fit(ties, method=method, draws=300, warmup=200)
    assert fit.converged if method == "map" else fit.diagnostics().ess_bulk.median() > 100
    assert all(np.isfinite(x).all() for x in estimates(fit).values() if x is not None)
    assert np.isfinite(fit.edge_probabilities()).all()
    signs = {"all mutual": fit.reciprocity[1], "never mutual": -fit.reciprocity[1]}
    signs |= {"identical": fit.bond_strength[1], "complete": fit.alpha[1] + fit.reciprocity[1]}
    assert signs[oddity] > 3


def test_effect_types_are_found():
    shared, own = [0, 1, 1, 0, 1], [0, 0, 0, 1, 1]
    options = {"sender_shared": shared, "sender_own": own, "receiver_shared": 0, "receiver_own": 0}
    multiplex, _ = ml.simulate("PP", n_nodes=80, rng=0, **options)
    types = quick_fit(multiplex, "PP", draws=300, warmup=150).effect_types()
    assert ("".join(types.sender), "".join(types.receiver)) == ("NCCVV", "NNNNN")
    np.testing.assert_allclose(types[["sender_N", "sender_C", "sender_V"]].sum(axis=1), 1)


def test_failed_checks_name_the_option_that_mends_them():
    options = {"reciprocity": 3, "bond_strength": 4, "alpha": -1, "n_layers": 3, "rng": 0}
    multiplex, _ = ml.simulate("PP", n_nodes=60, **options)
    paper, full = (
        quick_fit(multiplex, model, draws=100, warmup=100).goodness_of_fit(simulations=100, rng=0)
        for model in ("CC", None)
    )
    for statistic, option in (("reciprocity", "reciprocity"), ("association", "bonds")):
        assert set(paper.advice[paper.statistic == statistic]) == {f"try {option}=True"}
        assert set(full.advice[full.statistic == statistic]) == {""}


def test_graphs_exports_reports_and_arviz_know_the_terms(tmp_path):
    graphs = as_graphs(random_ties())
    fit = quick_fit(graphs)
    assert graphs[1].nodes[4]["lsm_sender"] == fit.sender[1, 4]
    assert graphs[1].nodes[4]["lsm_sender_sd"] == pytest.approx(
        fit.draws["sender"][..., 1, 4].std()
    )
    fit.write_report(tmp_path / "a.html")
    assert "bond_shares[both ways]" in (tmp_path / "a.html").read_text()
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        posterior = fit.to_arviz().posterior
    assert list(posterior["bond_shares"].bond) == ["none", "one way", "both ways"]
    assert posterior["sender_own"].dims == ("chain", "draw", "layer")


@pytest.fixture
def people():
    graphs = as_graphs(random_ties(n_layers=2))
    table = {"age": 30 + np.arange(12), "town": list("cab") * 4, "id": list("abcdefghijkl")}
    table |= {"all": 1, "mixed": [1, "x"] * 6}
    nx.set_node_attributes(graphs[0], pd.DataFrame(table).to_dict("index"))
    return dict(zip(["work", "play"], graphs, strict=True))


@pytest.mark.filterwarnings("ignore:.*does not centre it")
def test_node_covariates_are_their_matrices(people):
    age, town = 30.0 + np.arange(12), np.array(list("cab") * 4)
    given = [ml.sender("age"), ml.receiver("town"), ml.same("town", by_layer=True)]
    fit = quick_fit(people, "CN r", covariates=[*given, ml.sociality("age", by_layer=True)])
    assert fit.covariate_names == [
        *("sender_age", "receiver_town[b]", "receiver_town[c]"),
        *("same_town[work]", "same_town[play]", "sociality_age[work]", "sociality_age[play]"),
    ]
    assert "coefficients[same_town[play]]" in fit.summary().index
    layers = np.eye(2)[:, :, None, None]
    matrices = [age[:, None], town == "b", town == "c", *layers * (town[:, None] == town)]
    matrices += [*layers * (age[:, None] + age)]
    ties = fit.multiplex.adjacency()
    for draw in each_draw(fit):
        assert draw["log_likelihood"] == pytest.approx(log_likelihood(draw, ties, True, matrices))
    expected = np.mean([probabilities(x, ties, True, matrices) for x in each_draw(fit)], axis=0)
    assert fit.predict([(0, 5)], "play") == pytest.approx(expected[1, 0, 5])


def test_a_covariate_far_from_zero_still_converges():
    age = np.random.default_rng(0).normal(50, 5, 40)
    x = {"age": np.broadcast_to(age[:, None], (40, 40))}
    graphs = ml.simulate(
        "PP", n_nodes=40, n_layers=3, alpha=2, covariates=x, coefficients=0.05, rng=0
    )[0].graphs
    nx.set_node_attributes(graphs[0], dict(enumerate(age)), "age")
    fit = ml.Multiplex(graphs).fit_lsm("PP", covariates=[ml.sender("age")], rng=0)
    assert fit.converged
    assert abs(fit.coefficients[0] - 0.05) < 3 * fit.draws["coefficients"].std()


@pytest.mark.parametrize(
    ("covariate", "directed", "message"),
    [
        (ml.sender("age"), False, r"undirected. Use sociality\('age'\)"),
        (ml.sender("all"), True, "every node has 'all' = 1"),
        (ml.receiver("id"), True, "every node has its own 'id'"),
        (ml.sociality("mixed"), True, "node 1 has 'mixed' = 'x'.*categorical=True"),
    ],
)
def test_useless_node_covariates_are_refused(people, covariate, directed, message):
    with pytest.raises(ValueError, match=message):
        ml.Multiplex(people, directed=directed).fit_lsm(covariates=[covariate])


def test_cores_do_not_change_the_recommended_fit():
    assert_same_draws(*(quick_fit(random_ties(), cores=cores) for cores in (1, 2)))


def test_likely_edges_of_a_mode_with_coupled_pairs_skip_only_far_ones(monkeypatch):
    options = {"reciprocity": True, "bonds": True, "mean_degree": 4, "rng": 0}
    multiplex, _ = ml.simulate("NN", n_nodes=400, n_layers=2, **options)
    fit = multiplex.fit_lsm("NN", method="map", reciprocity=True, bonds=True, rng=0)
    monkeypatch.setattr("multiplex_lsm.model.neighbours.SMALL", 0)
    expected = np.sort(fit.edge_probabilities()[multiplex.adjacency() == 0])[:-31:-1]
    np.testing.assert_allclose(fit.likely_edges(30)["probability"], expected)
