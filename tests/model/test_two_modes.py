"""Two-mode data: impossible dyads are in nothing."""

import itertools
import tracemalloc

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, supported_paths
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.likelihood.sampled import SampledLikelihood
from multiplex_lsm.inference.likelihood.sparse import Listing
from multiplex_lsm.model import neighbours
from multiplex_lsm.model.dyad_samples import observed_dyads
from multiplex_lsm.model.triangles import CHANCE, distance_evidence
from multiplex_lsm.results.assessment.folds import make_folds
from multiplex_lsm.results.assessment.suggestions import likeliest_of_each
from tests import helpers
from tests.helpers import as_graphs, is_directed, make_posterior, quick_fit, random_ties, tiled
from tests.inference.test_kernels import assert_gradients_close

# For each layer, whether ties go within the first mode, to the second, back, and within the second.
KINDS = {
    "across": [(0, 1, 1, 0)] * 3,
    "beside": [(1, 0, 0, 0), (0, 1, 1, 0), (1, 1, 1, 1)],
    "one way": [(1, 1, 0, 0), (0, 1, 0, 0), (0, 1, 1, 1)],
}


class Case:
    def __init__(self, model, kinds, n=37, in_order=False, missing=0.1, **options):
        rng = np.random.default_rng(1)
        self.directed, self.modes = is_directed(model), (rng.random(n) < 0.3).astype(int)
        if in_order:
            self.modes.sort()
        allowed = np.reshape(KINDS[kinds], (3, 2, 2)) > 0
        self.possible = allowed[:, self.modes[:, None], self.modes] & ~np.eye(n, dtype=bool)
        self.ties = np.where(self.possible, random_ties(n, 3, self.directed, missing), 0)
        self.age = rng.normal(size=n)
        graphs = as_graphs(self.ties)
        nx.set_node_attributes(graphs[0], dict(enumerate(self.age)), "age")
        self.multiplex = ml.Multiplex(
            graphs, directed=self.directed, missing=np.isnan(self.ties), modes=self.modes
        )
        self.posterior = make_posterior(self.multiplex, model, **options)
        self.seen = self.possible & ~np.isnan(self.ties)
        self.at = at = self.posterior.layout
        self.values = rng.uniform(-1, 1, at.size)
        self.values[at.lower == 0] += 1.2
        self.covariates = [np.abs(self.age[:, None] - self.age)] * len(self.posterior.covariates)

    def arguments(self, values):
        named = self.at.unpack(values) | {"impossible": ~self.possible}
        return named, self.ties, self.directed, self.covariates

    def value(self, values):
        return helpers.log_likelihood(*self.arguments(values))

    def gradient(self, places):
        steps = 1e-5 * np.eye(self.at.size)[places]
        return (
            np.array([self.value(self.values + s) - self.value(self.values - s) for s in steps])
            / 2e-5
        )


@pytest.mark.parametrize("in_order", [False, True])
@pytest.mark.parametrize(
    ("model", "kinds", "missing"),
    [
        ("P", "across", 0),
        ("V", "beside", 0.1),
        ("P bl", "beside", 0.1),
        ("PP", "one way", 0.1),
        ("PP rb", "one way", 0),
        ("CV r", "one way", 0.1),
        ("PP rb", "across", 0.1),
    ],
)
def test_every_likelihood_matches_numpy(model, kinds, missing, in_order):
    covariates = [ml.difference("age")] * in_order
    case = Case(model, kinds, in_order=in_order, missing=missing, covariates=covariates)
    places = np.r_[0 : case.at.size : 13, case.at.overall]
    value, gradient = case.value(case.values), case.gradient(places)
    for path in supported_paths():
        kernel = Likelihood(Packed(case.posterior, path))
        assert kernel.value(case.values) == pytest.approx(value, rel=1e-12)
        assert_gradients_close(kernel.gradient(case.values)[places], gradient)
    by_node = [kernel.node_value(case.values, node) for node in range(37)]
    expected = helpers.by_pair(*case.arguments(case.values)).sum(axis=1)
    np.testing.assert_allclose(by_node, expected, rtol=1e-11)

    found, by_tiles = tiled(case.posterior, case.values)(case.values)
    assert found == pytest.approx(value, abs=1e-3)
    assert_gradients_close(by_tiles[places], gradient)
    sampled, rng = (
        SampledLikelihood(Listing(case.posterior, case.values), map),
        np.random.default_rng(0),
    )
    assert np.mean([sampled(case.values, rng)[0] for _ in range(5)]) == pytest.approx(
        value, rel=0.01
    )


