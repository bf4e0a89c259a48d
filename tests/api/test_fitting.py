"""fit_lsm: its options, its errors, and what it does to the user's graphs."""

import _thread
import copy
import io
import signal
import threading
import warnings

import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import multiplex_lsm as ml
from multiplex_lsm.inference.sampler import runner
from multiplex_lsm.inference.starts import logistic_regression
from tests.helpers import (
    MODELS,
    as_graphs,
    assert_same_draws,
    each_draw,
    log_odds,
    pointwise,
    quick_fit,
    random_ties,
)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("dim", "n_layers"), [(1, 3), (4, 1)])
def test_draws_obey_the_model(model, dim, n_layers):
    directed = len(model) == 2
    ties = random_ties(n_layers=n_layers, directed=directed, missing=0.1)
    x = np.random.default_rng(1).normal(size=ties.shape)
    x = x if directed else x + x.swapaxes(1, 2)
    fit = quick_fit(ties, model, dim=dim, covariates={"x": x}, reference_layer=n_layers - 1)

    assert fit.draws["positions"].shape == (2, 20, 12, dim)
    assert (fit.draws["beta"][..., -1] == 1).all()
    letters = dict(zip(("sender", "receiver") if directed else ("sociality",), model, strict=True))
    for name in ("sender", "receiver", "sociality"):
        assert (getattr(fit, name) is None) == (letters.get(name, "N") == "N")
        if name in fit.draws:
            degrees = np.nansum(ties, axis=1 if name == "receiver" else 2)
            degrees = degrees if letters[name] == "V" else degrees * 0 + degrees.sum(axis=0)
            pinned = np.argwhere((fit.draws[name] == 1).all(axis=(0, 1)))
            np.testing.assert_array_equal(pinned[:, 1], degrees.argmax(axis=1))
            np.testing.assert_allclose(getattr(fit, name), fit.draws[name].mean(axis=(0, 1)))
    for draw in each_draw(fit):
        assert draw["log_likelihood"] == pytest.approx(pointwise(draw, ties, directed, [x]).sum())
    chances = np.mean([expit(log_odds(draw, [x])) for draw in each_draw(fit)], axis=0)
    np.testing.assert_allclose(fit.edge_probabilities(), chances * (1 - np.eye(12)), atol=1e-12)


def test_one_seed_gives_one_result_whatever_the_cores():
    ties = random_ties()
    first = quick_fit(ties, "CC", warmup=100, cores=1, rng=5)
    assert_same_draws(
        quick_fit(ties, "CC", warmup=100, cores=3, rng=np.random.default_rng(5)), first
    )
    assert not np.allclose(quick_fit(ties, "CC", warmup=100, rng=6).alpha, first.alpha)


@pytest.mark.filterwarnings("ignore:.*would be explained by itself")
def test_priors_are_obeyed():
    ties = random_ties()
    paper = quick_fit(
        ties, "CN", priors=ml.Priors.paper(), covariates={"x": ties[1]}, reference_layer=2
    )
    assert (paper.draws["alpha"][..., 2] == 2).all()
    assert (paper.draws["position_variance"] == 1).all()
    assert (paper.draws["coefficients"] > 0).all()
    assert quick_fit(ties, "CN", covariates={"x": ties[1]}).coefficients[0] < 0
    tight = ml.Priors(alpha_m=0.5, alpha_tau=1e-4, alpha_nu=1e4)
    np.testing.assert_allclose(
        quick_fit(ties, "NN", priors=tight, warmup=200).alpha, 0.5, atol=0.02
    )
    with pytest.raises(ValueError, match="beta_nu must be positive"):
        ml.Priors(beta_nu=0)


def test_node_covariates_equal_their_matrices():
    graphs = as_graphs(random_ties())
    ages, offices = np.arange(12.0) ** 1.5, np.array(list("aabbccaabbcc"))
    nx.set_node_attributes(graphs[1], dict(enumerate(ages)), "age")
    nx.set_node_attributes(graphs[2], dict(enumerate(offices)), "office")
    gaps = pd.DataFrame(np.abs(ages[:, None] - ages)).sample(frac=1, random_state=0)
    by_node = quick_fit(graphs, "NN", covariates=[ml.difference("age"), ml.same("office")])
    by_matrix = quick_fit(graphs, "NN", covariates={"a": gaps, "o": offices[:, None] == offices})
    assert by_node.covariate_names == ["difference_age", "same_office"]
    assert_same_draws(by_node, by_matrix)


def test_a_covariates_units_do_not_matter():
    x = np.random.default_rng(0).normal(size=(30, 30))
    multiplex, _ = ml.simulate("NN", n_nodes=30, covariates={"x": x}, coefficients=[0.8], rng=1)
    fits = [multiplex.fit_lsm("NN", covariates={"x": x * unit}, rng=0) for unit in (1, 1e6)]
    assert fits[0].coefficients[0] == pytest.approx(0.8, abs=0.15)
    assert fits[1].coefficients[0] * 1e6 == pytest.approx(fits[0].coefficients[0], abs=0.02)


