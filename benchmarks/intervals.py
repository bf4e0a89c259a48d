"""The variational method's intervals: against the truth, beside the sampler's, and their cost.

The networks are simulated here, in NumPy.
"""

import time
from collections import defaultdict
from typing import Any
from unittest import mock

import networkx as nx
import numpy as np
from common import chosen, header, in_parallel, row
from data import load
from scipy.special import expit
from sparse import widest_gap

import multiplex_lsm as ml
from multiplex_lsm.inference.variational import run
from multiplex_lsm.results.intervals import unsettled

KINDS = ("coefficients", "alpha", "beta", "reciprocity")
# Nodes, rough mean degree in a layer, whether directed, and the number of networks.
SETTINGS = {
    "dense, directed": (80, 15, True, 24),
    "dense, undirected": (100, 15, False, 24),
    "sparse, directed": (300, 4, True, 24),
    "sparse, undirected": (400, 4, False, 24),
    "large, directed": (1400, 5, True, 6),
    "large, undirected": (2000, 5, False, 6),
}


def network(
    seed: int, n: int, degree: float, directed: bool
) -> tuple[ml.Multiplex, dict[str, Any], dict[str, Any]]:
    """Three layers with hubs, a trait of the nodes and a shared group; its options; the truth."""
    rng = np.random.default_rng([seed, n])
    trait, group, z = rng.normal(size=n), rng.integers(3, size=n), rng.normal(size=(n, 2))
    trait -= trait.mean()
    alpha, beta = rng.uniform(-2, -1, 3), np.r_[1, rng.uniform(0.5, 1.5, 2)]
    rho = rng.uniform(0.5, 2, 3) * directed
    sender, receiver = (
        rng.uniform(0.4, 1, (3, 1)) * rng.normal(size=n)
        + rng.uniform(0, 0.6, (3, 1)) * rng.normal(size=(3, n))
        for _ in range(2)
    )
    sender += 0.4 * trait
    receiver = receiver if directed else sender
    odds = alpha[:, None, None] + sender[..., None] + receiver[:, None]
    odds += 0.7 * (group[:, None] == group)
    variance = max(n * np.exp(odds[0]).mean() / degree / 4 - 0.25, 0.3)
    distances, graphs = variance * ((z[:, None] - z) ** 2).sum(axis=2), []
    for eta, gain in zip(odds - beta[:, None, None] * distances, rho, strict=True):
        first = expit(eta + np.logaddexp(0, eta.T + gain) - np.logaddexp(0, eta.T))
        ties = np.triu(rng.random((n, n)) < first, 1)
        ties |= np.tril(rng.random((n, n)) < expit(eta + gain * ties.T), -1) & directed
        graphs.append(nx.empty_graph(n, nx.DiGraph if directed else nx.Graph))
        graphs[-1].add_edges_from(np.argwhere(ties).tolist())
    for name, values in {"trait": trait, "group": group}.items():
        nx.set_node_attributes(graphs[0], dict(enumerate(values.tolist())), name)
    covariates = [ml.same("group"), (ml.sender if directed else ml.sociality)("trait")]
    options = {"covariates": covariates, "reference_layer": 0, "bonds": False}
    truth = {f"coefficients[{x}]": y for x, y in (("same_group", -0.7), ("sender_trait", -0.4))}
    truth["coefficients[sociality_trait]"] = -0.4
    for name, values in {"alpha": alpha, "beta": beta, "reciprocity": rho}.items():
        truth |= {f"{name}[{k}]": value for k, value in enumerate(values)}
    del truth["beta[0]"]
    return ml.Multiplex(graphs), options, truth


def _covered(case: tuple[int, int, float, bool]) -> list[tuple[str, bool, bool]]:
    """Each parameter's kind, whether it is covered, and whether its interval was widened."""
    multiplex, options, truth = network(*case)
    fit = multiplex.fit_lsm(method="variational", cores=1, rng=case[0], **options)
    table, doubted = fit.summary(), unsettled(fit._result)
    rows = (
        (name.partition("[")[0], table.loc[name], truth[name])
        for name in table.index
        if name in truth
    )
    return [(kind, x["2.5%"] <= value <= x["97.5%"], kind in doubted) for kind, x, value in rows]


