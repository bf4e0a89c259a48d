"""What a fit says about how its layers' maps differ."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from ...inference.draws.alignment import spaced
from ...model.terms.layer_maps import LayerMaps
from ...results.evidence import estimate
from ...results.numbers import quoted
from ...results.result import Result
from ...results.view import Picture, View
from ...support.types import Floats
from ..tools.markup import Math, Piece

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

N_DRAWS, MOST_NUMBERS = 400, 2**23
UNLIKE = 0.8  # Two maps differ if their similarity is clearly under this.
N_MOVERS = 10


def similarities(maps: Floats) -> Floats:
    """Return the (K, K) correlations, over pairs of nodes, of squared distances on (K, n, dim)
    maps."""
    n_layers, n, dim = maps.shape
    z = maps - maps.mean(axis=1, keepdims=True)
    squares = (z**2).sum(axis=2)
    flat = z.swapaxes(0, 1).reshape(n, -1)
    totals = np.outer(*[squares.sum(axis=1)] * 2)
    crossed = ((flat.T @ flat) ** 2).reshape(n_layers, dim, n_layers, dim).sum(axis=(1, 3))
    products = 2 * n * squares @ squares.T + 2 * totals + 4 * crossed - 4 * n / (n - 1) * totals
    sizes = np.sqrt(products.diagonal())
    return np.asarray((products / np.outer(sizes, sizes)).clip(-1, 1))


class LayerMapsView(View[LayerMaps]):
    kind, asked_by = LayerMaps, "layer_positions=True"

    @classmethod
    def of_any_maps(cls, result: Result) -> Self:
        """Return this view for any geometry that has several maps, so that their similarity can be
        given."""
        return (
            cls(result, cast(Any, result.posterior.geometry))
            if result.has_layer_maps
            else cls.of(result)
        )

    @cached_property
    def similarity_draws(self) -> Floats:
        at = self.result.posterior.layout
        draws = spaced(self.result.pooled[None], np.clip(MOST_NUMBERS // at.size, 20, N_DRAWS))
        return np.array(
            [similarities(x) for x in self.term.report(at.split(draws))["layer_positions"]]
        )

    def similarity(self) -> pd.DataFrame:
        import pandas as pd

        from ...results.display import Table
        from ...results.tables import label_index

        names = label_index(self.result.network.layer_names, "layer")
        table = pd.DataFrame(self.similarity_draws.mean(axis=0), names, names.rename(None))
        notes = [
            "The correlation of two layers' squared distances: 1 for one map, 0 for unrelated ones."
        ]
        widest = np.ptp(np.quantile(self.similarity_draws, [0.025, 0.975], axis=0), axis=0).max()
        if self.result.sampled:
            notes.append(f"Its 95% intervals are up to {widest:.2f} wide.")
        return Table.of(table, notes)

    def movers(self, count: int) -> pd.DataFrame:
        import pandas as pd

        from ...results.display import Table
        from ...results.tables import label_index

        result, network = self.result, self.result.network
        maps = result.estimates["layer_positions"]
        maps = maps - maps.mean(axis=1, keepdims=True)
        unit = np.sqrt((maps**2).sum(axis=2).mean())
        # Only the prior has placed a node without ties.
        tied = network.observed.total_degrees() > 0
        gaps = np.zeros(maps.shape[1])
        pairs = np.zeros((maps.shape[1], 2), dtype=int)
        for one, other in zip(*np.triu_indices(len(maps), 1), strict=True):
            own = np.linalg.norm(maps[one] - maps[other], axis=1) * tied[one] * tied[other]
            pairs[own > gaps], gaps = (one, other), np.maximum(gaps, own)
        nodes = np.argsort(-gaps, kind="stable")[: min(count, np.count_nonzero(gaps))]
        layers = label_index(network.layer_names, "layer")
        columns = {"shift": gaps[nodes] / unit}
        if result.sampled:
            variances = (result.sds["layer_positions"] ** 2).sum(axis=2)
            columns["uncertainty"] = np.sqrt(variances[pairs[nodes].T, nodes].sum(axis=0)) / unit
        table = pd.DataFrame(columns, label_index(network.nodes, "node")[nodes])
        table["layer"], table["other_layer"] = (layers[x] for x in pairs[nodes].T)
        note = "The shift between the two layers that place a node furthest apart, in map radii."
        if result.sampled:
            note += " One within twice its uncertainty is no evidence."
        return Table.of(table, [note])

    def plot_similarity(self, ax: Axes | None) -> Axes:
        from ..tools.canvas import get_axes, literal

        values = self.similarity_draws.mean(axis=0)
        names = [literal(name, 22) for name in self.result.network.layer_names]
        side = float(np.clip(2.5 + 0.45 * len(names), 4, 9))
        ax = get_axes(ax, (side + 1.2, side))
        image = ax.imshow(values, cmap="Blues", vmin=0, vmax=1)
        bar = ax.figure.colorbar(image, ax=ax, shrink=0.7)
        bar.set_label("correlation of squared distances", size=9)
        bar.ax.tick_params(labelsize=8)
        size = min(9, 300 / len(names))
        ax.set_xticks(range(len(names)), names, fontsize=size, rotation=45, ha="right")
        ax.set_yticks(range(len(names)), names, fontsize=size)
        for (i, j), value in np.ndenumerate(values) if len(names) <= 14 else ():
            color = "white" if value > 0.6 else "black"
            ax.text(j, i, f"{value:.2f}", ha="center", va="center", size=8, color=color)
        ax.tick_params(length=0)
        ax.set_title("How alike the layers' maps are", fontsize=11, loc="left")
        return ax

    def findings(self) -> Iterator[str]:
        result = self.result
        layers = np.flatnonzero(result.network.observed.n_edges)
        if len(layers) < 2:
            return
        pairs = layers[np.transpose(np.triu_indices(len(layers), 1))]
        draws = self.similarity_draws[:, *pairs.T]
        order = np.median(draws, axis=0).argsort()

        def described(place: int) -> str:
            found = estimate(result, draws[:, place])
            one, other = (quoted(result.network.layer_names[k]) for k in pairs[place])
            ends = np.clip([found.low, found.high], -1, 1)
            return f"{one} and {other} ({found.value:.2f}, from {ends[0]:.2f} to {ends[1]:.2f})"

        meaning = "by the correlation of their squared distances, with its 95% interval"
        if estimate(result, draws[:, order[0]] - UNLIKE, len(pairs)).sign >= 0:
            yield "There is no clear sign that the layers need maps of their own."
            yield f"The least alike, {meaning}, are {described(order[0])}."
            return
        yield f"The layers' maps differ. The least alike, {meaning}, are {described(order[0])}."
        if len(pairs) > 1:
            yield f"The most alike are {described(order[-1])}."

    def note(self, quantity: str) -> str:
        return (
            "the shared map may follow any group of layers; see layer_similarity()"
            if quantity == "position_sharing"
            else ""
        )

    def model(self) -> Iterator[Piece]:
        plain = "z_ki = cos(a_k) z_i + sin(a_k) o_ki"
        latex = r"z_{ki} = \cos(a_k) z_i + \sin(a_k) o_{ki}"
        yield from ("Each layer has its own map, ", Math(plain, latex), ", where ", Math("z", "z"))
        yield from (" is shared and ", Math("o_ki ~ N(0, v I)", r"o_{ki} \sim N(0, vI)"), ". ")

    def priors(self) -> Iterator[list[Piece]]:
        yield [Math("Uniform(0, pi / 2)", r"U(0, \pi / 2)"), " for ", Math("a_k", "a_k")]

    def section(self, most_panels: int) -> Iterator[str | pd.DataFrame | Picture]:
        yield Picture(partial(self.plot_similarity, None), "1 is one map, and 0 unrelated ones.")
        yield "The nodes whose place differs most between layers:"
        yield self.movers(N_MOVERS)
