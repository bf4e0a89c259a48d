"""The algebra of a term: its parameters, and what they add to the model.

A term's argument is an Option, its starting values and tuning are a Guide in inference/guides, and
its sentences and figures are a View in presentation/terms.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, PointPrior, Quantity
from ..coupling import Coupling
from ..observed import Observed
from .option import OPTIONS, Labelled

if TYPE_CHECKING:
    from ..posterior import Posterior


@dataclass(frozen=True, eq=False)
class Step:
    """One step of a forecast, for (draw, ...) ``blocks``. ``named`` has a relation in each layer's
    place, with the parameters of a past wave, and a term replaces what else it must. ``hidden``
    is the terms' own, from step to step. Each relation has its ``last`` layer, and its gap."""

    blocks: Arrays
    named: Arrays
    hidden: dict[str, Any]
    last: Sequence[int]
    gaps: Floats
    rng: np.random.Generator


class Term:
    """One part of a model. Its constructor declares ``blocks`` and ``quantities``.

    Methods take ``blocks``, the parameters as they are sampled, or ``named``, the quantities as
    they are reported. The defaults suit a term that has nothing to add.
    """

    kernel: ClassVar[str]  # its class in cython_kernels/terms
    option: ClassVar[str] = ""  # the name of the Option that turns it on, if one does
    title = ""  # what it adds to the model's name
    part = ""  # the name of its share of the variance of eta, if it has one
    check = ""  # the name of its ``checked_values``, if it has any
    in_paper = False
    n_states = 1  # the number of states of any latent class of pairs that it brings
    n_factors = 0  # the number of products of a sender's value and a receiver's that it adds
    is_of_pairs = False  # whether it adds to eta what neither the ends' terms nor covariates hold
    joins_directions = False  # whether it makes a tie depend on the one back
    blocks: Sequence[Block]
    quantities: Sequence[Quantity]

    def __init__(self, posterior: Posterior) -> None:
        self.observed, self.code, self.priors = posterior.nearness, posterior.code, posterior.priors
        self.n_layers, self.n_nodes = self.observed.present.shape
        self.weights_alone = posterior.weights_alone
        self.reference = posterior.reference_layer

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        """Return the terms of this kind that the posterior has."""
        if cls.option and cls.option not in posterior.options:
            return []
        if cls.option and (obstacle := OPTIONS[cls.option].obstacle(posterior.observed)):
            raise ValueError(f"{cls.option}=True {obstacle}")
        return [cls(posterior)]

    @property
    def couples(self) -> bool:
        return self.joins_directions or self.n_states > 1

    def zero_without_ties(self) -> Floats:
        """Return the ``fixed`` values of a layer's parameter that only its ties depend on."""
        return np.where(np.isin(range(self.n_layers), list(self.weights_alone)), 0, np.nan)

    def layer_notes(self, note: str) -> tuple[str, ...]:
        """Return this note for each layer that is fitted by its weights alone, and nothing for the
        others."""
        return tuple(note if k in self.weights_alone else "" for k in range(self.n_layers))

    def report(self, blocks: Arrays) -> Arrays:
        return {quantity.name: blocks[quantity.name] for quantity in self.quantities}

    def without_artefacts(self, named: Arrays) -> Arrays:
        """Return any of its (draw, ...) quantities that must be corrected for what the variational
        method does to them."""
        return {}

    def labels(self, layers: Sequence[str]) -> dict[str, list[str]]:
        """Return the entries' names along any axes of its own."""
        return {}

    def average(self, draws: Arrays, means: Arrays) -> None:
        """Adjust the blocks' means, so that what ``report`` derives from them is a mean too."""

    def relabel(self, blocks: Arrays, like: Arrays) -> None:
        """Change any labels that mean nothing, so that the blocks resemble these others."""

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats | float:
        """Return what it adds to eta, for (m,) nodes."""
        return 0

    def variances(self, named: Arrays, layer: int, pairs: Ints) -> dict[str, Floats]:
        """Return the variance over these dyads of each part that it adds to their log-odds."""
        if not self.part:
            return {}
        return {self.part: np.var(self.log_odds(named, layer, *pairs.T), axis=-1)}

    def response(self, named: Arrays, layer: int, nodes: Ints, changes: Floats) -> Floats | float:
        """Return its part of ``Posterior.response``."""
        return 0

    def highest(self, named: Arrays, layer: int) -> float:
        """Return the most that it adds to any eta, at one set of parameters."""
        return 0

    def couple(self, named: Arrays, coupling: Coupling) -> Coupling:
        """Add this term's contribution to the dependence between a pair's dyads."""
        return coupling

    def advance(self, step: Step) -> None:
        """Move on in time."""

    def prior_of_newcomers(
        self, blocks: Arrays, prior: PointPrior, rng: np.random.Generator
    ) -> PointPrior:
        """Return the prior of new nodes' positions at one draw, given the geometry's own. In these
        blocks, whatever the nodes' attributes add has been taken from the positions."""
        return prior

    def checked_values(self, named: Arrays) -> Floats:
        """Return further (..., n) values on which the chains must agree. Only a term that names a
        ``check`` has any."""
        raise NotImplementedError


