"""The nodes' ranks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...results.nodes.ranks import rank_table
from ...results.result import Result
from ..tools.canvas import GREY, get_axes, literal, tidy
from ..tools.encodings import PALETTE

MOST_ROWS, FEWEST_OF_EACH = 60, 3


def plot_ranks(
    result: Result, of: str, layers: Sequence[int], top: int | None, ax: Axes | None
) -> Axes:
    """Draw the highest nodes' ranks, under a heading for each group and mode."""
    table = rank_table(result, of, layers).dropna()
    kinds = list(result.network.kinds_of_each)
    parts = [x for _, x in table.groupby(kinds, sort=False)] if kinds else [table]
    shown = parts if top else parts[: MOST_ROWS // FEWEST_OF_EACH]
    top = top or MOST_ROWS // len(shown)
    n_rows = sum(min(len(part), top) + bool(kinds) for part in shown)
    ax = get_axes(ax, (6, 1.3 + 0.15 * n_rows))
    labels, headings = list[str](), []
    for part in shown:
        if kinds:
            headings.append(len(labels))
            labels.append(", ".join(f"{kind} {literal(part[kind].iloc[0])}" for kind in kinds))
        highest = part.head(top)
        rows = len(labels) + np.arange(len(highest))
        ax.hlines(rows, highest["2.5%"], highest["97.5%"], color=PALETTE[4], linewidth=1.6)
        ax.plot(highest["rank"], rows, "o", color=PALETTE[0], markersize=3.5)
        labels += map(literal, highest.index)
    tidy(ax)
    ax.set_yticks(range(len(labels)), labels)
    ax.tick_params(axis="y", labelsize=7, length=0)
    for row in headings:
        ax.get_yticklabels()[row].set_fontweight("bold")
        ax.axhline(row, color="#E5E5E5", linewidth=0.6, zorder=0)
    ax.set(ylim=(len(labels), -1), xlim=(0.5, None))
    ticks = np.asarray(
        MaxNLocator(8, steps=[1, 2, 5, 10], integer=True).tick_values(*ax.get_xlim())
    )
    ax.set_xticks([1, *ticks[(ticks > 1) & (ticks <= ax.get_xlim()[1])]])
    where = f" in {literal(result.network.layer_names[layers[0]])}"
    where = where if len(layers) == 1 < len(result.network.layer_names) else ""
    ax.set_xlabel(f"rank by {of}{where} (median and 95% interval)", fontsize=9)
    if (count := len(labels) - len(headings)) < len(table):
        ax.set_title(f"{count:,} of {len(table):,} nodes", fontsize=9, loc="left", color=GREY)
    return ax
