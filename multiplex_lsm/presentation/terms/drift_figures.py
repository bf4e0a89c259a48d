"""The nodes' paths through the map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ...inputs.graphs.times import time_text
from ..space.figures import draw_panels
from ..tools.canvas import GREY, get_axes, literal, tidy
from ..tools.encodings import category_colors
from ..tools.markers import add_legend, dot, draw_nodes, labelled_nodes, place_labels
from .drift import DriftView

N_SHOWN, MOST_FAINT = 6, 300


def plot_paths(view: DriftView, nodes: Any, axes: tuple[int, int], ax: Axes | None) -> Axes:
    result, timeline, is_clear = view.result, view.term.timeline, view.moves[3]
    network = result.network
    path = result.on_plane(view.path, axes) + result.origins
    if result.posterior.dim == 1:
        path = np.stack(np.broadcast_arrays(timeline.moments[:, None], view.path[..., 0]), axis=2)
    chosen = view.ranking()[:N_SHOWN].tolist()
    if nodes is not None:
        chosen = labelled_nodes(network, nodes, view.moves[1])
    # A path runs from a node's first tie to its last.
    within = (view.tied.cumsum(axis=0) > 0) & (view.tied[::-1].cumsum(axis=0)[::-1] > 0)
    within[:, ~within.any(axis=0)] = True
    lines = [path[within[:, i], i] for i in range(path.shape[1])]
    ends = np.array([line[-1] for line in lines])

    ax = get_axes(ax, (8, 6.6))
    if len(lines) <= MOST_FAINT:
        ax.add_collection(LineCollection(lines, colors="#DDDDDD", linewidths=0.6, zorder=1))
    # The larger markers have grey ones beneath them, which the labels keep clear of.
    owners = np.r_[np.arange(len(ends)), chosen].astype(int)
    points = np.vstack([ends, *(lines[node][0] for node in chosen)])
    areas = np.where(np.isin(owners, chosen), 36, 12 if len(ends) <= MOST_FAINT else 3)
    markers = draw_nodes(
        ax, points, "#AAAAAA", areas, modes=network.observed.modes.of_nodes[owners]
    )
    for node, color in zip(chosen, category_colors(len(chosen)), strict=True):
        line, style = lines[node], "-" if is_clear[node] else ":"
        ax.plot(*line.T, style, marker="o", markersize=2.5, color=color, linewidth=1.4, zorder=4)
        ax.plot(*line[0], "o", color=color, markerfacecolor="white", markersize=6, zorder=5)
        ax.plot(*line[-1], "o", color=color, markersize=8, zorder=5)
    if result.posterior.dim > 1:
        draw_panels(ax, result)
    first, last = (literal(time_text(timeline.times[end])) for end in (0, -1))
    ax.set_title(f"Paths through the map, from {first} to {last}", fontsize=11, loc="left")
    names = [f"latent axis {axis + 1}" for axis in axes]
    if result.posterior.dim == 1:
        names = ["time, in median gaps between waves", "latent position"]
    else:
        ax.set_aspect("equal", adjustable="datalim")
    ax.set_xlabel(names[0], fontsize=9)
    ax.set_ylabel(names[1], fontsize=9)
    tidy(ax)
    handles = [
        dot(GREY),
        dot(GREY, 60),
        *(Line2D([], [], color=GREY, dashes=x) for x in ((), (1, 2))),
    ]
    handles[0].set(markerfacecolor="white", markeredgewidth=1)
    labels = ["first", "last", "a clear move", "may be chance"]
    add_legend(ax, "", handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1))
    avoided = [lines[node] for node in chosen[:N_SHOWN] if len(lines[node]) > 1]
    place_labels(ax, network, chosen, ends, markers, avoided)
    return ax
