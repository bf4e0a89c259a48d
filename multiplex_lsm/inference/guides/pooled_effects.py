"""How to start and tune the term in model/terms/pooled_effects.py."""

from typing import Any

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.pooled_effects import EFFECT_TANGENT, PooledEffects
from ...support.types import Floats
from .base import Guess, Guide, degree_surplus


class PooledEffectsGuide(Guide[PooledEffects]):
    kind = PooledEffects

    def _add_by_mode(self, out: Arrays, by_shared: Floats, by_own: Floats, units: Any = 1) -> None:
        for names, values in zip(
            zip(*self.term.scales, strict=True), (by_shared, by_own), strict=True
        ):
            for name, sums in zip(names, units * self.term.by_mode(values), strict=True):
                out[name] += sums

    def start(self, blocks: Arrays, guess: Guess) -> None:
        """Start u from the pattern that the degrees have in all layers, and e from what is left of
        them in each."""
        surplus = degree_surplus(self.observed, self.term.name == "receiver")
        for (shared, own), nodes, shifts in zip(
            self.term.scales, self.term.modes.members, self.term.shifts, strict=True
        ):
            level = surplus[:, nodes].mean(axis=1) * np.isfinite(shifts)
            blocks["alpha"] += level * np.nan_to_num(shifts)
            effects = surplus[:, nodes] - level[:, None]
            u = blocks[self.term.common][nodes] = effects.mean(0) / (effects.mean(0).std() + 0.05)
            c = blocks[shared][:] = (effects @ u / len(nodes)).clip(0.2)
            if self.term.has_own:
                rest = effects - np.outer(c, u)
                t = blocks[own][:] = rest.std(axis=1).clip(0.2)
                blocks[self.term.deviations][:, nodes] = rest / t[:, None]
        self.term.set_own_parts(blocks)

    def _shares(self, blocks: Arrays, factor: float = 1) -> Floats:
        """Return the (K, normal) shares that each normal of a path has in the variance of each
        layer's e."""
        assert self.term.paths is not None
        return self.term.paths.weights(factor * blocks[EFFECT_TANGENT]) ** 2

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        c, t = self.term.scales_of_nodes(blocks)
        information = self.term.information
        own = (
            self.term.own_parts(blocks) ** 2 + (0.2 if for_mode else 0.7)
            if self.term.has_own
            else 0
        )
        squares = blocks[self.term.common] ** 2 + 0.1
        units = 1 if for_mode else self.term.softplus_scales**2
        self._add_by_mode(out, information * squares, information * own, units)
        out[self.term.common] += (c**2 * information).sum(axis=0)
        if self.term.has_own:
            found = t**2 * information
            out[self.term.deviations] += (
                self._shares(blocks).T @ found if self.term.paths else found
            )

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """Take the mode with u and e in units of their own uncertainty, which is near to
        integrating them out. The joint mode would shrink them, inflate c and t, and so pool
        nothing."""
        c, t = self.term.scales_of_nodes(blocks)
        if self.term.paths:
            return self._adjust_paths(blocks, gradient, c, t)
        own = 1 + t**2 * self.term.information
        left = self.term.information / own
        common = 1 + (c**2 * left).sum(axis=0)
        self._add_by_mode(gradient, -c * left / common, -t * left * (1 - c**2 * left / common))
        return -0.5 * float(np.log(own).sum() + np.log(common).sum())

    def _adjust_paths(self, blocks: Arrays, gradient: Arrays, c: Floats, t: Floats) -> float:
        """Adjust the mode where the effects drift. Here u and each normal of the paths is taken by
        itself."""
        shares = self._shares(blocks)
        information = self.term.information
        own = 1 + shares.T @ (t**2 * information)
        common = 1 + (c**2 * information).sum(axis=0)
        self._add_by_mode(
            gradient, -c * information / common, -t * information * (shares @ (1 / own))
        )
        slopes = 1e6 * (self._shares(blocks, 1 + 1e-6) - shares)
        by_log = -0.5 * (slopes.T @ (t**2 * information) / own).sum()
        # Each effect takes this share of the Jacobian of log tan(a).
        share = 1 / len(self.term.code.effects)
        gradient[EFFECT_TANGENT] += (by_log + share) / blocks[EFFECT_TANGENT]
        level = share * np.log(blocks[EFFECT_TANGENT])
        return float(level - 0.5 * (np.log(own).sum() + np.log(common).sum()))