def test_an_impossible_way_back_is_not_a_missing_one():
    case = Case("PP r", "one way")
    as_missing = np.where(case.possible, case.ties, np.nan)
    wrong = helpers.log_likelihood(case.at.unpack(case.values), as_missing, True)
    assert wrong != pytest.approx(case.value(case.values), rel=1e-3)


@pytest.mark.parametrize("model", ["P", "PP rb"])
def test_the_weights_gradient_follows_the_nodes_into_their_modes(model):
    modes = np.arange(41) % 3 == 0
    multiplex, _ = ml.simulate(model[:2].strip(), modes=modes, n_layers=2, weights="count", rng=0)
    posterior = make_posterior(multiplex, model, weights="count")
    values = np.random.default_rng(0).uniform(0.2, 1, posterior.layout.size)
    assert_gradients_close(
        Likelihood(Packed(posterior)).gradient(values), tiled(posterior, values)(values)[1]
    )


@pytest.mark.parametrize(("model", "kinds"), [("P", "beside"), ("PP", "one way")])
def test_statistics_count_only_possible_dyads(model, kinds):
    ends = [ml.sender("age")] if len(model) == 2 else [ml.sociality("age")]
    case = Case(model, kinds, covariates=[ml.difference("age"), *ends])
    mp, seen, ties = case.multiplex, case.seen, np.nan_to_num(case.ties)
    observed = case.posterior.observed
    np.testing.assert_allclose(mp.densities(), ties.sum(axis=(1, 2)) / seen.sum(axis=(1, 2)))
    np.testing.assert_array_equal(mp.adjacency(), case.ties)
    np.testing.assert_array_equal(observed.opportunities(), seen.sum(axis=2))
    np.testing.assert_array_equal(observed.opportunities(incoming=True), seen.sum(axis=1))
    assert observed.n_missing * (2 - case.directed) == np.isnan(case.ties).sum()
    diagonals = [np.diag(np.reshape(x, (2, 2)).diagonal()[case.modes]) > 0 for x in KINDS[kinds]]
    both = (seen | diagonals)[1:].all(axis=0)
    assert mp.associations()[1, 2] == pytest.approx((ties[1] == ties[2])[both].mean())
    groups = np.arange(37) % 4
    within = (seen[2] & (groups[:, None] == groups)).sum() / (2 - case.directed)
    assert observed.n_within(2, groups) == within

    xs = [np.abs(case.age[:, None] - case.age), case.age[:, None] + case.age * (not case.directed)]
    columns = [np.broadcast_to(x, seen.shape)[seen] for x in xs]
    for x, column in zip(case.posterior.covariates, columns, strict=True):
        assert (x.mean, x.sd) == pytest.approx((column.mean(), column.std()))
    for k in range(3):
        sample, counts = observed_dyads(observed, k, ()), np.zeros(seen[k].shape)
        for way, sizes in zip(sample.ways, sample.sizes, strict=True):
            counts[*way.T] += sizes
        np.testing.assert_array_equal(counts + counts.T * (not case.directed), seen[k])

    rng, z = np.random.default_rng(0), case.at.positions_of(case.values)
    for k in range(3):
        hidden = np.vstack([fold.pairs[k] for fold in make_folds(observed, 3, rng.spawn(1)[0])])
        assert len(hidden) == observed.n_observed[k]
        assert seen[k][*hidden.T].all()
        assert seen[k][*observed.sample(k, 300, rng).T].all()
    pairs, weights = neighbours.sample_dyads(z, observed.modes, 10, rng)
    anywhere = (case.possible | case.possible.swapaxes(1, 2)).any(axis=0)
    assert anywhere[*pairs.T].all()
    assert weights.sum() == pytest.approx(anywhere.sum())


