"""What covariates and nodes add to a weight, beside what they do through the log-odds of its tie.

    m_kij = intercept_k + slope_k eta_kij + sum_f delta_kf x_fkij + a_ki + b_kj

Without delta, a covariate that changes only the amounts would seem to change the ties. Without a
and b, a node's trait would be judged as if the node's ties were independent.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Normal, Quantity, Role, standard_normal, uniform
from .base import Term

if TYPE_CHECKING:
    from ..posterior import Posterior

SHIFT_SD, SCALE_SD = 2.5, 1.0
SOFTPLUS_SCALE = 0.1  # of the nodes' sd


class WeightEffects(Term):
    """The block "weight_shifts" has each delta for one sd of its covariate, which is centred. For
    each layer and side, a node's effect is its entry of "weight_normals" times the sd in
    "weight_scales". The term for the weights reports the covariates' whole effects."""

    kernel = "WeightEffectsKernel"

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        return [cls(posterior)] if posterior.weight_effects.layers else []

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.observed, self.covariates = posterior.observed, posterior.covariates
        self.of_ties = posterior.covariate_term
        self.layers = list(posterior.weight_effects.layers)
        self.units = self.of_ties.covariate_units
        self.slots = self.of_ties.slots[self.layers]
        sides = ("sender", "receiver") if self.observed.directed else ("sociality",)
        self.sides = [f"weight_{x}" for x in sides] if posterior.weight_effects.of_nodes else []
        shape = (len(self.layers), len(self.covariates))
        n_rows = len(self.layers) * len(self.sides)
        self.blocks = [
            Block("weight_shifts", shape, Role.OVERALL, Normal(SHIFT_SD), simulate=uniform(-1, 1)),
            Block("weight_scales", (n_rows,), Role.OVERALL, Normal(SCALE_SD), 0, SOFTPLUS_SCALE),
            Block(
                "weight_normals",
                (n_rows, self.n_nodes),
                Role.BY_NODE,
                Normal(1),
                simulate=standard_normal,
            ),
        ]
        self.quantities = [Quantity(x, ("layer", "node"), on_graphs=False) for x in self.sides]

    @cached_property
    def _standardised(self) -> list[Any]:
        return [x.rescaled(x.mean, x.sd) for x in self.covariates]

    @cached_property
    def ties(self) -> tuple[Ints, Ints, Floats]:
        """The layers' weighted ties, end to end: where each layer's start, their (2, tie) ends, and
        the (covariate, tie) values."""
        edges = {k: self.observed.weighted_edges(k)[0] for k in self.layers}
        starts = np.cumsum([0, *map(len, edges.values())], dtype=np.int64)
        values = [
            np.concatenate([x.at(k, *pairs.T) - constant for k, pairs in edges.items()])
            * x.prior_scale
            for x, constant in self._standardised
        ]
        spare = ((0, 0), (0, 1))  # The last layer needs a place to start, even if it has no tie.
        ends = np.pad(np.vstack([*edges.values()]).T, spare).astype(np.int32, order="C")
        return starts, ends, np.pad(np.array(values, dtype=float), spare)

    @cached_property
    def conversions(self) -> Floats:
        """A factor for each edge covariate, and then a constant to subtract. They take it from the
        scale of the ties' kernels to this term's."""
        means, sds = np.transpose([(x.mean, x.sd / x.prior_scale) for x in self.covariates])
        taken = self.of_ties.origins - self.of_ties.constants * self.units
        return np.column_stack([self.units / sds, (means - taken) / sds])

    @cached_property
    def ties_by_node(self) -> tuple[Ints, Ints]:
        """Where each node's rows start, and rows of a tie's layer, number and other end."""
        starts, ends = self.ties[0], self.ties[1][:, :-1]
        places = np.arange(len(self.layers)).repeat(np.diff(starts))
        rows = np.vstack([np.c_[places, np.arange(len(places)), other] for other in ends[::-1]])
        counts = np.bincount(ends.ravel(), minlength=self.n_nodes)
        order = np.argsort(ends.ravel(), kind="stable")
        return np.cumsum([0, *counts], dtype=np.int64), rows[order].astype(np.int64)

    @cached_property
    def degrees(self) -> Floats:
        """Each node's number of weighted ties, for each row of normals."""
        counts = np.zeros((len(self.layers), len(self.sides), self.n_nodes))
        for place, k in enumerate(self.layers if self.sides else ()):
            for end, nodes in enumerate(self.observed.weighted_edges(k)[0].T):
                counts[place, end % len(self.sides)] += np.bincount(nodes, minlength=self.n_nodes)
        return counts.reshape(-1, self.n_nodes)

    @cached_property
    def end_values(self) -> Floats:
        """Each node's part in the covariates that add up over a dyad's ends, as (layer, covariate,
        end, node)."""
        varies = any(x.ends and x.varies_by_layer for x in self.covariates)
        layers = self.layers if varies else self.layers[:1]
        values = np.zeros((len(layers), len(self.covariates), 2, self.n_nodes))
        for f, (x, _) in enumerate(self._standardised):
            for end in x.ends:
                values[:, f, end] = [x.in_layer(k) * x.prior_scale for k in layers]
        return np.broadcast_to(values, (len(self.layers), *values.shape[1:]))

    def deltas(self, blocks: Arrays) -> Floats:
        """Return the (..., K, covariate) further effects on the weights, for one unit of each
        covariate. Layers that have none get 0."""
        deltas = np.zeros((*blocks["beta"].shape, len(self.covariates)))
        deltas[..., self.layers, :] = blocks["weight_shifts"] / [
            x.sd / x.prior_scale for x in self.covariates
        ]
        return deltas

    def report(self, blocks: Arrays) -> Arrays:
        effects = blocks["weight_scales"][..., None] * blocks["weight_normals"]
        named = {x: np.zeros((*blocks["beta"].shape, self.n_nodes)) for x in self.sides}
        for side, values in enumerate(named.values()):
            values[..., self.layers, :] = effects[..., side :: len(self.sides), :]
        return named

    def of_nodes(self, named: Arrays, layer: int, pairs: Ints) -> Floats | float:
        """Return the sum of the two ends' effects on the weight, a + b, for these pairs."""
        if not self.sides:
            return 0
        first, last = (named[self.sides[side]][..., layer, :] for side in (0, -1))
        return np.asarray(first[..., pairs[:, 0]] + last[..., pairs[:, 1]])

    def average(self, draws: Arrays, means: Arrays) -> None:
        sums = np.einsum("sr,srn->rn", draws["weight_scales"], draws["weight_normals"])
        means["weight_normals"][:] = sums / draws["weight_scales"].sum(axis=0)[:, None]
