"""What a term adds to a fit's words, tables, figures and exports.

Each term's subclass is in presentation/terms.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from ..model.posterior import Posterior
from ..model.terms import Term
from ..support.types import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

    from ..inference.placing import Placed
    from ..presentation.tools.encodings import Encoding
    from ..presentation.tools.markup import Piece
    from .result import Result

Kind = TypeVar("Kind", bound=Term)
VIEWS: dict[type[Term], type[View[Any]]] = {}


@dataclass(frozen=True)
class Picture:
    draw: Callable[[], Any]
    caption: str


class View(Generic[Kind]):
    """A term's presentation. The defaults suit a term that has nothing to add."""

    kind: ClassVar[type[Term]]
    asked_by: ClassVar[str]  # the argument, as a message gives it
    # This names what a probability averages over, when it is not given the rest of its pair.
    averaged_over = ""

    def __init_subclass__(cls) -> None:
        VIEWS[cls.kind] = cls

    def __init__(self, result: Result, term: Kind) -> None:
        self.result, self.term = result, term

    @classmethod
    def find(cls, result: Result) -> Self | None:
        return next((view for view in result.views if isinstance(view, cls)), None)

    @classmethod
    def of(cls, result: Result) -> Self:
        if (view := cls.find(result)) is None:
            raise ValueError(
                f"Model {result.posterior.title} has no {cls.kind.option}. Fit with {cls.asked_by}."
            )
        return view

    @classmethod
    def remedy(cls, posterior: Posterior, layer: int, statistic: str, too_high: bool) -> str:
        """Return an argument of this term's that is known to mend a failed check, if there is one.
        This is asked even of a term that the fit lacks."""
        return ""

    def description(self) -> str:
        """Return a few words for the fit's one-line description."""
        return ""

    def preface(self) -> Iterable[str]:
        """Yield any paragraphs that must be read before the findings."""
        return ()

    def findings(self) -> Iterable[str]:
        """Yield the term's findings, as sentences. This is called only for a fit that has draws."""
        return ()

    def model(self) -> Iterable[Piece]:
        """Yield the sentences that describe the term in a paper's methods."""
        return ()

    def priors(self) -> Iterable[list[Piece]]:
        """Yield the term's items for the list of priors in a paper's methods."""
        return ()

    def prior_of_positions(self, variance: Piece) -> Iterable[Piece]:
        """Yield a sentence to replace the usual one on the positions' prior."""
        return ()

    def note(self, quantity: str) -> str:
        """Return what the summary must add to this quantity's meaning."""
        return ""

    def negative_layers(self) -> Iterable[int]:
        """Return the layers that this term shows to hold ties of dislike."""
        return ()

    def node_columns(self) -> dict[str, Any]:
        """Return any further attributes to write on the nodes."""
        return {}

    def newcomer_columns(self, placed: Placed) -> dict[str, Any]:
        """Return those attributes for nodes that are placed after the fit."""
        return {}

    def edge_columns(self, layers: Ints, pairs: Ints) -> dict[str, Floats]:
        """Return any values to export for edges, each of which is given by its layer and its
        pair."""
        return {}

    def edge_widths(self, layer: int, pairs: Ints) -> Floats | float:
        """Return the factors by which to multiply these edges' usual width."""
        return 1

    def encodings(self) -> dict[str, Encoding]:
        """Return what the nodes can be coloured by. The first becomes the default."""
        return {}

    def section(self, most_panels: int) -> Iterable[str | pd.DataFrame | Picture]:
        """Yield the paragraphs, tables and figures of the term's section in the report."""
        return ()
