"""Clusters: what is found, how it is summed up, and the forms that it is given in."""

import itertools
import math
from pathlib import Path
from types import SimpleNamespace

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy.special import poch, softmax
from scipy.stats import multivariate_t, poisson
from sklearn.metrics import adjusted_rand_score

import multiplex_lsm as ml
from multiplex_lsm._kernels import Model, State, run_sweeps
from multiplex_lsm.cli import main
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.sampler.chain import Control
from multiplex_lsm.model.terms.clusters import cluster_sizes
from multiplex_lsm.results.partitions import summarise
from tests.helpers import assert_same_draws, make_posterior, quick_fit, random_ties


@pytest.fixture(scope="module")
def planted():
    """Three groups, an isolate, and a layer that ignores the groups."""
    multiplex, truth = ml.simulate(
        "N", n_nodes=42, n_layers=3, clusters=3, beta=[1, 1, 0], alpha=[2, 2, -1], rng=0
    )
    graphs = [nx.relabel_nodes(graph, "n{}".format) for graph in multiplex.graphs]
    for graph in graphs:
        graph.add_node("alone")
    return ml.Multiplex(graphs).fit_lsm("P", clusters="auto", draws=600, chains=4, rng=0), truth


pytestmark = pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")


@pytest.mark.parametrize("count", [1, 3, 5])
@pytest.mark.parametrize("method", ["mcmc", "variational"])
@pytest.mark.filterwarnings("ignore:draws= has no effect")
@pytest.mark.filterwarnings("ignore:The reference layer")
def test_the_number_and_the_members_are_found(count, method):
    multiplex, truth = ml.simulate("N", n_nodes=60, n_layers=3, clusters=count, rng=1)
    fit = multiplex.fit_lsm("N", clusters="auto", method=method, draws=300, chains=1, rng=0)
    assert len(fit.communities()) == count
    assert fit.cluster_counts.idxmax() == count
    assert fit.cluster_counts.sum() == pytest.approx(1)
    assert adjusted_rand_score(truth.clusters, fit.clusters) > 0.9
    assert (np.diff(np.bincount(fit.clusters)) <= 0).all()
    np.testing.assert_allclose(fit.cluster_probabilities.sum(axis=1), 1)


def test_the_priors_gradient_is_that_of_its_density():
    posterior = make_posterior(random_ties(), "NN", 3, clusters=3)
    at, model = posterior.layout, Model(posterior, "portable")
    values = np.random.default_rng(0).uniform(0.2, 2, at.size)
    values[at["cluster_labels"]] = np.arange(12) % 3
    model.add_prior(values, found := np.zeros(at.size))
    steps = 1e-6 * np.eye(at.size)[at.positions]
    ends = [[model.add_prior(values + sign * s, 0 * values) for sign in (1, -1)] for s in steps]
    np.testing.assert_allclose(found[at.positions], -np.diff(ends).ravel() / 2e-6, atol=1e-6)


def partitions(n):
    labels = [[0]]
    for _ in range(n - 1):
        labels = [[*row, label] for row in labels for label in range(max(row) + 2)]
    return np.array(labels)


def log_chance(labels, z, scale, share, components):
    """A partition's prior, summed over the number of components, times its clusters' densities."""
    n, sizes = len(z), np.bincount(labels)
    terms = [chance * math.perm(k, len(sizes)) / poch(4 * k, n) for k, chance in components.items()]
    level = np.log(sum(terms) * poch(4, sizes).prod())
    for label, size in enumerate(sizes):
        cover = np.kron(np.eye(size) + (1 - share) / share, np.eye(z.shape[1]))
        level += multivariate_t(shape=3 * share * scale / 4 * cover, df=8).logpdf(
            z[labels == label].ravel()
        )
    return level


