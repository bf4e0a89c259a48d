"""What the rest of the package asks of a term."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import numpy as np

from ...support.checks import one_of
from ...support.types import Bools, Floats, Ints, Label
from ..blocks import Arrays, Block, PointPrior, Quantity
from ..coupling import Coupling
from ..neighbours import squared_distances
from ..observed import Observed

if TYPE_CHECKING:
    from ..posterior import Posterior


@dataclass(frozen=True, eq=False)
class Guess:
    """Positions of unit spread, and each layer's logistic regression on their squared distances."""

    positions: Floats
    intercepts: Floats
    slopes: Floats

    def log_odds(self, layer: int, pairs: Ints) -> Floats:
        distances = squared_distances(self.positions, *pairs.T)
        return self.intercepts[layer] - self.slopes[layer] * distances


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


class Labelled(Protocol):
    """The data, with the names that options and messages use."""

    observed: Observed
    nodes: tuple[Label, ...]
    layer_names: tuple[Label, ...]

    def layer_index(self, layer: Any, argument: str) -> int: ...


class Term:
    """One part of a model. Its constructor declares ``blocks`` and ``quantities``.

    Methods take ``blocks``, the parameters as they are sampled, or ``named``, the quantities as
    they are reported. The defaults suit a term that has nothing to add.
    """

    kernel: ClassVar[str]  # its class in cython_kernels/terms
    option: ClassVar[str] = ""  # the argument that turns it on, if one does
    attributes: ClassVar[tuple[str, ...]] = ()  # the effects that it may write on nodes
    prefixed_attributes: ClassVar[tuple[str, ...]] = ()  # others, likely the user's if bare
    saved_as: ClassVar[Any] = bool  # the type of its setting, which a saved fit is checked against
    loading = ""  # any block that says how much each layer uses it, where layers may vie for it
    check = ""
    title = ""  # what it adds to the model's name
    part = ""  # the name of its share of the variance of eta, if it has one
    in_paper = False
    has_mode = True  # that is of any use
    n_states = 1  # of anything hidden that a pair has, and that runs through its layers
    n_factors = 0  # products of a number at either end of a dyad
    is_of_pairs = False  # whether it adds to eta what neither the ends' terms nor covariates hold
    joins_directions = False  # whether a tie depends on the one back
    blocks: Sequence[Block]
    quantities: Sequence[Quantity]

    def __init__(self, posterior: Posterior) -> None:
        self.observed, self.code, self.priors = posterior.nearness, posterior.code, posterior.priors
        self.n_layers, self.n_nodes = self.observed.present.shape
        self.weights_alone = posterior.weights_alone
        self.reference = posterior.reference_layer

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        """The terms of this kind that the posterior has."""
        if cls.option and cls.option not in posterior.options:
            return []
        if obstacle := cls.obstacle(posterior.observed):
            raise ValueError(f"{cls.option}=True {obstacle}")
        return [cls(posterior)]

    @classmethod
    def setting(cls, asked: Any, data: Labelled, recommended: bool) -> Any:
        """What the user's value of ``option`` comes to. The term is in the model if it is true."""
        one_of(
            cls.option, bool(asked) if isinstance(asked, np.bool_) else asked, (None, True, False)
        )
        return recommended and not cls.obstacle(data.observed) if asked is None else bool(asked)

    @staticmethod
    def of_layers(setting: Any, layers: Sequence[int]) -> Any:
        """The setting for some of the layers."""
        return setting

    @staticmethod
    def without_ties(setting: Any, observed: Observed) -> dict[int, int]:
        """With this setting, the layers that it fits by their weights alone, and their signs."""
        return {}

    @staticmethod
    def is_useful(observed: Observed, layers_of_ties: Sequence[int]) -> bool:
        """Return whether to recommend it, where the other layers are fitted by their weights
        alone."""
        return True

    @classmethod
    def obstacle(cls, observed: Observed) -> str:
        """Why an optional term cannot apply to these data, if it cannot."""
        return ""

    @classmethod
    def remedy(cls, posterior: Posterior, layer: int, statistic: str, too_high: bool) -> str:
        """The argument, if any of its own, that is known to mend this failed check."""
        return ""

    @property
    def couples(self) -> bool:
        return self.joins_directions or self.n_states > 1

    def zero_without_ties(self) -> Floats:
        """The ``fixed`` values of a layer's parameter that only its ties depend on."""
        return np.where(np.isin(range(self.n_layers), list(self.weights_alone)), 0, np.nan)

    def layer_notes(self, note: str) -> tuple[str, ...]:
        """For each layer that is fitted by its weights alone."""
        return tuple(note if k in self.weights_alone else "" for k in range(self.n_layers))

    def report(self, blocks: Arrays) -> Arrays:
        return {quantity.name: blocks[quantity.name] for quantity in self.quantities}

    def labels(self, layers: Sequence[str]) -> dict[str, list[str]]:
        """The entries' names along any axes of its own."""
        return {}

    def average(self, draws: Arrays, means: Arrays) -> None:
        """Adjust the blocks' means, so that what ``report`` derives from them is a mean too."""

    def relabel(self, blocks: Arrays, like: Arrays) -> None:
        """Change any labels that mean nothing, so that the blocks resemble these others."""

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats | float:
        """What it adds to eta, for (m,) nodes."""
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
        """The most that it adds to any eta, at one set of parameters."""
        return 0

    def couple(self, named: Arrays, coupling: Coupling) -> Coupling:
        """With its part in how a pair's dyads depend on each other."""
        return coupling

    def advance(self, step: Step) -> None:
        """Move on in time."""

    def prior_of_newcomers(
        self, blocks: Arrays, prior: PointPrior, rng: np.random.Generator
    ) -> PointPrior:
        """The prior of further nodes' points at one set of parameters, given the geometry's. The
        blocks have the positions less what any traits add."""
        return prior

    def checked_values(self, named: Arrays) -> Floats:
        """If it names a ``check``: further (..., n) values on which chains must agree."""
        raise NotImplementedError

    @property
    def work(self) -> float:
        """What it adds to a gradient's cost, in gradients of one dyad."""
        return 0

    def start(self, blocks: Arrays, guess: Guess) -> None:
        """Write starting values. Those of hierarchies' means are filled in afterwards."""

    def favour(self, blocks: Arrays, layers: Bools) -> None:
        """Make a start one in which its ``loading`` serves these layers rather than the rest."""

    def seed(self, blocks: Arrays, rng: np.random.Generator) -> None:
        """Set any drawn blocks to suit the rest, once that has been found."""

    def release(self, blocks: Arrays) -> None:
        """Set any drawn blocks so that they hold nothing else in place."""

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        """Add the order of magnitude of the log posterior's curvature, in the coordinates of
        trajectories or of the optimiser."""

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """What the optimiser adds to the log posterior, which also goes in the gradient."""
        return 0


