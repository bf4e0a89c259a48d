"""Saves small fits into a folder, by every method and with every option that a release has.

.ci/old_releases.py runs this under each release in turn, so it may use only what the first release
had, and must ask before it uses anything later. Beside each fit goes a JSON file of what the
release reported for it.
"""

import inspect
import json
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import multiplex_lsm as ml

N_NODES = 8
BRIEF: dict[str, dict[str, Any]] = {
    "mcmc": {"method": "mcmc", "draws": 4, "warmup": 60, "chains": 2},
    "variational": {"method": "variational", "max_iterations": 30, "chains": 1},
    "map": {"method": "map", "max_iterations": 30},
}
# Only a whole run corrects a variational fit, or builds bridges between modes. A few cases get one.
WHOLE: dict[str, dict[str, Any]] = {
    "whole_mcmc": {"method": "mcmc"},
    "whole_variational": {"method": "variational"},
    "whole_map": {"method": "map"},
}
WITH_WHOLE_RUNS = ("N", "covariates", "default", "clusters", "own_maps", "signed_waves")
REPORTED = ("alpha", "beta", "coefficients", "sender", "receiver", "sociality", "reciprocity")
REPORTED += ("bond_strength", "weight_slope", "position_sharing", "persistence")
WITH_FIGURES = ("covariates", "node_covariates", "relations")  # since figures are slow
Case = tuple[str, dict[str, Any], dict[str, Any]]


def graphs(kind: str) -> dict[str, nx.Graph]:
    """Three layers, whose weights are counts, ratings and amounts unless the kind says more."""
    rng, layers = np.random.default_rng(0), {}
    nodes = ["Ä", 7, (1, "b"), *"defgh"]
    for name in ("calls", "trust", "trade"):
        graph = layers[name] = nx.Graph() if kind == "undirected" else nx.DiGraph()
        for i, node in enumerate(nodes):
            graph.add_node(node, age=20.0 + i**2, team="xyz"[i % 3], side=i % 2)
            graph.nodes[node].update({"born": 1990 - 3 * i} if i else {})
        density = 1 if (kind, name) == ("complete", "trade") else 0.45
        for i, j in np.argwhere(rng.random((N_NODES, N_NODES)) < density):
            weight = rng.lognormal() if name == "trade" else int(rng.integers(1, 4))
            if i != j and (kind != "two modes" or (i + j) % 2):
                sign = -1 if kind == "signed" and (i + j) % 3 == 0 else 1
                graph.add_edge(nodes[i], nodes[j], weight=sign * weight)
    if kind == "absent":
        layers["trust"].remove_node("h")
    return layers


def cases() -> Iterator[Case]:
    """Each has a name, the options of Multiplex and those of fit_lsm."""
    rng = np.random.default_rng(1)
    matrix, by_layer = rng.random((N_NODES, N_NODES)), rng.random((3, N_NODES, N_NODES))
    plain = {"x": matrix, "y": by_layer, "team": ml.same("team"), "age": ml.difference("age")}
    for model in ("NN", "CN", "NC", "CC", "VN", "NV", "VC", "CV", "VV", "PP", "PN", "NP"):
        yield model, {}, {"model": model}
    for model in "NCVP":
        yield model, {"kind": "undirected"}, {"model": model}
    yield "auto", {"kind": "undirected"}, {"model": "auto"}
    yield "dims", {}, {"model": "CN", "dim": [1, 3]}
    yield "covariates", {}, {"model": "CV", "covariates": plain, "reference_layer": "trust"}
    yield "paper", {}, {"model": "CC", "covariates": plain, "priors": ml.Priors.paper()}
    yield "priors", {}, {"model": "NN", "priors": ml.Priors(alpha_m=1, position_variance=2)}
    yield "thin", {}, {"model": "VN", "thin": 2, "dim": 1}
    yield "matrices", {"kind": "matrices"}, {"model": "CN"}
    unseen = {"kind": "absent", "absent": "missing", "missing": {"calls": [("d", "e")]}}
    yield "missing", unseen, {"model": "NV"}
    yield "threshold", {"weight": "weight", "threshold": 1}, {"model": "NN"}
    if not hasattr(ml, "sender"):
        return
    of_nodes = [ml.sender("age", by_layer=True), ml.receiver("team"), ml.sociality("side")]
    families = {"calls": "count", "trust": "ordinal", "trade": "lognormal"}
    yield "default", {}, {}
    yield "default_undirected", {"kind": "undirected"}, {}
    yield "one_layer", {"kind": "one layer"}, {}
    yield "default_missing", unseen, {"covariates": plain}
    yield "node_covariates", {}, {"covariates": of_nodes}
    yield "gaps", {}, {"covariates": [ml.difference("born"), ml.sender("born")]}
    yield "families", {}, {"weights": families}
    yield (
        "paper_and_terms",
        {},
        {"model": "CV", "reciprocity": True, "bonds": True, "weights": True},
    )
    yield "weights_alone", {"kind": "complete"}, {}
    yield "codes", {"missing_values": [3]}, {}
    yield "clusters", {}, {"clusters": 2}
    yield "clusters_covariates", {}, {"clusters": 2, "covariates": plain}
    yield "clusters_auto", {"kind": "undirected"}, {"clusters": "auto"}
    yield "dim_auto", {}, {"dim": "auto", "weights": False}
    yield "factors", {}, {"factors": 2}
    yield "factors_auto", {"kind": "undirected"}, {"factors": "auto"}
    yield "own_maps", {}, {"layer_positions": True}
    yield "own_maps_clusters", {}, {"model": "NN", "layer_positions": True, "clusters": 2}
    yield "two_modes", {"kind": "two modes", "modes": "side"}, {}
    yield "signed", {"kind": "signed", "negative": "layer"}, {}
    yield "waves", {"times": [2001, 2002, 2004.5]}, {}
    dated = {"times": [date(2024, month, 1) for month in (1, 1, 2)], "relations": list("aba")}
    yield "relations", dated, {"layer_positions": True}
    yield "signed_waves", {"kind": "signed", "negative": "layer", "times": [1, 2, 3]}, {}
    if not hasattr(ml.Fit, "mixing_table"):
        return
    formula = "log(x) * difference(born) + mix(side) + sender(team) + sender(age):sender(side)"
    yield "formula", {"dyads": {"x": matrix}}, {"covariates": formula + " + layer(trust)"}
    formula = "lag(shared_partners() + y) + sender(age)"
    yield "lags", {"dyads": {"y": by_layer}, "times": [1, 2, 3]}, {"covariates": formula}
    yield "design", {"kind": "design"}, {"covariates": "same(side) + sender(age)"}
    yield (
        "rates",
        {"exposure": np.exp(matrix)},
        {"covariates": "same(side)", "weights": {"calls": "auto"}},
    )


