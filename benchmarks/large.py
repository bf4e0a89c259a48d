"""Large networks: time, peak memory and accuracy. Each part runs in a process of its own."""

import multiprocessing
import resource
import sys
import time

import numpy as np
from common import chosen, header, row
from data import load

import multiplex_lsm as ml


def timed_fit(
    multiplex: ml.Multiplex, model: str | None, **options: object
) -> tuple[ml.Fit, float, list[str]]:
    start = time.perf_counter()
    fit = multiplex.fit_lsm(model, rng=0, **options)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return (
        fit,
        seconds,
        [f"{seconds:.0f} s", f"{peak / 1e9:.2f} GB", "yes" if fit.converged else "no"],
    )


def simulated() -> None:
    header("n", "Time", "Memory", "Converged", "Procrustes", "Time over the first's")
    times = []
    for n in (5000, 50_000):
        multiplex, truth = ml.simulate("CC", n_nodes=n, n_layers=5, mean_degree=10, rng=0)
        fit, seconds, costs = timed_fit(multiplex, "CC", method="map")
        times.append(seconds)
        row(
            [
                f"{n:,}",
                *costs,
                f"{fit.procrustes(truth.positions):.4f}",
                f"{seconds / times[0]:.1f}",
            ]
        )


def agreement() -> None:
    """Over the nodes with at least 20 edges."""
    header("Data", "Model", "Nodes", "Procrustes of mode and posterior")
    for name, model in (("fruit", "CN"), ("lazega", "CC")):
        multiplex = load(name)
        mode, sampled = (
            multiplex.fit_lsm(model, method=method, rng=0) for method in ("map", "mcmc")
        )
        connected = (multiplex.out_degrees() + multiplex.in_degrees()).sum(axis=0) >= 20
        reference = np.where(connected[:, None], sampled.positions, np.nan)
        row([name, model, connected.sum(), f"{mode.procrustes(reference):.3f}"])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (simulated, agreement)}
    for name in chosen(__doc__, parts):
        process = multiprocessing.get_context("spawn").Process(target=parts[name])
        process.start()
        process.join()
