"""How the dyads between two nodes depend on each other; cython_kernels/simd/pair.h has more."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..support.types import Bools, Floats, Ints

LIMIT = 150  # Log-odds are kept within this, so that products of odds stay in range.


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
        """Return the most that the rest of a pair can add to a dyad's log-odds."""
        return float(max(self.reciprocity[layer], 0) + max(self.strength[layer], 0))

    def by_state(
        self, layer: int, etas: Floats, n_states: int, ties: Floats | None = None
    ) -> Iterator[Floats]:
        """Yield the chances of ties with (..., direction, pair) log-odds, in each state of a bond.

        The tie back is summed out, except where the (direction, pair) ``ties`` have it as 0 or 1.
        """
        mutual, boost = (
            np.exp(x[..., layer, None, None]) for x in (self.reciprocity, self.strength)
        )
        plain, n_ways = np.exp(etas.clip(-1e4, LIMIT)), etas.shape[-2]
        may_lack, may_have = (1, 1) if ties is None else (ties[::-1] != 1, ties[::-1] != 0)
        for state in range(n_states):
            is_bonded = np.array([[state & 1], [state >> 1]])[:n_ways]
            odds = plain * boost**is_bonded
            if n_ways == 2:
                back = odds[..., ::-1, :] * may_have
                odds = odds * ((may_lack + back * mutual) / (may_lack + back + 1e-300))
            yield odds / (1 + odds)

    def chances(self, layer: int, etas: Floats, states: Floats) -> Floats:
        """Return the chances of ties, averaged over the bond's states, which have (..., state,
        pair) chances."""
        return average(self.by_state(layer, etas, states.shape[-2]), states)

    def marginals(self, layer: int, forward: Floats, backward: Floats) -> Floats:
        """Return the chances of ties, knowing nothing of their pairs but these log-odds."""
        return self.chances(layer, np.array([forward, backward]), self.shares[:, None])[0]

    def draw_bonds(self, count: int, rng: np.random.Generator) -> Ints:
        """Draw the state of each pair's bond."""
        return rng.choice(4, count, p=self.shares / self.shares.sum())

    def given_rest(self, layer: int, etas: Floats, bonds: Ints, ties: Bools) -> Floats:
        """Return directed (direction, pair) log-odds, given the pairs' bonds and the ties back."""
        gains = self.strength[..., layer] * np.array([bonds & 1, bonds >> 1])
        return np.asarray(etas + gains + self.reciprocity[..., layer] * ties[::-1])

    def draw_each(self, layer: int, etas: Floats, bonds: Ints, rng: np.random.Generator) -> Bools:
        """Draw (..., direction, pair) ties from such log-odds and (..., pair) bonds: first one way,
        and then back given that."""
        rho, w = (x[..., layer, None] for x in (self.reciprocity, self.strength))
        chances = rng.random(etas.shape)
        there = etas[..., 0, :] + w * (bonds & 1)
        if etas.shape[-2] == 1:
            return np.asarray(chances < expit(there)[..., None, :])
        back = etas[..., 1, :] + w * (bonds >> 1)
        forward = chances[..., 0, :] < _either_way_back(there, back, rho)
        return np.stack([forward, chances[..., 1, :] < expit(back + rho * forward)], axis=-2)


def average(by_state: Iterable[Floats], states: Floats) -> Floats:
    """Average (..., direction, pair) values over states that have (..., state, pair) chances."""
    return np.asarray(sum(x * states[..., [state], :] for state, x in enumerate(by_state)))


def negative_only(negative: Iterable[Floats], positive: Iterable[Floats], states: Floats) -> Floats:
    """Return the chance of a negative tie, from each state's chances of a positive one and of a
    negative one given no positive."""
    return average((x * (1 - y) for x, y in zip(negative, positive, strict=True)), states)


def _either_way_back(forward: Floats, backward: Floats, rho: Floats) -> Floats:
    """Return the chance of the forward tie, with the backward one summed out."""
    return expit(forward + np.logaddexp(0, backward + rho) - np.logaddexp(0, backward))
