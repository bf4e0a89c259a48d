"""A dyad's earlier waves add to its log-odds, with a coefficient for each relation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Normal, Quantity, Role, uniform
from ..observed import Observed
from ..past import Past
from .base import Guess, Term

if TYPE_CHECKING:
    from ..posterior import Posterior

NEEDS_TIMES = "needs layers in time. Build the Multiplex with times=, or read it with time=."


class Recall(Term):
    """``records`` has each coefficient's name, the record of model/past.py that it multiplies, and
    its meaning."""

    kernel = "RecallKernel"
    fewest_waves: ClassVar[int]
    records: dict[str, tuple[str, str]]

    @classmethod
    def _is_long_enough(cls, observed: Observed) -> bool:
        return bool(
            observed.timeline and max(map(len, observed.timeline.waves)) >= cls.fewest_waves
        )

    @classmethod
    def obstacle(cls, observed: Observed) -> str:
        if observed.timeline is None:
            return NEEDS_TIMES
        lack = f"needs a relation with {cls.fewest_waves} waves or more."
        return lack * (not cls._is_long_enough(observed))

    @staticmethod
    def is_useful(observed: Observed, layers_of_ties: Sequence[int]) -> bool:
        return bool(layers_of_ties)

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        assert posterior.observed.timeline is not None
        self.observed, self.timeline = posterior.observed, posterior.observed.timeline
        of_ties = [
            set(x[self.fewest_waves - 1 :]) - self.weights_alone.keys() for x in self.timeline.waves
        ]
        fixed = np.where(list(map(len, of_ties)), np.nan, 0)
        notes = tuple("none: it has too few waves of ties" * (not x) for x in of_ties)
        self.blocks = [
            Block(x, fixed.shape, Role.OVERALL, Normal(3), fixed=fixed, simulate=uniform(1, 2.5))
            for x in self.records
        ]
        self.quantities = [
            Quantity(name, ("relation",), meaning, notes=notes)
            for name, (_, meaning) in self.records.items()
        ]

    def _coefficients(self, named: Arrays, layer: int) -> list[tuple[Floats, str]]:
        relation = self.timeline.relation_of[layer]
        return [(named[x][..., relation], record) for x, (record, _) in self.records.items()]

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats | float:
        return self.recalled(named, layer, self.observed, sources, targets)

    def recalled(
        self, named: Arrays, layer: int, observed: Observed, sources: Ints, targets: Ints
    ) -> Floats | float:
        """The same, from the past of other data."""
        pairs = self._coefficients(named, layer)
        return sum(x[..., None] * observed.earlier(y).at(layer, sources, targets) for x, y in pairs)

    def given(self, named: Arrays, layer: int, past: Past) -> Floats | float:
        """The same as (..., direction, pair), from a running record."""
        return sum(x[..., None, None] * past[y] for x, y in self._coefficients(named, layer))

    def highest(self, named: Arrays, layer: int) -> float:
        return sum(max(float(x), 0) for x, _ in self._coefficients(named, layer))

    @property
    def work(self) -> float:
        return 0.25 * len(self.records) * self.observed.n_dyads

    def start(self, blocks: Arrays, guess: Guess) -> None:
        blocks[self.option][:] = 1

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        for name, (record, _) in self.records.items():
            squares = [x @ x for x in self.observed.earlier(record).values]
            out[name] += 0.1 * np.bincount(self.timeline.relation_of, squares)


class Persistence(Recall):
    option = title = "persistence"
    fewest_waves = 2

    @classmethod
    def remedy(cls, posterior: Posterior, layer: int, statistic: str, too_high: bool) -> str:
        return "persistence=True" * (statistic == "lasting" and not posterior.term(cls))

    def __init__(self, posterior: Posterior) -> None:
        self.records = {self.option: ("latest", "gain in log-odds for a tie in the wave before")}
        super().__init__(posterior)


class History(Recall):
    option = title = "history"
    fewest_waves = 3  # in the second, all the past is the wave before

    def __init__(self, posterior: Posterior) -> None:
        self.records = {self.option: ("fading", "gain in log-odds for a tie in all earlier waves")}
        if posterior.observed.directed and posterior.observed.modes.mutual.any():
            self.records["history_back"] = "back", "the same for the tie the other way"
        super().__init__(posterior)
