"""The observed degrees, in each two layers."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import spearmanr

from ...inputs.graphs.network import Network
from ...support.types import Ints
from ..tools.canvas import figure_legend, get_figure, layer_title
from ..tools.encodings import PALETTE
from ..tools.markers import dot

MAX_PAIRED_LAYERS = 12


def plot_degree_pairs(network: Network, layers: Any, fig: Figure | None) -> Figure:
    chosen = network.layer_indices(layers)
    observed = network.observed
    if layers is None:
        chosen = sorted(np.argsort(-observed.n_edges, kind="stable")[:MAX_PAIRED_LAYERS].tolist())
    side = max(1.15 * len(chosen), 4.5)
    fig = get_figure(fig, (side + 1.2, side))
    grid = fig.subplots(len(chosen), len(chosen), squeeze=False)
    degrees = [observed.degrees(incoming) for incoming in (False, True)]
    for (row, column), ax in np.ndenumerate(grid):
        first, second, below = chosen[column], chosen[row], row > column
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_color("#DDDDDD")
        if row == column:
            name = layer_title(network.layer_names[first], 13)
            ax.text(0.5, 0.5, name, ha="center", va="center", fontsize=8, transform=ax.transAxes)
        elif below and not observed.directed:
            ax.set_axis_off()
        else:
            both = observed.present[first] & observed.present[second]
            x, y = degrees[below][[first, second]][:, both]
            _draw_counts(ax, x, y, PALETTE[below])
            if len(set(x)) > 1 and len(set(y)) > 1:
                rho = f"{spearmanr(x, y).statistic:.2f}"
                ax.text(0.04, 0.96, rho, va="top", fontsize=7, transform=ax.transAxes)
    kinds = ["out-degree", "in-degree"] if observed.directed else ["degree"]
    figure_legend(fig, "", [dot(color) for color in PALETTE[: len(kinds)]], kinds)
    some = (
        f", in the {len(chosen)} largest layers"
        if layers is None and len(chosen) < observed.n_layers
        else ""
    )
    fig.suptitle(f"Degrees and their Spearman correlations{some}", fontsize=10)
    return fig


def _draw_counts(ax: Axes, x: Ints, y: Ints, color: str) -> None:
    """Draw a scatter plot in which nodes with the same degrees make one larger dot. The top is left
    free for text."""
    (xs, ys), counts = np.unique([x, y], axis=1, return_counts=True)
    areas = 4 * counts ** min(1, np.log(15) / np.log(counts.max(initial=2) + 1))
    ax.scatter(xs, ys, s=areas, c=color, alpha=0.7, linewidths=0, rasterized=len(counts) > 500)
    ax.margins(0.12)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.12 * (high - low))
