"""Where the sampler's searches begin."""

import numpy as np

from ..model.posterior import Posterior
from ..support.threads import Resources, single_blas
from ..support.types import Floats
from .guides import Guess, guide_of, without_mode
from .optimiser.climb import find_mode, set_moving
from .starts import inside_bounds, is_large, starting_values

START_ITERATIONS = 75


def first_values(posterior: Posterior, rng: np.random.Generator, resources: Resources) -> Floats:
    if not is_large(posterior):
        with single_blas:
            return starting_values(posterior, rng)
    modeless = without_mode(posterior)
    plain = posterior.without(modeless)
    values = np.zeros(posterior.layout.size)
    # With drift, the mode is so unlike a draw that steps from it are tiny.
    if plain.geometry.follows_time:
        near = set_moving(plain, starting_values(plain, rng), rng, resources)
    else:
        near = inside_bounds(plain, find_mode(plain, START_ITERATIONS, rng, resources).values)
    blocks = posterior.layout.split(values)
    for name, found in plain.layout.split(near).items():
        blocks[name][...] = found
    for term in modeless:
        guide_of(term).start(
            blocks,
            Guess(blocks["positions"][: posterior.layout.n_nodes], blocks["alpha"], blocks["beta"]),
        )
    return np.where(posterior.layout.free, values, posterior.layout.fixed)
