"""A map for each layer: what it finds, and that everything else shows the layer's own."""

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import multiplex_lsm as ml
from multiplex_lsm.presentation.terms.layer_maps import similarities
from tests.helpers import as_graphs, estimates, probabilities, quick_fit, random_ties
from tests.inference.test_kernels import Case
from tests.model.test_geometry import assert_every_likelihood_gives
from tests.outputs.test_gephi import assert_gephi_rules

METHODS = ["mcmc", "variational", "map"]
MOVER = 7


@pytest.fixture(scope="module")
def study():
    """Layers a and b have one map, but for one node, and c has an unrelated one."""
    rng, n = np.random.default_rng(0), 45
    maps = rng.normal(size=(2, n, 2))[[0, 0, 1]]
    maps[0, MOVER], maps[1, MOVER] = (1.2, 0), (-1.2, 0)
    chances = 3 - 1.5 * ((maps[:, :, None] - maps[:, None]) ** 2).sum(axis=3)
    ties = (rng.logistic(size=chances.shape) < chances) & ~np.eye(n, dtype=bool)
    return dict(zip("abc", as_graphs(ties), strict=True)), maps


@pytest.fixture(scope="module")
def fit(study):
    return quick_fit(study[0], "NN l", draws=300, warmup=200)


@pytest.mark.parametrize(("model", "n_covariates"), [("CN l", 0), ("V l", 0), ("PP rbl", 5)])
def test_every_likelihood_matches_numpy(model, n_covariates, monkeypatch):
    case = Case(model, n=14, n_covariates=n_covariates)
    value, gradient = case.value(case.values), case.gradient(case.values)
    assert_every_likelihood_gives(case, value, gradient, monkeypatch)


def test_similarities_are_correlations_of_squared_distances():
    maps = np.random.default_rng(0).normal(2, 1, (4, 17, 3)).cumsum(axis=0)
    expected = np.corrcoef([pdist(z, "sqeuclidean") for z in maps])
    np.testing.assert_allclose(similarities(maps), expected)


@pytest.mark.parametrize("method", METHODS)
def test_shared_maps_are_told_from_unrelated_ones(study, method):
    fit = quick_fit(study[0], "NN l", method=method, draws=300, warmup=200)
    found, truth = fit.layer_similarity(), np.corrcoef([pdist(z) ** 2 for z in study[1]])
    assert list(found.index) == list(found.columns) == ["a", "b", "c"]
    np.testing.assert_allclose(found, truth, atol=0.15)
    for own, true in zip(fit.layer_positions, study[1], strict=True):
        assert np.corrcoef(pdist(own), pdist(true))[0, 1] > 0.9


def test_what_moves_is_real(fit):
    shifts = np.linalg.norm(fit.layer_positions[0] - fit.layer_positions[1], axis=1)
    assert shifts.argmax() == MOVER
    assert np.median(shifts) < 0.2 * shifts.max()
    pair = quick_fit(fit.multiplex.graphs[:2], "NN l", draws=300, warmup=200)
    first = pair.movers(3).iloc[0]
    assert (first.name, first["shift"] > 2 * first["uncertainty"]) == (MOVER, True)


def test_findings_say_whether_the_maps_differ(fit):
    assert "The layers' maps differ" in fit.findings()
    assert "most alike are 'a' and 'b'" in fit.findings()
    flat = ml.simulate("NN", n_nodes=45, n_layers=3, rng=0)[0]
    said = quick_fit(flat, "NN l", draws=300, warmup=200).findings()
    assert "no clear sign that the layers need maps of their own" in said


