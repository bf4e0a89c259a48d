"""The least-squares regression of -beta_k * d(z_i, z_j) on the covariates, over the observed dyads
and with an intercept for each layer. Its slopes are what the map does in the covariates' place.

Squared distances are enormous in a large network, so a sample of them would give slopes of pure
noise. Their sums are therefore exact, through products that need no (n, n) matrix.
"""

import numpy as np
from scipy import sparse

from ..support.types import Bools, Floats
from .blocks import Arrays
from .covariates import Covariate
from .dyads import BLOCK_SIZE
from .posterior import Posterior

MOST_PAIRS = 2**21  # in a layer, beyond which the covariates' own covariances come from a sample


class MapRegression:
    def __init__(self, posterior: Posterior) -> None:
        self.observed, self.term = posterior.observed, posterior.covariate_term
        self.geometry = posterior.geometry
        self.covariates, count = self.term.rescaled, len(self.term.units)
        self.constant = Covariate("", "same", np.zeros(self.observed.n_nodes))
        squares = np.zeros((count, count))
        for layer, places in enumerate(self.term.places):
            squares[np.ix_(places, places)] += self._covariance(layer) * self._count(layer)
        self.inverse = np.linalg.pinv(squares, rcond=1e-12, hermitian=True)

    def _count(self, layer: int) -> int:
        """Of ordered pairs, as in every sum here."""
        return int(self.observed.n_observed[layer]) * (2 - self.observed.directed)

    def _covariance(self, layer: int) -> Floats:
        if self.observed.n_nodes**2 > MOST_PAIRS:
            pairs = self.observed.sample(layer, MOST_PAIRS, np.random.default_rng(0))
        else:
            pairs = self.observed.listed(layer)
        if not len(pairs):
            return np.zeros((len(self.covariates),) * 2)
        rows = np.array([x.at(layer, *pairs.T) for x in self.covariates], dtype=float)
        rows -= rows[:, :1].copy()  # so that a constant has exactly no variance
        return np.cov(rows, bias=True)

    def slopes(self, named: Arrays) -> Floats:
        """(draw, coefficient), in the user's units, from (draw, ...) quantities."""
        beta, maps = named["beta"], self.geometry.maps
        products = np.zeros((len(beta), len(self.term.units)))
        for layers in (np.flatnonzero(maps == m).tolist() for m in set(maps)):
            positions = self.geometry.map(named, layers[0])
            step = max(BLOCK_SIZE // positions[0].size, 1)
            for some in (np.s_[start : start + step] for start in range(0, len(beta), step)):
                products[some] += self._products(positions[some], beta[some], layers)
        return products @ self.inverse / self.term.units

    def _products(self, positions: Floats, beta: Floats, layers: list[int]) -> Floats:
        """Of the response with each centred covariate."""
        z = np.moveaxis(positions - positions.mean(axis=1, keepdims=True), 0, 1)
        columns = np.column_stack([np.ones(len(z)), (z**2).sum(axis=2), z.reshape(len(z), -1)])
        products = np.zeros((len(beta), len(self.term.units)))
        known: dict[tuple[Covariate, bytes], Floats] = {}
        modes = self.observed.modes

        def sums(x: Covariate, layer: int) -> Floats:
            """Of x, and then of x times each draw's squared distances."""
            present, missing = self.observed.present[layer], self.observed.missing[layer]
            key = x, present.tobytes() + modes.allowed[layer].tobytes()
            if x.varies_by_layer or key not in known:
                known[key], here = np.zeros(1 + len(beta)), modes.masks & present
                for first, second in modes.kinds(layer):
                    found = x.times(layer, columns * here[second, :, None])
                    known[key] += _contracted(found, columns, here[first], len(beta))
            unseen = sparse.csr_array((x.at(layer, *missing.T), tuple(missing.T)), (len(z),) * 2)
            lost = _contracted(unseen @ columns, columns, present, len(beta))
            return known[key] - (2 - self.observed.directed) * lost

        for layer in layers:
            plain = sums(self.constant, layer)[1:] / max(self._count(layer), 1)
            for x, place in zip(self.covariates, self.term.places[layer], strict=True):
                own = sums(x, layer)
                products[:, place] -= beta[:, layer] * (own[1:] - own[0] * plain)
        return products


def _contracted(product: Floats, columns: Floats, present: Bools, n_draws: int) -> Floats:
    """From X times the columns 1, |z|² and z, since d_ij = |z_i|² + |z_j|² - 2 z_i . z_j."""
    product, squares, axes = (
        product * present[:, None],
        np.s_[1 : 1 + n_draws],
        np.s_[1 + n_draws :],
    )
    inner = np.einsum("ij,ij->j", product[:, axes], columns[:, axes]).reshape(n_draws, -1).sum(1)
    distances = product[:, 0] @ columns[:, squares] + product[:, squares].sum(axis=0) - 2 * inner
    return np.r_[product[:, 0].sum(), distances]
