"""What a term declares: its blocks of parameters, their priors, and the quantities users see."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias

import numpy as np

from ..support.types import Floats

Arrays: TypeAlias = dict[str, Floats]  # by name, with any leading axes
Simulator: TypeAlias = Callable[[np.random.Generator, tuple[int, ...]], Floats]


@dataclass(frozen=True)
class Normal:
    """About 0. With a lower bound of 0, it is half-normal."""

    sd: float


@dataclass(frozen=True)
class Hierarchy:
    """r ~ N(mu, s2), mu ~ N(m, tau s2) and s2 ~ InverseGamma(nu / 2, 1 / 2), with s2 integrated
    out. The values fall into one even group for each mu in the block ``mean``."""

    mean: str
    m: float
    tau: float
    nu: float


@dataclass(frozen=True)
class Cloud:
    """N(0, v I) for each row, where v, the block ``variance``, is inverse-gamma."""

    variance: str
    shape: float
    scale: float


@dataclass(frozen=True)
class EvenShares:
    """Dirichlet(1) shares, held as the odds of each of the others against the first."""


@dataclass(frozen=True)
class Cuts:
    """Ordered normal values, ``counts`` of them from each first one on, apart by ``gaps``."""

    gaps: str
    counts: tuple[int, ...]
    sd: float


class Role(IntEnum):
    """The parameter vector has its blocks in this order."""

    POSITIONS = 0
    OVERALL = 1  # a few values, for the layers or the whole
    BY_NODE = 2  # the last axis is the nodes
    BOUNDED = 3  # the same, uniform between -1 and 1
    HYPER = 4  # in another block's prior, and not in the likelihood


@dataclass(frozen=True, eq=False)
class Block:
    """An array of parameters. ``fixed`` is NaN wherever they are estimated.

    Trajectories run in unbounded coordinates q. A bounded value is tanh(q). An overall one with a
    lower bound lies exp(q) above it or, given a ``knee``, knee * log(1 + exp(q)), which suits a
    value that may be either well determined or close to the bound. The optimiser works on the
    values themselves, or on their logarithms if ``logged``. A variational fit keeps each row's
    correlation, entry by entry, with the block that it ``follows``.
    """

    name: str
    shape: tuple[int, ...]
    role: Role
    prior: Normal | Hierarchy | Cloud | EvenShares | Cuts | None = None
    lower: float = -math.inf
    knee: Floats | float = 0
    fixed: Floats | float = math.nan
    logged: bool = False
    simulate: Simulator | None = None  # plausible values for ml.simulate; by default 1
    follows: str = ""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Quantity:
    """Something that a fit reports. It is a block, unless its term's ``report`` derives it.

    The axes decide what becomes of it. With "layer" and "node" it is an effect, which goes on the
    graphs. Without "node" it is in the summary, provided that it has a ``meaning``.
    """

    name: str
    axes: tuple[str, ...]
    meaning: str = ""
    varies: bool = True  # between layers
    limit: float | None = None  # on its magnitude
    in_layer_figure: bool = False
    notes: tuple[str, ...] = ()  # what the summary adds to the meaning, for each layer

    @property
    def is_effect(self) -> bool:
        return self.axes == ("layer", "node")

    @property
    def is_overall(self) -> bool:
        return "node" not in self.axes and bool(self.meaning)


def uniform(low: float, high: float, first: float | None = None) -> Simulator:
    def simulate(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        values = rng.uniform(low, high, shape)
        if first is not None:
            values[..., 0] = first
        return values

    return simulate


def standard_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    return rng.standard_normal(shape)
