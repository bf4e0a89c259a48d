"""What a dyad was when last observed, in an earlier wave of the same relation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..support.types import Floats, Ints
from .dyads import among, distinct, key_pairs, pair_keys

if TYPE_CHECKING:
    from .observed import Observed


class Past:
    """The ``latest`` states of some pairs, as a (..., direction, pair) array."""

    def __init__(self, n_ways: int, n_pairs: int) -> None:
        self.latest: Floats = np.zeros((n_ways, n_pairs))

    @classmethod
    def of(
        cls, observed: Observed, layers: Sequence[int], pairs: Ints, shares: Floats | None = None
    ) -> Past:
        """Return the states after these waves. ``shares`` has, for every layer, the share for
        ``add``."""
        past = cls(1 + observed.directed, len(pairs))
        for layer in layers:
            ties = observed.each_way(layer, pairs, as_recorded=True)
            past.add(ties, 1 if shares is None else shares[layer])
        return past

    def add(self, ties: Floats, share: float = 1) -> None:
        """Take in a wave, with NaN where it was not observed. If it shows only a ``share`` of its
        ties, a dyad without one keeps the rest of its earlier state. No array changes in place."""
        states = ties if share == 1 else np.maximum(ties, (1 - share) * self.latest)
        self.latest = np.where(np.isnan(ties), self.latest, states)


@dataclass(frozen=True, eq=False)
class Earlier:
    """Every dyad's latest state, as an edge covariate. Each layer has the sorted keys of the
    ordered pairs where it is 1."""

    keys: Sequence[Ints]
    n_nodes: int
    kind: ClassVar[str] = "earlier"
    varies_by_layer: ClassVar[bool] = True

    @classmethod
    def of(cls, observed: Observed) -> Earlier:
        assert observed.timeline is not None
        n, found = observed.n_nodes, {}
        for waves in observed.timeline.waves:
            tied = observed.edges[0][:0]
            for layer in waves:
                found[layer] = distinct(pair_keys(tied, n, True))
                unseen = key_pairs(found[layer], n)
                edges = observed.edges[layer]
                tied = np.vstack([unseen[np.isnan(observed.recorded(layer, unseen))], edges])
                tied = tied if observed.directed else np.vstack([tied, edges[:, ::-1]])
        return cls([found[k] for k in range(observed.n_layers)], n)

    def at(self, layer: int, sources: Ints, targets: Ints) -> Floats:
        keys = np.asarray(sources, np.int64) * self.n_nodes + targets
        return among(keys.ravel(), self.keys[layer]).reshape(keys.shape).astype(float)
