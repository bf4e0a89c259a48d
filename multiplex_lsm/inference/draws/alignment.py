"""Removes the rotation, reflection and translation that the likelihood cannot see."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ...model.geodesics import axis_signs
from ...model.posterior import Posterior
from ...support.types import Floats, Ints, Mapper

Number = TypeVar("Number", bound=np.generic)
N_REFERENCE_DRAWS, MATCHING_ROUNDS = 200, 30


def superimpose(positions: Floats, target: Floats, weights: Floats) -> Floats:
    """Move each (..., n, dim) configuration rigidly onto the target, by weighted Procrustes
    analysis."""
    weights = weights / weights.sum()
    centre = weights @ target
    centred = positions - (weights @ positions)[..., None, :]
    left, _, right = np.linalg.svd(
        centred.swapaxes(-1, -2) @ (weights[:, None] * (target - centre))
    )
    moved: Floats = centred @ (left @ right) + centre
    return moved


def spread_of(positions: Floats) -> Floats:
    """Return each node's variance over (draw, n, dim) positions, summed over the axes."""
    variances: Floats = positions.var(axis=0).sum(axis=1)
    return variances


def consensus(positions: Floats, rounds: int = 7) -> tuple[Floats, Floats]:
    """Return a target for (draw, n, dim) positions, and the weights to align them with.

    Nodes count by their precision, so that a diffuse one does not shake the rest. Adding
    the median variance stops a few nodes from taking all the weight and looking certain.
    """
    target, weights = positions[0], np.ones(positions.shape[1])
    for _ in range(rounds):
        aligned = superimpose(positions, target, weights)
        variances = spread_of(aligned)
        target = aligned.mean(axis=0)
        weights = 1 / (variances + np.median(variances) + 1e-12)
    return target, weights


def principal_axes(positions: Floats, weights: Floats) -> Floats:
    """Return the (n, dim) positions, centred and turned so that the first axis is the longest."""
    centred = positions - weights @ positions / weights.sum()
    _, axes = np.linalg.eigh(centred.T @ (weights[:, None] * centred))
    turned = centred @ axes[:, ::-1]
    return turned * axis_signs(turned)


def turn_to_axes(posterior: Posterior, values: Floats) -> None:
    """Put each group's points, in one parameter vector, on their principal axes."""
    points = posterior.layout.positions_of(values)
    at = posterior.layout
    for nodes in posterior.observed.groups.members:
        own = (np.arange(0, at.n_points, at.n_nodes)[:, None] + nodes).ravel()
        points[own] = principal_axes(points[own], np.ones(len(own)))


def spaced(draws: NDArray[Number], count: int) -> NDArray[Number]:
    """Return at most ``count`` evenly spaced rows of (chain, draw, ...) draws."""
    total = draws.shape[0] * draws.shape[1]
    rows = np.linspace(0, total - 1, min(count, total)).astype(int)
    return draws[np.divmod(rows, draws.shape[1])]


def align(positions: Floats, mapper: Mapper = map) -> None:
    """Align (chain, draw, n, dim) positions in place, on their principal axes."""
    target, weights = consensus(spaced(positions, N_REFERENCE_DRAWS))
    target = principal_axes(target, np.ones(len(target)))
    list(mapper(lambda chain: np.copyto(chain, superimpose(chain, target, weights)), positions))


def align_maps(posterior: Posterior, draws: Floats, mapper: Mapper = map) -> None:
    """Align the maps of (chain, draw, parameter) draws in place, each group's by itself."""
    geometry = posterior.geometry
    blocks = posterior.layout.split(draws)
    maps = geometry.configurations(blocks)
    groups = posterior.observed.groups
    shared = geometry.report(blocks)["positions"] if geometry.turns_as_one else None
    beta = abs(blocks["beta"].mean(axis=(0, 1)))

    def align_group(nodes: Ints | slice, mapper: Mapper = map) -> None:
        own = maps[..., nodes, :]
        if shared is None:
            _align_each(np.moveaxis(own, 2, 0), beta, mapper)
        else:
            _align_as_one(own, shared[..., nodes, :])
        if not isinstance(nodes, slice):
            maps[..., nodes, :] = own

    if groups.count == 1:
        align_group(slice(None), mapper)
    else:
        list(mapper(align_group, groups.members))
    if shared is None and maps.shape[2] > 1:
        geometry.place(blocks, maps)


def _align_each(maps: Floats, beta: Floats, mapper: Mapper) -> None:
    """Align each layer's own map by itself, and then turn them all to match, so that a node moves
    between them only as far as it must."""
    for positions in maps:
        align(positions, mapper)
    if len(maps) > 1:
        means = maps.mean(axis=(1, 2))
        means[1:] *= np.sqrt(beta)[:, None, None]
        for positions, turn in zip(maps, _matching_turns(means), strict=True):
            positions[:] = positions @ turn


def _align_as_one(maps: Floats, positions: Floats) -> None:
    """Turn (chain, draw, configuration, n, dim) maps as aligning these positions does."""
    before = positions - positions.mean(axis=-2, keepdims=True)
    align(positions)
    left, _, right = np.linalg.svd(before.swapaxes(-1, -2) @ positions)
    for chain, turns in zip(maps, left @ right, strict=True):
        chain[:] = (chain - chain.mean(axis=-2, keepdims=True)) @ turns[:, None]


def _matching_turns(maps: Floats) -> Floats:
    """Return the rotations that match the maps by generalised Procrustes analysis. They end on the
    principal axes of all but the first map together."""
    maps = maps - maps.mean(axis=1, keepdims=True)
    target = maps[0]
    for _ in range(MATCHING_ROUNDS):
        left, _, right = np.linalg.svd(maps.swapaxes(1, 2) @ target)
        turns: Floats = left @ right
        turned = (maps @ turns)[1:]
        target = turned.mean(axis=0)
    points = turned.reshape(-1, maps.shape[2])
    axes = np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return turns @ axes * axis_signs(target @ axes)
