"""Two-mode data and ties of dislike: what their terms predict, and what they cost."""

import resource
import time

import numpy as np
import pandas as pd
from common import chosen, header, row
from data import DATA, ties_of
from splits import hidden_dyads, log_loss

import multiplex_lsm as ml
from multiplex_lsm.fitting.options import FitOptions
from multiplex_lsm.results.assessment.comparison import held_out_losses
from multiplex_lsm.results.assessment.folds import make_folds

N_SPLITS = {"sampson": 10, "rich": 3}


def _state(fit: ml.Fit) -> str:
    return fit.method + ("" if fit.converged else ", not converged")


def two_modes() -> None:
    """Beside the product of degrees: those in the layer, and those in all, at its density."""
    header("Data", "Degrees in the layer", "In all layers", "One mode", "Two modes", "Fit")
    for name in ("pollinators", "bats"):
        ties, modes = (
            ties_of(name),
            pd.read_csv(DATA / "corpus" / name / "nodes.csv")["mode"].to_numpy(),
        )
        possible = modes[:, None] != modes
        hidden = hidden_dyads(ties) & possible
        training, seen = np.where(hidden, np.nan, ties), possible & ~hidden
        density = np.nansum(training, axis=(1, 2), keepdims=True) / seen.sum((1, 2), keepdims=True)
        degrees, expected = (
            np.nansum(training, 2, keepdims=True),
            seen.sum(2, keepdims=True) * density,
        )
        rates = [
            (x + 0.5) / (y + 0.5)
            for x, y in ((degrees, expected), (degrees.sum(0), expected.sum(0)))
        ]
        guesses = [(density * x * x.swapaxes(-1, -2)).clip(max=0.95) for x in rates]
        fits = [ml.Multiplex(training, modes=x).fit_lsm(rng=0) for x in (False, modes)]
        guesses += [fit.edge_probabilities() for fit in fits]
        losses = (log_loss(ties[hidden], guess[hidden]) for guess in guesses)
        row([name, *(f"{x:.4f}" for x in losses), _state(fits[1])])


def signed() -> None:
    header("Data", "Unsigned", "Signed", "Ratio on each split", "Fit")
    for name, n_splits in N_SPLITS.items():
        ties = ties_of(name)
        losses = np.zeros((n_splits, 2))
        for seed, sign in np.ndindex(losses.shape):
            hidden = hidden_dyads(ties, seed)
            fit = ml.Multiplex(np.where(hidden, np.nan, ties)).fit_lsm(signed=bool(sign), rng=seed)
            losses[seed, sign] = log_loss(ties[hidden], fit.edge_probabilities()[hidden])
        ratios = ", ".join(f"{x:.3f}" for x in losses[:, 1] / losses[:, 0])
        row([name, *(f"{x:.4f}" for x in losses.mean(axis=0)), ratios, _state(fit)])


def bitcoin() -> None:
    """Its years as one layer. Ties are hidden by fifths, beside ten times as many other dyads."""
    rows = pd.read_csv(DATA / "corpus/bitcoin_otc/edges.csv").drop(columns="layer")
    network = ml.Multiplex.from_edgelist(rows, directed=True, negative="layer")._network
    fold = make_folds(network.observed, 5, np.random.default_rng(0), may_sample=True)[0]
    header("Signed", "Log-loss", "Of the negative layer", "Seconds")
    for sign in (False, True):
        options = FitOptions(network, {"signed": sign, "weights": False}, method="variational")
        start = time.perf_counter()
        losses = fold.weights * held_out_losses(options.posterior(None, 2), fold, 0, options.solver)
        first, seconds = len(fold.pairs[0]), time.perf_counter() - start
        means = losses.sum() / fold.weights.sum(), losses[first:].sum() / fold.weights[first:].sum()
        row([sign, *(f"{x:.6f}" for x in means), f"{seconds:.0f}"])


def cost() -> None:
    header("People by events", "Ties", "Seconds", "Peak memory", "Fit")
    for people in (2_000, 20_000):
        multiplex, _ = ml.simulate("P", modes=(people, 50), n_layers=1, alpha=-1, rng=0)
        start = time.perf_counter()
        fit = multiplex.fit_lsm(rng=0)
        seconds, peak = (
            time.perf_counter() - start,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
        )
        ties = multiplex.out_degrees().sum() // 2
        row(
            [
                f"{people:,} by 50",
                f"{ties:,}",
                f"{seconds:.0f}",
                f"{peak / 2**20:.2f} GB",
                _state(fit),
            ]
        )


if __name__ == "__main__":
    parts = {x.__name__: x for x in (cost, two_modes, signed, bitcoin)}
    for part in chosen(__doc__, parts):
        parts[part]()
