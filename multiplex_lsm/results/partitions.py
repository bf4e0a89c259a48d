"""One partition that stands for the draws' partitions, whatever their labels."""

from dataclasses import dataclass

import numpy as np

from ..support.types import Bools, Floats, Ints
from .evidence import SURE

N_CANDIDATES, N_JUDGES, MOST_VOTERS, MOST_JUDGED_NODES = 30, 60, 1000, 3000
REFINEMENTS = 2
FEWEST_SURE, SURE_SHARE = 3, 2 / 3


@dataclass(frozen=True, eq=False)
class Clustering:
    """This holds the nodes' (n,) labels, with 0 for the largest cluster, and their (n, G)
    probabilities of each cluster."""

    labels: Ints
    probabilities: Floats

    @property
    def count(self) -> int:
        return int(self.probabilities.shape[1])

    @property
    def certainty(self) -> Floats:
        return self.probabilities[np.arange(len(self.labels)), self.labels]

    def is_clear(self, tied: Bools) -> bool:
        """Return whether it marks groups, where a mere division of one cloud would leave many of
        the ``tied`` nodes in doubt, or all but a few in one cluster."""
        sure = self.labels[tied & (self.certainty >= SURE)]
        return bool(
            (np.bincount(sure) >= FEWEST_SURE).sum() > 1 and len(sure) >= SURE_SHARE * tied.sum()
        )


def evenly(rows: Ints, count: int) -> Ints:
    return rows[:: -(-len(rows) // count)]


def coclustering(draws: Ints) -> Floats:
    """Return the (n, n) shares of the (draw, n) labels in which two nodes are in one cluster."""
    together = np.zeros((draws.shape[1],) * 2, dtype=np.float32)
    for start in range(0, len(draws), 500):
        some = draws[start : start + 500]
        for label in np.unique(some):
            members = (some == label).astype(np.float32)
            together += members.T @ members
    return together.astype(float) / len(draws)


def summarise(draws: Ints, counts: Ints, tied: Bools, fixed: bool) -> Clustering:
    """Return one partition for the (draw, n) labels. It starts from the most typical draw among
    those with the commonest number of clusters, and then moves each node to where it is most often
    found. Only the ``tied`` nodes define the clusters, unless a ``fixed`` number of clusters needs
    the others."""
    candidates = evenly(draws[counts == np.bincount(counts).argmax()], N_CANDIDATES)
    judged = evenly(np.flatnonzero(tied), MOST_JUDGED_NODES)
    judges = evenly(draws, N_JUDGES)[:, judged]
    labels = min(candidates, key=lambda x: sum(_disagreement(x[judged], y) for y in judges))
    if fixed and len(np.unique(labels[tied])) < counts[0]:
        tied = np.ones_like(tied)
    for _ in range(REFINEMENTS):
        found = _tally(evenly(draws, 2 * N_JUDGES), labels, tied, fixed)
        labels = found.probabilities.argmax(axis=1)
        if fixed and len(np.unique(labels[tied])) < counts[0]:
            labels = found.labels
    found = _tally(evenly(draws, MOST_VOTERS), labels, tied, fixed)
    order = np.argsort(-np.bincount(found.labels), kind="stable")
    return Clustering(np.argsort(order)[found.labels], found.probabilities[:, order])


def spread_over_all(found: Clustering, nodes: Bools) -> Clustering:
    """Give these nodes the clusters' shares of the other nodes as their probabilities, unless they
    make up a cluster themselves."""
    sizes = np.bincount(found.labels[~nodes], minlength=found.count)
    if not sizes.all():
        return found
    order = np.argsort(-sizes, kind="stable")
    chances = np.where(nodes[:, None], sizes / sizes.sum(), found.probabilities)
    return Clustering(np.where(nodes, 0, np.argsort(order)[found.labels]), chances[:, order])


def _crossed(first: Ints, second: Ints, height: int, width: int) -> Ints:
    cells = first.astype(np.int64) * width + second
    return np.bincount(cells, minlength=height * width).reshape(height, width)


def _disagreement(first: Ints, second: Ints) -> int:
    """Return twice the number of pairs of nodes that are together in one partition and apart in the
    other."""
    table = _crossed(first, second, int(first.max()) + 1, int(second.max()) + 1)
    return int((table.sum(0) ** 2).sum() + (table.sum(1) ** 2).sum() - 2 * (table**2).sum())


def _tally(draws: Ints, labels: Ints, tied: Bools, fixed: bool) -> Clustering:
    """Count how often each node is in each of these clusters. In a draw, it is in the cluster that
    most of its fellow members belong to. It has no vote itself, so a node that is alone is spread
    over all the clusters. Where their number is fixed, though, a node that is alone keeps its
    own."""
    sizes = np.bincount(labels[tied], minlength=labels.max() + 1)
    kept = np.flatnonzero(sizes >= (1 if fixed else min(2, sizes.max())))
    count, places = len(kept), np.full(len(sizes), len(kept))
    places[kept] = np.arange(count)
    own = np.where(tied, places[labels], count)  # The last place has no vote.
    ballots = np.eye(count + 1, count) * np.where(sizes[kept] > 1, 1, 0.5)
    chances = np.zeros((len(labels), count))
    for draw in draws:
        table = _crossed(draw, own, int(draw.max()) + 1, count + 1)
        rows, columns = np.nonzero(table)
        votes = table[rows, :count] - ballots[columns]
        winners = votes == votes.max(axis=1, keepdims=True)
        table[rows, columns] = np.arange(len(rows))
        chances += (winners / winners.sum(axis=1, keepdims=True))[table[draw, own]]
    return Clustering(np.where(own < count, own, chances.argmax(axis=1)), chances / len(draws))
