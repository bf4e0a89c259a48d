"""Processor time on one core; optionally beside that of another checkout, on the same data.

Build that in place first, with `python setup.py build_ext --inplace`, and name its folder in
MULTIPLEX_LSM_OTHER. The runs alternate, so that a drift in the machine's speed falls on both.
"""

import os
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from common import chosen, header, in_checkout, row
from data import load

import multiplex_lsm as ml

SAMPLED = (
    *("sampson", "vickers", "kapferer", "lazega", "aucs", "fruit", "dutchcollege", "chemnet"),
    *("hospital", "rich", "ir90s", "icews", "primaryschool", "celegans"),
)
CASES = {
    "default": [("fit", name) for name in SAMPLED],
    "variational": [("variational", "euair"), ("variational", "simulated")],
    "report": [("report", name) for name in ("sampson", "lazega", "fruit")],
}


def measure(job: str, name: str, seed: int) -> tuple[float, float, bool]:
    """Seconds, peak megabytes, and whether the fit converged."""
    if name == "simulated":
        multiplex, _ = ml.simulate("PP", n_nodes=500_000, n_layers=3, mean_degree=10, rng=0)
    else:
        multiplex = load(name)
    model = "PP" if name == "simulated" else None
    method = "variational" if job == "variational" else "mcmc"
    start = time.process_time()
    fit = multiplex.fit_lsm(model, method=method, cores=1, rng=seed)
    if job == "report":
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            fit.write_report(Path(folder, "report.html"))
    seconds = time.process_time() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, bool(fit.converged)


if __name__ == "__main__":
    other = os.environ.get("MULTIPLEX_LSM_OTHER")
    checkouts = [Path(__file__).resolve().parents[1], *([Path(other)] if other else [])]
    for part in chosen(__doc__, CASES):
        header(part, "Seconds", "MB", "Converged", *(["Over the other's"] if other else []))
        ratios = []
        for job, name in CASES[part]:
            seeds = range(1 if name == "simulated" else 3)
            runs = [
                in_checkout(x, "versus_release", job, name, y) for y in seeds for x in checkouts
            ]
            found = np.reshape(runs, (len(seeds), len(checkouts), -1))
            seconds, memory = np.exp(np.log(found[..., :2]).mean(axis=0)).T
            columns = (seconds, ".1f"), (memory, ",.0f"), (found[..., 2].sum(axis=0), ".0f")
            cells = [" against ".join(format(x, form) for x in values) for values, form in columns]
            ratios += list(seconds[0] / seconds[1:])
            row([name, *cells, *(f"{x:.2f}" for x in ratios[-1:])])
        if ratios:
            print(f"\nGeometric mean: {np.exp(np.log(ratios).mean()):.2f}")
