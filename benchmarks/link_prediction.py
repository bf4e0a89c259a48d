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
from baselines import CLIP, degree_product, other_layers
from common import chosen, header, models_for, row
from data import load

import multiplex_lsm as ml
from multiplex_lsm.results.assessment.folds import Fold, auc, log_losses, make_folds

DATA_SETS = ("fruit", "lazega", "vickers", "aucs", "ckm")
SHORT = {"draws": 250, "warmup": 150, "chains": 2, "rng": 0}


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
        model = parts[0].compare_models(models_for(parts[0]), **SHORT).index[0]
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
