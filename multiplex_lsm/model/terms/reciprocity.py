"""Reciprocity: a returned tie has rho_k more log-odds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Normal, Quantity, Role, uniform
from ..coupling import Coupling
from ..observed import Observed
from .base import NO_TIES, Term
from .option import Option

if TYPE_CHECKING:
    from ..posterior import Posterior


class ReciprocityOption(Option):
    name = "reciprocity"
    purpose = "let a tie raise the odds of its return"

    @staticmethod
    def is_useful(observed: Observed, layers_of_ties: Sequence[int]) -> bool:
        return bool(observed.modes.mutual[list(layers_of_ties)].any())

    @classmethod
    def obstacle(cls, observed: Observed) -> str:
        if observed.directed:
            return ""
        return "needs directed data. In an undirected multiplex, every tie is mutual."


class Reciprocity(Term):
    kernel = "ReciprocityKernel"
    option = title = "reciprocity"
    joins_directions = True

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        mutual = self.observed.modes.mutual
        fixed = np.where(mutual, self.zero_without_ties(), 0)
        prior = Normal(3)
        self.blocks = [
            Block(
                "reciprocity", fixed.shape, Role.OVERALL, prior, fixed=fixed, simulate=uniform(1, 3)
            )
        ]
        meaning = "gain in log-odds for a returned tie"
        notes = self.layer_notes(NO_TIES)
        notes = tuple(
            x if can else "none: no tie can be returned"
            for x, can in zip(notes, mutual, strict=True)
        )
        self.quantities = [
            Quantity("reciprocity", ("layer",), meaning, in_layer_figure=True, notes=notes)
        ]

    def couple(self, named: Arrays, coupling: Coupling) -> Coupling:
        return coupling._replace(reciprocity=named["reciprocity"])

    def variances(self, named: Arrays, layer: int, pairs: Ints) -> dict[str, Floats]:
        """Return the variance of what reciprocity adds. It adds rho to the dyads whose tie back is
        there, which is as often as any tie is."""
        density = self.observed.n_edges[layer] / self.observed.n_observed[layer]
        return {"reciprocity": named["reciprocity"][..., layer] ** 2 * density * (1 - density)}
