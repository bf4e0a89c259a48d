"""The chances of negative ties, where a dyad has one sign.

The model gives a negative tie's chance if there is no positive tie. So it is 0 where a positive tie
was observed, and where that is not known it is the chance of both events together.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit

from ...model.blocks import Arrays
from ...model.coupling import negative_only
from ...model.dyads import BLOCK_SIZE
from ...model.observed import Observed
from ...model.posterior import Posterior
from ...support.types import Bools, Floats, Ints
from .chosen import bond_states, cost, dyad_log_odds


def dyad_chances(
    posterior: Posterior, named: Arrays, layer: int, pairs: Ints, given_pair: bool = True
) -> Floats:
    """Return the (draw, pair) chances of a tie in any layer, from (draw, ...) quantities."""
    chances = expit(dyad_log_odds(posterior, named, layer, pairs, given_pair))
    if layer in posterior.observed.positive_of:
        is_positive, is_open = _positive_ties(posterior.observed, layer, pairs, given_pair)
        chances[:, is_positive] = 0
        chances[:, is_open] = next(_joint(posterior, named, [layer], pairs[is_open], given_pair))
    return chances


def allow_for_signs(means: Floats, posterior: Posterior, named: Arrays, given_pair: bool) -> None:
    """Correct the negative layers of the model's own (K, n, n) mean chances, in place."""
    observed = posterior.observed
    layers = list(posterior.observed.positive_of)
    size = max(4 * BLOCK_SIZE // (len(named["beta"]) * cost(posterior)), 16)
    for pairs in observed.possible(size=size):
        is_positive, is_open = np.swapaxes(
            [_positive_ties(observed, k, pairs, given_pair) for k in layers], 0, 1
        )
        found = means[np.array(layers)[:, None], *pairs.T] * ~is_positive
        needed = is_open.any(axis=0)
        joint = _joint(posterior, named, layers, pairs[needed], given_pair)
        for layer, row, own, chances in zip(layers, found, is_open, joint, strict=True):
            row[own] = chances.mean(axis=0)[own[needed]]
            means[layer, *pairs.T] = row
            if not observed.directed:
                means[layer, *pairs.T[::-1]] = row


def _positive_ties(
    observed: Observed, layer: int, pairs: Ints, given_pair: bool
) -> tuple[Bools, Bools]:
    """Return which of a negative layer's dyads are known to have a positive tie, and which may
    have."""
    positive = observed.positive_of[layer]
    ties = observed.lookup(positive, pairs) if given_pair else np.full(len(pairs), np.nan)
    return ties == 1, np.isnan(ties) & observed.allows(positive, *pairs.T)


def _joint(
    posterior: Posterior, named: Arrays, layers: Sequence[int], pairs: Ints, given_pair: bool
) -> Iterator[Floats]:
    """Yield each layer's (draw, pair) chances of a negative tie and no positive one, for dyads
    whose sign is not known. Given the state of the pair's bond, those two are independent."""
    observed = posterior.observed
    coupling = posterior.coupling(named)
    if not len(pairs):
        yield from np.zeros((len(layers), len(named["beta"]), 0))
        return
    if given_pair:
        states = bond_states(posterior, named, pairs)
    else:
        states = coupling.shares[:, : posterior.n_states, None]

    def by_state(layer: int) -> Iterator[Floats]:
        ways = [pairs.T, pairs.T[::-1]][: 1 + observed.directed]
        etas = np.stack([posterior.tie_log_odds(named, layer, *ends) for ends in ways], axis=1)
        ties = observed.each_way(layer, pairs) if given_pair else None
        return coupling.by_state(layer, etas, posterior.n_states, ties)

    for layer in layers:
        yield negative_only(by_state(layer), by_state(observed.positive_of[layer]), states)[:, 0]
