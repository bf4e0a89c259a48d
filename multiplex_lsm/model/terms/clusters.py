"""Clusters: the positions come from a mixture of spherical normals, which blocks.Mixture states."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...support.checks import whole_number
from ...support.types import Floats
from ..blocks import Arrays, Block, Mixture, PointPrior, Quantity, Role
from ..traits import Traits
from .base import Term
from .option import Labelled, Option

if TYPE_CHECKING:
    from ..posterior import Posterior

MOST_CLUSTERS = 50  # This is the most that "auto" allows.


def mixture_of(posterior: Posterior, traits: Traits | None = None) -> Mixture | None:
    if (asked := posterior.options.get("clusters")) is None:
        return None
    n, priors = posterior.observed.n_nodes, posterior.priors
    fewest, most = (1, min(n, MOST_CLUSTERS)) if asked == "auto" else (_checked(asked, n),) * 2
    shape, scale = priors.position_shape, priors.position_scale
    return Mixture("position_variance", shape, scale, fewest, most, traits)


def _checked(count: Any, n_nodes: int) -> int:
    if isinstance(count, str | bool | np.bool_):
        raise ValueError(f'clusters must be a whole number or "auto", not {count!r}.')
    if whole_number("clusters", count, 1) > n_nodes:
        raise ValueError(
            f"clusters is {count:,}, and there are only {n_nodes:,} nodes. Ask for fewer, or for "
            '"auto".'
        )
    return int(count)


class ClustersOption(Option):
    name = "clusters"
    saved_as = int | Literal["auto"]
    node_attributes = ("cluster", "cluster_probability")

    @classmethod
    def setting(cls, asked: Any, data: Labelled, recommended: bool) -> Any:
        if asked is None or asked is False:
            return None
        if data.observed.groups.count > 1:
            raise ValueError(
                "clusters= cannot go with groups=, since each group has a map of its own. To find "
                "the clusters in one group, fit its subset()."
            )
        is_auto = isinstance(asked, str) and asked.lower() == "auto"
        return "auto" if is_auto else _checked(asked, data.observed.n_nodes)


class Clusters(Term):
    """Until ``seed`` is called, all nodes are in one cluster, which is much like having none."""

    kernel = "ClustersKernel"
    option = title = "clusters"
    check = "cluster_size"

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        mixture = mixture_of(posterior)
        assert mixture is not None
        self.mixture = mixture
        self.is_fixed = mixture.fewest == mixture.most
        self.is_tied = posterior.observed.n_neighbours > 0
        count = mixture.most if self.is_fixed else np.nan
        scale = self.priors.position_variance or np.nan
        own: dict[str, Any] = {"role": Role.HYPER, "drawn": True}
        self.blocks = [
            Block("n_clusters", (), lower=1, upper=mixture.most, fixed=count, **own),
            Block("cluster_scale", (), lower=0, fixed=scale, power=2, **own),
            Block("cluster_odds", (), lower=0, **own),
            Block("cluster_labels", (self.n_nodes,), lower=0, upper=mixture.most - 1, **own),
        ]
        self.quantities = [
            Quantity(
                "n_clusters",
                (),
                "clusters with any member",
                span=(1, np.inf),
                lenient=True,
            ),
            Quantity(
                "cluster_spread",
                (),
                "share of the variance within clusters",
                span=(0, 1),
                lenient=True,
            ),
            Quantity("cluster_labels", ("node",)),
        ]

    def report(self, blocks: Arrays) -> Arrays:
        odds = blocks["cluster_odds"]
        counts = {name: blocks[name] for name in ("n_clusters", "cluster_labels")}
        return counts | {"cluster_spread": np.asarray(odds / (1 + odds))}

    def without_artefacts(self, named: Arrays) -> Arrays:
        """Share out any cluster that is mostly isolates among the others, in proportion to their
        sizes. That method leaves isolates far out, where they can gather."""
        if self.is_fixed or self.is_tied.all():
            return {}
        votes = np.where(self.is_tied, 1, -1)
        labels, counts = named["cluster_labels"].astype(int), named["n_clusters"].copy()
        rng = np.random.default_rng(0)
        for draw, row in enumerate(labels):
            is_stray = (np.bincount(row, votes) < 0)[row]
            if is_stray.any() and not is_stray.all():
                row[is_stray] = rng.choice(row[~is_stray], is_stray.sum())
                kept, row[:] = np.unique(row, return_inverse=True)
                counts[draw] = len(kept)
        return {"n_clusters": counts, "cluster_labels": labels.astype(float)}

    def checked_values(self, named: Arrays) -> Floats:
        """Return the size of each node's cluster, since labels mean nothing from one draw to the
        next."""
        return cluster_sizes(named["cluster_labels"])

    def prior_of_newcomers(
        self, blocks: Arrays, prior: PointPrior, rng: np.random.Generator
    ) -> PointPrior:
        """Return a mixture of the clusters that have members, with a centre and a variance drawn
        given those members."""
        points, shape = blocks["positions"][: self.n_nodes], self.mixture.shape
        _, members, sizes = np.unique(
            blocks["cluster_labels"], return_inverse=True, return_counts=True
        )
        scale = float(blocks["cluster_scale"])
        kappa = float(blocks["cluster_odds"])
        sums = np.column_stack([np.bincount(members, axis) for axis in points.T])
        means = sums / (sizes + kappa)[:, None]
        scatter = np.bincount(members, (points**2).sum(axis=1)) - (sums * means).sum(axis=1)
        variances = (shape - 1) * scale * kappa / (1 + kappa) + scatter / 2
        variances /= rng.gamma(shape + sizes * points.shape[1] / 2)
        centres = rng.normal(means, np.sqrt(variances / (sizes + kappa))[:, None])
        shares = sizes + self.mixture.concentration
        log_shares = np.log(shares / shares.sum())
        return PointPrior(log_shares, centres, variances, scale, prior.shifts, members)


def cluster_sizes(labels: Floats) -> Floats:
    """Return the size of each node's cluster, for (..., n) labels."""
    rows = labels.reshape(-1, labels.shape[-1]).astype(np.int64)
    rows += (rows.max() + 1) * np.arange(len(rows))[:, None]
    return np.bincount(rows.ravel())[rows].reshape(labels.shape).astype(float)