class Measurement(Term, ABC):
    """A term with data of its own: a value on each tie of some ``layers``, given the tie's eta."""

    layers: Sequence[int]
    tie_log_odds: Mapping[int, float]  # of the layers in which only the values depend on eta
    rates: Sequence[int]  # those of them whose values are counts, with a 0 wherever there is no tie
    log_linear: Sequence[int]  # the layers whose expected values have logarithms linear in eta
    log_jacobian: float  # what its kernel leaves out of the log-likelihood

    @abstractmethod
    def density_of(self, layer: int) -> tuple[int, int]:
        """Its kind, as cython_kernels/simd/simd.h numbers them, and its number of gaps."""

    @abstractmethod
    def coded(self, layer: int, observed: Observed | None = None) -> tuple[Ints, Floats]:
        """The ties that have values, by default its own, and those as the kernels read them."""

    @abstractmethod
    def log_odds_of_any(self, named: Arrays, layer: int, eta: Floats) -> Floats:
        """Return the log-odds of a tie in a layer of rates, from its (..., pair) eta."""

    @abstractmethod
    def check_values(self, layer: int, data: Labelled) -> None:
        """That further data's suit it."""

    @abstractmethod
    def log_density(
        self, named: Arrays, layer: int, pairs: Ints, eta: Floats, values: Floats
    ) -> Floats:
        """The (draw, pair) log densities, from (draw, ...) quantities and (draw, pair) log-odds."""

    @abstractmethod
    def draw(
        self, named: Arrays, layer: int, pairs: Ints, eta: Floats, rng: np.random.Generator
    ) -> Floats:
        """Draw (draw, pair) values, from the same."""

    @abstractmethod
    def expectation(
        self, named: Arrays, layer: int, pairs: Ints, eta: Floats
    ) -> Callable[[Floats], Floats]:
        """The (draw, pair) expected values, as a function of (covariate, pair) changes."""


class Recall(Term, ABC):
    """A term for what a dyad was when last observed."""

    is_of_pairs = True

    @abstractmethod
    def gain(self, named: Arrays, layer: int) -> Floats:
        """In log-odds, if it was a tie."""


NO_TIES = "none: the layer is fitted by its weights alone"
OF_WEIGHTS = "here, of the weights alone"


def informative_edges(observed: Observed) -> Floats:
    """(K,). A dyad's information is p (1 - p) times its squared slope, so sums follow this."""
    return observed.n_edges * (1 - observed.n_edges / (observed.n_observed + 1)) + 1


def degree_surplus(observed: Observed, incoming: bool) -> Floats:
    """(K, n) logarithms of each degree over what the layer's density would give."""
    density = (observed.n_edges + 0.5) / (observed.n_observed + 1)
    expected = observed.opportunities(incoming) * density[:, None]
    return np.log((observed.degrees(incoming) + 2) / (expected + 2))


def at_ends(named: Arrays, effect: str, layer: int, sources: Ints, targets: Ints) -> Floats:
    """What an effect is at the ends of dyads that it acts on, summed."""
    values = named[effect][..., layer, :]
    if effect == "sociality":
        return values[..., sources] + values[..., targets]
    return values[..., sources if effect == "sender" else targets]