@pytest.mark.parametrize("clusters", ["auto", 3])
def test_each_move_visits_the_partitions_as_enumeration_says(clusters):
    posterior = make_posterior(random_ties(6), "NN", clusters=clusters)
    at, rng, every = posterior.layout, np.random.default_rng(0), partitions(6)
    start, components = np.ones(at.size), {k: poisson(2).pmf(k - 1) for k in range(1, 7)}
    start[at.positions], start[at["cluster_odds"]] = rng.normal(size=12), 0.25
    start[at["cluster_labels"]], start[at["n_clusters"]] = np.arange(6) % 3, 3
    if clusters == 3:
        every, components = every[every.max(axis=1) == 2], {3: 1}
    chances = softmax([log_chance(x, at.positions_of(start), 1, 0.2, components) for x in every])
    expected = np.einsum("p,pij->ij", chances, every[:, None] == every[..., None])

    def largest_gap(name, broken=False):
        state = State(Packed(posterior), start.copy(), rng, Control().stop)
        move, draws = (
            state.model.terms[-1].moves(state, SimpleNamespace(duration=3))[name],
            np.empty((40_000, at.size)),
        )
        move.drop_correction = broken
        run_sweeps(state, [move], 2, draws, np.empty(len(draws)), Control().counter)
        labels = draws[:, at["cluster_labels"]]
        return np.abs((labels[:, None] == labels[..., None]).mean(axis=0) - expected).max()

    assert largest_gap("cluster_labels") < 0.015
    assert largest_gap("cluster_split") < 0.015
    assert largest_gap("cluster_split", broken=True) > 0.03


def test_a_summary_ignores_the_labels_and_counts_a_waverer_fairly():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [6, 5, 4])
    draws = np.tile(truth, (400, 1))
    draws[rng.random(400) < 0.3, 0] = 2
    share = (draws[:, 0] == 2).mean()
    draws = np.array([rng.permutation(7)[row] for row in draws])
    found = summarise(draws, np.full(400, 3), np.ones(15, dtype=bool), False)
    np.testing.assert_array_equal(found.labels, truth)
    np.testing.assert_allclose(found.probabilities[0], [1 - share, 0, share])
    np.testing.assert_allclose(found.probabilities[1:], np.eye(3)[truth[1:]])
    np.testing.assert_array_equal(cluster_sizes(draws), (draws[:, None] == draws[..., None]).sum(2))


def test_an_isolate_is_in_doubt_and_is_drawn_so(planted):
    fit, truth = planted
    assert adjusted_rand_score(truth.clusters, fit.clusters[:-1]) > 0.9
    assert fit.cluster_probabilities[-1].max() < 0.6
    ax = fit.plot_latent_space(labels=False)
    faces, edges = ax.collections[-1].get_facecolors(), ax.collections[-1].get_edgecolors()
    mate = np.flatnonzero(fit.clusters == fit.clusters[-1])
    mate = mate[fit.cluster_probabilities[mate].max(axis=1).argmax()]
    np.testing.assert_array_equal(edges[-1], faces[mate])
    assert faces[-1].sum() > faces[mate].sum()


def test_tables_and_figures_agree_with_numpy(planted):
    fit, _ = planted
    labels = fit.draws["cluster_labels"].reshape(-1, 43)
    np.testing.assert_allclose(fit.coclustering(), (labels[:, None] == labels[..., None]).mean(0))
    np.testing.assert_array_equal(fit.draws["n_clusters"].ravel(), [len(set(x)) for x in labels])
    table, same = fit.cluster_densities(), fit.clusters[:, None] == fit.clusters
    ties = fit.multiplex.adjacency()
    np.testing.assert_allclose(table.within, ties[:, same & ~np.eye(43, dtype=bool)].mean(axis=1))
    np.testing.assert_allclose(table.between, ties[:, ~same].mean(axis=1))
    assert table.ratio[2] < 2 < 10 < table.ratio[0]
    assert fit.plot_coclustering().images[0].get_array().shape == (43, 43)
    heights = [bar.get_height() for bar in fit.plot_cluster_counts().patches]
    assert heights == fit.cluster_counts.tolist()
    assert {"n_clusters", "cluster_size[alone]"} <= set(fit.diagnostics().index)


def test_graphs_get_the_clusters_in_their_own_forms(planted, tmp_path):
    fit, _ = planted
    graph = fit.multiplex.graphs[0]
    modularity = nx.community.modularity(graph, fit.communities())
    other = igraph.Graph.from_networkx(graph).permute_vertices([*range(42, -1, -1)])
    assert fit.igraph_clustering(other).modularity == pytest.approx(modularity)
    assert modularity > 0.4
    part = graph.subgraph(list(graph)[:20])
    assert nx.community.is_partition(part, fit.communities(part))
    assert [type(x) for _, x in graph.nodes(data="lsm_cluster")] == [int] * 43
    written = nx.read_graphml(fit.write_graphml(tmp_path / "x.graphml")[0]).nodes
    sure = [x for x in written.values() if x["lsm_cluster_probability"] > 0.8]
    for one, two in itertools.combinations(sure, 2):
        assert (one["r"] == two["r"] and one["g"] == two["g"]) == (
            one["lsm_cluster"] == two["lsm_cluster"]
        )

    copies = [graph.copy() for graph in fit.multiplex.graphs]
    assert quick_fit(copies, "N").clusters is None
    assert "lsm_cluster" not in copies[0].nodes["n0"]


