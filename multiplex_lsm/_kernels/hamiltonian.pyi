from .._types import Floats
from .state import Move, State

class Hamiltonian(Move):
    force_moments: memoryview
    def __init__(self, state: State, step: float, duration: float, masses: Floats) -> None: ...
