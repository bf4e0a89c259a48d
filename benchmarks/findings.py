"""How often each kind of finding is stated where it is absent, and where it is strong.

The networks are simulated here, in NumPy, and the findings are read from the text that users get.
"""

import re
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from common import chosen, header, in_parallel, row
from scipy.special import expit

import multiplex_lsm as ml
from multiplex_lsm.presentation.findings import each_paragraph

N_ABSENT, N_STRONG = 100, 20
CLAIMS = {
    "a node's trait": r"sender's 'trait' directly takes",
    "a shared group": r"haring the same 'group' directly takes",
    "distance matters more": r"Distance matters (most|more)",
    "a top sender": r"' sends (many|the most) ties",
    "reciprocity": r"odds of its return",
    "bonds": r"of pairs have a bond",
}


def network(seed: int, strong: bool, n: int = 50, apart: float = 0) -> ml.Multiplex:
    """Three directed layers. Without ``strong``, ties follow distance and nothing else."""
    rng = np.random.default_rng([seed, strong])
    trait, (group, camp) = rng.normal(size=n), rng.integers(2, size=(2, n))
    z = rng.normal(size=(n, 2)) + strong * 2.5 * np.outer(camp, [1, 0])
    if apart:
        z = 0.5 * (z + apart * np.array([[0, 0], [1, 0], [0.5, 0.87]])[np.arange(n) % 3])
    distances, graphs = ((z[:, None] - z) ** 2).sum(axis=2), []
    bonds = np.triu(rng.random((n, n)) < 0.15, 1)
    more = (trait + 1.2 * rng.normal(size=n))[:, None] + 1.2 * (group[:, None] == group)
    more = more + 4 * (bonds + bonds.T) - 2
    for beta in (0.4, 0.4, 1.2) if strong else (1, 1, 1):
        eta, rho = 0.5 - beta * distances + strong * more, 2.5 * strong
        first = rng.random((n, n)) < expit(
            eta + np.logaddexp(0, eta.T + rho) - np.logaddexp(0, eta.T)
        )
        back = rng.random((n, n)) < expit(eta + rho * first.T)
        graphs.append(nx.DiGraph((np.triu(first, 1) + np.tril(back, -1)).astype(int)))
    for name, values in {"trait": 1980 + 10 * trait, "group": group, "camp": camp}.items():
        nx.set_node_attributes(graphs[0], dict(enumerate(values.tolist())), name)
    return ml.Multiplex(graphs)


def fitted(multiplex: ml.Multiplex, method: str, seed: int, **options: Any) -> tuple[ml.Fit, str]:
    effort = {"draws": 500} if method == "mcmc" else {}
    fit = multiplex.fit_lsm(method=method, chains=2, cores=1, rng=seed, **effort, **options)
    return fit, "\n".join(map(" ".join, each_paragraph(fit._result, 0)))


def of_terms(method: str, strong: bool, seed: int) -> dict[str, bool]:
    covariates = [ml.sender("trait"), ml.same("group"), ml.same("camp")]
    fit, text = fitted(network(seed, strong), method, seed, covariates=covariates)
    found = {name: bool(re.search(claim, text)) for name, claim in CLAIMS.items()}
    if not strong:  # No design here has a covariate whose effect differs.
        found["relations that differ, for any of three covariates"] = "relations clearly" in text
    if method == "mcmc":
        found["an effect type, C or V"] = fit.effect_types()["sender_N"].min() <= 0.1
    return found


def of_the_paper(method: str, strong: bool, seed: int) -> dict[str, bool]:
    text = fitted(network(seed, strong), method, seed, model="CN")[1]
    return {"a top sender, in CN": bool(re.search(CLAIMS["a top sender"], text))}


def of_clusters(method: str, strong: bool, seed: int) -> dict[str, bool]:
    multiplex = network(seed, False, apart=6 * strong)
    return {
        f"clusters={count!r}": "nodes fall into"
        in fitted(multiplex, method, seed, clusters=count, bonds=False)[1]
        for count in ("auto", 3)
    }


def of_the_map(method: str, strong: bool, seed: int) -> dict[str, bool]:
    rng = np.random.default_rng(seed)
    eta = rng.normal(size=(50, 1)) + rng.normal(size=50) - 2
    noise = ml.Multiplex((rng.logistic(size=(3, 50, 50)) < eta) * (1 - np.eye(50)))
    text = fitted(network(seed, False) if strong else noise, method, seed)[1]
    found = {"a map": "On the map" in text}
    if not strong:
        found["reciprocity, where there is no map"] = CLAIMS["reciprocity"] in text
    return found


PARTS = {
    "map": (of_the_map, 0.4),
    "terms": (of_terms, 1),
    "paper": (of_the_paper, 0.4),
    "clusters": (of_clusters, 0.4),
}

if __name__ == "__main__":
    header("Finding", "Sampler: absent", "strong", "Variational: absent", "strong")
    for part in chosen(__doc__, PARTS):
        study, share = PARTS[part]
        runs = [
            in_parallel(
                partial(study, method, strong), range(N_STRONG if strong else int(share * N_ABSENT))
            )
            for method in ("mcmc", "variational")
            for strong in (False, True)
        ]
        for name in runs[0][0]:
            row(
                [
                    name,
                    *(
                        f"{sum(x[name] for x in run)} of {len(run)}" if name in run[0] else ""
                        for run in runs
                    ),
                ]
            )
