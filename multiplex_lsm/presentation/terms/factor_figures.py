"""Who sends alike, and who receives alike."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...support.types import Floats
from ..tools.canvas import GREY, literal, panels, tidy
from ..tools.encodings import color_encoding
from ..tools.markers import (
    add_color_key,
    add_kinds_key,
    draw_nodes,
    labelled_nodes,
    marker_areas,
    place_labels,
)
from .factors import NO_FACTORS, FactorsView

ALL_LABELLED = 30


def _chosen(view: FactorsView, factors: Any) -> list[int]:
    count = view.term.n_factors
    chosen = list(range(min(count, 2))) if factors is None else np.ravel(factors).tolist()
    if not (0 < len(set(chosen)) == len(chosen) <= 2 and set(chosen) <= set(range(count))):
        raise ValueError(
            f"factors must be one or two of the numbers 0 to {count - 1}, not {factors!r}."
        )
    return [int(r) for r in chosen]


def _rule(view: FactorsView, weights: Floats, factor: int) -> str:
    """Say which ends the factor joins, in the layer where it counts most."""
    layer = int(abs(weights).argmax())
    names = view.result.network.layer_names
    where = f" in {literal(names[layer], 20)}" if len(names) > 1 else ""
    return f"factor {factor + 1}: joins {'like' if weights[layer] > 0 else 'opposite'} signs{where}"


def plot_factors(
    view: FactorsView, factors: Any, color: Any, labels: Any, layer: Any, fig: Figure | None
) -> Figure:
    """Draw the senders' factors beside the receivers'. Each factor is scaled by the square root of
    its weight, so that a product of points from the two panels is in log-odds."""
    result = view.result
    chosen = _chosen(view, factors)
    senders, receivers, weights = view.summary
    network, modes = result.network, result.network.observed.modes
    layers = network.layer_indices(layer, "layer")
    colors = color_encoding(result, color, layers)
    weights = weights * np.isin(range(len(weights)), layers)[:, None]
    scales = np.sqrt(abs(weights).max(axis=0))[chosen]
    ends = {"who sends alike": senders, "who receives alike": receivers}
    ends = ends if view.term.directed else {"who has like partners": senders}
    fig, grid = panels(fig, len(ends), (5, 5), margin=1.4, sharex=True, sharey=len(chosen) > 1)
    able = [np.asarray(modes.allowed.any(axis=(0, axis)))[modes.of_nodes] for axis in (2, 1)]
    drawn = []
    for ax, (title, values), is_shown in zip(grid, ends.items(), able, strict=False):
        points = values[chosen].T * scales
        ax.axvline(0, color="#DDDDDD", linewidth=0.8, zorder=0)
        ax.set_xlabel(_rule(view, weights[:, chosen[0]], chosen[0]), fontsize=9)
        if len(chosen) == 1:
            points = np.column_stack([points, points[:, 0].argsort().argsort() + 1])
            ax.set_ylabel("rank", fontsize=9)
        else:
            ax.axhline(0, color="#DDDDDD", linewidth=0.8, zorder=0)
            ax.set_ylabel(_rule(view, weights[:, chosen[1]], chosen[1]), fontsize=9)
        areas = marker_areas(np.full(is_shown.sum(), 0.15), len(points), 1)
        looks = colors.colors()[is_shown], areas, colors.outlines()[is_shown]
        markers = draw_nodes(ax, points[is_shown], *looks, modes.of_nodes[is_shown])
        ax.set_title(title, fontsize=10, loc="left")
        tidy(ax)
        reach = np.linalg.norm(points[:, : len(chosen)], axis=1) * is_shown
        named = [x for x in labelled_nodes(network, labels, reach, ALL_LABELLED) if is_shown[x]]
        drawn.append((ax, named, points, markers))
    if result.sampled and not view.is_clear:
        fig.suptitle(f"{NO_FACTORS}.", fontsize=9, color=GREY)
    elif network.observed.groups.names:
        fig.suptitle("Factors in different groups cannot be compared.", fontsize=9, color=GREY)
    add_kinds_key(grid[-1], modes)
    add_color_key(grid[-1], colors)
    for ax, named, points, markers in drawn:
        place_labels(ax, network, named, points, markers)
    return fig
