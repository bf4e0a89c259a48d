"""The nodes' ranks, and the shares of the variance."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..questions.ranks import rank_table
from ..results.encodings import PALETTE
from ..results.result import Result
from ..results.variance_shares import typical_shares
from .canvas import GREY, get_axes, layer_title, literal, tidy

MOST_ROWS, FEWEST_OF_EACH = 60, 3
COLORS = {"sender": 1, "receiver": 5, "sociality": 1, "distance": 0, "covariates": 2}
NOISE = "#DDDDDD"
LABELLED_SHARE = 0.06


def plot_ranks(
    result: Result, of: str, layers: Sequence[int], top: int | None, ax: Axes | None
) -> Axes:
    """Each group and mode has a heading, and its highest nodes under that."""
    table, kinds = rank_table(result, of, layers).dropna(), list(result.network.kinds_of_each)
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


def plot_variance_shares(result: Result, ax: Axes | None) -> Axes:
    shares = {part: np.nan_to_num(x) for part, x in typical_shares(result).items()}
    names = result.network.layer_names
    rows, starts = np.arange(len(names)), np.zeros(len(names))
    spare = (x for place, x in enumerate(PALETTE) if place not in COLORS.values())
    ax = get_axes(ax, (7.2, 1.4 + 0.3 * len(names)))
    for part, widths in shares.items():
        is_noise = part == "noise"
        color = NOISE if is_noise else PALETTE[COLORS[part]] if part in COLORS else next(spare)
        bars = ax.barh(rows, widths, 0.72, starts, color=color, edgecolor="white", label=part)
        texts = [f"{x:.0%}" if x >= LABELLED_SHARE else "" for x in widths]
        ink = "black" if color in (NOISE, PALETTE[1], PALETTE[4]) else "white"
        ax.bar_label(bars, texts, label_type="center", fontsize=7.5, color=ink)
        starts = starts + widths
    ax.set_yticks(rows, [layer_title(name, 28) for name in names])
    ax.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("share of the variance of the log-odds", fontsize=9)
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=len(shares),
        frameon=False,
        fontsize=8,
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1,
    )
    tidy(ax)
    ax.tick_params(axis="y", length=0)
    return ax
