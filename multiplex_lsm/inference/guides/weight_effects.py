"""How to start and tune the term in model/terms/weight_effects.py."""

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.weight_effects import SOFTPLUS_SCALE, WeightEffects
from ...support.types import Floats
from .base import Guess, Guide

LEAST_FIRST_SCALE = 0.1
TIE_COST = 4  # A tie costs as much as so many gradients of one dyad.
INFORMATION = 1.0  # This is roughly what one weight says about its m.


class WeightEffectsGuide(Guide[WeightEffects]):
    kind = WeightEffects

    @property
    def work(self) -> float:
        n_ties = self.observed.n_edges[self.term.layers].sum()
        return float(TIE_COST * n_ties)

    def start(self, blocks: Arrays, guess: Guess) -> None:
        blocks["weight_scales"][:] = LEAST_FIRST_SCALE

    def absorb(self, blocks: Arrays, layer: int, residuals: Floats) -> Floats:
        """Start this layer's effects from a regression of what its weights have left, and from the
        nodes' shrunken means. Return what is left then."""
        if layer not in self.term.layers:
            return residuals
        starts, ends, values = self.term.ties
        place = self.term.layers.index(layer)
        ties = slice(*starts[place : place + 2])
        centred = values[:, ties] - values[:, ties].mean(axis=1, keepdims=True)
        shifts = np.linalg.solve(centred @ centred.T + np.eye(len(values)), centred @ residuals)
        blocks["weight_shifts"][place] = shifts
        residuals = residuals - shifts @ values[:, ties]
        for side in range(len(self.term.sides)):
            row = place * len(self.term.sides) + side
            nodes = ends[side :: len(self.term.sides), ties]
            gaps = np.tile(residuals - residuals.mean(), len(nodes))
            effects = np.bincount(nodes.ravel(), gaps, self.term.n_nodes) / (
                self.term.degrees[row] + 3
            )
            sd = effects[self.term.degrees[row] > 0].std()
            blocks["weight_scales"][row] = max(sd, LEAST_FIRST_SCALE)
            blocks["weight_normals"][row] = effects / (sd + 1e-9)
            residuals = residuals - effects[nodes].sum(axis=0)
        return residuals

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        """Add the curvatures for weights of unit precision. The weights' own guide then rescales
        them."""
        starts, _, values = self.term.ties
        for place, ties in enumerate(map(slice, starts, starts[1:])):
            out["weight_shifts"][place] += (values[:, ties] ** 2).sum(axis=1)
        out["weight_normals"] += blocks["weight_scales"][:, None] ** 2 * self.term.degrees
        squares = (self.term.degrees * (blocks["weight_normals"] ** 2 + 0.5)).sum(axis=1)
        out["weight_scales"] += squares * (1 if for_mode else SOFTPLUS_SCALE**2)

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """Take the mode with the nodes' effects in units of their own uncertainty. Otherwise it
        would shrink them, inflate their sd, and so pool nothing."""
        scales = blocks["weight_scales"][:, None]
        information = INFORMATION * self.term.degrees
        precisions = 1 + scales**2 * information
        gradient["weight_scales"] -= (scales * information / precisions).sum(axis=1)
        return -0.5 * float(np.log(precisions).sum())
