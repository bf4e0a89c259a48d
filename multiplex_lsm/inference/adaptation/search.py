"""Looks for the posterior's best basins from many starts."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._kernels import State, anneal
from ...model.layout import Layout
from ...model.posterior import Posterior
from ...support.threads import Resources
from ...support.types import Floats
from ..draws.alignment import superimpose
from ..likelihood.dense import Packed
from ..sampler.chain import Chain, Control, Segment, Tuning, advance, helped
from ..sampler.runner import Runner
from ..starts import guess_curvatures, released, rival_starts, rival_terms
from .metric import Metric

N_PILOTS, N_STARTS, QUICK_LENGTH = 2, 12, 15
DURATION = 3.0
HOTTEST = 15.0
N_SLOW_STARTS, SLOW_HEATS, SLOWNESS = 4, (10.0, 25.0), 6
WIDE = 10  # nodes for each of the median node's neighbours
FEW_NEIGHBOURS = 20
ALIKE = 0.1  # the mean gap between two layouts' nodes, over their spread
REWEIGHTING = 0.3  # the sd of the layers' log weights, over the log temperature
RIVALRY = 0.5  # the gaps between the layers' shares of a term in two runs, summed
REMATCH = 2  # times a pilot's length
ANNEALING_STEPS = 20  # for each sweep that a start gets
# A mode whose log-likelihood is lower by less than this may still hold much of the posterior.
PLAUSIBLE_GAP = 8.0


def search_sweeps(n_chains: int, length: int) -> int:
    return (N_PILOTS + max(N_STARTS, n_chains)) * length


def looseness(posterior: Posterior) -> Floats:
    """From 1 for a node with few neighbours, which may have other modes to jump to, to near 0."""
    return ((FEW_NEIGHBOURS / posterior.observed.n_neighbours.clip(1)) ** 2).clip(0.02, 1)


def search(
    runner: Runner,
    values: Floats,
    n_chains: int,
    length: int,
    rng: np.random.Generator,
    slowly: bool = False,
) -> list[Segment]:
    """Short runs: pilots from these values, then annealed starts, mild to molten; or, for the same
    work, a few hot ones that cool ``slowly``.

    The pilots give annealing the layers' parameters and the curvature to work with. If a rival's,
    which starts from layers that their map or bonds neglect, does better, it is annealed too.
    """
    pilots = _leading_pilots(runner, values, length, rng)
    heats, slowness = np.linspace(1, HOTTEST, max(N_STARTS, n_chains)), 1
    if slowly:
        heats, slowness = np.linspace(*SLOW_HEATS, max(N_SLOW_STARTS, n_chains)), SLOWNESS
    runner.progress.describe("Searching", (len(pilots) - 1) * len(heats) * length)
    segments = _annealed(runner, pilots, heats, slowness, length, rng)
    if rivals := _late_rivals(runner, values, plausible(segments)[0], length):
        runner.progress.describe("Searching", len(heats) * length)
        segments += _annealed(runner, rivals, heats, slowness, length, rng)
    return segments


def _annealed(
    runner: Runner,
    pilots: Sequence[Segment],
    heats: Floats,
    slowness: int,
    length: int,
    rng: np.random.Generator,
) -> list[Segment]:
    n_steps, tasks = slowness * ANNEALING_STEPS * length, []
    for best in (pilot.chain for pilot in pilots):
        tuning = replace(best.tuning, metric=_guess_metric(runner.packed.posterior, best.values))
        for heat in heats:
            start = Chain(best.values, _new_stream(rng), tuning)
            tasks.append(partial(annealed_run, start, heat, n_steps, length))
    # Annealing costs about as much again.
    return runner.counted(runner.run(tasks, length), (1 + slowness) * length)


def _leading_pilots(
    runner: Runner, values: Floats, length: int, rng: np.random.Generator
) -> list[Segment]:
    """The better of the usual ones, and any that beats it with another use of the layers."""
    posterior = runner.packed.posterior
    first, *others = _pilots(runner, [values] * N_PILOTS, length, rng)
    rivals = rival_starts(posterior, first.chain.values, rng)
    if rivals := rivals + rival_terms(posterior, values, first.chain.values):
        runner.progress.describe("Searching", len(rivals) * length)
        others += _pilots(runner, rivals, length, rng)
    ranked = plausible([first, *(x for x in others if _differ(posterior, first, x))])
    others = [x for x in ranked if x is not first]
    if 0 < len(others) < len(ranked):  # too close to tell from so few sweeps
        runner.progress.describe("Searching", len(ranked) * REMATCH * length)
        chains = [x.chain for x in (first, *others)]
        first, *others = runner.advance(chains, REMATCH * length, adapt=True)
    best = plausible([first, *(x for x in others if _differ(posterior, first, x))])[0]
    return [first] if best is first else [first, best]


def _late_rivals(runner: Runner, start: Floats, leader: Segment, length: int) -> list[Segment]:
    """A pilot that beats the leader from its own layout, with a term on the layers it neglects.

    The first pilots' layouts can be too poor to show which use of the layers is the better.
    """
    posterior, at = runner.packed.posterior, runner.packed.layout
    found, start = at.positions_of(leader.chain.values), start.copy()
    positions = at.positions_of(start)
    positions[:] = found * positions.std() / found.std()
    if not (starts := rival_terms(posterior, start, leader.chain.values)):
        return []
    runner.progress.describe("Searching", len(starts) * length)
    pilots = _pilots(runner, starts, length, copy.deepcopy(leader.chain.rng))
    if not (chains := [x.chain for x in pilots if _differ(posterior, leader, x)]):
        return []
    runner.progress.describe("Searching", (1 + len(chains)) * REMATCH * length)
    leader, *rivals = runner.advance([leader.chain, *chains], REMATCH * length, adapt=True)
    best = plausible([leader, *(x for x in rivals if _differ(posterior, leader, x))])[0]
    return [] if best is leader else [best]


def _pilots(
    runner: Runner, starts: Sequence[Floats], length: int, rng: np.random.Generator
) -> list[Segment]:
    posterior = runner.packed.posterior
    rates = 0.5 * looseness(posterior)
    chains = [
        Chain(x, _new_stream(rng), Tuning(_guess_metric(posterior, x), DURATION, rates))
        for x in starts
    ]
    return plausible(runner.advance(chains, length, adapt=True))


def _differ(posterior: Posterior, one: Segment, other: Segment) -> bool:
    """Whether the map, or another term, serves the layers in other proportions."""
    at = posterior.layout
    ends = np.array([x.draws[len(x.draws) // 2 :].mean(axis=0) for x in (one, other)])
    for term in posterior.terms:
        if term.loading:
            uses = abs(ends[:, at[term.loading]]) + 1e-12
            if np.ptp(uses / uses.sum(axis=1, keepdims=True), axis=0).sum() > RIVALRY:
                return True
    return False


def quick_search(
    packed: Packed, values: Floats, n_starts: int, rng: np.random.Generator, resources: Resources
) -> list[Segment]:
    """The plausible starts for another method, best first. It cannot leave a folded layout, which
    is the risk where each node's ties reach only a small part of the map."""
    neighbours = packed.posterior.nearness.n_neighbours
    is_wide = len(neighbours) > WIDE * np.median(neighbours[neighbours > 0])
    with Runner(packed, replace(resources, progress=False), 0) as runner:
        return plausible(search(runner, values, n_starts, QUICK_LENGTH, rng, bool(is_wide)))


