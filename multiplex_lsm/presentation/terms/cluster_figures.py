"""How sure the clusters are."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...results.partitions import coclustering, evenly
from ..tools.canvas import get_axes, literal, tidy
from ..tools.encodings import PALETTE, category_colors
from .clusters import ClustersView

MAX_NODES, MAX_NAMED = 600, 70


def plot_coclustering(view: ClustersView, ax: Axes | None) -> Axes:
    found = view.clustering
    order = evenly(np.lexsort([-found.certainty, found.labels]), MAX_NODES)
    together = coclustering(view.label_draws[:, order])
    labels = found.labels[order]
    ax = get_axes(ax, (7.6, 6.6))
    image = ax.imshow(together, cmap="Greys", vmin=0, vmax=1, interpolation="nearest")
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.6)
    bar.set_label("probability of sharing a cluster", size=9)
    bar.ax.tick_params(labelsize=8)
    shown, starts, sizes = np.unique(labels, return_index=True, return_counts=True)
    colors = category_colors(found.count)[shown]
    corners = starts - 0.5
    ax.bar(corners, sizes, sizes, corners, align="edge", fill=False, edgecolor=colors, linewidth=2)
    ax.set(xlim=(-0.5, len(order) - 0.5), ylim=(len(order) - 0.5, -0.5))
    ax.set_xticks(corners + sizes / 2, map(str, shown), fontsize=8)
    ax.set_xlabel("cluster", fontsize=9)
    named = order if len(order) <= MAX_NAMED else order[:0]
    names = [literal(view.result.network.nodes[node], 18) for node in named]
    ax.set_yticks(range(len(names)), names, fontsize=min(8, 380 / len(order)))
    ax.tick_params(length=0)
    sample = f" ({len(order)} of {len(found.labels):,})" if len(order) < len(found.labels) else ""
    ax.set_title(f"Nodes by cluster, the surest first{sample}", fontsize=11, loc="left")
    return ax


def plot_cluster_counts(view: ClustersView, ax: Axes | None) -> Axes:
    counts = view.count_table()
    ax = get_axes(ax, (5.4, 3.2))
    ax.bar(counts.index, counts, color=PALETTE[0], width=0.7)
    ax.set(xlim=(counts.index.min() - 0.9, counts.index.max() + 0.9), ylim=(0, 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel("number of clusters", fontsize=9)
    ax.set_ylabel("posterior probability", fontsize=9)
    tidy(ax)
    return ax
