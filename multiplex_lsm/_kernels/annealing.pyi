from .._types import Floats
from .state import State

def anneal(state: State, masses: Floats, step: float, temperature: float, n_steps: int) -> None: ...
