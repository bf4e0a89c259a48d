"""Whether clusters are found: in simulations, in real groups, and at what cost."""

import random
import time
import warnings

import igraph
import numpy as np
import pandas as pd
from common import chosen, header, row
from data import DATA, load
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import multiplex_lsm as ml

N_SIMULATIONS = 20
BINS = [0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1]


def counts() -> None:
    header("True number", "Found", "Mean probability of it", "Converged")
    for count in (1, 3, 5):
        fits = [
            ml.simulate("N", n_nodes=60, n_layers=3, clusters=count, rng=seed)[0].fit_lsm(
                "N", clusters="auto", rng=seed
            )
            for seed in range(N_SIMULATIONS)
        ]
        found = sum(fit.cluster_counts.idxmax() == count for fit in fits)
        chance = np.mean([fit.cluster_counts.get(count, 0) for fit in fits])
        row([count, f"{found} of {len(fits)}", f"{chance:.2f}", sum(x.converged for x in fits)])


def calibration() -> None:
    """Three clusters whose centres are 3.5 sds apart, matched to the true ones by overlap."""
    from scipy.optimize import linear_sum_assignment

    stated, true = [], []
    for seed in range(N_SIMULATIONS):
        multiplex, truth = ml.simulate(
            "N", n_nodes=90, n_layers=3, clusters=3, cluster_separation=3.5, rng=seed
        )
        chances = multiplex.fit_lsm("N", clusters=3, draws=400, rng=seed).cluster_probabilities
        members = np.eye(3)[truth.clusters]
        stated += [*chances.ravel()]
        true += [*members[:, linear_sum_assignment(-chances.T @ members)[1]].ravel()]
    table = pd.DataFrame({"stated": stated, "true": true})
    header("Stated probability", "Cases", "Mean stated", "Share true")
    for span, part in table.groupby(pd.cut(table.stated, BINS, include_lowest=True)):
        ends = f"{max(span.left, 0):g} to {span.right:g}"
        row([ends, len(part), f"{part.stated.mean():.2f}", f"{part.true.mean():.2f}"])


def known_groups(name: str) -> tuple[ml.Multiplex, pd.Series]:
    if name == "aucs":
        multiplex = ml.read(DATA / "aucs/aucs.mpx", directed=False)
        groups = pd.Series(multiplex._network.node_attribute("group"), multiplex.nodes)
        return multiplex, groups.where(groups.str.fullmatch(r"G\d").fillna(False).astype(bool))
    multiplex = load(name)
    classes = pd.read_csv(DATA / name / "nodes.csv", index_col="node")["class"]
    groups = classes.reindex([int(node) for node in multiplex.nodes])
    return multiplex, groups.where(groups != "Teachers")


def leiden(multiplex: ml.Multiplex) -> np.ndarray:
    random.seed(0)
    graph = igraph.Graph.Weighted_Adjacency(multiplex.adjacency().sum(axis=0), mode="undirected")
    return np.array(graph.community_leiden("modularity", "weight", n_iterations=-1).membership)


def mixture_afterwards(positions: np.ndarray) -> np.ndarray:
    floor = 0.01 * positions.var()  # or a cluster of a few points wins by its spike
    mixtures = [
        GaussianMixture(count, covariance_type=kind, n_init=10, reg_covar=floor, random_state=0)
        for count in range(1, 21)
        for kind in ("spherical", "tied", "diag", "full")
    ]
    return min((x.fit(positions) for x in mixtures), key=lambda x: x.bic(positions)).predict(
        positions
    )


def groups(name: str) -> None:
    """Adjusted Rand indices over the nodes that have one group, and the processor time, by seed."""
    multiplex, truth = known_groups(name)
    known = truth.notna().to_numpy()
    header(name, "Ours", "Leiden", "Mixture afterwards", "Seconds", "Without", "Converged")
    for seed in range(5):
        fits, seconds = [], []
        for clusters in ("auto", None):
            start = time.process_time()
            fits.append(multiplex.fit_lsm(dim=4, clusters=clusters, cores=1, rng=seed))
            seconds.append(time.process_time() - start)
        found = fits[0].clusters, leiden(multiplex), mixture_afterwards(fits[1].positions)
        scores = [f"{adjusted_rand_score(truth[known], x[known]):.2f}" for x in found]
        row([seed, *scores, *(f"{x:.0f}" for x in seconds), fits[0].converged])


def numpyro() -> None:
    """Two overlapping clusters, against NUTS with the labels summed out."""
    import numpyro_model

    multiplex, _ = ml.simulate(
        "NN", n_nodes=20, n_layers=2, clusters=2, cluster_separation=4, rng=0
    )
    fit = multiplex.fit_lsm("NN", clusters=2, draws=4000, rng=0)
    other = numpyro_model.sample_two_clusters(multiplex, fit.positions)
    header("Quantity", "Largest gap in means", "Ratio of sds")
    for name in ("alpha", "beta", "cluster_spread"):
        ours, theirs = (x[name].reshape(-1, x[name][0, 0].size) for x in (fit.draws, other))
        ours = ours[:, np.ptp(ours, axis=0) > 0]
        gap = np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) / ours.std(axis=0)
        row([name, f"{gap.max():.2f} sd", f"{(ours.std(axis=0) / theirs.std(axis=0)).mean():.2f}"])
    gaps = np.abs(fit.coclustering() - other["together"].mean(axis=(0, 1)))
    row(["co-clustering", f"{gaps[np.triu_indices(20, 1)].max():.3f}", ""])


def cost() -> None:
    """Over three seeds."""
    header("Data", "Model", "Without clusters", "With auto", "Ratio")
    for name, model in (("lazega", None), ("vickers", None), ("fruit", "CN"), ("kapferer", "VV")):
        multiplex, seconds = load(name), np.zeros(2)
        for seed, (place, clusters) in (
            (s, x) for s in range(3) for x in enumerate((None, "auto"))
        ):
            start = time.perf_counter()
            multiplex.fit_lsm(model, clusters=clusters, rng=seed)
            seconds[place] += (time.perf_counter() - start) / 3
        ratio = f"{seconds[1] / seconds[0]:.2f}"
        row([name, model or "recommended", *(f"{x:.1f} s" for x in seconds), ratio])


def large() -> None:
    header("n", "Clusters found", "Adjusted Rand", "Seconds", "Without clusters")
    for n in (5000, 100_000):
        multiplex, truth = ml.simulate(
            "P", n_nodes=n, n_layers=3, clusters=5, mean_degree=10, rng=0
        )
        fits, seconds = [], []
        for clusters in ("auto", None):
            start = time.perf_counter()
            fits.append(multiplex.fit_lsm("P", method="variational", clusters=clusters, rng=0))
            seconds.append(f"{time.perf_counter() - start:.0f}")
        score = adjusted_rand_score(truth.clusters, fits[0].clusters)
        row([f"{n:,}", fits[0].clusters.max() + 1, f"{score:.2f}", *seconds])


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.ConvergenceWarning)
    parts = {part.__name__: part for part in (counts, calibration, numpyro, cost, large)}
    for part in chosen(__doc__, [*parts, "aucs", "primaryschool"]):
        parts[part]() if part in parts else groups(part)
