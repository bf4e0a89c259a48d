"""Independent searches for the basins that hold the posterior, which go on until they agree.

An attempt heats a layout in a space with a spare dimension, cools it, and runs a short chain there,
by which its basin is weighed. A search makes one attempt a round, and takes nothing from the other
searches. It begins in turn from its own best, and from a rival to that, in which the map or the
bonds serve the layers that its best neglects.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._kernels import State, anneal
from ...model.posterior import Posterior
from ...support.threads import Resources
from ...support.types import Floats
from ..likelihood.dense import Packed
from ..sampler.chain import Chain, Control, Segment, Tuning, advance, helped
from ..sampler.runner import Runner
from ..starts import guess_curvatures, inside_bounds, released, rival_start
from .basins import Occam, Standings, doubt, first_of_each
from .effort import budget, gradient_work
from .metric import Metric
from .tether import log_mass

FEWEST_SEARCHES, FEWEST_ROUNDS, MOST_ROUNDS = 4, 3, 12
# No round is begun once the searches have spent the first share of the budget, or the whole fit the
# second. A chain from a later one could not catch up with the rest.
OWN_SHARE, LATEST_SHARE = 0.3, 0.5
QUICK_LENGTH, DURATION = 15, 3.0
HOTTEST = 20.0
# An attempt cools for so many steps, and so many more for each degree, for each sweep of its chain.
COOLING_STEPS, STEPS_A_DEGREE = 12, 2
FEW_NEIGHBOURS = 20
REWEIGHTING = 0.3  # the sd of the layers' log weights, over the log temperature
# A basin's mass is measured where Laplace's approximation leaves this much doubt, in a share of the
# budget, provided that this pays for the fewest steps.
WORTH_MEASURING, MEASURING_SHARE, FEWEST_STEPS, MOST_STEPS = 20, 0.02, 3000, 12_000
SETTLING = 3  # So many lengths of an attempt's chain are first spent on settling.


def search_sweeps(n_chains: int, length: int) -> int:
    return FEWEST_ROUNDS * max(FEWEST_SEARCHES, n_chains) * length


def looseness(posterior: Posterior) -> Floats:
    """Return how likely each node is to have several modes for its position: 1 if it has few
    neighbours, and nearer 0 the more it has."""
    return ((FEW_NEIGHBOURS / posterior.observed.n_neighbours.clip(1)) ** 2).clip(0.02, 1)


class Start(NamedTuple):
    """Where an attempt begins. A start ``is_new`` if no chain has run there yet."""

    chain: Chain
    is_new: bool


class Searches:
    """The searches of one fit. ``attempts`` has the short chain of each attempt that may still
    matter, and of each search's best. Those chains have ``length`` sweeps."""

    def __init__(self, runner: Runner, length: int, rng: np.random.Generator) -> None:
        self.runner, self.length, self.rng = runner, length, rng
        self.posterior = runner.packed.posterior
        self.attempts: list[Segment] = []
        self.n_rounds, self.work = 0, 0.0

    @property
    def may_go_on(self) -> bool:
        needed = max(self.work / OWN_SHARE, self.runner.work / LATEST_SHARE)
        return self.n_rounds < MOST_ROUNDS and needed < budget(self.posterior)

    def run(self, starts: Sequence[Floats], count: int) -> Standings:
        """Search from these starts, taken in turn, until half of the searches have reached the best
        basin."""
        count = max(count, FEWEST_SEARCHES)
        self.runner.progress.describe("Searching")
        made = self._round([self._start(starts[i % len(starts)], i) for i in range(count)])
        while True:
            standings = Standings(self.posterior, self.attempts + made)
            best = first_of_each(standings.ranked)
            rivals = standings.narrowly_behind()
            self.attempts = list(dict.fromkeys(standings.leading + best + rivals))
            is_due = self.n_rounds >= FEWEST_ROUNDS
            is_agreed = 2 * len(first_of_each(standings.leading)) >= count
            if (is_due and is_agreed) or not self.may_go_on:
                return standings
            self.runner.progress.describe("Searching", count * self.length if is_due else 0)
            made = self._from_best(best)

    def catch_up(self, leader: Segment, segments: Sequence[Segment]) -> list[Segment]:
        """Let the other searches go on, from their chains among these segments or else from their
        best attempts. Return the new attempts that come near the leader's weight, if any do."""
        latest = first_of_each([*segments, *self.attempts])
        best = [x for x in latest if x.chain.search != leader.chain.search]
        while self.may_go_on:
            self.runner.progress.describe("Searching", len(best) * self.length)
            made = self._from_best(best)
            standings = Standings(self.posterior, [leader, *best, *made])
            near = [x for x in standings.leading if x in made]
            measured = Standings(self.posterior, [leader, *near], self.measure)
            if near := [x for x in measured.leading if x is not leader]:
                return near
            best = first_of_each([x for x in standings.ranked if x is not leader])
        return []

    def measure(self, segments: Sequence[Segment]) -> list[Occam]:
        """Return the Occam factors of these segments' basins, each from a new run that is tuned for
        it. Their own estimates cannot be compared if they differ in length, or if one has hardly
        moved under a tuning that suits another: few distinct gradients make a basin look wide."""
        runner, work = self.runner, gradient_work(self.posterior)
        n_sweeps = SETTLING * self.length
        runner.progress.describe("Weighing", len(segments) * n_sweeps)
        chains = [self._start(x.chain.values, x.chain.search).chain for x in segments]
        runs = runner.advance(chains, n_sweeps, adapt=True)
        rough = [Occam(run.log_occam) for run in runs]
        masses = [run.settled.mean() + run.log_occam for run in runs]
        errors: list[float | None] = [None] * len(runs)  # Laplace's are not known.
        n_steps = min(int(MEASURING_SHARE * budget(self.posterior) / work / 2), MOST_STEPS)
        if n_steps >= FEWEST_STEPS and doubt(min(rough), max(rough)) >= WORTH_MEASURING:
            brackets = runner.run([partial(log_mass, run, n_steps) for run in runs], 0)
            runner.work += len(runs) * 2 * n_steps * work
            # The overall parameters are held at one draw, and each one's own width is left out.
            slack = self.posterior.layout.free[self.posterior.layout.overall].sum() / 4
            masses = [(lower + upper) / 2 for lower, upper in brackets]
            errors = [(upper - lower) / 2 + slack for lower, upper in brackets]
        # A segment that had not yet settled is credited with the basin that it leads to.
        found = zip(segments, masses, errors, strict=True)
        return [Occam(mass - segment.settled.mean(), error) for segment, mass, error in found]

    def _from_best(self, segments: Sequence[Segment]) -> list[Segment]:
        """Make one more attempt for each of the searches whose best these are."""
        (turn, is_rivals_turn), starts = divmod(self.n_rounds, 2), []
        for chain in (segment.chain for segment in segments):
            rival = None
            if is_rivals_turn:
                rival = rival_start(self.posterior, chain.values, turn + chain.search, self.rng)
            if rival is None:
                starts.append(self._start(chain.values, chain.search, chain.tuning.steps))
            else:
                starts.append(self._start(rival, chain.search))
        return self._round(starts)

    def _start(self, values: Floats, search: int, steps: dict[str, float] | None = None) -> Start:
        """Return a chain at these values. The ``steps`` are the step sizes of any chain that has
        run there."""
        chain = untuned(self.posterior, values, self.rng)
        tuning = replace(chain.tuning, steps=steps or chain.tuning.steps)
        return Start(replace(chain, tuning=tuning, search=search), is_new=steps is None)

    def _round(self, starts: Sequence[Start]) -> list[Segment]:
        """Make an attempt from each start. Their temperatures are spread evenly up to the
        hottest."""
        runner = self.runner
        before = self.runner.work
        count = len(starts)
        heats = 1 + (HOTTEST - 1) * (self.rng.permutation(count) + self.rng.random(count)) / count
        steps = (self.length * (COOLING_STEPS + STEPS_A_DEGREE * heats)).astype(int).tolist()
        tasks = [partial(attempt, *x, self.length) for x in zip(starts, heats, steps, strict=True)]
        segments = runner.run(tasks, self.length)
        for start, segment in zip(starts, segments, strict=True):
            runner.counted([segment], (1 + start.is_new) * self.length)
        runner.work += sum(steps) * gradient_work(self.posterior)
        self.n_rounds, self.work = self.n_rounds + 1, self.work + runner.work - before
        return segments


