"""Every two features together, through everything that a fit offers."""

import itertools
import re
import warnings

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import multiplex_lsm as ml
from tests.helpers import quick_fit

pytestmark = pytest.mark.slow

N = 18
FEATURES = {
    "directed": [True, False],
    "gaps": [None, "dyads", "nodes"],
    "modes": [None, "between", "mixed"],
    "signs": [False, True],
    "times": [None, "one relation", "two relations"],
    "weights": [None, "lognormal", "count", "ordinal", "rate"],
    "complete": [False, True],
    "covariates": [None, "nodes", "nodes with gaps", "matrix", "formula"],
    "groups": [False, True],
    "cap": [False, True],
    "impossible": [False, True],
    "nonrespondents": [False, True],
    "exposure": [False, True],
    "model": [None, "CV", "NN"],
    "clusters": [None, 2, "auto"],
    "layer_positions": [False, True],
    "factors": [0, 2, "auto"],
    "dim": [1, 2, 3, "auto"],
    "method": ["mcmc", "variational", "map"],
}
# The features that cannot go together, and the words that say so.
REFUSED = [
    ({"groups": True, "clusters": 2}, "clusters.*groups"),
    ({"groups": True, "clusters": "auto"}, "clusters.*groups"),
    ({"cap": True, "directed": False}, "max_ties.*directed"),
    ({"cap": True, "weights": "rate"}, "rates.*max_ties"),
    ({"cap": True, "weights": "count", "exposure": True}, "rates.*max_ties"),
    ({"method": "map", "clusters": 2}, "clusters"),
    ({"method": "map", "clusters": "auto"}, "clusters"),
    (
        {"times": "one relation", "layer_positions": True, "signs": False, "model": None},
        "needs two relations",
    ),
]
NEEDS = r"needs? (posterior draws|chains)|has no \w+|Fit PP? to have"


def covering_cases(seed=0):
    """A few cases that between them have every two values, chosen greedily."""
    rng, cases = np.random.default_rng(seed), []

    def pairs(case):
        return set(itertools.combinations(case.items(), 2))

    drawn = ({x: y[rng.integers(len(y))] for x, y in FEATURES.items()} for _ in range(3000))
    allowed = [x for x in drawn if not any(y.items() <= x.items() for y, _ in REFUSED)]
    allowed = [(case, pairs(case)) for case in allowed]
    left = set().union(*(own for _, own in allowed))
    while left:
        case, own = max(allowed, key=lambda x: len(x[1] & left))
        cases.append(case)
        left -= own
    return cases


def designed(case, ties, rng):
    """The ties that the study's design leaves, and the options that state it."""
    design, nodes = {}, np.arange(N + 2)
    if case["groups"]:
        design["groups"] = rooms = nodes // 2 % 2
        ties = ties * (rooms[:, None] == rooms)
    if case["impossible"]:
        design["impossible"] = barred = (nodes[:, None] + nodes) % 7 == 0
        ties = ties * ~barred
    if case["nonrespondents"]:
        design["nonrespondents"] = [6, 7]
        ties[:, 6:8, :] *= np.isin(nodes, [6, 7], invert=True) * (not case["directed"])
    if case["exposure"]:
        hours = rng.uniform(1, 3, N + 2)
        design["exposure"] = hours[:, None] + hours
    if case["cap"]:
        design["max_ties"] = 4
        ties = ties * ((ties != 0).cumsum(axis=2) <= 4)
    return ties, design


def data_of(case):
    """With two more nodes than are fitted."""
    rng, kinds = np.random.default_rng(0), np.arange(N + 2) % 2
    z = rng.normal(size=(N + 2, 2))
    eta = np.tile(1.5 - ((z[:, None] - z) ** 2).sum(axis=2), (4, 1, 1))
    amounts = {
        None: 1,
        "lognormal": rng.lognormal(0.3 * eta),
        "count": 1 + rng.geometric(0.15, eta.shape) // 2,
        "rate": rng.geometric(0.4, eta.shape),
        "ordinal": rng.integers(1, 4, eta.shape),
    }[case["weights"]]
    ties = (rng.logistic(size=eta.shape) < eta) * amounts * 1.0
    if case["complete"]:
        ties[3] = rng.lognormal(0.3 * eta[3])
    if case["signs"]:
        ties[:2] -= (ties[:2] == 0) * (rng.logistic(size=eta[:2].shape) > eta[:2] + 5)
    if case["modes"]:
        ties[int(case["modes"] == "mixed") :] *= kinds[:, None] != kinds
    ties *= 1 - np.eye(N + 2)
    ties, design = designed(case, ties, rng)
    graphs = []
    for layer in ties:
        kind = nx.DiGraph if case["directed"] else nx.Graph
        graphs.append(
            nx.from_numpy_array(layer if case["directed"] else np.triu(layer), create_using=kind)
        )
        nx.set_node_attributes(graphs[-1], dict(enumerate(z[:, 0].tolist())), "age")
        nx.set_node_attributes(graphs[-1], {i: "ab"[i % 5 < 2] for i in range(N + 2)}, "team")
        if case["covariates"] == "nodes with gaps":
            nx.set_node_attributes(graphs[-1], dict.fromkeys([0, 3, 4, N], np.nan), "age")
    if case["gaps"] == "nodes":
        graphs[1].remove_node(3)
    options = {
        "absent": "missing",
        "nodes": range(N + 2),
        "negative": "layer" if case["signs"] else None,
    }
    options["missing"] = [[(0, 1), (5, 2)]] * 4 if case["gaps"] == "dyads" else None
    if case["times"] == "two relations":
        options |= {"times": [0, 3, 0, 3], "relations": list("xxyy")}
    elif case["times"]:
        options["times"] = [0, 1, 2, 4]
    return ml.Multiplex(graphs, modes=kinds if case["modes"] else False, **options, **design)


