from typing import Any

from .._types import Ints

class TileSums:
    total: float
    skipped: float
    n_tiles: float
    row_sums: memoryview
    column_sums: memoryview
    coordinate_sums: memoryview
    distance_sums: memoryview
    covariate_sums: memoryview
    def __init__(self, tree: Any, stop: Ints) -> None: ...
    def add_leaves(self, leaves: Ints) -> None: ...
