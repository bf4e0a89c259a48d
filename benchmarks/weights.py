"""Weighted ties: held-out weights beside a regression on strengths, and what weights cost."""

import time
import warnings

import numpy as np
from common import chosen, header, row
from data import load
from splits import hidden_dyads

import multiplex_lsm as ml


def strength_regression(training: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """One layer's log weights, by least squares on the logs of both ends' training strengths."""
    known = np.nan_to_num(training)
    sent, received = np.log1p(known.sum(axis=1)), np.log1p(known.sum(axis=0))

    def design(ends: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(ends)), sent[ends[:, 0]], received[ends[:, 1]]])

    ties = np.argwhere(known)
    return design(pairs) @ np.linalg.lstsq(design(ties), np.log(known[tuple(ties.T)]))[0]


def held_out() -> None:
    """The error is the root mean square of the log weights' about the predictive median."""
    header("Data", "Families", "Error", "Regression's", "Ratio", "Coverage", "Converged")
    for name in ("agri_trade", "icews", "primaryschool"):
        weights = load(name).weights()
        hidden = hidden_dyads(weights)
        training = np.where(hidden, np.nan, weights)
        fit, errors, covered = ml.Multiplex(training).fit_lsm(rng=0), [], []
        for k, layer in enumerate(weights):
            pairs = np.argwhere(hidden[k] & (layer > 0))
            truth, found = layer[tuple(pairs.T)], fit.predict_weights(pairs, k)
            guesses = [np.log(found["median"]), strength_regression(training[k], pairs)]
            errors.append(np.array(guesses) - np.log(truth))
            covered += list((found["2.5%"] <= truth) & (truth <= found["97.5%"]))
        ours, theirs = np.sqrt((np.hstack(errors) ** 2).mean(axis=1))
        families = ", ".join(sorted(set(map(str, fit.weight_families.values()))))
        figures = (f"{x:.3f}" for x in (ours, theirs, ours / theirs, np.mean(covered)))
        row([name, families, *figures, fit.converged])


def speed() -> None:
    header("Data", "Ties", "Binary", "Weighted", "Ratio")
    for name in ("dutchcollege", "primaryschool", "icews", "agri_trade"):
        multiplex, seconds, cells = load(name), [], []
        for weights in (False, "auto"):
            start = time.perf_counter()
            converged = multiplex.fit_lsm(weights=weights, rng=0).converged
            seconds.append(time.perf_counter() - start)
            cells.append(f"{seconds[-1]:.0f} s" + ("" if converged else ", not converged"))
        n_ties = multiplex.out_degrees().sum() // (1 if multiplex.directed else 2)
        row([name, f"{n_ties:,}", *cells, f"{seconds[1] / seconds[0]:.2f}"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.ConvergenceWarning)
    parts = {part.__name__: part for part in (held_out, speed)}
    for part in chosen(__doc__, parts):
        parts[part]()
