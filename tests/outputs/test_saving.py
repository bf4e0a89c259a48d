import collections
import errno
import io
import json
import pickle
import tempfile
import warnings
import zipfile
from pathlib import Path

import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import multiplex_lsm as ml
from multiplex_lsm.outputs.archive.container import VERSION
from tests import strategies
from tests.helpers import (
    as_graphs,
    assert_same_draws,
    counted,
    each_draw,
    pointwise,
    quick_fit,
    random_ties,
)
from tests.old_fits import assert_opens_whole

FIXTURES = Path(__file__).parents[1] / "fixtures"
pytestmark = pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")


def reloaded(fit):
    with tempfile.TemporaryDirectory() as folder:
        fit.save(Path(folder, "fit"))
        return ml.load(Path(folder, "fit"))


@pytest.fixture
def saved(tmp_path):
    quick_fit(random_ties(), "CN").save(tmp_path / "fit.lsm")
    return tmp_path / "fit.lsm"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["header.json"])
    change(header, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"header.json": json.dumps(header)}).items():
            archive.writestr(name, data)


def test_a_loaded_fit_does_all_that_the_original_does(tmp_path):
    ties = random_ties(missing=0.1)
    graphs = as_graphs(ties, list("abcdefghijkl"))
    nx.set_node_attributes(graphs[0], dict(zip("abcdefghijkl", range(12), strict=True)), "age")
    nx.set_edge_attributes(graphs[1], 2.5, "weight")
    layers = {"x": graphs[0], 2: ig.Graph.from_networkx(graphs[1]), ("z", 3): ties[2]}
    multiplex = ml.Multiplex(layers, nodes=list("abcdefghijkl"), missing=np.isnan(ties))
    covariates = {"age": ml.difference("age"), "m": random_ties(seed=1)}
    fit = quick_fit(
        multiplex, "auto", covariates=covariates, priors=ml.Priors.paper(), reference_layer=2
    )
    loaded = reloaded(fit)

    assert (repr(loaded), repr(loaded.multiplex)) == (repr(fit), repr(multiplex))
    assert (loaded.priors, loaded.reference_layer) == (fit.priors, 2)
    assert loaded.acceptance_rates == fit.acceptance_rates
    pd.testing.assert_frame_equal(loaded.comparison, fit.comparison)
    pd.testing.assert_frame_equal(loaded.diagnostics(), fit.diagnostics())
    pd.testing.assert_frame_equal(loaded.likely_edges(), fit.likely_edges())
    assert dict(loaded.multiplex.graphs[0].nodes) == dict(graphs[0].nodes)
    files = [one.write_graphml(tmp_path / name)[0] for one, name in ((fit, "a"), (loaded, "b"))]
    assert files[0].read_bytes() == files[1].read_bytes()
    assert loaded.plot_latent_space(color="age").has_data()
    assert_same_draws(loaded.extend(10), fit.extend(10))


@pytest.mark.parametrize("n_layers", [1, 3])
@pytest.mark.filterwarnings("ignore:.*does not centre it")
def test_the_recommended_model_round_trips_and_goes_on(n_layers):
    graphs = as_graphs(random_ties(n_layers=n_layers))
    nx.set_node_attributes(graphs[0], {i: 40 + i for i in range(12)}, "age")
    fit = quick_fit(
        graphs,
        covariates=[ml.sender("age", by_layer=True)],
        priors=ml.Priors(scale_covariates=False),
        warmup=100,
    )
    assert len(fit._result.sample.chains[0].tuning.metric.shear_weights)
    loaded = reloaded(fit)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    assert_same_draws(loaded.extend(10), fit.extend(10))


def test_a_term_from_a_later_release_is_named(saved):
    rewrite(saved, lambda header, _: header["model"]["options"].update(seasons=True))
    with pytest.raises(ValueError, match=r"newer multiplex_lsm, with a term, 'seasons'.*upgrade"):
        ml.load(saved)


@pytest.mark.parametrize("model", ["CV", None])
def test_a_mode_round_trips(model):
    fit = ml.Multiplex(random_ties()).fit_lsm(model, method="map", rng=0)
    loaded = reloaded(fit)
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    pd.testing.assert_frame_equal(loaded.node_table(), fit.node_table())


