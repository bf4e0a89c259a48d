"""Takes the best starts on as chains, and tunes their moves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.posterior import Posterior
from ...support.types import Floats
from ..draws.alignment import spaced
from .bridges import Atlas
from .chain import DURATION, Chain, Stretch, Tuning
from .metric import adapted
from .runner import Runner
from .search import most_varied, plausible, search, search_sweeps

WINDOW_SHARES = (0.2, 0.25, 0.35, 0.2)
MIN_WINDOW = 10  # fewer sweeps than this say too little to tune on
VISIT_LENGTH, REFINING_DRAWS = 40, 800
FIRST_MODES = 4  # to bridge in each component; each retuning allows one more
MAX_ATLASES = 8
MOBILE = 0.01  # a node that escapes in this share of its jumps needs no bridge


def search_length(warmup: int) -> int:
    return int(np.clip(warmup // 15, 3, 200))


def planned_sweeps(n_chains: int, warmup: int) -> int:
    return search_sweeps(n_chains, search_length(warmup)) + n_chains * warmup


def jump_rates(chances: Floats) -> Floats:
    """Tries a sweep for each node: many for those seen to escape, and a few for the rest."""
    wanted = np.where(chances > 1e-3, np.minimum(0.2 / (chances + 1e-12), 10), 0)
    # One try for each node would add about a third to the cost of a sweep.
    rates: Floats = 0.1 + wanted * min(1, max(0.5 * len(chances), 20) / (wanted.sum() + 1e-12))
    return rates


def bridge_rates(tallies: Floats, effort: float) -> Floats:
    """Tries a sweep for each bridge: most for those that are untested, or crossed with effort."""
    tries, crossings = tallies
    chances = (crossings + 0.2 * 0.85**tries) / (tries + 1) + 1e-12
    wanted = np.minimum(1.5 * np.sqrt(chances), 0.08 / chances)
    # A try costs about three sweeps.
    rates: Floats = 0.002 + effort * wanted * min(1, 0.5 / (wanted.sum() + 1e-12))
    return rates


class Warmup:
    """Tunes all chains together, so that each profits from what any of them finds."""

    def __init__(self, posterior: Posterior, runner: Runner, n_chains: int) -> None:
        self.posterior = posterior
        self.runner = runner
        self.n_chains = n_chains
        self.atlases = [
            Atlas(posterior, nodes)
            for nodes in runner.packed.components[:MAX_ATLASES]
            if len(nodes) > posterior.dim + 1
        ]
        self.routes: list[tuple[Atlas, int, int]] = []  # the modes that each bridge joins
        self.most_modes = FIRST_MODES
        self.bridge_effort = 0.5  # in full only once that has proved too little
        self.jump_tallies = np.zeros((2, posterior.layout.n_nodes))
        self.bridge_tallies = np.zeros((2, 0))

    def run(self, start: Floats, n_sweeps: int, rng: np.random.Generator) -> list[Chain]:
        self.runner.progress.describe("Searching")
        stretches = search(self.runner, start, self.n_chains, search_length(n_sweeps), rng)
        # Until their modes have been compared, up to twice as many go on as will be kept.
        n_explorers = int(np.clip(len(plausible(stretches)), self.n_chains, 2 * self.n_chains))
        tuning = replace(
            self._with_steps(stretches),
            duration=DURATION,
            jump_rates=np.ones(self.posterior.layout.n_nodes),
        )
        if len(plausible(stretches)) > n_explorers:
            stretches = most_varied(plausible(stretches), self.posterior.layout, n_explorers)
        chains = self._survivors(stretches, tuning, n_explorers)

        lengths = np.diff(np.round(np.cumsum(WINDOW_SHARES) * n_sweeps), prepend=0).astype(int)
        self.runner.progress.describe("Warming up", (n_explorers - self.n_chains) * lengths[0])
        for window, length in enumerate(lengths):
            stretches = self.runner.advance(chains, length, adapt=True)
            if length < MIN_WINDOW:
                tuning = self._with_steps(stretches) if length else tuning
                chains = [replace(s.chain, tuning=tuning) for s in stretches[: self.n_chains]]
                continue
            self._tally(stretches)
            tuning = self._with_bridges(stretches, self._with_steps(stretches))
            if window < len(lengths) - 1:  # the last window fits the step to the final masses
                tuning = self._with_masses(stretches, tuning)
            if window >= len(lengths) - 2:
                tuning = replace(tuning, jump_rates=jump_rates(self._escape_chances()))
            chains = self._survivors(stretches, tuning, self.n_chains)
        return chains

    def retune(self, stretches: Sequence[Stretch]) -> tuple[list[Chain], bool]:
        """Learn from draws that did not converge.

        Returns the chains, and whether the draws must be dropped because a new mode was found
        or a chain was in a minor one.
        """
        self._tally(stretches)
        old = stretches[0].chain.tuning
        self.most_modes += 1
        self.bridge_effort = 1
        tuning = self._with_bridges(stretches, old)
        tuning = replace(tuning, duration=DURATION, jump_rates=jump_rates(self._escape_chances()))
        if len(tuning.bridges) == len(old.bridges) and len(plausible(stretches)) == self.n_chains:
            return [replace(stretch.chain, tuning=tuning) for stretch in stretches], False
        return self._survivors(stretches, tuning, self.n_chains), True

    def _tally(self, stretches: Sequence[Stretch]) -> None:
        self.jump_tallies += sum(stretch.jump_tallies for stretch in plausible(stretches))
        # Early crossings are mostly chains leaving minor modes for good, so they fade.
        self.bridge_tallies[1] *= 0.4
        self.bridge_tallies += sum(stretch.bridge_tallies for stretch in stretches)

    def _escape_chances(self) -> Floats:
        chances: Floats = self.jump_tallies[1] / (self.jump_tallies[0] + 1)
        return chances

    def _survivors(self, stretches: Sequence[Stretch], tuning: Tuning, count: int) -> list[Chain]:
        """Plausible chains, repeated only if too few; each keeps a random stream of its own."""
        best = plausible(stretches)
        return [
            Chain(best[i % len(best)].chain.values, stretches[i].chain.rng, tuning)
            for i in range(count)
        ]

    def _with_steps(self, stretches: Sequence[Stretch]) -> Tuning:
        tunings = [stretch.chain.tuning for stretch in plausible(stretches)]
        steps = {
            name: float(np.exp(np.mean([np.log(tuning.steps[name]) for tuning in tunings])))
            for name in tunings[0].steps
        }
        return replace(tunings[0], steps=steps)

    def _with_masses(self, stretches: Sequence[Stretch], tuning: Tuning) -> Tuning:
        moments = np.mean([stretch.force_moments for stretch in plausible(stretches)], axis=0)
        forces = np.vstack([stretch.overall_forces for stretch in plausible(stretches)])
        return replace(
            tuning, metric=adapted(tuning.metric, self.posterior.layout, moments, forces)
        )

    def _with_bridges(self, stretches: Sequence[Stretch], tuning: Tuning) -> Tuning:
        runs = []
        for stretch in plausible(stretches):
            n_draws = len(stretch.draws)
            for end in np.linspace(n_draws, 0, np.clip(n_draws // 100, 1, 4), endpoint=False):
                runs.append(stretch.draws[: int(end)][-VISIT_LENGTH:])
        mobile = self._escape_chances() > MOBILE
        new = [(x, *pair) for x in self.atlases for pair in x.add(runs, mobile, self.most_modes)]
        self.routes += new
        self.bridge_tallies = np.hstack([self.bridge_tallies, np.zeros((2, len(new)))])
        if self.routes:
            draws = spaced(np.array([s.draws for s in plausible(stretches)]), REFINING_DRAWS)
            for atlas in self.atlases:
                atlas.refine(draws)
        return replace(
            tuning,
            bridges=tuple(atlas.bridge(one, other) for atlas, one, other in self.routes),
            bridge_rates=bridge_rates(self.bridge_tallies, self.bridge_effort),
        )
