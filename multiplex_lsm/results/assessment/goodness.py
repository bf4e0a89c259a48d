"""Posterior predictive checks: do networks drawn from the fit look like the observed one?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...model.observed import Observed
from ...model.simulation import draw_network
from ...model.statistics import associations, densities
from ...support.threads import single_blas
from ...support.types import Floats, Ints
from ..result import INTERVAL, Result
from .advice import PREFIXES, advice

if TYPE_CHECKING:
    import pandas as pd

MAX_DEGREE_BINS = 10
LONGEST_GEODESIC = 6
WEIGHT_QUANTILES = {"10%": 0.1, "25%": 0.25, "50%": 0.5, "75%": 0.75, "90%": 0.9, "99%": 0.99}
MAX_DENSE = 150  # Up to this many nodes, products of dense matrices are the quicker.
MAX_SOURCES = 300  # In a larger network, paths are traced from an even sample of so many nodes.
Row = tuple[int, str, str, float]  # layer, statistic, level, value


def replicate(result: Result, rng: np.random.Generator, keep_missing: bool) -> Observed:
    """Simulate ties from one draw of the posterior."""
    named = result.posterior.layout.unpack(result.pooled[rng.integers(len(result.pooled))])
    return draw_network(result.posterior, named, rng, keep_missing)


def goodness_table(result: Result, n_simulations: int, rng: np.random.Generator) -> pd.DataFrame:
    """Set the data's statistics against simulated ones. The table's last column says whether the
    observed value is ``beyond`` every simulation."""
    import pandas as pd

    observed = result.network.observed
    highest = np.maximum(observed.degrees(), observed.degrees(incoming=True))
    bins = [[_degree_bins(row[nodes].max()) for nodes in observed.modes.members] for row in highest]
    weighted = list(result.posterior.measured)
    layers, statistics, levels, values = zip(*_statistics(observed, bins, weighted), strict=True)
    replicates = (replicate(result, rng, keep_missing=True) for _ in range(n_simulations))
    with single_blas:
        simulated = pd.DataFrame(
            [[row[3] for row in _statistics(one, bins, weighted)] for one in replicates]
        )

    actual = np.array(values)
    slack = 1e-12 * np.abs(actual)
    tails = np.minimum(simulated.le(actual + slack).sum(), simulated.ge(actual - slack).sum())
    lower, upper = simulated.quantile(list(INTERVAL)).to_numpy()
    p_values = np.minimum(2 * (tails + 1) / (simulated.count() + 1), 1)
    names = result.network.layer_names
    table = pd.DataFrame(
        {
            "layer": pd.Series([names[layer] for layer in layers], dtype=object),
            "statistic": statistics,
            "level": levels,
            "observed": actual,
            "mean": simulated.mean(),
            "2.5%": lower,
            "97.5%": upper,
            "p_value": np.where(np.isnan(actual), np.nan, p_values),
        }
    )
    failed = (actual < lower - slack) | (actual > upper + slack)
    table["advice"] = [
        advice(result.posterior, *row) if fails else ""
        for fails, *row in zip(failed, layers, statistics, actual, table["mean"], strict=True)
    ]
    return table.assign(beyond=(tails == 0) & (simulated.count() > 0) & ~np.isnan(actual))


def _degree_bins(highest: int) -> Ints:
    """Return the lowest degree of each bin. Degree 0 has a bin of its own, and the last is
    open-ended."""
    width = max(-(-highest // (MAX_DEGREE_BINS - 1)), 1)
    return np.concatenate([[0], np.arange(1, max(highest, 1) + 1, width)])


def _bin_labels(starts: Ints) -> list[str]:
    pairs = zip(starts[:-1], starts[1:] - 1, strict=True)
    return [f"{low}" if low == high else f"{low}-{high}" for low, high in pairs] + [
        f"{starts[-1]}+"
    ]


def _statistics(
    observed: Observed, bins: Sequence[Sequence[Ints]], weighted: Sequence[int]
) -> Iterator[Row]:
    """Yield a network's statistics. In paths and triangles, unobserved dyads count as non-edges, in
    the data as in the simulations."""
    n, modes = observed.n_nodes, observed.modes
    density, agreement = densities(observed), associations(observed)
    names = ("out_degree", "in_degree") if observed.directed else ("degree",)
    degrees = {name: observed.degrees(incoming=name == "in_degree") for name in names}
    for k, edges in enumerate(observed.edges):
        ends = (edges if observed.directed else np.vstack([edges, edges[:, ::-1]])).astype(np.int32)
        ties: Any
        if n <= MAX_DENSE:
            ties = np.bincount(ends @ [n, 1], minlength=n * n).reshape(n, n).astype(float)
        else:
            ties = sparse.csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(n, n))
        if not observed.n_observed[k] and modes.count > 1:
            continue
        yield k, "density", "", density[k]
        if observed.directed and modes.mutual[k]:
            yield k, "reciprocity", "", _mean(observed.lookup(k, edges[:, ::-1]))
        if observed.timeline and (before := observed.timeline.before(k)) is not None:
            yield k, "lasting", "", _mean(observed.lookup(k, observed.edges[before]))
        if modes.allowed[k].diagonal().any():
            paths = ties @ ties
            yield k, "transitivity", "", _ratio((paths * ties).sum(), paths.sum() - paths.trace())
        if modes.count > 1 and modes.either_way[k, 0, 1]:
            yield k, "four_cycles", "", _closed_paths(observed, k)
        if ((modes.allowed & modes.allowed[k]).any(axis=(1, 2))).sum() > 1:
            yield k, "association", "", _mean(np.delete(agreement[k], k))

        here = observed.taking_part[k]
        for name, (mode, prefix) in product(names, enumerate(PREFIXES[: modes.count])):
            kinds = modes.allowed[k, :, mode] if name == "in_degree" else modes.allowed[k, mode]
            if kinds.any():
                starts = bins[k][mode]
                own = degrees[name][k, here & modes.masks[mode]]
                counts = np.bincount(starts.searchsorted(own, "right") - 1, minlength=len(starts))
                for label, count in zip(_bin_labels(starts), counts, strict=True):
                    yield k, prefix + name, label, _ratio(count, counts.sum())
        for label, share in _geodesic_shares(ties, np.flatnonzero(here), observed.groups.of_nodes):
            yield k, "geodesic", label, share
        if k in weighted:
            yield from _weight_statistics(observed, k)


def _closed_paths(observed: Observed, layer: int) -> float:
    """Return the share of the paths of three ties between the modes, in any direction, that a
    fourth tie closes (Robins and Alexander, 2004)."""
    fewer, more = sorted(observed.modes.members, key=len)
    ties = (observed.symmetric([layer])[fewer][:, more] > 0).astype(float)
    rows, columns = ties.sum(axis=1), ties.sum(axis=0)
    shared = (ties @ ties.T).data
    closed = shared @ (shared - 1) - rows @ (rows - 1)
    return _ratio(closed, (rows - 1) @ ties @ (columns - 1))


def _weight_statistics(observed: Observed, layer: int) -> Iterator[Row]:
    """Yield quantiles of the weights, and of their sums at the nodes that have any."""
    edges, weights = observed.weighted_edges(layer)
    ways = {"out_strength": [0], "in_strength": [1]} if observed.directed else {"strength": [0, 1]}
    samples: dict[str, Floats | Ints] = {"weight": weights}
    for name, columns in ways.items():
        ends = edges[:, columns].ravel()
        samples[name] = np.bincount(ends, weights.repeat(len(columns)))[np.unique(ends)]
    for name, values in samples.items():
        found = np.quantile(values if len(values) else np.nan, list(WEIGHT_QUANTILES.values()))
        for label, value in zip(WEIGHT_QUANTILES, found, strict=True):
            yield layer, name, label, value


def _geodesic_shares(ties: Any, nodes: Ints, groups: Ints) -> Iterator[tuple[str, float]]:
    sources = nodes[:: max(-(-len(nodes) // MAX_SOURCES), 1)]
    lengths = _path_lengths(ties, sources)[:, nodes][groups[sources, None] == groups[nodes]]
    capped = np.where(np.isinf(lengths), LONGEST_GEODESIC + 1, lengths.clip(0, LONGEST_GEODESIC))
    counts = np.bincount(capped.astype(int), minlength=LONGEST_GEODESIC + 2)[1:]
    labels = [*_bin_labels(np.arange(1, LONGEST_GEODESIC + 1)), "none"]
    for label, count in zip(labels, counts, strict=True):
        yield label, _ratio(count, counts.sum())


def _path_lengths(ties: Any, sources: Ints) -> Floats:
    if isinstance(ties, sparse.csr_array):
        return csgraph.dijkstra(ties, indices=sources, unweighted=True)
    front, length = np.eye(len(ties), dtype=bool)[sources], 0
    lengths = np.full(front.shape, np.inf)
    while front.any():
        lengths[front], length = length, length + 1
        front = (front @ ties > 0) & np.isinf(lengths)
    return lengths


def _ratio(part: Any, whole: Any) -> float:
    return part / whole if whole else np.nan


def _mean(values: Floats) -> float:
    return _ratio(np.nansum(values), np.count_nonzero(~np.isnan(values)))
