from typing import Any

import numpy as np

from .._types import Floats, Ints

class State:
    log_likelihood: float
    def __init__(
        self, packed: Any, values: Floats, generator: np.random.Generator, stop: Ints
    ) -> None: ...
    def log_posterior(self) -> float: ...

class Move:
    step: float
    adapting: bool
    drop_correction: bool
    proposed: float
    accepted: float
    def __init__(self, state: State, step: float = 1, target_rate: float = 0) -> None: ...
