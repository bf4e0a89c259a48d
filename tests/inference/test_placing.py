"""New nodes on a fitted map."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import multiplex_lsm as ml
from multiplex_lsm._kernels import Placer, supported_paths
from multiplex_lsm.cli import main
from tests.helpers import (
    as_graphs,
    log_likelihood,
    probabilities,
    quick_fit,
    random_ties,
    with_past,
)
from tests.inference.test_kernels import assert_gradients_close
from tests.model.test_weights import numerical_gradient, random_weights, weight_densities

pytestmark = pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")

N_OLD = 10


def density_matches(placed, expected):
    """``expected`` is the log-likelihood of all nodes' quantities. The priors are added here."""
    found, rng = placed._new.placed, np.random.default_rng(0)
    task, old, prior = found.task, found.pooled[0], found.priors[0]
    dim, node, n_points = task.posterior.dim, 1, task.n_coordinates

    def density(q):
        new, bounded = found.values[0].copy(), np.tanh(q[task.n_unbounded :])
        new[node] = np.r_[q[: task.n_unbounded], bounded]
        points = q[:n_points] - prior.shifts[node]
        own = stats.norm.logpdf(points[:dim], prior.centres, np.sqrt(prior.variances)[:, None])
        rest = (points[dim:] ** 2).sum() / prior.variance
        rest += (q[n_points : task.n_unbounded] ** 2).sum()
        level = logsumexp(prior.log_shares + own.sum(axis=1)) - rest / 2
        named = task.fitted.layout.unpack(old) | task.posterior.layout.unpack(task.joined(old, new))
        return expected(named) + level + np.log1p(-(bounded**2)).sum()

    first, second = 0.5 * rng.normal(size=(2, task.places.shape[1]))
    gain, gradient = density(second) - density(first), numerical_gradient(density, first)
    for path in supported_paths():
        placer = Placer(task, path, rng, stiff=np.zeros((len(task.nodes), 1), np.int64))
        placer.take(old, task.joined(old, found.values[0]), prior[:5])
        assert placer(node, second)[0] - placer(node, first)[0] == pytest.approx(gain, rel=1e-8)
        assert_gradients_close(placer(node, first)[1], gradient)


@pytest.mark.parametrize("model", ["NN", "CV r", "V b", "PP rb", "P ls", "PP rbdp"])
def test_the_density_is_the_models(model, monkeypatch):
    monkeypatch.setattr("multiplex_lsm.inference.placing.N_DRAWS", 4)
    directed = len(model.split()[0]) == 2
    ties, gaps = random_ties(13, 3, directed, missing=0.15), np.random.default_rng(0).random(13)
    covariate, times = abs(gaps[:, None] - gaps) + 0.3, [2, 0, 1]
    ties[1, N_OLD:, 0] = ties[1, 0, N_OLD:] = 1  # A new node is unobserved until it has a tie.
    old = ml.Multiplex(ties[:, :N_OLD, :N_OLD], times=times)
    given = {
        "covariates": {"x": covariate[:N_OLD, :N_OLD]},
        "clusters": 2 if "b" in model else None,
    }
    placed = quick_fit(old, model, **given).place(ties, covariates={"x": covariate})
    density_matches(
        placed,
        lambda x: log_likelihood(with_past(x, ties, times, [0] * 3), ties, directed, [covariate]),
    )
    found, ties[:, :N_OLD, :N_OLD] = placed._new.placed, np.nan
    rows = (
        found.task.joined(found.pooled[r], x) for r, x in zip(found.rows, found.values, strict=True)
    )
    each = (with_past(found.task.posterior.layout.unpack(x), ties, times, [0] * 3) for x in rows)
    expected = np.mean([probabilities(x, ties, directed, [covariate])[0, 11] for x in each], axis=0)
    np.testing.assert_allclose(placed.predict([(11, j) for j in range(13)], 0), expected, atol=1e-9)


