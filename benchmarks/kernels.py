"""Nanoseconds a dyad for the gradient and the log-likelihood, on every vector path.

Each is the best of many calls, which take turns, on simulated ties in five layers.
"""

import time
from functools import partial

import numpy as np
from common import header, row

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, supported_paths
from multiplex_lsm.fitting.options import FitOptions
from multiplex_lsm.inference.likelihood.dense import Packed

CASES = [("CN", 64), ("CN", 1000), ("VV", 1000), ("V", 1000), (None, 1000)]


def measure(model: str | None, n: int) -> list[str]:
    multiplex, _ = ml.simulate(model or "PP", n_nodes=n, n_layers=5, rng=0)
    posterior = FitOptions(multiplex._network, {}).posterior(model, 2)
    values = np.random.default_rng(0).uniform(0.1, 1, posterior.layout.size)
    kernels = [Likelihood(Packed(posterior, path)) for path in supported_paths()]
    calls = [partial(call, values) for each in kernels for call in (each.gradient, each.value)]
    best = np.full(len(calls), np.inf)
    for _ in range(30_000 // n):
        for place, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[place] = min(best[place], time.perf_counter() - start)
    return [f"{x:.2f} / {y:.2f}" for x, y in best.reshape(-1, 2) * 1e9 / posterior.observed.n_dyads]


if __name__ == "__main__":
    header("Model", "n", *supported_paths())
    for model, n in CASES:
        row([model or "recommended", f"{n:,}", *measure(model, n)])
