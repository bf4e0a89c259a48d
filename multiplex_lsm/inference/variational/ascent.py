"""Raises the evidence lower bound from one start, by Adam on reparameterised gradients."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._kernels import adam_move
from ...model.posterior import Posterior
from ...support.types import Floats, Reals
from ..starts import guess_curvatures
from .approximation import Approximation, count_draws, deviation
from .density import MAX_DENSE_DYADS, Density, is_dense

RATE, LAST_RATE = 0.1, 0.01
# These learning rates are relative to that of the nodes' parameters.
OVERALL_RATE, SCALE_RATE = 0.5, 0.1
# The climb ends when the bound gains less than this for each parameter, from one window to the
# next.
GAIN_TOLERANCE = 0.004
SHORTEST_WINDOW, LONGEST_WINDOW = 24, 192
# A window has about so many steps times parameters, since the bound is noisier with few parameters.
WINDOW_UPDATES = 6e6
# The map needs so many steps of cooling to recover from the gaps' being filled with means.
FEWEST_WITH_GAPS = 240
N_ELBOS = 24  # The bound is estimated so many times in a window.
# A parameter starts at least this far above its bound, since the way back from nearer is long.
LOWEST_START = 0.05
MEMORY = 0.8  # The running mean of the gradients keeps this share at each step.
# The running mean of their squares keeps one of these. A short memory adapts, but it discounts rare
# large gradients, which is a bias.
SHORT_MEMORY, LONG_MEMORY = 0.95, 0.995


class Adam:
    def __init__(self, size: int) -> None:
        self.mean, self.square = np.zeros((2, size), np.float32)
        self.count = 0

    def move(self, gradient: Floats, rate: float) -> Floats:
        """Return the step for this gradient, which has single precision and is overwritten."""
        self.count += 1
        memory = SHORT_MEMORY if rate >= RATE else LONG_MEMORY
        shares = max(1 - MEMORY, 1 / self.count), max(1 - memory, 1 / self.count)
        adam_move(flat := gradient.reshape(-1), self.mean, self.square, *shares, rate)
        return flat.reshape(gradient.shape)


class Ascent:
    """Every other draw mirrors the one before, and gradients are those of log p - log q along the
    draw (Roeder, Wu, Duvenaud 2017). Both cancel noise.

    A node has one sd for all its axes, since the space may turn. One more coordinate rescales the
    whole space as the free betas shrink to match, which far nodes could not do step by step.
    """

    def __init__(self, posterior: Posterior, density: Density, values: Floats) -> None:
        self.at, self.density = (at := posterior.layout), density
        floored = np.asarray(density.transform.floored)
        values = values.copy()
        values[floored] = values[floored].clip(at.lower[floored] + LOWEST_START)
        self.means = density.transform.coordinates(values)
        curvatures = guess_curvatures(posterior, values, for_mode=True)
        self.sds = ((curvatures + 10) ** -0.5).astype(np.float32)
        self.loadings = {
            name: np.zeros(block.shape, np.float32)
            for name, block in at.blocks.items()
            if block.follows
        }
        self.noise: Reals = np.zeros(at.size, np.float32)
        self.of_means = Adam(at.size)
        self.of_sds = Adam(at.size)
        self.of_scale = Adam(1)
        self.of_loadings = {name: Adam(x.size) for name, x in self.loadings.items()}
        self.few = np.r_[at.overall, at.n_moving + np.flatnonzero(~at.drawn[at.n_moving :])]
        self.sds[self.few] = self.sds[self.few].clip(max=0.05)

    def step(self, rate: float, with_value: bool, rng: np.random.Generator) -> float:
        """Return an estimate of the bound before the step, up to a constant."""
        at = self.at
        if self.of_means.count % 2:
            self.noise *= -1
        else:
            self.noise = rng.standard_normal(at.size, dtype=np.float32)
            self.noise[np.asarray(self.density.transform.held)] = 0
        shift = deviation(at, self.sds, self.loadings, self.noise)
        elbo, gradient = self.density(self.means + shift, with_value, rng)
        if with_value:
            elbo += np.log(self.sds).sum(dtype=float) + float(self.noise @ self.noise) / 2

        scores: Any = self.noise / self.sds
        by_mean = np.add(gradient, scores, dtype=np.float32)
        by_sd = by_mean * self.sds
        by_sd *= self.noise
        by_means, by_sds, shifts = map(at.split, (by_mean, by_sd, shift))
        for name, loadings in self.loadings.items():
            leader = at.blocks[name].follows
            by_means[leader] -= (loadings * at.split(scores)[name]).sum(axis=0)
            by_sds[leader][:] = (by_means[leader] + (loadings * by_means[name]).sum(0)) * shifts[
                leader
            ]
            loadings += self.of_loadings[name].move(by_means[name] * shifts[leader], rate)
        by_axis = at.positions_of(by_sd)
        by_axis[:] = by_axis @ np.full((at.dim, at.dim), 1 / at.dim, np.float32)
        along = at.along_scale(self.means, gradient) + by_axis.sum(dtype=float)

        move = self.of_means.move(by_mean, rate)
        move[self.few] *= OVERALL_RATE
        move[at.signed] *= at.signed_units(self.means)
        self.means += move
        self.sds *= np.exp(self.of_sds.move(by_sd, rate), out=by_sd)
        amount = SCALE_RATE * self.of_scale.move(np.array([along], np.float32), rate)[0]
        at.rescale(self.means, float(amount))
        self.sds[at.positions] *= np.exp(amount)
        return float(elbo)


def usual_window(posterior: Posterior) -> int:
    steps = WINDOW_UPDATES / posterior.layout.size
    return int(np.clip(steps, SHORTEST_WINDOW, LONGEST_WINDOW)) // 2 * 2


def may_sum_exactly(posterior: Posterior) -> bool:
    """Return whether to sum over all but far pairs. That costs more than sampling pairs. It pays
    only where it lets long windows be halved, or where few dyads are possible."""
    are_few = posterior.observed.n_dyads <= MAX_DENSE_DYADS
    return not is_dense(posterior) and (
        are_few or usual_window(posterior) > 3 * LONGEST_WINDOW // 4
    )


def ascend(
    posterior: Posterior,
    density: Density,
    values: Floats,
    max_steps: int,
    rng: np.random.Generator,
    count: Callable[[int], None],
) -> Approximation:
    """Climb until a window gains next to nothing. Then it cools for half as many steps again, and
    the result is the average over the last third of those. Any drawn blocks are seeded as the
    cooling starts, and shape the rest from then on.

    After each step, ``count`` is told the fewest steps that there can be in all.
    """
    ascent = Ascent(posterior, density, values)
    at = posterior.layout
    window = usual_window(posterior)
    may_sum = may_sum_exactly(posterior)
    if may_sum and density.choose_sums(values):
        window = min(window, LONGEST_WINDOW // 2)
    arrays: list[Reals] = [ascent.means, ascent.sds, *ascent.loadings.values()]
    averages = [np.zeros(array.shape) for array in arrays]
    done, elbo, converged = 0, -np.inf, False

    def run(rates: Floats, averaged: bool = False) -> float:
        elbos, every = [], max(len(rates) // N_ELBOS, 1)
        for place, rate in enumerate(rates.tolist()):
            if may_sum and not place % SHORTEST_WINDOW:
                density.choose_sums(density.transform.values(ascent.means.copy()))
            with_value = place // 2 % every == 0  # A draw and its mirror image are treated alike.
            elbo = ascent.step(rate, with_value, rng)
            if with_value:
                elbos.append(elbo)
            for average, array in zip(averages, arrays, strict=True) if averaged else ():
                average += array / len(rates)
            count(done + max(done // 2, 1))
        return float(np.mean(elbos))

    while not converged and (n_steps := min(window, max_steps * 2 // 3 - done)) > 0:
        done += n_steps
        previous, elbo = elbo, run(np.full(n_steps, RATE))
        converged = n_steps == window and elbo - previous < GAIN_TOLERANCE * at.size

    fewest = min(FEWEST_WITH_GAPS, max_steps - done) if "donors" in posterior.layout.blocks else 0
    n_cooling = max(done // 2, fewest, 1)
    if at.drawn.any():
        shift = deviation(at, ascent.sds, ascent.loadings, ascent.noise)
        density.seed(ascent.means + shift, rng)
    rates = np.geomspace(RATE, LAST_RATE, n_cooling + 1)[1:]
    n_kept = -(-n_cooling // 3)
    if n_cooling > n_kept:
        run(rates[:-n_kept])
    elbo = run(rates[-n_kept:], averaged=True)
    means, sds, *loadings = averages
    found = Approximation(
        means,
        sds * (at.free & ~at.drawn),
        dict(zip(ascent.loadings, loadings, strict=True)),
        int(rng.integers(2**63)),
        count_draws(posterior),
        elbo,
        done + n_cooling,
        converged,
    )
    if not at.drawn.any():
        return found
    rows = (density.redrawn(x, rng)[at.drawn] for x in found.each_draw(at, found.n_draws))
    return replace(found, drawn=np.array([row.astype(np.float32) for row in rows]))
