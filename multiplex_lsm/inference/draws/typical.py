"""One set of parameters that stands for the draws."""

from collections.abc import Iterator, Sequence
from operator import itemgetter

import numpy as np
from scipy.spatial.distance import cdist

from ..._kernels import Likelihood
from ...model.posterior import Posterior
from ...support.types import Floats, Ints
from ..likelihood.dense import Packed
from .alignment import consensus, spaced, superimpose

N_SAMPLED_DRAWS, N_CANDIDATES = 400, 40


def mean_point(posterior: Posterior, pooled: Floats) -> Floats:
    at = posterior.layout
    point = np.where(at.free, pooled.mean(axis=0), at.fixed)
    for term in posterior.terms:
        term.average(at.split(pooled), at.split(point))
    return point


def typical_point(posterior: Posterior, draws: Floats, log_likelihood: Floats) -> Floats:
    """Return the posterior means, with positions that fit the data as well as the average draw
    does.

    Where groups of nodes trade places between draws, positions that are typical one by one do
    not belong together. Ever fewer draws, all like one central draw, are then used instead.
    """
    at, packed = posterior.layout, Packed(posterior)
    point = mean_point(posterior, draws.reshape(-1, at.size))
    likelihood = Likelihood(packed)
    geometry = posterior.geometry
    blocks = at.split(point)
    positions = geometry.configurations(at.split(draws)).reshape(*draws.shape[:2], -1, at.dim)
    firsts = np.arange(0, at.n_points, at.n_nodes)[:, None]
    components = [(firsts + nodes).ravel() for nodes in packed.components]
    usual_size = _sizes(spaced(positions, N_SAMPLED_DRAWS)).mean()

    def fit(layout: Floats) -> float:
        geometry.place(blocks, layout.reshape(-1, at.n_nodes, at.dim))
        return likelihood.value(point)

    tried: list[tuple[float, Floats]] = []
    for layout in _layouts(positions, components):
        # The mean of uncertain positions is a shrunken layout, which is no fault in its shape.
        enlarged = fit(layout * usual_size / _sizes(layout))
        own = fit(layout)
        # But one that is rebuilt to fit must do so as it is reported.
        if (own if tried else max(own, enlarged)) >= log_likelihood.mean():
            return point
        tried.append((max(own, enlarged), layout))
    fit(max(tried, key=itemgetter(0))[1])
    return point


def _sizes(positions: Floats) -> Floats:
    return np.sqrt(positions.var(axis=-2, keepdims=True).sum(axis=-1, keepdims=True))


def _layouts(positions: Floats, components: Sequence[Ints]) -> Iterator[Floats]:
    """Yield layouts to try. The first comes from all the draws as they are. The others come from
    each component's own draws, in halving numbers, and are set where the central draw has that
    component. Isolates stay where it has them."""
    yield typical_positions(positions)
    sample = spaced(positions, N_SAMPLED_DRAWS)
    tied = sample[:, np.concatenate(components)]
    # Otherwise the smallest layout would be the central one.
    tied = (tied / _sizes(tied)).reshape(len(sample), -1)
    central = _radii(cdist(tied, tied)).argmin()
    ranked = []
    for nodes in components:
        shapes = sample[:, nodes]
        shapes = superimpose(shapes, shapes[central], consensus(shapes, rounds=2)[1])
        ranked.append(shapes[((shapes - shapes[central]) ** 2).sum(axis=(1, 2)).argsort()])
    for halvings in range(len(sample).bit_length()):
        layout = sample[central].copy()
        for nodes, shapes in zip(components, ranked, strict=True):
            layout[nodes] = typical_positions(shapes[None, : len(sample) >> halvings])
        yield layout


def typical_positions(positions: Floats) -> Floats:
    """Return one position for each node from aligned (chain, draw, n, dim) draws.

    It is the mean where the draws are dense there. The mean of a ring, or of two modes, lies
    where no draw does; such a node gets the centre of its densest neighbourhood instead.
    """
    typical: Floats = positions.mean(axis=(0, 1))
    sample = spaced(positions, N_SAMPLED_DRAWS)
    stride = max(len(sample) // N_CANDIDATES, 1)
    if len(sample) < 30:  # So few draws cannot show a shape.
        return typical
    for node, mean in enumerate(typical):
        own = sample[:, node]
        distances = cdist(np.vstack([mean, own[::stride]]), own)
        radii = _radii(distances)
        if radii[0] > np.median(radii):
            densest = radii.argmin()
            typical[node] = own[distances[densest] <= radii[densest]].mean(axis=0)
    return typical


def _radii(distances: Floats) -> Floats:
    """Return the distance that holds the nearest tenth of the draws, for each row of distances to
    them."""
    n_near = distances.shape[1] // 10
    return np.partition(distances, n_near, axis=1)[:, n_near]