def quick_search(
    packed: Packed, values: Floats, rng: np.random.Generator, resources: Resources
) -> list[Floats]:
    """Return a start for another method from each search that has reached the best basin."""
    with Runner(packed, replace(resources, progress=False), 0) as runner:
        found = Searches(runner, QUICK_LENGTH, rng).run([values], FEWEST_SEARCHES)
    return [segment.chain.values for segment in first_of_each(found.leading)]


def guess_metric(posterior: Posterior, values: Floats) -> Metric:
    return Metric(guess_curvatures(posterior, values)[: posterior.layout.n_moving])


def untuned(posterior: Posterior, values: Floats, rng: np.random.Generator) -> Chain:
    """Return a chain at these values, with a guess at its tuning and a stream of its own."""
    tuning = Tuning(guess_metric(posterior, values), DURATION, 0.5 * looseness(posterior))
    return Chain(values, np.random.default_rng(rng.integers(2**63, size=2)), tuning)


def attempt(
    start: Start, heat: float, n_steps: int, length: int, packed: Packed, control: Control
) -> Segment:
    """Anneal a layout, and run a short chain from where that ends. A new start first runs for a
    while, since annealing leaves the layers' parameters alone."""
    chain = start.chain
    if start.is_new:
        uncounted = replace(control, counter=np.zeros_like(control.counter))
        chain = advance(chain, length, 1, True, packed, uncounted).chain
        metric = guess_metric(packed.posterior, chain.values)
        chain = replace(chain, tuning=replace(chain.tuning, metric=metric))
    chain = _annealed(chain, heat, n_steps, packed, control)
    return advance(chain, length, 1, True, packed, control)