def _guess_metric(posterior: Posterior, values: Floats) -> Metric:
    return Metric(guess_curvatures(posterior, values)[: posterior.layout.n_moving])


def _new_stream(rng: np.random.Generator) -> np.random.Generator:
    return np.random.default_rng(rng.integers(2**63, size=2))


def annealed_run(
    chain: Chain, temperature: float, n_steps: int, length: int, packed: Packed, control: Control
) -> Segment:
    at, rng = packed.layout, copy.deepcopy(chain.rng)
    lifted = packed.in_dimension(at.dim + 1)
    start, values = released(packed.posterior, chain.values), np.zeros(lifted.layout.size)
    blocks, lifted_blocks = at.split(start), lifted.layout.split(values)
    flat = [name for name, block in blocks.items() if block.shape == lifted_blocks[name].shape]
    for name in flat:
        lifted_blocks[name][...] = blocks[name]
    positions, old = lifted.layout.positions_of(values), at.positions_of(chain.values)
    positions[:] = 0.7 * old.std() * rng.standard_normal(positions.shape)
    positions[:, :-1] += 0.7 * old

    metric, rest = chain.tuning.metric, at.positions.stop
    of_points = metric.of_points(at) / chain.values[at["position_variance"]]
    masses = np.concatenate([of_points.repeat(at.dim + 1), metric.masses[rest:]])
    step = min(1.1 * chain.tuning.steps["hamiltonian"], 0.45)
    # The layers' weights have adapted to the pilot's layout, and would lead back to it.
    beta = values[lifted.layout["beta"]]
    factors = rng.normal(0, REWEIGHTING * np.log(temperature), len(beta))
    beta *= np.exp(factors - factors.mean())
    state = State(lifted, values, rng, control.stop)
    with helped(state, control.cores):
        anneal(state, masses, step, temperature, n_steps)
    beta[:] = chain.values[at["beta"]]
    blocks["positions"][:] = positions[:, :-1]
    for name in flat:
        blocks[name][...] = lifted_blocks[name]
    return advance(Chain(start, rng, chain.tuning), length, 1, True, packed, control)


def plausible(segments: Sequence[Segment]) -> list[Segment]:
    """The segments that are not clearly under the best, best first."""
    tails = np.array([s.log_likelihood[len(s.log_likelihood) // 3 :] for s in segments])
    means = tails.mean(axis=1)
    # Of a difference between two means, at about four sweeps to an independent draw.
    standard_error = np.median(tails.std(axis=1)) * np.sqrt(2 * 4 / tails.shape[1])
    lowest = means.max() - PLAUSIBLE_GAP - 3 * standard_error
    return [segments[i] for i in np.argsort(-means, kind="stable") if means[i] >= lowest]


def most_varied(segments: Sequence[Segment], at: Layout, count: int, fewest: int) -> list[Segment]:
    """The first segment, and then each time the one whose layout is least like those so far.
    Beyond the ``fewest``, it must differ from them."""
    shapes = np.array([at.positions_of(segment.chain.values) for segment in segments])
    shapes /= shapes.std(axis=1).mean(axis=1)[:, None, None]
    chosen, nearest = [0], np.full(len(shapes), np.inf)
    while len(chosen) < min(count, len(shapes)):
        last = shapes[chosen[-1]]
        gaps = np.linalg.norm(superimpose(shapes, last, np.ones(len(last))) - last, axis=2)
        nearest = np.minimum(nearest, gaps.mean(axis=1))
        nearest[chosen] = -1
        if len(chosen) >= fewest and nearest.max() < ALIKE:
            break
        chosen.append(int(nearest.argmax()))
    return [segments[i] for i in chosen]