@pytest.mark.parametrize("method", ["mcmc", "variational"])
def test_clusters_go_with_every_term_and_are_saved(method, tmp_path):
    ties = random_ties(missing=0.1) * np.random.default_rng(0).integers(1, 4, (3, 12, 12))
    fit = quick_fit(
        ties, clusters=4, method=method, covariates={"x": np.tri(12)}, max_iterations=60
    )
    assert set(fit.clusters) == {0, 1, 2, 3}
    assert fit.cluster_counts.to_dict() == {4: 1}
    fit.save(tmp_path / "fit.lsm")
    again = ml.load(tmp_path / "fit.lsm")
    assert_same_draws(fit, again)
    np.testing.assert_array_equal(again.cluster_probabilities, fit.cluster_probabilities)
    if method == "mcmc":
        assert_same_draws(fit.extend(3), again.extend(3))


@pytest.mark.parametrize("count", [1, 12])
def test_one_cluster_and_one_for_each_node_are_allowed(count):
    fit = quick_fit(random_ties(), "NN", clusters=count)
    assert len(fit.communities()) == count
    assert fit.cluster_probabilities.shape == (12, count)


def test_a_large_variational_fit_does_not_count_its_isolates_as_a_cluster(monkeypatch):
    monkeypatch.setattr("multiplex_lsm.inference.variational.density.MAX_DENSE_DYADS", 0)
    options = {"n_nodes": 600, "n_layers": 2, "mean_degree": 8, "cluster_separation": 5}
    multiplex = ml.simulate("P", clusters=3, rng=0, **options)[0]
    fit = quick_fit(multiplex, clusters="auto", method="variational")
    assert (multiplex.out_degrees().sum(axis=0) == 0).sum() > 10
    assert fit.cluster_counts[3] > 0.8
    assert "3 clusters" in fit.findings()
    assert fit.summary().loc["n_clusters", "mean"] < 3.3
    labels = fit.draws["cluster_labels"][0]
    np.testing.assert_array_equal(fit.draws["n_clusters"][0], [len(set(x)) for x in labels])


def test_a_large_variational_fit_makes_nothing_square(monkeypatch):
    """Its clusters are separate components, too."""
    monkeypatch.setattr("multiplex_lsm.inference.variational.density.MAX_DENSE_DYADS", 0)
    monkeypatch.setattr("multiplex_lsm.inference.likelihood.dense.Packed.__init__", None)
    multiplex, truth = ml.simulate(
        "N", n_nodes=600, n_layers=2, clusters=3, cluster_separation=12, mean_degree=20, rng=0
    )
    fit = multiplex.fit_lsm("N", clusters=3, method="variational", max_iterations=300, rng=0)
    tied = multiplex.out_degrees().any(axis=0)
    assert adjusted_rand_score(truth.clusters[tied], fit.clusters[tied]) > 0.9
    assert fit.cluster_probabilities[~tied].max() < 0.4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": 13}, "only 12 nodes"),
        ({"clusters": 0}, "at least 1"),
        ({"clusters": 2.5}, "whole number"),
        ({"clusters": True}, '"auto"'),
        ({"clusters": "many"}, '"auto"'),
        ({"clusters": 2, "method": "map"}, 'method="variational"'),
    ],
)
def test_a_wrong_request_is_a_clear_error(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        quick_fit(random_ties(), "NN", **options)


def test_a_fit_without_clusters_says_how_to_get_them():
    with pytest.raises(ValueError, match='clusters="auto"'):
        quick_fit(random_ties(), "NN").communities()


def test_the_command_takes_clusters(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = [f"a{i},a{j}" for _, i, j in np.argwhere(random_ties(n_layers=1))]
    Path("edges.csv").write_text("\n".join(["from,to", *rows]))
    command = "fit edges.csv --model NN --draws 20 --warmup 20 --out o --clusters"
    assert main([*command.split(), "auto"]) == 0
    assert "within" in capsys.readouterr().out
    assert ",cluster,cluster_probability," in Path("o/nodes.csv").read_text()
    assert "<h2>Clusters</h2>" in Path("o/report.html").read_text()
    with pytest.raises(SystemExit):
        main([*command.split(), "1.5"])
    assert "whole number" in capsys.readouterr().err
