"""The Placement class."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from ..inputs.graphs.annotation import annotate
from ..results.display import NodeTable, Table
from ..results.newcomers import Newcomers
from ..results.result import read_only
from ..support.checks import flag, whole_number
from ..support.types import Floats, Label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Placement(NodeTable):
    """New nodes on a fitted map, as ``Fit.place`` returns them.

    It is a DataFrame like ``Fit.node_table()``, with a row for each new node. What is computed from
    it is a plain DataFrame, without these methods.
    """

    _metadata: ClassVar[list[str]] = ["_notes", "_new", "_graphs"]
    _new: Newcomers
    _graphs: list[tuple[int | None, Any]]

    @classmethod
    def _of(cls, new: Newcomers, layer: int | None, graphs: list[tuple[int | None, Any]]) -> Self:
        table = cls.of(new.table(layer), new.notes())
        table._new, table._graphs = new, graphs
        return table

    @property
    def draws(self) -> Mapping[str, Floats]:
        """The new nodes' positions and effects, named and aligned as in ``Fit.draws``, as
        (draw, ...) arrays."""
        return {name: read_only(values) for name, values in self._new.placed.named.items()}

    def predict(self, pairs: Any, layer: Label | None = None) -> Floats:
        """Return the probability of a tie for each (source, target) pair that has a new node.
        ``layer`` may be left out if there is only one."""
        network = self._new.network
        place = network.only_layer(layer, "predict")
        ends = network.pair_indices(pairs, "pairs")
        if len(old := ends[(ends < self._new.nodes[0]).all(axis=1)]):
            pair = tuple(network.nodes[i] for i in old[0])
            raise ValueError(f"pairs: {pair!r} has no new node. The fit's own predict() is for it.")
        return self._new.predict(place, ends)

    def likely_edges(self, n: int = 20, *, layer: Any = None) -> pd.DataFrame:
        """Return the new nodes' ``n`` likeliest ties that were not observed, with 95% intervals. A
        layer that was not given counts too."""
        layers = self._new.network.layer_indices(layer, "layer")
        if layer is None:
            layers = [k for k in layers if self._new.result.posterior.observed.n_observed[k]]
        return Table.of(self._new.likely_edges(whole_number("n", n, 1), layers))

    def attach(self, graphs: Any = None, prefix: str = "lsm_") -> None:
        """Write the estimates of old and new nodes alike, as ``Fit.attach`` does; by default on the
        graphs that were placed."""
        if not isinstance(prefix, str):
            raise TypeError(f"prefix must be a string, not {prefix!r}.")
        if graphs is None and not self._graphs:
            raise ValueError("These layers were not graphs, so give the graphs to write on.")
        targets = self._graphs if graphs is None else self._new.network.match_graphs(graphs)
        annotate(targets, self._new.with_the_old(prefix))

    def plot_latent_space(
        self,
        *,
        layer: Any = None,
        labels: Any = None,
        edges: bool = True,
        axes: tuple[int, int] = (0, 1),
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the old nodes in grey, and the new ones with their ties and the regions that hold
        80% of their draws. The arguments are those of ``Fit.plot_latent_space``."""
        from ..presentation.space.newcomers import plot_newcomers

        return plot_newcomers(self._new, layer, labels, flag("edges", edges), axes, ax)