def test_weights_count_in_every_family():
    weights = random_weights()
    families = dict(enumerate(["lognormal", "count", "ordinal"]))
    fit = quick_fit(weights[:, :N_OLD, :N_OLD], "PP rb", weights=families)
    ties = np.where(np.isnan(weights), np.nan, weights > 0)
    density_matches(
        fit.place(weights),
        lambda x: log_likelihood(x, ties, True) + weight_densities(x, weights).sum(),
    )
    weights[2, 11, 0] = 77
    with pytest.warns(ml.DataWarning, match="as ratings, and none was 77"):
        fit.place(weights)
    weights[1, 11, 0] = 1.5
    with pytest.raises(ValueError, match=r"edge \(11, 0\) has the weight 1.5, and the count"):
        fit.place(weights)
    with pytest.warns(ml.DataWarning, match="fitted with weights, and these edges have none"):
        fit.place({0: nx.DiGraph([("new", 1)])})


def grid_moments(fit, ties):
    """Of one newcomer to a mode of N, by quadrature."""
    grid = np.stack(np.meshgrid(*[np.linspace(-9, 9, 241)] * 2), axis=2).reshape(-1, 2)
    eta = fit.alpha[0] - ((grid[:, None] - fit.positions) ** 2).sum(axis=2)
    variance = fit._result.estimates["position_variance"]
    levels = (ties * eta - np.logaddexp(0, eta)).sum(axis=1)
    levels -= ((grid - fit.positions.mean(axis=0)) ** 2).sum(axis=1) / 2 / variance
    weights = np.exp(levels - logsumexp(levels))
    return (
        weights @ grid,
        np.sqrt(weights @ grid**2 - (weights @ grid) ** 2),
        weights @ (grid**2).sum(1),
    )


@pytest.fixture(scope="module")
def mode():
    return quick_fit(ml.simulate("N", n_nodes=40, n_layers=1, rng=0)[0], "N", method="map")


@pytest.mark.parametrize("partners", [[], [3], [0, 1, 2, 3]])
def test_the_draws_are_those_of_the_exact_posterior(mode, partners):
    graph = nx.Graph([("new", i) for i in partners])
    graph.add_nodes_from(["new", 0])
    draws = np.vstack([mode.place(graph, rng=seed).draws["positions"][:, 0] for seed in range(8)])
    mean, sds, square = grid_moments(mode, np.isin(range(40), partners))
    np.testing.assert_allclose((draws.mean(axis=0) - mean) / sds, 0, atol=0.15)
    np.testing.assert_allclose(draws.std(axis=0), sds, rtol=0.08)
    assert (draws**2).sum(axis=1).mean() == pytest.approx(square, rel=0.08)


def test_a_node_without_ties_is_put_on_its_ring_and_said_to_be_unsure(mode):
    placed = mode.place(nx.empty_graph(["new", 0]))
    radii = np.linalg.norm(placed.draws["positions"][:, 0], axis=1)
    assert np.hypot(*placed.loc["new", ["x", "y"]]) > np.quantile(radii, 0.05) > 1
    assert placed["position_sd"].item() > mode.positions.std()
    assert "No tie places 'new'" in repr(placed)
    assert "The sds are too small" in repr(placed)


def test_runs_that_disagree_are_named(mode):
    placed = mode.place(nx.Graph([("new", 0), ("new", 1)]))._new
    assert placed.unsettled() == []
    placed.placed.named["positions"][:150] += 3
    assert placed.unsettled() == ["new"]


def test_ties_among_the_new_nodes_count(mode):
    far = int(np.linalg.norm(mode.positions, axis=1).argmax())
    graph = nx.Graph([("a", far), ("a", "b")])
    unseen = {0: [("b", far)]}
    draws = mode.place(graph, absent="missing", missing=unseen).draws["positions"]
    assert np.linalg.norm(draws[:, 0] - draws[:, 1], axis=1).mean() < 2
    assert draws[:, 1].mean(axis=0) @ mode.positions[far] > 1