@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
def test_impossible_dyads_are_never_predicted_suggested_or_simulated(method, tmp_path):
    case = Case("PP", "one way", n=20)
    fit, never = quick_fit(case.multiplex, method=method), ~case.possible
    fit.save(tmp_path / "fit")
    for one in (fit, ml.load(tmp_path / "fit")):
        for given_pair in (True, False):
            chances = one.edge_probabilities(given_pair=given_pair)
            assert not chances[never].any()
            assert chances[case.possible].all()
        assert one.multiplex.modes == case.modes.tolist()
        assert not one.predict(np.argwhere(never[0])[:3], 0).any()
        likely = one.likely_edges(10_000)
        assert len(likely) == (case.possible & (case.ties != 1)).sum()
        assert case.possible[likely.layer, likely.source, likely.target].all()
        assert not one.simulate(rng=0).adjacency()[never].any()
        assert one.simulate(rng=0).modes == one.multiplex.modes
    layers, targets, chances = likeliest_of_each(fit._result, 100)
    assert case.possible[layers, np.arange(20)[:, None], targets][chances >= 0].all()
    if method == "mcmc":
        draws = [x | {"impossible": never} for x in helpers.each_draw(fit)]
        expected = np.mean([helpers.probabilities(x, case.ties, True) for x in draws], axis=0)
        np.testing.assert_allclose(fit.edge_probabilities(), expected, atol=1e-10)
        assert fit.draws["sender_shared"].shape == fit.draws["sender_second_shared"].shape


def test_near_pairs_of_a_large_network_are_all_the_possible_ones(monkeypatch):
    monkeypatch.setattr(neighbours, "SMALL", 0)
    case = Case("P", "across", n=120)
    z = 10 * np.random.default_rng(0).normal(size=(120, 2))
    near = np.triu(case.possible[0] & (((z[:, None] - z) ** 2).sum(axis=2) < 9))
    observed, zeros = case.posterior.observed, np.zeros(120)
    for blocks in (
        neighbours.dyads_within(observed, [(z, 9)], False),
        neighbours.dyads_above(observed, z, zeros, zeros, 1, -9),
    ):
        assert sorted(np.vstack(list(blocks)).tolist()) == np.argwhere(near).tolist()


def test_the_recommended_model_takes_only_terms_that_can_apply():
    rng = np.random.default_rng(0)
    friends, clubs = random_ties(14, 1)[0], rng.random((14, 5)) < 0.4
    assert "PP with reciprocity, dim" in repr(fit := quick_fit([friends, clubs]))
    assert fit.reciprocity[1] == 0
    assert "no tie can be returned" in fit.summary().meaning["reciprocity[1]"]
    assert "it has no such ties" in fit.summary().meaning["sender_second_shared[1]"]
    assert "PP with bonds, dim" in repr(quick_fit(ml.Multiplex([clubs, ~clubs], directed=True)))


def test_four_cycles_take_the_place_of_triangles():
    graph = nx.davis_southern_women_graph()
    table = quick_fit(graph).goodness_of_fit(simulations=20, rng=0).set_index("statistic")
    assert "transitivity" not in table.index
    expected = nx.bipartite.robins_alexander_clustering(graph)
    assert table.observed["four_cycles"] == pytest.approx(expected)
    assert table.observed["density"] == pytest.approx(89 / (18 * 14))
    assert table.observed["second_mode_degree"].sum() == pytest.approx(1)


