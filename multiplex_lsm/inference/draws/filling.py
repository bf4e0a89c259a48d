"""Fills in the dyads that were not observed, given those that were."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.blocks import Arrays
from ...model.design import NO_CAP, under_caps
from ...model.dyads import BLOCK_SIZE, distinct, key_pairs, pair_keys, without_loops
from ...model.observed import Observed
from ...model.posterior import Posterior
from ...support.machine import require_memory
from ...support.types import Bools, Floats, Ints
from .chosen import bond_states, cost

CERTAIN = 100.0  # the log-odds that stand for a tie that was observed


def _unobserved(data: Observed, layer: int) -> Ints:
    """Return a layer's dyads that are possible, and that are listed as missing or have a node that
    is absent. Some may come twice."""
    absent = np.flatnonzero(~data.present[layer])
    partners = data.groups.partners
    require_memory(
        100.0 * len(absent) * partners.shape[1],
        f"Filling in the dyads of {len(absent):,} absent nodes",
        "Fit a subset() of the nodes that are present.",
    )
    theirs = np.stack([absent.repeat(partners.shape[1]), partners[absent].ravel()], axis=1)
    pairs = without_loops(np.vstack([data.missing[layer], theirs, theirs[:, ::-1]]), ordered=True)
    return pairs[data.allows(layer, *pairs.T)]


class Filling:
    """Draws the unobserved dyads of some layers. The dyads of one pair are drawn together, since
    they share its bond and may depend on each other. ``data`` are as they were recorded."""

    def __init__(self, posterior: Posterior, data: Observed, layers: Sequence[int]) -> None:
        self.posterior = replace(posterior, applies_caps=True)
        self.data = data
        self.positive_of = posterior.observed.positive_of
        needed = {*layers, *(self.positive_of.get(k, k) for k in layers)}
        self.layers = sorted(needed, key=lambda k: (k in self.positive_of, k))
        n = data.n_nodes
        unobserved = {k: _unobserved(data, k) for k in needed}
        self.n_dyads = sum(
            len(distinct(pair_keys(unobserved[k], n, data.directed))) for k in layers
        )
        self.pairs = key_pairs(distinct(pair_keys(np.vstack([*unobserved.values()]), n, False)), n)

    def edges(self, named: Arrays, rng: np.random.Generator) -> dict[int, Ints]:
        """Return each layer's further edges, at one set of parameters."""
        size = max(BLOCK_SIZE // cost(self.posterior), 1)
        none = self.pairs[:0]
        blocks = [
            self._block(named, self.pairs[start : start + size], rng)
            for start in range(0, len(self.pairs), size)
        ]
        return {
            k: self._under_caps(named, k, np.vstack([none, *(x[k] for x in blocks)]), rng)
            for k in self.layers
        }

    def _block(self, named: Arrays, pairs: Ints, rng: np.random.Generator) -> dict[int, Ints]:
        posterior = self.posterior
        coupling = self.posterior.coupling(named)
        states = bond_states(posterior, {name: x[None] for name, x in named.items()}, pairs)[0]
        bonds = (states.cumsum(axis=0)[:-1] < rng.random(len(pairs))).sum(axis=0)
        ways = np.array([pairs, pairs[:, ::-1]])[: 1 + self.data.directed]
        ties, edges = dict[int, Bools](), {}
        for k in self.layers:
            known = self._known(k, pairs, ties)
            etas = np.array([posterior.tie_log_odds(named, k, *way.T) for way in ways])
            etas = np.where(np.isnan(known), etas, CERTAIN * (2 * known - 1))
            ties[k] = coupling.draw_each(k, etas, bonds, rng)
            edges[k] = ways[ties[k] & np.isnan(known)]
        return edges

    def _known(self, layer: int, pairs: Ints, drawn: dict[int, Bools]) -> Floats:
        """Return (direction, pair) ties, or NaN. A tie of one sign rules out one of the other."""
        known = self.data.each_way(layer, pairs)
        for negative, positive in self.positive_of.items():
            if layer == negative:
                known[drawn[positive]] = 0
            elif layer == positive:
                known[self.data.each_way(negative, pairs) == 1] = 0
        return known

    def _under_caps(self, named: Arrays, layer: int, edges: Ints, rng: np.random.Generator) -> Ints:
        """Keep only as many of a sender's new ties as its cap has room for."""
        if (caps := self.data.design.caps_in(layer)) is None:
            return edges
        room = np.where(caps == NO_CAP, len(caps), caps - self.data.degrees()[layer])
        edges = edges[room[edges[:, 0]] > 0]
        log_odds = self.posterior.tie_log_odds(named, layer, *edges.T)
        return edges[under_caps(edges[:, 0], log_odds, room, rng)]