@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
def test_newcomers_land_where_they_truly_are(method, tmp_path):
    clusters = None if method == "map" else 3
    mp, truth = ml.simulate("PP", n_nodes=54, n_layers=3, clusters=3, rng=0)
    fit = quick_fit(
        mp.subset(nodes=range(48)), method=method, clusters=clusters, draws=100, warmup=150
    )
    before = fit.node_table()
    placed = fit.place(mp)
    assert fit.node_table().equals(before)
    assert list(placed.index) == list(range(48, 54))
    assert [x for x in placed if x in before] == list(before)
    assert method == "map" or list(placed) == list(before)
    points = np.vstack([fit.positions, placed[["x", "y"]]])
    found, true = (np.linalg.norm(x[48:, None] - x[:48], axis=2) for x in (points, truth.positions))
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.97
    if clusters:
        names = dict(zip(truth.clusters[:48], fit.clusters, strict=True))
        assert list(placed["cluster"]) == [names[x] for x in truth.clusters[48:]]
    fit.save(tmp_path / "fit")
    assert ml.load(tmp_path / "fit").place(mp, cores=1).equals(placed)


@pytest.fixture(scope="module")
def office():
    graphs = as_graphs(random_ties(n_layers=2), list("abcdefghijkl"))
    nx.set_node_attributes(graphs[0], {x: "uvw"[i % 3] for i, x in enumerate(graphs[0])}, "team")
    nx.set_node_attributes(graphs[0], {x: i * i for i, x in enumerate(graphs[0])}, "age")
    covariates = [ml.same("team"), ml.sender("team"), ml.difference("age"), ml.receiver("age")]
    mp = ml.Multiplex(dict(zip(["work", "play"], graphs, strict=True)))
    return mp, quick_fit(mp.subset(nodes=list("abcdefghij")), covariates=covariates, attach=False)


def test_covariates_come_from_the_graphs_on_the_fits_scale(office):
    mp, fit = office
    found = fit.place(mp.graphs)._new.placed.task.posterior.covariates
    teams, ages, nodes = np.arange(12) % 3, np.arange(12) ** 2, np.arange(12)
    expected = [teams[:, None] == teams, *(teams[:, None] == x for x in (1, 2))]
    for x, values in zip(found, [*expected, abs(ages[:, None] - ages), ages], strict=True):
        assert (x.at(0, nodes[:, None], nodes) == values).all()
    bare = {"play": nx.DiGraph([("z", "a")])}
    with pytest.warns(ml.DataWarning, match="lacks values that the fit knows for 'z'"):
        fit.place(bare)
    given = {
        name.partition("[")[0]: {"z": 30 if "age" in name else "v"} for name in fit.covariate_names
    }
    assert (
        fit.place(bare, covariates=given)._new.placed.task.posterior.covariates[-1].values[-1] == 30
    )


def test_a_layer_that_is_not_given_is_unobserved(office):
    mp, fit = office
    placed = fit.place({"work": mp.graphs[0]})
    every = placed.likely_edges(1000)
    assert set(every.groupby("layer")["status"].unique().map(tuple).items()) == {
        ("work", ("absent",)),
        ("play", ("missing",)),
    }
    assert len(every) == 2 * 42 - mp.adjacency()[0].sum() + mp.adjacency()[0, :10, :10].sum()
    best = every.iloc[0]
    assert placed.predict([(best.source, best.target)], best.layer) == pytest.approx(
        best.probability
    )
    assert every["probability"].is_monotonic_decreasing


