"""Multiplicative factors: what they gain on hidden dyads, what they cost, and when they are
suggested."""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from common import chosen, header, row
from data import DATA, load, ties_of
from splits import hidden_dyads, log_loss

import multiplex_lsm as ml
from multiplex_lsm.results.flatness import excess, has_unlike_ends

N_SPLITS = 5
OTHERS = (
    "vickers",
    "lazega",
    "aucs",
    "kapferer",
    "sampson",
    "fruit",
    "chemnet",
    "hospital",
    "rich",
)


def conflicts() -> tuple[np.ndarray, dict[str, Any]]:
    """Return the conflicts of ir90s, with the covariates that the data come with."""
    folder, ties = DATA / "corpus/ir90s", ties_of("ir90s")[:1]
    nodes, dyads = (pd.read_csv(folder / f"{name}.csv") for name in ("nodes", "dyads"))
    covariates = {name: np.zeros(ties.shape[1:]) for name in dyads.columns[2:]}
    for name, matrix in covariates.items():
        matrix[dyads["source"], dyads["target"]] = dyads[name]
        matrix += matrix.T
    for name, values in nodes.assign(pop=np.log(nodes["pop"]), gdp=np.log(nodes["gdp"])).items():
        if name in ("pop", "gdp", "polity"):
            covariates[f"sender {name}"] = np.add.outer(values.to_numpy(), np.zeros(len(nodes)))
            covariates[f"receiver {name}"] = covariates[f"sender {name}"].T
    return ties, {"covariates": covariates}


def held_out() -> None:
    header("Data", "Default", "With two factors", "With auto", "Ratios", "Chosen")
    for name, (ties, options) in {
        "chilean, trophic": (ties_of("chilean")[:1], {}),
        "ir90s, conflicts": conflicts(),
    }.items():
        losses, counts = np.zeros(3), []
        for seed in range(N_SPLITS):
            hidden = hidden_dyads(ties, seed)
            multiplex = ml.Multiplex(np.where(hidden, np.nan, ties), directed=True)
            for place, factors in enumerate((0, 2, "auto")):
                fit = multiplex.fit_lsm(factors=factors, draws=500, rng=seed, **options)
                losses[place] += log_loss(ties[hidden], fit.edge_probabilities()[hidden]) / N_SPLITS
            counts.append(fit._result.posterior.n_factors)
        ratios = " and ".join(f"{x:.2f}" for x in losses[1:] / losses[0])
        row([name, *(f"{x:.4f}" for x in losses), ratios, ", ".join(map(str, counts))])


def cost() -> None:
    """Over three seeds."""
    header("Data", "Seconds without", "With two factors", "Ratio", "Converged")
    for name in ("vickers", "lazega", "rich", "chilean"):
        multiplex, seconds, converged = load(name), np.zeros(2), np.zeros(2, dtype=int)
        for seed in range(3):
            for place, factors in enumerate((0, 2)):
                start = time.perf_counter()
                converged[place] += multiplex.fit_lsm(factors=factors, rng=seed).converged
                seconds[place] += (time.perf_counter() - start) / 3
        figures = *(f"{x:.1f}" for x in seconds), f"{seconds[1] / seconds[0]:.1f}"
        row([name, *figures, " and ".join(map(str, converged))])


def suggested() -> None:
    header("Data", "Excess for like ends", "For unlike ends", "Suggested", "Chosen by auto")
    cases = {name: load(name) for name in ("chilean", *OTHERS)}
    cases["chilean, trophic"] = ml.Multiplex(ties_of("chilean")[:1], directed=True)
    cases["ir90s, conflicts"] = ml.Multiplex(conflicts()[0], directed=True)
    for name, multiplex in cases.items():
        result = multiplex.fit_lsm(draws=300, rng=0)._result
        count = multiplex.fit_lsm(
            factors="auto", draws=1, warmup=1, rng=0
        )._result.posterior.n_factors
        row([name, *(f"{x:.2f}" for x in excess(result)[:2]), has_unlike_ends(result), count])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (held_out, cost, suggested)}
    for name in chosen(__doc__, parts):
        parts[name]()
