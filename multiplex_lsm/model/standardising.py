"""Fills a covariate's gaps, and finds its mean and sd over the observed dyads."""

from dataclasses import replace

import numpy as np

from ..support.types import Bools, Floats
from .completion import completed
from .covariates import Covariate
from .interpolation import interpolated
from .landmarks import as_matrix, landmarks
from .observed import Observed

ROUNDING = 1e-12  # A covariate is constant if its sd is under this share of its mean.


def standardised(x: Covariate, observed: Observed) -> tuple[Covariate, bool]:
    """Standardise a covariate whose gaps are NaN, and say whether it varies. One of 0s and 1s is
    used as given."""
    if x.kind in ("mix", "compound"):
        return _by_landmarks(x, observed)
    as_given = _is_binary(x, observed)
    x = replace(x, n_gaps=int(_gaps(x, observed).sum()))
    x = x.with_rows(interpolated(x.rows, observed.timeline, x.is_grouping))
    if x.kind == "matrix":
        mean, sd = _matrix_moments(x, observed)
        gaps = _gaps(x, observed)
        values = np.where(np.isnan(x.values), mean, x.values)
        for layer in np.flatnonzero(gaps.any(axis=(1, 2))):
            values[layer, gaps[layer]] = completed(x.values[layer], mean)[gaps[layer]]
        x = replace(x, values=values)
    elif x.compares_nodes:
        mean, sd = _node_moments(x, observed)
        x = replace(x, fill=mean)
    else:
        x = replace(x, fill=float(np.nanmean(x.values))) if x.donor_values is not None else x
        filled = x.with_rows(np.array([_with_mean(row, x.values) for row in x.rows]))
        mean, sd = _node_moments(filled, observed)
        x = filled if x.donor_values is None else x
    x = x if x.donor_values is None else replace(x, donor_values=x.values)
    varies = sd > ROUNDING * abs(mean)
    if as_given:
        return x, varies
    return replace(x, mean=mean, sd=sd if varies else abs(mean) or 1), varies


def _by_landmarks(x: Covariate, observed: Observed) -> tuple[Covariate, bool]:
    """Standardise a mix or a compound from a sample of the nodes. These kinds have no moments in
    closed form. A compound's factors have had their gaps filled."""
    if x.kind == "mix":
        x = replace(x, n_gaps=int(np.isnan(x.values).sum()), fill=np.nan)
        x = x.with_rows(interpolated(x.rows, observed.timeline, is_category=True))
        x = x if x.donor_values is None else replace(x, donor_values=x.values)
    nodes = landmarks(x, observed.n_nodes)
    matrix = as_matrix(x, nodes)
    among = observed.subset(nodes, np.arange(observed.n_layers))
    mean, sd = _matrix_moments(matrix, among)
    varies = sd > ROUNDING * abs(mean)
    if x.kind == "mix":
        x = replace(x, fill=mean)
    elif not _is_binary(matrix, among):
        x = replace(x, mean=mean, sd=sd if varies else abs(mean) or 1)
    return x, varies or len(nodes) < observed.n_nodes


def _gaps(x: Covariate, observed: Observed) -> Bools:
    gaps = np.isnan(x.values)
    if x.kind == "matrix":
        gaps &= ~observed.impossible(None) & ~np.eye(observed.n_nodes, dtype=bool)
    return gaps


def _with_mean(row: Floats, whole: Floats) -> Floats:
    gaps = np.isnan(row)
    return np.where(gaps, np.nanmean(whole if gaps.all() else row), row)


def _seen(observed: Observed, layer: int) -> Bools:
    return ~np.isnan(observed.dense_layer(layer)) & ~np.eye(observed.n_nodes, dtype=bool)


def _matrix_values(x: Covariate, observed: Observed, layer: int) -> Floats:
    values = x.values[layer * x.varies_by_layer][_seen(observed, layer)]
    return values[~np.isnan(values)]


def _is_binary(x: Covariate, observed: Observed) -> bool:
    if x.kind == "matrix":
        layers = (_matrix_values(x, observed, k) for k in range(observed.n_layers))
        return all(((values == 0) | (values == 1)).all() for values in layers)
    levels = np.unique(x.values[~np.isnan(x.values)])
    if x.compares_nodes:
        return x.kind == "same" or set((levels - levels[0])[:3]) <= {0, 1}
    return len(x.ends) == 1 and set(levels[:3]) <= {0, 1}


def _moments(sums: Floats, shift: float, observed: Observed) -> tuple[float, float]:
    """Return the mean and the sd, from the count, sum and sum of squares of the known values less
    ``shift``, over ordered pairs. In the sd, the gaps count as if they had the mean."""
    count, total, squares = sums
    mean = total / max(count, 1)
    n_pairs = observed.n_observed.sum() * (2 - observed.directed)
    variance = max(squares - total * mean, 0) / max(n_pairs, 1)
    return float(shift + mean), float(np.sqrt(variance))


def _sums(values: Floats) -> Floats:
    values = values[~np.isnan(values)]
    return np.array([len(values), values.sum(), values @ values])


def _matrix_moments(x: Covariate, observed: Observed) -> tuple[float, float]:
    sums, shift = np.zeros(3), 0.0
    for layer in range(observed.n_layers):
        values = _matrix_values(x, observed, layer)
        if len(values) and not sums[0]:  # Squares about a far origin would lose the sd.
            shift = float(np.median(values))
        sums += _sums(values - shift)
    return _moments(sums, shift, observed)


def _node_moments(x: Covariate, observed: Observed) -> tuple[float, float]:
    origin = float(np.nanmedian(x.values))
    x = replace(x, values=x.values - origin, fill=np.nan)
    sums = np.sum([_node_sums(x, observed, layer) for layer in range(observed.n_layers)], axis=0)
    return _moments(sums, len(x.ends) * origin, observed)


def _node_sums(x: Covariate, observed: Observed, layer: int) -> Floats:
    """Return the count, the sum and the sum of squares of a covariate of nodes, over a layer's
    observed dyads. They have a closed form over all pairs, from which the missing are taken."""
    unseen = _sums(x.at(layer, *observed.missing[layer].T)) * (2 - observed.directed)
    known = observed.present[layer] & ~np.isnan(x.in_layer(layer))
    values = x.in_layer(layer)
    parts = (
        _over_pairs(x, values[a]) if a is b else _between(x, values[a], values[b])
        for a, b in observed.modes.blocks(layer, known)
    )
    return sum(parts, -unseen)


def _between(x: Covariate, sources: Floats, targets: Floats) -> Floats:
    if x.compares_nodes:
        apart = _over_pairs(x, sources) + _over_pairs(x, targets)
        return (_over_pairs(x, np.r_[sources, targets]) - apart) / 2
    n, total, squares = _sums(sources * (0 in x.ends))
    other = _sums(targets * (1 in x.ends))
    return np.asarray(n * other + [0, total * other[0], squares * other[0] + 2 * total * other[1]])


def _over_pairs(x: Covariate, values: Floats) -> Floats:
    n, total, squares = _sums(values)
    if x.kind == "same":
        sizes = np.unique(values, return_counts=True)[1]
        first = second = sizes @ (sizes - 1.0)
    elif x.kind == "difference":
        first = 2 * np.sort(values) @ (2 * np.arange(n) - n + 1)
        second = 2 * (n * squares - total**2)
    else:
        first = len(x.ends) * (n - 1) * total
        second = len(x.ends) * (n - 1) * squares
        second += 2 * (total**2 - squares) * (len(x.ends) - 1)
    return np.array([n * (n - 1), first, second])
