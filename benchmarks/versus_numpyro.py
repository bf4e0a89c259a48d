"""Effective draws a second against NumPyro's NUTS, side by side on one core.

The measure is the smallest bulk ESS, by ArviZ, over the free alphas and betas, divided by the
wall time of the whole call. Needs the benchmark extra.
"""

import os
import time

if hasattr(os, "sched_setaffinity"):  # before JAX and BLAS count the cores
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import numpy as np
import numpyro_model
from arviz_stats.base import array_stats
from common import chosen, header, load, row

import multiplex_lsm as ml

# name: (data, model, priors, NumPyro's chains and draws, with half as much warm-up)
CASES = {
    "fruit-CN-paper": ("fruit", "CN", ml.Priors.paper(), 2, 1000),
    "fruit-CN-default": ("fruit", "CN", ml.Priors(), 2, 1000),
    "fruit-VV-paper": ("fruit", "VV", ml.Priors.paper(), 2, 1000),
    "fruit-recommended": ("fruit", None, ml.Priors(), 1, 600),
    "simulated-500-CN": ("simulated", "CN", ml.Priors(), 1, 300),
}


def free_columns(draws: dict[str, np.ndarray]) -> np.ndarray:
    columns = np.concatenate([draws["alpha"], draws["beta"]], axis=2).astype(float)
    return columns[..., np.ptp(columns, axis=(0, 1)) > 0]


def main() -> None:
    cases = chosen(__doc__, CASES)
    header(
        "Case", "Our ESS", "Seconds", "NumPyro's ESS", "Seconds", "Ratio", "Largest gap in means"
    )
    for name in cases:
        data, model, priors, chains, draws = CASES[name]
        multiplex = ml.simulate(model, n_nodes=500, rng=0)[0] if data == "simulated" else load(data)
        times = [time.perf_counter()]
        fit = multiplex.fit_lsm(model, priors=priors, cores=1, rng=0)
        times.append(time.perf_counter())
        other = numpyro_model.sample(multiplex, model, priors, fit.positions, chains, draws)
        times.append(time.perf_counter())

        ours, theirs = free_columns(fit.draws), free_columns(other)
        sizes = [array_stats.ess(x, chain_axis=0, draw_axis=1).min() for x in (ours, theirs)]
        seconds = np.diff(times)
        speeds = sizes / seconds
        gap = np.abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / ours.std(axis=(0, 1))
        figures = [
            f"{x:,.{d}f}"
            for pair in zip(sizes, seconds, strict=True)
            for x, d in zip(pair, (0, 1), strict=True)
        ]
        row([name, *figures, f"{speeds[0] / speeds[1]:.0f}", f"{gap.max():.2f} sd"])


if __name__ == "__main__":
    main()
