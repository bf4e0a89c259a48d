"""The paper's descriptive statistics."""

import numpy as np

from ..support.types import Floats, Ints
from .observed import Observed

DEGREE_CORRELATIONS = tuple(
    f"{direction}_{between}_{moment}"
    for moment in ("mean", "sd")
    for between in ("layers", "nodes")
    for direction in ("out", "in")
)


def densities(observed: Observed) -> Floats:
    """Return each layer's edges over its observed dyads, or NaN if none was observed."""
    return observed.n_edges / np.where(observed.n_observed, observed.n_observed, np.nan)


def associations(observed: Observed) -> Floats:
    """Return the (K, K) shares of the cells, observed in both layers, on which two layers agree.

    As in the paper's formula, the diagonal's cells count, and always agree. Impossible ones do not.
    """
    n_layers = observed.n_layers
    present = observed.present.astype(float)
    modes = observed.modes
    edges = np.concatenate(observed.edges)
    unseen = np.concatenate(observed.missing)
    edge_layers = np.arange(n_layers).repeat(observed.n_edges)
    unseen_layers = np.arange(n_layers).repeat([len(pairs) for pairs in observed.missing])
    # Row k counts, by layer, the edges that k is seen to lack, and the missing dyads between
    # nodes that k has. One that k is missing too counts half here, and half in the transpose.
    lacking, lost = np.zeros((2, n_layers, n_layers))
    for k in range(n_layers):
        lacking[k] = np.bincount(edge_layers, observed.lookup(k, edges) == 0, n_layers)
        shares = present[k][unseen].prod(axis=1) / (1 + np.isnan(observed.lookup(k, unseen)))
        shares *= modes.allows(k, *unseen.T)
        lost[k] = np.bincount(unseen_layers, shares, n_layers)
    cells_per_pair = 1 if observed.directed else 2
    sizes = np.array([[present[:, x] @ present[:, x].T for x in parts] for parts in modes.parts])
    n_cells = np.einsum("gakl,gbkl,kab,lab->kl", sizes, sizes, modes.allowed, modes.allowed)
    n_cells -= cells_per_pair * (lost + lost.T)
    return 1 - cells_per_pair * (lacking + lacking.T) / np.where(n_cells > 0, n_cells, np.nan)


def overlaps(observed: Observed) -> Floats:
    """Return the (K, K) Jaccard indices of the layers' edges, over the dyads observed in both."""
    edges = np.concatenate(observed.edges)
    n_layers = observed.n_layers
    layers = np.arange(n_layers).repeat(observed.n_edges)
    both, lacking = np.zeros((2, n_layers, n_layers))
    for k in range(n_layers):
        ties = observed.lookup(k, edges)
        both[k], lacking[k] = (np.bincount(layers, ties == value, n_layers) for value in (1, 0))
    either = both + lacking + lacking.T
    return both / np.where(either > 0, either, np.nan)


def completed_degrees(degrees: Ints | Floats, observed: Observed, incoming: bool) -> Floats:
    """Return the (..., K, n) degrees scaled up for unobserved dyads; a layer's mean if none was
    seen."""
    opportunities = observed.opportunities(incoming)
    most = observed.possibilities(incoming)
    seen = opportunities > 0
    scaled = degrees * (most / np.maximum(opportunities, 1))
    usual = scaled.sum(axis=-1, keepdims=True) / np.maximum(seen.sum(axis=-1, keepdims=True), 1)
    return np.where(seen, scaled, usual * (most > 0))


def _correlation_moments(rows: Floats) -> tuple[Floats, Floats]:
    """Return the mean and sd over all cells of the correlation matrix of (..., rows, columns).

    Constant rows have no correlation and are left out. The matrix, which for nodes would be
    n by n, is not formed.
    """
    centred = rows - rows.mean(axis=-1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=-1, keepdims=True)
    varies = lengths > 1e-9
    units = centred / np.where(varies, lengths, np.inf)
    n_cells = varies.sum(axis=(-2, -1)).astype(float) ** 2
    n_cells = np.where(n_cells > 1, n_cells, np.nan)
    mean = (units.sum(axis=-2) ** 2).sum(axis=-1) / n_cells
    if rows.shape[-2] > rows.shape[-1]:  # Both Gram matrices have the same sum of squares.
        units = units.swapaxes(-1, -2)
    squares = ((units @ units.swapaxes(-1, -2)) ** 2).sum(axis=(-2, -1))
    return mean, np.sqrt(np.maximum(squares - n_cells * mean**2, 0) / (n_cells - 1))


def degree_correlations(out_degrees: Floats, in_degrees: Floats) -> Floats:
    """Return the (..., 8) statistics that DEGREE_CORRELATIONS names, from (..., K, n) degrees."""
    tables = (out_degrees, in_degrees, out_degrees.swapaxes(-1, -2), in_degrees.swapaxes(-1, -2))
    means, sds = zip(*map(_correlation_moments, tables), strict=True)
    return np.stack(means + sds, axis=-1)


def observed_degree_correlations(observed: Observed) -> Floats:
    return degree_correlations(
        *(
            completed_degrees(observed.degrees(incoming), observed, incoming)
            for incoming in (False, True)
        )
    )