def fit_of(case, whole):
    options = {
        name: case[name] for name in ("clusters", "layer_positions", "factors", "dim", "method")
    }
    gaps = abs(np.arange(N + 2)[:, None] - np.arange(N + 2)) / 10
    covariates = {
        "nodes": [ml.difference("age"), ml.sociality("age")],
        "nodes with gaps": [ml.difference("age"), ml.sociality("age")],
        "matrix": {"gap": gaps[:N, :N]},
        "formula": "mix(team) + difference(age) * sociality(age)",
    }
    options["covariates"] = covariates.get(case["covariates"])
    if model := case["model"] and case["model"][not case["directed"] :]:
        options |= {"weights": "auto", "signed": case["signs"], "persistence": bool(case["times"])}
    if case["weights"] == "rate" or (case["exposure"] and case["weights"] == "ordinal"):
        counted = whole.layer_names[: 4 - case["complete"]]
        options["weights"] = dict.fromkeys(counted, case["weights"])
    fit = quick_fit(whole.subset(nodes=range(N)), model, draws=40, warmup=40, **options)
    return fit, {"gap": gaps} if case["covariates"] == "matrix" else None


def run(case, folder):
    whole = data_of(case)
    fit, covariates = fit_of(case, whole)
    fit.save(folder / "fit")
    again = ml.load(folder / "fit")
    assert again.summary().equals(fit.summary())
    assert again.node_table().equals(fit.node_table())
    for text in (again.findings(), again.methods_text(), repr(again)):
        assert not re.search(r"\b(nan|inf|None)\b", text), text
    assert again.findings() == fit.findings()
    assert np.isfinite(again.edge_probabilities()).all()
    assert np.isfinite(again.likely_edges(3)["probability"]).all()
    assert again.simulate(rng=0).n_layers == whole.n_layers
    for write, read in ((again.write_graphml, nx.read_graphml), (again.write_gexf, nx.read_gexf)):
        assert len(read(*write(folder / "graph"))) == N
    again.write_explorer(folder / "explorer.html")
    again.write_report(folder / "report.html")
    if case["covariates"]:
        ml.regression_table(again).save("tex", str(folder / "table.tex"))
    if case["groups"] or case["exposure"] or case["cap"] or case["weights"] == "rate":
        with pytest.raises(ValueError, match=r"placed.*(groups|exposure|max_ties|rate)"):
            again.place(whole, covariates=covariates)
    else:
        placed = again.place(whole, covariates=covariates)
        assert np.isfinite(placed.to_numpy(dtype=float)).all()
        assert np.isfinite(placed.likely_edges(3)["probability"]).all()
        placed.attach()
        placed.plot_latent_space(ax=Figure().add_subplot())
    changed = {None: None, "matrix": {"gap": 0}}.get(case["covariates"], {"age": {0: 1.5}})
    assert np.isfinite(again.edge_probabilities(covariates=changed)).all()
    assert again.simulate(covariates=changed, rng=0).n_layers == whole.n_layers
    outcomes = ["tie", *["weight", "rate"] * any(again.weight_families.values())]
    for outcome, kind in itertools.product(outcomes, ("direct", "overall")):
        table = again.marginal_effects(outcome, kind)
        assert np.isfinite(table[["before", "after", "ratio"]]).all(axis=None)
    if case["times"]:
        forecast = again.forecast(2, covariates=changed)
        assert np.isfinite(forecast.edge_probabilities()).all()
        assert forecast.simulate(rng=0).layer_names == forecast.relations
    offered = [x for x in dir(again) if x.startswith("plot_") and x != "plot_reference"]
    offered += ["waic", "loo", "dic", "effect_types", "covariate_effects", "movers", "to_arviz"]
    offered[offered.index("plot_goodness_of_fit")] = "goodness_of_fit"
    arguments = {"goodness_of_fit": {"simulations": 5}, "plot_latent_space": {"labels": False}}
    arguments["plot_latent_space"]["arrows"] = "age"
    arguments["plot_ranks"] = {"of": "receiver" if case["directed"] else "sociality"}
    refusals = []
    for name in offered:
        try:
            getattr(again, name)(**arguments.get(name, {}))
        except ValueError as error:
            refusals.append(str(error))
    assert [x for x in refusals if not re.search(NEEDS, x)] == []
    if again.method != "map":
        for kind in ("completed", "replicated"):
            table = again.node_statistic(nx.degree, 1, kind, 0, simulations=3)
            assert np.isfinite(table).all(axis=None)
        np.testing.assert_allclose(again.variance_shares().dropna().sum(axis=1), 1)
        (share,) = again.attribute_fit("age")["share"]
        # With groups and modes, so few nodes may share a map that it would explain anything.
        assert 0 <= share <= 1 or (case["groups"] and case["modes"] and again.dim > 3)
        assert np.isfinite(again.predict_attribute("age")).all(axis=None)
    return again


@pytest.mark.parametrize("case", covering_cases(), ids=lambda x: " ".join(map(str, x.values())))
def test_it_works(case, tmp_path):
    warnings.simplefilter("ignore", UserWarning)
    run(case, tmp_path)


@pytest.mark.parametrize(("features", "words"), REFUSED)
def test_it_is_refused_by_name(features, words):
    case = {name: values[0] for name, values in FEATURES.items()} | features
    with pytest.raises(ValueError, match=words):
        fit_of(case, data_of(case))