def test_starting_regression_solves_its_score_equations():
    rng = np.random.default_rng(0)
    distances = rng.exponential(2, 4000)
    ties = (rng.random(4000) < expit(1 - 0.7 * distances)) * 1.0
    assert logistic_regression(distances, ties, np.ones(4000)) == pytest.approx((1, 0.7), abs=0.1)
    assert np.isfinite(logistic_regression(distances, 0 * ties, np.ones(4000))).all()


@pytest.mark.parametrize("model", ["NN", "CC", "VV"])
def test_empty_and_complete_layers_and_isolates_converge(model):
    ties = ml.simulate(model, n_nodes=15, n_layers=4, rng=0)[0].adjacency()
    ties[1], ties[2] = 0, 1
    ties[:, 0] = ties[:, :, 0] = 0
    chances = ml.Multiplex(ties).fit_lsm(model, rng=0).edge_probabilities()
    assert chances[1].mean() < 0.05
    assert chances[2, 1:, 1:][~np.eye(14, dtype=bool)].mean() > 0.9


@pytest.mark.parametrize(("draws", "warmup", "chains"), [(1, 0, 1), (3, 1, 2), (5, 60, 13)])
def test_the_smallest_runs_work(draws, warmup, chains):
    with pytest.warns(ml.DataWarning, match="can span only 2"):
        fit = quick_fit(nx.path_graph(3), "V", dim=5, draws=draws, warmup=warmup, chains=chains)
    assert not fit.converged
    assert np.isfinite(fit.node_table()).all(axis=None)
    assert len(fit.diagnostics()) > len(fit.summary())


def test_attributes_are_plain_floats_and_a_refit_removes_outdated_ones():
    graphs = as_graphs(random_ties())
    graphs[1] = ig.Graph.from_networkx(graphs[1])
    graphs[2] = nx.freeze(graphs[2]).reverse(copy=False)
    graphs[0].nodes[0].update(lsm_note="mine", age=3)
    fit = quick_fit(graphs, "VC", dim=4)
    names = {"x", "y", "z", "dim4", "position_sd", "sender", "sender_sd", "receiver", "receiver_sd"}
    assert {key: type(value) for key, value in graphs[2].nodes[0].items()} == {
        f"lsm_{name}": float for name in names
    }
    assert graphs[1].vs["lsm_sender"] == fit.sender[1].tolist() != fit.sender[2].tolist()
    assert graphs[1].vs["lsm_sender_sd"] == pytest.approx(
        fit.draws["sender"][:, :, 1].std(axis=(0, 1))
    )
    assert graphs[0].nodes[5]["lsm_dim4"] == fit.positions[5, 3]
    nx.write_graphml(graphs[0], io.BytesIO())

    quick_fit(graphs, "NN", dim=1)
    assert set(graphs[0].nodes[0]) == {"lsm_note", "age", "lsm_x", "lsm_position_sd"}
    assert set(graphs[1].vs.attributes()) == {"_nx_name", "lsm_x", "lsm_position_sd"}


def test_views_of_one_graph_get_a_column_for_each_layer():
    whole = nx.MultiDiGraph([(i, j, k) for k, i, j in np.argwhere(random_ties()).tolist()])
    views = [nx.subgraph_view(whole, filter_edge=lambda i, j, key, k=k: key == k) for k in range(3)]
    with pytest.warns(ml.DataWarning, match="share their node attributes"):
        fit = quick_fit(views, "VN")
    node = fit.multiplex.nodes[4]
    assert [whole.nodes[node][f"lsm_sender[{k}]"] for k in range(3)] == fit.sender[:, 4].tolist()
    quick_fit(views, "CN")
    assert "lsm_sender[0]" not in whole.nodes[node]


def test_attach_to_other_graphs_and_to_graphs_made_from_arrays():
    ties = random_ties()
    fit = quick_fit(ties, "NV")
    assert fit.multiplex.graphs[2].nodes[3]["lsm_receiver"] == fit.receiver[2, 3]
    others = as_graphs(ties)
    fit.attach(others, prefix="m_")
    assert others[1].nodes[3]["m_receiver"] == fit.receiver[1, 3]
    with pytest.raises(TypeError, match="not on a str"):
        fit.attach([others[0], others[1], "graph"])
    assert "lsm_x" not in others[0].nodes[0]
    with pytest.raises(ValueError, match="none of the fit's nodes"):
        fit.attach(nx.path_graph("abc"))


def test_layouts_follow_each_graphs_own_order():
    fit = quick_fit(as_graphs(random_ties(), list("abcdefghijkl")), "NN", dim=3)
    np.testing.assert_array_equal(fit.layout(axes=(2, 0))["c"], fit.positions[2, [2, 0]])
    graph = ig.Graph(2, vertex_attrs={"name": ["l", "a"]})
    assert fit.igraph_layout(graph).coords == fit.positions[[11, 0], :2].tolist()
    assert quick_fit(random_ties(), "NN", dim=1).layout()[0][1] == 0
    with pytest.raises(ValueError, match="axes must be two different numbers from 0 to 2"):
        fit.layout(axes=(0, 3))


