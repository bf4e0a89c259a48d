"""Which dyads the benchmarks hold out, and how their predictions are scored."""

import numpy as np
from data import DATA

HELD_OUT, FLOOR, OTHERS_PER_EDGE = 0.2, 1e-6, 10


def hidden_dyads(ties: np.ndarray, seed: int = 0) -> np.ndarray:
    """A (K, n, n) mask. An undirected pair is hidden both ways."""
    chosen = np.random.default_rng(seed).random(ties.shape) < HELD_OUT
    above, below = np.triu(chosen, 1), np.tril(chosen, -1)
    is_undirected = np.array_equal(ties, ties.swapaxes(1, 2), equal_nan=True)
    return (above | (above.swapaxes(1, 2) if is_undirected else below)) & ~np.isnan(ties)


def log_loss(ties: np.ndarray, chances: np.ndarray) -> float:
    of_outcomes = np.where(ties == 1, chances, 1 - chances)
    return float(-np.log(of_outcomes.clip(FLOOR, 1 - FLOOR)).mean())


def removed_edges(name: str, n_nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a large network, as (layer, source, target) rows: the edges that are kept; the rest,
    followed by random dyads of the same layers; and which of the latter rows are edges."""
    (path,), rng = (DATA / name).glob("*.edges"), np.random.default_rng(0)
    edges = np.unique(np.loadtxt(path, int, usecols=range(3)) - 1, axis=0)
    edges = edges[edges[:, 1] != edges[:, 2]]
    is_removed = rng.random(len(edges)) < HELD_OUT
    others = edges[is_removed].repeat(OTHERS_PER_EDGE, axis=0)
    others[:, 1:] = rng.integers(n_nodes, size=(len(others), 2))
    scored = np.vstack([edges[is_removed], others[others[:, 1] != others[:, 2]]])
    return edges[~is_removed], scored, np.arange(len(scored)) < is_removed.sum()