def test_graphs_layouts_figures_and_exports_have_the_layers_own_map(study, fit, tmp_path):
    fit.attach()
    panels = fit.plot_layers().axes
    for k, (name, graph) in enumerate(study[0].items()):
        own = fit.layer_positions[k]
        np.testing.assert_allclose([graph.nodes[i]["lsm_y"] for i in graph], own[:, 1])
        np.testing.assert_allclose(list(fit.layout(name).values()), own)
        drawn = next(x for x in panels[k].collections if len(x.get_offsets()) == len(own))
        np.testing.assert_allclose(np.sort(drawn.get_offsets(), axis=0), np.sort(own, axis=0))
        fit.write_graphml(path := tmp_path / f"{name}.graphml", layers=[name])
        assert_gephi_rules(path)
        xs = list(nx.get_node_attributes(nx.read_graphml(path), "x").values())
        assert np.corrcoef(xs, own[:, 0])[0, 1] == pytest.approx(1)
    np.testing.assert_allclose(list(fit.layout().values()), fit.positions)
    image = fit.plot_layer_similarity().images[0].get_array()
    np.testing.assert_allclose(image, fit.layer_similarity())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.slow
def test_it_works_with_every_other_term_and_is_saved_whole(method, directed, tmp_path):
    ties = random_ties(14, directed=directed, missing=0.1) * (1 + np.add.outer(*[range(14)] * 2))
    options = {"covariates": {"x": np.eye(14)[::-1]}, "clusters": None if method == "map" else 2}
    fit = quick_fit(ties, method=method, layer_positions=True, dim=3, **options)
    fit.save(tmp_path / "fit.lsm")
    again = ml.load(tmp_path / "fit.lsm")
    assert again.layer_positions.shape == (3, 14, 3)
    np.testing.assert_array_equal(again.layer_positions, fit.layer_positions)
    np.testing.assert_array_equal(again.position_sharing, fit.position_sharing)
    np.testing.assert_array_equal(again.edge_probabilities(), fit.edge_probabilities())
    assert "Each layer has its own map" in again.methods_text()
    again.write_report(tmp_path / "report.html")
    assert "differs most between layers" in (tmp_path / "report.html").read_text("utf-8")
    assert np.isfinite(again.covariate_effects().select_dtypes("number").iloc[:, 0]).all()
    if method == "mcmc":
        with pytest.warns(ml.ConvergenceWarning):
            again.extend(10)
        assert again.draws["layer_positions"].shape == (2, 30, 3, 14, 3)
        assert again.to_arviz().posterior["layer_positions"].dims[2:] == ("layer", "node", "axis")


def test_a_modes_probabilities_are_those_of_its_maps():
    fit = quick_fit(ties := random_ties(), "CN l", method="map")
    expected = probabilities(estimates(fit), ties, True)
    np.testing.assert_allclose(fit.edge_probabilities(), expected * (1 - np.eye(12)), atol=1e-6)


def test_simulated_maps_share_as_much_as_asked():
    _, truth = ml.simulate("N", n_nodes=900, n_layers=3, position_sharing=[1, 0.6, 0], rng=0)
    found = [np.corrcoef(z.ravel(), truth.positions.ravel())[0, 1] for z in truth.layer_positions]
    np.testing.assert_allclose(found, [1, 0.6, 0], atol=0.06)
    with pytest.raises(ValueError, match="position_sharing"):
        ml.simulate("N", position_sharing=1.5)


def test_one_map_stands_for_every_layer_of_another_fit():
    fit = quick_fit(random_ties(), "NN")
    np.testing.assert_array_equal(fit.layer_positions, [fit.positions] * 3)
    assert fit.position_sharing is None
    with pytest.raises(ValueError, match="layer_positions=True"):
        fit.layer_similarity()


def test_one_layer_is_refused():
    with pytest.raises(ValueError, match="layer_positions=True needs two layers or more"):
        quick_fit(random_ties(n_layers=1), layer_positions=True)


def test_own_maps_win_a_comparison_where_they_are_true(study):
    models = {"one": {"model": "NN"}, "own": {"model": "NN", "layer_positions": True}}
    table = ml.Multiplex(study[0]).compare_models(models, method="variational", rng=0)
    assert table.index[0] == "own"
    assert "flatters" in repr(table)
    with pytest.warns(UserWarning, match="flatters the larger"):
        quick_fit(random_ties(), "NN l", dim=[1, 2])
