"""The variational method: on large and sparse real networks, and at scale."""

import multiprocessing

import numpy as np
from common import chosen, header, row
from data import load
from large import timed_fit
from scipy import sparse
from scipy.sparse.linalg import svds
from sklearn.metrics import roc_auc_score
from splits import removed_edges

import multiplex_lsm as ml


def arabidopsis() -> None:
    kept, scored, ties = removed_edges("arabidopsis", 6980)
    shape = (6980, 6980)
    ends = [kept[kept[:, 0] == k, 1:] for k in range(7)]
    multiplex = ml.Multiplex([sparse.csr_array((np.ones(len(x)), tuple(x.T)), shape) for x in ends])
    out, into, (k, i, j) = multiplex.out_degrees(), multiplex.in_degrees(), scored.T
    union = sparse.csr_array((np.ones(len(kept)), tuple(kept[:, 1:].T)), shape)
    left, values, right = svds(union + union.T, 32, random_state=0)
    baselines = {
        "Layer's degree product": (out[k, i] + 0.5) * (into[k, j] + 0.5),
        "Total degree product": (out.sum(axis=0)[i] + 0.5) * (into.sum(axis=0)[j] + 0.5),
        "Spectral, 32 dimensions": (left[i] * values * right.T[j]).sum(axis=1),
    }
    header("Predictor", "AUC", "Time", "Memory", "Converged")
    fit, _, costs = timed_fit(multiplex, None)
    scores = np.zeros(len(ties))
    for layer in range(7):
        scores[k == layer] = fit.predict(scored[k == layer, 1:], layer)
    row([f"fit_lsm(), {fit.method}", f"{roc_auc_score(ties, scores):.3f}", *costs])
    for name, scores in baselines.items():
        row([name, f"{roc_auc_score(ties, scores):.3f}", "", "", ""])


def default() -> None:
    header("Data", "Nodes", "Layers", "Method", "Time", "Converged")
    for name in ("copenhagen", "pierreauger"):
        multiplex = load(name)
        fit, _, costs = timed_fit(multiplex, None)
        row([name, multiplex.n_nodes, multiplex.n_layers, fit.method, costs[0], costs[2]])


def _simulated(n: int, heavy: bool = False) -> None:
    """PP in three layers with a mean degree of 10. Heavy tails come from exponential effects."""
    rng = np.random.default_rng(0)
    effects = {x: rng.exponential(0.7, n) for x in ("sender", "receiver")} if heavy else {}
    multiplex, truth = ml.simulate(
        "PP", n_nodes=n, n_layers=3, mean_degree=10, alpha=-3 if heavy else None, rng=rng, **effects
    )
    fit, _, costs = timed_fit(multiplex, "PP", method="variational")
    highest = multiplex.out_degrees().max()
    row([f"{n:,}", f"{highest:,}", *costs, f"{fit.procrustes(truth.positions):.4f}"])


def _in_processes(*cases: tuple[int, bool]) -> None:
    header("n", "Highest degree", "Time", "Memory", "Converged", "Procrustes")
    for case in cases:
        process = multiprocessing.get_context("spawn").Process(target=_simulated, args=case)
        process.start()
        process.join()


def simulated() -> None:
    _in_processes((10_000, False), (100_000, False))


def heavy() -> None:
    _in_processes((10_000, True), (100_000, True))


def million() -> None:
    _in_processes((1_000_000, False))


if __name__ == "__main__":
    parts = {x.__name__: x for x in (arabidopsis, default, simulated, heavy, million)}
    for part in chosen(__doc__, parts):
        parts[part]()
