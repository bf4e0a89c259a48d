"""Draws parameters, and ties given parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from .._types import Floats, Ints
from .codes import ModelCode
from .covariates import Covariate
from .predictor import dyad_blocks, log_odds, probabilities

ALPHA_RANGE, BETA_RANGE = (1.5, 3.0), (0.5, 2.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """The values that a multiplex was simulated from, named and shaped as on a ``Fit``."""

    model: str
    alpha: Floats
    beta: Floats
    coefficients: Floats
    positions: Floats = field(repr=False)
    sender: Floats | None = field(default=None, repr=False)
    receiver: Floats | None = field(default=None, repr=False)
    sociality: Floats | None = field(default=None, repr=False)
    _covariates: tuple[Covariate, ...] = field(default=(), repr=False)

    def edge_probabilities(self) -> Floats:
        """The (K, n, n) true probabilities, with a zero diagonal."""
        named = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return probabilities(named, self._covariates)


def draw_parameters(
    code: ModelCode,
    n_nodes: int,
    n_layers: int,
    dim: int,
    rng: np.random.Generator,
    leading: tuple[int, ...] = (),
) -> dict[str, Floats]:
    """Standard normal positions, uniform effects, and the paper's first layer (2 and 1)."""
    named = {
        "positions": rng.standard_normal((*leading, n_nodes, dim)),
        "alpha": rng.uniform(*ALPHA_RANGE, (*leading, n_layers)),
        "beta": rng.uniform(*BETA_RANGE, (*leading, n_layers)),
    }
    named["alpha"][..., 0], named["beta"][..., 0] = 2, 1
    for name, letter in code.effects.items():
        rows = rng.uniform(-1, 1, (*leading, n_layers if letter == "V" else 1, n_nodes))
        named[name] = np.broadcast_to(rows, (*leading, n_layers, n_nodes)).copy()
    return named


def draw_edges(
    named: Mapping[str, Floats],
    covariates: Sequence[Covariate],
    directed: bool,
    rng: np.random.Generator,
) -> list[Ints]:
    """Each layer's (m, 2) edges."""
    found: list[list[Ints]] = [[] for _ in named["alpha"]]
    for pairs in dyad_blocks(len(named["positions"]), directed):
        for layer, edges in enumerate(found):
            chances = expit(log_odds(named, covariates, layer, *pairs.T))
            edges.append(pairs[rng.random(len(pairs)) < chances])
    return [np.concatenate(edges) for edges in found]
