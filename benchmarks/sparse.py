"""Sparse real networks: whether fits agree whatever the seed or method, and the sampler's speed.

The parts are the data sets. To compare with another checkout's sampler, build that in place with
`python setup.py build_ext --inplace`, and name its folder in MULTIPLEX_LSM_OTHER.
"""

import os
import time
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import chosen, header, in_checkout, row
from data import DATA, load

import multiplex_lsm as ml

NAMES = ("village", "cow", "london", "ckm", "enron", "celegans", "pollinators", "euair")
NAMES += ("addhealth9", "faculty_cs", "karnataka 1", "karnataka 2")
N_SEEDS = 5


def multiplex_of(name: str) -> ml.Multiplex:
    """The villages of Karnataka are numbered by their size, from the largest."""
    kind, _, number = name.partition(" ")
    if not (folder := DATA / "designs" / (f"{kind}6" if number else kind)).exists():
        return load(name)
    edges, nodes = (pd.read_csv(folder / f"{x}.csv") for x in ("edges", "nodes"))
    if number:
        village = nodes["village"].value_counts().index[int(number) - 1]
        edges = edges[edges["source"].isin(nodes["node"][nodes["village"] == village])]
    return ml.Multiplex.from_edgelist(edges, directed=True)


def measure(name: str, method: str | None, seed: int) -> dict[str, Any]:
    multiplex, start = multiplex_of(name), time.perf_counter()
    fit = multiplex.fit_lsm(method=method, rng=seed)
    seconds, table = time.perf_counter() - start, fit.summary()
    found = {"seconds": seconds, "converged": bool(fit.converged), "method": fit.method}
    found |= {"n": multiplex.n_nodes, "ess": table["ess_bulk"].min() if method else 0}
    table = table.drop(index="log_likelihood").query("sd > 0")
    return found | {"means": table["mean"].tolist(), "sds": table["sd"].tolist()}


def widest_gap(fits: list[dict[str, Any]]) -> str:
    """Between any two of the fits, in the root mean square of their sds."""
    gaps = [
        (abs(np.subtract(x["means"], y["means"])) / np.hypot(x["sds"], y["sds"])).max() * 2**0.5
        for x, y in combinations(fits, 2)
    ]
    return f"{max(gaps):.2f}" if gaps else ""


def described(fit: dict[str, Any]) -> str:
    return f"{fit['ess']:,.0f} in {fit['seconds']:.0f} s{', converged' if fit['converged'] else ''}"


if __name__ == "__main__":
    here, other = Path(__file__).resolve().parents[1], os.environ.get("MULTIPLEX_LSM_OTHER")
    columns = (
        "Data",
        "Nodes",
        "Default",
        "Seconds",
        "Converged",
        "Widest gap",
        "Sampler's lowest ESS",
    )
    header(*columns, *(["The other's", "Ratio of ESS a second"] if other else []))
    ratios = []
    for name in chosen(__doc__, NAMES):
        fits = [in_checkout(here, "sparse", name, None, seed) for seed in range(N_SEEDS)]
        exact = in_checkout(here, "sparse", name, "mcmc", N_SEEDS)
        cells = [name, exact["n"], fits[0]["method"]]
        cells += [
            f"{np.median([x['seconds'] for x in fits]):.0f}",
            sum(x["converged"] for x in fits),
        ]
        cells += [widest_gap([x for x in (*fits, exact) if x["converged"]]), described(exact)]
        if other:
            old = in_checkout(Path(other), "sparse", name, "mcmc", N_SEEDS)
            ratios.append(exact["ess"] / exact["seconds"] / (old["ess"] / old["seconds"]))
            cells += [described(old), f"{ratios[-1]:.1f}"]
        row(cells)
    if ratios:
        print(f"\nGeometric mean: {np.exp(np.log(ratios).mean()):.1f}")
