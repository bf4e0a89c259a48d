"""What a fit says about clusters."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...inference.placing import Placed
from ...model.terms.clusters import Clusters
from ...results.evidence import SURE
from ...results.numbers import probability
from ...results.partitions import Clustering, spread_over_all, summarise
from ...results.result import INTERVAL
from ...results.view import Picture, View
from ...support.checks import plural
from ...support.types import Ints
from ..tools.encodings import Encoding
from ..tools.markup import Piece

if TYPE_CHECKING:
    import pandas as pd


class ClustersView(View[Clusters]):
    kind, asked_by = Clusters, 'clusters="auto", or with their number'

    @property
    def label_draws(self) -> Ints:
        return self.result.named["cluster_labels"].astype(np.int32)

    @property
    def counts(self) -> Ints:
        """The number of clusters in each draw."""
        return self.result.named["n_clusters"].astype(int)

    @property
    def clustering(self) -> Clustering:
        if Clustering not in self.result.remembered:
            found = summarise(self.label_draws, self.counts, self.term.is_tied, self.term.is_fixed)
            # That method gives an isolate only one of its many places.
            if self.result.method == "variational":
                found = spread_over_all(found, ~self.term.is_tied)
            found.labels.flags.writeable = found.probabilities.flags.writeable = False
            self.result.remembered[Clustering] = found
        clustering: Clustering = self.result.remembered[Clustering]
        return clustering

    @property
    def is_clear(self) -> bool:
        several = (self.counts > 1).mean() > 2 * INTERVAL[1] - 1
        return bool(several and self.clustering.is_clear(self.term.is_tied))

    def count_table(self) -> pd.Series[float]:
        import pandas as pd

        counts, times = np.unique(self.counts, return_counts=True)
        return pd.Series(times / times.sum(), pd.Index(counts, name="clusters"), name="probability")

    def density_table(self) -> pd.DataFrame:
        import pandas as pd

        from ...results.tables import label_index

        labels, observed = self.clustering.labels, self.result.network.observed
        ties = np.array([np.equal(*labels[edges.T]).sum() for edges in observed.edges])
        inside = np.array([observed.n_within(k, labels) for k in range(observed.n_layers)])
        with np.errstate(divide="ignore", invalid="ignore"):
            between = (observed.n_edges - ties) / (observed.n_observed - inside)
            columns = {
                "within": ties / inside,
                "between": between,
                "ratio": ties / inside / between,
            }
        return pd.DataFrame(columns, label_index(self.result.network.layer_names, "layer"))

    def description(self) -> str:
        count = self.clustering.count
        doubt = " (no clear sign of them)" if count > 1 and not self.is_clear else ""
        return plural(count, "cluster") + doubt

    def node_columns(self) -> dict[str, Any]:
        return {"cluster": self.clustering.labels, "cluster_probability": self.clustering.certainty}

    def newcomer_columns(self, placed: Placed) -> dict[str, Any]:
        """Return each new node's likeliest cluster, and its probability. In each draw, a cluster
        stands for the reported one that most of its members are in."""
        labels, dim = self.clustering.labels, self.result.posterior.dim
        chances = np.zeros((placed.values.shape[1], self.clustering.count))
        for values, prior in zip(placed.values, placed.priors, strict=True):
            votes = np.zeros((len(prior.centres), self.clustering.count))
            np.add.at(votes, (np.asarray(prior.members), labels), self.term.is_tied + 1e-6)
            np.add.at(chances.T, votes.argmax(axis=1), prior.chances(values[:, :dim]).T)
        best = chances.max(axis=1) / len(placed.values)
        return {"cluster": chances.argmax(axis=1), "cluster_probability": best}

    def encodings(self) -> dict[str, Encoding]:
        found = self.clustering
        title = "cluster" + ("" if self.is_clear else " (no clear sign)")
        names = list(map(str, range(found.count)))
        return {"cluster": Encoding(title, found.labels.astype(float), names, found.certainty)}

    def section(self, most_panels: int) -> Iterator[str | pd.DataFrame | Picture]:
        from .cluster_figures import plot_cluster_counts, plot_coclustering

        yield (
            "A layer with a high ratio of densities follows the groups."
            if self.is_clear
            else "There is no clear sign of clusters. Any division of a map has more ties within "
            "its parts than between them."
        )
        yield self.density_table()
        yield Picture(partial(plot_coclustering, self, None), "Grey is doubt.")
        if not self.term.is_fixed:
            yield Picture(partial(plot_cluster_counts, self, None), "How many there are.")

    def model(self) -> Iterator[Piece]:
        count = self.term.mixture.most if self.term.is_fixed else "an unknown number of"
        yield f"Positions come from a mixture of {count} spherical normal clusters "
        yield "(Handcock, Raftery and Tantrum, 2007). "

    def prior_of_positions(self, variance: Piece) -> Iterator[Piece]:
        mixture = self.term.mixture
        yield from ("The positions' variance is ", variance, ", of which a ")
        yield f"Beta({mixture.share[0]:g}, {mixture.share[1]:g}) share lies within clusters, whose "
        yield f"own variances are inverse-gamma with shape {mixture.shape:g} and whose weights are "
        yield f"Dirichlet({mixture.concentration:g})"
        if not self.term.is_fixed:
            rate = math.exp(-mixture.toll(self.term.n_nodes))
            yield f"; their number, less one, is Poisson({rate:.2g}), up to {mixture.most}"
        yield ". "

    def findings(self) -> Iterator[str]:
        found, counts, count = self.clustering, self.counts, self.clustering.count
        if not self.is_clear:
            drawn = f" The {count} that are reported divide the map without marking clear groups."
            yield "There is no clear sign of clusters." + (drawn if count > 1 else "")
            return
        doubtful = int((found.certainty < SURE).sum())
        number = "a number that was given, not estimated"
        if not self.term.is_fixed:
            low, high = np.quantile(counts, (0.025, 0.975), method="nearest")
            number = f"a number whose probability is {probability((counts == count).mean())}"
            if low < high:
                number += f" (95% interval {low:.0f} to {high:.0f})"
        yield (
            f"The nodes fall into {count} clusters, {number}. "
            + (
                f"The cluster of {plural(doubtful, 'node')} is in doubt, with"
                if doubtful
                else "No node has"
            )
            + f" a probability under {SURE:.0%}."
        )