def test_four_cycles_show_a_map_and_not_noise():
    rng, scores = np.random.default_rng(0), []
    for _ in range(30):
        odds = np.outer(rng.lognormal(-1, 0.7, 150), rng.lognormal(-1, 0.7, 25))
        noise = rng.random(odds.shape) < odds / (1 + odds)
        scores += [*distance_evidence(ml.Multiplex(noise)._network.observed)]
    assert max(scores) < CHANCE
    ties = ml.simulate("P", modes=(150, 25), n_layers=1, rng=0)[0].adjacency()[0, :150, 150:]
    assert ml.Multiplex([noise, ties]).fit_lsm(method="map", rng=0).reference_layer == 1


def test_each_modes_spread_of_effects_is_recovered():
    rng, modes = np.random.default_rng(0), np.repeat([0, 1], 60)
    effects = rng.normal(size=120) * np.array([0.2, 1.5])[modes]
    mp, truth = ml.simulate("P", modes=modes, n_layers=1, sociality=effects, rng=0)
    fit = quick_fit(mp, draws=200, warmup=150)
    assert fit.draws["sociality_shared"].mean() < 0.5
    assert fit.draws["sociality_second_shared"].mean() == pytest.approx(1.5, abs=0.4)
    assert fit.procrustes(truth.positions) > 0.85
    assert fit.effect_types().loc[0, "sociality_second"] == "C"


@pytest.mark.parametrize("method", ["mcmc", "variational"])
@pytest.mark.slow
def test_it_works_with_every_other_term_and_output(method, tmp_path):
    mp, _ = ml.simulate("PP", modes=(16, 7), n_layers=3, weights="count", signed=True, rng=0)
    x = np.random.default_rng(0).normal(size=(16, 7))
    options = {"clusters": 2, "layer_positions": True, "signed": True, "covariates": {"x": x}}
    fit = quick_fit(mp, method=method, reference_layer=0, **options)
    assert "23 nodes in two modes (16 and 7)" in fit.methods_text()
    assert "taken to be impossible" in fit.methods_text()
    table = fit.cluster_densities()
    assert np.isfinite([fit.waic(), *table.within, *table.between]).all()
    assert table.ratio.tolist() == pytest.approx((table.within / table.between).tolist())
    assert (np.isfinite(table.ratio) == (table.between > 0)).all()
    assert fit.node_table()["mode"].tolist() == mp.modes
    fit.write_report(tmp_path / "report.html")
    fit.write_explorer(tmp_path / "explorer.html")
    nodes = nx.read_gexf(fit.write_gexf(tmp_path / "fit.gexf")[0]).nodes(data="lsm_mode")
    assert [mode for _, mode in nodes] == mp.modes
    plt.close("all")


def test_figures_and_gephi_tell_the_modes_apart(tmp_path):
    fit = quick_fit(nx.davis_southern_women_graph())
    paths = fit.plot_latent_space().collections[1].get_paths()
    assert [len(path) == 5 for path in paths] == [mode == 1 for mode in fit.multiplex.modes]
    nodes = nx.read_graphml(fit.write_graphml(tmp_path / "fit.graphml")[0]).nodes.values()
    assert len({(x["r"], x["lsm_mode"]) for x in nodes}) == len({x["r"] for x in nodes}) == 2


def test_a_subset_keeps_its_modes():
    mp = ml.Multiplex(nx.davis_southern_women_graph())
    assert mp.subset(nodes=mp.nodes[10:25]).modes == [0] * 8 + [1] * 7


@pytest.mark.slow
def test_many_people_at_few_events_cost_no_square_of_them():
    mp, truth = ml.simulate("P", modes=(8000, 30), n_layers=1, alpha=0, rng=0)
    tracemalloc.start()
    fit = mp.fit_lsm(rng=0)
    likely, peak = fit.likely_edges(5), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8030**2 * 4
    assert fit.converged
    assert ((likely.source < 8000) != (likely.target < 8000)).all()
    events = np.where(np.array(mp.modes)[:, None], truth.positions, np.nan)
    assert fit.procrustes(events) > 0.95