class Measurement(Term, ABC):
    """A term with data of its own: a value on each tie of some ``layers``, given the tie's eta."""

    layers: Sequence[int]
    tie_log_odds: Mapping[int, float]  # of the layers in which only the values depend on eta
    rates: Sequence[int]  # those of them whose values are counts, with a 0 wherever there is no tie
    log_linear: Sequence[int]  # the layers whose expected values have logarithms linear in eta
    log_jacobian: float  # what its kernel leaves out of the log-likelihood

    @abstractmethod
    def density_of(self, layer: int) -> tuple[int, int]:
        """Return a layer's family, as cython_kernels/simd/simd.h numbers them, and its number of
        gaps between cuts."""

    @abstractmethod
    def coded(self, layer: int, observed: Observed | None = None) -> tuple[Ints, Floats]:
        """Return the ties that have values, and those values as the kernels read them. By default
        the ties are the term's own."""

    @abstractmethod
    def log_odds_of_any(self, named: Arrays, layer: int, eta: Floats) -> Floats:
        """Return the log-odds of a tie in a layer of rates, from its (..., pair) eta."""

    @abstractmethod
    def check_values(self, layer: int, data: Labelled) -> None:
        """Check that the values in further data suit the layer's family."""

    @abstractmethod
    def log_density(
        self, named: Arrays, layer: int, pairs: Ints, eta: Floats, values: Floats
    ) -> Floats:
        """Return the (draw, pair) log densities, from (draw, ...) quantities and (draw, pair)
        log-odds."""

    @abstractmethod
    def draw(
        self, named: Arrays, layer: int, pairs: Ints, eta: Floats, rng: np.random.Generator
    ) -> Floats:
        """Draw (draw, pair) values, from the same."""

    @abstractmethod
    def expectation(
        self, named: Arrays, layer: int, pairs: Ints, eta: Floats
    ) -> Callable[[Floats], Floats]:
        """Return the (draw, pair) expected values, as a function of (covariate, pair) changes."""


class Recall(Term, ABC):
    """A term for what a dyad was when last observed."""

    is_of_pairs = True

    @abstractmethod
    def gain(self, named: Arrays, layer: int) -> Floats:
        """Return what a dyad gains in log-odds if it was a tie."""


NO_TIES = "none: the layer is fitted by its weights alone"
OF_WEIGHTS = "here, of the weights alone"


def at_ends(named: Arrays, effect: str, layer: int, sources: Ints, targets: Ints) -> Floats:
    """Return what an effect is at the ends of dyads that it acts on, summed."""
    values = named[effect][..., layer, :]
    if effect == "sociality":
        return values[..., sources] + values[..., targets]
    return values[..., sources if effect == "sender" else targets]
