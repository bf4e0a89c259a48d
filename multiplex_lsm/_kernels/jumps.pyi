from typing import Any

from .._types import Floats
from .state import Move, State

class NodeJump(Move):
    tries: memoryview
    escapes: memoryview
    def __init__(self, state: State, packed: Any, rates: Floats, reach: Floats) -> None: ...
