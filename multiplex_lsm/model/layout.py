"""Where each parameter sits in the flat vector that the kernels work on."""

import numpy as np

from .._types import Floats
from .codes import ModelCode


class Layout:
    """Positions (n, dim), alpha, beta, coefficients, effects, then the hyperparameters.

    A constant effect has one row of n values and a varying one has K. The hyperparameters
    are the means of alpha, of beta and of each coefficient, and the positions' variance.
    """

    def __init__(
        self, code: ModelCode, n_nodes: int, n_layers: int, dim: int, n_covariates: int
    ) -> None:
        self.code = code
        self.n_nodes = n_nodes
        self.n_layers = n_layers
        self.dim = dim
        self.n_covariates = n_covariates
        rows = {"N": 0, "C": 1, "V": n_layers}
        self.sender_rows = rows[code.sender]
        self.receiver_rows = rows[code.receiver]

        self.size = 0
        self.positions = self._take(n_nodes * dim)
        self.alpha = self._take(n_layers)
        self.beta = self._take(n_layers)
        self.coefficients = self._take(n_covariates)
        self.sender = self._take(self.sender_rows * n_nodes)
        self.receiver = self._take(self.receiver_rows * n_nodes) if code.directed else self.sender
        self.effects = slice(self.sender.start, self.size)
        self.means = self._take(2 + n_covariates)
        self.position_variance: int = self._take(1).start

    def _take(self, size: int) -> slice:
        self.size += size
        return slice(self.size - size, self.size)

    def positions_of(self, values: Floats) -> Floats:
        """A (..., n, dim) view."""
        return values[..., self.positions].reshape(*values.shape[:-1], self.n_nodes, self.dim)

    def effect_of(self, values: Floats, name: str) -> Floats:
        """A (..., 1 or K, n) view."""
        block = self.receiver if name == "receiver" else self.sender
        return values[..., block].reshape(*values.shape[:-1], -1, self.n_nodes)

    def unpack(self, values: Floats) -> dict[str, Floats]:
        """Views by name. Effects are (..., K, n), and so read-only."""
        named = {
            "positions": self.positions_of(values),
            "alpha": values[..., self.alpha],
            "beta": values[..., self.beta],
            "coefficients": values[..., self.coefficients],
        }
        shape = (*values.shape[:-1], self.n_layers, self.n_nodes)
        for name in self.code.effects:
            named[name] = np.broadcast_to(self.effect_of(values, name), shape)
        return named
