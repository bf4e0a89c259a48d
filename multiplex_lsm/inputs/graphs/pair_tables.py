"""The variables of pairs that were given as ``dyads=``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...support.machine import require_memory
from ...support.types import Floats, Ints


class PairColumn(NamedTuple):
    """One variable of a table of pairs. If there are ``levels``, the values are places among those.
    A gap is NaN."""

    values: Floats
    levels: tuple[Any, ...] = ()


@dataclass(frozen=True, eq=False)
class PairTable:
    """A row has two nodes, in ``ends``, and belongs to a sheet, such as the rows of one year. Each
    layer reads one sheet, or has -1 for none."""

    ends: Ints
    sheet_of_row: Ints
    sheet_of_layer: Ints
    columns: dict[str, PairColumn]

    def matrices(self, name: str, n_nodes: int) -> Floats:
        """Return a column as (1 or K, n, n). A pair that is listed once serves both directions."""
        sheets = self.sheet_of_layer[: 1 if np.ptp(self.sheet_of_layer) == 0 else None]
        remedy = "For so many nodes, use covariates of their attributes."
        require_memory(32.0 * len(sheets) * n_nodes**2, f"A matrix of {name!r}", remedy)
        found = np.full((len(sheets), n_nodes, n_nodes), np.nan)
        for matrix, sheet in zip(found, sheets, strict=True):
            rows = self.sheet_of_row == sheet
            (sources, targets), values = self.ends[rows].T, self.columns[name].values[rows]
            matrix[targets, sources] = values
            matrix[sources, targets] = values
        return found

    def subset(self, nodes: Ints, layers: Sequence[int], n_nodes: int) -> "PairTable":
        places = np.full(n_nodes, -1)
        places[nodes] = np.arange(len(nodes))
        kept = (places[self.ends] >= 0).all(axis=1)
        return replace(
            self,
            ends=places[self.ends[kept]],
            sheet_of_row=self.sheet_of_row[kept],
            sheet_of_layer=self.sheet_of_layer[list(layers)],
            columns={x: y._replace(values=y.values[kept]) for x, y in self.columns.items()},
        )
