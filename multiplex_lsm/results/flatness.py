"""Whether the ties have structure that the map lacks room for.

A further axis x would add about x_i x_j to the log-odds, so what it could gain shows in the largest
eigenvalue of the residuals: of all layers together, or of one for an axis of its own. That is set
against networks simulated from the same draws, which have every other term of the model.
"""

import numpy as np
from scipy.sparse.linalg import eigsh

from .._kernels import Likelihood, aligned_zeros
from ..inference.draws.alignment import spaced
from ..inference.likelihood.dense import Packed
from ..inference.variational.density import is_dense
from ..model.observed import Observed
from ..model.simulation import draw_network
from ..support.threads import single_blas
from ..support.types import Floats, Ints
from .result import Result

N_DRAWS, MOST_NODES, MOST_LAYERS, FEWEST_NODES = 16, 300, 10, 12
SDS, RATIO = 4.0, 1.1  # by which an eigenvalue must exceed the simulated ones


def lacks_room(result: Result) -> bool:
    """Only a model with all its effects is judged: without, their absence would show as well."""
    posterior, code = result.posterior, result.posterior.code
    if "lacks_room" not in result.remembered:
        applies = code.pooled and len(code.effects) == 1 + code.directed and is_dense(posterior)
        applies &= result.sampled and not result.uncorrected and result.converged
        applies &= posterior.layout.n_nodes >= FEWEST_NODES and posterior.observed.groups.count == 1
        result.remembered["lacks_room"] = applies and _exceeds(result)
    return bool(result.remembered["lacks_room"])


def _exceeds(result: Result) -> bool:
    posterior, rng = result.posterior, np.random.default_rng(0)
    at, packed = posterior.layout, Packed(posterior)
    sizes = posterior.observed.n_edges * ~np.isin(range(at.n_layers), [*posterior.constant_ties])
    layers = np.argsort(-sizes, kind="stable")[: min(MOST_LAYERS, np.count_nonzero(sizes))]
    if not len(layers):
        return False
    likelihood, found = Likelihood(packed), []
    seen = (packed.signs[: at.n_nodes, layers, : at.n_nodes] != 0).swapaxes(0, 1)
    for values in spaced(result.pooled[None], N_DRAWS):
        sums = aligned_zeros((at.n_nodes, at.n_layers + 1, packed.stride), np.float64)
        likelihood.add_over_draws(values[None], "marginals", sums, 0)
        chances = sums[:, layers, : at.n_nodes].swapaxes(0, 1) * seen
        # Chosen by the draw and not by the ties, which would favour the observed network.
        nodes = np.argsort(-chances.sum(axis=(0, 1)) - chances.sum(axis=(0, 2)))[:MOST_NODES]
        part, named = np.ix_(np.arange(len(layers)), nodes, nodes), at.unpack(values)
        networks = posterior.observed, draw_network(posterior, named, rng)
        ties = (_ties(network, layers)[part] * seen[part] for network in networks)
        with single_blas:
            found.append([_eigenvalues(x, chances[part], named["beta"][layers]) for x in ties])
    observed, simulated = np.swapaxes(found, 0, 1)
    usual = simulated.mean(axis=0)
    bar = np.maximum(RATIO * usual, usual + SDS * simulated.std(axis=0))
    return bool(len(found) == N_DRAWS and (observed.mean(axis=0) > bar).any())


def _ties(observed: Observed, layers: Ints) -> Floats:
    ties = np.zeros((len(layers), observed.n_nodes, observed.n_nodes))
    for plane, layer in zip(ties, layers, strict=True):
        plane[*observed.edges[layer].T] = 1
    return ties if observed.directed else ties + ties.swapaxes(1, 2)


def _eigenvalues(ties: Floats, chances: Floats, beta: Floats) -> list[float]:
    """Each layer's, and that of their sum; with every node's residuals scaled alike."""
    residuals, variances = ties - chances, chances * (1 - chances)
    parts = [*zip(residuals, variances, strict=True)]
    parts.append((np.tensordot(beta, residuals, 1), np.tensordot(beta**2, variances, 1)))
    largest = []
    for residual, variance in parts:
        totals = variance.sum(axis=0) + variance.sum(axis=1)
        scales = (totals + totals.mean() + 1e-9) ** -0.5
        matrix = (residual + residual.T) * scales * scales[:, None] + np.eye(len(scales))
        start = np.cos(np.arange(len(scales)))
        top = eigsh(matrix, 1, which="LA", v0=start, tol=1e-3, return_eigenvectors=False)
        largest.append(float(top[0]) - 1)
    return largest
