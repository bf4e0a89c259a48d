"""One chain: its state, its tuning, and a segment of sweeps."""

import copy
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from ..._kernels import (
    ComponentMove,
    Gibbs,
    GroupMove,
    Hamiltonian,
    ModeJump,
    Move,
    NodeJump,
    State,
    run_sweeps,
)
from ...model.layout import Layout
from ...support.types import Floats, Ints, Reals
from ..adaptation.bridges import Bridge
from ..adaptation.metric import Metric
from ..likelihood.dense import Packed
from ..springs import log_occam_factor

# These are in conditional standard deviations, as are all durations and Hamiltonian steps.
FIRST_STEP, DURATION = 0.2, 3.2
# There are so many tries for each component, and each unit of a trajectory's duration.
COMPONENT_TRIES = 1.5
FAINT = -7.0  # Below these log-odds, two components no longer count as touching.
ESCAPE_DISTANCE = 10.0  # A jump that goes further does what trajectories cannot.


@dataclass(frozen=True, eq=False)
class Tuning:
    """What warm-up adapts. Rates are tries a sweep."""

    metric: Metric
    duration: float
    jump_rates: Floats
    steps: dict[str, float] = field(default_factory=lambda: {"hamiltonian": FIRST_STEP})
    bridges: tuple[Bridge, ...] = ()
    bridge_rates: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class Chain:
    """``search`` numbers the independent search that it descends from."""

    values: Floats
    rng: np.random.Generator
    tuning: Tuning
    search: int = 0


def are_independent(chains: Sequence[Chain]) -> bool:
    """Return whether the chains descend from more than one search, if there are several. Chains
    that all descend from one search can agree without its having found the best basin."""
    return len({chain.search for chain in chains}) >= min(len(chains), 2)


@dataclass(frozen=True, eq=False)
class Control:
    """Another thread can watch ``counter[0]`` rise, and set ``stop[0]`` to abandon the run.
    The task may use ``cores`` threads."""

    stop: Ints = field(default_factory=lambda: np.zeros(1, dtype=np.int64))
    counter: Ints = field(default_factory=lambda: np.zeros(1, dtype=np.int64))
    cores: int = 1

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Give another process a new one, since it cannot share these arrays."""
        return Control, ()


@dataclass(frozen=True, eq=False)
class Segment:
    """What some sweeps gave, and the chain after them.

    Each tally holds a number of tries, then the sum of their chances of success. ``typical`` has
    the last values, but with the overall parameters at their means. ``log_occam`` is the logarithm
    of the Occam factor of the basin that they lie in.
    """

    chain: Chain
    draws: Floats
    log_likelihood: Floats
    gradients: Reals
    move_tallies: dict[str, Floats]
    jump_tallies: Floats
    bridge_tallies: Floats
    typical: Floats
    log_occam: float

    @property
    def settled(self) -> Floats:
        """The log-likelihoods after the first third, in which they may still have been rising."""
        return self.log_likelihood[len(self.log_likelihood) // 3 :]


def joined(legs: Sequence[Segment]) -> Segment:
    """Return one chain's consecutive segments as one. Its basin is that of the last."""
    if len(legs) == 1:
        return legs[0]
    names = legs[0].move_tallies
    return replace(
        legs[-1],
        draws=np.concatenate([leg.draws for leg in legs]),
        log_likelihood=np.concatenate([leg.log_likelihood for leg in legs]),
        move_tallies={x: np.sum([leg.move_tallies[x] for leg in legs], axis=0) for x in names},
        jump_tallies=np.sum([leg.jump_tallies for leg in legs], axis=0),
        bridge_tallies=np.sum([leg.bridge_tallies for leg in legs], axis=0),
    )


def build_moves(packed: Packed, state: State, tuning: Tuning) -> dict[str, Move]:
    """Return the moves of one sweep, in order."""
    at, steps, metric = packed.layout, tuning.steps, tuning.metric
    moves: dict[str, Move] = {
        "gibbs": Gibbs(state),
        "hamiltonian": Hamiltonian(state, steps["hamiltonian"], tuning.duration, metric),
    }
    for term in state.model.terms:
        moves |= term.moves(state, tuning)
    reach = ESCAPE_DISTANCE**2 / metric.of_points(at)[: at.n_nodes]
    moves["node_jump"] = NodeJump(state, packed, tuning.jump_rates, reach)
    if packed.posterior.observed.groups.count > 1:
        moves["group"] = GroupMove(state)
    elif not packed.posterior.geometry.has_layer_maps:
        tries = COMPONENT_TRIES * tuning.duration
        moves["component"] = ComponentMove(state, packed.components, tries, FAINT)
    moves["mode_jump"] = ModeJump(
        state, steps["hamiltonian"], metric, tuning.bridges, tuning.bridge_rates
    )
    return moves


@contextmanager
def helped(state: State, cores: int) -> Iterator[None]:
    """Let further threads share the state's gradients, if those are large enough to repay it."""
    threads = state.likelihood.threads
    with ThreadPoolExecutor(cores, thread_name_prefix="multiplex_lsm") as pool:
        try:
            for worker in threads.hire(cores):
                pool.submit(worker.serve)
            yield
        finally:
            threads.dismiss()


def _typical(at: Layout, last: Floats, draws: Floats) -> Floats:
    values = last.copy()
    overall = np.r_[at.overall, at["position_variance"]]
    if len(draws):
        values[overall] = draws[len(draws) // 3 :, overall].mean(axis=0)
    return values


def advance(
    chain: Chain, n_draws: int, thin: int, adapt: bool, packed: Packed, control: Control
) -> Segment:
    """Run ``n_draws * thin`` sweeps on a copy of the chain."""
    values, rng = chain.values.copy(), copy.deepcopy(chain.rng)
    state = State(packed, values, rng, control.stop)
    moves = build_moves(packed, state, chain.tuning)
    for move in moves.values():
        move.adapting = adapt
    draws = np.empty((n_draws, len(values)))
    log_likelihood = np.empty(n_draws)
    with helped(state, control.cores):
        run_sweeps(state, list(moves.values()), thin, draws, log_likelihood, control.counter)

    if control.stop[0]:  # The draws were never filled in, and nobody is waiting for them.
        raise CancelledError

    hamiltonian, jump, mode_jump = moves["hamiltonian"], moves["node_jump"], moves["mode_jump"]
    assert isinstance(hamiltonian, Hamiltonian)
    assert isinstance(jump, NodeJump)
    assert isinstance(mode_jump, ModeJump)
    steps = {name: move.step for name, move in moves.items() if move.target_rate}
    gradients = np.asarray(hamiltonian.gradients)[: int(hamiltonian.proposed)]
    typical = _typical(packed.layout, values, draws)
    settled = gradients[len(gradients) // 3 :]
    return Segment(
        chain=Chain(values, rng, replace(chain.tuning, steps=steps), chain.search),
        draws=draws,
        log_likelihood=log_likelihood,
        gradients=gradients[: len(gradients) if adapt else 0].copy(),
        move_tallies={name: np.array([m.proposed, m.accepted]) for name, m in moves.items()},
        jump_tallies=np.array([jump.tries, jump.escapes]),
        bridge_tallies=np.array([mode_jump.tries, mode_jump.crossings]),
        typical=typical,
        log_occam=log_occam_factor(packed.posterior, typical, settled) if len(settled) else 0,
    )
