"""Finds the modes that chains have visited, and the shifts that lead from one to another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._kernels import Transform
from ...model.posterior import Posterior
from ...support.types import Bools, Floats, Ints
from ..draws.alignment import consensus, principal_axes, spread_of, superimpose
from ..likelihood.dense import cpu_path

# Two modes are distinct when some node's positions in them are this many times further
# apart, squared, than two of its draws within a mode.
SEPARATION = 4.0
# They are also distinct when an overall parameter differs so, as where the map and the bonds trade
# layers. That bar is higher, since those move slowly, and a short run understates their spread.
OVERALL_SEPARATION = 8.0
LONG_CROSSING, SHORT_CROSSING = 24.0, 12.0  # These are the durations of a try.


@dataclass(frozen=True, eq=False)
class Bridge:
    """What cython_kernels/sampler/mode_jump.pxi needs to go between two modes.

    ``shift`` is their difference in unbounded coordinates, in the orientation that the
    (point, dim) ``frame`` defines. The plane ``sum(normal * z) == offset`` lies between them,
    and about a ``share`` of the draws lie over it.
    """

    frame: Floats
    shift: Floats
    normal: Floats
    offset: float
    duration: float = LONG_CROSSING
    share: float = 0.5

    def chances(self, rate: float) -> tuple[float, float]:
        """Return the probability of a try in a sweep, from under the plane and from over it. The
        rate is their geometric mean. Tries from the likelier side mostly fail, so fewer of them
        make as many crossings."""
        lean = math.sqrt(max(self.share, 1 - self.share) / min(self.share, 1 - self.share))
        often = min(rate * lean, 1.0)
        seldom = min(rate**2 / often, 1.0) if often else 0.0
        return (often, seldom) if self.share > 0.5 else (seldom, often)

    def heights(self, positions: Floats) -> Floats:
        """Return the heights of (draw, n, dim) positions over the plane. The two modes lie at about
        -1/2 and 1/2."""
        axes, triangles = np.linalg.qr(positions.swapaxes(1, 2) @ self.frame)
        axes *= np.sign(triangles.diagonal(axis1=1, axis2=2))[:, None]
        heights: Floats = (positions @ axes * self.normal).sum(axis=(1, 2)) - self.offset
        return heights / (abs(self.normal.ravel() @ self.shift[: self.normal.size]) + 1e-12)


@dataclass(frozen=True, eq=False)
class Visit:
    """A short run of draws: some nodes' mean positions and spread, the same of any overall
    parameters that count, and every mean, unbounded."""

    positions: Floats
    spread: Floats
    overall: Floats
    overall_spread: Floats
    means: Floats
    size: int


class KnownBasins:
    """The modes found so far in the shape of one connected component and, for the ``main`` one, in
    the overall parameters."""

    def __init__(self, posterior: Posterior, nodes: Ints, main: bool) -> None:
        self.overall = posterior.layout.overall if main else slice(0)
        self.posterior = posterior
        self.nodes = nodes
        self.modes: list[Visit] = []
        self.usual_spread = np.zeros(len(nodes))
        self.usual_overall = np.zeros(0)

    def add(self, runs: Sequence[Floats], mobile: Bools, most: int) -> list[tuple[int, int]]:
        """Take in the most distinct runs of draws, up to ``most`` modes; return the new pairs.

        Where the ``mobile`` nodes lie is ignored: their own jumps take care of them.
        """
        n_known = max(len(self.modes), 1)
        if n_known >= most:
            return []
        visits = [self.visit(draws) for draws in runs]
        self.usual_spread = usual = np.median([visit.spread for visit in visits], axis=0)
        self.usual_overall = np.median([visit.overall_spread for visit in visits], axis=0)
        usual[mobile[self.nodes]] += 100 * visits[0].positions.var()
        self.modes = self.modes or [visits[0]]
        nearest, n_compared = np.full(len(visits), np.inf), 0
        while len(self.modes) < most:
            for mode in self.modes[n_compared:]:
                nearest = np.minimum(nearest, [self._separation(mode, visit) for visit in visits])
            n_compared = len(self.modes)
            if not nearest.any():
                break
            self.modes.append(visits[nearest.argmax()])
        return [(old, new) for new in range(n_known, len(self.modes)) for old in range(new)]

    def refine(self, draws: Floats) -> None:
        """Describe each mode by the draws that are nearest to it, where they are more than before.

        The noise in a mode's means is work for the trajectory that crosses to it.
        """
        if len(self.modes) < 2:
            return
        nearest = self.nearest(draws)
        for place, mode in enumerate(self.modes):
            if (own := nearest == place).sum() > mode.size:
                self.modes[place] = self.visit(draws[own])

    def nearest(self, draws: Floats) -> Ints:
        """Return the mode that each draw is most like."""
        positions = self.posterior.layout.positions_of(draws)[:, self.nodes]
        noise = np.maximum(np.mean([mode.spread for mode in self.modes], axis=0), self.usual_spread)
        gaps = [
            ((superimpose(positions, mode.positions, 1 / noise) - mode.positions) ** 2).sum(axis=2)
            for mode in self.modes
        ]
        costs = np.log1p(gaps / (2 * noise)).sum(axis=2)
        centres = np.array([mode.overall for mode in self.modes])[:, None]
        noise = self.usual_overall
        telling = np.ptp(centres, axis=(0, 1)) ** 2 > 2 * OVERALL_SEPARATION * noise
        costs += np.log1p((draws[:, self.overall] - centres) ** 2 / (2 * noise)) @ telling
        nearest: Ints = costs.argmin(axis=0)
        return nearest

    def visit(self, draws: Floats) -> Visit:
        at = self.posterior.layout
        positions = at.positions_of(draws)[::2, self.nodes]
        aligned = superimpose(positions, *consensus(positions, rounds=1))
        means = Transform(at, cpu_path(), at.n_moving, True).coordinates(draws.mean(axis=0))
        overall = draws[:, self.overall].mean(axis=0), draws[:, self.overall].var(axis=0) + 1e-12
        return Visit(aligned.mean(axis=0), spread_of(aligned), *overall, means, len(draws))

    def bridge(self, one: int, other: int) -> Bridge:
        first, second = self.modes[one], self.modes[other]
        noise = _noise(first, second, self.usual_spread)
        moved, weights = _overlay(first.positions, second.positions, noise)
        frame = weights[:, None] * principal_axes((first.positions + moved) / 2, weights)
        weights /= weights.sum()

        def on_slice(positions: Floats) -> Floats:
            axes, triangle = np.linalg.qr(positions.T @ frame)
            turned: Floats = (positions - weights @ positions) @ axes
            return turned * np.sign(triangle.diagonal())

        start = on_slice(first.positions)
        end = on_slice(second.positions)
        # Differences within the noise are damped; the trajectory finds the true ones itself.
        gaps = ((end - start) ** 2).sum(axis=1) / noise
        steps = (end - start) * (gaps / (gaps + 0.5))[:, None]
        normal = steps / noise[:, None]
        normal -= np.outer(weights, normal.sum(axis=0))  # This makes it blind to translation.
        steps -= steps.mean(axis=0)
        basis, _ = np.linalg.qr(frame)
        # This keeps the steps exactly within the slice.
        steps -= basis @ np.triu(basis.T @ steps, 1)

        at = self.posterior.layout
        shift = second.means - first.means
        shift[at.positions] = self._among_all(steps).ravel()
        elsewhere = ~np.isin(np.arange(at.n_nodes), self.nodes)
        shift[at.by_node.start :].reshape(-1, at.n_nodes)[:, elsewhere] = 0
        return Bridge(
            frame=self._among_all(frame),
            shift=shift,
            normal=self._among_all(normal),
            offset=float((normal * (start + end)).sum() / 2),
        )

    def _separation(self, mode: Visit, visit: Visit) -> float:
        """Return by how much, in all, the nodes and parameters that differ exceed their
        thresholds."""
        noise = _noise(mode, visit, self.usual_spread)
        moved, _ = _overlay(mode.positions, visit.positions, noise)
        gaps = ((moved - mode.positions) ** 2).sum(axis=1) / noise
        # Not the mode's own spread: one that blurs two would hide them both.
        noise = self.usual_overall + np.maximum(visit.overall_spread, self.usual_overall)
        overall = (mode.overall - visit.overall) ** 2 / noise
        return float(np.log(np.r_[gaps / SEPARATION, overall / OVERALL_SEPARATION].clip(1)).sum())

    def _among_all(self, rows: Floats) -> Floats:
        padded = np.zeros((self.posterior.layout.n_points, rows.shape[1]))
        padded[self.nodes] = rows
        return padded


def _overlay(first: Floats, second: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Lay the second configuration on the first, matching the nodes that agree. Return it, and the
    nodes' weights."""
    weights = 1 / noise
    for _ in range(4):
        second = superimpose(second, first, weights)
        weights = 1 / (noise + ((second - first) ** 2).sum(axis=1))
    return second, weights


def _noise(first: Visit, second: Visit, usual: Floats) -> Floats:
    # A visit that straddles two modes has a wide spread of its own, so is not a third.
    noise: Floats = np.maximum(first.spread, usual) + np.maximum(second.spread, usual) + 1e-12
    return noise
