"""Finds the nodes that seem to have joined after the first wave, or left before the last."""

import numpy as np

from ..support.types import Floats, Ints
from .observed import Observed

FALSE_DISCOVERY_RATE = 0.05


def likely_absentees(observed: Observed) -> Ints:
    """Return the nodes that have no tie before some time or after one, more clearly than by chance.

    If a node was there throughout, its d ties all miss a share s of the activity with a chance of
    (1 - s)^d. Ties come in bunches, so d is divided by the degrees' overdispersion. The nodes are
    then chosen by Benjamini and Hochberg's rule, and the clearest come first.
    """
    timeline = observed.timeline
    if timeline is None:
        return np.zeros(0, dtype=np.int64)
    density = observed.n_edges / observed.n_observed.clip(1)
    dyads = observed.opportunities() + observed.directed * observed.opportunities(incoming=True)
    degrees, activity = np.zeros((2, len(timeline.times), observed.n_nodes))
    np.add.at(degrees, timeline.time_of, observed.total_degrees())
    np.add.at(activity, timeline.time_of, density[:, None] * dyads)

    before = degrees.cumsum(axis=0) == 0
    after = degrees[::-1].cumsum(axis=0)[::-1] == 0
    n_ties = degrees.sum(axis=0) / _overdispersion(degrees, activity * ~(before | after))
    missed = np.array([(activity * run).sum(axis=0) for run in (before, after)])
    p_values = ((1 - missed / (activity.sum(axis=0) + 1e-12)) ** n_ties).ravel()
    order = np.argsort(p_values, kind="stable")
    bars = FALSE_DISCOVERY_RATE * np.arange(1, len(order) + 1) / len(order)
    count = np.flatnonzero(p_values[order] <= bars).max(initial=-1) + 1
    return np.array(list(dict.fromkeys(order[:count] % observed.n_nodes)), dtype=np.int64)


def _overdispersion(degrees: Floats, activity: Floats) -> float:
    """Return Pearson's estimate of the overdispersion, but at least 1, of (time, node) degrees that
    are proportional to the activity."""
    expected = activity * degrees.sum(axis=0) / (activity.sum(axis=0) + 1e-12)
    seen = expected > 0
    freedom = seen.sum() - seen.any(axis=0).sum()
    return max(float(((degrees - expected)[seen] ** 2 / expected[seen]).sum() / max(freedom, 1)), 1)
