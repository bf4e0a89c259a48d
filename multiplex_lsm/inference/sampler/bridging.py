"""Which modes get a bridge, and how much of a sweep goes on trying each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.posterior import Posterior
from ...support.types import Bools, Floats
from ..draws.alignment import spaced
from .bridges import SHORT_CROSSING, Atlas, Bridge
from .chain import Stretch, Tuning
from .search import plausible

VISIT_LENGTH, REFINING_DRAWS = 40, 800
FIRST_MODES = 4  # to bridge in each component; each retuning allows one more
MAX_ATLASES = 8
IDLE_RATE, ENOUGH_TRANSITS = 0.002, 0.04  # of a bridge's tries, and of changes of mode, a sweep
EASY = 0.004  # crossings for each unit of a try's duration, above which short tries gain more


def bridge_rates(tallies: Floats, effort: float) -> Floats:
    """Tries a sweep for each bridge: most for those that are untested, or crossed with effort."""
    tries, crossings = tallies
    chances = (crossings + 0.2 * 0.85**tries) / (tries + 1) + 1e-12
    wanted = np.minimum(1.5 * np.sqrt(chances), 0.08 / chances)
    # A try costs several sweeps.
    rates: Floats = IDLE_RATE + effort * wanted * min(1, 0.5 / (wanted.sum() + 1e-12))
    return rates


class Bridging:
    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.most_modes, self.effort = posterior, FIRST_MODES, 0.5
        self.forget()

    def forget(self) -> None:
        self.atlases = [
            Atlas(self.posterior, nodes)
            for nodes in self.posterior.observed.components[:MAX_ATLASES]
            if len(nodes) > self.posterior.dim + 1
        ]
        self.routes: list[tuple[Atlas, int, int]] = []  # the modes that each bridge joins
        self.tallies = np.zeros((2, 0))

    def try_harder(self) -> None:
        self.most_modes, self.effort = self.most_modes + 1, 1

    def rebuilt(self, stretches: Sequence[Stretch], tuning: Tuning, mobile: Bools) -> Tuning:
        """From these stretches alone. A mode that was first met in warm-up may be drawn too
        roughly for any bridge to reach it."""
        self.forget()
        untried = [replace(stretch, bridge_tallies=self.tallies.copy()) for stretch in stretches]
        return self.tuned(untried, replace(tuning, bridges=()), mobile)

    def tuned(self, stretches: Sequence[Stretch], tuning: Tuning, mobile: Bools) -> Tuning:
        """With bridges to any new modes in these stretches, whatever the ``mobile`` nodes do."""
        # Early crossings are mostly chains leaving minor modes for good, so they fade.
        self.tallies[1] *= 0.4
        self.tallies += sum(stretch.bridge_tallies for stretch in stretches)
        runs = []
        for stretch in plausible(stretches):
            n_draws = len(stretch.draws)
            for end in np.linspace(n_draws, 0, np.clip(n_draws // 100, 1, 4), endpoint=False):
                runs.append(stretch.draws[: int(end)][-VISIT_LENGTH:])
        new = [(x, *pair) for x in self.atlases for pair in x.add(runs, mobile, self.most_modes)]
        self.routes += new
        self.tallies = np.hstack([self.tallies, np.zeros((2, len(new)))])
        if self.routes:
            draws = spaced(np.array([s.draws for s in plausible(stretches)]), REFINING_DRAWS)
            for atlas in self.atlases:
                atlas.refine(draws)
        bridges = [atlas.bridge(one, other) for atlas, one, other in self.routes]
        rates = bridge_rates(self.tallies, self.effort)
        recent = np.zeros_like(self.tallies)
        recent[:, : len(tuning.bridges)] = sum(stretch.bridge_tallies for stretch in stretches)
        n_sweeps = sum(len(stretch.draws) for stretch in stretches)
        for place, (tries, crossings) in enumerate(recent.T):
            if self._transits(stretches, bridges[place]) - crossings > ENOUGH_TRANSITS * n_sweeps:
                rates[place] = IDLE_RATE
            elif tries and crossings > EASY * tuning.bridges[place].duration * (tries + 10):
                bridges[place] = replace(bridges[place], duration=SHORT_CROSSING)
        return replace(tuning, bridges=tuple(bridges), bridge_rates=rates)

    def _transits(self, stretches: Sequence[Stretch], bridge: Bridge) -> int:
        """The changes between its modes; none, unless every chain goes to and fro."""
        at = self.posterior.layout
        counts = [bridge.count_transits(at.positions_of(stretch.draws)) for stretch in stretches]
        return sum(counts) if min(counts) > 1 else 0
