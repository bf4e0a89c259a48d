"""Covariates, as matrices or as functions of a node attribute."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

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


@dataclass(frozen=True, eq=False)
class Covariate:
    """``values`` is (1 or K, n, n) for a matrix, and (n,) for the other kinds. ``by_layer``
    gives each layer a coefficient of its own.

    ``mean`` and ``sd`` are what it is standardised by, and are 0 and 1 if it is used as given.
    Only "same" and "difference" may have NaN values. Such a node's dyads get ``fill``.
    Sentences name the node ``attribute`` that it came from and, for one level of a categorical
    one, the ``levels`` that its 0 and 1 stand for.
    """

    name: str
    kind: str
    values: Floats
    by_layer: bool = False
    mean: float = 0.0
    sd: float = 1.0
    fill: float = 0.0
    n_gaps: int = 0  # nodes, or cells of a matrix
    attribute: str = ""
    levels: tuple[str, ...] = ()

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
        gaps: Floats = np.abs(self.values[sources] - self.values[targets])
        return np.where(np.isnan(gaps), self.fill, gaps if self.kind == "difference" else gaps == 0)

    def rescaled(self, origin: float, unit: float) -> tuple["Covariate", float]:
        """(x - origin) / unit, as a covariate and a constant still to be taken from it: no change
        to the nodes' values can shift their differences."""
        if (origin, unit) == (0, 1):
            return self, 0
        if not origin and math.frexp(unit)[0] == 0.5:  # a power of two, which loses nothing
            return replace(self, values=self.values / unit, mean=0, sd=1, fill=self.fill / unit), 0
        left = round(origin / unit, DIGITS) * self.compares_nodes
        lowest = np.nanmin(self.values) if self.compares_nodes else origin / max(len(self.ends), 1)
        values = ((self.values - lowest) / unit).round(DIGITS)
        return replace(
            self, values=values, mean=0, sd=1, fill=round(self.fill / unit, DIGITS)
        ), left

    def times(self, layer: int, columns: Floats) -> Floats:
        """Its (n, n) matrix, with a zero diagonal, times (n, m) columns. The matrix is not made."""
        nodes, x = np.arange(len(columns)), self.values[..., None]
        if self.kind == "matrix":
            product = self.values[layer if self.varies_by_layer else 0] @ columns
        elif self.ends:
            product = (0 in self.ends) * x * columns.sum(axis=0) + (1 in self.ends) * x.T @ columns
        else:
            known = ~np.isnan(self.values)
            product = np.tile(self.fill * columns.sum(axis=0), (len(nodes), 1))
            compare = _sums_of_equals if self.kind == "same" else _sums_by_gap
            product[known] = compare(self.values[known], columns[known])
            product[known] += self.fill * columns[~known].sum(axis=0)
        return product - self.at(layer, nodes, nodes)[:, None] * columns


def _sums_of_equals(values: Floats, columns: Floats) -> Floats:
    groups = np.unique(values, return_inverse=True)[1]
    members = sparse.csr_array((np.ones(len(values)), (groups, np.arange(len(values)))))
    return np.asarray(members @ columns)[groups]


def _sums_by_gap(values: Floats, columns: Floats) -> Floats:
    """In sorted order, a gap's sign is known, so running sums serve."""
    order = np.argsort(values)
    x, rows = (values[order] - values.mean())[:, None], columns[order]
    below, weighted = rows.cumsum(axis=0), (x * rows).cumsum(axis=0)
    sums = np.empty_like(rows)
    sums[order] = x * (2 * below - below[-1]) - (2 * weighted - weighted[-1])
    return sums
