"""Draws nodes, with their labels and legends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import MaxNLocator

from ...inputs.graphs.network import Network
from ...model.modes import Modes
from ...results.evidence import SURE
from ...support.types import Floats, Ints
from .canvas import GREY, keep_layout, literal
from .encodings import BLANK, REDS, RIM, Encoding, category_colors

# The shapes are for the two modes, and the dashes for negative ties.
SHAPES, DASHES = ("o", "s"), (0, (3, 2))
FEW_LABELS = 15
MAX_LEGEND_ENTRIES = 20


def marker_areas(shares: Floats, n_nodes: int, scale: float) -> Floats:
    """Return the markers' areas in square points. They shrink as the number of nodes grows."""
    areas: Floats = scale * min(1, (80 / n_nodes) ** 0.7) * (22 + 170 * shares)
    return areas


def draw_nodes(
    ax: Axes,
    points: Floats,
    colors: Any,
    areas: Any,
    outlines: Any = (1, 1, 1, 1),
    modes: Ints | None = None,
) -> PathCollection:
    rims = np.atleast_2d(outlines)
    is_dark, crowded = (rims == RIM).all(axis=1), len(points) > 1000
    widths = np.where(is_dark | (rims == 1).all(axis=1), 0.5, 1.2)
    markers = ax.scatter(
        points[:, 0],
        points[:, 1],
        s=areas,
        c=colors,
        edgecolors=outlines,
        linewidths=(0.15 if is_dark.all() else 0) if crowded else widths.tolist(),
        zorder=3,
        rasterized=crowded,
    )
    if modes is not None and modes.any():
        paths = [x.get_path().transformed(x.get_transform()) for x in map(MarkerStyle, SHAPES)]
        markers.set_paths([paths[mode] for mode in modes])
    return markers


def labelled_nodes(
    network: Network, labels: Any, importance: Floats, all_up_to: int = 80
) -> list[int]:
    """Return the nodes to label, the most important first. ``labels`` is True for all, False for
    none, a list of nodes, or None for as many as stay legible."""
    if labels is None or isinstance(labels, bool):
        n = len(network.nodes)
        count = n * labels if labels is not None else n if n <= all_up_to else FEW_LABELS
        ranked: list[int] = np.argsort(-importance, kind="stable")[:count].tolist()
        return ranked
    listed = [labels] if isinstance(labels, str) else labels
    return [network.node_index(node, "labels") for node in listed]


def place_labels(
    ax: Axes,
    network: Network,
    chosen: Sequence[int],
    points: Floats,
    markers: PathCollection,
    lines: Sequence[Floats] = (),
) -> None:
    """Call this last: labels are fitted round the markers and lines at the axes' present size."""
    if not chosen:
        return
    import textalloc

    textalloc.allocate(
        ax,
        points[chosen, 0],
        points[chosen, 1],
        [literal(network.nodes[node], 18) for node in chosen],
        scatter_plot=markers if len(points) <= 500 else None,
        x_lines=[line[:, 0] for line in lines] or None,
        y_lines=[line[:, 1] for line in lines] or None,
        textsize=7.5,
        margin=0.004,
        min_distance=0.004,
        max_distance=0.3,
        nbr_candidates=1200,
        linecolor=GREY,
        linewidth=0.4,
        textcolor="black",
        zorder=4,
    )
    keep_layout(ax)


def dot(color: Any, area: float = 40, marker: str = "o") -> Line2D:
    return Line2D(
        [],
        [],
        marker=marker,
        linestyle="",
        color=color,
        markersize=np.sqrt(area),
        markeredgewidth=0,
    )


def add_legend(
    ax: Axes,
    title: str,
    handles: Sequence[Any],
    labels: Sequence[object],
    width: int = 22,
    **place: Any,
) -> None:
    """Add a legend beside any that the axes already have. A long one is cut short, and says so."""
    handles = list(handles)
    texts = [literal(label, width) for label in labels]
    if len(texts) > MAX_LEGEND_ENTRIES:
        texts[MAX_LEGEND_ENTRIES:] = [f"and {len(texts) - MAX_LEGEND_ENTRIES} more"]
        handles[MAX_LEGEND_ENTRIES:] = [dot("none")]
    # Labels are set afterwards, since Matplotlib hides one that starts with an underscore.
    legend = Legend(
        ax,
        handles,
        ["-"] * len(texts),
        title=literal(title),
        frameon=False,
        fontsize=8,
        title_fontsize=9,
        alignment="left",
        **place,
    )
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set_text(text)
    ax.add_artist(legend)
    legend.set_clip_on(False)


def add_color_key(ax: Axes, color: Encoding) -> None:
    """Add a legend or a colour bar at the upper right, outside the axes."""
    if color.categories is not None:
        handles = [dot(rgba) for rgba in category_colors(len(color.categories))]
        labels = list(color.categories)
        if np.isnan(color.values).any():
            handles, labels = [*handles, dot(BLANK)], [*labels, "no value"]
        if color.doubt.any():
            handles.append(dot("#DDDDDD"))
            handles[-1].set(markeredgecolor=GREY, markeredgewidth=1.2)
            labels.append(f"under {SURE:.0%} sure")
        add_legend(ax, color.title, handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1))
        return
    name, low, high = color.color_scale
    mappable = ScalarMappable(Normalize(low, high), name)
    bar = ax.figure.colorbar(mappable, cax=ax.inset_axes((1.04, 0.56, 0.03, 0.42)))
    bar.set_label(literal(color.title), size=9)
    bar.ax.tick_params(labelsize=8)
    bar.ax.spines[:].set_visible(False)


def add_kinds_key(
    ax: Axes, modes: Modes, has_negative: bool = False, colors: Sequence[str] = ("#999999",) * 2
) -> None:
    """Add a legend for any modes and signs of ties, above the upper right corner."""
    labels = [x if isinstance(x, str) else f"mode {x}" for x in modes.names]
    handles = [dot(color, 40, x) for color, x, _ in zip(colors, SHAPES, labels, strict=False)]
    if has_negative:
        handles += [Line2D([], [], color=GREY), Line2D([], [], color=REDS[0], linestyle=DASHES)]
        labels += ["positive tie", "negative tie"]
    if handles:
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1)}
        add_legend(ax, "", handles, labels, ncols=2, borderaxespad=0, **place)


def add_size_key(ax: Axes, size: Encoding, scale: float, n_nodes: int) -> None:
    """Add a legend for the markers' sizes at the lower right, outside the axes."""
    low, high = size.limits
    whole = np.array_equal(size.values, size.values.round(), equal_nan=True)
    ticks = np.asarray(MaxNLocator(4, integer=whole).tick_values(low, high))
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    if low < high and len(ticks):
        areas = marker_areas(size.shares(ticks), n_nodes, scale)
        add_legend(
            ax,
            size.title,
            [dot("#999999", area) for area in areas],
            [f"{t:g}" for t in ticks.round(9) + 0],
            loc="lower left",
            bbox_to_anchor=(1.01, 0),
            labelspacing=0.8 * np.sqrt(scale),
        )
