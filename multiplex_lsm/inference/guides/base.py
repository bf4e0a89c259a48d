"""What the methods of inference need to know about a term, beyond its algebra."""

from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ...model.blocks import Arrays
from ...model.neighbours import squared_distances
from ...model.observed import Observed
from ...model.posterior import Posterior
from ...model.terms import Term
from ...support.types import Bools, Floats, Ints

Kind = TypeVar("Kind", bound=Term)
_GUIDES: dict[type, type["Guide[Any]"]] = {}


@dataclass(frozen=True, eq=False)
class Guess:
    """This holds rough positions of unit spread, and each layer's logistic regression of its ties
    on their squared distances."""

    positions: Floats
    intercepts: Floats
    slopes: Floats

    def log_odds(self, layer: int, pairs: Ints) -> Floats:
        distances = squared_distances(self.positions, *pairs.T)
        return self.intercepts[layer] - self.slopes[layer] * distances


class Guide(Generic[Kind]):
    """A subclass serves the terms of its ``kind``. Nothing here changes the posterior: it decides
    only how soon that is found, and which of its modes ``method="map"`` reports."""

    kind: ClassVar[type[Term]] = Term
    # The name of a block that says how strongly the term acts in each layer, if layers can compete
    # for it. The search then tries giving it to the layers that it neglects.
    loading = ""
    has_mode = True  # False where the posterior mode is degenerate, as for a mixture.

    def __init_subclass__(cls) -> None:
        _GUIDES[cls.kind] = cls

    def __init__(self, term: Kind) -> None:
        self.term, self.observed = term, term.observed

    @property
    def work(self) -> float:
        """What the term adds to the cost of a gradient, in units of one dyad's."""
        return 0

    def start(self, blocks: Arrays, guess: Guess) -> None:
        """Write starting values for the term's blocks. The hierarchies' means are set later."""

    def favour(self, blocks: Arrays, layers: Bools) -> None:
        """Change starting values, so that the term acts in these layers rather than the others."""

    def seed(self, blocks: Arrays, rng: np.random.Generator) -> None:
        """Set any discrete parameters to suit the continuous ones, once those have been found."""

    def release(self, blocks: Arrays) -> None:
        """Set any discrete parameters to neutral values, which hold nothing else in place."""

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        """Add the order of magnitude of the log posterior's curvature in each parameter. That is in
        the sampler's coordinates or, with ``for_mode``, in the optimiser's."""

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """Return what the optimiser adds to the log posterior, and add its gradient. That is mostly
        the log Jacobian of coordinates in which the mode is a useful estimate."""
        return 0


def guide_of(term: Term) -> Guide[Any]:
    """Return the guide of the term's class, or else of its nearest base class that has one."""
    return next((_GUIDES[x] for x in type(term).__mro__ if x in _GUIDES), Guide)(term)


def guides(posterior: Posterior) -> list[Guide[Any]]:
    return [guide_of(term) for term in posterior.terms]


def without_mode(posterior: Posterior) -> list[Term]:
    """Return the terms that have no useful posterior mode."""
    return [guide.term for guide in guides(posterior) if not guide.has_mode]


def informative_edges(observed: Observed) -> Floats:
    """Return roughly the sum of p (1 - p) over each layer's dyads. The information about a layer's
    parameter is proportional to it."""
    return observed.n_edges * (1 - observed.n_edges / (observed.n_observed + 1)) + 1


def degree_surplus(observed: Observed, incoming: bool) -> Floats:
    """Return the (K, n) logarithms of each degree over what the layer's density would give."""
    density = (observed.n_edges + 0.5) / (observed.n_observed + 1)
    expected = observed.opportunities(incoming) * density[:, None]
    return np.log((observed.degrees(incoming) + 2) / (expected + 2))
