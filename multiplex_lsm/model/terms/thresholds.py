"""Caps on nominations.

A sender would name everyone whose utility, eta plus logistic noise, is above 0. One who is at the
cap has named the highest, so their row has a threshold t > 0, which is the lowest utility named.
Its prior is flat. With S those named, the row's likelihood is that of ties with log-odds eta - t,
times the sum over S of logistic(t - eta).
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np

from ...support.types import Bools
from ..blocks import Block, Quantity, Role
from .base import Term

if TYPE_CHECKING:
    from ..posterior import Posterior

SOFTPLUS, FIRST_THRESHOLD = 0.5, 0.5


def _full_rows(posterior: Posterior) -> Bools:
    """Return (K, n) whether a node is at its cap, and has any of those ties in these data."""
    observed = posterior.observed
    if observed.design.at_cap is None:
        return np.zeros(0, dtype=bool)
    rows = observed.design.at_cap & (observed.degrees() > 0)
    rows[list(posterior.weights_alone)] = False
    return np.asarray(rows)


class Thresholds(Term):
    """Eta stays that of whom a sender would name, so only the likelihood subtracts a threshold."""

    kernel = "ThresholdsKernel"

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        return [cls(posterior)] if _full_rows(posterior).any() else []

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.rows = _full_rows(posterior)
        # The ties of those rows, as (layer, source, target), in that order.
        self.ties = np.vstack(
            [
                np.insert(edges[self.rows[k, edges[:, 0]]], 0, k, axis=1)
                for k, edges in enumerate(posterior.observed.edges)
            ]
        )
        fixed = np.where(self.rows, np.nan, 0)
        self.blocks = [Block("thresholds", fixed.shape, Role.BY_NODE, None, 0, SOFTPLUS, fixed)]
        self.quantities = [Quantity("thresholds", ("layer", "node"), on_graphs=False)]
