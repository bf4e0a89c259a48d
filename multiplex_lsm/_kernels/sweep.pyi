from .._types import Floats, Ints
from .state import Move, State

def run_sweeps(
    state: State, moves: list[Move], thin: int, draws: Floats, log_likelihood: Floats, counter: Ints
) -> None: ...
