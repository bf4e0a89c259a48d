"""Which modes get a bridge, and how much of a sweep goes on trying each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.posterior import Posterior
from ...support.types import Bools, Floats, Ints
from ..draws.alignment import spaced
from ..sampler.chain import Segment, Tuning
from .basins import Standings
from .bridges import SHORT_CROSSING, KnownBasins
from .effort import budget, expected_work

VISIT_LENGTH, REFINING_DRAWS = 40, 800
FIRST_MODES = 4  # So many basins are bridged in each component, and each retuning allows one more.
MAX_COMPONENTS = 8
# In a sweep, an idle bridge is tried at this rate, and so many changes of basin are enough.
IDLE_RATE, ENOUGH_TRANSITS = 0.002, 0.04
LEAST_SHARE = 0.1  # A bridge expects at least this share of the draws on either side.
# Tries a sweep, over their chance. With half as many, a mode that holds a few draws in a hundred is
# entered so seldom that its share is most of the error in the ties' probabilities.
TRIES_PER_CHANCE = 6
# The most tries a sweep, each of which costs a dozen sweeps; and the budget, in sweeps, that has
# room for so many.
MOST_TRIES, AMPLE_SWEEPS = 0.3, 120_000
# With more crossings than this for each unit of a try's duration, short tries gain more.
EASY = 0.01


def most_tries(posterior: Posterior) -> float:
    """Return the most tries a sweep, of all bridges together. Where the budget is tight, the map
    has many modes, and a bridge helps with only two of them. Plain sweeps then do more good."""
    room = budget(posterior) / expected_work(posterior, AMPLE_SWEEPS)
    return MOST_TRIES * min(room, 1) ** 2


def bridge_rates(tallies: Floats, shares: Floats, needed: bool, most: float) -> Floats:
    """Return how many times in a sweep to try each bridge. Those that are untested, or are crossed
    with effort, get most tries. One that nearly always fails is taken to lead to a slight mode,
    unless the chains have shown that it is ``needed``. The rarer one side is, the fewer crossings
    it takes for chains to forget which side they were on."""
    tries, crossings = tallies
    chances = (crossings + 0.4 * 0.95**tries) / (tries + 10) + 1e-12
    enough = 0.04 * np.maximum(4 * shares * (1 - shares), needed)
    wanted = np.minimum(TRIES_PER_CHANCE * chances + needed * np.sqrt(chances), enough / chances)
    rates: Floats = IDLE_RATE + wanted
    return rates * min(1, most / (rates.sum() + 1e-12))


class ModeJumps:
    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.most_modes, self.needed = posterior, FIRST_MODES, False
        self.components: list[KnownBasins] = []
        if posterior.observed.groups.count == 1:
            self._watch(posterior.observed.components, has_main=True)
        self.routes: list[tuple[KnownBasins, int, int]] = []  # the modes that each bridge joins
        self.tallies = np.zeros((2, 0))
        self.sides = np.zeros((0, 2))  # the draws under each bridge's plane, and over it

    def _watch(self, components: Sequence[Ints], has_main: bool) -> None:
        at = self.posterior.layout
        self.components += [
            KnownBasins(self.posterior, nodes, main=has_main and not place)
            for place, nodes in enumerate(components[: MAX_COMPONENTS - len(self.components)])
            if len(nodes) > at.dim + 1 and at.n_points == at.n_nodes  # A bridge moves only one map.
        ]

    def try_harder(self, apart: Ints) -> None:
        """Allow more bridges, since the chains disagree on the distances of these nodes. Separate
        groups get bridges only now, and only where they are needed, because a try costs all groups
        and helps one."""
        self.most_modes, self.needed = self.most_modes + 1, self.needed or bool(len(apart))
        observed = self.posterior.observed
        watched = {x.nodes[0] for x in self.components}
        if observed.groups.count > 1:
            others = (nodes for nodes in observed.components if nodes[0] not in watched)
            self._watch([nodes for nodes in others if np.isin(nodes, apart).any()], has_main=False)

    def tuned(self, standings: Standings, tuning: Tuning, mobile: Bools) -> Tuning:
        """Add bridges to any new modes among the leaders, whatever the ``mobile`` nodes do."""
        segments, leading = standings.segments, standings.leading
        # Early crossings are mostly chains leaving minor modes for good, so they fade.
        self.tallies[1] *= 0.4
        self.tallies += sum(segment.bridge_tallies for segment in segments)
        runs = []
        for segment in leading:
            n_draws = len(segment.draws)
            for end in np.linspace(n_draws, 0, np.clip(n_draws // 100, 1, 4), endpoint=False):
                runs.append(segment.draws[: int(end)][-VISIT_LENGTH:])
        new = [(x, *pair) for x in self.components for pair in x.add(runs, mobile, self.most_modes)]
        self.routes += new
        self.tallies = np.hstack([self.tallies, np.zeros((2, len(new)))])
        self.sides = np.vstack([0.4 * self.sides, np.ones((len(new), 2))])
        if self.routes:
            draws = spaced(np.array([s.draws for s in leading]), REFINING_DRAWS)
            for modes in self.components:
                modes.refine(draws)
        bridges = [modes.bridge(one, other) for modes, one, other in self.routes]
        at = self.posterior.layout
        heights = [[x.heights(at.positions_of(s.draws)) for s in segments] for x in bridges]
        for counts, own in zip(self.sides, heights, strict=True):
            counts += np.bincount(np.concatenate(own) > 0, minlength=2)
        shares = (self.sides[:, 1] / self.sides.sum(axis=1)).clip(LEAST_SHARE, 1 - LEAST_SHARE)
        bridges = [replace(x, share=y) for x, y in zip(bridges, shares.tolist(), strict=True)]
        rates = bridge_rates(self.tallies, shares, self.needed, most_tries(self.posterior))
        rates /= np.sqrt(self.posterior.observed.groups.count)
        recent = np.zeros_like(self.tallies)
        recent[:, : len(tuning.bridges)] = sum(segment.bridge_tallies for segment in segments)
        n_sweeps = sum(len(segment.draws) for segment in segments)
        unaided = self._unaided_transits(segments, heights, recent[1])
        for place, (tries, crossings) in enumerate(recent.T):
            if unaided[place] > ENOUGH_TRANSITS * n_sweeps:
                rates[place] = min(rates[place], IDLE_RATE)
            elif tries and crossings > EASY * tuning.bridges[place].duration * (tries + 10):
                bridges[place] = replace(bridges[place], duration=SHORT_CROSSING)
        return replace(tuning, bridges=tuple(bridges), bridge_rates=rates)

    def _unaided_transits(
        self, segments: Sequence[Segment], heights: Sequence[Sequence[Floats]], crossings: Floats
    ) -> list[float]:
        """Count, for each bridge, the changes between its two modes that no bridge can account for.

        A chain in a third mode can waver across the plane, or have come by another bridge.
        """
        crowded = [x for x in self.components if len(x.modes) > 2]
        nearest = {x: [x.nearest(segment.draws) for segment in segments] for x in crowded}
        counts = []
        for (modes, *ends), own in zip(self.routes, heights, strict=True):
            if modes in nearest:
                own = [x[np.isin(y, ends)] for x, y in zip(own, nearest[modes], strict=True)]
            counts.append(_transits(own) - crossings[[x[0] is modes for x in self.routes]].sum())
        return counts


def _transits(heights: Sequence[Floats]) -> int:
    """Count how often chains go most of the way from one mode to the other. The count is 0 unless
    every chain goes both ways."""
    counts = [int(np.count_nonzero(np.diff(x[abs(x) > 0.3] > 0))) for x in heights]
    return sum(counts) if min(counts) > 1 else 0
