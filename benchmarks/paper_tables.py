"""Reruns the paper's simulation study and classifier tables, and checks model recovery.

The paper does not say how it drew its parameters; these are ml.simulate's.
"""

import warnings

import numpy as np
from common import chosen, header, models_for, row
from scipy.spatial.distance import pdist, squareform
from scipy.stats import spearmanr

import multiplex_lsm as ml
from multiplex_lsm.model.codes import DIRECTED_MODELS

N_REPLICATES = 10
# The paper's lowest and highest distance correlation over layers, and its Procrustes correlation.
PAPER_STUDY = {
    ("B1", 5): {
        "NC": (0.84, 0.87, 0.94),
        "NV": (0.85, 0.87, 0.92),
        "CC": (0.87, 0.91, 0.96),
        "CV": (0.81, 0.85, 0.90),
        "VV": (0.80, 0.83, 0.93),
    },
    ("B2", 10): {
        "NC": (0.81, 0.92, 0.85),
        "NV": (0.71, 0.88, 0.93),
        "CC": (0.83, 0.91, 0.90),
        "CV": (0.75, 0.88, 0.91),
        "VV": (0.72, 0.88, 0.90),
    },
}
PAPER_ERRORS = {50: (0.152, 0.059, 0.024), 75: (0.076, 0.030, 0.016), 100: (0.051, 0.023, 0.013)}
PAPER_ACCURACY = (0.93, 0.97, 0.97, 0.88, 0.97, 0.97, 0.95, 0.95, 0.96)


def distance_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Székely's, between two matrices whose rows are the observations."""
    a, b = (squareform(pdist(x)) for x in (first, second))
    a, b = (x - x.mean(axis=0) - x.mean(axis=1, keepdims=True) + x.mean() for x in (a, b))
    return float(np.sqrt((a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum())))


def replicate(model: str, n_layers: int, seed: int) -> np.ndarray:
    """By layer: distance correlation, receivers' and senders' Spearman, and Procrustes."""
    multiplex, truth = ml.simulate(model, n_nodes=50, n_layers=n_layers, rng=seed)
    fit = multiplex.fit_lsm(model, priors=ml.Priors.paper(), draws=500, chains=2, rng=seed)
    figures = np.full((4, n_layers), np.nan)
    figures[0] = list(
        map(distance_correlation, truth.edge_probabilities(), fit.edge_probabilities())
    )
    for place, name in ((1, "receiver"), (2, "sender")):
        if getattr(truth, name) is not None:
            pairs = zip(getattr(truth, name), getattr(fit, name), strict=True)
            figures[place] = [spearmanr(*pair).statistic for pair in pairs]
    figures[3] = fit.procrustes(truth.positions)
    return figures


def study() -> None:
    header(
        "Scenario",
        "Model",
        "Distance correlation",
        "Paper",
        "Procrustes",
        "Paper",
        "Receiver Spearman",
        "Sender Spearman",
    )
    for (scenario, n_layers), models in PAPER_STUDY.items():
        for model, (low, high, procrustes) in models.items():
            means = np.mean(
                [replicate(model, n_layers, seed) for seed in range(N_REPLICATES)], axis=0
            )
            ranks = ["" if np.isnan(x) else f"{x:.2f}" for x in means[1:3].mean(axis=1)]
            spans = [f"{means[0].min():.3f} to {means[0].max():.3f}", f"{low:.2f} to {high:.2f}"]
            row([scenario, model, *spans, f"{means[3, 0]:.3f}", f"{procrustes:.2f}", *ranks])


def classifier() -> None:
    header("n", "K", "Paper", "Linear", "Quadratic")
    accuracies = []
    for n, errors in PAPER_ERRORS.items():
        for n_layers, error in zip((3, 5, 10), errors, strict=True):
            multiplex, _ = ml.simulate("CC", n_nodes=n, n_layers=n_layers, rng=0)
            choices = [
                multiplex.select_model(classifier=kind, rng=1) for kind in ("linear", "quadratic")
            ]
            row([n, n_layers, f"{error:.3f}", *(f"{choice.error_rate:.3f}" for choice in choices)])
            accuracies.append([np.diag(choice.confusion) for choice in choices])
    header("Accuracy", *DIRECTED_MODELS)
    for name, shares in zip(
        ("Paper", "Linear", "Quadratic"),
        (PAPER_ACCURACY, *np.mean(accuracies, axis=0)),
        strict=True,
    ):
        row([name, *(f"{share:.2f}" for share in shares)])


def recovery() -> None:
    found = []
    for seed, model in enumerate(DIRECTED_MODELS * 2):
        multiplex, _ = ml.simulate(model, n_nodes=50, n_layers=5, rng=100 + seed)
        table = multiplex.compare_models(
            models_for(multiplex), draws=300, warmup=150, chains=2, rng=seed
        )
        found.append(
            [
                multiplex.select_model(simulations=500, rng=seed).best == model,
                table.index[0] == model,
            ]
        )
    header("Data sets", "Heuristic right", "WAIC right")
    row([len(found), *np.sum(found, axis=0)])


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.ConvergenceWarning)
    warnings.simplefilter("ignore", ml.DataWarning)
    parts = {"study": study, "classifier": classifier, "recovery": recovery}
    for part in chosen(__doc__, parts):
        parts[part]()
