"""Averages over the draws for every dyad, on the compiled path.

With reciprocity or bonds, a dyad's probability is conditional on the rest of its pair.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._kernels import Likelihood, aligned_zeros
from ...model.dyads import require_dense
from ...model.groups import Groups
from ...model.posterior import Posterior
from ...support.machine import require_memory
from ...support.threads import thread_pool
from ...support.types import Bools, Floats
from ..likelihood.dense import Packed
from .chosen import weight_log_density

TERMS_PER_CALL = 1e7  # This takes a small part of a second, so that an interrupt gets through.


def partner_probabilities(
    posterior: Posterior, draws: Floats, cores: int, given_pair: bool = True
) -> Floats:
    """Return the (K + 1, node, partner) chances of each layer's ties and then of a bond, from
    (draw, parameter) draws. A node has none with itself."""
    observed = posterior.observed
    what = "probabilities" if posterior.applies_caps else "uncapped"
    if not given_pair:
        draws, what = posterior.uncapped(draws), "marginals"
    means, _ = _average(posterior, draws, what, observed.n_layers + 1, cores)
    nodes = np.arange(observed.n_nodes)[:, None]
    partners = observed.groups.partners
    probabilities = np.ascontiguousarray(means[:, :, : partners.shape[1]].swapaxes(0, 1))
    for plane, layer in zip(probabilities, [*range(observed.n_layers), None], strict=True):
        plane[(nodes == partners) | ~observed.allows(layer, nodes, partners)] = 0
    return probabilities


def as_matrices(groups: Groups, tables: Floats) -> Floats:
    """Return (part, node, partner) chances as (part, n, n), with 0 between groups."""
    if groups.count == 1:
        return tables
    n = len(groups.of_nodes)
    require_dense(len(tables), n)
    matrices = np.zeros((len(tables), n, n))
    matrices[:, np.arange(n)[:, None], groups.partners] = tables
    return matrices


def pointwise_moments(posterior: Posterior, draws: Floats, cores: int) -> Floats:
    """Return each observed dyad's mean likelihood, mean log-likelihood and mean squared
    log-likelihood."""
    means, packed = _average(posterior, draws, "pointwise", 3 * posterior.layout.n_layers, cores)
    by_moment = means.reshape(len(means), 3, -1, packed.width).swapaxes(0, 1)
    return by_moment[:, packed.signs[: len(means)] != 0]


def map_pointwise(
    function: Callable[[Floats], Floats], posterior: Posterior, draws: Floats, cores: int
) -> Iterator[Floats]:
    """Apply a function to each sender's (observed dyad, draw) log-odds of what was observed. The
    dyads are in the order of ``pointwise_moments``."""
    packed = Packed(posterior)

    def of_sender(node: int) -> Floats:
        signs = packed.signs[node]
        return function(_sent(packed, draws, node, signs != 0) * signs[signs != 0][:, None])

    with thread_pool(cores) as threads:
        yield from threads.map(of_sender, range(posterior.layout.n_nodes))


def over_weighted_ties(
    function: Callable[[Floats, Floats], Floats], posterior: Posterior, draws: Floats, cores: int
) -> tuple[Bools, Floats]:
    """Return which observed dyads are ties of weighted layers, and the rows that the function makes
    of the (tie, draw) log-likelihoods of the ties and of their weights."""
    packed = Packed(posterior)
    named = posterior.layout.unpack(draws)
    layers = list(posterior.measured)
    signs = packed.signs[: posterior.layout.n_nodes]
    chosen = (signs > 0) & np.isin(np.arange(signs.shape[1]), layers)[:, None]

    def of_sender(node: int) -> Floats:
        partners = posterior.observed.groups.partners[node]
        targets = (partners[np.flatnonzero(chosen[node, k])] for k in layers)
        pairs = (np.column_stack([np.full(len(x), node), x]) for x in targets)
        of_weights = map(partial(weight_log_density, posterior, named), layers, pairs)
        of_ties = -np.logaddexp(0, -_sent(packed, draws, node, chosen[node]))
        return function(of_ties, np.vstack([x.T for x in of_weights]))

    with thread_pool(cores) as threads:
        parts = list(threads.map(of_sender, np.flatnonzero(chosen.any(axis=(1, 2)))))
    return chosen[signs != 0], np.hstack(parts)


def _sent(packed: Packed, draws: Floats, node: int, chosen: Bools) -> Floats:
    """Return the (dyad, draw) log-odds of the chosen (layer, target) dyads of one sender."""
    log_odds = aligned_zeros((len(draws), 1, *chosen.shape), np.float64)
    Likelihood(packed).add_over_draws(draws, "log_odds", log_odds, node)
    return log_odds.reshape(len(draws), -1).T[chosen.ravel()]


def _average(
    posterior: Posterior, draws: Floats, what: str, n_parts: int, cores: int
) -> tuple[Floats, Packed]:
    n, n_layers = posterior.layout.n_nodes, posterior.layout.n_layers
    shape = n_layers, n, posterior.observed.groups.largest
    require_memory(
        24.0 * (n_parts // n_layers) * np.prod(shape, dtype=float),
        f"Edge probabilities of shape {shape}",
        "Use predict() for the pairs that you need.",
    )
    packed = Packed(posterior)
    sums = aligned_zeros((n, n_parts, packed.width), np.float64)
    step = max(int(TERMS_PER_CALL / sums.size), 1)
    # Threads take separate rows, so their number does not change any sum.
    rows = -(-n // cores)
    parts = [(Likelihood(packed), sums[i : i + rows], i) for i in range(0, n, rows)]
    with thread_pool(len(parts)) as threads:
        for start in range(0, len(draws), step):
            some = np.ascontiguousarray(draws[start : start + step])
            jobs = [threads.submit(own.add_over_draws, some, what, out, i) for own, out, i in parts]
            for job in jobs:
                job.result()
    sums /= len(draws)
    return sums, packed
