"""The paper's descriptive statistics."""

from itertools import combinations

import numpy as np

from .._types import Floats, Ints
from .observed import Observed, pair_keys

DEGREE_CORRELATIONS = tuple(
    f"{direction}_{between}_{moment}"
    for moment in ("mean", "sd")
    for between in ("layers", "nodes")
    for direction in ("out", "in")
)


def densities(observed: Observed) -> Floats:
    """Edges over observed dyads; NaN for a layer with none observed."""
    return observed.n_edges / np.where(observed.n_observed, observed.n_observed, np.nan)


def associations(observed: Observed) -> Floats:
    """(K, K) shares of the cells, observed in both layers, on which two layers agree.

    As in the paper's formula, the diagonal's cells count, and always agree.
    """
    result = np.eye(observed.n_layers)
    cells_per_pair = 1 if observed.directed else 2
    for first, second in combinations(range(observed.n_layers), 2):
        here = observed.present[first] & observed.present[second]
        unseen = np.concatenate([observed.missing[first], observed.missing[second]])
        n_unseen = len(np.unique(pair_keys(unseen[here[unseen].all(axis=1)], len(here), True)))
        n_cells = int(here.sum()) ** 2 - cells_per_pair * n_unseen
        n_differing = cells_per_pair * sum(
            np.count_nonzero(observed.lookup(other, observed.edges[one]) == 0)
            for one, other in ((first, second), (second, first))
        )
        result[first, second] = result[second, first] = (
            1 - n_differing / n_cells if n_cells else np.nan
        )
    return result


def completed_degrees(degrees: Ints | Floats, opportunities: Ints) -> Floats:
    """(..., K, n) degrees scaled up for unobserved dyads; a layer's mean if none was seen."""
    seen = opportunities > 0
    scaled = degrees * ((opportunities.shape[1] - 1) / np.maximum(opportunities, 1))
    usual = scaled.sum(axis=-1, keepdims=True) / np.maximum(seen.sum(axis=-1, keepdims=True), 1)
    return np.where(seen, scaled, usual)


def _correlation_moments(rows: Floats) -> tuple[Floats, Floats]:
    """The mean and sd over all cells of the correlation matrix of (..., rows, columns).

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
    if rows.shape[-2] > rows.shape[-1]:  # both Gram matrices have the same sum of squares
        units = units.swapaxes(-1, -2)
    squares = ((units @ units.swapaxes(-1, -2)) ** 2).sum(axis=(-2, -1))
    return mean, np.sqrt(np.maximum(squares - n_cells * mean**2, 0) / (n_cells - 1))


def degree_correlations(out_degrees: Floats, in_degrees: Floats) -> Floats:
    """The (..., 8) statistics that DEGREE_CORRELATIONS names, from (..., K, n) degrees."""
    tables = (out_degrees, in_degrees, out_degrees.swapaxes(-1, -2), in_degrees.swapaxes(-1, -2))
    means, sds = zip(*map(_correlation_moments, tables), strict=True)
    return np.stack(means + sds, axis=-1)


def observed_degree_correlations(observed: Observed) -> Floats:
    return degree_correlations(
        *(
            completed_degrees(observed.degrees(incoming), observed.opportunities(incoming))
            for incoming in (False, True)
        )
    )