@given(strategies.layers())
def test_any_labels_and_attributes_round_trip(graphs):
    fit = quick_fit(graphs, "NN", draws=4, warmup=0)
    loaded = reloaded(fit).multiplex
    # repr tells 1 from 1.0 from True from np.int64(1), and takes NaN for NaN.
    assert repr((loaded.nodes, loaded.layer_names)) == repr((fit.multiplex.nodes, list(graphs)))
    for ours, theirs in zip(loaded.graphs, graphs.values(), strict=True):
        assert repr(list(ours.nodes(data=True))) == repr(list(theirs.nodes(data=True)))
        assert repr(list(ours.edges(data=True))) == repr(list(theirs.edges(data=True)))


def test_pandas_blanks_and_durations_keep_their_types():
    graph, values = nx.path_graph(3), {"a": pd.NA, "b": pd.NaT, "c": pd.Timedelta(5, "ns")}
    graph.nodes[0].update(values)
    loaded = reloaded(quick_fit(graph, "N")).multiplex.graphs[0].nodes[0]
    assert repr({name: loaded[name] for name in values}) == repr(values)


def test_a_fit_on_a_subset_pickles_and_stays_read_only():
    layers = [*as_graphs(random_ties(n_layers=2)), random_ties()[0]]
    part = ml.Multiplex(layers).subset(nodes=range(8))
    part.graphs[2].nodes[0]["note"] = "kept"
    fit = quick_fit(part)
    again = pickle.loads(pickle.dumps(fit))
    for ours, theirs in zip(again.multiplex.graphs, part.graphs, strict=True):
        assert nx.utils.graphs_equal(nx.DiGraph(ours), nx.DiGraph(theirs))
    np.testing.assert_array_equal(again.sender, fit.sender)
    assert not any(x.flags.writeable for x in (again.alpha, again.sender, again.draws["beta"]))


def test_arviz_gets_predictive_ties_that_its_plots_can_draw():
    ties = random_ties(missing=0.1)
    fit = quick_fit(ties, draws=100)
    with warnings.catch_warnings(action="ignore"):
        import arviz

        data = fit.to_arviz(posterior_predictive=True, rng=0)
        if arviz.__version__.startswith("0."):
            assert arviz.plot_ppc(data, num_pp_samples=3).has_data()
    seen = counted(ties, True)
    np.testing.assert_array_equal(data.observed_data["tie"], ties[seen])
    shares = data.posterior_predictive["tie"].mean(["chain", "draw"])
    np.testing.assert_allclose(shares, fit.edge_probabilities(given_pair=False)[seen], atol=0.15)


def test_what_cannot_be_saved_as_it_is_is_said(saved):
    point = collections.namedtuple("point", "x y")
    graph = nx.path_graph([point(0, 1), "b", "c"])
    graph.nodes["b"]["where"] = Path("here")
    with pytest.warns(ml.DataWarning, match="Path.*'point'"):
        loaded = reloaded(quick_fit(graph, "N"))
    assert loaded.multiplex.graphs[0].nodes["b"]["where"] == "here"
    assert loaded.multiplex.nodes[0] == (0, 1)

    before = saved.read_bytes()
    with pytest.raises(TypeError, match="of type object, cannot be saved"):
        quick_fit(nx.path_graph([object(), 1, 2]), "N").save(saved)
    assert saved.read_bytes() == before


def test_truncated_and_corrupted_files_are_refused(saved):
    whole = saved.read_bytes()
    with zipfile.ZipFile(saved) as archive:
        largest = max(archive.infolist(), key=lambda member: member.compress_size)
    middle = largest.header_offset + largest.compress_size // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (whole[:10], whole[:middle], whole[:-30], flipped):
        saved.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"fit\.lsm is truncated or damaged"):
            ml.load(saved)


def test_foreign_and_newer_files_are_refused(saved, tmp_path):
    arrays = io.BytesIO()
    np.savez(arrays, x=np.ones(3))
    for foreign in (b"", b"source,target", pickle.dumps({}), arrays.getvalue()):
        (tmp_path / "other").write_bytes(foreign)
        with pytest.raises(ValueError, match="not a saved fit"):
            ml.load(tmp_path / "other")
    rewrite(saved, lambda header, _: header.update(version=99))
    with pytest.raises(ValueError, match=r"newer.*version 99.*upgrade"):
        ml.load(saved)


