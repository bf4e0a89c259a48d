"""Tells a wave in which nothing was recorded from one that has no tie by chance."""

import numpy as np

from ...model.observed import Observed
from ...support.checks import listing, warn
from ..graphs.network import Network
from ..graphs.signs import split_off

FEWEST_TIES = 5  # Beside waves with this many, chance leaves one empty less than once in a hundred.


def without_empty_waves(network: Network) -> Observed:
    """Return the data, with a wave unobserved if it has no tie although the waves beside it have
    many."""
    observed, timeline = network.observed, network.observed.timeline
    if timeline is None:
        return observed
    origins, n_ties = split_off(network), observed.n_edges.copy()
    np.add.at(n_ties, list(origins.values()), n_ties[list(origins)])  # Ties of both signs count.
    unrecorded, quiet = [], []
    ties_by_time = np.bincount(timeline.time_of, observed.n_edges)
    for waves in (waves for waves in timeline.waves if waves[0] not in origins):
        counts = n_ties[waves]
        tied = np.flatnonzero(counts)
        for place in np.flatnonzero((counts == 0) & (observed.n_observed[waves] > 0)):
            nearest = [*tied[tied < place][-1:], *tied[tied > place][:1]]
            if nearest and counts[nearest].min() >= FEWEST_TIES:
                unrecorded.append(waves[place])
            elif not ties_by_time[timeline.time_of[waves[place]]]:
                quiet.append(waves[place])
    if quiet:
        warn(
            f"There is no tie in {listing(network.layer_names[k] for k in quiet)}. The waves "
            "nearby have so few that this is put down to chance. If nothing was recorded then, "
            "leave those layers out with subset()."
        )
    if not unrecorded:
        return observed
    warn(
        f"There is no tie in {listing(network.layer_names[k] for k in unrecorded)}, though the "
        "waves nearby have many. Such a wave is taken as unobserved."
    )
    negative = [k for k, origin in origins.items() if origin in unrecorded]
    return observed.without_layers([*unrecorded, *negative])