# Reading

CLUBS = pd.DataFrame(
    [[1, 0, 1], [0, 1, 0], [1, 1, 0], [0, 0, 1]],
    ["ann", "bo", "cy", "di"],
    ["chess", "choir", "bo"],
)
ROWS = [(x, y) for x, y in itertools.product(CLUBS.index, CLUBS) if CLUBS.loc[x, y]]
LISTED = "\n".join(map(",".join, ROWS))
NUMBERED = "1 1\n1 3\n2 2\n3 1\n3 2\n4 3"
BARE = "1 0 1\n0 1 0\n1 1 0\n0 0 1"
VERTICES = "*Vertices 7 4\n" + "\n".join(
    f'{i} "{x}"' for i, x in enumerate([*CLUBS.index, *CLUBS], 1)
)
LABELS = "row labels:\nann bo cy di\ncolumn labels:\nchess choir bo"


def assert_clubs(mp):
    first = np.array(mp.modes) == mp.modes[0]
    assert (mp.directed, first.sum(), mp.n_nodes) == (False, 4, 7)
    ties = mp.adjacency()[0][first][:, ~first]
    assert sorted(ties.sum(axis=1)) == [1, 1, 2, 2]
    assert mp.densities() == pytest.approx([0.5])
    assert [x for _, x in mp.graphs[0].nodes(data="bipartite")].count(0) == 4


@pytest.mark.parametrize(
    "layer",
    [CLUBS, CLUBS.to_numpy(), sparse.csr_array(CLUBS.to_numpy()), pd.DataFrame(CLUBS.to_numpy())],
)
def test_rectangular_matrices_have_two_modes(layer):
    assert_clubs(mp := ml.Multiplex(layer))
    np.testing.assert_array_equal(mp.adjacency()[0, :4, 4:], CLUBS)


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("x.csv", CLUBS.to_csv(), {}),
        ("x.csv", CLUBS.replace({0: "", 1: "x"}).to_csv(index_label="name"), {}),
        ("x.csv", CLUBS.assign(Total=CLUBS.sum(axis=1)).to_csv(), {}),
        pytest.param(
            "x.csv",
            "Clubs,,,\n,,,\n" + CLUBS.to_csv(index_label="name"),
            {},
            marks=pytest.mark.filterwarnings("ignore:.*skipped 'Clubs' as a title"),
        ),
        ("x.txt", BARE, {"modes": True}),
        ("x.csv", f"person,club\n{LISTED}", {}),
        ("x.csv", "user_id,item_id\n" + NUMBERED.replace(" ", ","), {}),
        ("x.csv", f"source,target\n{LISTED}", {"modes": True}),
        ("x.csv", f"who,what\n{LISTED.replace(',bo', ',polo')}", {"header": True}),
        ("out.x", f"% bip unweighted\n{NUMBERED}", {}),
        ("x.mtx", f"%%MatrixMarket matrix coordinate pattern general\n4 3 6\n{NUMBERED}", {}),
        ("x.net", f"{VERTICES}\n*Edges\n1 5\n1 7\n2 6\n3 5\n3 6\n4 7", {}),
        ("x.net", f"{VERTICES}\n*Matrix\n{BARE}", {}),
        ("x.dl", f"dl nr=4 nc=3\n{LABELS}\ndata:\n{BARE}", {}),
        ("x.dl", f"dl nr=4 nc=3\ndata:\n{BARE}", {}),
        ("x.dl", f"dl nr=4 nc=3 labels embedded\ndata:\n{CLUBS.to_csv(sep=' ').lstrip()}", {}),
        ("x.dl", f"dl nr=4 nc=3 format=edgelist2\n{LABELS}\ndata:\n{NUMBERED}", {}),
        ("x.dl", f"dl nr=4 nc=3 format=edgelist2 labels embedded\ndata:\n{LISTED}", {}),
        ("x.dl", "dl nr=4 nc=3 format=nodelist2\ndata:\n1 1 3\n2 2\n3 1 2\n4 3", {}),
    ],
)
def test_files_are_read_as_people_have_them(name, text, options, tmp_path):
    (tmp_path / name).write_text(text)
    assert_clubs(ml.read(tmp_path / name, **options))


