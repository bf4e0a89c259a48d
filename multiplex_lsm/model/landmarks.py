"""Some nodes that stand for all, where a covariate's whole matrix would be too large to make."""

from dataclasses import replace

import numpy as np

from ..support.types import Ints
from .covariates import Covariate

FEWEST, MOST, CELLS = 300, 1000, 4e6  # The last is for all layers together.


def landmarks(x: Covariate, n_nodes: int) -> Ints:
    """Return evenly spaced nodes. A small network gives all of its own."""
    count = np.clip(np.sqrt(CELLS / max(len(part.rows) for part in x.parts)), FEWEST, MOST)
    return np.linspace(0, n_nodes - 1, min(n_nodes, int(count))).round().astype(np.int64)


def as_matrix(x: Covariate, nodes: Ints) -> Covariate:
    """Return the covariate among these nodes, as a matrix whose diagonal is 0."""
    layers = range(max(len(part.rows) for part in x.parts))
    values = np.array([x.at(k, nodes[:, None], nodes) for k in layers], dtype=float)
    values[:, range(len(nodes)), range(len(nodes))] = 0
    return replace(x, kind="matrix", values=values, expression="", factors=())
