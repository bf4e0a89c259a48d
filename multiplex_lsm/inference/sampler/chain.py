"""One chain: its state, its tuning, and a segment of sweeps."""

import copy
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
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
from ...support.types import Floats, Ints, Reals
from ..adaptation.metric import Metric
from ..adaptation.modes import Bridge
from ..likelihood.dense import Packed

# These are in conditional standard deviations, as are all durations and Hamiltonian steps.
FIRST_STEP, DURATION = 0.2, 3.2
COMPONENT_TRIES = 1.5  # for each component, and each unit of a trajectory's duration
FAINT = -7.0  # the log-odds at which two components no longer count as touching
ESCAPE_DISTANCE = 10.0  # a jump that goes further does what trajectories cannot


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
    values: Floats
    rng: np.random.Generator
    tuning: Tuning


@dataclass(frozen=True, eq=False)
class Control:
    """Another thread can watch ``counter[0]`` rise, and set ``stop[0]`` to abandon the run.
    The task may use ``cores`` threads."""

    stop: Ints = field(default_factory=lambda: np.zeros(1, dtype=np.int64))
    counter: Ints = field(default_factory=lambda: np.zeros(1, dtype=np.int64))
    cores: int = 1

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Another process cannot share these, and gets its own."""
        return Control, ()


@dataclass(frozen=True, eq=False)
class Segment:
    """What some sweeps gave, and the chain after them.

    Each tally holds a number of tries, then the sum of their chances of success.
    """

    chain: Chain
    draws: Floats
    log_likelihood: Floats
    gradients: Reals
    move_tallies: dict[str, Floats]
    jump_tallies: Floats
    bridge_tallies: Floats


def build_moves(packed: Packed, state: State, tuning: Tuning) -> dict[str, Move]:
    """The moves of one sweep, in order."""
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
    """Further threads share the state's gradients, if those are large enough to repay it."""
    threads = state.likelihood.threads
    with ThreadPoolExecutor(cores, thread_name_prefix="multiplex_lsm") as pool:
        try:
            for worker in threads.hire(cores):
                pool.submit(worker.serve)
            yield
        finally:
            threads.dismiss()


def advance(
    chain: Chain, n_draws: int, thin: int, adapt: bool, packed: Packed, control: Control
) -> Segment:
    """Run ``n_draws * thin`` sweeps on a copy of the chain."""
    values, rng = chain.values.copy(), copy.deepcopy(chain.rng)
    state = State(packed, values, rng, control.stop)
    moves = build_moves(packed, state, chain.tuning)
    for move in moves.values():
        move.adapting = adapt
    draws, log_likelihood = np.empty((n_draws, len(values))), np.empty(n_draws)
    with helped(state, control.cores):
        run_sweeps(state, list(moves.values()), thin, draws, log_likelihood, control.counter)

    hamiltonian, jump, mode_jump = moves["hamiltonian"], moves["node_jump"], moves["mode_jump"]
    assert isinstance(hamiltonian, Hamiltonian)
    assert isinstance(jump, NodeJump)
    assert isinstance(mode_jump, ModeJump)
    steps = {name: move.step for name, move in moves.items() if move.target_rate}
    return Segment(
        chain=Chain(values, rng, replace(chain.tuning, steps=steps)),
        draws=draws,
        log_likelihood=log_likelihood,
        gradients=np.asarray(hamiltonian.gradients)[: adapt * int(hamiltonian.proposed)].copy(),
        move_tallies={name: np.array([m.proposed, m.accepted]) for name, m in moves.items()},
        jump_tallies=np.array([jump.tries, jump.escapes]),
        bridge_tallies=np.array([mode_jump.tries, mode_jump.crossings]),
    )
