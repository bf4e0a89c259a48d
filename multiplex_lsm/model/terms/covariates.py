"""Minus each covariate times its coefficient."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Hierarchy, Quantity, Role
from ..covariates import Covariate
from .base import Guess, Term, informative_edges

if TYPE_CHECKING:
    from ..posterior import Posterior


class Covariates(Term):
    """Every model has this term, if only with no coefficients. Each has its own hierarchy."""

    kernel = "CovariatesKernel"
    in_paper = True

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.covariates, self.on_edges = posterior.covariates, posterior.edge_covariates
        self.on_sources, self.on_targets = (
            [x for x in self.covariates if end in x.ends] for end in (0, 1)
        )
        self._places, count = {}, 0
        for x in self.covariates:
            self._places[x] = count + x.by_layer * np.arange(self.n_layers)
            count += self.n_layers if x.by_layer else 1
        priors = self.priors
        settings = (priors.coefficient_m, priors.coefficient_tau, priors.coefficient_nu)
        prior = Hierarchy("coefficient_means", *settings)
        self.lower = 0 if priors.nonnegative_coefficients else -np.inf
        self.blocks = [
            Block("coefficients", (count,), Role.OVERALL, prior, self.lower),
            Block(prior.mean, (count,), Role.HYPER, lower=self.lower),
        ]
        meaning = "fall in log-odds for each unit"
        self.quantities = [Quantity("coefficients", ("covariate",), meaning)]

    def places(self, covariates: Sequence[Covariate]) -> Ints:
        """(K, covariate): which coefficient applies."""
        places = np.array([self._places[x] for x in covariates], dtype=np.int64)
        return places.reshape(-1, self.n_layers).T.copy()

    def node_values(self, covariates: Sequence[Covariate]) -> Floats:
        return np.array([x.values for x in covariates]).reshape(-1, self.n_nodes)

    def labels(self, layers: Sequence[str]) -> dict[str, list[str]]:
        names = [
            [f"{x.name}[{layer}]" for layer in layers] if x.by_layer else [x.name]
            for x in self.covariates
        ]
        return {"covariate": [name for some in names for name in some]}

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats | float:
        return -sum(
            named["coefficients"][..., places[layer], None] * x.at(layer, sources, targets)
            for x, places in self._places.items()
        )

    def highest(self, named: Arrays, layer: int) -> float:
        return sum(
            max(-named["coefficients"][places[layer]] * limit for limit in x.limits)
            for x, places in self._places.items()
        )

    def _mean_square(self, x: Covariate) -> float:
        """Over the dyads of some evenly spaced senders."""
        nodes = np.arange(self.n_nodes)
        senders = nodes[:: max(self.n_nodes // 30, 1), None]
        return float(np.mean([(x.at(k, senders, nodes) ** 2).mean() for k in range(self.n_layers)]))

    def start(self, blocks: Arrays, guess: Guess) -> None:
        for x, places in self._places.items() if np.isfinite(self.lower) else ():
            blocks["coefficients"][places] = 0.1 / max(np.sqrt(self._mean_square(x)), 1)

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        for x, places in self._places.items():
            if np.isfinite(self.lower) and not for_mode:
                np.add.at(out["coefficients"], places, informative_edges(self.observed))
                continue
            on_edges = [(x.at(k, *e.T) ** 2).sum() for k, e in enumerate(self.observed.edges)]
            np.add.at(out["coefficients"], places, on_edges)
            out["coefficients"][places] += self._mean_square(x)  # in case it is 0 on every edge
