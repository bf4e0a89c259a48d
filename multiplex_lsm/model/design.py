"""How the data were collected: pairs that cannot be tied, non-response, exposure and caps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..support.types import Bools, Floats, Ints
from .dyads import among, distinct, key_pairs, pair_keys

NO_CAP = 0


@dataclass(frozen=True, eq=False)
class Design:
    """Each part is empty, or None, unless it was given.

    ``impossible`` has each layer's sorted keys of ordered pairs, in both orders if undirected.
    Those dyads are also listed as missing, which keeps them out of every count and likelihood.
    ``nonrespondents`` is (K, n), and their reports are listed as missing too.

    ``offsets`` is (1 or K, n, n). It has the logarithm of the exposure less its mean, and 0
    wherever there is none. The layers that have any are ``exposed``.

    ``caps`` has the (K, n) most ties that each node could send, and ``at_cap`` says which did. That
    stays as it is when ties are hidden, or nodes are left out.

    ``stated`` names the options that were given, even if only to say that they do not apply.
    """

    impossible: tuple[Ints, ...] = ()
    nonrespondents: Bools | None = None
    offsets: Floats | None = None
    exposed: tuple[int, ...] = ()
    caps: Ints | None = None
    at_cap: Bools | None = None
    stated: frozenset[str] = frozenset()

    def rules_out(self, layer: int | None, sources: Ints, targets: Ints, n_nodes: int) -> Bools:
        """Return whether these dyads are impossible; with no layer, in all and both ways."""
        if layer is None:
            layers = range(len(self.impossible))
            ways = (sources, targets), (targets, sources)
            each = [self.rules_out(k, *ends, n_nodes) for k in layers for ends in ways]
            return np.asarray(np.all(each, axis=0))
        keys = np.asarray(sources, np.int64) * n_nodes + targets
        return among(keys.ravel(), self.impossible[layer]).reshape(keys.shape)

    def caps_in(self, layer: int) -> Ints | None:
        return self.caps[layer] if self.caps is not None and self.caps[layer].any() else None

    def given_degrees(self, degrees: Ints, possible: Ints) -> Design:
        """Return the same for ties with these (K, n) out-degrees. A cap does not bind a node that
        has named everyone it could."""
        if self.caps is None:
            return self
        is_full = (self.caps != NO_CAP) & (degrees == self.caps) & (degrees < possible)
        return replace(self, at_cap=is_full)

    def subset(self, nodes: Ints, layers: Ints, n_nodes: int) -> Design:
        places = np.full(n_nodes, -1)
        places[nodes] = np.arange(len(nodes))
        moved = (places[key_pairs(self.impossible[k], n_nodes)] for k in layers if self.impossible)
        kept = (pairs[(pairs >= 0).all(axis=1)] for pairs in moved)
        exposed = tuple(np.flatnonzero(np.isin(layers, self.exposed)).tolist())
        offsets = None
        if exposed and self.offsets is not None:
            sheets = layers if len(self.offsets) > 1 else np.zeros(1, dtype=np.int64)
            offsets = self.offsets[np.ix_(sheets, nodes, nodes)]
        nonrespondents, caps, at_cap = (
            None if rows is None else rows[np.ix_(layers, nodes)]
            for rows in (self.nonrespondents, self.caps, self.at_cap)
        )
        impossible = tuple(distinct(pair_keys(pairs, len(nodes), True)) for pairs in kept)
        return Design(impossible, nonrespondents, offsets, exposed, caps, at_cap, self.stated)


def under_caps(senders: Ints, log_odds: Floats, caps: Ints, rng: np.random.Generator) -> Bools:
    """Return which of these ties are named, if each sender names those of highest utility. A tie's
    utility is its log-odds plus logistic noise, given that it is above 0."""
    log_tails = -rng.exponential(size=len(senders)) - np.logaddexp(0, -log_odds)
    utilities = log_odds + np.log(-np.expm1(log_tails)) - log_tails
    order = np.lexsort([-utilities, senders])
    ranks = np.empty(len(senders), dtype=np.int64)
    ranks[order] = np.arange(len(senders)) - senders[order].searchsorted(senders[order])
    return np.asarray((ranks < caps[senders]) | (caps[senders] == NO_CAP))
