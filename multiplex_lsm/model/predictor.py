"""The log-odds of chosen dyads, in NumPy."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import expit

from .._machine import require_memory
from .._types import Floats, Ints
from .covariates import Covariate

BLOCK_SIZE = 2**20  # numbers at a time, wherever all dyads are gone through


def log_odds(
    named: Mapping[str, Floats],
    covariates: Sequence[Covariate],
    layer: int,
    sources: Ints,
    targets: Ints,
) -> Floats:
    """For parameters as Layout.unpack names them, with any leading axes, and (m,) nodes."""
    gaps = named["positions"][..., sources, :] - named["positions"][..., targets, :]
    ends = (
        ("sender", sources),
        ("receiver", targets),
        ("sociality", sources),
        ("sociality", targets),
    )
    effects = [named[name][..., layer, :][..., nodes] for name, nodes in ends if name in named]
    phi = sum(effects) / len(effects) if effects else 1
    result: Floats = named["alpha"][..., layer, None] * phi
    result = result - named["beta"][..., layer, None] * np.einsum("...d,...d->...", gaps, gaps)
    for index, covariate in enumerate(covariates):
        result -= named["coefficients"][..., index, None] * covariate.at(layer, sources, targets)
    return result


def highest_covariate_term(named: Mapping[str, Floats], covariates: Sequence[Covariate]) -> float:
    """The most that the covariates can add to any log-odds."""
    pairs = zip(named["coefficients"], covariates, strict=True)
    return float(sum(max(-weight * limit for limit in x.limits) for weight, x in pairs))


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


def probabilities(named: Mapping[str, Floats], covariates: Sequence[Covariate]) -> Floats:
    """(K, n, n) edge probabilities at one set of parameters, with a zero diagonal."""
    n_layers, n = len(named["alpha"]), len(named["positions"])
    require_dense(n_layers, n)
    result = np.zeros((n_layers, n, n))
    for pairs in dyad_blocks(n, directed=True):
        for layer in range(n_layers):
            result[layer][tuple(pairs.T)] = expit(log_odds(named, covariates, layer, *pairs.T))
    return result
