"""The mixture's own parameters, given the positions."""

import numpy as np

from .._kernels import Model, Partition
from ..model.posterior import Posterior
from ..support.types import Floats
from .packing import cpu_path

SEEDING_SWEEPS, SEEDING_TRIES = 40, 100


def with_clusters(posterior: Posterior, values: Floats, rng: np.random.Generator) -> Floats:
    """A copy, with any clusters set up to suit its positions."""
    values = values.copy()
    if term := posterior.clusters:
        term.seed(posterior.layout.split(values), rng)
        Partition(Model(posterior, cpu_path())).mix(values, rng, SEEDING_SWEEPS, SEEDING_TRIES)
    return values


def in_one_cluster(posterior: Posterior, values: Floats) -> Floats:
    """A copy whose prior does not hold the positions in their groups."""
    values = values.copy()
    if posterior.clusters:
        values[posterior.layout["cluster_labels"]] = 0
    return values
