"""The latent space, and the layers drawn on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from scipy.ndimage import gaussian_filter

from ...results.intervals import widened
from ...results.nodes.attributes import chosen_attributes
from ...results.result import Result
from ...support.checks import plural
from ...support.types import Floats, Ints
from ..tools.canvas import GREY, get_axes, layer_title, literal, panels
from ..tools.encodings import (
    PALETTE,
    REDS,
    category_colors,
    color_encoding,
    joined,
    layer_colors,
    size_encoding,
)
from ..tools.markers import (
    DASHES,
    add_color_key,
    add_kinds_key,
    add_legend,
    add_size_key,
    draw_nodes,
    labelled_nodes,
    marker_areas,
    place_labels,
)
from .arrows import draw_attributes

MAX_EDGES = 20_000  # More edges are only a smudge, so an even sample stands for them.
# Beyond the second number, regions fade so that their overlaps stay clear.
MAX_REGIONS, OPAQUE_REGIONS = 300, 25
REGION_MASS, FEW_REGIONS = 0.8, 20  # More regions would hide each other, and become crosses.
# With separate groups, at most so many nodes get labels, and so many groups titles.
MOST_LABELLED, MOST_TITLED = 80, 64


def plot_latent_space(
    result: Result,
    layer: Any,
    color: Any,
    size: Any,
    labels: Any,
    edges: bool,
    uncertainty: Any,
    highlight: Any,
    axes: tuple[int, int],
    ax: Axes | None,
    arrows: Any = None,
) -> Axes:
    network = result.network
    layers = network.layer_indices(layer, "layer")
    points = node_points(result, axes, layers)
    colors = color_encoding(result, color, layers)
    sizes = size_encoding(result, size, layers)
    is_crowded = result.panels and labels is None and len(points) > MOST_LABELLED
    named = labelled_nodes(network, False if is_crowded else labels, sizes.shares())
    focus = None if highlight is None else network.node_index(highlight, "highlight")
    uncertain = labelled_nodes(network, uncertainty, sizes.shares())[:MAX_REGIONS]
    clouds = _clouds(result, axes, uncertain, layers)
    attributes = [] if arrows is None else chosen_attributes(result, arrows, layers)

    ax = get_axes(ax, (8.4, 7))
    has_crosses = len(uncertain) > FEW_REGIONS and result.posterior.dim > 1
    edges = edges and not has_crosses  # They could not be told from the crosses.
    if edges and focus is None:
        _draw_edges(ax, result, points, layers)
    rgba, scale = colors.colors(), 0.4 if has_crosses else 1
    if has_crosses:
        _draw_crosses(ax, clouds, points[uncertain])
    else:
        # A region in a pale node's own colour would not show.
        inks = rgba if colors.categories else np.tile(to_rgba(PALETTE[0]), (len(rgba), 1))
        for node, cloud in zip(uncertain, clouds, strict=True):
            draw_region(ax, cloud, points[node], inks[node], min(1, OPAQUE_REGIONS / len(clouds)))
    areas = marker_areas(sizes.shares(), len(points), scale)
    markers = draw_nodes(
        ax, points, rgba, areas, colors.outlines(), network.observed.modes.of_nodes
    )
    title = (
        "all layers"
        if len(layers) == len(network.layer_names) > 1
        else plural(len(layers), "layer")
    )
    title = layer_title(network.layer_names[layers[0]], 50) if len(layers) == 1 else title
    if focus is not None:
        _draw_ties(ax, result, points, layers, focus)
        title = f"ties {'from' if network.observed.directed else 'of'} {literal(highlight)}"
        named = [focus, *(node for node in named if node != focus)]
    if result.posterior.covariates:
        title += ", net of the covariates"
    ax.set_title(f"Model {result.posterior.code}: {title}", fontsize=11, loc="left")
    if attributes:
        draw_attributes(ax, result, attributes, layers, points)
    frame(ax, result, axes)
    has_negative = edges and focus is None and bool(set(layers) & set(result.negative_layers))
    add_kinds_key(ax, network.observed.modes, has_negative)
    add_color_key(ax, colors)
    add_size_key(ax, sizes, scale, len(points))
    place_labels(ax, network, named, points, markers)
    return ax


def plot_layers(
    result: Result, layers: Any, color: Any, size: Any, axes: tuple[int, int], fig: Figure | None
) -> Figure:
    network, scale = result.network, 0.25
    chosen = network.layer_indices(layers)
    maps = np.array([node_points(result, axes, [layer]) for layer in chosen])
    # Each panel shows its own layer's values, on scales that all panels share.
    colors = [color_encoding(result, color, [layer]) for layer in chosen]
    sizes = [size_encoding(result, size, [layer]) for layer in chosen]
    all_colors, all_sizes = joined(colors), joined(sizes)
    rgba = all_colors.colors().reshape(len(chosen), -1, 4)
    outlines = all_colors.outlines().reshape(rgba.shape)
    areas = marker_areas(all_sizes.shares(), maps.shape[1], scale).reshape(len(chosen), -1)

    fig, grid = panels(fig, len(chosen), (2.7, 2.9), margin=1.2, sharex=True, sharey=True)
    for place, (ax, layer, points) in enumerate(zip(grid, chosen, maps, strict=True)):
        _draw_edges(ax, result, points, [layer])
        here = network.observed.taking_part[layer]
        looks = rgba[place, here], areas[place, here], outlines[place, here]
        draw_nodes(ax, points[here], *looks, network.observed.modes.of_nodes[here])
        count = plural(network.observed.n_edges[layer], "edge")
        ax.set_title(f"{layer_title(network.layer_names[layer], 30)}\n{count}", fontsize=9)
        ax.set(xticks=[], yticks=[])
        ax.set_aspect("auto" if result.posterior.dim == 1 else "equal")
        ax.spines[:].set_color("#DDDDDD")
        draw_panels(ax, result, titled=False)
    if result.posterior.dim > 1:  # The panels are square, since the keys need the height.
        low, high = maps.min(axis=(0, 1)), maps.max(axis=(0, 1))
        centre, half = (low + high) / 2, (high - low).max() / 2
        grid[0].update_datalim([centre - half, centre + half])
        grid[0].autoscale_view()
    if result.posterior.covariates:
        fig.suptitle("Positions are net of the covariates.", fontsize=9, color=GREY)
    corner = max(grid, key=lambda ax: ax.get_position().x1)
    if names := network.observed.modes.names:
        keys = (f"{shape} {literal(name)}" for shape, name in zip("●■", names, strict=True))
        fig.supxlabel("modes:  " + "   ".join(keys), fontsize=9)
    add_color_key(corner, all_colors)
    add_size_key(corner, all_sizes, scale, maps.shape[1])
    return fig


def node_points(result: Result, axes: tuple[int, int], layers: Sequence[int] = ()) -> Floats:
    """Return where to draw each node. A map of one dimension is drawn against the nodes' ranks
    along it, so that they do not pile up."""
    points = result.plane(axes, layers)
    if result.posterior.dim == 1 and result.panels:
        line = result.map(result.estimates, layers)[:, 0]
        points = result.origins + np.column_stack([line, np.zeros(len(line))])
        for nodes in result.network.observed.groups.members:
            shares = (line[nodes].argsort().argsort() + 1) / (len(nodes) + 1)
            points[nodes, 1] += (2 * shares - 1) * result.panels.half_width
    elif result.posterior.dim == 1:
        line = points[:, axes.index(0)]
        points = np.stack([line, line.argsort().argsort() + 1], axis=1)
    return points


def draw_panels(ax: Axes, result: Result, titled: bool = True) -> None:
    """Frame each group's map, if there are groups."""
    if result.panels is None:
        return
    half, names = result.panels.half_width, result.network.observed.groups.names
    size = float(np.clip(30 / np.sqrt(len(names)), 5, 9))
    for name, (x, y) in zip(names, result.panels.centres, strict=True):
        corner = x - half, y - half
        ax.add_patch(Rectangle(corner, 2 * half, 2 * half, fill=False, color="#DDDDDD", zorder=0))
        if titled and len(names) <= MOST_TITLED:
            ax.text(x - half, y + half, literal(name, 20), fontsize=size, color=GREY, va="bottom")
    ax.autoscale_view()
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(False)


