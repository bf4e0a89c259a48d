"""Conclusions follow the data, not their order, the machine, or an option that does nothing."""

import re
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import multiplex_lsm as ml
from multiplex_lsm._kernels import supported_paths
from multiplex_lsm.inference.adaptation.effort import is_affordable
from multiplex_lsm.model.triangles import _Residuals, distance_evidence
from tests.helpers import as_graphs, make_posterior, quick_fit, random_ties
from tests.studies import findings, fit_quietly, squared_distances, study, ties_from, with_traits


def with_noise(seed, density=0.15):
    ties = study(seed, layers=3)[0]
    return ties, (np.random.default_rng(seed + 1).random((40, 40)) < density) * (1 - np.eye(40))


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_noise_first(seed):
    ties, noise = with_noise(seed)
    last, first = (ml.Multiplex(x).fit_lsm(rng=0) for x in ([*ties, noise], [noise, *ties]))
    assert first.beta[0] / first.beta[1] == pytest.approx(last.beta[3] / last.beta[0], abs=0.03)
    assert first.reference_layer == last.reference_layer + 1


@pytest.mark.parametrize("density", [0.03, 0.15, 0.6])
def test_a_named_model_keeps_a_first_layer_of_noise_and_warns(density):
    ties, noise = with_noise(0, density)
    with pytest.warns(
        ml.DataWarning, match="layer, 0, says little about distance.*reference_layer=[123]"
    ):
        assert quick_fit([noise, *ties], "CN").reference_layer == 0
    assert quick_fit([*ties, noise], "CN").reference_layer == 0
    assert quick_fit([noise, *ties]).reference_layer != 0


def test_the_evidence_of_distance_is_numpys_in_any_order():
    ties = random_ties(30, missing=0.1)
    observed, nodes = ml.Multiplex(ties)._network.observed, np.arange(30)
    residuals = []
    for k, layer in enumerate(ties):
        own = _Residuals(observed, k)
        members, seen = own.members.toarray(), ~np.isnan(layer) * (1 - np.eye(30))
        sums, chances = (x + x.T for x in (np.nan_to_num(layer), seen / 2))
        means = members.T @ sums @ members / (members.T @ chances @ members).clip(1e-9)
        residuals.append(sums - chances * (members @ means @ members.T))
        np.testing.assert_allclose(own.columns(nodes), residuals[-1], atol=1e-12)
    paths = [r @ r * (1 - np.eye(30)) for r in residuals]
    products = np.array(residuals) * sum(x / np.linalg.norm(x) for x in paths)
    expected = products.sum(axis=(1, 2)) / np.sqrt(2 * (products**2).sum(axis=(1, 2)))
    order = np.random.default_rng(0).permutation(30)
    shuffled = ml.Multiplex(ties[::-1, order][:, :, order])._network.observed
    np.testing.assert_allclose(distance_evidence(shuffled)[::-1], expected, atol=1e-5)


def test_a_large_sparse_network_finds_its_reference_among_dense_noise():
    real = ml.simulate("P", n_nodes=6000, n_layers=1, mean_degree=5, rng=0)[0].graphs[0]
    multiplex = ml.Multiplex({"noise": nx.fast_gnp_random_graph(6000, 0.004, 0), "real": real})
    assert make_posterior(multiplex, "P", reference_layer="real").reference_layer == 1
    assert distance_evidence(multiplex._network.observed).argmax() == 1


@pytest.fixture(scope="module")
def rich():
    """Weights, a covariate, hubs and unequal betas."""
    rng = np.random.default_rng(0)
    trait, activity = rng.normal(size=(2, 36))
    activity[7] = 4
    distances = np.multiply.outer([0.4, 1.5], squared_distances(rng.normal(size=(36, 2))))
    eta = 0.5 + activity[:, None] + trait - distances
    return ties_from(eta, rng) * np.exp(0.4 * eta + 0.5 * rng.normal(size=eta.shape)), trait


def conclusions(weights, trait, nodes, layers, kind=ml.receiver):
    graphs = {}
    for name, layer in zip(layers, weights, strict=True):
        graph = nx.from_numpy_array(layer, create_using=nx.DiGraph)
        graphs[name] = nx.relabel_nodes(graph, dict(enumerate(nodes)))
        nx.set_node_attributes(graphs[name], dict(zip(nodes, trait, strict=True)), "trait")
    return ml.Multiplex(graphs).fit_lsm(covariates=[kind("trait")], rng=0)


