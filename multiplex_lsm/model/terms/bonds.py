"""Bonds: some pairs have a hidden bond, which adds w_k to their log-odds in every layer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from ...support.types import Floats, Ints
from ..blocks import (
    Arrays,
    Block,
    EvenShares,
    Faint,
    Normal,
    NormalOrFaint,
    Quantity,
    Role,
    uniform,
)
from ..coupling import Coupling
from ..observed import Observed
from .base import NO_TIES, Term
from .option import Option
from .signed import is_signed

if TYPE_CHECKING:
    from ..layout import Layout
    from ..posterior import Posterior

SOFTPLUS, STRENGTH_SD = 0.5, 3
FAINT_STRENGTH, FAINT_GAIN = 0.3, 500
SKEW = 0.3  # The log-odds of the density exceed the dyads' mean log-odds by about this.


def _shares(odds: Floats) -> Floats:
    weights = np.concatenate([np.ones_like(odds[..., :1]), odds], axis=-1)
    return weights / weights.sum(axis=-1, keepdims=True)


def _faint(n_layers: int) -> Faint:
    """Return the part of a sceptical prior under which there are next to no bonds.

    It multiplies the usual density by ``1 + FAINT_GAIN * exp(-m / (2 * FAINT_STRENGTH**2))``, where
    m is the strengths' mean square. So it leaves strong bonds as they are, and the evidence that
    overcomes it is the same for any number of layers.
    """
    sd = (STRENGTH_SD**-2 + FAINT_STRENGTH**-2 / n_layers) ** -0.5
    odds = FAINT_GAIN * (sd / STRENGTH_SD) ** n_layers
    return Faint(odds / (1 + odds), sd)


class BondsOption(Option):
    name = "bonds"
    purpose = "let some pairs have a bond that shows in every layer"

    @staticmethod
    def is_useful(observed: Observed, layers_of_ties: Sequence[int]) -> bool:
        return bool(observed.modes.either_way[list(layers_of_ties)].sum(axis=0).max() > 1)

    @classmethod
    def obstacle(cls, observed: Observed) -> str:
        if observed.n_layers > 1:
            return ""
        return "needs two layers or more: a bond is what a pair's ties share across layers."


class Bonds(Term):
    kernel = "BondsKernel"
    option = title = "bonds"

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.directed, self.places = self.observed.directed, posterior.covariate_term.places
        self.families = posterior.options.get("weights") or [None] * self.n_layers
        self.n_states = 4 if self.directed else 2
        self.kinds = ["none", "one way", "both ways"] if self.directed else ["none", "bond"]
        layers, others = (self.n_layers,), (len(self.kinds) - 1,)
        strong = uniform(2, 4)
        few = uniform(0.05, 0.15)
        fixed = self.zero_without_ties()
        self.is_bounded = (np.arange(self.n_layers) == self.reference) | (not is_signed(posterior))
        self.prior = Normal(STRENGTH_SD)
        if posterior.sceptical and (n_free := int(np.isnan(fixed).sum())):
            self.prior = NormalOrFaint(STRENGTH_SD, _faint(n_free))
        self.blocks = [
            Block(
                "bond_strength",
                layers,
                Role.OVERALL,
                self.prior,
                np.where(self.is_bounded, 0, -np.inf),
                SOFTPLUS,
                fixed,
                simulate=strong,
            ),
            Block("bond_odds", others, Role.OVERALL, EvenShares(), 0, logged=True, simulate=few),
        ]
        meaning = "gain in log-odds for a bonded pair"
        notes = self.layer_notes(NO_TIES)
        self.quantities = [
            Quantity("bond_strength", ("layer",), meaning, in_layer_figure=True, notes=notes),
            Quantity("bond_shares", ("bond",), "share of all pairs", span=(0, 1)),
        ]

    @property
    def loose_layers(self) -> list[int]:
        """The layers whose bond strength gets a move of its own. Many groups have so many dyads
        that trajectories are too slow along the ridge between a strength and the layer's other
        parameters. A layer's weights would hold it in place, so weighted layers get none."""
        if self.observed.groups.count == 1 or not self.code.pooled:
            return []
        return [k for k in range(self.n_layers) if not self.families[k]]

    @property
    def levels(self) -> Floats:
        """Each layer's usual log-odds, with the bonds summed out."""
        return np.asarray(
            logit((self.observed.n_edges + 0.5) / (self.observed.n_observed + 1)) - SKEW
        )

    def slopes_of(self, at: Layout, layer: int) -> Ints:
        """Return the free parameters that only this layer's eta is proportional to a part of."""
        scales = ("beta", "group_intercept_sd", "_shared", "_own")
        places = [at[name].start + layer for name in at.blocks if name.endswith(scales)]
        is_own = (self.places == self.places[layer]).sum(axis=0) == 1
        found = np.r_[places, at["coefficients"].start + self.places[layer, is_own]].astype(
            np.int64
        )
        return np.asarray(found[at.free[found]])

    def report(self, blocks: Arrays) -> Arrays:
        shares = _shares(blocks["bond_odds"])
        return {"bond_strength": blocks["bond_strength"], "bond_shares": shares}

    def labels(self, layers: Sequence[str]) -> dict[str, list[str]]:
        return {"bond": self.kinds}

    def average(self, draws: Arrays, means: Arrays) -> None:
        shares = _shares(draws["bond_odds"]).mean(axis=0)
        means["bond_odds"][:] = shares[1:] / shares[0]

    def couple(self, named: Arrays, coupling: Coupling) -> Coupling:
        # Either direction is as likely for a bond that runs one way.
        spread = np.eye(3)[:, [0, 1, 1, 2]] * [1, 0.5, 0.5, 1] if self.directed else np.eye(2, 4)
        shares = named["bond_shares"] @ spread
        return coupling._replace(strength=named["bond_strength"], shares=shares)

    def variances(self, named: Arrays, layer: int, pairs: Ints) -> dict[str, Floats]:
        coupling = self.couple(named, Coupling.none(named["beta"].shape))
        bonded = coupling.shares[..., 1::2].sum(axis=-1)
        return {"bonds": coupling.strength[..., layer] ** 2 * bonded * (1 - bonded)}
