"""What a dyad's earlier waves, in the same relation, were observed to be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..support.types import Floats, Ints
from .dyads import distinct, key_pairs, pair_keys, values_at

if TYPE_CHECKING:
    from .observed import Observed

FADING = 0.7  # the weight that a wave keeps as each further one passes


class Past:
    """The running record of some pairs, as (..., direction, pair) arrays."""

    def __init__(self, n_ways: int, n_pairs: int) -> None:
        self.latest: Floats = np.zeros((n_ways, n_pairs))
        self.total, self.weight = self.latest, self.latest

    @classmethod
    def of(cls, observed: Observed, layers: Sequence[int], pairs: Ints) -> Past:
        past = cls(1 + observed.directed, len(pairs))
        for layer in layers:
            past.add(observed.each_way(layer, pairs))
        return past

    def add(self, ties: Floats) -> None:
        """A wave, with NaN where it was not observed. No array is changed in place."""
        seen = ~np.isnan(ties)
        self.latest = np.where(seen, ties, self.latest)
        self.total = FADING * self.total + np.nan_to_num(ties)
        self.weight = FADING * self.weight + seen

    def __getitem__(self, record: str) -> Floats:
        """The "latest" state; the "fading" mean of all; or that of the way "back"."""
        if record == "latest":
            return self.latest
        mean = self.total / np.maximum(self.weight, 1e-300)
        return mean[..., ::-1, :] if record == "back" else mean


@dataclass(frozen=True, eq=False)
class Earlier:
    """One record for every dyad, as an edge covariate. Each layer has the sorted keys of the
    ordered pairs where it is not 0, and its values there."""

    keys: Sequence[Ints]
    values: Sequence[Floats]
    n_nodes: int
    kind: ClassVar[str] = "earlier"
    varies_by_layer: ClassVar[bool] = True

    @classmethod
    def of(cls, observed: Observed, record: str) -> Earlier:
        assert observed.timeline is not None
        n, found = observed.n_nodes, {}
        for waves in observed.timeline.waves:
            tied = pair_keys(np.vstack([observed.edges[k] for k in waves]), n, False)
            pairs = key_pairs(distinct(tied), n)
            keys = np.array([pair_keys(x, n, True) for x in (pairs, pairs[:, ::-1])]).ravel()
            order, past = np.argsort(keys), Past(1 + observed.directed, len(pairs))
            for layer in waves:
                values = np.broadcast_to(past[record], (2, len(pairs))).ravel()[order]
                found[layer] = keys[order][values > 0], values[values > 0]
                past.add(observed.each_way(layer, pairs))
        layers = range(observed.n_layers)
        return cls([found[k][0] for k in layers], [found[k][1] for k in layers], n)

    def at(self, layer: int, sources: Ints, targets: Ints) -> Floats:
        keys = np.asarray(sources, np.int64) * self.n_nodes + targets
        found = values_at(keys.ravel(), self.keys[layer], self.values[layer])
        return np.nan_to_num(found).reshape(keys.shape)
