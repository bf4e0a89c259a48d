"""Langevin dynamics from an approximation, for networks too large for the sampler.

The steps are BAOAB's (Leimkuhler and Matthews, 2013). None is rejected, since at this size a step
short enough to be accepted would go nowhere. Nodes move in units of the approximation's sds, and
the overall parameters in the sheared coordinates that adaptation/metric.py describes.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...model.posterior import Posterior
from ...support.types import Floats, Reals
from ..adaptation.metric import regress
from .approximation import Approximation, deviation
from .density import Density

STEP, FRICTION = 0.45, 0.25
# The shear's regression flatters itself, on so few and such similar steps, so the masses that it
# gives are multiplied by the first of these. A run that is unstable starts again with the next.
CAUTIONS = (1.5, 15, 150)
# A run has overheated if the overall parameters' momenta have this mean square. A stable one has 1.
HOTTEST = 4
# These shares of the steps are for tuning, and the rest are kept.
WINDOW_SHARES = (0.07, 0.08, 0.1)
THINNING = 4  # At most one step in so many is kept.
HARDEST_KICK = 12  # A gradient is clipped at so many of its sds.


class Patterns:
    """Ways in which many nodes move together, to make up for an overall parameter: the space
    stretches, and each row of effects shifts, stretches or follows a trait of the nodes."""

    def __init__(self, posterior: Posterior, found: Approximation) -> None:
        at, n = posterior.layout, posterior.layout.n_nodes
        self.positions, self.effects = at.positions, np.s_[at.by_node.start : at.n_moving]
        means, sds = (x[self.effects].reshape(-1, n) for x in (found.means, found.sds))
        traits = [x.usual_values - x.usual_values.mean() for x in posterior.covariates if x.ends]
        # This is how far the data, and not the prior, hold a node.
        held = (1 - sds**2).clip(0) * (sds > 0)
        self.rows = np.stack([held, held * means, *(held * x for x in traits)], 1, dtype=np.float32)
        self.count = 1 + self.rows[..., 0].size

    def gradients(self, q: Floats, gradient: Reals) -> Floats:
        """Return the derivative along each pattern. That along the stretch includes its
        Jacobian."""
        by_row = self.rows @ gradient[self.effects].reshape(len(self.rows), self.rows.shape[2], 1)
        stretch = q[self.positions] @ gradient[self.positions] + self.positions.stop
        return np.r_[stretch, by_row.ravel()]

    def move(self, q: Floats, amounts: Floats) -> None:
        q[self.positions] *= np.exp(amounts[0])
        by_row = amounts[1:].astype(np.float32).reshape(len(self.rows), 1, self.rows.shape[1])
        q[self.effects] += (by_row @ self.rows).ravel()


class Dynamics:
    def __init__(
        self, density: Density, found: Approximation, caution: float, rng: np.random.Generator
    ) -> None:
        self.caution, self.temperature = caution, 1.0
        self.at, self.density, self.rng = (at := density.posterior.layout), density, rng
        self.patterns = Patterns(density.posterior, found)
        free = at.free & ~at.drawn
        is_few = np.zeros(at.size, dtype=bool)
        is_few[at.overall] = is_few[at.n_moving :] = True
        self.few = np.flatnonzero(is_few & free)
        self.q = density.transform.coordinates(next(found.each_draw(at, 2)))
        self.sds = np.where(is_few, free, found.sds).astype(np.float32)
        self.loadings = {name: x.astype(np.float32) for name, x in found.loadings.items()}
        self.weights = np.zeros((len(self.few), self.patterns.count + len(self.few)))
        self.momenta = self._noise()
        self.masses = np.ones(at.size, np.float32)
        overall = [density.transform.coordinates(x)[self.few] for x in found.each_draw(at, 12)]
        self.masses[self.few] = 4 / np.var(overall, axis=0)

    def _noise(self) -> Reals:
        return self.rng.standard_normal(self.at.size, dtype=np.float32)

    def _gradient(self) -> tuple[Reals, Floats]:
        """Return the gradient in the coordinates of the steps; and the plain derivatives along the
        patterns and by the overall parameters."""
        gradient: Any = self.density(self.q.copy(), False, self.rng)[1].astype(np.float32)
        plain = np.r_[self.patterns.gradients(self.q, gradient), gradient[self.few]]
        blocks = self.at.split(gradient)
        for name, loadings in self.loadings.items():
            blocks[self.at.blocks[name].follows] += (loadings * blocks[name]).sum(axis=0)
        gradient *= self.sds
        gradient[self.few] += self.weights @ plain
        return gradient, plain

    def _drift(self, move: Reals) -> None:
        self.q += deviation(self.at, self.sds, self.loadings, move)
        amounts, of_few = np.split(move[self.few] @ self.weights, [self.patterns.count])
        self.q[self.few] += of_few
        self.patterns.move(self.q, amounts)
        self.sds[self.at.positions] *= np.exp(amounts[0])

    def steps(self, count: int) -> Iterator[tuple[Reals, Floats]]:
        """Take so many steps, and yield what ``_gradient`` gives at each."""
        roots, kept = self.masses**-0.5, math.exp(-STEP * FRICTION)
        self.temperature = 0
        for _ in range(count):
            gradient, plain = self._gradient()
            kicked = self.momenta + STEP * (gradient * roots).clip(-HARDEST_KICK, HARDEST_KICK)
            self.momenta = kept * kicked + math.sqrt(1 - kept**2) * self._noise()
            self._drift((kicked + self.momenta) * roots * (STEP / 2))
            self.temperature += float((self.momenta[self.few] ** 2).mean()) / count
            yield gradient, plain

    def tune(self, squares: Reals, plain: Floats) -> None:
        """Set the masses and the shear, from the gradients' mean squares and each step's plain
        derivatives."""
        first = self.patterns.count
        self.weights = regress(plain, first)
        self.masses = np.maximum(squares, 1)
        residuals = plain[:, first:] + plain @ self.weights.T
        self.masses[self.few] = self.caution * (residuals**2).mean(axis=0)


def langevin_draws(
    density: Density,
    found: Approximation,
    n_steps: int,
    rng: np.random.Generator,
    count: Callable[[], None],
) -> Floats:
    """Return the draws of the first run that is stable, or raise a FloatingPointError."""
    for caution in CAUTIONS:
        draws = _run(Dynamics(density, found, caution, rng), found, n_steps, count)
        if draws is not None:
            return draws
    raise FloatingPointError("Langevin dynamics are unstable here")


def _run(
    dynamics: Dynamics, found: Approximation, n_steps: int, count: Callable[[], None]
) -> Floats | None:
    """Tune the dynamics and draw, or return None if they overheat. No step is ever rejected, so a
    mass that is too light shows only as heat, and can carry the run far away."""
    at = dynamics.at
    density = dynamics.density
    rng = dynamics.rng
    earlier = list[Floats]()
    lengths = [int(share * n_steps) for share in WINDOW_SHARES]
    for length in lengths:
        squares, latest = np.zeros(at.size, np.float32), []
        for gradient, plain in dynamics.steps(length):
            squares += gradient**2 / length
            latest.append(plain)
            count()
        if earlier and dynamics.temperature > HOTTEST:  # The first window's masses are a guess.
            return None
        dynamics.tune(squares, np.array(earlier + latest))
        earlier = latest
    left = n_steps - sum(lengths)
    thinning = max(THINNING, left // found.n_draws)
    draws = np.empty((min(found.n_draws, left // thinning // 2 * 2), at.size))
    for step, _ in enumerate(dynamics.steps(len(draws) * thinning), 1):
        count()
        if not step % thinning:
            draws[step // thinning - 1] = density.completed(dynamics.q.copy(), rng)
    return draws if dynamics.temperature <= HOTTEST else None
