"""What a term adds to a fit's words, tables, figures and exports. Its subclasses are in views/."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from ..model.terms import Term
from ..support.types import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

    from ..inference.placing import Placed
    from ..words.markup import Piece
    from .encodings import Encoding
    from .result import Result

Kind = TypeVar("Kind", bound=Term)
VIEWS: dict[type[Term], type[View[Any]]] = {}


@dataclass(frozen=True)
class Picture:
    draw: Callable[[], Any]
    caption: str


class View(Generic[Kind]):
    """The defaults suit a term that has nothing to add."""

    kind: ClassVar[type[Term]]
    asked_by: ClassVar[str]  # the argument, as a message gives it
    averaged_over = ""  # in a probability that is not given the rest of its pair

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

    def description(self) -> str:
        """A few words for the fit's own."""
        return ""

    def preface(self) -> Iterable[str]:
        """Paragraphs that must be read before the findings."""
        return ()

    def findings(self) -> Iterable[str]:
        """Sentences, for a fit that has draws."""
        return ()

    def model(self) -> Iterable[Piece]:
        """Sentences for a paper's methods."""
        return ()

    def priors(self) -> Iterable[list[Piece]]:
        """Items for their list of the other priors."""
        return ()

    def prior_of_positions(self, variance: Piece) -> Iterable[Piece]:
        """A sentence to replace the usual one."""
        return ()

    def note(self, quantity: str) -> str:
        """What the summary must add to its meaning."""
        return ""

    def negative_layers(self) -> Iterable[int]:
        """Those that it shows to hold ties of dislike."""
        return ()

    def node_columns(self) -> dict[str, Any]:
        return {}

    def newcomer_columns(self, placed: Placed) -> dict[str, Any]:
        """The same for nodes that are placed afterwards."""
        return {}

    def edge_columns(self, layers: Ints, pairs: Ints) -> dict[str, Floats]:
        """Values to export for edges, each of which is given by its layer and its pair."""
        return {}

    def edge_widths(self, layer: int, pairs: Ints) -> Floats | float:
        """Factors on the usual one."""
        return 1

    def encodings(self) -> dict[str, Encoding]:
        """What nodes can be coloured by. The first becomes the default."""
        return {}

    def section(self, most_panels: int) -> Iterable[str | pd.DataFrame | Picture]:
        """The report's paragraphs, tables and figures under the term's heading."""
        return ()