def test_it_annotates_draws_and_pickles(office):
    mp, fit = office
    graphs = [graph.copy() for graph in mp.graphs]
    placed = fit.place(graphs)
    assert "lsm_x" not in graphs[0].nodes["k"]
    pickle.loads(pickle.dumps(placed)).head(1).attach(graphs)
    assert graphs[1].nodes["k"]["lsm_sender"] == placed.loc["k", "sender[play]"]
    assert graphs[1].nodes["a"]["lsm_x"] == fit.positions[0, 0]
    placed.attach(prefix="new_")
    assert graphs[0].nodes["l"]["new_y"] == placed.loc["l", "y"]
    markers = placed.plot_latent_space().collections[-1]
    np.testing.assert_allclose(markers.get_offsets()[10:], placed[["x", "y"]])


def test_a_new_nodes_mode_is_marked_or_follows_from_its_ties():
    fit = quick_fit(nx.davis_southern_women_graph())
    placed = fit.place(nx.Graph([("Ann", "E1"), ("Ann", "picnic"), ("Flora Price", "dance")]))
    assert placed["mode"].to_dict() == {"Ann": 0, "picnic": 1, "dance": 1}
    assert placed.predict([("Ann", "Flora Price")]) == 0
    table = pd.DataFrame([[1, 0], [0, 0]], ["Ann", "Bea"], ["E1", "E2"])
    assert list(fit.place(table, modes=True)["mode"]) == [0, 0]
    with pytest.raises(ValueError, match=r"ties of 'Ann' do not show.*Give modes="):
        fit.place(nx.Graph([("Ann", "E1"), ("Ann", "Flora Price")]))


@pytest.mark.parametrize("signs", [(1, -1), (1, 1), (-1, -1)])
def test_signs_go_to_their_layers(signs):
    weights = random_ties(n_layers=1)[0] * np.random.default_rng(0).choice([1, 1, -1], (12, 12))
    fit = quick_fit(ml.Multiplex({"feels": weights}, negative="layer"))
    graph = nx.DiGraph([("new", i, {"weight": sign}) for i, sign in enumerate(signs)])
    for graphs in (graph, {"feels": graph}):
        observed = fit.place(graphs)._new.network.observed
        assert observed.n_edges.tolist() == [signs.count(1), signs.count(-1)]
        assert observed.present.all()


@pytest.mark.parametrize(
    ("graphs", "message"),
    [
        ({"wrok": nx.DiGraph([("z", "a")])}, "no layer 'wrok'. Did you mean 'work'"),
        ({"work": nx.DiGraph([("y", "z")])}, "none of the fit's nodes"),
        ({"work": nx.DiGraph([("a", "b")])}, "none to place"),
        (nx.DiGraph([("z", "a")]), "1 layer without names, and the fit has 2"),
        (ml.Multiplex({"work": nx.path_graph("zab")}), "The fit is directed"),
    ],
)
def test_bad_input_is_named(office, graphs, message):
    with pytest.raises(ValueError, match=message):
        office[1].place(graphs)


def test_a_matrix_covariate_must_be_given():
    ties = random_ties()
    fit = quick_fit(ties[:, :N_OLD, :N_OLD], covariates={"x": np.tri(N_OLD)})
    with pytest.raises(ValueError, match="'x' is a matrix, so its values for the new nodes"):
        fit.place(ties)
    table = pd.DataFrame(np.tri(12)).iloc[::-1]
    assert fit.place(ties, covariates={"x": table}).equals(
        fit.place(ties, covariates={"x": np.tri(12)})
    )


def test_the_command_places_one_tie(tmp_path, capsys, mode):
    mode.save(tmp_path / "fit.lsm")
    (tmp_path / "new.csv").write_text("source,target\n=new,3\n")
    command = [
        "place",
        *(str(tmp_path / x) for x in ("fit.lsm", "new.csv")),
        "--out",
        str(tmp_path),
    ]
    assert not main(command)
    assert "matched by their text" in capsys.readouterr().err
    (row,) = pd.read_csv(tmp_path / "new_nodes.csv").itertuples()
    assert (row.node, row.x) == ("'=new", pytest.approx(mode.place(nx.Graph([("n", 3)])).x.item()))
    assert main(command) == 1