def in_groups(layers: dict[str, Any]) -> ml.Multiplex:
    """Keep the ties that every part of a design allows."""
    nodes = list(layers["calls"])
    room = {node: ("north", "south")[2 * place // len(nodes)] for place, node in enumerate(nodes)}
    impossible = [(nodes[1], nodes[2])]
    for graph in layers.values():
        graph.remove_edges_from([(i, j) for i, j in graph.edges if room[i] != room[j]])
        graph.remove_edges_from([*impossible, *graph.out_edges(nodes[0])])
        graph.remove_edges_from([x for node in graph for x in list(graph.out_edges(node))[2:]])
    return ml.Multiplex(
        layers, groups=room, impossible=impossible, nonrespondents=nodes[:1], max_ties=2
    )


def multiplex(kind: str = "", **options: Any) -> ml.Multiplex:
    layers: Any = graphs(kind)
    if kind == "design":
        return in_groups(layers)
    if kind == "matrices":
        layers = [nx.to_numpy_array(graph) for graph in layers.values()]
    return ml.Multiplex(layers["calls"] if kind == "one layer" else layers, **options)


def use(fit: ml.Fit, folder: Path, with_figures: bool) -> None:
    """Call every method that can be called, since one may leave something cached to be saved."""
    pairs, layer = [tuple(fit.multiplex.nodes[:2])], fit.multiplex.layer_names[0]
    known = {"pairs": pairs, "layer": layer, "path": folder / "out", "draws": 2, "simulations": 2}
    known["reference"] = np.eye(N_NODES, 2)
    for name in dir(fit):
        if name.startswith("_") or (
            name.startswith(("plot_", "write_report")) and not with_figures
        ):
            continue
        with suppress(ValueError, KeyError):  # the fit lacks the term, or an argument is unknown
            if callable(member := getattr(fit, name)):
                wanted = inspect.signature(member).parameters.values()
                needed = [x.name for x in wanted if x.default is x.empty or x.name in known]
                member(**{argument: known[argument] for argument in needed})
        plt.close("all")


def save(fit: ml.Fit, path: Path) -> None:
    fit.save(path.with_suffix(".lsm"))
    found = {x: getattr(fit, x) for x in REPORTED if getattr(fit, x, None) is not None}
    found["probabilities"] = fit.edge_probabilities()[0, 0]
    found = {name: np.ravel(values)[:4].round(8).tolist() for name, values in found.items()}
    path.with_suffix(".json").write_text(json.dumps(found))


def main(folder: Path) -> None:
    for method, effort in (BRIEF | WHOLE).items():
        for name, reading, options in cases():
            is_done = (folder / f"{method}_{name}_reloaded.json").exists()
            if is_done or (method in WHOLE and name not in WITH_WHOLE_RUNS):
                continue
            try:
                fit = multiplex(**reading).fit_lsm(rng=0, **effort, **options)
            except (TypeError, ValueError) as error:
                print(f"Not in this release: {method} {name} ({str(error)[:70]})")
                continue
            save(fit, folder / f"{method}_{name}")
            with tempfile.TemporaryDirectory() as scratch:
                use(fit, Path(scratch), with_figures=name in WITH_FIGURES)
            save(fit, folder / f"{method}_{name}_used")
            save(ml.load(folder / f"{method}_{name}.lsm"), folder / f"{method}_{name}_reloaded")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    plt.switch_backend("Agg")
    main(Path(sys.argv[1]))
