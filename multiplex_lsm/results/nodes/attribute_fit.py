"""How much of an attribute's variance the nodes' positions explain.

A quantity is regressed on the coordinates. For categories, the variance is that of the levels'
indicators, and their fitted values are the probabilities that linear discriminant analysis gives.
A regression would not do for them: on two axes, it cannot tell ten separate classes apart.

Every group has its own map, and modes are unlike. So all this is within a group and a mode, and
attributes are shuffled only there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from ...inference.draws.alignment import spaced
from ...model.dyads import BLOCK_SIZE
from ...support.checks import listing
from ...support.threads import single_blas
from ...support.types import Floats, Ints
from ..answers import SharesTable
from ..intervals import interval
from ..result import Result
from ..tables import label_index
from .attributes import Attribute

N_DRAWS, SHUFFLED_DRAWS, N_SHUFFLES = 400, 20, 399
MOST_NODES = 5000  # In a larger network, a sample stands for all the nodes.
CHANCE = 0.05
RIDGE = 1e-3  # This is added to the variance within levels, which is 0 where they are points.
COLUMNS = ["share", "2.5%", "97.5%", "shuffled", "shuffled_95%", "p_value"]


class Explained(NamedTuple):
    share: float
    low: float
    high: float
    shuffled: float
    shuffled_high: float
    p_value: float

    @property
    def is_clear(self) -> bool:
        return self.p_value <= CHANCE


def strata(result: Result, attribute: Attribute) -> list[Ints]:
    """Return the nodes that have the attribute in each group and mode, where it varies among enough
    of them to leave anything unexplained."""
    parts = (x for own in result.network.observed.modes.parts for x in own)
    known = (x[attribute.is_known[x]] for x in parts)
    return [x for x in known if len(x) > result.posterior.dim + 1 and np.ptp(attribute.values[x])]


def _whitened(positions: Floats) -> Floats:
    """Return (draw, node, axis) coordinates that are centred, uncorrelated and of variance 1."""
    centred = positions - positions.mean(axis=1, keepdims=True)
    return np.asarray(np.linalg.qr(centred)[0] * np.sqrt(centred.shape[1]))


def _unexplained(points: Floats, columns: Floats, has_levels: bool) -> Floats:
    """Return the (..., draw) sums of squared residuals, from whitened (draw, node, axis) points and
    (..., 1, node, column) values."""
    n, sums = points.shape[1], columns.swapaxes(-1, -2) @ points
    if not has_levels:
        return np.asarray(n * columns.var(axis=(-2, -1)) - (sums**2).sum(axis=(-2, -1)) / n)
    counts = columns.sum(axis=-2, keepdims=True)
    centres = sums.swapaxes(-1, -2) / counts
    within = (1 + RIDGE) * np.eye(points.shape[2]) - centres @ sums / n
    slopes = np.linalg.solve(within, centres)
    scores = points @ slopes + np.log(counts) - (centres * slopes).sum(axis=-2, keepdims=True) / 2
    return np.asarray(((columns - softmax(scores, axis=-1)) ** 2).sum(axis=(-2, -1)))


def explained(
    result: Result, attribute: Attribute, layers: Sequence[int], rng: np.random.Generator
) -> Explained:
    """Measure how much of an attribute the positions explain. The shuffles are set against the mean
    share over a few draws, the same for each."""
    result.require_draws()
    positions = spaced(result.map(result.named, layers)[None], N_DRAWS)
    few = spaced(np.arange(len(positions))[None], SHUFFLED_DRAWS)
    total = 0.0
    left = np.zeros(len(positions))
    left_by_chance = np.zeros(N_SHUFFLES)
    has_levels = attribute.levels is not None
    for nodes in strata(result, attribute):
        nodes = rng.permutation(nodes)[:MOST_NODES]
        points = _whitened(positions[:, nodes])
        columns = attribute.columns(nodes)
        columns = columns[:, columns.any(axis=0)]
        total += float(((columns - columns.mean(axis=0)) ** 2).sum())
        with single_blas:
            left += _unexplained(points, columns[None], has_levels)
            step = max(BLOCK_SIZE // (len(few) * columns.size), 1)
            for some in np.split(left_by_chance, range(step, N_SHUFFLES, step)):
                shuffled = np.array([rng.permutation(columns) for _ in some])[:, None]
                some += _unexplained(points[few], shuffled, has_levels).mean(axis=1)
    if not total:
        return Explained(*[np.nan] * 6)
    shares, by_chance = ((1 - x / total).clip(0) for x in (left, left_by_chance))
    n_as_good = np.count_nonzero(left_by_chance <= left[few].mean() * (1 + 1e-9))
    low, high = interval(result, shares).clip(0, 1)
    return Explained(
        float(np.median(shares)),
        low,
        high,
        float(by_chance.mean()),
        float(np.quantile(by_chance, 1 - CHANCE)),
        np.nan if attribute.is_covariate else (1 + n_as_good) / (1 + N_SHUFFLES),
    )


def attribute_table(
    result: Result, attributes: Sequence[Attribute], layers: Sequence[int], rng: np.random.Generator
) -> pd.DataFrame:
    result.require_draws()
    rows = [explained(result, x, layers, rng) for x in attributes]
    index = label_index([x.name for x in attributes], "attribute")
    frame = pd.DataFrame(np.reshape(rows, (-1, len(COLUMNS))), index, COLUMNS)
    frame["kind"] = ["quantity" if x.levels is None else "levels" for x in attributes]
    notes = [
        "'share' is the part of an attribute's variance that position explains. Some would be "
        "by chance: 'shuffled' is the mean share once it is shuffled among the nodes, and 95% of "
        "shuffles are under 'shuffled_95%'."
    ]
    if kinds := list(result.network.kinds_of_each):
        notes.append(f"Only differences within a {' and '.join(kinds)} count.")
    if used := [x.name for x in attributes if x.is_covariate]:
        notes.append(
            f"The map is net of the covariates, and was fitted knowing {listing(used)}. So "
            "shuffles are no test of those. To see how far a map follows them, fit without them."
        )
    return SharesTable.of(frame, notes)
