from collections.abc import Sequence
from typing import Any

from .._types import Floats
from .hamiltonian import Hamiltonian
from .state import State

class ModeJump(Hamiltonian):
    tries: memoryview
    crossings: memoryview
    def __init__(
        self,
        state: State,
        step: float,
        duration: float,
        masses: Floats,
        bridges: Sequence[Any],
        rates: Floats,
    ) -> None: ...