@pytest.fixture(scope="module")
def plain(rich):
    return conclusions(*rich, [f"n{i}" for i in range(36)], "ab")


def assert_alike(first, second, order=np.s_[...]):
    """Within Monte Carlo error, as a share of the posterior's sd."""
    gaps = np.abs(first.mean(axis=(0, 1)) - second.mean(axis=(0, 1))[order])
    assert (gaps <= 0.25 * first.std(axis=(0, 1))).all()


def without_numbers(text):
    return re.sub(r"(?<=[ (])[\d.,]+%?", "#", text)


def test_order_labels_and_a_weights_unit_change_no_conclusion(rich, plain):
    (weights, trait), order = rich, np.random.default_rng(1).permutation(36)
    shuffled = 1000 * weights[::-1, order][:, :, order]
    other = conclusions(shuffled, trait[order], [f"x{i}" for i in order], "BA")
    assert other.reference_layer == plain.reference_layer.upper()
    assert_alike(plain.draws["coefficients"], other.draws["coefficients"])
    for name in ("alpha", "beta", "reciprocity", "weight_slope"):
        assert_alike(plain.draws[name], other.draws[name], np.s_[::-1])
    assert_alike(plain.draws["sender"], other.draws["sender"], np.s_[::-1, np.argsort(order)])
    assert "Node 'n7' sends" in findings(plain)
    renamed = findings(other).replace("'x", "'n").replace("'A'", "'a'").replace("'B'", "'b'")
    assert without_numbers(renamed) == without_numbers(findings(plain))


def test_reversing_every_edge_exchanges_senders_and_receivers(rich, plain):
    back = conclusions(rich[0].swapaxes(1, 2), rich[1], plain.multiplex.nodes, "ab", ml.sender)
    for one, other in (("sender", "receiver"), ("receiver", "sender"), ("coefficients",) * 2):
        assert_alike(plain.draws[one], back.draws[other])
    assert "Node 'n7' receives" in findings(back)
    with pytest.raises(AssertionError):
        assert_alike(plain.draws["sender"], back.draws["sender"])


@pytest.mark.parametrize("method", ["mcmc", "variational"])
def test_no_bonds_and_nothing_else_that_is_not_there(method, tmp_path):
    rng = np.random.default_rng(0)
    ties = ties_from(0.5 - squared_distances(rng.normal(size=(40, 2))), rng, 3)
    multiplex = with_traits(ties, trait=rng.normal(size=40))
    fit = fit_quietly(multiplex, covariates=[ml.sender("trait")], method=method)
    [shares] = [line for line in findings(fit).splitlines() if "no clear sign" not in line]
    assert re.findall(r"\) (?:is due )?to (\w+)", shares) == ["distance"]
    assert findings(fit).count("no clear sign") == 6
    fit.write_report(tmp_path / "report.html")
    assert "of pairs have a bond" not in (tmp_path / "report.html").read_text()
    assert "says nothing" in fit.summary().meaning["bond_shares[none]"]
    with pytest.warns(UserWarning, match="no clear sign of bonds"):
        fit.bond_probabilities()
    assert "lsm_bond" not in fit.write_gexf(tmp_path / "a.gexf")[0].read_text()


def test_what_is_there_is_stated_and_exported(tmp_path):
    settings = {"beta": [0.3, 0.3, 1.5], "alpha": -1, "bond_strength": 4, "reciprocity": 2.5}
    multiplex, _ = ml.simulate("PP", n_nodes=50, n_layers=3, rng=0, **settings)
    fit = fit_quietly(multiplex)
    for claim in ("matters most in layer '2'", "odds of its return by", "of pairs have a bond"):
        (line,) = (line for line in findings(fit).splitlines() if claim in line)
        assert "95% interval" in line
    assert "may stand for groups" not in findings(fit)
    exported = nx.read_graphml(fit.write_graphml(tmp_path / "a.graphml")[0], node_type=int)
    bonds = fit.bond_probabilities()
    for source, target, data in exported.edges(data=True):
        assert data["lsm_bond"] == pytest.approx(bonds[source, target])
    assert not findings(fit_quietly(multiplex, method="map"))


