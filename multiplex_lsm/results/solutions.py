"""The separate solutions among a fit's draws, and those that its searches gave up.

Draws are split in two, again and again, wherever one of the overall parameters has two groups of
values with a gap between them, which chains cross both ways. Whole chains are split at a narrower
gap, since none has crossed it, and also where they disagree on the distance between two nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..inference.draws.diagnostics import checked_distances, overall_entries
from ..inference.optimiser.climb import Optimum
from ..inference.sampler.run import Sample
from ..model.blocks import Arrays
from ..support.types import Bools, Floats, Ints
from .convergence import quantity_names
from .result import Result

# These are gaps between two groups' means, in their pooled sds. Cutting any unimodal distribution
# in two gives up to about 3.5.
BETWEEN_DRAWS, BETWEEN_CHAINS, TO_LEFT_BEHIND = 4.5, 2.5, 4.0
LEAST_SHARE, FEWEST_DRAWS, MOST_SOLUTIONS = 0.02, 20, 6
N_DIFFERENCES = 3
LOWEST_LOG_RATIO = -50  # A run that was given up further behind had seldom finished climbing.


@dataclass(frozen=True)
class Difference:
    """A quantity's mean in one solution, and in the main one."""

    name: str
    value: float
    main: float

    def __str__(self) -> str:
        return f"{self.name} is {self.value:.3g}, against {self.main:.3g}"


@dataclass(frozen=True)
class Solution:
    """One that was given up has no draws, and its weight is an estimate from its basin."""

    weight: float
    n_draws: int
    n_chains: int
    log_likelihood: float
    differences: tuple[Difference, ...]


def _overall(result: Result, named: Arrays) -> tuple[list[str], Floats]:
    """Return the names of the overall parameters that must converge, and a column for each."""
    names, columns = [], [np.zeros((len(named["beta"]), 0))]
    for name, (index, values) in overall_entries(result.posterior.layout, named).items():
        names += quantity_names(result, name, index)
        columns.append(values)
    return names, np.hstack(columns)


def _disputed_distances(result: Result) -> tuple[list[str], Floats]:
    if not isinstance(result.outcome, Sample):
        return [], np.zeros((len(result.pooled), 0))
    check = result.outcome.checks["distance"]
    index = check.index[check.failed]
    columns = checked_distances(result.posterior, result.draws, index)
    return quantity_names(result, "distance", index), columns.reshape(len(result.pooled), -1)


def _widest_gap(columns: Floats, units: Ints, fewest: float) -> tuple[float, Bools]:
    """Cut the units, which are draws or chains, in two by their means in one of the columns. Return
    the gap between the two groups of draws, and which draws lie over it."""
    _, units, counts = np.unique(units, return_inverse=True, return_counts=True)
    if len(counts) < 2 or not columns.size:
        return 0, np.zeros(len(units), dtype=bool)
    centred = columns - columns.mean(axis=0)
    totals = np.zeros((2, len(counts), columns.shape[1]))
    np.add.at(totals[0], units, centred)
    np.add.at(totals[1], units, centred**2)
    order = np.argsort(totals[0] / counts[:, None], axis=0)
    under = counts[order].cumsum(axis=0)[:-1]
    sums = np.take_along_axis(totals, order[None], axis=1).cumsum(axis=1)
    low = sums[:, :-1] / under
    high = (sums[:, -1:] - sums[:, :-1]) / (len(units) - under)
    variances = (low[1] - low[0] ** 2 + high[1] - high[0] ** 2) / 2
    gaps = (high[0] - low[0]) / np.sqrt(variances.clip(0) + 1e-12 * centred.var(axis=0) + 1e-300)
    # Only the cut that leaves the least variance counts, or a long tail would pass for a group.
    cuts = (under * (len(units) - under) * (high[0] - low[0]) ** 2).argmax(axis=0)
    each = cuts, np.arange(columns.shape[1])
    gaps = gaps[each] * (np.minimum(under, len(units) - under)[each] >= fewest)
    column = int(gaps.argmax())
    return float(gaps[column]), np.isin(units, order[cuts[column] + 1 :, column])


