"""Five-fold held-out AUC and log-loss, against baselines.

The model is chosen by WAIC on the first fold's training data. graspologic needs an older NumPy:
install it elsewhere and set MASE_PYTHON to that interpreter, or its column is left empty.
"""

import os
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import chosen, header, load, row

import multiplex_lsm as ml
from multiplex_lsm.assessment.folds import Fold, auc, log_losses, make_folds

DATA_SETS = ("fruit", "lazega", "vickers", "aucs", "ckm")
SHORT = {"draws": 250, "warmup": 150, "chains": 2, "rng": 0}
CLIP = 1e-3  # baselines can give 0 or 1, and must not be ruined by it


def degree_product(ties: np.ndarray) -> np.ndarray:
    seen = ~np.isnan(ties)
    out, into = (
        (np.nansum(ties, axis=a, keepdims=True) + 0.5) / (seen.sum(axis=a, keepdims=True) + 1)
        for a in (2, 1)
    )
    return out * into / np.nanmean(ties, axis=(1, 2), keepdims=True)


def other_layers(ties: np.ndarray) -> np.ndarray:
    """A layer's rate of ties among dyads with as many ties, and as many seen, in the others."""
    result = np.empty(ties.shape)
    for k, layer in enumerate(ties):
        others = np.delete(ties, k, axis=0)
        groups = (np.nansum(others, axis=0) * len(ties) + np.isnan(others).sum(axis=0)).astype(int)
        seen, size = ~np.isnan(layer), groups.max() + 1
        hits, counts = (np.bincount(groups[seen], weights, size) for weights in (layer[seen], None))
        result[k] = ((hits + np.nanmean(layer)) / (counts + 1))[groups]
    return result


def mase(training: list[np.ndarray]) -> list[np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "ties.npy"), Path(folder, "scores.npy")
        np.save(given, training)
        subprocess.run(
            [os.environ["MASE_PYTHON"], Path(__file__).with_name("mase.py"), given, made],
            check=True,
        )
        return list(np.load(made))


def score(folds: list[Fold], predictions: list[np.ndarray], clip: float = 0) -> tuple[float, float]:
    ties = np.concatenate([fold.ties for fold in folds])
    held_out = np.concatenate(
        [
            layer[tuple(pairs.T)]
            for fold, dense in zip(folds, predictions, strict=True)
            for layer, pairs in zip(dense, fold.pairs, strict=True)
        ]
    )
    return auc(ties, held_out, np.ones(len(ties))), log_losses(
        ties, held_out.clip(clip, 1 - clip)
    ).mean()


def main() -> None:
    names = chosen(__doc__, DATA_SETS)
    header(
        "Data",
        "Model",
        "Default priors",
        "Paper's priors",
        "Degree product",
        "Other layers",
        "MASE",
    )
    for name in names:
        whole = load(name)
        folds = make_folds(whole._network.observed, 5, np.random.default_rng(0))
        training = [fold.training.dense() for fold in folds]
        parts = [ml.Multiplex(ties, directed=whole.directed) for ties in training]
        model = parts[0].compare_models(**SHORT).index[0]
        results = [
            score(
                folds,
                [
                    part.fit_lsm(model, priors=priors, **SHORT).edge_probabilities()
                    for part in parts
                ],
            )
            for priors in (ml.Priors(), ml.Priors.paper())
        ]
        results += [
            score(folds, list(map(rule, training)), CLIP) for rule in (degree_product, other_layers)
        ]
        if "MASE_PYTHON" in os.environ:  # in whichever dimension turns out best
            results.append(max(score(folds, list(each), CLIP) for each in mase(training)))
        row([name, model, *(f"{area:.3f}, {loss:.4f}" for area, loss in results)])


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.ConvergenceWarning)
    main()
