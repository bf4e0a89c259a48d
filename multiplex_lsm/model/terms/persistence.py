"""Persistence: a tie that was there when last observed gains its relation's p in log-odds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Normal, Quantity, Role, uniform
from ..observed import Observed
from ..timeline import NEEDS_TIMES
from .base import Recall
from .option import Option

if TYPE_CHECKING:
    from ..posterior import Posterior


class PersistenceOption(Option):
    name = "persistence"
    purpose = "let a tie raise its own odds in the next wave, where there are times"

    @classmethod
    def obstacle(cls, observed: Observed) -> str:
        if observed.timeline is None:
            return NEEDS_TIMES
        return "" if observed.timeline.repeats else "needs a relation with two waves or more."

    @staticmethod
    def is_useful(observed: Observed, layers_of_ties: Sequence[int]) -> bool:
        return bool(layers_of_ties)


class Persistence(Recall):
    kernel = "PersistenceKernel"
    option = title = part = "persistence"

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        assert posterior.observed.timeline is not None
        self.observed, self.timeline = posterior.observed, posterior.observed.timeline
        acts = [bool(set(x[1:]) - self.weights_alone.keys()) for x in self.timeline.waves]
        fixed, typical = np.where(acts, np.nan, 0), uniform(1, 2.5)
        self.blocks = [
            Block(
                "persistence", fixed.shape, Role.OVERALL, Normal(3), fixed=fixed, simulate=typical
            )
        ]
        meaning = "gain in log-odds for a tie in the wave before"
        notes = tuple(("" if x else "none: it has too few waves of ties") for x in acts)
        self.quantities = [Quantity("persistence", ("relation",), meaning, notes=notes)]

    def gain(self, named: Arrays, layer: int) -> Floats:
        return named["persistence"][..., self.timeline.relation_of[layer]]

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats:
        return self.gain(named, layer)[..., None] * self.observed.earlier.at(
            layer, sources, targets
        )

    def highest(self, named: Arrays, layer: int) -> float:
        return max(float(self.gain(named, layer)), 0)
