"""Each layer's intercept, alpha, in the models where it multiplies no effect."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Self

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Hierarchy, Quantity, Role, Simulator, uniform
from .base import OF_WEIGHTS, Term

if TYPE_CHECKING:
    from ..posterior import Posterior


def layer_blocks(
    term: Term,
    name: str,
    lower: float,
    in_reference: float | None,
    simulate: Simulator,
    logged: bool = False,
) -> list[Block]:
    """Return the blocks of a parameter that each layer has under the paper's hierarchy: its values,
    and their mean."""
    m, tau, nu = (getattr(term.priors, f"{name}_{setting}") for setting in ("m", "tau", "nu"))
    prior = Hierarchy(
        f"{name}_mean", m, tau or max(1 - 1 / term.n_layers, 0.5), nu, (term.n_layers,)
    )
    fixed = np.full(term.n_layers, np.nan)
    if in_reference is not None:
        if in_reference < lower:
            raise ValueError(
                f"reference_{name} is {in_reference:g}, and in model {term.code} {name} must be at "
                f"least {lower:.3g}."
            )
        fixed[term.reference] = in_reference
    return [
        Block(name, fixed.shape, Role.OVERALL, prior, lower, 0, fixed, logged, simulate),
        Block(prior.mean, (), Role.HYPER, lower=lower),
    ]


def alpha_blocks(term: Term, lower: float) -> list[Block]:
    return layer_blocks(term, "alpha", lower, term.priors.reference_alpha, uniform(1.5, 3, first=2))


class Intercept(Term):
    kernel = "InterceptKernel"
    in_paper = True

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        return [cls(posterior)] if posterior.code.pooled or not posterior.code.effects else []

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        log_n = math.log(self.n_nodes)
        self.lower = -math.inf if self.code.pooled else math.log(log_n / (self.n_nodes - log_n))
        self.blocks = alpha_blocks(self, self.lower)
        meaning = "log-odds of a tie at distance 0"
        notes = self.layer_notes(OF_WEIGHTS)
        self.quantities = [
            Quantity("alpha", ("layer",), meaning, in_layer_figure=True, notes=notes)
        ]

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats:
        return named["alpha"][..., layer, None]

    def highest(self, named: Arrays, layer: int) -> float:
        return float(named["alpha"][layer])
