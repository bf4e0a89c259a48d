"""Takes the best starts on as chains, and tunes their moves."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from ...support.types import Floats, Ints
from ..draws.alignment import spaced
from ..sampler.chain import DURATION, Chain, Segment, Tuning, are_independent
from ..starts import relabelled, seeded
from .basins import LeftBehind, Standings, with_other_layouts
from .metric import adapted
from .mode_jumps import IDLE_RATE, ModeJumps
from .review import Review
from .search import Searches, looseness, search_sweeps

WINDOW_SHARES = (0.2, 0.25, 0.35, 0.2)
# Fewer sweeps than these, in a chain and in all, say too little to tune on.
MIN_WINDOW, MIN_GRADIENTS = 10, 50
# The log masses have settled if they change by less. Noise alone gives about 0.45.
SETTLED_CHANGE = 0.7
PATTERN_DRAWS = 200
ESCAPES = 0.1  # So many escapes in a sweep are enough for a node.
# The most tries a sweep, as a mean over the nodes; one would add about half to a sweep's cost. Most
# nodes that escape move freely anyway, so the second is only for chains that have lain apart.
FEW_TRIES, MANY_TRIES = 0.2, 0.5
MOBILE = 0.01  # A node that escapes in this share of its jumps needs no bridge.


def search_length(warmup: int) -> int:
    return int(np.clip(warmup // 15, 3, 200))


def planned_sweeps(n_chains: int, warmup: int) -> int:
    return search_sweeps(n_chains, search_length(warmup)) + n_chains * warmup


def jump_rates(chances: Floats, looseness: Floats, most: float) -> Floats:
    """Return how many times in a sweep each node tries a jump. Those that were seen to escape get
    many tries, and others with few neighbours get a few."""
    wanted = np.where(chances > 1e-3, np.minimum(ESCAPES / (chances + 1e-12), 10), 0)
    return 0.1 * looseness + wanted * min(1, max(most * len(chances), 10) / (wanted.sum() + 1e-12))


def _filled(chosen: Sequence[Segment], others: Sequence[Segment], count: int) -> list[Segment]:
    """Make the chosen segments up to this many, with the others and then with repeats."""
    return list(islice(cycle(dict.fromkeys([*chosen, *others])), count))


def _with_steps(segments: Sequence[Segment]) -> Tuning:
    """Return the first one's tuning, with the geometric means of all their steps."""
    tunings = [segment.chain.tuning for segment in segments]
    steps = {
        name: float(np.exp(np.mean([np.log(tuning.steps[name]) for tuning in tunings])))
        for name in tunings[0].steps
    }
    return replace(tunings[0], steps=steps)


