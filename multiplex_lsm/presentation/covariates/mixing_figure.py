"""The heat map of a mix's averages."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...results.effects.marginal import MEANS
from ...results.effects.mixing import Mixing
from ...results.effects.tables import effects_on
from ...results.numbers import percent, rounded
from ...results.result import Result
from ..tools.canvas import layer_title, literal, panels


def plot_mixing(
    result: Result, attribute: Any, outcome: str, kind: str, fig: Figure | None
) -> Figure:
    mixing = Mixing.named(effects_on(result, outcome, kind), attribute)
    groups = mixing.effects.groups("relation")
    places = {x: i for i, x in enumerate(mixing.levels)}
    means = mixing.draws(kind, tuple(groups.values())).mean(axis=0)
    rows, columns = np.transpose([[places[x] for x in cell] for cell in mixing.cells])
    names = [literal(x, 16) for x in mixing.levels.values()]
    title = literal(mixing.part.attribute)
    side = 1.9 + 0.42 * len(names)
    directed = result.network.observed.directed
    fig, axes = panels(fig, len(groups), (side, side + 0.3), margin=0.6)
    for ax, name, own in zip(axes, groups, means.T, strict=True):
        grid = np.full((len(names), len(names)), np.nan)
        if not directed:
            grid[columns, rows] = own
        grid[rows, columns] = own
        highest = np.nanmax(grid, initial=1e-12)
        ax.imshow(grid, cmap="Blues", vmin=0, vmax=highest)
        for (i, j), value in np.ndenumerate(grid):
            text = "" if np.isnan(value) else (percent if outcome == "tie" else rounded)(value)
            color = "white" if value > 0.6 * highest else "black"
            ax.text(j, i, text, ha="center", va="center", size=8, color=color)
        ax.set_xticks(range(len(names)), names, fontsize=8, rotation=45, ha="right")
        ax.set_yticks(range(len(names)), names, fontsize=8)
        ax.set_xlabel(f"receiver's {title}" if directed else title, fontsize=9)
        ax.set_ylabel(f"sender's {title}" if directed else title, fontsize=9)
        ax.tick_params(length=0)
        if result.network.observed.n_layers > 1:
            ax.set_title(layer_title(name, 24), fontsize=10)
    fig.suptitle(f"Average {MEANS[outcome]} ({kind})", fontsize=11)
    return fig
