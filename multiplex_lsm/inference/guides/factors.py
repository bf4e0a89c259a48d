"""How to start and tune the term in model/terms/factors.py."""

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.factors import Factors
from ...support.types import Floats
from .base import Guess, Guide, informative_edges

FIRST_WEIGHT = 0.1


class FactorsGuide(Guide[Factors]):
    kind = Factors

    @property
    def work(self) -> float:
        """The factors' cost. Most of it goes on their products, which the layers share."""
        return (
            0.5 + self.term.n_factors * (0.25 + 1.7 / self.term.n_layers)
        ) * self.observed.n_dyads

    def start(self, blocks: Arrays, guess: Guess) -> None:
        """Start from faint, random factors. They grow towards whatever the rest leaves
        unexplained."""
        rng = np.random.default_rng(0)
        for name in self.term.ends:
            blocks[name][:] = rng.standard_normal(blocks[name].shape)
        blocks["factor_w"][:] = FIRST_WEIGHT * (-1) ** np.arange(1, self.term.n_factors + 1)

    @property
    def _information(self) -> Floats:
        """Roughly the sum of p (1 - p) over each node's dyads, as (end, layer, node)."""
        share = informative_edges(self.observed) / (self.observed.n_edges + 1)
        degrees = np.array([self.observed.degrees(incoming) for incoming in (False, True)])
        return np.asarray(0.5 * share[:, None] * degrees)

    def _precisions(self, blocks: Arrays, end: int) -> tuple[Floats, Floats]:
        """Return what the data say of each (factor, node) at one end, for each unit of the other
        end's mean square; and those (factor, 1) mean squares."""
        squares = (blocks[self.term.ends[1 - end]] ** 2).mean(axis=1, keepdims=True)
        return blocks["factor_w"].T ** 2 @ self._information[end], squares

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        for end, name in enumerate(dict.fromkeys(self.term.ends)):
            precisions, squares = self._precisions(blocks, end)
            out[name] += precisions * squares + 0.1 * self._information[end].sum(axis=0)
        out["factor_w"] += 0.5 * informative_edges(self.observed)[:, None]

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """Take the mode with each u and v in units of its own uncertainty. Otherwise it would
        shrink them, inflate w to match, and fit the noise."""
        total = 0.0
        for end in range(1 + self.term.directed):
            precisions, squares = self._precisions(blocks, end)
            shares = 1 / (1 + precisions * squares)
            other = self.term.ends[1 - end]
            gradient["factor_w"] -= blocks["factor_w"] * (
                self._information[end] @ (shares * squares).T
            )
            gradient[other] -= blocks[other] * (shares * precisions).mean(axis=1, keepdims=True)
            total += np.log(shares).sum() / 2
        return float(total)
