"""Observed against fitted weights."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...model.families import Family, Given
from ...support.types import Floats
from ..tools.canvas import GREY, layer_title, panels, tidy
from ..tools.encodings import PALETTE
from .weights import WeightsView

MAX_POINTS = 3000  # A panel with more points shows an even sample.


def _by_median(family: Family) -> bool:
    """Return whether to plot the median. A lognormal's mean lies far above most of its weights."""
    return family.name == "lognormal"


def _typical(family: Family, given: Given, _: slice) -> list[Floats]:
    return [family.quantile(given, 0.5) if _by_median(family) else family.mean(given)]


def plot_weights(view: WeightsView, layers: Any, fig: Figure | None) -> Figure:
    network = view.result.network
    chosen = view.term.layers if layers is None else network.layer_indices(layers)
    families = {k: view.family(k) for k in chosen}
    side = max(5.4 / len(chosen) ** 0.5, 2.7)
    fig, grid = panels(fig, len(chosen), (side, side + 0.1))
    rng = np.random.default_rng(0)
    for ax, k in zip(grid, chosen, strict=True):
        edges, weights = network.observed.weighted_edges(k)
        step = -(-len(edges) // MAX_POINTS)
        rated = families[k].name == "ordinal"
        edges, weights = edges[::step], weights[::step]
        (fitted,) = view.over_draws(k, edges, _typical)
        if rated:  # Otherwise all the points of a level would lie on one line.
            weights = weights + np.diff(families[k].levels).min() * rng.uniform(
                -0.2, 0.2, len(edges)
            )
        elif weights.min() > 0:
            ax.set(xscale="log", yscale="log")
        ends = [min(fitted.min(), weights.min()), max(fitted.max(), weights.max())]
        ax.plot(ends, ends, color=GREY, linewidth=0.8)
        opacity = float(np.clip(12 / np.sqrt(len(edges)), 0.2, 0.8))
        ax.scatter(fitted, weights, s=2.6 * side, color=PALETTE[0], alpha=opacity, linewidths=0)
        ax.set_title(layer_title(network.layer_names[k], 28), fontsize=9)
        average = "median" if _by_median(families[k]) else "mean"
        ax.set_xlabel(f"{families[k].name} {average}", fontsize=8)
        ax.minorticks_off()
        tidy(ax)
    fig.supxlabel("fitted weight", fontsize=9)
    fig.supylabel("observed weight", fontsize=9)
    return fig
