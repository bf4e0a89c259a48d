"""Ranks, and what the map says about the nodes' attributes, on real data."""

import warnings
from collections.abc import Iterator

import networkx as nx
import numpy as np
import pandas as pd
from clusters import known_groups
from common import chosen, header, row
from data import DATA, load
from scipy.stats import spearmanr
from sparse import multiplex_of

import multiplex_lsm as ml

N_SHUFFLES, N_SPLITS = 200, 30
BINS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)


def labelled_fits() -> Iterator[tuple[str, ml.Fit, pd.Series]]:
    """The fits never see the labels."""
    lawyers = pd.read_csv(DATA / "lazega/Lazega-Law-Firm_nodes.txt", sep=r"\s+")
    for name in ("aucs", "lazega", "primaryschool"):
        multiplex, labels = (
            (load(name), lawyers["nodeOffice"]) if name == "lazega" else known_groups(name)
        )
        yield name, multiplex.fit_lsm(rng=0), labels.set_axis(multiplex.nodes)


def set_attribute(fit: ml.Fit, values: pd.Series) -> None:
    for graph in fit.multiplex.graphs:
        nx.set_node_attributes(graph, values.to_dict(), "label")


def ranks() -> None:
    nodes = pd.read_csv(DATA / "designs/faculty_cs/nodes.csv", index_col="node")
    nodes, multiplex = nodes[nodes["usnews2010"].notna()], multiplex_of("faculty_cs")
    header("Seed", "Spearman with the published ranking", "SpringRank's")
    for seed in range(3):
        ours = multiplex.fit_lsm(rng=seed).ranks("dominance")["rank"][nodes.index]
        both = (spearmanr(x, nodes["usnews2010"])[0] for x in (ours, -nodes["springrank"]))
        row([seed, *(f"{x:.3f}" for x in both)])


def shuffles() -> None:
    header("Data", "Share explained", "Shuffled labels found", "Noise found")
    rng = np.random.default_rng(0)
    for name, fit, labels in labelled_fits():

        def fitted(values: np.ndarray, fit: ml.Fit = fit) -> pd.Series:
            set_attribute(fit, pd.Series(values, fit.multiplex.nodes))
            return fit.attribute_fit("label", rng=rng).iloc[0]

        counts = [
            sum(fitted(draw(x))["p_value"] <= 0.05 for _ in range(N_SHUFFLES))
            for draw, x in ((rng.permutation, labels), (rng.standard_exponential, len(labels)))
        ]
        share = fitted(labels.to_numpy())["share"]
        row([name, f"{share:.2f}", *(f"{count} of {N_SHUFFLES}" for count in counts)])


def prediction() -> None:
    """A fifth of the labels are hidden. The neighbours vote once for each tie, or by its weight."""
    header("Data", "Accuracy", "Its own score", "Vote", "Weighted vote")
    rng, chances, truths = np.random.default_rng(0), [], []
    for name, fit, labels in labelled_fits():
        known, scores = np.flatnonzero(labels.notna()), []
        ties = [x.sum(axis=0) for x in (fit.multiplex.adjacency(), fit.multiplex.weights())]
        for _ in range(N_SPLITS):
            hidden = np.sort(rng.choice(known, len(known) // 5, replace=False))
            set_attribute(fit, shown := labels.mask(np.isin(range(len(labels)), hidden)))
            table, truth = fit.predict_attribute("label"), labels.iloc[hidden]
            found, votes = table.loc[truth.index], pd.get_dummies(shown).astype(float)
            guesses = [found.idxmax(axis=1)]
            for x in ties:
                totals = (x + x.T)[hidden] @ votes.to_numpy() + 1e-6 * votes.mean().to_numpy()
                guesses.append(votes.columns[totals.argmax(axis=1)])
            right = [np.mean(np.asarray(x) == truth.to_numpy()) for x in guesses]
            scores.append([right[0], table.score, *right[1:]])
            chances.append(np.ravel(found))
            truths.append(np.ravel(truth.to_numpy()[:, None] == found.columns.to_numpy()))
        row([name, *(f"{x:.3f}" for x in np.mean(scores, axis=0))])
    header("Probability", "Cases", "Mean", "Share that were right")
    cases = pd.DataFrame({"chance": np.concatenate(chances), "right": np.concatenate(truths)})
    for span, own in cases.groupby(pd.cut(cases["chance"], BINS), observed=True):
        means = (f"{x:.3f}" for x in own.mean())
        row([f"{span.left:g} to {span.right:g}", f"{len(own):,}", *means])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (ranks, shuffles, prediction)}
    for name in chosen(__doc__, parts):
        parts[name]()
