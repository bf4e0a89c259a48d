"""Each layer's time and relation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.types import Floats, Ints, Label

NEEDS_TIMES = "needs layers in time. Build the Multiplex with times=, or read it with time=."


@dataclass(frozen=True, eq=False)
class Timeline:
    """``times`` are distinct and in order, as the user gave them, and ``numbers`` are the same as
    numbers, with dates in days. Each layer has its place among those and among the ``relations``.
    ``covered`` is the share of each layer's period for which ties were recorded. It is under 1 only
    where a log begins or ends inside a period.
    """

    times: tuple[Label, ...]
    numbers: Floats
    relations: tuple[Label, ...]
    time_of: Ints
    relation_of: Ints
    covered: Floats

    @cached_property
    def moments(self) -> Floats:
        """The times, in median gaps since the first."""
        gaps = np.diff(self.numbers)
        return (self.numbers - self.numbers[0]) / (np.median(gaps) if len(gaps) else 1)

    @cached_property
    def order(self) -> list[int]:
        """The layers, by time."""
        return np.argsort(self.time_of, kind="stable").tolist()

    @cached_property
    def waves(self) -> list[list[int]]:
        """Each relation's layers, by time."""
        relations = range(len(self.relations))
        return [[k for k in self.order if self.relation_of[k] == r] for r in relations]

    @property
    def repeats(self) -> bool:
        """Whether any relation was observed twice."""
        return len(self.relations) < len(self.time_of)

    def before(self, layer: int) -> int | None:
        """Return the wave before this one in its relation, or None for the first."""
        waves = self.waves[self.relation_of[layer]]
        return waves[waves.index(layer) - 1] if layer != waves[0] else None

    def subset(self, layers: Sequence[int] | Ints) -> "Timeline":
        times, time_of = np.unique(self.time_of[layers], return_inverse=True)
        relations, relation_of = np.unique(self.relation_of[layers], return_inverse=True)
        return Timeline(
            tuple(self.times[t] for t in times),
            self.numbers[times],
            tuple(self.relations[r] for r in relations),
            time_of,
            relation_of,
            self.covered[layers],
        )


def waves_of(timeline: Timeline | None, n_layers: int) -> list[list[int]]:
    """Return each relation's layers, in order. Without times, every layer is a relation of its
    own."""
    return timeline.waves if timeline else [[layer] for layer in range(n_layers)]
