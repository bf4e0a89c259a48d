"""The log-odds of chosen dyads, in NumPy, before any reciprocity or bond."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..support.machine import require_memory
from ..support.types import Floats, Ints
from .blocks import Arrays
from .terms import Term

BLOCK_SIZE = 2**20  # numbers at a time, wherever all dyads are gone through


def log_odds(
    terms: Sequence[Term], named: Arrays, layer: int, sources: Ints, targets: Ints
) -> Floats:
    """For quantities with any leading axes, and (m,) nodes."""
    return np.asarray(sum(term.log_odds(named, layer, sources, targets) for term in terms))


def dyad_blocks(n_nodes: int, directed: bool, size: int = BLOCK_SIZE) -> Iterator[Ints]:
    """All dyads, as (m, 2) arrays of at most ``size`` rows."""
    for start in range(0, n_nodes**2, size):
        sources, targets = np.divmod(np.arange(start, min(start + size, n_nodes**2)), n_nodes)
        kept = sources != targets if directed else sources < targets
        if kept.any():
            yield np.stack([sources[kept], targets[kept]], axis=1)


def require_dense(n_layers: int, n_nodes: int, copies: int = 1) -> None:
    require_memory(
        8.0 * copies * n_layers * n_nodes**2,
        f"Edge probabilities of shape {(n_layers, n_nodes, n_nodes)}",
        "Use predict() for the pairs that you need.",
    )
