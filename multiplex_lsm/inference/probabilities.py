"""Posterior mean probabilities of all dyads, on the compiled path."""

import numpy as np

from .._kernels.likelihood import Likelihood, aligned_zeros
from .._types import Floats
from ..model.posterior import Posterior
from ..model.predictor import require_dense
from .packing import Packed

DYADS_PER_CALL = 2e7  # a small part of a second, so that an interrupt gets through


def mean_probabilities(posterior: Posterior, draws: Floats) -> Floats:
    """(K, n, n), with a zero diagonal, averaged over (draw, parameter) draws."""
    n, n_layers = posterior.layout.n_nodes, posterior.layout.n_layers
    require_dense(n_layers, n, copies=3)
    packed = Packed(posterior)
    likelihood = Likelihood(packed)
    sums = aligned_zeros((n, n_layers, packed.stride), np.float64)
    step = max(int(DYADS_PER_CALL / sums.size), 1)
    for start in range(0, len(draws), step):
        likelihood.add_probabilities(np.ascontiguousarray(draws[start : start + step]), sums)
    means: Floats = np.divide(sums[:, :, :n].swapaxes(0, 1), len(draws), order="C")
    means[:, np.arange(n), np.arange(n)] = 0
    return means
