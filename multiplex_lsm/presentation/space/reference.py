"""The positions, laid over other coordinates."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ...results.assessment.procrustes import overlay
from ...results.result import Result
from ..tools.canvas import get_axes, tidy
from ..tools.encodings import PALETTE
from ..tools.markers import add_legend, dot, draw_nodes, labelled_nodes, place_labels


def plot_reference(result: Result, reference: Any, labels: Any, ax: Axes | None) -> Axes:
    network = result.network
    match = overlay(network, result.estimates["positions"], reference)
    ours, theirs = np.full((2, len(network.nodes), 2), np.nan)
    for points, found in ((ours, match.positions), (theirs, match.reference)):
        points[match.nodes] = (
            found[:, :2] if found.shape[1] > 1 else np.pad(found, ((0, 0), (0, 1)))
        )
    if match.positions.shape[1] == 1:  # Two parallel lines let the links between them be seen.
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
