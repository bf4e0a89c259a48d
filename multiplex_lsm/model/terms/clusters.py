"""Clusters: the positions come from a mixture of spherical normals, which blocks.Mixture states."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...support.checks import whole_number
from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Mixture, PointPrior, Quantity, Role
from ..traits import Traits
from .base import Guess, Labelled, Term

if TYPE_CHECKING:
    from ..posterior import Posterior

MOST_CLUSTERS = 50  # that "auto" allows
FIRST_ODDS, MOST_SEEDS = 0.3, 30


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


class Clusters(Term):
    """Until ``seed`` is called, all nodes are in one cluster, which is much like having none."""

    kernel = "ClustersKernel"
    option = title = "clusters"
    prefixed_attributes = ("cluster", "cluster_probability")
    saved_as = int | Literal["auto"]
    check, has_mode = "cluster_size", False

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

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        mixture = mixture_of(posterior)
        assert mixture is not None
        self.mixture, self.is_fixed = mixture, mixture.fewest == mixture.most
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
            Quantity("n_clusters", (), "number of clusters", span=(1, np.inf), lenient=True),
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

    def checked_values(self, named: Arrays) -> Floats:
        """Sizes, since labels mean nothing from one draw to the next."""
        return cluster_sizes(named["cluster_labels"])

    def start(self, blocks: Arrays, guess: Guess) -> None:
        blocks["cluster_scale"][...] = blocks["position_variance"]
        blocks["cluster_odds"][...], blocks["n_clusters"][...] = FIRST_ODDS, 1

    def seed(self, blocks: Arrays, rng: np.random.Generator) -> None:
        """An open number starts too high, since merges are easier to find than splits."""
        count = self.mixture.most
        if not self.is_fixed:
            count = min(int(np.sqrt(2 * self.n_nodes)), MOST_SEEDS, count)
        blocks["cluster_labels"][:] = _nearest_seeds(
            blocks["positions"][: self.n_nodes], count, rng
        )
        blocks["n_clusters"][...] = count

    def prior_of_newcomers(
        self, blocks: Arrays, prior: PointPrior, rng: np.random.Generator
    ) -> PointPrior:
        """The clusters that have members, with a centre and a variance drawn given those."""
        points, shape = blocks["positions"][: self.n_nodes], self.mixture.shape
        _, members, sizes = np.unique(
            blocks["cluster_labels"], return_inverse=True, return_counts=True
        )
        scale, kappa = float(blocks["cluster_scale"]), float(blocks["cluster_odds"])
        sums = np.column_stack([np.bincount(members, axis) for axis in points.T])
        means = sums / (sizes + kappa)[:, None]
        scatter = np.bincount(members, (points**2).sum(axis=1)) - (sums * means).sum(axis=1)
        variances = (shape - 1) * scale * kappa / (1 + kappa) + scatter / 2
        variances /= rng.gamma(shape + sizes * points.shape[1] / 2)
        centres = rng.normal(means, np.sqrt(variances / (sizes + kappa))[:, None])
        shares = sizes + self.mixture.concentration
        log_shares = np.log(shares / shares.sum())
        return PointPrior(log_shares, centres, variances, scale, prior.shifts, members)

    def release(self, blocks: Arrays) -> None:
        blocks["cluster_labels"][:] = 0
        if "trait_slopes" in blocks:
            blocks["trait_slopes"][:] = 0


def cluster_sizes(labels: Floats) -> Floats:
    """The size of each node's cluster, for (..., n) labels."""
    rows = labels.reshape(-1, labels.shape[-1]).astype(np.int64)
    rows += (rows.max() + 1) * np.arange(len(rows))[:, None]
    return np.bincount(rows.ravel())[rows].reshape(labels.shape).astype(float)


def _nearest_seeds(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Each point's nearest among some that lie far apart, by the seeding of k-means++."""
    nearest, labels = np.full(len(points), 1e300), np.zeros(len(points), dtype=int)
    for label in range(count):
        chosen = rng.choice(len(points), p=nearest / nearest.sum())
        squares = ((points - points[chosen]) ** 2).sum(axis=1) + 1e-100
        squares[chosen] = 0
        labels[squares < nearest], nearest = label, np.minimum(nearest, squares)
    return labels
