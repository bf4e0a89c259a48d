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
from .base import Guess, Term

if TYPE_CHECKING:
    from ..posterior import Posterior

SHIFT_SD, SCALE_SD = 2.5, 1.0
SOFTPLUS_SCALE = 0.1  # of the nodes' sd
LEAST_FIRST_SCALE = 0.1
TIE_COST = 4  # in gradients of one dyad
INFORMATION = 1.0  # roughly, what one weight says about its m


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
        self.of_ties, self.layers = posterior.covariate_term, list(posterior.weight_effects.layers)
        self.units = self.of_ties.covariate_units
        self.slots = self.of_ties.slots[self.layers]
        sides = ("sender", "receiver") if self.observed.directed else ("sociality",)
        self.sides = [f"weight_{x}" for x in sides] if posterior.weight_effects.of_nodes else []
        shape, n_rows = (len(self.layers), len(self.covariates)), len(self.layers) * len(self.sides)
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
        spare = ((0, 0), (0, 1))  # so that the last layer has a place to start, even with no tie
        ends = np.pad(np.vstack([*edges.values()]).T, spare).astype(np.int32, order="C")
        return starts, ends, np.pad(np.array(values, dtype=float), spare)

    @cached_property
    def conversions(self) -> Floats:
        """For each edge covariate, a factor and then a constant to subtract. They take it from the
        scale that the ties' kernels have to this term's."""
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
        """For each row of normals, each node's number of weighted ties."""
        counts = np.zeros((len(self.layers), len(self.sides), self.n_nodes))
        for place, k in enumerate(self.layers if self.sides else ()):
            for end, nodes in enumerate(self.observed.weighted_edges(k)[0].T):
                counts[place, end % len(self.sides)] += np.bincount(nodes, minlength=self.n_nodes)
        return counts.reshape(-1, self.n_nodes)

    @cached_property
    def end_values(self) -> Floats:
        """(layer, covariate, end, node): a node's part in a covariate that adds up over the
        ends."""
        varies = any(x.ends and x.varies_by_layer for x in self.covariates)
        layers = self.layers if varies else self.layers[:1]
        values = np.zeros((len(layers), len(self.covariates), 2, self.n_nodes))
        for f, (x, _) in enumerate(self._standardised):
            for end in x.ends:
                values[:, f, end] = [x.in_layer(k) * x.prior_scale for k in layers]
        return np.broadcast_to(values, (len(self.layers), *values.shape[1:]))

    def deltas(self, blocks: Arrays) -> Floats:
        """(..., K, covariate), for one unit of each covariate. Other layers have 0."""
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
        """a + b, at these pairs."""
        if not self.sides:
            return 0
        first, last = (named[self.sides[side]][..., layer, :] for side in (0, -1))
        return np.asarray(first[..., pairs[:, 0]] + last[..., pairs[:, 1]])

    def average(self, draws: Arrays, means: Arrays) -> None:
        sums = np.einsum("sr,srn->rn", draws["weight_scales"], draws["weight_normals"])
        means["weight_normals"][:] = sums / draws["weight_scales"].sum(axis=0)[:, None]

    @property
    def work(self) -> float:
        n_ties = self.observed.n_edges[self.layers].sum()
        return float(TIE_COST * n_ties)

    def start(self, blocks: Arrays, guess: Guess) -> None:
        blocks["weight_scales"][:] = LEAST_FIRST_SCALE

    def absorb(self, blocks: Arrays, layer: int, residuals: Floats) -> Floats:
        """Start this layer's effects from a regression of what its weights have left, and from the
        nodes' shrunken means. Return what is left then."""
        if layer not in self.layers:
            return residuals
        (starts, ends, values), place = self.ties, self.layers.index(layer)
        ties = slice(*starts[place : place + 2])
        centred = values[:, ties] - values[:, ties].mean(axis=1, keepdims=True)
        shifts = np.linalg.solve(centred @ centred.T + np.eye(len(values)), centred @ residuals)
        blocks["weight_shifts"][place] = shifts
        residuals = residuals - shifts @ values[:, ties]
        for side in range(len(self.sides)):
            row, nodes = place * len(self.sides) + side, ends[side :: len(self.sides), ties]
            gaps = np.tile(residuals - residuals.mean(), len(nodes))
            effects = np.bincount(nodes.ravel(), gaps, self.n_nodes) / (self.degrees[row] + 3)
            sd = effects[self.degrees[row] > 0].std()
            blocks["weight_scales"][row] = max(sd, LEAST_FIRST_SCALE)
            blocks["weight_normals"][row] = effects / (sd + 1e-9)
            residuals = residuals - effects[nodes].sum(axis=0)
        return residuals

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        """These are for weights of unit precision. The term for the weights has theirs."""
        starts, _, values = self.ties
        for place, ties in enumerate(map(slice, starts, starts[1:])):
            out["weight_shifts"][place] += (values[:, ties] ** 2).sum(axis=1)
        out["weight_normals"] += blocks["weight_scales"][:, None] ** 2 * self.degrees
        squares = (self.degrees * (blocks["weight_normals"] ** 2 + 0.5)).sum(axis=1)
        out["weight_scales"] += squares * (1 if for_mode else SOFTPLUS_SCALE**2)

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """As with pooled effects, the mode is taken with the normals in units of their own
        uncertainty. Otherwise it would shrink them and inflate their sd, and so pool nothing."""
        scales, information = blocks["weight_scales"][:, None], INFORMATION * self.degrees
        precisions = 1 + scales**2 * information
        gradient["weight_scales"] -= (scales * information / precisions).sum(axis=1)
        return -0.5 * float(np.log(precisions).sum())
