"""Pooled effects, P: c_k u_i + t_k e_ki in log-odds, with u and e standard normal."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Normal, Quantity, Role, standard_normal, uniform
from .base import Guess, Term, at_ends, degree_surplus

if TYPE_CHECKING:
    from ..posterior import Posterior

SHARED_SD, OWN_SD = 2.0, 1.0
TRAITS = {"sender": "activity", "receiver": "popularity", "sociality": "sociality"}


class PooledEffects(Term):
    """One effect. Its blocks are c (shared), t (own), u (common) and e (deviations)."""

    kernel = "PooledEffectsKernel"
    attributes = tuple(TRAITS)

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        if not posterior.code.pooled:
            return []
        if posterior.priors.reference_alpha is not None:
            raise ValueError(
                f"Model {posterior.code} cannot take {posterior.priors!r}, which fixes the "
                "reference layer's alpha. Pooled effects average 0, so alpha alone sets a layer's "
                "density. Use Priors(), or one of the paper's models, such as "
                f"{str(posterior.code).replace('P', 'V')}."
            )
        return [cls(posterior, name) for name in posterior.code.effects]

    @classmethod
    def remedy(cls, posterior: Posterior, layer: int, statistic: str, too_high: bool) -> str:
        code = posterior.code
        letter = code.receiver if statistic == "in_degree" else code.sender
        is_lacking = statistic.endswith("degree") and letter != "P"
        return f'model="{"PP" if code.directed else "P"}"' * is_lacking

    def __init__(self, posterior: Posterior, name: str = "sender") -> None:
        super().__init__(posterior)
        self.name = name
        self.shared, self.own, self.common, self.deviations = (
            f"{name}_{part}" for part in ("shared", "own", "common", "deviations")
        )
        self.has_own = self.n_layers > 1
        layers, n = (self.n_layers,), self.n_nodes
        self.softplus_scales = 2 / np.sqrt(self.information.sum(axis=1) + 4)
        c, t, unit = Normal(SHARED_SD), Normal(OWN_SD), Normal(1)
        own = np.nan if self.has_own else 0.0
        typical_c, typical_t = uniform(0.5, 1.5), uniform(0.2 * self.has_own, 0.8 * self.has_own)
        rows = (self.n_layers * self.has_own, n)
        self.blocks = [
            Block(
                self.shared, layers, Role.OVERALL, c, 0, self.softplus_scales, simulate=typical_c
            ),
            Block(
                self.own, layers, Role.OVERALL, t, 0, self.softplus_scales, own, simulate=typical_t
            ),
            Block(self.common, (n,), Role.BY_NODE, unit, simulate=standard_normal),
            Block(
                self.deviations,
                rows,
                Role.BY_NODE,
                unit,
                simulate=standard_normal,
                follows=self.common,
            ),
        ]
        self.quantities = [
            Quantity(name, ("layer", "node"), varies=self.has_own),
            Quantity(self.shared, ("layer",), f"sd of {TRAITS[name]} shared by layers"),
            Quantity(self.own, ("layer",), f"sd of {TRAITS[name]} in this layer only"),
        ]

    @cached_property
    def information(self) -> Floats:
        """(K, n): roughly, what its ties say about each effect."""
        incoming = self.name == "receiver"
        ties, dyads = self.observed.degrees(incoming) + 0.5, self.observed.opportunities(incoming)
        return 0.7 * ties * (1 - ties / (dyads + 1)) * (dyads > 0)

    def effects(self, blocks: Arrays) -> Floats:
        effects = blocks[self.shared][..., None] * blocks[self.common][..., None, :]
        if self.has_own:
            effects += blocks[self.own][..., None] * blocks[self.deviations]
        return effects

    def report(self, blocks: Arrays) -> Arrays:
        scales = {name: blocks[name] for name in (self.shared, self.own)}
        return {self.name: self.effects(blocks), **scales}

    def average(self, draws: Arrays, means: Arrays) -> None:
        c, u = draws[self.shared], draws[self.common]
        rest = c.T @ u / len(c)
        if self.has_own:
            rest += np.einsum("sk,skn->kn", draws[self.own], draws[self.deviations]) / len(c)
            rest -= np.outer(means[self.shared], means[self.common])
            means[self.deviations][:] = rest / means[self.own][:, None]
        else:
            means[self.common][:] = rest[0] / means[self.shared]

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats:
        return at_ends(named, self.name, layer, sources, targets)

    def highest(self, named: Arrays, layer: int) -> float:
        return float(named[self.name][layer].max()) * (2 if self.name == "sociality" else 1)

    def start(self, blocks: Arrays, guess: Guess) -> None:
        """The degrees' common pattern, and what is left of them in each layer."""
        effects = degree_surplus(self.observed, self.name == "receiver")
        level = effects.mean(axis=1)
        blocks["alpha"] += level * (2 if self.name == "sociality" else 1)
        effects -= level[:, None]
        u = blocks[self.common][:] = effects.mean(axis=0) / (effects.mean(axis=0).std() + 0.05)
        c = blocks[self.shared][:] = (effects @ u / self.n_nodes).clip(0.2)
        if self.has_own:
            rest = effects - np.outer(c, u)
            t = blocks[self.own][:] = rest.std(axis=1).clip(0.2)
            blocks[self.deviations][:] = rest / t[:, None]

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        units = 1 if for_mode else self.softplus_scales**2
        out[self.shared] += units * (self.information @ (blocks[self.common] ** 2 + 0.1))
        out[self.common] += blocks[self.shared] ** 2 @ self.information
        if self.has_own:
            squares = blocks[self.deviations] ** 2 + (0.2 if for_mode else 0.7)
            out[self.own] += units * (self.information * squares).sum(axis=1)
            out[self.deviations] += blocks[self.own][:, None] ** 2 * self.information

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """The joint mode would shrink u and e and inflate c and t, and so pool nothing. As with the
        positions, it is taken with u and e in units of their own uncertainty instead, which is
        near to integrating them out."""
        c, t = blocks[self.shared][:, None], blocks[self.own][:, None]
        own = 1 + t**2 * self.information
        left = self.information / own
        common = 1 + (c**2 * left).sum(axis=0)
        gradient[self.shared] -= (c * left / common).sum(axis=1)
        gradient[self.own] -= (t * left * (1 - c**2 * left / common)).sum(axis=1)
        return -0.5 * float(np.log(own).sum() + np.log(common).sum())
