"""Draws the figures of docs/gallery.md, from the FAO files in the folder that is given."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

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
    figures = {
        "latent_space": fit.plot_latent_space,
        "highlight": lambda: fit.plot_latent_space(highlight="NZL"),
        "uncertainty": lambda: fit.plot_latent_space(
            uncertainty=True, edges=False, labels=["KAZ", "KWT", "ARE", "NZL"]
        ),
        "layers": fit.plot_layers,
        "effects": fit.plot_effects,
        "effect_vs_degree": fit.plot_effect_vs_degree,
        "effect_map": varying.plot_effect_map,
        "layer_parameters": fit.plot_layer_parameters,
        "probability_curves": fit.plot_probability_curves,
        "degree_pairs": lambda: fruit.plot_degree_pairs(layers=some),
        "goodness_of_fit": lambda: fit.plot_goodness_of_fit(checks[checks.layer.isin(some)]),
        "effect_types": pooled.plot_effect_types,
        "weights": pooled.plot_weights,
        "traces": recovered.plot_traces,
        "reference": lambda: recovered.plot_reference(truth.positions),
        "comparison": lambda: ml.plot_comparison(recovered.comparison),
    }
    IMAGES.mkdir(exist_ok=True)
    for name, draw in figures.items():
        path = IMAGES / f"{name}.png"
        draw().figure.savefig(path, dpi=110 if name == "latent_space" else 80)
        plt.close("all")


if __name__ == "__main__":
    main(sys.argv[1])
