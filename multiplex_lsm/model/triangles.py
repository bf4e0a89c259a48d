"""How much each layer says about distance, judged without a fit.

Ties that follow distances close triangles: two nodes are tied more often, beyond what their
degrees explain, the more neighbours they share, beyond the same (the signed triangles of Bubeck,
Ding, Eldan and Rácz, 2016). A pair's own ties are no part of what it shares, so noise scores about
0 however dense it is. No order of the layers changes a score; nor does one of the nodes, up to the
size from which only some are looked at.

Ties between two modes close no triangles, so there it is four-cycles that count.
"""

import math

import numpy as np
from scipy import sparse

from ..support.types import Floats, Ints
from .observed import Observed

# At most so many cells are looked at in one layer, and in all layers.
MOST_CELLS, MOST_IN_ALL = 4e6, 3e7
FEWEST_SOURCES, MOST_CORNERS, BLOCK_CELLS = 16, 300, 2**18
NODES_A_CLASS, MOST_CLASSES = 8, 16
CHANCE = 4.0  # Noise seldom reaches this score.


class _Residuals:
    """A layer's ties, either way, less the mean for their ends' classes of degree. It is 0 wherever
    nothing was observed, and is held as a sparse matrix less one of low rank."""

    def __init__(self, observed: Observed, layer: int) -> None:
        n, present = observed.n_nodes, observed.present[layer]
        ties = observed.symmetric([layer])
        degrees, classes = ties.sum(axis=1), np.zeros(n, dtype=int)
        parts = (nodes for own in observed.modes.parts for nodes in own if len(nodes))
        for place, nodes in enumerate(parts):  # No class may span two modes, or two groups.
            first = classes.max() + bool(place)
            classes[nodes] = first + _classes(degrees[nodes], present[nodes].sum())
        self.members = sparse.csr_array((present * 1.0, (np.arange(n), classes)))
        ends, ways = observed.missing[layer], 1 + observed.directed
        sources, targets = np.concatenate([ends, ends[:, ::-1]]).T
        unseen = sparse.csr_array((np.full(len(sources), 1 / ways), (sources, targets)), (n, n))
        unseen = unseen + sparse.csr_array(sparse.diags_array(present * 1.0))
        sizes = self.members.sum(axis=0)
        pairs = np.outer(sizes, sizes) - (self.members.T @ unseen @ self.members).toarray()
        self.means = (self.members.T @ ties @ self.members).toarray() / np.maximum(pairs, 0.5)
        filled = unseen.tocoo()
        filled.data *= self.means[classes[filled.row], classes[filled.col]]
        self.listed = sparse.csr_array(ties + filled)

    def columns(self, nodes: Ints) -> Floats:
        expected = self.members @ (self.means @ self.members[nodes].toarray().T)
        return self.listed[nodes].toarray().T - expected

    def paths(self, nodes: Ints) -> Floats:
        """Return those nodes' columns of the matrix's square, with 0 on the diagonal."""
        columns = self.columns(nodes)
        paths = self.listed @ columns - self.members @ (self.means @ (self.members.T @ columns))
        paths[nodes, range(len(nodes))] = 0
        return paths


def _classes(degrees: Floats, n_present: int) -> Ints:
    """Divide the nodes by degree into classes with about as many ties in each. Hubs so get classes
    of their own, as isolates do."""
    count = int(np.clip(n_present // NODES_A_CLASS, 1, MOST_CLASSES))
    levels, places, sizes = np.unique(degrees, return_inverse=True, return_counts=True)
    ties = levels * sizes
    classes = (count * (ties.cumsum() - ties / 2) / (ties.sum() + 1)).astype(int)
    return ((1 + classes) * (levels > 0))[places]


def _sources(observed: Observed) -> Ints:
    """Return all nodes or, if there are many, an even sample of the ties' ends."""
    n = observed.n_nodes
    count = max(int(min(MOST_CELLS, MOST_IN_ALL / observed.n_layers) / n), FEWEST_SOURCES)
    if count >= n:
        return np.arange(n)
    ranking = np.argsort(observed.n_neighbours, kind="stable")
    ends = observed.n_neighbours[ranking].cumsum()
    return np.unique(ranking[ends.searchsorted((np.arange(count) + 0.5) * ends[-1] / count)])


def distance_evidence(observed: Observed) -> Floats:
    """Return a z-score for each layer. A layer whose ties join far nodes has a negative one."""
    n = observed.n_nodes
    layers = [_Residuals(observed, k) for k in range(observed.n_layers)]
    nodes = _sources(observed)
    blocks = np.array_split(nodes, min(len(nodes), 1 + len(nodes) * n // BLOCK_CELLS))
    norms = [math.hypot(*(np.linalg.norm(x.paths(block)) for block in blocks)) for x in layers]
    sums, squares = np.zeros((2, len(layers)))
    for block in blocks:
        shared = sum(x.paths(block) / (norm + 1e-6) for x, norm in zip(layers, norms, strict=True))
        for k, layer in enumerate(layers):
            products = layer.columns(block) * shared
            sums[k] += products.sum()
            squares[k] += (products**2).sum()
    twice = 1 + len(nodes) / n  # A pair may be met from both its ends.
    scores = sums / (np.sqrt(twice * squares) + 1e-9)
    if observed.modes.count > 1:
        across = ~observed.modes.allowed.diagonal(axis1=1, axis2=2).any(axis=1)
        scores[across] = [_four_cycles(observed, layers[k]) for k in np.flatnonzero(across)]
    return np.round(scores, 6)


def _four_cycles(observed: Observed, layer: _Residuals) -> float:
    """Return the z-score of the residuals' products round the four-cycles that pass through the
    best tied nodes of the smaller mode."""
    fewer, more = sorted(observed.modes.members, key=len)
    count = np.clip(int(MOST_CELLS / observed.n_nodes), FEWEST_SOURCES, MOST_CORNERS)
    corners = fewer[np.argsort(-observed.n_neighbours[fewer], kind="stable")[:count]]
    columns = layer.columns(corners)[more]
    plain, squares, fourths = (np.triu(x.T @ x, 1) for x in (columns, columns**2, columns**4))
    # A node's degree is given, so one tie makes another less likely, as its partners' degrees say.
    usual = np.triu(np.outer(*[(columns**2).sum(axis=0)] * 2), 1)
    plain -= usual * (usual * plain).sum() / ((usual**2).sum() or 1)
    return float((plain**2 - squares).sum() / np.sqrt(2 * abs(squares**2 - fourths).sum() + 1e-18))