def _annealed(
    chain: Chain, temperature: float, n_steps: int, packed: Packed, control: Control
) -> Chain:
    at, rng = packed.layout, copy.deepcopy(chain.rng)
    lifted = packed.in_dimension(at.dim + 1)
    start = released(packed.posterior, chain.values)
    values = np.zeros(lifted.layout.size)
    blocks = at.split(start)
    lifted_blocks = lifted.layout.split(values)
    flat = [name for name, block in blocks.items() if block.shape == lifted_blocks[name].shape]
    for name in flat:
        lifted_blocks[name][...] = blocks[name]
    positions = lifted.layout.positions_of(values)
    old = at.positions_of(chain.values)
    positions[:] = 0.7 * old.std() * rng.standard_normal(positions.shape)
    positions[:, :-1] += 0.7 * old

    metric, rest = chain.tuning.metric, at.positions.stop
    of_points = metric.of_points(at) / chain.values[at["position_variance"]]
    masses = np.concatenate([of_points.repeat(at.dim + 1), metric.masses[rest:]])
    step = min(1.1 * chain.tuning.steps["hamiltonian"], 0.45)
    # The layers' weights have adapted to the layout so far, and would lead back to it.
    tilts = rng.normal(0, REWEIGHTING * np.log(temperature), at.n_layers)
    state = State(lifted, values, rng, control.stop)
    with helped(state, control.cores):
        anneal(state, masses, tilts - tilts.mean(), step, temperature, n_steps)
    blocks["positions"][:] = positions[:, :-1]
    for name in flat:
        blocks[name][...] = lifted_blocks[name]
    # Annealing heeds no bounds or fixed values, and a chain could never move from outside them.
    start[at.by_node] = inside_bounds(packed.posterior, start)[at.by_node]
    return replace(chain, values=start, rng=rng)