def test_a_failure_while_attaching_is_rolled_back():
    class Locked(dict):
        def update(self, *pairs):
            if self.get("locked") and pairs != ({},):
                raise OSError("read-only")

    graphs = as_graphs(random_ties())
    quick_fit(graphs[0], "CC")
    graphs[2]._node[5] = Locked(locked=True)
    before = copy.deepcopy([dict(graph.nodes(data=True)) for graph in graphs])
    with pytest.raises(OSError, match="read-only"):
        quick_fit(graphs, "NN")
    assert [dict(graph.nodes(data=True)) for graph in graphs] == before


@pytest.fixture
def interruptible():
    """A process that a shell starts in the background ignores interrupts."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("interruptible")
def test_an_interrupt_stops_the_chains_and_leaves_the_graphs(monkeypatch):
    graphs, advance, started = as_graphs(random_ties()), runner.advance, threading.Lock()

    def interrupting(chain, n_draws, thin, *rest):
        if thin > 1 and started.acquire(blocking=False):
            threading.Timer(0.05, _thread.interrupt_main).start()
        return advance(chain, n_draws, thin, *rest)

    monkeypatch.setattr(runner, "advance", interrupting)
    with (
        pytest.warns(UserWarning, match='hours. method="variational"'),
        pytest.raises(KeyboardInterrupt),
    ):
        quick_fit(graphs, "CC", thin=10**9)  # years, unless the chains notice
    for thread in threading.enumerate():
        if thread.name.startswith("multiplex_lsm"):
            thread.join(5)  # A pool does not wait for a thread whose start was interrupted.
            assert not thread.is_alive()
    assert all(data == {} for graph in graphs for _, data in graph.nodes(data=True))


def test_a_warning_made_an_error_leaves_the_graphs():
    graphs = as_graphs(random_ties())
    with warnings.catch_warnings(action="error"), pytest.raises(ml.ConvergenceWarning):
        ml.Multiplex(graphs).fit_lsm("CN", draws=10)
    assert graphs[0].nodes[0] == {}


def test_progress_shows_only_when_asked_or_interactive(capsys, monkeypatch):
    quick_fit(random_ties(), "NN")
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    quick_fit(random_ties(), "NN", progress=False)
    assert capsys.readouterr().err == ""
    quick_fit(random_ties(), "NN")
    assert "Sampling" in capsys.readouterr().err


WITH_INF = np.where(np.arange(144).reshape(12, 12) == 14, np.inf, 0)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("XY", {}, "Unknown model 'XY'.*NN, CN, NC, CC, VN, NV, VC, CV, VV"),
        ("C", {}, "for undirected data"),
        ("CN", {"reference_layer": "void"}, "'void', is empty.*reference_layer='"),
        ("CN", {"reference_layer": "wrk"}, "no layer 'wrk'. Did you mean 'work'"),
        ("CN", {"dim": 0}, "dim must be at least 1"),
        ("CN", {"draws": 1.5}, "draws must be a whole number"),
        ("CN", {"chains": 0}, "chains must be at least 1"),
        ("CN", {"rng": "seed"}, "rng must be"),
        ("CN", {"method": "vi"}, "method must be one of"),
        ("CN", {"priors": "paper"}, r"Priors.paper\(\)"),
        ("CN", {"priors": ml.Priors(reference_alpha=-1)}, "alpha must be at least 0"),
        ("CN", {"covariates": np.ones((12, 12))}, "covariates must be a dict"),
        ("CN", {"covariates": {"x": np.ones((12, 11))}}, r"'x' has shape \(12, 11\)"),
        ("CN", {"covariates": {"x": WITH_INF}}, r"'x' has infinite.*\(1, 2\)"),
        ("CN", {"covariates": {"x": pd.DataFrame(np.ones((11, 11)))}}, "no row for the nodes 11"),
        ("CN", {"covariates": [ml.same("ofice")]}, "Did you mean 'office'"),
        ("CN", {"covariates": [ml.same("rank")]}, "missing for 1, 2"),
        ("CN", {"covariates": [ml.difference("office")]}, r"node 0 has 'office' = 'A'.*same\(\)"),
        ("CN", {"draws": 10**10}, "GB.*fewer draws"),
    ],
)
def test_bad_options_are_named_before_sampling(model, options, message, monkeypatch):
    monkeypatch.setattr(runner.Runner, "run", None)
    work, play = as_graphs(random_ties(n_layers=2))
    nx.set_node_attributes(work, "A", "office")
    work.nodes[0]["rank"] = 1
    multiplex = ml.Multiplex({"work": work, "play": play, "void": nx.DiGraph()})
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        multiplex.fit_lsm(model, **options)


def test_undirected_data_refuses_what_needs_a_direction():
    multiplex = ml.Multiplex(random_ties(directed=False))
    with pytest.raises(ValueError, match=r"'CN' tells senders from receivers.*N, C, V"):
        multiplex.fit_lsm("CN")
    with pytest.raises(ValueError, match="'x' is asymmetric"):
        multiplex.fit_lsm("C", covariates={"x": np.tri(12)})
    assert quick_fit(multiplex, "VV").model == "V"
