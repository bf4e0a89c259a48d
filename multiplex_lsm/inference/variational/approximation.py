"""A normal distribution in the unbounded coordinates, and draws from it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...model.blocks import Arrays
from ...model.layout import Layout
from ...model.posterior import Posterior
from ...support.types import Floats, Reals
from ..adaptation.basins import LeftBehind
from .density import is_dense, transform_of

MOST_DRAWS, FEWEST_DRAWS, STORED_NUMBERS = 1000, 20, 2**24
# There are at most so many draws if each one's likelihood takes a pass through the ties.
MOST_COSTLY_DRAWS = 200
QUADRATURE_POINTS = 15


def count_draws(posterior: Posterior) -> int:
    most = MOST_DRAWS if is_dense(posterior) else MOST_COSTLY_DRAWS
    return int(np.clip(STORED_NUMBERS // posterior.layout.size, FEWEST_DRAWS, most)) // 2 * 2


def deviation(at: Layout, sds: Reals, loadings: Mapping[str, Reals], noise: Reals) -> Floats:
    """Return a draw less the mean, from standard normal noise."""
    shift: Floats = sds * noise
    blocks = at.split(shift)
    for name, weights in loadings.items():
        blocks[name] += weights * blocks[at.blocks[name].follows]
    return shift


class Correction(NamedTuple):
    """How many chains corrected an approximation, whether they descend from independent searches,
    and the runs that those gave up."""

    n_chains: int
    is_independent: bool
    left_behind: Sequence[LeftBehind]


@dataclass(frozen=True, eq=False)
class Approximation:
    """The coordinates are independent, but for a block that follows another: ``loadings`` has its
    slopes on that one, and its ``sds`` are given that one.

    ``seed`` makes the same ``n_draws`` whenever they are wanted. ``elbo`` is the evidence lower
    bound, up to a constant. ``drawn`` has a row for each draw, of the blocks that are sampled.

    ``refined`` has the draws of a short run on the posterior, which then stand in for its own.
    If they are the sampler's, they are its chains end to end, and ``correction`` describes those.
    """

    means: Floats
    sds: Floats
    loadings: Arrays
    seed: int
    n_draws: int
    elbo: float
    iterations: int
    converged: bool
    drawn: Reals | None = None
    refined: Floats | None = None
    correction: Correction | None = None

    @property
    def n_chains(self) -> int:
        """The number of runs whose draws lie end to end."""
        return self.correction.n_chains if self.correction else 1

    @property
    def left_behind(self) -> Sequence[LeftBehind]:
        return self.correction.left_behind if self.correction else ()

    def each_draw(self, at: Layout, count: int) -> Iterator[Floats]:
        """Yield draws in mirrored pairs, so that an average over few of them is still close."""
        rng = np.random.default_rng(self.seed)
        transform = transform_of(at)
        for _ in range(count // 2):
            noise = rng.standard_normal(at.size, dtype=np.float32)
            shift = deviation(at, self.sds, self.loadings, noise)
            yield transform.values(self.means + shift)
            yield transform.values(self.means - shift)

    def draws(self, at: Layout) -> Floats:
        if self.refined is not None:
            return self.refined
        rows = self.each_draw(at, self.n_draws)
        draws: Any = np.fromiter(rows, np.dtype((float, at.size)), self.n_draws)
        if self.drawn is not None:
            draws[:, at.drawn] = self.drawn
        return draws

    def expected(self, at: Layout) -> Floats:
        nodes, weights = np.polynomial.hermite_e.hermegauss(QUADRATURE_POINTS)
        values, transform = np.zeros(at.size), transform_of(at)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            values += weight * transform.values(self.means + node * self.sds)
        np.copyto(values, at.fixed, where=~at.free)
        if self.drawn is not None:
            values[at.drawn] = self.drawn.mean(axis=0, dtype=float)
        return at.without_donors(values)
