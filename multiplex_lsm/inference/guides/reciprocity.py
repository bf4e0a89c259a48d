"""How to start and tune the term in model/terms/reciprocity.py."""

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.reciprocity import Reciprocity
from ...support.types import Floats
from .base import Guess, Guide


class ReciprocityGuide(Guide[Reciprocity]):
    kind = Reciprocity

    def _census(self) -> tuple[Floats, Floats, Floats]:
        """Return each layer's mutual, one-way and empty pairs, with one more of each."""
        observed = self.observed
        returned = [
            (observed.lookup(k, e[:, ::-1]) == 1).sum() for k, e in enumerate(observed.edges)
        ]
        mutual = np.array(returned) / 2
        one_way = observed.n_edges - np.array(returned, dtype=float)
        return mutual + 1, one_way + 1, (observed.n_observed / 2 - mutual - one_way).clip(0) + 1

    def start(self, blocks: Arrays, guess: Guess) -> None:
        mutual, one_way, empty = self._census()
        # Closeness explains some of the plain log odds ratio.
        blocks["reciprocity"][:] = (0.4 * np.log(4 * mutual * empty / one_way**2)).clip(-3, 3)

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        mutual, one_way, empty = self._census()
        out["reciprocity"] += 0.7 * mutual * (one_way + empty) / (mutual + one_way + empty)