class Warmup:
    """Tunes all chains together, so that each profits from what any of them finds."""

    def __init__(self, searches: Searches, n_chains: int) -> None:
        self.searches, self.runner, self.n_chains = searches, searches.runner, n_chains
        self.posterior = posterior = self.runner.packed.posterior
        self.left_behind: list[LeftBehind] = []
        self.review = Review(searches)
        self.mode_jumps = ModeJumps(posterior)
        self.looseness = looseness(posterior)
        self.jump_tallies = np.zeros((2, posterior.layout.n_nodes))

    def run(
        self, starts: Sequence[Floats], n_sweeps: int, may_stop: bool
    ) -> tuple[list[Chain], int]:
        """Return the tuned chains, and their sweeps, which with ``may_stop`` can be fewer."""
        chains = self._explorers(starts)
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
            if not length:
                chains = [segment.chain for segment in segments[: self.n_chains]]
                continue
            standings = self.review.revise(Standings(self.posterior, segments))
            tuning = _with_steps(standings.leading)
            if length < MIN_WINDOW:
                chains = [replace(s.chain, tuning=tuning) for s in segments[: self.n_chains]]
                continue
            tuning = self._with_jumps(standings, tuning)
            if window < last:  # The last window fits the step to the final masses.
                tuning = self._with_masses(standings.leading, tuning)
                settled = may_stop and window > 0 and self._has_settled(standings, old, tuning)
            if window < last - 1 and not settled:
                tuning = replace(tuning, jump_rates=np.maximum(tuning.jump_rates, self.looseness))
            chains = self._survivors(standings, tuning)
        return chains, n_sweeps

    def _explorers(self, starts: Sequence[Floats]) -> list[Chain]:
        """Return the chains for the first window. Until their basins have been compared, there are
        up to twice as many as will be kept."""
        standings = self.review.revise(self.searches.run(starts, self.n_chains))
        at = self.posterior.layout
        self.left_behind += standings.left_behind(self.searches.attempts)
        found = standings.leading
        tuning = _with_steps(found)
        tails = [replace(s, gradients=s.gradients[len(s.gradients) // 2 :]) for s in found]
        if sum(len(s.gradients) for s in tails) >= MIN_GRADIENTS:
            tuning = self._with_masses(tails, tuning)
        tuning = replace(tuning, duration=DURATION, jump_rates=self.looseness)
        chosen = standings.representatives(self.n_chains)
        chosen = with_other_layouts(chosen, found, at, 2 * self.n_chains)
        chosen = _filled(chosen, found, max(len(chosen), self.n_chains))
        return [self._restarted(segment, tuning, chosen[0]) for segment in chosen]

    def _restarted(self, attempt: Segment, tuning: Tuning, leader: Segment) -> Chain:
        rng = np.random.default_rng(self.searches.rng.integers(2**63, size=2))
        values = relabelled(self.posterior, attempt.chain.values, leader.chain.values)
        return Chain(seeded(self.posterior, values, rng), rng, tuning, attempt.chain.search)

    def _has_settled(self, standings: Standings, old: Tuning, new: Tuning) -> bool:
        """Return whether the chains agree, need no bridge, and have left the masses much as they
        were."""
        at = self.posterior.layout
        changes = np.abs(np.log(new.metric.masses / old.metric.masses))[at.free[: at.n_moving]]
        return bool(
            standings.are_level
            and (new.bridge_rates <= IDLE_RATE).all()
            and np.quantile(changes, 0.9) < SETTLED_CHANGE
        )

    def retune(
        self, segments: Sequence[Segment], old: Tuning, apart: Ints
    ) -> tuple[list[Chain], bool]:
        """Learn from draws that did not converge, and in which some nodes may lie ``apart``.

        Return the chains, and whether the draws must be dropped because one was in a minor mode.
        """
        self.mode_jumps.try_harder(apart)
        standings = self.review.revise(Standings(self.posterior, segments, self.searches.measure))
        tuning = self._with_jumps(standings, old)
        if standings.are_level:
            return [replace(segment.chain, tuning=tuning) for segment in segments], False
        return self._survivors(standings, tuning), True

    def _escape_chances(self) -> Floats:
        return self.jump_tallies[1] / (self.jump_tallies[0] + 1)

    def _survivors(self, standings: Standings, tuning: Tuning) -> list[Chain]:
        """Return the chains whose basins matter, repeated if they are too few. Each keeps a random
        stream of its own. If they all descend from one search, the others first search on."""
        self.left_behind += standings.left_behind(standings.segments)
        best = standings.leading
        chosen = _filled(standings.representatives(self.n_chains), best, self.n_chains)
        pairs = zip(chosen, standings.segments, strict=False)
        chains = [replace(x.chain, rng=y.chain.rng, tuning=tuning) for x, y in pairs]
        if not are_independent(chains):
            room = self.n_chains - len(standings.representatives(self.n_chains))
            others = self.searches.catch_up(best[0], standings.ranked)[: max(room, 1)]
            chains[self.n_chains - len(others) :] = [
                self._restarted(x, tuning, best[0]) for x in others
            ]
        return chains

    def _with_masses(self, best: Sequence[Segment], tuning: Tuning) -> Tuning:
        draws = spaced(np.array([segment.draws for segment in best]), PATTERN_DRAWS)
        gradients = np.vstack([segment.gradients for segment in best])
        return replace(tuning, metric=adapted(tuning.metric, self.posterior, draws, gradients))

    def _with_jumps(self, standings: Standings, tuning: Tuning) -> Tuning:
        """Tune the jumps of single nodes, and those between modes."""
        self.jump_tallies += sum(segment.jump_tallies for segment in standings.leading)
        chances = self._escape_chances()
        tuning = self.mode_jumps.tuned(standings, tuning, chances > MOBILE)
        most = MANY_TRIES if self.mode_jumps.needed else FEW_TRIES
        return replace(tuning, jump_rates=jump_rates(chances, self.looseness, most))
