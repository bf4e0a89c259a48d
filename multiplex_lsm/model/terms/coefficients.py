"""Minus each covariate times its coefficient."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Hierarchy, Quantity, Role
from ..covariates import Covariate
from ..expressions import DIGITS
from ..gaps import NO_DONOR, Gaps
from ..timeline import waves_of
from .base import OF_WEIGHTS, Term

if TYPE_CHECKING:
    from ..posterior import Posterior

MEANING = "fall in log-odds for each unit, so negative means more ties"


def slots_of(covariates: Sequence[Any], n_layers: int) -> Ints:
    """Return which matrix the kernels read for each (layer, edge covariate)."""
    varies = np.array([x.varies_by_layer for x in covariates], dtype=bool)
    widths = np.where(varies, n_layers, 1)
    return np.asarray(widths.cumsum() - widths + np.arange(n_layers)[:, None] * varies, np.int64)


class Covariates(Term):
    """Every model has this term, if only with no coefficients. Each covariate has a hierarchy.

    The blocks and the kernels have the ``rescaled`` covariates, which are of about unit size
    whatever the prior. What is reported, alpha included, is for the covariates as they were given.

    "layer_coefficients" has the coefficient that applies in each layer. "coefficients" has an entry
    for each covariate, which is the mean over the relations; or one for each layer, if it asks.
    "donors" has the node whose value fills each gap in an attribute.
    """

    kernel = "CovariatesKernel"
    in_paper = True

    @classmethod
    def of(cls, posterior: Posterior) -> list[Any]:
        return [posterior.covariate_term]

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.covariates, priors = posterior.covariates, self.priors
        self.part = "covariates" if self.covariates else ""
        self.centred = self.code.pooled and bool(priors.scale_covariates)
        timeline = posterior.observed.timeline
        layers = np.arange(self.n_layers)
        self.waves = waves_of(timeline, self.n_layers)
        relations = timeline.relation_of if timeline else layers
        owners = {"all": 0 * layers, "relation": relations, "layer": layers}
        widths = [owners[x.sharing].max() + 1 for x in self.covariates]
        starts = np.cumsum([0, *widths])
        # Which coefficient applies, as (K, covariate).
        self.places: Ints = np.zeros((self.n_layers, len(widths)), dtype=np.int64)
        for f, x in enumerate(self.covariates):
            self.places[:, f] = starts[f] + owners[x.sharing]
        # The covariate and the layers of each entry of "coefficients".
        self.entries = [
            (f, own.tolist())
            for f, x in enumerate(self.covariates)
            for own in (layers[:, None] if x.sharing == "layer" else [layers])
        ]

        self.origins, units, self.prior_units = np.reshape(
            list(map(self._scales, self.covariates)), (-1, 3)
        ).T
        pairs = [
            x.rescaled(*both) for x, *both in zip(self.covariates, self.origins, units, strict=True)
        ]
        self.rescaled = [x for x, _ in pairs]
        self.constants = np.array([constant for _, constant in pairs], dtype=float)
        self.covariate_units, self.units = units, units.repeat(widths)
        self.on_edges = [f for f, x in enumerate(self.covariates) if not x.ends]
        self.slots = slots_of([self.covariates[f] for f in self.on_edges], self.n_layers)
        self.on_sources, self.on_targets = (
            [f for f, x in enumerate(self.covariates) if end in x.ends] for end in (0, 1)
        )

        prior = self._hierarchy(widths, (units / self.prior_units).round(DIGITS))
        count = int(starts[-1])
        self.lower = 0 if priors.nonnegative_coefficients else -np.inf
        self.blocks = [
            Block("coefficients", (count,), Role.OVERALL, prior, self.lower),
            Block(prior.mean, (len(prior.sizes),), Role.HYPER, lower=self.lower),
        ]
        varies = len(self.waves) > 1 and any(x.sharing == "relation" for x in self.covariates)
        self.reports_relations = varies and timeline is not None
        self.quantities = self._quantities(varies)
        self.gaps = Gaps(self.covariates, posterior.observed)
        if self.gaps.count:
            shape = (self.gaps.count,)
            last = len(self.gaps.groups[0].classes) - 1
            self.blocks.append(
                Block("donors", shape, Role.HYPER, lower=NO_DONOR, upper=last, drawn=True)
            )
            self.quantities.append(Quantity("donors", ("gap",)))

    def _hierarchy(self, widths: Sequence[int], scales: Floats) -> Hierarchy:
        """Return the coefficients' prior. Those of the relations are partly pooled, and those that
        were asked for by layer are not."""
        sizes, own_scales = list[int](), list[float]()
        for x, width, scale in zip(self.covariates, widths, scales, strict=True):
            groups = [1] * width if x.sharing == "layer" else [width]
            sizes += groups
            own_scales += [scale] * len(groups)
        priors = self.priors
        settings = priors.coefficient_m, priors.coefficient_tau, priors.coefficient_nu
        return Hierarchy("coefficient_means", *settings, tuple(sizes), tuple(own_scales))

    def _quantities(self, varies: bool) -> list[Quantity]:
        """Return the quantities to report. Where coefficients vary, the summary has each relation's
        once, and not each wave's."""
        overall = f"mean over relations of the {MEANING}" if varies else MEANING
        of_layers = MEANING if varies and not self.reports_relations else ""
        span, notes = (self.lower, np.inf), self.layer_notes(OF_WEIGHTS)
        quantities = [
            Quantity("coefficients", ("covariate",), overall),
            Quantity(
                "layer_coefficients", ("layer", "predictor"), of_layers, span=span, notes=notes
            ),
        ]
        if self.reports_relations:
            quantities.append(
                Quantity("relation_coefficients", ("relation", "predictor"), MEANING, span=span)
            )
        return quantities

    def _scales(self, x: Covariate) -> tuple[float, float, float]:
        """Return the origin and the unit that it is fitted in, and the unit that the prior is
        for."""
        if self.centred:
            return x.mean, x.sd, x.sd / x.prior_scale
        prior_unit = x.sd if self.priors.scale_covariates else 1
        return 0, 2.0 ** round(math.log2(max(math.hypot(x.mean, x.sd), prior_unit))), prior_unit

    def node_values(self, chosen: Sequence[int]) -> Floats:
        """Return the (K, covariate, node) values. Layers that are alike share their memory."""
        own = [self.rescaled[f] for f in chosen]
        count = self.n_layers if any(x.varies_by_layer for x in own) else 1
        values = np.array([[x.in_layer(k) for x in own] for k in range(count)], dtype=float)
        shape = len(own), self.n_nodes
        return np.broadcast_to(values.reshape(count, *shape), (self.n_layers, *shape))

    def labels(self, layers: Sequence[str]) -> dict[str, list[str]]:
        names = [
            [f"{x.name}[{layer}]" for layer in layers] if x.sharing == "layer" else [x.name]
            for x in self.covariates
        ]
        return {
            "covariate": [name for some in names for name in some],
            "predictor": [x.name for x in self.covariates],
        }

    def report(self, blocks: Arrays) -> Arrays:
        coefficients = blocks["coefficients"] / self.units
        by_layer = coefficients[..., self.places]
        means = np.zeros((*coefficients.shape[:-1], len(self.entries)))
        for entry, (f, layers) in enumerate(self.entries):
            means[..., entry] = coefficients[..., np.unique(self.places[layers, f])].mean(axis=-1)
        named = {"coefficients": means, "layer_coefficients": by_layer}
        if self.reports_relations:
            each = [by_layer[..., waves, :].mean(axis=-2) for waves in self.waves]
            named["relation_coefficients"] = np.stack(each, axis=-2)
        if self.gaps.count:
            named["donors"] = blocks["donors"]
        if self.origins.any():
            named["alpha"] = blocks["alpha"] + by_layer @ self.origins
        return named

    def sums(
        self, named: Arrays, coefficients: Floats, layer: int, sources: Ints, targets: Ints
    ) -> Floats:
        """Return the (..., dyad) sums of the covariates, as they were given, times these
        (..., covariate) coefficients."""
        rows = [x.at(layer, sources, targets) for x in self.covariates]
        sums = coefficients @ np.array(rows, dtype=float).reshape(len(rows), len(sources))
        if self.gaps.count:
            sums += self.gaps.departures(named["donors"], coefficients, layer, sources, targets)
        return np.asarray(sums)

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats | float:
        if not self.covariates:
            return 0
        return self.sums(
            named, -named["layer_coefficients"][..., layer, :], layer, sources, targets
        )

    def response(self, named: Arrays, layer: int, nodes: Ints, changes: Floats) -> Floats:
        return np.tensordot(-named["layer_coefficients"][:, layer], changes, 1)

    def highest(self, named: Arrays, layer: int) -> float:
        return sum(
            max(-coefficient * limit for limit in x.limits)
            for x, coefficient in zip(
                self.covariates, named["layer_coefficients"][layer], strict=True
            )
        )

    def ceilings(self, coefficients: Floats) -> Floats:
        """Return the most that the edge covariates add in each layer, at the kernels' (K,
        covariate) coefficients."""
        limits = np.reshape([self.rescaled[f].limits for f in self.on_edges], (-1, 2))
        return (-coefficients[:, : len(limits), None] * limits).max(axis=2).sum(axis=1)

    def average(self, draws: Arrays, means: Arrays) -> None:
        if self.gaps.count:
            means["donors"][:] = self.gaps.typical(draws["donors"])
