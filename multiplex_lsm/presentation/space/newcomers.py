"""New nodes on a fit's map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ...results.newcomers import Newcomers
from ..tools.canvas import get_axes
from ..tools.encodings import category_colors
from ..tools.markers import add_kinds_key, draw_nodes, labelled_nodes, marker_areas, place_labels
from .figures import MAX_REGIONS, OPAQUE_REGIONS, REGION_MASS, draw_region, frame

MOST_NAMED = 40


def plot_newcomers(
    new: Newcomers, layer: Any, labels: Any, edges: bool, axes: tuple[int, int], ax: Axes | None
) -> Axes:
    result, network, nodes = new.result, new.network, new.nodes
    layers, n_old = network.layer_indices(layer, "layer"), nodes[0]
    own, clouds = (result.map(named, layers) for named in (new.estimates, new.placed.named))
    points = np.vstack([result.plane(axes, layers), result.on_plane(own, axes)])
    if result.posterior.dim == 1:
        line = points[:, axes.index(0)]
        points = np.column_stack([line, line.argsort().argsort() + 1])
    else:
        clouds = result.on_plane(clouds, axes)
    named = nodes[:MOST_NAMED].tolist()
    if labels is not None:
        named = labelled_nodes(network, labels, np.arange(len(points)) >= n_old)

    ax = get_axes(ax, (8, 7))
    colors = category_colors(min(len(nodes), 8))
    colors = colors[np.arange(len(nodes)) % len(colors)]
    ends = np.vstack([network.observed.edges[k] for k in layers])
    if edges and len(ends):
        ends = np.unique(np.sort(ends), axis=0)
        style: Any = {"colors": colors[ends[:, 1] - n_old], "alpha": 0.35, "linewidths": 0.6}
        ax.add_collection(LineCollection(list(points[ends]), zorder=1, **style))
    for i, node in enumerate(nodes[:MAX_REGIONS]):
        draw_region(ax, clouds[:, i], points[node], colors[i], min(1, OPAQUE_REGIONS / len(nodes)))
    rgba = np.vstack([np.tile((0.72, 0.72, 0.72, 1), (n_old, 1)), colors])
    areas = np.r_[marker_areas(np.zeros(n_old), n_old, 1), np.full(len(nodes), 70)]
    markers = draw_nodes(ax, points, rgba, areas, modes=network.observed.modes.of_nodes)
    ax.set_title(f"New nodes, with their {REGION_MASS:.0%} regions", fontsize=11, loc="left")
    frame(ax, result, axes)
    add_kinds_key(ax, network.observed.modes)
    place_labels(ax, network, named, points, markers)
    return ax
