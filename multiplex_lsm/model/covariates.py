"""Covariates, as matrices or as functions of a node attribute."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.types import Floats, Ints

# Which ends of a dyad, source 0 and target 1, each kind adds up. The others need both at once.
ENDS = {
    "matrix": (),
    "same": (),
    "difference": (),
    "sender": (0,),
    "receiver": (1,),
    "sociality": (0, 1),
}


@dataclass(frozen=True, eq=False)
class Covariate:
    """``values`` is (1 or K, n, n) for a matrix, and (n,) for the other kinds. ``by_layer``
    gives each layer a coefficient of its own."""

    name: str
    kind: str
    values: Floats
    by_layer: bool = False

    @property
    def ends(self) -> tuple[int, ...]:
        return ENDS[self.kind]

    @property
    def varies_by_layer(self) -> bool:
        return self.kind == "matrix" and len(self.values) > 1

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Bounds on the value at any dyad."""
        if self.kind in ("same", "difference"):
            return 0, 1 if self.kind == "same" else float(np.ptp(self.values))
        count = max(len(self.ends), 1)
        return count * float(self.values.min()), count * float(self.values.max())

    def at(self, layer: int, sources: Ints, targets: Ints) -> Floats:
        """The values for node indices that broadcast together."""
        if self.kind == "matrix":
            return self.values[layer if self.varies_by_layer else 0][sources, targets]
        if self.ends:
            return (0 in self.ends) * self.values[sources] + (1 in self.ends) * self.values[targets]
        gaps: Floats = np.abs(self.values[sources] - self.values[targets])
        return gaps if self.kind == "difference" else (gaps == 0).astype(float)
