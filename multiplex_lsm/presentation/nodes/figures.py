"""The nodes' effects."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...results.evidence import LIKELY
from ...results.intervals import interval, interval_note, types_in_doubt
from ...results.nodes.effect_types import scales_of
from ...results.result import Result
from ...support.checks import one_of
from ...support.types import Floats
from ..tools.canvas import GREY, figure_legend, get_axes, literal, panels, tidy
from ..tools.encodings import DIVERGING, PALETTE, size_encoding
from ..tools.markers import SHAPES, add_kinds_key, dot, draw_nodes, labelled_nodes, place_labels

MAX_NAMED_ROWS, N_NAMED_AT_TOP = 100, 6


def chosen_effect(result: Result, effect: str | None) -> str:
    effects = result.posterior.layout.effects
    if not effects:
        raise ValueError(f"Model {result.posterior.code} has no node effects to draw.")
    one_of(f"In model {result.posterior.code}, effect", effect, (None, *effects))
    return effect or effects[0]


def _intervals(result: Result, effect: str, layers: list[int]) -> tuple[Floats, Floats, str]:
    """Return each node's effect averaged over these layers, its 95% interval, and a label for the
    axis."""
    label, rows = f"{effect} effect", [0]
    if result.varies(effect):
        rows = layers
        name = literal(result.network.layer_names[layers[0]])
        label += f" in {name}" if len(layers) == 1 else ", mean over layers"
    draws = np.asarray(sum(result.named[effect][:, k] for k in rows)) / len(rows)
    bounds = interval(result, draws, effect)
    return result.estimates[effect][rows].mean(axis=0), bounds, label + interval_note(result)


def _row_height(n_rows: int) -> float:
    return 1.2 + 0.135 * n_rows if n_rows <= MAX_NAMED_ROWS else 6


def _name_rows(ax: Axes, result: Result, order: Any) -> None:
    if len(order) <= MAX_NAMED_ROWS:
        ax.set_yticks(range(len(order)), [literal(result.network.nodes[i]) for i in order])
        ax.tick_params(axis="y", labelsize=7, length=0)
    else:
        ax.set_ylabel("nodes, by rank", fontsize=9)


def plot_effects(result: Result, effect: str | None, layer: Any, ax: Axes | None) -> Axes:
    effect = chosen_effect(result, effect)
    means, bounds, label = _intervals(result, effect, result.network.layer_indices(layer, "layer"))
    modes = result.network.observed.modes
    order = np.lexsort([means, -modes.of_nodes])
    ranks = np.arange(len(means))
    ax = get_axes(ax, (5.5, max(_row_height(len(means)), 3)))
    ax.axvline(0, color="#DDDDDD", linewidth=0.8, zorder=0)
    ax.hlines(ranks, bounds[0, order], bounds[1, order], color=PALETTE[4], linewidth=1.2)
    for mask, shape, color in zip(modes.masks[:, order], SHAPES, PALETTE, strict=False):
        size = 3.5 if len(means) < 200 else 1.5
        ax.plot(means[order][mask], ranks[mask], shape, color=color, markersize=size)
    add_kinds_key(ax, modes, colors=PALETTE)
    if limit := result.posterior.layout.quantities[effect].limit:
        ax.set_xlim(-1.05 * limit, 1.05 * limit)
    ax.set_ylim(-1, len(means))
    ax.set_xlabel(label, fontsize=9)
    tidy(ax)
    _name_rows(ax, result, order)
    return ax


def plot_effect_vs_degree(
    result: Result, effect: str | None, layer: Any, labels: Any, ax: Axes | None
) -> Axes:
    effect = chosen_effect(result, effect)
    layers = result.network.layer_indices(layer, "layer")
    means, bounds, label = _intervals(result, effect, layers)
    kind = {"sender": "out_degree", "receiver": "in_degree", "sociality": "degree"}[effect]
    degrees = size_encoding(result, kind, layers)
    points = np.stack([degrees.values / len(layers), means], axis=1)
    # The nodes worth naming are those at the top, and those far from the trend.
    modes = result.network.observed.modes
    design = np.vstack([modes.masks, modes.masks * points[:, 0]]).T
    trend = design @ np.linalg.lstsq(design, means)[0]
    surprise = np.abs(means - trend)
    n_as_high = len(means) - np.sort(degrees.values).searchsorted(degrees.values)
    # Where many nodes tie for the highest degree, none is named.
    at_top = n_as_high <= N_NAMED_AT_TOP
    interest = np.maximum(surprise / (surprise.max() or 1), at_top * degrees.shares())
    named = labelled_nodes(result.network, labels, interest, all_up_to=25)

    ax = get_axes(ax, (6.5, 5))
    for nodes in modes.members:
        ends = nodes[[points[nodes, 0].argmin(), points[nodes, 0].argmax()]]
        ax.plot(points[ends, 0], trend[ends], color=GREY, linewidth=0.8, linestyle="--", zorder=1)
    ax.vlines(points[:, 0], bounds[0], bounds[1], color=PALETTE[4], linewidth=0.8, alpha=0.6)
    areas = np.full(len(means), 26 if len(means) < 300 else 6)
    markers = draw_nodes(ax, points, np.take(PALETTE, modes.of_nodes), areas, modes=modes.of_nodes)
    add_kinds_key(ax, modes, colors=PALETTE)
    ax.set_xlabel(("mean " if len(layers) > 1 else "") + f"observed {degrees.title}", fontsize=9)
    ax.set_ylabel(label, fontsize=9)
    if limit := result.posterior.layout.quantities[effect].limit:
        ax.set_ylim(-1.1 * limit, 1.15 * limit)
    tidy(ax)
    place_labels(ax, result.network, named, points, markers)
    return ax


def plot_effect_map(result: Result, effect: str | None, ax: Axes | None) -> Axes:
    varying = [name for name in result.posterior.layout.effects if result.varies(name)]
    effect = chosen_effect(result, effect or next(iter(varying), None))
    table, names = result.estimates[effect].T, result.network.layer_names
    order = np.argsort(table.mean(axis=1), kind="stable")
    ax = get_axes(ax, (min(3 + 0.35 * len(names), 16), max(_row_height(len(order)), 3) + 0.6))
    limit = result.posterior.layout.quantities[effect].limit or np.abs(table).max()
    image = ax.imshow(
        table[order],
        cmap=DIVERGING,
        vmin=-limit,
        vmax=limit,
        aspect="auto",
        origin="lower",
        interpolation="nearest",
    )
    ax.set_xticks(
        range(len(names)), map(literal, names), rotation=45, ha="right", rotation_mode="anchor"
    )
    ax.tick_params(labelsize=8)
    _name_rows(ax, result, order)
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.5)
    bar.set_label(f"{effect} effect", size=9)
    bar.ax.tick_params(labelsize=8)
    return ax


def _verdict(result: Result, row: "pd.Series[Any]", effect: str) -> str:
    letter = row[effect]
    if not result.sampled:
        return f"{letter} at the mode"
    chance = row[f"{effect}_{letter}"]
    if types_in_doubt(result):
        return "perhaps " + ("C or V" if letter == "C" else letter)
    if chance >= LIKELY:
        return f"{letter}  {chance:.0%}"
    some = 1 - row[f"{effect}_N"]
    return f"{'C or V' if some >= LIKELY else 'unclear'} ({letter} {chance:.0%})"


def plot_effect_types(
    result: Result, types: pd.DataFrame, threshold: float, fig: Figure | None
) -> Figure:
    names, effects = result.network.layer_names, scales_of(result)
    rows = np.arange(len(names))
    parts = {"shared": PALETTE[0], "own": PALETTE[1]}
    size = (4.2, 1.3 + 0.36 * len(names))
    fig, grid = panels(fig, len(effects), size, margin=2.4, sharex=True, sharey=True)
    for ax, effect in zip(grid, effects, strict=True):
        ax.axvspan(0, threshold, color="#F0F0F0")
        for offset, (part, color) in zip((-0.14, 0.14), parts.items(), strict=True):
            name = f"{effect}_{part}"
            ax.hlines(
                rows + offset, *interval(result, result.named[name], name), color=color, alpha=0.5
            )
            ax.plot(result.estimates[name], rows + offset, "o", color=color, markersize=4)
        verdicts = [_verdict(result, row, effect) for _, row in types.iterrows()]
        side = ax.secondary_yaxis("right")
        side.set_yticks(rows, verdicts, fontsize=8, color=GREY)
        side.tick_params(length=0)
        side.spines["right"].set_visible(False)
        modes = result.network.observed.modes
        kind, _, is_second = effect.partition("_")
        if modes.names:
            ax.set_title(f"mode {literal(modes.names[bool(is_second)])}", fontsize=9, loc="left")
        ax.set_xlabel(f"sd of {kind} effects, in log-odds{interval_note(result, name)}", fontsize=9)
        tidy(ax)
    grid[0].set_xlim(left=0)
    grid[0].set_yticks(rows, map(literal, names))
    grid[0].set_ylim(len(names) - 0.5, -0.5)
    handles = [*(dot(color, 20) for color in parts.values()), dot("#E4E4E4", 60, "s")]
    labels = ["shared by layers (C)", "the layer's own (V)", "negligible (N)"]
    figure_legend(fig, "", handles, labels)
    return fig
