"""How to start and tune the term in model/terms/persistence.py."""

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.persistence import Persistence
from .base import Guess, Guide


class PersistenceGuide(Guide[Persistence]):
    kind = Persistence

    @property
    def work(self) -> float:
        return 0.25 * self.observed.n_dyads

    def start(self, blocks: Arrays, guess: Guess) -> None:
        blocks["persistence"][:] = 1

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        counts = list(map(len, self.observed.earlier.keys))
        out["persistence"] += 0.1 * np.bincount(self.term.timeline.relation_of, counts)
