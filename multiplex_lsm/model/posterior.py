"""Everything that defines one posterior distribution."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._types import Bools, Floats, Ints
from .codes import ModelCode
from .covariates import Covariate
from .layout import Layout
from .observed import Observed
from .priors import Priors


class Hierarchy(NamedTuple):
    """The prior of ``values[first:end]``, whose mean is ``values[mean]``."""

    first: int
    end: int
    mean: int
    m: float
    tau: float
    nu: float
    lower: float


@dataclass(frozen=True, eq=False)
class Posterior:
    observed: Observed
    code: ModelCode
    dim: int
    covariates: tuple[Covariate, ...]
    priors: Priors
    reference_layer: int

    def __post_init__(self) -> None:
        fixed = self.priors.reference_alpha
        if fixed is not None and fixed < self.alpha_bound:
            raise ValueError(
                f"reference_alpha is {fixed:g}, and in model {self.code} alpha must be at least "
                f"{self.alpha_bound:.3g}."
            )

    @cached_property
    def layout(self) -> Layout:
        observed = self.observed
        return Layout(
            self.code, observed.n_nodes, observed.n_layers, self.dim, len(self.covariates)
        )

    @property
    def alpha_bound(self) -> float:
        n = self.observed.n_nodes
        return 0.0 if self.code.effects else math.log(math.log(n) / (n - math.log(n)))

    @cached_property
    def hierarchies(self) -> list[Hierarchy]:
        """Those of alpha, of beta, and of each coefficient."""
        at, priors = self.layout, self.priors
        tau = max(1 - 1 / at.n_layers, 0.5)
        settings = [
            (at.alpha, priors.alpha_m, priors.alpha_tau or tau, priors.alpha_nu, self.alpha_bound),
            (at.beta, priors.beta_m, priors.beta_tau or tau, priors.beta_nu, 0.0),
        ]
        shared = (priors.coefficient_m, priors.coefficient_tau, priors.coefficient_nu)
        lower = 0.0 if priors.nonnegative_coefficients else -math.inf
        for index in range(at.coefficients.start, at.coefficients.stop):
            settings.append((slice(index, index + 1), *shared, lower))
        return [
            Hierarchy(block.start, block.stop, at.means.start + which, *rest)
            for which, (block, *rest) in enumerate(settings)
        ]

    @cached_property
    def pinned(self) -> dict[str, Ints]:
        """For each row of each effect, the node whose effect is 1."""
        pinned = {}
        for name, letter in self.code.effects.items():
            degrees = self.observed.degrees(incoming=name == "receiver")
            if letter == "C":
                degrees = degrees.sum(axis=0, keepdims=True)
            pinned[name] = degrees.argmax(axis=1)
        return pinned

    @cached_property
    def fixed(self) -> Floats:
        """A parameter vector with the fixed values, and NaN for the rest."""
        at = self.layout
        values = np.full(at.size, np.nan)
        values[at.beta][self.reference_layer] = 1
        if self.priors.reference_alpha is not None:
            values[at.alpha][self.reference_layer] = self.priors.reference_alpha
        if self.priors.position_variance is not None:
            values[at.position_variance] = self.priors.position_variance
        for name, nodes in self.pinned.items():
            at.effect_of(values, name)[np.arange(len(nodes)), nodes] = 1
        return values

    @cached_property
    def free(self) -> Bools:
        return np.isnan(self.fixed)
