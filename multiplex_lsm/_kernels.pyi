from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .support.types import Floats, Ints

LANES: int
ROWS: int

def supported_paths() -> list[str]: ...
def vector_width(name: str) -> int: ...
def padded(size: int) -> int: ...
def aligned_zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]: ...

class Transform:
    floored: memoryview
    held: memoryview
    def __init__(self, layout: Any, path: str, size: int, softplus: bool) -> None: ...
    def coordinates(self, values: Floats) -> Floats: ...
    def values(self, q: Floats) -> Floats: ...
    def add_jacobian(self, values: Floats, gradient: Floats) -> float: ...

# likelihood/

class Predictor:
    by_node: Floats
    overall: Floats
    beta: Floats
    coefficients: Floats

class Term:
    def moves(self, state: State, tuning: Any) -> dict[str, Move]: ...

class Model:
    predictor: Predictor
    gradient: Predictor
    terms: list[Term]
    def __init__(self, posterior: Any, path: str) -> None: ...
    def set(self, values: Floats) -> None: ...
    def finish(self, values: Floats) -> tuple[float, Floats]: ...
    def add_prior(self, values: Floats, gradient: Floats) -> float: ...
    def redraw(
        self, values: Floats, generator: np.random.Generator, n_sweeps: int, n_tries: int
    ) -> None: ...

def condition(
    model: Model,
    partial: bool,
    log_odds: Floats,
    signs: Ints,
    reciprocity: Floats,
    strength: Floats,
    shares: Floats,
) -> Floats: ...

class Worker:
    def serve(self) -> None: ...

class GradientThreads:
    def hire(self, n_threads: int) -> list[Worker]: ...
    def dismiss(self) -> None: ...

class Likelihood:
    threads: GradientThreads
    def __init__(self, packed: Any) -> None: ...
    def __call__(
        self, values: Floats, rng: object = None, with_value: bool = True
    ) -> tuple[float, Floats]: ...
    def value(self, values: Floats) -> float: ...
    def node_value(self, values: Floats, node: int) -> float: ...
    def gradient(self, values: Floats) -> Floats: ...
    def add_over_draws(self, draws: Floats, what: str, sums: Floats, first: int) -> None: ...

class TileSums:
    total: float
    skipped: float
    n_tiles: float
    sums: memoryview
    gradient: Predictor
    def __init__(self, model: Model, tree: Any, stop: Ints) -> None: ...
    def add_leaves(self, leaves: Ints) -> None: ...

class ListedSums:
    total: float
    sums: Floats
    gradient: Predictor
    def __init__(self, model: Model, listing: Any, records: Floats) -> None: ...
    def add_listed(self, begin: int, end: int, less_empty: bool) -> None: ...

class PairDraws:
    def __init__(
        self, sums: ListedSums, proposal: Any, lows: Floats, highs: Floats, offsets: Floats
    ) -> None: ...
    def add_leaves(self, leaves: Ints) -> None: ...

# sampler/

class State:
    likelihood: Likelihood
    model: Model
    log_likelihood: float
    def __init__(
        self, packed: Any, values: Floats, generator: np.random.Generator, stop: Ints
    ) -> None: ...
    def refresh(self) -> None: ...
    def log_posterior(self) -> float: ...

class Move:
    step: float
    target_rate: float
    adapting: bool
    drop_correction: bool
    proposed: float
    accepted: float
    def __init__(self, state: State, step: float = 1, target_rate: float = 0) -> None: ...

class Gibbs(Move): ...

class Hamiltonian(Move):
    gradients: memoryview
    def __init__(self, state: State, step: float, duration: float, metric: Any) -> None: ...

class ModeJump(Hamiltonian):
    tries: memoryview
    crossings: memoryview
    def __init__(
        self, state: State, step: float, metric: Any, bridges: Any, rates: Floats
    ) -> None: ...

class NodeJump(Move):
    tries: memoryview
    escapes: memoryview
    def __init__(self, state: State, packed: Any, rates: Floats, reach: Floats) -> None: ...

class ComponentMove(Move):
    def __init__(
        self, state: State, components: list[Ints], tries_each: float, faint: float
    ) -> None: ...

def run_sweeps(
    state: State, moves: list[Move], thin: int, draws: Floats, log_likelihood: Floats, counter: Ints
) -> None: ...
def anneal(state: State, masses: Floats, step: float, temperature: float, n_steps: int) -> None: ...
def disagreement(positions: Floats, node: int) -> Floats: ...
def rank_rhat(rows: Floats, orders: Ints, scores: Floats, n_chains: int) -> Floats: ...
