"""Minus each covariate times its coefficient."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Hierarchy, Quantity, Role
from ..covariates import DIGITS, Covariate
from .base import Guess, Term, informative_edges

if TYPE_CHECKING:
    from ..posterior import Posterior


class Covariates(Term):
    """Every model has this term, if only with no coefficients. Each has its own hierarchy.

    The blocks and the kernels have the ``rescaled`` covariates, which are of about unit size
    whatever the prior. What is reported, alpha included, is for the covariates as they were given.
    """

    kernel = "CovariatesKernel"
    in_paper = True

    @classmethod
    def of(cls, posterior: Posterior) -> list[Any]:
        return [posterior.covariate_term]

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.covariates, priors = posterior.covariates, self.priors
        self.centred = self.code.pooled and bool(priors.scale_covariates)
        widths = [self.n_layers if x.by_layer else 1 for x in self.covariates]
        starts = np.cumsum([0, *widths])
        # (K, covariate): which coefficient applies
        self.places: Ints = starts[:-1] + np.outer(
            range(self.n_layers), [x.by_layer for x in self.covariates]
        ).astype(np.int64)

        self.origins, units, prior_units = np.reshape(
            list(map(self._scales, self.covariates)), (-1, 3)
        ).T
        pairs = [
            x.rescaled(*both) for x, *both in zip(self.covariates, self.origins, units, strict=True)
        ]
        self.rescaled = [x for x, _ in pairs]
        self.constants = np.array([constant for _, constant in pairs], dtype=float)
        self.units = units.repeat(widths)
        self.on_edges = [f for f, x in enumerate(self.covariates) if not x.ends]
        self.on_sources, self.on_targets = (
            [f for f, x in enumerate(self.covariates) if end in x.ends] for end in (0, 1)
        )

        settings = (priors.coefficient_m, priors.coefficient_tau, priors.coefficient_nu)
        scales = tuple((units / prior_units).round(DIGITS).repeat(widths))
        prior, count = Hierarchy("coefficient_means", *settings, scales), int(starts[-1])
        self.lower = 0 if priors.nonnegative_coefficients else -np.inf
        self.blocks = [
            Block("coefficients", (count,), Role.OVERALL, prior, self.lower),
            Block(prior.mean, (count,), Role.HYPER, lower=self.lower),
        ]
        meaning = "fall in log-odds for each unit"
        self.quantities = [Quantity("coefficients", ("covariate",), meaning)]

    def _scales(self, x: Covariate) -> tuple[float, float, float]:
        """The origin and the unit that it is fitted in, and the unit that the prior is for."""
        if self.centred:
            return x.mean, x.sd, x.sd
        prior_unit = x.sd if self.priors.scale_covariates else 1
        return 0, 2.0 ** round(math.log2(max(math.hypot(x.mean, x.sd), prior_unit))), prior_unit

    def node_values(self, chosen: Sequence[int]) -> Floats:
        return np.array([self.rescaled[f].values for f in chosen]).reshape(-1, self.n_nodes)

    def labels(self, layers: Sequence[str]) -> dict[str, list[str]]:
        names = [
            [f"{x.name}[{layer}]" for layer in layers] if x.by_layer else [x.name]
            for x in self.covariates
        ]
        return {"covariate": [name for some in names for name in some]}

    def report(self, blocks: Arrays) -> Arrays:
        named = {"coefficients": blocks["coefficients"] / self.units}
        if self.origins.any():
            named["alpha"] = (
                blocks["alpha"] + named["coefficients"][..., self.places] @ self.origins
            )
        return named

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats | float:
        return -sum(
            named["coefficients"][..., place, None] * x.at(layer, sources, targets)
            for x, place in zip(self.covariates, self.places[layer], strict=True)
        )

    def highest(self, named: Arrays, layer: int) -> float:
        return sum(
            max(-named["coefficients"][place] * limit for limit in x.limits)
            for x, place in zip(self.covariates, self.places[layer], strict=True)
        )

    def ceilings(self, coefficients: Floats) -> Floats:
        """The most that those on edges add in each layer, at the kernels' (K, covariate) values."""
        limits = np.reshape([self.rescaled[f].limits for f in self.on_edges], (-1, 2))
        return (-coefficients[:, : len(limits), None] * limits).max(axis=2).sum(axis=1)

    def _mean_square(self, f: int) -> float:
        """Over the dyads of some evenly spaced senders."""
        nodes = np.arange(self.n_nodes)
        senders = nodes[:: max(self.n_nodes // 30, 1), None]
        layers = (self._fitted(f, k, senders, nodes) for k in range(self.n_layers))
        return float(np.mean([(values[senders != nodes] ** 2).mean() for values in layers]))

    def _fitted(self, f: int, layer: int, sources: Ints, targets: Ints) -> Floats:
        return self.rescaled[f].at(layer, sources, targets) - self.constants[f]

    def start(self, blocks: Arrays, guess: Guess) -> None:
        for f, places in enumerate(self.places.T) if np.isfinite(self.lower) else ():
            blocks["coefficients"][places] = 0.1 / max(np.sqrt(self._mean_square(f)), 1)

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        for f, places in enumerate(self.places.T):
            if np.isfinite(self.lower) and not for_mode:
                np.add.at(out["coefficients"], places, informative_edges(self.observed))
                continue
            layers = enumerate(self.observed.edges)
            on_edges = [(self._fitted(f, k, *edges.T) ** 2).sum() for k, edges in layers]
            np.add.at(out["coefficients"], places, on_edges)
            out["coefficients"][places] += self._mean_square(f)  # in case it is 0 on every edge
