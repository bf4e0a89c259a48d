"""Edge covariates, as matrices or as functions of a node attribute."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from .._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Covariate:
    """``values`` is (1 or K, n, n) for a matrix, and (n,) for the other kinds."""

    name: str
    kind: Literal["matrix", "same", "difference"]
    values: Floats

    @property
    def varies_by_layer(self) -> bool:
        return self.kind == "matrix" and len(self.values) > 1

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Bounds on the value at any dyad."""
        if self.kind == "matrix":
            return float(self.values.min()), float(self.values.max())
        return 0, 1 if self.kind == "same" else float(np.ptp(self.values))

    def at(self, layer: int, sources: Ints, targets: Ints) -> Floats:
        """The values for node indices that broadcast together."""
        if self.kind == "matrix":
            return self.values[layer if self.varies_by_layer else 0][sources, targets]
        gaps: Floats = np.abs(self.values[sources] - self.values[targets])
        return gaps if self.kind == "difference" else (gaps == 0).astype(float)
