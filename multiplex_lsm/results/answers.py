"""Tables of answers about nodes, which can be written on the graphs."""

import textwrap
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ..inputs.graphs.annotation import Annotation, annotate
from ..inputs.graphs.network import Network
from ..support.text import one_line
from .display import WIDTH, NodeTable, Part, Table

SUFFIXES = {"2.5%": "_low", "97.5%": "_high", "first": "_first"}


class SharesTable(Table):
    """A table whose numbers lie between 0 and 1, and all print to three decimals."""

    def _parts(self) -> list[Part]:
        texts = self.map(lambda x: f"{x:.3f}" if isinstance(x, float) else x, na_action="ignore")
        return Table.of(texts, self._notes)._parts()


class NodeAnswers(NodeTable):
    """A DataFrame by node that has ``attach``. What is computed from it is a plain DataFrame."""

    _metadata: ClassVar[list[str]] = ["_notes", "_network", "_attribute"]
    _network: Network
    _attribute: str

    @classmethod
    def about(
        cls, network: Network, attribute: str, frame: pd.DataFrame, notes: Sequence[str]
    ) -> Self:
        """Make a table about a network's nodes. The ``attribute`` is the name under which it is
        attached by default."""
        table = cls.of(frame, notes)
        table._network, table._attribute = network, attribute
        return table

    def _by_suffix(self) -> dict[str, Any]:
        """Return what is attached, by the ending of its name."""
        (main,) = {"rank", "median", "value"} & set(self)
        return {"": self[main], **{end: self[x] for x, end in SUFFIXES.items() if x in self}}

    def attach(self, graphs: Any = None, name: str | None = None) -> None:
        """Write the estimate on the graphs' nodes, and the interval's ends as ``name_low`` and
        ``name_high``. ``graphs`` is as in ``Fit.attach``."""
        if not isinstance(name, str | None):
            raise TypeError(f"name must be a string, not {name!r}.")
        network, columns = self._network, self._by_suffix()
        index = {
            node: row for row, node in enumerate(self.index) if pd.notna(columns[""].iloc[row])
        }
        values = {end: np.asarray(column) for end, column in columns.items()}
        annotation = Annotation(
            values, index, network.layer_names, name or self._attribute, {}, is_estimates=False
        )
        if graphs is None:
            network.annotate(annotation)
        else:
            annotate(network.match_graphs(graphs), annotation)


class Predictions(NodeAnswers):
    """``score`` is the cross-validated accuracy for categories, or R² for a quantity. ``baseline``
    is that of always guessing the commonest level, or the mean."""

    _metadata: ClassVar[list[str]] = [*NodeAnswers._metadata, "score", "baseline"]
    score: float
    baseline: float


class LevelPredictions(Predictions):
    def _parts(self) -> list[Part]:
        return SharesTable.of(self, self._notes)._parts()

    def _by_suffix(self) -> dict[str, Any]:
        chances = self.to_numpy(dtype=float)
        likeliest = pd.Series(self.columns[chances.argmax(axis=1)], dtype=object)
        return {"": likeliest, "_probability": chances.max(axis=1)}


class Row(pd.Series):
    """A Series that prints with notes."""

    _metadata: ClassVar[list[str]] = ["_name", "_notes"]
    _notes: Sequence[str] = ()

    def __repr__(self) -> str:
        frame = pd.DataFrame([self.to_numpy()], [self.name], self.index)
        return repr(Table.of(frame, self._notes))


def attribute_name(network: Network, what: str, layers: Sequence[int]) -> str:
    """Name the attribute that holds an answer. An answer for some of the layers has their names, so
    that it replaces no other."""
    is_part = len(layers) < len(network.layer_names)
    names = ", ".join(one_line(network.layer_names[k]) for k in layers)
    return f"lsm_{what}" + (f"[{textwrap.shorten(names, WIDTH)}]" if is_part else "")