def coverage() -> None:
    header("Networks", "Nodes", *KINDS, "Widened", "Misses among those")
    overall = defaultdict(list)
    for name, (n, degree, directed, count) in SETTINGS.items():
        found, warned = defaultdict(list), []
        for hits in in_parallel(_covered, [(seed, n, degree, directed) for seed in range(count)]):
            for kind, hit, is_doubted in hits:
                if is_doubted:
                    warned.append(not hit)
                found[kind].append(hit)
                overall[kind].append(hit)
        cells = (f"{sum(found[x])} of {len(found[x])}" if found[x] else "" for x in KINDS)
        row([f"{count} {name}", f"{n:,}", *cells, len(warned), sum(warned)])
    row(["all", "", *(f"{np.mean(overall[x]):.1%}" for x in KINDS), "", ""])


def _with_a_trait(name: str) -> tuple[ml.Multiplex, dict[str, Any]]:
    """Where the data have no attributes, a trait that is drawn by lot."""
    multiplex, attribute = load(name), {"lazega": "nodeOffice", "village": "caste"}.get(name)
    if attribute:
        return multiplex, {"covariates": [ml.same(attribute)]}
    lots = np.random.default_rng(0).integers(3, size=multiplex.n_nodes)
    return multiplex, {"covariates": {"lot": lots[:, None] == lots}}


def agreement() -> None:
    """Median ratios of sds, and the mean gap in probabilities."""
    header("Data", *KINDS, "Effects", "Positions", "Gap in probabilities")
    for name in ("lazega", "fruit", "chemnet", "village"):
        multiplex, options = _with_a_trait(name)
        long = {"draws": 600, "chains": 2} if name == "village" else {}
        quick = multiplex.fit_lsm(method="variational", rng=0, **options)
        exact = multiplex.fit_lsm(method="mcmc", rng=0, **options, **long)
        ratios = []
        for kind in (*KINDS, "sender", "positions"):
            ours, theirs = (fit.draws[kind].std(axis=(0, 1)) for fit in (quick, exact))
            ratios.append(f"{np.median(ours[theirs > 0] / theirs[theirs > 0]):.2f}")
        gap = np.abs(quick.edge_probabilities() - exact.edge_probabilities()).mean()
        row([name, *ratios, f"{gap:.4f}"])


def seeds() -> None:
    """The widest gap in any overall parameter between three fits of one large network, in sds."""
    header("Nodes", "Mean degree", "Converged", "Widest gap")
    for n, degree in ((2000, 3), (5000, 5), (5000, 10)):
        multiplex = ml.simulate("PP", n_nodes=n, n_layers=3, mean_degree=degree, rng=n + degree)[0]
        fits = [fit for seed in range(3) if (fit := multiplex.fit_lsm(rng=seed)).converged]
        tables = (fit.summary().drop(index="log_likelihood").query("sd > 0") for fit in fits)
        found = [{"means": x["mean"].to_numpy(), "sds": x["sd"].to_numpy()} for x in tables]
        row([f"{n:,}", degree, len(fits), widest_gap(found)])


def cost() -> None:
    header("Data", "The first approximation", "The whole fit")
    cases = {name: (load(name), {}) for name in ("lazega", "village")}
    cases |= {f"{n:,} nodes": network(0, n, 5, True)[:2] for n in (400, 1400)}
    cases["10,000 nodes"] = ml.simulate("PP", n_nodes=10_000, mean_degree=10, rng=0)[0], {}
    for name, (multiplex, options) in cases.items():
        ends: list[float] = []
        with mock.patch.object(run, "turn_to_axes", lambda *_, ends=ends: ends.append(time.time())):
            start = time.time()
            multiplex.fit_lsm(method="variational", rng=0, **options)
        row([name, *(f"{x - start:.1f} s" for x in (ends[0], time.time()))])


if __name__ == "__main__":
    parts = {x.__name__: x for x in (coverage, agreement, seeds, cost)}
    for part in chosen(__doc__, parts):
        parts[part]()