def group_draws(overall: Floats, distances: Floats, chains: Ints) -> list[Ints]:
    """Return the rows of each solution, the largest first."""
    # A scale can be a thousand times as wide in one solution as in another.
    overall = np.hstack([overall, np.log(overall[:, (overall > 0).all(axis=0)])])
    fewest = max(LEAST_SHARE * len(chains), FEWEST_DRAWS)
    everything = np.hstack([overall, distances])
    found: list[Ints] = []
    waiting = [np.arange(len(chains))]
    while waiting:
        rows = waiting.pop(0)
        gap, is_over = _widest_gap(overall[rows], rows, fewest)
        # A chain that crosses only one way may just be drifting.
        crossings = np.diff(is_over.astype(int))[np.diff(chains[rows]) == 0]
        if not (is_cut := gap > BETWEEN_DRAWS and {-1, 1} <= set(crossings)):
            gap, is_over = _widest_gap(everything[rows], chains[rows], fewest)
            is_cut = gap > BETWEEN_CHAINS
        if is_cut and len(found) + len(waiting) + 2 <= MOST_SOLUTIONS:
            waiting += [rows[~is_over], rows[is_over]]
        else:
            found.append(rows)
    return sorted(found, key=len, reverse=True)


def _differences(
    names: Sequence[str], means: Floats, main: Floats, sds: Floats, least: float
) -> tuple[Difference, ...]:
    """Return the widest gaps, but only one for each quantity. Distances come after the rest."""
    gaps = abs(means - main) / (sds + 1e-300)
    found = dict[str, Difference]()
    differing = np.flatnonzero(gaps > least).tolist()
    for i in sorted(differing, key=lambda i: (names[i].startswith("distance["), -gaps[i])):
        found.setdefault(names[i].partition("[")[0], Difference(names[i], means[i], main[i]))
    return tuple(found.values())[:N_DIFFERENCES]


def solutions(result: Result) -> list[Solution]:
    """Return the fit's solutions. Those that have draws come first, the heaviest first."""
    if "solutions" not in result.remembered:
        result.remembered["solutions"] = _find_solutions(result)
    return list(result.remembered["solutions"])


def _find_solutions(result: Result) -> list[Solution]:
    count, outcome = len(result.require_draws()), result.outcome
    assert not isinstance(outcome, Optimum)
    n_chains, losers = outcome.n_chains, outcome.left_behind
    names, overall = _overall(result, result.named)
    pairs, distances = _disputed_distances(result)
    chains = np.arange(count) * n_chains // count
    columns = np.hstack([overall, distances])
    groups = group_draws(overall, distances, chains)
    levels = result.log_likelihood.ravel()
    means = [columns[rows].mean(axis=0) for rows in groups]
    variances = [columns[rows].var(axis=0) for rows in groups]
    found = [
        Solution(
            len(rows) / count,
            len(rows),
            len(np.unique(chains[rows])),
            float(levels[rows].mean()),
            _differences(names + pairs, mean, means[0], np.sqrt((variance + variances[0]) / 2), 1),
        )
        for rows, mean, variance in zip(groups, means, variances, strict=True)
    ]
    known = [mean[: len(names)] for mean in means]
    sds = np.sqrt(variances[0][: len(names)])
    losers = [loser for loser in losers if loser.log_ratio > LOWEST_LOG_RATIO]
    for loser in sorted(losers, key=lambda x: -x.log_ratio):
        own = _overall(result, result.posterior.layout.unpack(loser.values[None]))[1][0]
        if all(_differences(names, own, other, sds, TO_LEFT_BEHIND) for other in known):
            known.append(own)
            weight = found[0].weight * np.exp(loser.log_ratio)
            level = loser.log_likelihood + result.log_jacobian
            found.append(Solution(weight, 0, 0, level, _differences(names, own, known[0], sds, 1)))
    return found
