"""Whether the ties have structure that the map lacks room for.

A further axis x would add about x_i x_j to the log-odds, so what it could gain shows in the largest
eigenvalue of the residuals: of all layers together, or of one for an axis of its own. Ties between
unlike nodes show instead in the lowest eigenvalue, or in the residuals' asymmetric part. Several
faint axes show best in the residuals' products around triangles. These are all set against networks
simulated from the same draws, which have every other term of the model.
"""

from typing import NamedTuple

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
# An eigenvalue must exceed the simulated ones by so many sds, and by one of these ratios.
SDS, RATIO, UNLIKE_RATIO = 4.0, 1.1, 1.2
AS_LARGE = 0.8
TRIANGLE_SDS = 3.0


class Excess(NamedTuple):
    """The highest ratio of an eigenvalue to the simulated ones, among those that are beyond chance,
    for ties between like nodes and for ties between unlike ones. ``triangles`` is in sds."""

    alike: float = 0
    unlike: float = 0
    triangles: float = 0


def lacks_room(result: Result) -> bool:
    return result.converged and excess(result).alike > RATIO


def has_unexplained_triangles(result: Result) -> bool:
    return excess(result).triangles > TRIANGLE_SDS


def has_unlike_ends(result: Result) -> bool:
    """Return whether the residuals call for factors. Ties from one kind of node to another raise
    all three eigenvalues about as much, whereas a lack of dimensions raises the highest. Such data
    can keep a fit from converging."""
    alike, unlike, _ = excess(result)
    return unlike > UNLIKE_RATIO and unlike - 1 > AS_LARGE * (alike - 1)


def excess(result: Result) -> Excess:
    """Measure how far the residuals' eigenvalues exceed simulated ones. Only a model with all its
    node effects is judged, since a missing effect would raise them too."""
    posterior, code = result.posterior, result.posterior.code
    if "excess" not in result.remembered:
        applies = code.pooled and len(code.effects) == 1 + code.directed and is_dense(posterior)
        applies &= result.sampled and not result.uncorrected and len(result.pooled) >= N_DRAWS
        applies &= posterior.layout.n_nodes >= FEWEST_NODES and posterior.observed.groups.count == 1
        result.remembered["excess"] = _excess(result) if applies else Excess()
    return Excess(*result.remembered["excess"])


def _excess(result: Result) -> Excess:
    posterior, rng = result.posterior, np.random.default_rng(0)
    at, packed = posterior.layout, Packed(posterior)
    sizes = posterior.observed.n_edges * ~np.isin(range(at.n_layers), [*posterior.constant_ties])
    layers = np.argsort(-sizes, kind="stable")[: min(MOST_LAYERS, np.count_nonzero(sizes))]
    if not len(layers):
        return Excess()
    likelihood, found, triangles = Likelihood(packed), [], []
    seen = (packed.signs[: at.n_nodes, layers, : at.n_nodes] != 0).swapaxes(0, 1)
    for values in spaced(result.pooled[None], N_DRAWS):
        sums = aligned_zeros((at.n_nodes, at.n_layers + 1, packed.stride), np.float64)
        likelihood.add_over_draws(values[None], "marginals", sums, 0)
        chances = sums[:, layers, : at.n_nodes].swapaxes(0, 1) * seen
        # Chosen by the draw and not by the ties, which would favour the observed network.
        nodes = np.argsort(-chances.sum(axis=(0, 1)) - chances.sum(axis=(0, 2)))[:MOST_NODES]
        part = np.ix_(np.arange(len(layers)), nodes, nodes)
        named = at.unpack(values)
        networks = posterior.observed, draw_network(posterior, named, rng)
        ties = [_ties(network, layers)[part] * seen[part] for network in networks]
        beta, directed = named["beta"][layers], posterior.observed.directed
        with single_blas:
            found.append([_eigenvalues(x, chances[part], beta, directed) for x in ties])
            triangles.append([_triangle_score(x - chances[part]) for x in ties])
    observed, simulated = np.swapaxes(found, 0, 1)
    gaps = (observed - simulated).mean(axis=0)
    usual = simulated.mean(axis=0)
    ratios = (1 + gaps / (usual + 1e-12)) * (gaps > SDS * simulated.std(axis=0))
    extra_triangles = float(np.subtract(*np.mean(triangles, axis=0)))
    return Excess(float(ratios[:, 0].max()), float(ratios[:, 1:].max()), extra_triangles)


def _ties(observed: Observed, layers: Ints) -> Floats:
    ties = np.zeros((len(layers), observed.n_nodes, observed.n_nodes))
    for plane, layer in zip(ties, layers, strict=True):
        plane[*observed.edges[layer].T] = 1
    return ties if observed.directed else ties + ties.swapaxes(1, 2)


def _eigenvalues(ties: Floats, chances: Floats, beta: Floats, directed: bool) -> list[list[float]]:
    """Return a row for each layer, and one for their sum, with every node's residuals scaled alike.
    It has the size of the highest eigenvalue, of the lowest, and of any asymmetric part's."""
    residuals, variances = ties - chances, chances * (1 - chances)
    parts = [*zip(residuals, variances, strict=True)]
    parts.append((np.tensordot(beta, residuals, 1), np.tensordot(beta**2, variances, 1)))
    rows = []
    for residual, variance in parts:
        totals = variance.sum(axis=0) + variance.sum(axis=1)
        scales = (totals + totals.mean() + 1e-9) ** -0.5
        even, odd = ((residual + sign * residual.T) * scales * scales[:, None] for sign in (1, -1))
        rows.append([_highest(even), _highest(-even)])
        rows[-1] += [max(_highest(odd.T @ odd), 0) ** 0.5] if directed else []
    return rows


def _triangle_score(residuals: Floats) -> float:
    """Return the sum over triangles of the products of their pairs' residuals, in its sds. It is
    standard normal if pairs are independent, however their own dyads depend on each other."""
    pairs = residuals.sum(axis=0) + residuals.sum(axis=0).T
    squares = pairs**2
    variance = 6 * (squares @ squares * squares).sum()
    return float((pairs @ pairs * pairs).sum() / np.sqrt(variance + 1e-300))


def _highest(matrix: Floats) -> float:
    shifted = matrix + np.eye(len(matrix))
    start = np.cos(np.arange(len(matrix)))
    return (
        float(eigsh(shifted, 1, which="LA", v0=start, tol=1e-3, return_eigenvectors=False)[0]) - 1
    )
