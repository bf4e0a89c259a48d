"""How the dyads between two nodes depend on each other; cython_kernels/simd/pair.h has more."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..support.types import Bools, Floats


class Coupling(NamedTuple):
    """(..., K) reciprocities and bond strengths, and the (..., 4) shares of a bond's states: none,
    forward, backward and both. An undirected pair has only the first two."""

    reciprocity: Floats
    strength: Floats
    shares: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Coupling":
        return cls(np.zeros(shape), np.zeros(shape), np.tile(np.eye(4)[0], (*shape[:-1], 1)))

    def most_evidence(self, layer: int) -> float:
        """The most that the rest of a pair can add to a dyad's log-odds."""
        return float(max(self.reciprocity[layer], 0) + max(self.strength[layer], 0))

    def marginals(self, layer: int, forward: Floats, backward: Floats) -> Floats:
        """The chances of ties, knowing nothing of their pairs but these log-odds."""
        rho, w = self.reciprocity[layer], self.strength[layer]
        by_state = [
            _either_way_back(forward + w * (state & 1), backward + w * (state >> 1), rho)
            for state in range(4)
        ]
        return self.shares @ np.array(by_state)

    def draw_bonds(self, count: int, rng: np.random.Generator) -> Bools:
        """(direction, pair)."""
        states = rng.choice(4, count, p=self.shares / self.shares.sum())
        return np.array([states & 1, states >> 1], dtype=bool)

    def draw_ties(self, layer: int, etas: Floats, bonds: Bools, rng: np.random.Generator) -> Bools:
        """(direction, pair) ties from such log-odds and bonds: one way, then back given that."""
        etas, rho = etas + self.strength[layer] * bonds[: len(etas)], self.reciprocity[layer]
        chances = rng.random(etas.shape)
        if len(etas) == 1:
            return chances < expit(etas)
        forward = chances[0] < _either_way_back(etas[0], etas[1], rho)
        return np.array([forward, chances[1] < expit(etas[1] + rho * forward)])


def _either_way_back(forward: Floats, backward: Floats, rho: float) -> Floats:
    """The chance of the forward tie, with the backward one summed out."""
    return expit(forward + np.logaddexp(0, backward + rho) - np.logaddexp(0, backward))
