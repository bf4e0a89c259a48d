"""How much of its first and last periods a log covers.

A share is one of the usual activity, not of the calendar: a log of weekdays that ends on a Friday
covers the whole of its last week.
"""

import numpy as np

from ...support.types import Floats, Ints

NEARLY_WHOLE = 0.9  # From this share on, a period counts as whole.
CHANCE = 0.05  # Rows must be less likely than this to fall in so small a part of a whole period.
N_PHASES = 1000


def covered_shares(periods: Ints, phases: Floats) -> Floats:
    """Return the share of each period that is covered, given each row's period, counted from 0, and
    its phase, which is how far through that period it comes, from 0 to 1."""
    n_rows = np.bincount(periods)
    times = np.unique(periods + phases)
    shares, last = np.ones(len(n_rows)), len(n_rows) - 1
    if len(times) <= np.count_nonzero(n_rows):  # One date for each period is a survey, not a log.
        return shares
    resolution = max(np.diff(times).min(), 1 / N_PHASES)
    is_inner = (periods > 0) & (periods < last)
    usual = phases[is_inner] if is_inner.any() else np.arange(0, 1 - resolution / 2, resolution)
    for end in {0, last}:
        own = phases[periods == end]
        start = own.min() - resolution / 2 if end == 0 else 0
        stop = own.max() + resolution / 2 if end == last else 1
        n_within = ((start <= usual) & (usual <= stop)).sum()
        share = max(n_within / len(usual), 1 / N_PHASES)
        # A few rows say little of what is usual.
        chance = ((n_within + 1) / (len(usual) + 1)) ** len(own)
        nearest = periods[is_inner][abs(periods[is_inner] - end).argsort()[:1]]
        is_thin = (len(own) < (1 + share) / 2 * n_rows[nearest]).all()
        if is_thin and share < NEARLY_WHOLE and chance < CHANCE:
            shares[end] = share
    return shares
