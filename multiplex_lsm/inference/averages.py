"""Averages over the draws for every dyad, on the compiled path."""

import numpy as np

from .._kernels.likelihood import Likelihood, aligned_zeros
from .._types import Floats
from ..model.posterior import Posterior
from ..model.predictor import require_dense
from .packing import Packed
from .runner import thread_pool

TERMS_PER_CALL = 2e7  # a small part of a second, so that an interrupt gets through


def mean_probabilities(posterior: Posterior, draws: Floats, cores: int) -> Floats:
    """(K, n, n), with a zero diagonal, from (draw, parameter) draws."""
    nodes = np.arange(posterior.layout.n_nodes)
    means, _ = _average(posterior, draws, 1, cores)
    probabilities = np.ascontiguousarray(means[:, 0, :, : len(nodes)].swapaxes(0, 1))
    probabilities[:, nodes, nodes] = 0
    return probabilities


def pointwise_moments(posterior: Posterior, draws: Floats, cores: int) -> Floats:
    """For each observed dyad, the means of its likelihood, of the log, and of the log squared."""
    means, packed = _average(posterior, draws, 3, cores)
    return means.swapaxes(0, 1)[:, packed.signs[: len(means)] != 0]


def _average(
    posterior: Posterior, draws: Floats, n_terms: int, cores: int
) -> tuple[Floats, Packed]:
    n, n_layers = posterior.layout.n_nodes, posterior.layout.n_layers
    require_dense(n_layers, n, copies=3 * n_terms)
    packed = Packed(posterior)
    sums = aligned_zeros((n, n_terms, n_layers, packed.stride), np.float64)
    step = max(int(TERMS_PER_CALL / sums.size), 1)
    # Threads take separate rows, so their number does not change any sum.
    rows = -(-n // cores)
    shares = [
        (Likelihood(packed), sums[first : first + rows], first) for first in range(0, n, rows)
    ]
    with thread_pool(len(shares)) as threads:
        for start in range(0, len(draws), step):
            some = np.ascontiguousarray(draws[start : start + step])
            for job in [threads.submit(own.add_over_draws, some, out, i) for own, out, i in shares]:
                job.result()
    sums /= len(draws)
    return sums, packed
