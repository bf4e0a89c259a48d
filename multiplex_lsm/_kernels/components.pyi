from collections.abc import Sequence

from .._types import Ints
from .state import Move, State

class ComponentMove(Move):
    def __init__(
        self, state: State, components: Sequence[Ints], tries_each: float, faint: float
    ) -> None: ...
