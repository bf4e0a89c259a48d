"""What a term declares: its blocks of parameters, their priors, and the quantities users see."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

from ..support.types import Floats, Ints
from .traits import Traits

Arrays: TypeAlias = dict[str, Floats]  # by name, with any leading axes
Simulator: TypeAlias = Callable[[np.random.Generator, tuple[int, ...]], Floats]


@dataclass(frozen=True)
class Normal:
    """This prior has a mean of 0. With a lower bound of 0, it is half-normal."""

    sd: float


class Faint(NamedTuple):
    """The faint part of a prior, which with this ``chance`` has this smaller ``scale`` in place of
    its own."""

    chance: float
    scale: float


@dataclass(frozen=True)
class NormalOrFaint(Normal):
    """Either all the values have the usual sd, or all have the faint one."""

    faint: Faint


@dataclass(frozen=True)
class HalfCauchy:
    """The half-Cauchy prior with a scale of 1."""


@dataclass(frozen=True)
class Hierarchy:
    """r ~ N(mu, s2), mu ~ N(m, tau s2) and s2 ~ InverseGamma(nu / 2, 1 / 2), with s2 integrated
    out. The values fall into groups of these ``sizes``, with a mu for each in the block ``mean``.
    A group's values are its r times its entry of ``scales``."""

    mean: str
    m: float
    tau: float
    nu: float
    sizes: tuple[int, ...]
    scales: tuple[float, ...] = (1,)

    def groups(self, values: Floats) -> list[Floats]:
        """Split the values by group, and divide each group's by its scale."""
        return np.split(values / np.repeat(self.scales, self.sizes), np.cumsum(self.sizes)[:-1])


@dataclass(frozen=True)
class Spherical:
    """N(0, v I) for each row, where v, the block ``variance``, is inverse-gamma."""

    variance: str
    shape: float
    scale: float
    faint: Faint | None


@dataclass(frozen=True)
class Regressed(Spherical):
    """Rows are normal about a regression on their nodes' traits. The slopes are integrated out."""

    traits: Traits


@dataclass(frozen=True)
class Mixture:
    """Each row is N(mu_g, s2_g I), for its cluster g.

        mu_g ~ N(0, s2_g / kappa),    s2_g ~ InverseGamma(shape, (shape - 1) r v)

    r = kappa / (1 + kappa) is the expected share of the variance v that lies within clusters, and
    is Beta(``share``). v is inverse-gamma. The weights of K components are Dirichlet, and K - 1 is
    Poisson(exp(-toll)), up to ``most``; or else exactly that many have members.

    The block ``variance`` only follows the rows' spread, for the sampler to measure steps by.
    Rows beyond the nodes' own are N(0, v I). With ``traits``, all this holds for what their
    regression leaves of the rows, and its slopes are the block "trait_slopes".
    """

    variance: str
    scale_shape: float
    scale_scale: float
    fewest: int
    most: int
    traits: Traits | None
    shape: float = 4
    share: tuple[float, float] = (2, 8)
    concentration: float = 4

    @staticmethod
    def toll(n_nodes: int) -> float:
        """Return the prior's price for each further cluster. Real groups are not spherical normals,
        and more nodes show that more surely. Unless each cluster's price rises with them, groups
        are split into ever more pieces."""
        return float(np.clip((n_nodes - 60) / 16, -math.log(2), math.sqrt(n_nodes)))

    def size_constants(self, n_nodes: int, dim: int) -> Floats:
        """Return the part of a cluster's log density that depends on its size alone."""
        sizes = np.arange(n_nodes + 1)
        levels = gammaln(self.shape + dim * sizes / 2) + gammaln(self.concentration + sizes)
        return levels - levels[0]

    def log_births(self, n_nodes: int) -> Floats:
        """Return what a partition's log prior gains in going from each number of clusters to the
        next, apart from its clusters' own terms (Miller and Harrison, 2018)."""
        if self.fewest == self.most:
            return np.full(self.most + 1, -np.inf)
        k = np.arange(1, self.most + 1)
        used = np.arange(self.most + 1)[:, None]
        terms = np.log(k) - k * self.toll(n_nodes) - gammaln((k - used).clip(0) + 1)
        terms += gammaln(self.concentration * k) - gammaln(self.concentration * k + n_nodes)
        return np.diff(logsumexp(np.where(k >= used, terms, -np.inf), axis=1), append=-np.inf)