@pytest.mark.parametrize("edges", [np.array([[0, 99]]), np.array([[-1, 2]]), np.array([[0, {}]])])
def test_arrays_that_do_not_fit_or_need_pickle_are_refused(saved, edges):
    def swap(header, members):
        stream = io.BytesIO()
        np.save(stream, edges)
        members[header["network"]["layers"][0]["edges"]["array"]] = stream.getvalue()

    rewrite(saved, swap)
    with pytest.raises(ValueError, match="damaged"):
        ml.load(saved)


def test_format_1_still_opens_whole():
    """These files must never be written again: they stand for what users have saved."""
    fit = ml.load(FIXTURES / "format1_mcmc.lsm")
    multiplex = fit.multiplex
    assert multiplex.nodes == ["Ä", 7, "7", (1, "b"), 2.5, "f", "g", "h"]
    assert multiplex.layer_names == ["graph", 2]
    assert (fit.model, fit.priors, fit.covariate_names) == (
        "CV",
        ml.Priors(alpha_m=1),
        ["team", "x"],
    )
    assert multiplex.graphs[0].nodes[7]["team"] == 1
    assert {data["weight"] for *_, data in multiplex.graphs[0].edges(data=True)} == {0.5}
    assert list(fit.comparison.index) == ["CV", "NN"]
    teams = np.arange(8) % 2
    covariates = [teams[:, None] == teams, np.arange(64).reshape(8, 8) / 64]
    assert fit.extend(5).draws["alpha"].shape == (2, 11, 2)
    for draw in each_draw(fit):
        assert draw["log_likelihood"] == pytest.approx(
            pointwise(draw, multiplex.adjacency(), True, covariates).sum()
        )
    assert "mode_jump" in fit.acceptance_rates

    mode = ml.load(FIXTURES / "format1_map.lsm")
    assert (mode.method, mode.model, mode.converged, mode.sociality.shape) == (
        "map",
        "C",
        True,
        (1, 8),
    )


@pytest.mark.parametrize(
    ("method", "alpha"), [("mcmc", 2.1060037), ("variational", 0.9894473), ("map", 1.6364299)]
)
def test_format_2_still_opens_whole(method, alpha):
    """Like those of format 1, these files must never be written again."""
    fit = ml.load(FIXTURES / f"format2_{method}.lsm")
    assert (fit.method, fit.model, fit.multiplex.nodes) == (method, "PP", list("abcdefgh"))
    assert fit.weight_families == {"calls": "count", "trust": "ordinal", "trade": "lognormal"}
    assert fit.covariate_names == [f"sender_age[{x}]" for x in fit.multiplex.layer_names]
    assert fit.alpha[0] == pytest.approx(alpha, abs=1e-6)
    assert fit.reciprocity.shape == fit.bond_strength.shape == (3,)
    assert np.isnan(fit.multiplex.adjacency()[0, 0, 1])
    assert fit.multiplex.graphs[0].nodes["c"]["age"] == 2
    assert (fit.predict_weights([("a", "c")], "trade") > 0).all(axis=None)
    if method == "mcmc":
        assert fit.extend(2).draws["sender"].shape == (2, 8, 3, 8)


@pytest.mark.parametrize(("method", "alpha"), [("mcmc", 2.7658908), ("variational", 2.5351512)])
def test_format_3_still_opens_whole(method, alpha):
    """Nor may these be written again."""
    fit = ml.load(FIXTURES / f"format3_{method}.lsm")
    assert (fit.method, fit.model, fit.multiplex.nodes) == (method, "PP", list("abcdefghij"))
    assert sorted(map(sorted, fit.communities())) == [list("abcde"), list("fghij")]
    assert fit.alpha[0] == pytest.approx(alpha, abs=1e-6)
    if method == "mcmc":
        assert fit._result.sample.chains[0].tuning.metric.pattern_weights.any()
        assert fit.extend(2).draws["cluster_labels"].shape == (2, 12, 10)


def test_arviz_data_has_named_dimensions():
    fit = quick_fit(
        as_graphs(random_ties(), [7, "7", *"abcdefghij"]), "CV", covariates={"x": np.tri(12)}
    )
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        posterior = fit.to_arviz().posterior
    assert posterior["receiver"].dims == ("chain", "draw", "layer", "node")
    np.testing.assert_array_equal(
        posterior["positions"].sel(node="a", axis="y"), fit.draws["positions"][:, :, 2, 1]
    )
    np.testing.assert_array_equal(
        posterior["coefficients"].sel(covariate="x"), fit.draws["coefficients"][..., 0]
    )


