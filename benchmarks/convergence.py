"""Convergence of default fits, judged by ArviZ rather than by the package's own diagnostics.

"seeds" fits the fruit multiplex, CN, with ten seeds under each prior. A data set's name fits
every model to it.
"""

import time
import warnings

import numpy as np
from arviz_stats.base import array_stats
from common import chosen, header, models_for, row
from data import load

import multiplex_lsm as ml

DATA_SETS = ("vickers", "lazega", "aucs", "kapferer", "sampson", "ckm")
COLUMNS = ("R-hat", "ESS", "Effects' R-hat", "Distances' R-hat", "Spread of chains", "Seconds")
MAX_PAIRS = 2016  # all of fruit's; beyond that a sample, and the fit's own worst


def varying(*arrays: np.ndarray) -> np.ndarray:
    columns = np.concatenate([a.reshape(*a.shape[:2], -1) for a in arrays], axis=2)
    return columns[..., np.ptp(columns, axis=(0, 1)) > 0]


def worst_rhat(columns: np.ndarray) -> float:
    return float(array_stats.rhat(columns, chain_axis=0, draw_axis=1).max())


def measure(multiplex: ml.Multiplex, model: str, **options: object) -> tuple[ml.Fit, list[float]]:
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ml.ConvergenceWarning)
        fit = multiplex.fit_lsm(model, attach=False, **options)
    seconds, draws = time.perf_counter() - start, fit.draws

    overall = varying(draws["alpha"], draws["beta"], draws["log_likelihood"])
    names = [name for name in ("sender", "receiver", "sociality") if name in draws]
    effects = [draws[name] if "V" in model else draws[name][:, :, 0] for name in names]
    pairs = np.random.default_rng(0).permutation(
        np.transpose(np.triu_indices(multiplex.n_nodes, 1))
    )
    i, j = pairs[:MAX_PAIRS].T
    distances = np.linalg.norm(draws["positions"][:, :, i] - draws["positions"][:, :, j], axis=3)
    own_worst = fit.diagnostics().filter(like="distance[", axis=0).r_hat.max()
    return fit, [
        worst_rhat(overall),
        array_stats.ess(overall, chain_axis=0, draw_axis=1).min(),
        worst_rhat(varying(*effects)) if effects else np.nan,
        max(worst_rhat(distances), own_worst),
        np.ptp(draws["log_likelihood"].mean(axis=1)),
        seconds,
    ]


def formatted(figures: list[float]) -> list[str]:
    digits = (3, 0, 3, 3, 1, 1)
    return ["" if np.isnan(x) else f"{x:,.{d}f}" for x, d in zip(figures, digits, strict=True)]


def seeds() -> None:
    fruit = load("fruit")
    header("Priors", "Converged", "Chains' mean log-likelihood", *COLUMNS, "Median seconds")
    for priors in (ml.Priors.paper(), ml.Priors()):
        runs = [measure(fruit, "CN", priors=priors, rng=seed) for seed in range(10)]
        levels = np.array([fit.draws["log_likelihood"].mean(axis=1) for fit, _ in runs])
        table = np.array([figures for _, figures in runs])
        worst = table.max(axis=0)
        worst[1] = table[:, 1].min()
        converged = f"{sum(fit.converged for fit, _ in runs)} of 10"
        span = f"{levels.min():,.1f} to {levels.max():,.1f}"
        row([priors, converged, span, *formatted(worst), f"{np.median(table[:, -1]):.1f}"])


def main() -> None:
    parts = chosen(__doc__, ("seeds", *DATA_SETS))
    if "seeds" in parts:
        seeds()
    header("Data", "Model", "Converged", *COLUMNS)
    for name in (part for part in parts if part != "seeds"):
        multiplex = load(name)
        for model in models_for(multiplex):
            fit, figures = measure(multiplex, model, rng=0)
            row([name, model, "yes" if fit.converged else "**no**", *formatted(figures)])


if __name__ == "__main__":
    main()
