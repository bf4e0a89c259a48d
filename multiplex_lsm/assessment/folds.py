"""Splits the observed dyads for cross-validation, and scores predictions of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._machine import require_memory
from .._types import Floats, Ints
from ..model.observed import Observed

FLOOR = 1e-12  # on probabilities, so that one confident miss is not an infinite loss


@dataclass(frozen=True, eq=False)
class Fold:
    """The data with some dyads hidden; those dyads by layer; their ties, end to end."""

    training: Observed
    pairs: list[Ints]
    ties: Floats


def make_folds(observed: Observed, n_folds: int, rng: np.random.Generator) -> Iterator[Fold]:
    """Every observed dyad is in one fold, and each layer's edges are shared out evenly."""
    n = observed.n_nodes
    require_memory(
        (32.0 * observed.n_layers + 24) * n**2,
        f"Cross-validation on {n:,} nodes",
        "Take a subset of the nodes.",
    )
    layers = []
    for layer in range(observed.n_layers):
        dense = observed.dense_layer(layer)
        dense[np.eye(n, dtype=bool) if observed.directed else np.tri(n, dtype=bool)] = np.nan
        pairs = np.vstack([rng.permutation(np.argwhere(dense == tie)) for tie in (1, 0)])
        layers.append((pairs, dense[pairs[:, 0], pairs[:, 1]]))
    for fold in range(n_folds):
        hidden = [pairs[fold::n_folds] for pairs, _ in layers]
        ties = np.concatenate([ties[fold::n_folds] for _, ties in layers])
        yield Fold(observed.hide(hidden), hidden, ties)


def log_losses(ties: Floats, probabilities: Floats) -> Floats:
    return -np.log(np.maximum(np.where(ties == 1, probabilities, 1 - probabilities), FLOOR))


def auc(ties: Floats, scores: Floats) -> float:
    from sklearn.metrics import roc_auc_score

    return float(roc_auc_score(ties, scores)) if 0 < ties.mean() < 1 else np.nan
