"""Covariates, as matrices or as functions of a node attribute."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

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
DIGITS = 11  # of a standardised value, so that another unit gives the same numbers and draws
SHARINGS = ("all", "relation", "layer")


class Trait(NamedTuple):
    """What the positions' prior takes from a covariate: (n, m) scores or, for a grouping, each
    node's level, which is NaN if it is unknown."""

    values: Floats
    is_grouping: bool = False


@dataclass(frozen=True, eq=False)
class Covariate:
    """``values`` is (1 or K, n, n) for a matrix, and (n,) for the other kinds. ``sharing`` says
    which layers share a coefficient: all, the waves of a relation, or each layer alone.

    ``mean`` and ``sd`` are what it is standardised by, and are 0 and 1 if it is used as given.
    Only "same" and "difference" may have NaN values. Such a node's dyads get ``fill``, unless the
    covariate has ``donor_values``. Those are its values as they were fitted, and the model then
    fills the gaps from them, as model/gaps.py describes.

    Sentences name the node ``attribute`` that it came from and, for one level of a categorical
    one, the ``levels`` that its 0 and 1 stand for. It has a ``trait`` if the positions' prior
    follows it.
    """

    name: str
    kind: str
    values: Floats
    sharing: str = "all"
    mean: float = 0.0
    sd: float = 1.0
    fill: float = 0.0
    n_gaps: int = 0  # nodes, or cells of a matrix
    attribute: str = ""
    levels: tuple[str, ...] = ()
    trait: Trait | None = None
    donor_values: Floats | None = None

    @property
    def stem(self) -> str:
        """Its name without any level, which is the name that it was asked for by."""
        return self.name.removesuffix(f"[{self.levels[1]}]") if self.levels else self.name

    @property
    def ends(self) -> tuple[int, ...]:
        return ENDS[self.kind]

    @property
    def compares_nodes(self) -> bool:
        return self.kind in ("same", "difference")

    @property
    def varies_by_layer(self) -> bool:
        return self.kind == "matrix" and len(self.values) > 1

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Bounds on the value at any dyad."""
        low, high = float(np.nanmin(self.values)), float(np.nanmax(self.values))
        if self.compares_nodes:
            return 0, 1 if self.kind == "same" else high - low
        count = max(len(self.ends), 1)
        return count * low, count * high

    def at(self, layer: int, sources: Ints, targets: Ints) -> Floats:
        """The values for node indices that broadcast together."""
        if self.kind == "matrix":
            return self.values[layer if self.varies_by_layer else 0][sources, targets]
        if self.ends:
            return (0 in self.ends) * self.values[sources] + (1 in self.ends) * self.values[targets]
        return self.compare(self.values[sources], self.values[targets])

    def compare(self, firsts: Floats, seconds: Floats) -> Floats:
        """Return "same" or "difference", from the attribute's values at the two ends."""
        gaps: Floats = np.abs(firsts - seconds)
        return np.where(np.isnan(gaps), self.fill, gaps if self.kind == "difference" else gaps == 0)

    def rescaled(self, origin: float, unit: float) -> tuple["Covariate", float]:
        """(x - origin) / unit, as a covariate and a constant still to be taken from it: no change
        to the nodes' values can shift their differences."""
        if (origin, unit) == (0, 1):
            return self, 0
        if not origin and math.frexp(unit)[0] == 0.5:  # a power of two, which loses nothing
            return self._converted(lambda values: values / unit, self.fill / unit), 0
        left = round(origin / unit, DIGITS) * self.compares_nodes
        lowest = np.nanmin(self.values) if self.compares_nodes else origin / max(len(self.ends), 1)
        fill = round(self.fill / unit, DIGITS)
        return self._converted(lambda values: ((values - lowest) / unit).round(DIGITS), fill), left

    def _converted(self, convert: Callable[[Floats], Floats], fill: float) -> "Covariate":
        donors = None if self.donor_values is None else convert(self.donor_values)
        values = convert(self.values)
        return replace(self, values=values, donor_values=donors, mean=0, sd=1, fill=fill)
