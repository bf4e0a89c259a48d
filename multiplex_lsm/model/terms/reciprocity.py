"""Reciprocity: a returned tie has rho_k more log-odds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Normal, Quantity, Role, uniform
from ..coupling import Coupling
from ..observed import Observed
from .base import NO_TIES, Guess, Term

if TYPE_CHECKING:
    from ..posterior import Posterior


class Reciprocity(Term):
    kernel = "ReciprocityKernel"
    option = title = "reciprocity"
    joins_directions = True

    @staticmethod
    def is_useful(observed: Observed, layers_of_ties: Sequence[int]) -> bool:
        return bool(observed.modes.mutual[list(layers_of_ties)].any())

    @classmethod
    def obstacle(cls, observed: Observed) -> str:
        if observed.directed:
            return ""
        return "needs directed data. In an undirected multiplex, every tie is mutual."

    @classmethod
    def remedy(cls, posterior: Posterior, layer: int, statistic: str, too_high: bool) -> str:
        return "reciprocity=True" if statistic == "reciprocity" and not posterior.term(cls) else ""

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        mutual = self.observed.modes.mutual
        fixed, prior = np.where(mutual, self.zero_without_ties(), 0), Normal(3)
        self.blocks = [
            Block(
                "reciprocity", fixed.shape, Role.OVERALL, prior, fixed=fixed, simulate=uniform(1, 3)
            )
        ]
        meaning, notes = "gain in log-odds for a returned tie", self.layer_notes(NO_TIES)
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
        """It adds rho to the dyads whose tie back is there, which is as often as any tie is."""
        density = self.observed.n_edges[layer] / self.observed.n_observed[layer]
        return {"reciprocity": named["reciprocity"][..., layer] ** 2 * density * (1 - density)}

    def _census(self) -> tuple[Floats, Floats, Floats]:
        """Each layer's mutual, one-way and empty pairs, with one more of each."""
        observed = self.observed
        returned = [
            (observed.lookup(k, e[:, ::-1]) == 1).sum() for k, e in enumerate(observed.edges)
        ]
        mutual, one_way = np.array(returned) / 2, observed.n_edges - np.array(returned, dtype=float)
        return mutual + 1, one_way + 1, (observed.n_observed / 2 - mutual - one_way).clip(0) + 1

    def start(self, blocks: Arrays, guess: Guess) -> None:
        mutual, one_way, empty = self._census()
        # Closeness explains some of the plain log odds ratio.
        blocks["reciprocity"][:] = (0.4 * np.log(4 * mutual * empty / one_way**2)).clip(-3, 3)

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        mutual, one_way, empty = self._census()
        out["reciprocity"] += 0.7 * mutual * (one_way + empty) / (mutual + one_way + empty)