def test_bonds_that_take_up_the_ties_own_map_are_put_in_doubt():
    """The weights follow another map, and so closely that it is the one that is fitted."""
    rng = np.random.default_rng(0)
    of_ties, of_weights = (squared_distances(x) for x in rng.normal(0, 0.8, (2, 60, 2)))
    ties = ties_from(0.5 - of_ties, rng, 3)
    weights = ties * np.exp(rng.normal(-of_weights, 0.2, ties.shape))
    multiplex = ml.Multiplex(weights, directed=True)
    text = " ".join(fit_quietly(multiplex).findings().split())
    assert "of pairs have a bond" not in text or "weights=False" in text
    assert "no clear sign of bonds" in fit_quietly(multiplex, weights=False).findings()


@pytest.mark.parametrize("clusters", [None, 3])
def test_clusters_that_were_asked_for_are_not_thereby_found(clusters):
    multiplex, _ = ml.simulate("N", n_nodes=45, n_layers=3, clusters=clusters, rng=0)
    fit = fit_quietly(multiplex, "N", clusters=3)
    assert ("fall into 3 clusters, a number that was given" in findings(fit)) == bool(clusters)
    assert ("no clear sign" in repr(fit)) == (not clusters)


def test_a_pinned_effect_is_no_finding():
    rng = np.random.default_rng(0)
    ties = ties_from(0.5 - squared_distances(rng.normal(size=(40, 2))), rng, 3)
    assert "no clear sign that any node sends" in findings(fit_quietly(ml.Multiplex(ties), "CN"))
    multiplex, _ = ml.simulate("CN", n_nodes=40, n_layers=3, rng=0)
    assert "pinned at the top" in findings(fit_quietly(multiplex, "CN"))


def test_the_choice_of_method_is_the_same_on_every_vector_path(monkeypatch):
    posterior = make_posterior(random_ties(100), "PP rb")
    verdicts = []
    for path in supported_paths():
        monkeypatch.setenv("MULTIPLEX_LSM_CPU_PATH", path)
        verdicts.append([is_affordable(posterior, int(n)) for n in np.geomspace(1e2, 1e6, 200)])
    assert set(verdicts[0]) == {True, False}
    assert all(each == verdicts[0] for each in verdicts)


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
@pytest.mark.parametrize(
    ("method", "unused"),
    [
        ("mcmc", "max_iterations"),
        ("variational", "draws warmup thin"),
        ("map", "draws warmup thin chains executor"),
    ],
)
def test_unused_options(method, unused):
    multiplex = ml.Multiplex(random_ties())
    with ThreadPoolExecutor(1) as executor:
        given = {"draws": 8, "warmup": 8, "thin": 2, "chains": 4, "max_iterations": 30}
        with pytest.warns(UserWarning, match="no effect") as caught:
            multiplex.fit_lsm("NN", method=method, rng=0, executor=executor, **given)
    (message,) = (str(x.message) for x in caught if x.category is UserWarning)
    assert re.findall(r"(\w+)=(?!\")", message) == unused.split()


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_unused_options_of_a_comparison():
    compare, quick = ml.Multiplex(random_ties()).compare_models, {"draws": 8, "warmup": 8, "rng": 0}
    with pytest.warns(UserWarning, match='folds= has no effect unless criterion="cv"'):
        compare(["NN"], folds=3, **quick)
    with pytest.raises(ValueError, match="the name 'NN', which is a model's, to the model 'VV'"):
        compare({"NN": "VV"}, **quick)
    with pytest.warns(UserWarning, match="max_iterations= has no effect"):
        compare({"a": {"model": "NN", "max_iterations": 5}}, **quick)
    named = compare({"mine": "VV"}, **quick)
    assert named.waic["mine"] == compare(["VV"], **quick).waic["VV"]


def test_no_does_not_mean_yes():
    graphs = as_graphs(random_ties())
    with pytest.raises(TypeError, match="attach must be True or False, not 'no'"):
        quick_fit(graphs, attach="no")
    assert not graphs[0].nodes[0]
