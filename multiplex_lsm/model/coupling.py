"""How the dyads between two nodes depend on each other; cython_kernels/simd/pair.h has more."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..support.types import Bools, Floats, Ints

LIMIT = 150  # on log-odds, so that products of odds stay in range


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

    def chances(self, layer: int, etas: Floats, states: Floats) -> Floats:
        """Of ties with (..., direction, pair) log-odds, averaged over the tie back, and over the
        bond's states with these (..., state, pair) chances."""
        mutual, boost = (np.exp(x[..., layer, None]) for x in (self.reciprocity, self.strength))
        odds, chances = np.exp(np.moveaxis(etas, -2, 0).clip(-1e4, LIMIT)), np.zeros(etas.shape)
        for state, weight in enumerate(np.moveaxis(states, -2, 0)):
            there = odds[0] * boost if state & 1 else odds[0]
            if len(odds) == 1:
                chances[..., 0, :] += weight * there / (1 + there)
                continue
            back = odds[1] * boost if state & 2 else odds[1]
            both = there * back * mutual
            share = weight / (1 + there + back + both)
            chances[..., 0, :] += share * (there + both)
            chances[..., 1, :] += share * (back + both)
        return chances

    def marginals(self, layer: int, forward: Floats, backward: Floats) -> Floats:
        """The chances of ties, knowing nothing of their pairs but these log-odds."""
        return self.chances(layer, np.array([forward, backward]), self.shares[:, None])[0]

    def draw_bonds(self, count: int, rng: np.random.Generator) -> Ints:
        """Each pair's state."""
        return rng.choice(4, count, p=self.shares / self.shares.sum())

    def draw_each(self, layer: int, etas: Floats, bonds: Ints, rng: np.random.Generator) -> Bools:
        """(..., direction, pair) ties from such log-odds and (..., pair) bonds: one way, then back
        given that."""
        rho, w = (x[..., layer, None] for x in (self.reciprocity, self.strength))
        chances, there = rng.random(etas.shape), etas[..., 0, :] + w * (bonds & 1)
        if etas.shape[-2] == 1:
            return np.asarray(chances < expit(there)[..., None, :])
        back = etas[..., 1, :] + w * (bonds >> 1)
        forward = chances[..., 0, :] < _either_way_back(there, back, rho)
        return np.stack([forward, chances[..., 1, :] < expit(back + rho * forward)], axis=-2)


def _either_way_back(forward: Floats, backward: Floats, rho: Floats) -> Floats:
    """The chance of the forward tie, with the backward one summed out."""
    return expit(forward + np.logaddexp(0, backward + rho) - np.logaddexp(0, backward))