def test_a_label_on_both_sides_is_two_nodes_in_every_layer():
    named = CLUBS.rename_axis(index="person", columns="club")
    friends = pd.DataFrame(1 - np.eye(3), *[["ann", "bo", "ed"]] * 2)
    mp = ml.Multiplex({"member": named, "fan": named.T.iloc[::-1], "friend": friends})
    assert mp.nodes == ["ann", "bo", "cy", "di", "chess", "choir", "bo (club)", "ed"]
    assert mp.modes == ["person"] * 4 + ["club"] * 3 + ["person"]
    np.testing.assert_array_equal(*mp.adjacency()[:2])
    assert mp.densities() == pytest.approx([0.4, 0.4, 0.3])
    assert_clubs(ml.Multiplex.from_edgelist(pd.DataFrame(ROWS, columns=["person", "club"])))


def test_the_libraries_conventions_are_followed():
    import igraph

    sizes = "32 nodes in two modes (18 and 14)"
    graph = nx.davis_southern_women_graph()
    assert sizes in repr(ml.Multiplex(graph))
    assert ml.Multiplex(graph, modes=False).modes is None
    assert ml.Multiplex(igraph.Graph.Biadjacency(CLUBS.values.tolist())).modes.count(True) == 3
    graph.add_edge("E1", "E2")
    assert ml.Multiplex(graph).modes is None
    assert ml.Multiplex(graph, modes="bipartite").densities() == pytest.approx([90 / (252 + 91)])


@pytest.mark.parametrize(
    "text",
    [
        "source,target\n" + "\n".join(f"{x},{y}" for x in "abcd" for y in "xyz"),
        "who,what\n" + "\n".join(f"{x},{y}" for x in range(8) for y in range(3)),
        "name,age,height,pets\nann,30,170,1\nbo,41,181,2\ncy,25,166,3\ndi,33,170,1",
    ],
)
@pytest.mark.filterwarnings("ignore:The data do not state a direction")
def test_an_unclear_table_is_said_to_be(text, tmp_path):
    (tmp_path / "x.csv").write_text(text)
    with pytest.warns(ml.DataWarning, match="two-mode.*modes=True"):
        ml.read(tmp_path / "x.csv")
    assert ml.read(tmp_path / "x.csv", modes=True).modes


@pytest.mark.parametrize(
    ("layer", "modes", "message"),
    [
        (nx.path_graph(4), [0, 0, 0, 0], "two different values.*has 1"),
        (nx.path_graph(4), [0, 1, 2, 0], "two different values.*has 3: 0, 1"),
        (nx.path_graph(4), [0, 1, 0], "3 values, and there are 4 nodes"),
        (nx.path_graph(4), {0: "a", 1: "b", 2: "a"}, "no value for 3"),
        (nx.path_graph(4), "kind", "modes: No node has the attribute 'kind'"),
        (nx.path_graph(4), True, "are at both"),
        (np.array([[0, 1], [1, 2], [2, 3]]), None, r"must be \(n, n\).*modes=True"),
        (CLUBS.to_numpy(), False, r"must be \(n, n\)"),
        (pd.DataFrame(1 - np.eye(3), list("abc"), list("xyz")), None, "same node.*modes=True"),
        (pd.DataFrame(np.ones((3, 4)), list("abc"), list("abcd")), None, "same node labels"),
        ([CLUBS.to_numpy(), CLUBS.to_numpy().T], None, "rows and columns must be those"),
    ],
)
def test_bad_modes_are_named(layer, modes, message):
    with pytest.raises(ValueError, match=message):
        ml.Multiplex(layer, modes=modes)