@pytest.mark.parametrize(("method", "slope"), [("mcmc", -0.07753132), ("variational", -0.08253714)])
def test_format_4_still_opens(method, slope):
    fit = ml.load(FIXTURES / f"format4_{method}.lsm")
    assert (fit.method, fit.covariate_names) == (method, ["difference_born"])
    assert fit.coefficients[0] == pytest.approx(slope, abs=1e-7)
    assert "fitted by its weights alone" in fit.findings()
    assert all(x in fit.methods_text() for x in ("(seed 4)", "Gaps in the nodes", "Hamiltonian"))


@pytest.mark.parametrize(
    ("method", "sharing", "place"),
    [("mcmc", 0.61574577, 2.4798373), ("map", 0.99605216, -2.4576597)],
)
def test_format_5_still_opens(method, sharing, place):
    fit = ml.load(FIXTURES / f"format5_{method}.lsm")
    assert (fit.position_sharing[0], fit.layer_positions[1, 3, 0]) == pytest.approx(
        (sharing, place)
    )
    assert "The dimension was chosen from 1, 2" in fit.methods_text()


@pytest.mark.parametrize(
    ("method", "persistence", "place"),
    [("mcmc", 0.9263301, 0.3969885), ("map", 0.2144487, -0.9079429)],
)
def test_format_6_still_opens(method, persistence, place):
    fit = ml.load(FIXTURES / f"format6_{method}.lsm")
    assert (fit.persistence[1], fit.layer_positions[1, 3, 0]) == pytest.approx((persistence, place))
    mp = fit.multiplex
    assert (mp.modes, mp.negative_layers) == ([0] * 6 + [1] * 4, ["0 (negative)", "1 (negative)"])
    assert [str(x) for x in mp.times] == ["2024-03-01", "2024-01-01"] * 2
    assert fit.forecast().relations == ["ties", "ties (negative)"]


def test_format_7_still_opens():
    fit = ml.load(FIXTURES / "format7_mcmc.lsm")
    assert (fit.alpha[1], fit.positions[3, 0]) == pytest.approx((1.9328624, 1.5996952))
    older = ml.load(FIXTURES / "format1_mcmc.lsm")
    shares = [x._result.sample.chains[0].tuning.bridges[0].share for x in (fit, older)]
    assert shares == pytest.approx([0.870883, 0.5])


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("shapes/*.lsm")), ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore::multiplex_lsm.DataWarning")
def test_every_shape_of_header_opens_whole(path):
    """Each was saved by its own release, through .ci/old_releases.py. None may be rewritten."""
    assert_opens_whole(path)


def test_every_format_has_fixtures():
    versions = {path.name.partition("_")[0] for path in FIXTURES.glob("shapes/*.lsm")}
    assert versions == {f"format{version}" for version in range(1, VERSION + 1)}


def test_a_mode_of_format_1_opens_with_its_covariates_cached_limits():
    with zipfile.ZipFile(path := FIXTURES / "shapes/format1_map_paper.lsm") as archive:
        assert "limits" in json.loads(archive.read("header.json"))["model"]["covariates"][0]
    assert ml.load(path).covariate_names == ["x", "y", "team", "age"]


@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
def test_nothing_that_is_cached_is_saved(method, tmp_path):
    multiplex = ml.Multiplex(random_ties(), times=range(3))
    fit = quick_fit(multiplex, covariates={"x": np.tri(12)}, method=method)
    result = fit._result
    for record in (
        result.outcome,
        *result.posterior.covariates,
        result.posterior.observed.timeline,
    ):
        vars(record)["cached"] = 1  # as functools.cached_property would
    assert reloaded(fit).summary().equals(fit.summary())


def test_a_full_disk_names_the_file_and_leaves_the_old_one(saved, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    fit, before = ml.load(saved), saved.read_bytes()
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match=r"No space left on device: .*fit\.lsm") as caught:
        fit.save(saved)
    assert caught.value.errno == errno.ENOSPC
    assert (list(saved.parent.iterdir()), saved.read_bytes()) == ([saved], before)