class PointPrior(NamedTuple):
    """A further node's own point is from a mixture of spherical normals, and any others are
    N(0, ``variance`` I). Its row of the (node, coordinate) ``shifts`` is added to those points.
    ``members`` has each old node's component, if there are several."""

    log_shares: Floats
    centres: Floats
    variances: Floats
    variance: float
    shifts: Floats
    members: Ints | None = None

    def chances(self, points: Floats) -> Floats:
        """Return the (node, component) chances that further nodes at these points belong to each
        component."""
        points = points - self.shifts[:, : points.shape[1]]
        squares = ((points[:, None] - self.centres) ** 2).sum(axis=2) / self.variances
        levels = self.log_shares - (squares + points.shape[1] * np.log(self.variances)) / 2
        return np.asarray(softmax(levels, axis=1))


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
    BOUNDED = 3  # These are like BY_NODE, but uniform between -1 and 1.
    HYPER = 4  # These are in another block's prior, and not in the likelihood.


@dataclass(frozen=True, eq=False)
class Block:
    """An array of parameters. ``fixed`` is NaN wherever they are estimated.

    Its bounds decide the unbounded coordinate q, which cython_kernels/transform.pxi computes. A
    bounded value is tanh(q). One with a lower bound lies exp(q) above it or, in a trajectory and
    given a ``softplus_scale`` s, s * log(1 + exp(q)), which suits a value that may be either well
    determined or close to the bound. The optimiser works on the values themselves, or on their
    logarithms if ``logged``. A variational fit keeps each row's correlation, entry by entry, with
    the block that it ``follows``; and one that is ``drawn`` it samples given the rest.
    """

    name: str
    shape: tuple[int, ...]
    role: Role
    prior: Normal | HalfCauchy | Hierarchy | Spherical | Mixture | EvenShares | Cuts | None = None
    lower: Floats | float = -math.inf
    softplus_scale: Floats | float = 0
    fixed: Floats | float = math.nan
    logged: bool = False
    simulate: Simulator | None = None  # plausible values for ml.simulate; by default 1
    follows: str = ""
    upper: float = math.inf
    power: int = 0  # The block is proportional to this power of the space's scale. Vectors have 1.
    drawn: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Quantity:
    """Something that a fit reports. It is a block, unless its term's ``report`` derives it.

    The axes decide what becomes of it. With "layer" and "node" it is an effect, if it goes
    ``on_graphs``. Without "node" it is in the summary, provided that it has a ``meaning``.
    """

    name: str
    axes: tuple[str, ...]
    meaning: str = ""
    varies: bool = True  # This says whether it differs between layers.
    span: tuple[float, float] = (-math.inf, math.inf)  # A block's bound at 0 holds as well.
    in_layer_figure: bool = False
    # If this is True, it need only meet the rule of convergence for the nodes' parameters.
    lenient: bool = False
    # If this is False, the data may leave it with several values, and that is no fault.
    checked: bool = True
    notes: tuple[str, ...] = ()  # what the summary adds to the meaning, for each layer
    on_graphs: bool = True

    @property
    def limit(self) -> float | None:
        """This is the bound on its magnitude, if its span is finite and symmetric about 0."""
        lowest, highest = self.span
        return highest if -lowest == highest < math.inf else None

    @property
    def is_effect(self) -> bool:
        return self.axes == ("layer", "node") and self.on_graphs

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
