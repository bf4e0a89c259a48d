"""Draws parameters, and ties given parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from .._types import Floats, Ints
from .codes import ModelCode
from .covariates import Covariate
from .neighbours import dyads_above, sample_dyads
from .predictor import log_odds, probabilities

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
    n, layers = len(named["positions"]), []
    # The dyads that this lets go unvisited would give under 0.001 edges between them.
    lowest = np.log(1e-3 / (len(named["alpha"]) * n**2))
    for layer in range(len(named["alpha"])):
        found = []
        for pairs in dyads_above(named, covariates, layer, directed, lowest):
            chances = expit(log_odds(named, covariates, layer, *pairs.T))
            found.append(pairs[rng.random(len(pairs)) < chances])
        layers.append(np.concatenate(found))
    return layers


def uniform_ball(n_nodes: int, dim: int, rng: np.random.Generator) -> Floats:
    directions = rng.standard_normal((n_nodes, dim))
    radii = rng.random((n_nodes, 1)) ** (1 / dim)
    return directions * radii / np.linalg.norm(directions, axis=1, keepdims=True)


def scale_for_degree(
    named: Mapping[str, Floats],
    covariates: Sequence[Covariate],
    mean_degree: float,
    rng: np.random.Generator,
) -> float:
    """What to multiply the positions by, for about this mean out-degree in the average layer."""
    from scipy.optimize import brentq

    pairs, weights = sample_dyads(named["positions"], 1000, rng)
    n_layers, n = len(named["alpha"]), len(named["positions"])

    def surplus(log_scale: float) -> float:
        scaled = {**named, "positions": named["positions"] * np.exp(log_scale)}
        chances = sum(expit(log_odds(scaled, covariates, k, *pairs.T)) for k in range(n_layers))
        return float((weights * chances).sum() / (n_layers * n) - mean_degree)

    if not surplus(-20) > 0 > surplus(20):
        raise ValueError(
            f"mean_degree must lie between {surplus(20) + mean_degree:.3g} and "
            f"{surplus(-20) + mean_degree:.3g} with these nodes and parameters."
        )
    return float(np.exp(brentq(surplus, -20, 20, xtol=1e-4)))
