"""The true values behind a simulated multiplex."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from scipy.special import expit

from ..inference.draws.chosen import conditioned
from ..model.blocks import Arrays
from ..model.dyads import BLOCK_SIZE, require_dense
from ..model.posterior import Posterior
from ..support.checks import flag
from ..support.types import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """The values that a multiplex was simulated from, named and shaped as on a ``Fit`` or in its
    ``draws``. Those that the model lacks are None."""

    model: str
    alpha: Floats
    beta: Floats
    coefficients: Floats
    positions: Floats = field(repr=False)
    layer_positions: Floats | None = field(default=None, repr=False)
    position_sharing: Floats | None = field(default=None, repr=False)
    position_memory: Floats | None = field(default=None, repr=False)
    effect_memory: Floats | None = field(default=None, repr=False)
    persistence: Floats | None = field(default=None, repr=False)
    sender_factors: Floats | None = field(default=None, repr=False)
    receiver_factors: Floats | None = field(default=None, repr=False)
    factor_weights: Floats | None = field(default=None, repr=False)
    sender: Floats | None = field(default=None, repr=False)
    receiver: Floats | None = field(default=None, repr=False)
    sociality: Floats | None = field(default=None, repr=False)
    sender_shared: Floats | None = field(default=None, repr=False)
    sender_own: Floats | None = field(default=None, repr=False)
    receiver_shared: Floats | None = field(default=None, repr=False)
    receiver_own: Floats | None = field(default=None, repr=False)
    sociality_shared: Floats | None = field(default=None, repr=False)
    sociality_own: Floats | None = field(default=None, repr=False)
    reciprocity: Floats | None = field(default=None, repr=False)
    bond_strength: Floats | None = field(default=None, repr=False)
    bond_shares: Floats | None = field(default=None, repr=False)
    weight_intercept: Floats | None = field(default=None, repr=False)
    weight_slope: Floats | None = field(default=None, repr=False)
    weight_spread: Floats | None = field(default=None, repr=False)
    weight_cuts: Floats | None = field(default=None, repr=False)
    group_intercepts: Floats | None = field(default=None, repr=False)
    clusters: Ints | None = field(default=None, repr=False)
    _named: Arrays = field(repr=False)
    _posterior: Posterior = field(repr=False)

    @classmethod
    def _of(cls, posterior: Posterior, named: Arrays) -> Self:
        shown: dict[str, Any] = {
            each.name: named[each.name] for each in fields(cls) if each.name in named
        }
        return cls(model=str(posterior.code), _named=named, _posterior=posterior, **shown)

    def edge_probabilities(self, *, given_pair: bool = True) -> Floats:
        """Return the (K, n, n) true probabilities of a tie, with a zero diagonal. ``given_pair``
        means what it does for a fit."""
        posterior, at = self._posterior, self._posterior.layout
        require_dense(at.n_layers, at.n_nodes)
        given_pair = flag("given_pair", given_pair)
        result = np.zeros((at.n_layers, at.n_nodes, at.n_nodes))
        named = {name: values[None] for name, values in self._named.items()}
        for pairs in posterior.observed.possible(True, BLOCK_SIZE // at.n_layers):
            if posterior.coupled:
                etas = conditioned(posterior, named, pairs, given_pair)[0][0]
            else:
                layers = range(at.n_layers)
                etas = np.vstack([posterior.tie_log_odds(named, k, *pairs.T) for k in layers])
            result[:, pairs[:, 0], pairs[:, 1]] = expit(etas)
        return result
