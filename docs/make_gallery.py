"""Draws the figures of docs/gallery.md, from the FAO files in the folder that is given."""

import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from playwright.sync_api import sync_playwright

import multiplex_lsm as ml

IMAGES = Path(__file__).with_name("images")


def main(folder: str) -> None:
    fruit = ml.datasets.fao_fruit(folder)
    fit, varying = fruit.fit_lsm("CN", rng=0), fruit.fit_lsm("VN", rng=0, attach=False)
    some = ["Grapes", "Apples", "Bananas", "Plantains"]
    checks = fit.goodness_of_fit(rng=0)
    simulated, truth = ml.simulate("CC", n_nodes=30, rng=0)
    recovered = simulated.fit_lsm("auto", rng=0)
    sds = {"sender_shared": [1, 1.2, 0, 0.8], "sender_own": [0, 0, 0, 1], "receiver_shared": 1}
    families = ["lognormal", "count", "ordinal", None]
    weighted, _ = ml.simulate("PP", n_nodes=70, n_layers=4, weights=families, rng=0, **sds)
    pooled = weighted.fit_lsm("PP", weights=dict(enumerate(families)), rng=0)
    grouped = ml.simulate("N", n_nodes=48, n_layers=3, clusters=4, cluster_separation=5, rng=0)[0]
    clustered = grouped.fit_lsm("N", clusters="auto", rng=0)
    labelled = ml.simulate("PP", n_nodes=50, rng=0)
    side = labelled[1].positions[:, 0] > 0
    covariates = {
        "same side": side[:, None] == side,
        "noise": np.random.default_rng(0).normal(size=(50, 50)),
    }
    explained = labelled[0].fit_lsm(covariates=covariates, rng=0)
    parted = ml.simulate("PP", n_layers=4, position_sharing=[1, 0.97, 0.85, 0.2], rng=0)
    own = parted[0].fit_lsm(layer_positions=True, rng=0)
    waves = ml.simulate("PP", n_nodes=30, n_layers=6, position_memory=0.93, rng=0)[0].fit_lsm(rng=0)
    placed = simulated.subset(nodes=range(26)).fit_lsm(rng=0, attach=False).place(simulated)
    figures = {
        "latent_space": fit.plot_latent_space,
        "highlight": lambda: fit.plot_latent_space(highlight="NZL"),
        "uncertainty": lambda: fit.plot_latent_space(
            uncertainty=True, labels=["KAZ", "KWT", "ARE", "NZL"]
        ),
        "layers": fit.plot_layers,
        "effects": fit.plot_effects,
        "effect_vs_degree": fit.plot_effect_vs_degree,
        "effect_map": varying.plot_effect_map,
        "layer_parameters": fit.plot_layer_parameters,
        "probability_curves": fit.plot_probability_curves,
        "degree_pairs": lambda: fruit.plot_degree_pairs(layers=some),
        "goodness_of_fit": lambda: fit.plot_goodness_of_fit(checks[checks.layer.isin(some)]),
        "covariate_effects": explained.plot_covariate_effects,
        "mixing": lambda: firm().fit_lsm(covariates="mix(rank)", rng=0).plot_mixing(),
        "ranks": lambda: pooled.plot_ranks("sender"),
        "variance_shares": pooled.plot_variance_shares,
        "arrows": lambda: with_arrows(simulated, truth.positions),
        "effect_types": pooled.plot_effect_types,
        "weights": pooled.plot_weights,
        "coclustering": clustered.plot_coclustering,
        "cluster_counts": clustered.plot_cluster_counts,
        "own_maps": lambda: own.plot_layers(color=parted[1].positions[:, 0]),
        "layer_similarity": own.plot_layer_similarity,
        "factors": lambda: food_web().fit_lsm(factors=2, rng=0).plot_factors(color="level"),
        "paths": waves.plot_paths,
        "newcomers": placed.plot_latent_space,
        "traces": recovered.plot_traces,
        "reference": lambda: recovered.plot_reference(truth.positions),
        "comparison": lambda: ml.plot_comparison(recovered.comparison),
    }
    IMAGES.mkdir(exist_ok=True)
    for name, draw in figures.items():
        path = IMAGES / f"{name}.png"
        draw().figure.savefig(path, dpi=110 if name == "latent_space" else 80)
        plt.close("all")
    photograph(fit)


def with_arrows(multiplex: ml.Multiplex, places: np.ndarray) -> plt.Axes:
    noise = np.random.default_rng(0).normal(size=(2, len(places)))
    sides = np.where(places[:, 1] > 0, "north", "south")
    for name, values in {
        "age": places[:, 0] + noise[0] / 2,
        "side": sides,
        "luck": noise[1],
    }.items():
        nx.set_node_attributes(multiplex.graphs[0], dict(enumerate(values.tolist())), name)
    fit = ml.Multiplex(multiplex.graphs).fit_lsm(rng=0)
    return fit.plot_latent_space(color="side", arrows=["age", "side", "luck"], labels=False)


def food_web() -> ml.Multiplex:
    """Each of three made-up levels eats the next."""
    levels = np.arange(48) % 3
    log_odds = -3 + 4 * ((levels[:, None] + 1) % 3 == levels)
    ties = np.random.default_rng(0).logistic(size=log_odds.shape) < log_odds
    graph = nx.DiGraph(ties & ~np.eye(48, dtype=bool))
    nx.set_node_attributes(graph, dict(enumerate(np.array(list("abc"))[levels].tolist())), "level")
    return ml.Multiplex(graph)


def firm() -> ml.Multiplex:
    """A made-up firm, in which advice is sought upwards and friends are of one rank."""
    rng, ranks = np.random.default_rng(0), np.arange(60) % 3
    z, rise = rng.normal(0, 0.7, (60, 2)), ranks - ranks[:, None]
    log_odds = np.array([rise, 1.5 * (rise == 0)]) - 0.5 - ((z[:, None] - z) ** 2).sum(axis=2)
    ties = (rng.logistic(size=log_odds.shape) < log_odds) & ~np.eye(60, dtype=bool)
    graphs = dict(zip(("advice", "friendship"), map(nx.DiGraph, ties), strict=True))
    names = np.array(["assistant", "associate", "partner"])[ranks].tolist()
    nx.set_node_attributes(graphs["advice"], dict(enumerate(names)), "rank")
    return ml.Multiplex(graphs)


def photograph(fit: ml.Fit) -> None:
    """The explorer, in Chromium."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        fit.write_explorer(path := Path(folder, "fruit.html"), title="Trade in ten fruits")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1150, "height": 680})
        page.goto(path.as_uri())
        page.fill("#search", "NZL")
        page.press("#search", "Enter")
        page.wait_for_selector("body[aria-busy=false]")
        page.screenshot(path=IMAGES / "explorer.png")


if __name__ == "__main__":
    main(sys.argv[1])
