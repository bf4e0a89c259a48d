"""The observed degrees, and the positions against other coordinates."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.stats import spearmanr

from ..assessment.procrustes import overlay
from ..graphs.network import Network
from ..results.encodings import PALETTE
from ..results.result import Result
from ..support.types import Ints
from .canvas import figure_legend, get_axes, get_figure, layer_title, tidy
from .nodes import add_legend, dot, draw_nodes, labelled_nodes, place_labels

MAX_PAIRED_LAYERS = 12


def plot_degree_pairs(network: Network, layers: Any, fig: Figure | None) -> Figure:
    chosen, observed = network.layer_indices(layers), network.observed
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
    some = f", in the {len(chosen)} largest layers" * (
        layers is None and len(chosen) < observed.n_layers
    )
    fig.suptitle(f"Degrees and their Spearman correlations{some}", fontsize=10)
    return fig


def _draw_counts(ax: Axes, x: Ints, y: Ints, color: str) -> None:
    """Nodes with the same degrees make one larger dot. The top is left free for text."""
    (xs, ys), counts = np.unique([x, y], axis=1, return_counts=True)
    areas = 4 * counts ** min(1, np.log(15) / np.log(counts.max(initial=2) + 1))
    ax.scatter(xs, ys, s=areas, c=color, alpha=0.7, linewidths=0, rasterized=len(counts) > 500)
    ax.margins(0.12)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.12 * (high - low))


def plot_reference(result: Result, reference: Any, labels: Any, ax: Axes | None) -> Axes:
    network = result.network
    match = overlay(network, result.estimates["positions"], reference)
    ours, theirs = np.full((2, len(network.nodes), 2), np.nan)
    for points, found in ((ours, match.positions), (theirs, match.reference)):
        points[match.nodes] = (
            found[:, :2] if found.shape[1] > 1 else np.pad(found, ((0, 0), (0, 1)))
        )
    if match.positions.shape[1] == 1:  # two parallel lines, so that the links can be seen
        ours[:, 1] += 0.4 * np.ptp(match.reference)
    gaps = np.nan_to_num(np.linalg.norm(ours - theirs, axis=1), nan=-1)
    named = [node for node in labelled_nodes(network, labels, gaps) if gaps[node] >= 0]

    ax = get_axes(ax, (8, 6.5))
    links = np.stack([ours, theirs], axis=1)[match.nodes]
    ax.add_collection(LineCollection(list(links), colors="#CCCCCC", linewidths=0.6, zorder=1))
    area = 30 if len(links) < 300 else 5
    ax.scatter(links[:, 1, 0], links[:, 1, 1], s=0.6 * area, c=PALETTE[1], marker="s", zorder=2)
    markers = draw_nodes(ax, links[:, 0], PALETTE[0], np.full(len(links), area))
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_title(f"Procrustes correlation {match.correlation:.2f}", fontsize=11, loc="left")
    tidy(ax)
    handles = [dot(PALETTE[0]), dot(PALETTE[1], marker="s")]
    names = ["latent, superimposed", "reference"]
    add_legend(ax, "", handles, names, loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    place_labels(ax, network, named, ours, markers)
    return ax
