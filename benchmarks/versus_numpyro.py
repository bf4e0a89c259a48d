"""Effective draws a second against NumPyro's and nutpie's NUTS, side by side on one core.

The measure is the smallest bulk ESS, by ArviZ, over the free alphas and betas, divided by the
wall time of the whole call. Ours is the total of four seeds, two before the peer's run and two
after it, so that a drift in the machine's speed falls on both. Needs the benchmark extra.
"""

import os
import time

if hasattr(os, "sched_setaffinity"):  # before JAX and BLAS count the cores
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import numpy as np
import numpyro_model
from arviz_stats.base import array_stats
from common import chosen, header, row
from data import load

import multiplex_lsm as ml

# name: (data, model, priors, the peer's chains and draws, with half as much warm-up)
CASES = {
    "fruit-CN-paper": ("fruit", "CN", ml.Priors.paper(), 2, 1000),
    "fruit-CN-paper-nutpie": ("fruit", "CN", ml.Priors.paper(), 2, 1000),
    "fruit-VV-paper": ("fruit", "VV", ml.Priors.paper(), 2, 1000),
    "fruit-recommended": ("fruit", None, ml.Priors(), 1, 600),
    "simulated-500-CN": ("simulated", "CN", ml.Priors(), 1, 300),
}


def free_columns(draws: dict[str, np.ndarray]) -> np.ndarray:
    columns = np.concatenate([draws["alpha"], draws["beta"]], axis=2).astype(float)
    return columns[..., np.ptp(columns, axis=(0, 1)) > 0]


def smallest_ess(columns: np.ndarray) -> float:
    return array_stats.ess(columns, chain_axis=0, draw_axis=1).min()


def compare(name: str) -> None:
    data, model, priors, chains, draws = CASES[name]
    multiplex = ml.simulate(model, n_nodes=500, rng=0)[0] if data == "simulated" else load(data)
    peer = numpyro_model.sample_with_nutpie if "nutpie" in name else numpyro_model.sample
    fits, ours = [], np.zeros(2)
    for seed in range(4):
        if seed == 2:
            start = time.perf_counter()
            other = free_columns(peer(multiplex, model, priors, fits[0].positions, chains, draws))
            theirs = time.perf_counter() - start, smallest_ess(other)
        start = time.perf_counter()
        fits.append(multiplex.fit_lsm(model, priors=priors, cores=1, rng=seed))
        ours += time.perf_counter() - start, smallest_ess(free_columns(fits[-1].draws))
    own = np.concatenate([free_columns(fit.draws) for fit in fits], axis=1)
    gap = np.abs(own.mean(axis=(0, 1)) - other.mean(axis=(0, 1))) / own.std(axis=(0, 1))
    figures = [
        x for seconds, size in (ours / 4, theirs) for x in (f"{size:,.0f}", f"{seconds:.1f}")
    ]
    ratio = ours[1] / ours[0] / (theirs[1] / theirs[0])
    converged = sum(fit.converged for fit in fits)
    row([name, *figures, f"{ratio:.0f}", f"{gap.max():.2f} sd", f"{converged} of 4"])


if __name__ == "__main__":
    cases = chosen(__doc__, CASES)
    header("Case", "Our ESS", "Seconds", "Peer's ESS", "Seconds", "Ratio", "Gap", "Converged")
    for case in cases:
        compare(case)