def frame(ax: Axes, result: Result, axes: tuple[int, int]) -> None:
    shares = [f" ({result.axis_shares[x]:.0%})" if result.posterior.dim > 2 else "" for x in axes]
    ax.set_xlabel(f"latent axis {axes[0] + 1}{shares[0]}", fontsize=9)
    ax.set_ylabel(f"latent axis {axes[1] + 1}{shares[1]}", fontsize=9)
    ax.tick_params(labelsize=8, colors=GREY)
    ax.spines[:].set_color("#CCCCCC")
    ax.margins(0.07)
    if result.posterior.dim == 1:
        ax.set_xlabel("latent position", fontsize=9)
        ax.set_ylabel("rank", fontsize=9)
    else:
        ax.set_aspect("equal", adjustable="datalim")
    if result.panels:
        ax.margins(0.02)
        draw_panels(ax, result)


def _draw_edges(ax: Axes, result: Result, points: Floats, layers: Sequence[int]) -> None:
    for is_negative in (False, True):
        if some := [k for k in layers if (k in result.negative_layers) == is_negative]:
            _draw_lines(ax, result, points, some, is_negative)


def _draw_lines(
    ax: Axes, result: Result, points: Floats, layers: Sequence[int], is_negative: bool
) -> None:
    """Draw one line for each tied pair. It is darker the more edges it stands for, and wider the
    heavier they are."""
    observed = result.network.observed
    counts = observed.symmetric(layers).tocoo()
    widths = np.concatenate([result.edge_widths(k, observed.edges[k]) for k in layers])
    widths = 0.5 * observed.symmetric(layers, widths).tocoo().data / counts.data
    kept = np.flatnonzero(counts.row < counts.col)
    if not len(kept):
        return
    kept = kept[:: -(-len(kept) // MAX_EDGES)]
    rgba = np.tile(to_rgba(REDS[0] if is_negative else "0.3"), (len(kept), 1))
    strength = counts.data[kept] / counts.data.mean()
    rgba[:, 3] = (strength * np.clip(5 / np.sqrt(len(kept)), 0.04, 0.4)).clip(0.02, 0.7)
    segments = np.stack([points[counts.row[kept]], points[counts.col[kept]]], axis=1)
    ax.add_collection(
        LineCollection(
            list(segments),
            colors=rgba,
            linewidths=widths[kept],
            linestyles=[DASHES] if is_negative else "solid",
            zorder=1,
            rasterized=len(kept) > 5000,
        )
    )


def _draw_ties(ax: Axes, result: Result, points: Floats, layers: Sequence[int], focus: int) -> None:
    """Draw a node's outgoing ties. Each layer's are bowed by another amount, so that none hides
    another."""
    observed = result.network.observed
    palette = layer_colors(result)
    if observed.timeline:  # Otherwise the waves could not be told apart.
        palette = category_colors(observed.n_layers)
    along = np.linspace(0, 1, 20)[:, None]
    spans = np.ptp(points, axis=0) if result.posterior.dim == 1 else np.ones(2)
    handles, names = [], []
    for place, layer in enumerate(layers):
        edges: Ints = observed.edges[layer]
        partners = edges[edges[:, 0] == focus, 1]
        if not observed.directed:
            partners = np.concatenate([partners, edges[edges[:, 1] == focus, 0]])
        bow = 0.06 * (place - (len(layers) - 1) / 2) * min(1, 8 / len(layers))
        curves = [
            points[focus]
            + along * step
            + bow * along * (1 - along) * (step / spans)[::-1] * (-1, 1) * spans
            for step in points[partners] - points[focus]
        ]
        if curves:
            style: Any = {
                "color": palette[layer],
                "linestyle": "--" if layer in result.negative_layers else "-",
            }
            ax.add_collection(LineCollection(curves, linewidths=0.9, zorder=2, **style))
            handles.append(Line2D([], [], **style))
            names.append(result.network.layer_names[layer])
    ax.scatter(
        points[focus, 0], points[focus, 1], s=320, facecolors="none", edgecolors="black", zorder=3
    )
    if handles:
        add_legend(ax, "", handles, names, loc="upper left", bbox_to_anchor=(0, -0.07), ncols=4)


def _clouds(
    result: Result, axes: tuple[int, int], nodes: Sequence[int], layers: Sequence[int]
) -> list[Floats]:
    if not nodes:
        return []
    result.require_draws()
    positions = result.map(result.named, layers)
    clouds = {node: widened(result, positions[:, node]) for node in nodes}
    origins = result.origins
    if result.posterior.dim == 1:
        return [clouds[node] + origins[node, 0] for node in nodes]
    return [result.on_plane(clouds[node], axes) + origins[node] for node in nodes]


def _draw_crosses(ax: Axes, clouds: Sequence[Floats], points: Floats) -> None:
    """Draw a cross on each node, which reaches one sd each way along its draws' principal axes."""
    variances, directions = np.linalg.eigh([np.cov(cloud.T) for cloud in clouds])
    arms = np.sqrt(variances.clip(0))[..., None] * directions.swapaxes(1, 2)
    lines = np.stack([points[:, None] - arms, points[:, None] + arms], axis=2).reshape(-1, 2, 2)
    style: Any = {"color": PALETTE[0], "linewidth": 0.7, "alpha": 0.55}
    ax.add_collection(LineCollection(list(lines), zorder=2, **style))
    key = Line2D([], [], marker="+", linestyle="", markersize=9, **style)
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 0)}
    add_legend(ax, "", [key], ["one sd of the position, each way"], width=40, **place)


