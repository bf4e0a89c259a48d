"""What the ties suggest about the study's design: groups, caps, non-response and turned layers."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.special import bdtr, pdtrc

from ..support.types import Ints
from .dyads import pair_keys
from .observed import Observed

FEWEST_AT_CAP, FEWEST_SILENT, FEWEST_TURNED = 6, 3, 20
FEWEST_IN_GROUP, FEWEST_CROSSING = 5, 20
CLEAR_PILE, BY_CHANCE = 12, 0.01  # Fewer nodes at a cap must be this unlikely without one.
MOST_TIES = 200_000  # At most so many ties are compared between layers.
MOST_SILENT = 0.4  # At most this share of the nodes is taken for nonrespondents.
FEWEST_RETURNED = 0.15  # If fewer of its ties are returned, a relation may be a hierarchy.


def separates(observed: Observed, levels: Ints) -> bool:
    """Return whether no tie joins two levels of an attribute, though many would by chance. A node
    without a value has -1. At least two levels, with most of the ties, must be of some size."""
    ends = levels[np.vstack(observed.edges)]
    if (ends < 0).any() or (ends[:, 0] != ends[:, 1]).any():
        return False
    sizes = np.bincount(levels[levels >= 0])
    ties = np.bincount(ends[:, 0], minlength=len(sizes))
    by_chance = len(ends) - ties @ ties / len(ends)
    is_sizeable = (sizes >= FEWEST_IN_GROUP) & (ties > 0)
    is_most = is_sizeable.sum() > 1 and ties[is_sizeable].sum() > len(ends) / 2
    return bool(is_most and by_chance >= FEWEST_CROSSING)


def full_lists(observed: Observed) -> Iterator[tuple[int, int, int]]:
    """Yield each layer whose out-degrees pile up at their highest, that degree, and the number of
    nodes that have it. Without a cap they thin out there, as the in-degrees do."""
    if not observed.directed:
        return
    sent = observed.degrees()
    received = observed.degrees(True)
    room = observed.opportunities()
    for k, degrees in enumerate(sent):
        top = int(degrees.max())
        n_senders = int(np.count_nonzero(degrees))
        count = np.count_nonzero((degrees == top) & (2 * degrees < room[k]))
        share = 0.1 if top > 2 else 0.5
        fewest = max(FEWEST_AT_CAP, share * n_senders, float((degrees == top - 1).sum()))
        if not (top > 1 and count >= fewest and received[k].max() > top):
            continue
        offered = room[k][degrees > 0].astype(int)
        none_above = bdtr(np.minimum(top, offered), offered, degrees.sum() / offered.sum()).prod()
        if count >= CLEAR_PILE or none_above < BY_CHANCE:
            yield k, top, int(count)


def silent_nodes(observed: Observed) -> Ints:
    """Return the nodes that receive ties and send none, if they are far more than those that send
    one or two would suggest. That is natural in a hierarchy, whose ties are seldom returned."""
    could_send = observed.opportunities().sum(axis=0) > 0
    is_named = could_send & observed.degrees(incoming=True).any(axis=0)
    sent = observed.degrees().sum(axis=0)
    silent = np.flatnonzero(is_named & (sent == 0))
    few = np.count_nonzero(is_named & (sent > 0) & (sent <= 2))
    is_plausible = FEWEST_SILENT <= len(silent) <= MOST_SILENT * observed.n_nodes
    if not is_plausible or pdtrc(len(silent) - 1, 0.4 + few) > 0.01:
        return silent[:0]
    answered = [edges[sent[edges[:, 1]] > 0] for edges in observed.edges]
    returned = sum((observed.lookup(k, x[:, ::-1]) == 1).sum() for k, x in enumerate(answered))
    return silent if returned > FEWEST_RETURNED * sum(map(len, answered)) else silent[:0]


def transposed_layers(observed: Observed) -> list[tuple[int, int]]:
    """Return the pairs of layers in which most of the one-way ties run the other way round."""
    if not observed.directed or observed.n_layers < 2:
        return []
    every = 1 + int(observed.n_edges.sum()) // MOST_TIES
    kept = [edges[edges.sum(axis=1) % every == 0] for edges in observed.edges]
    ties = np.vstack(kept)
    layers = np.arange(len(kept)).repeat(list(map(len, kept)))
    pairs = np.unique(pair_keys(ties, observed.n_nodes, directed=False), return_inverse=True)[1]
    # Each layer's row has 1 or -1 for a pair that is tied one way, and 0 if it is tied both ways.
    shape = len(kept), len(ties)
    ways = sparse.csr_array((np.sign(ties[:, 1] - ties[:, 0]), (layers, pairs)), shape=shape)
    shared = (abs(ways) @ abs(ways).T).toarray()
    net = (ways @ ways.T).toarray()
    opposed, sizes = (shared - net) / 2, shared.diagonal()
    fewest = np.maximum(0.5 * np.maximum.outer(sizes, sizes), FEWEST_TURNED)
    is_turned = (opposed >= fewest) & (opposed >= 0.85 * shared)
    # A dyad has one sign, so a positive and a negative tie in one pair always run opposite ways.
    is_negative = np.isin(range(observed.n_layers), observed.negative)
    is_turned &= is_negative[:, None] == is_negative
    return [(first, second) for first, second in np.argwhere(np.triu(is_turned)).tolist()]
