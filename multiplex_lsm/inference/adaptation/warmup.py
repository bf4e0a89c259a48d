"""Takes the best starts on as chains, and tunes their moves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.posterior import Posterior
from ...support.types import Floats, Ints
from ..draws.alignment import spaced
from ..sampler.chain import DURATION, Chain, Segment, Tuning
from ..sampler.runner import Runner
from ..starts import seeded
from .metric import adapted
from .mode_jumps import IDLE_RATE, ModeJumps
from .search import looseness, most_varied, plausible, search, search_sweeps

WINDOW_SHARES = (0.2, 0.25, 0.35, 0.2)
MIN_WINDOW, MIN_GRADIENTS = 10, 50  # fewer sweeps, in a chain and in all, say too little to tune on
SETTLED_CHANGE = 0.7  # in the log masses, of which noise alone gives about 0.45
PATTERN_DRAWS = 200
ESCAPES = 0.1  # a sweep, that are enough for a node
# The most tries a sweep, as a mean over the nodes; one would add about half to a sweep's cost. Most
# nodes that escape move freely anyway, so the second is only for chains that have lain apart.
FEW_TRIES, MANY_TRIES = 0.2, 0.5
MOBILE = 0.01  # a node that escapes in this share of its jumps needs no bridge


def search_length(warmup: int) -> int:
    return int(np.clip(warmup // 15, 3, 200))


def planned_sweeps(n_chains: int, warmup: int) -> int:
    return search_sweeps(n_chains, search_length(warmup)) + n_chains * warmup


def jump_rates(chances: Floats, looseness: Floats, most: float) -> Floats:
    """Tries a sweep for each node: many for those seen to escape, and a few for the loose."""
    wanted = np.where(chances > 1e-3, np.minimum(ESCAPES / (chances + 1e-12), 10), 0)
    return 0.1 * looseness + wanted * min(1, max(most * len(chances), 10) / (wanted.sum() + 1e-12))


class Warmup:
    """Tunes all chains together, so that each profits from what any of them finds."""

    def __init__(self, posterior: Posterior, runner: Runner, n_chains: int) -> None:
        self.posterior = posterior
        self.runner = runner
        self.n_chains = n_chains
        self.mode_jumps, self.looseness = ModeJumps(posterior), looseness(posterior)
        self.jump_tallies = np.zeros((2, posterior.layout.n_nodes))

    def run(
        self, start: Floats, n_sweeps: int, may_stop: bool, rng: np.random.Generator
    ) -> tuple[list[Chain], int]:
        """The tuned chains, and their sweeps, which with ``may_stop`` can be fewer."""
        chains = self._explorers(start, n_sweeps, rng)
        lengths = np.diff(np.round(np.cumsum(WINDOW_SHARES) * n_sweeps), prepend=0).astype(int)
        self.runner.progress.describe("Warming up", (len(chains) - self.n_chains) * lengths[0])
        settled, last = False, len(lengths) - 1
        for window, length in enumerate(lengths):
            if settled and window < last:
                self.runner.progress.describe("Warming up", -self.n_chains * length)
                n_sweeps -= int(length)
                continue
            old = chains[0].tuning
            segments = self.runner.advance(chains, length, adapt=True)
            if length < MIN_WINDOW:
                tuning = self._with_steps(segments) if length else old
                chains = [replace(s.chain, tuning=tuning) for s in segments[: self.n_chains]]
                continue
            tuning = self._with_jumps(segments, self._with_steps(segments))
            if window < last:  # the last window fits the step to the final masses
                tuning = self._with_masses(segments, tuning)
                settled = may_stop and window > 0 and self._has_settled(segments, old, tuning)
            if window < last - 1 and not settled:
                tuning = replace(tuning, jump_rates=np.maximum(tuning.jump_rates, self.looseness))
            chains = self._survivors(segments, tuning, self.n_chains)
        return chains, n_sweeps

    def _explorers(self, start: Floats, n_sweeps: int, rng: np.random.Generator) -> list[Chain]:
        """Until their modes have been compared, up to twice as many go on as will be kept."""
        self.runner.progress.describe("Searching")
        segments = search(self.runner, start, self.n_chains, search_length(n_sweeps), rng)
        best, tuning = plausible(segments), self._with_steps(segments)
        tails = [replace(s, gradients=s.gradients[len(s.gradients) // 2 :]) for s in best]
        if sum(len(s.gradients) for s in tails) >= MIN_GRADIENTS:
            tuning = self._with_masses(tails, tuning)
        count = int(np.clip(len(best), self.n_chains, 2 * self.n_chains))
        if len(best) > self.n_chains:
            segments = most_varied(best, self.posterior.layout, count, self.n_chains)
            count = len(segments)
        tuning = replace(tuning, duration=DURATION, jump_rates=self.looseness)
        chains = self._survivors(segments, tuning, count)
        return [replace(c, values=seeded(self.posterior, c.values, rng)) for c in chains]

    def _has_settled(self, segments: Sequence[Segment], old: Tuning, new: Tuning) -> bool:
        """The chains agree, need no bridge, and find the masses as they were."""
        at = self.posterior.layout
        changes = np.abs(np.log(new.metric.masses / old.metric.masses))[at.free[: at.n_moving]]
        return bool(
            len(plausible(segments)) == len(segments)
            and (new.bridge_rates <= IDLE_RATE).all()
            and np.quantile(changes, 0.9) < SETTLED_CHANGE
        )

    def retune(
        self, segments: Sequence[Segment], old: Tuning, apart: Ints
    ) -> tuple[list[Chain], bool]:
        """Learn from draws that did not converge, and in which some nodes may lie ``apart``.

        Returns the chains, and whether the draws must be dropped because a new mode was found
        or a chain was in a minor one.
        """
        self.mode_jumps.try_harder(apart)
        tuning = self._with_jumps(segments, old)
        if len(tuning.bridges) == len(old.bridges) and len(plausible(segments)) == self.n_chains:
            return [replace(segment.chain, tuning=tuning) for segment in segments], False
        return self._survivors(segments, tuning, self.n_chains), True

    def _escape_chances(self) -> Floats:
        return self.jump_tallies[1] / (self.jump_tallies[0] + 1)

    def _survivors(self, segments: Sequence[Segment], tuning: Tuning, count: int) -> list[Chain]:
        """Plausible chains, repeated only if too few; each keeps a random stream of its own."""
        best = plausible(segments)
        return [
            Chain(best[i % len(best)].chain.values, segments[i].chain.rng, tuning)
            for i in range(count)
        ]

    def _with_steps(self, segments: Sequence[Segment]) -> Tuning:
        tunings = [segment.chain.tuning for segment in plausible(segments)]
        steps = {
            name: float(np.exp(np.mean([np.log(tuning.steps[name]) for tuning in tunings])))
            for name in tunings[0].steps
        }
        return replace(tunings[0], steps=steps)

    def _with_masses(self, segments: Sequence[Segment], tuning: Tuning) -> Tuning:
        best = plausible(segments)
        draws = spaced(np.array([segment.draws for segment in best]), PATTERN_DRAWS)
        gradients = np.vstack([segment.gradients for segment in best])
        return replace(
            tuning, metric=adapted(tuning.metric, self.posterior.layout, draws, gradients)
        )

    def _with_jumps(self, segments: Sequence[Segment], tuning: Tuning) -> Tuning:
        """Of single nodes, and between modes."""
        self.jump_tallies += sum(segment.jump_tallies for segment in plausible(segments))
        chances = self._escape_chances()
        tuning = self.mode_jumps.tuned(segments, tuning, chances > MOBILE)
        most = MANY_TRIES if self.mode_jumps.needed else FEW_TRIES
        return replace(tuning, jump_rates=jump_rates(chances, self.looseness, most))