def draw_region(ax: Axes, cloud: Floats, point: Floats, rgba: Floats, opacity: float) -> None:
    """Draw the smallest region that holds most of a node's draws. It may be a ring, or in
    pieces."""
    if cloud.shape[1] == 1:
        ends = np.quantile(cloud, [(1 - REGION_MASS) / 2, (1 + REGION_MASS) / 2])
        ax.plot(ends, [point[1]] * 2, color=rgba, alpha=0.6, zorder=2)
        return
    low, high = cloud.min(axis=0), cloud.max(axis=0)
    if not (high > low).all():
        return
    ranges = np.stack([low - 0.15 * (high - low), high + 0.15 * (high - low)], axis=1)
    counts, x, y = np.histogram2d(cloud[:, 0], cloud[:, 1], bins=60, range=ranges.tolist())
    density = gaussian_filter(counts, 8 * len(cloud) ** (-1 / 6)).T
    ordered = np.sort(density, axis=None)[::-1]
    level = ordered[np.searchsorted(ordered.cumsum(), REGION_MASS * ordered.sum())]
    # Cut to the region, since the axes grow to hold the whole grid.
    rows, columns = (slice(max(i.min() - 1, 0), i.max() + 2) for i in np.nonzero(density >= level))
    grid = ((x[1:] + x[:-1])[columns] / 2, (y[1:] + y[:-1])[rows] / 2, density[rows, columns])
    regions = [
        ax.contourf(*grid, levels=[level, np.inf], colors=[rgba], alpha=0.15 * opacity, zorder=1.5),
        ax.contour(
            *grid,
            levels=[level],
            colors=[rgba],
            alpha=opacity**0.5,
            linewidths=0.5,
            zorder=1.5,
        ),
    ]
    for region in regions:  # Otherwise the axes would end flush with the grid.
        region.sticky_edges.x.clear()
        region.sticky_edges.y.clear()
