"""How to start and tune the term in model/terms/geometry.py."""

from typing import ClassVar, TypeVar

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.geometry import Geometry
from ...support.types import Floats
from .base import Guess, Guide, informative_edges

ROUNDING = 0.1  # The corner that a signed beta's size has at 0 is rounded by this much.
FIRST_TRAIT_SCALE = 0.5
Kind = TypeVar("Kind", bound=Geometry)


class GeometryGuide(Guide[Kind]):
    kind: ClassVar[type[Geometry]] = Geometry
    loading = "beta"

    def holding(self, blocks: Arrays, by_layer: Floats) -> Floats:
        """Return a sum for each point, over the ties that hold it in place. A tie adds its layer's
        value, times the point's squared weight in that layer's map."""
        degrees = by_layer[:, None] * self.observed.total_degrees()
        return ((self.term.mixing[self.term.maps] ** 2).T @ degrees).ravel()

    def held(self, blocks: Arrays, by_point: Floats) -> Floats:
        """Apply the transpose of ``holding``, which gives a sum for each layer."""
        by_node = self.term.mixing[self.term.maps] ** 2 @ by_point.reshape(-1, self.term.n_nodes)
        return np.asarray((by_node * self.observed.total_degrees()).sum(axis=1))

    def start(self, blocks: Arrays, guess: Guess) -> None:
        squared_scale = guess.slopes[self.term.reference]
        blocks["positions"].reshape(-1, *guess.positions.shape)[:] = guess.positions
        blocks["positions"] *= np.sqrt(squared_scale)
        blocks["position_variance"][...] = squared_scale
        blocks["beta"][:] = guess.slopes / squared_scale
        if self.term.traits:
            blocks["trait_scales"][:] = FIRST_TRAIT_SCALE

    def sizes(self, blocks: Arrays) -> Floats:
        """Return the betas' sizes. If they may be negative, the corner at 0 is rounded off."""
        return np.hypot(blocks["beta"], ROUNDING) if self.term.is_signed else blocks["beta"]

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        variance = blocks["position_variance"]
        out["positions"] += 2 * variance * self.holding(blocks, self.sizes(blocks))[:, None]
        # A signed beta has no logarithm. One of 0 has ties as long as the space is wide.
        unit = abs(blocks["beta"]) + 0.5 / (variance * blocks["positions"].shape[1])
        out["beta"] += (
            2 * informative_edges(self.observed) / (unit**2 if self.term.is_signed else 1)
        )
        if for_mode:  # Trajectories already measure positions in units of their spread.
            out["positions"] /= variance
            out["position_variance"][...] = blocks["positions"].size / 2
        if self.term.traits:
            out["trait_scales"] += (
                np.bincount(self.term.traits.trait_of) * out["positions"].shape[1]
            )

    def precisions(self, blocks: Arrays) -> Floats:
        """Return roughly the posterior precision of each point."""
        of_ties = 2 * self.holding(blocks, self.sizes(blocks))
        return np.asarray(1 / blocks["position_variance"] + of_ties)

    @property
    def is_adjusted(self) -> bool:
        return self.term.priors.position_variance is None

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """Take the mode with each position in units of its own uncertainty.

        If the positions' variance v is free, the joint density has a spike where the space shrinks
        to a point while the betas grow, though next to no probability lies there. In the
        coordinates log v and z_i * sqrt(1 / v + 2 sum_k beta_k degree_ki), the Jacobian cancels the
        spike.
        """
        value = 0.0
        if self.term.traits:  # Their scales are taken in logarithms, which have no mode on a bound.
            gradient["trait_scales"] += 1 / blocks["trait_scales"]
            value = float(np.log(blocks["trait_scales"]).sum())
        if not self.is_adjusted:
            return value
        v, dim = blocks["position_variance"], blocks["positions"].shape[1]
        precisions = self.precisions(blocks)
        gradient["position_variance"] += 1 / v + 0.5 * dim * (1 / precisions).sum() / v**2
        slopes = blocks["beta"] / self.sizes(blocks) if self.term.is_signed else 1
        gradient["beta"] -= dim * slopes * self.held(blocks, 1 / precisions)
        return value + float(np.log(v) - 0.5 * dim * np.log(precisions).sum())
