"""Ways through the dyads of a large network that do not visit them all."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from ..support.types import Floats, Ints
from .dyads import BLOCK_SIZE, Dyads, without_loops
from .modes import Modes

SMALL = 1500**2  # Up to this many ordered pairs, it is quicker to visit them all.
N_STRATA = 40
BAND = 1.0  # Nodes are taken in bands of this width, in log-odds.


def squared_distances(positions: Floats, sources: Ints, targets: Ints) -> Floats:
    gaps = positions[..., sources, :] - positions[..., targets, :]
    return np.einsum("...d,...d->...", gaps, gaps)


def _is_small(dyads: Dyads) -> bool:
    n_pairs = sum(len(sources) * len(targets) for sources, targets in dyads.modes.blocks())
    return n_pairs <= SMALL or dyads.groups.count > 1


def dyads_within(
    dyads: Dyads, reaches: Sequence[tuple[Floats, float]], ordered: bool
) -> Iterator[Ints]:
    """Yield blocks of dyads that include, once, each that is within a squared distance on its
    map."""
    if _is_small(dyads) or not all(
        reach < (np.ptp(positions, axis=0) ** 2).sum() / 16 for positions, reach in reaches
    ):
        yield from dyads.possible(ordered)
        return
    for place, (positions, reach) in enumerate(reaches):
        trees = [KDTree(positions[nodes]) for nodes in dyads.modes.members]
        for first, second in dyads.modes.kinds():
            sources = dyads.modes.members[first][trees[first].indices]
            for pairs in _near(positions, sources, trees[second], np.sqrt(reach)):
                pairs[:, 1] = dyads.modes.members[second][pairs[:, 1]]
                for earlier, covered in reaches[:place]:
                    pairs = pairs[squared_distances(earlier, *pairs.T) > covered]
                yield without_loops(pairs, ordered)


def dyads_above(
    dyads: Dyads, positions: Floats, rows: Floats, columns: Floats, beta: float, lowest: float
) -> Iterator[Ints]:
    """Yield blocks of dyads that include all with rows_i + columns_j - beta d_ij above ``lowest``.

    Nodes are taken in bands of their terms, so that a few hubs do not widen everyone's reach.
    """
    if _is_small(dyads) or not (beta > 0 and lowest > -np.inf):
        yield from dyads.possible()
        return
    for all_sources, all_targets in dyads.modes.blocks():
        senders = _bands(rows, all_sources)
        for targets in _bands(columns, all_targets):
            tree = KDTree(positions[targets])
            for sources in senders:
                if (room := rows[sources].max() + columns[targets].max() - lowest) > 0:
                    for pairs in _near(positions, sources, tree, np.sqrt(room / beta)):
                        pairs[:, 1] = targets[pairs[:, 1]]
                        yield without_loops(pairs, dyads.directed)


def _bands(terms: Floats, nodes: Ints) -> list[Ints]:
    levels = np.floor(terms[nodes] / BAND)
    return [nodes[levels == level] for level in np.unique(levels)]


def nearest_of_each_mode(positions: Floats, modes: Modes, count: int) -> Ints:
    """Return a row of each node's nearest nodes, itself among them. The node also stands in for any
    that its group is too small to have."""
    widths = modes.sizes().max(axis=0).clip(max=count)
    found = np.arange(len(positions)).repeat(widths.sum()).reshape(len(positions), -1)
    for members, parts in zip(modes.groups.members, modes.parts, strict=True):
        for nodes, first in zip(parts, widths.cumsum() - widths, strict=True):
            if size := min(count, len(nodes)):
                nearest = KDTree(positions[nodes]).query(
                    positions[members], list(range(1, size + 1))
                )
                found[members, first : first + size] = nodes[nearest[1]]
    return found


def _near(positions: Floats, sources: Ints, tree: KDTree, radius: float) -> Iterator[Ints]:
    """Yield blocks of the (source, point of the tree) pairs that are within the radius."""
    filled = np.cumsum(tree.query_ball_point(positions[sources], radius, return_length=True))
    for nodes in np.split(sources, np.flatnonzero(np.diff(filled // BLOCK_SIZE)) + 1):
        found = KDTree(positions[nodes]).sparse_distance_matrix(tree, radius, output_type="ndarray")
        yield np.stack([nodes[found["i"]], found["j"]], axis=1)


def _rough_ranking(distances: Floats) -> Ints:
    """Rank the distances by their leading bits, with any negative one first. A sort with the places
    in the other bits takes half the time of an argsort."""
    places = (1 << len(distances).bit_length()) - 1
    keys = distances.view(np.int64) & ~places | np.arange(len(distances))
    keys.sort()
    return keys & places


def sample_dyads(
    positions: Floats, modes: Modes, n_sources: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Return ordered pairs, and weights with which they stand for all that are possible.

    A uniform sample of a sparse network has no near pairs, which are the ones that matter. So
    each sampled source's targets are stratified by their rank in distance, on a log scale.
    """
    pairs, weights = [], []
    n_sources = -(-n_sources // modes.groups.count)
    for sources, targets in modes.blocks():
        chosen = rng.permutation(sources)[:n_sources]
        own = int(sources is targets)
        bounds = np.unique(np.geomspace(1, len(targets) + 1 - own, N_STRATA).round().astype(int))
        axes = positions[targets].T.copy()
        for source in chosen:
            distances = sum(
                (axis - x) ** 2 for axis, x in zip(axes, positions[source], strict=True)
            )
            ranking = _rough_ranking(np.where(targets == source, -1, distances))
            drawn = targets[ranking[rng.integers(bounds[:-1], bounds[1:]) - 1 + own]]
            pairs.append(np.stack([np.full(len(drawn), source), drawn], axis=1))
            weights.append(np.diff(bounds) * len(sources) / len(chosen))
    return np.vstack(pairs), np.concatenate(weights)
