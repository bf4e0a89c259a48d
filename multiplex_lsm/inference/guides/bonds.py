"""How to start and tune the term in model/terms/bonds.py."""

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.bonds import SOFTPLUS, Bonds
from ...support.types import Bools
from .base import Guess, Guide, informative_edges


class BondsGuide(Guide[Bonds]):
    kind = Bonds
    loading = "bond_strength"

    def start(self, blocks: Arrays, guess: Guess) -> None:
        blocks["bond_strength"][:] = np.where(self.term.is_bounded, 2, 2 * np.sign(guess.slopes))
        blocks["bond_odds"][:] = 0.1

    def favour(self, blocks: Arrays, layers: Bools) -> None:
        blocks["bond_strength"] *= np.where(layers, 2.5, 0.1)

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        edges = informative_edges(self.observed)
        out["bond_strength"] += (
            0.2 * edges * (1 if for_mode else SOFTPLUS ** (2 * self.term.is_bounded))
        )
        out["bond_odds"] += 0.2 * edges.max()
