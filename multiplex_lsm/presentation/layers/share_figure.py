"""The shares of the variance, as a bar for each layer."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ...results.result import Result
from ...results.variance_shares import typical_shares
from ..tools.canvas import get_axes, layer_title, tidy
from ..tools.encodings import PALETTE

COLORS = {"sender": 1, "receiver": 5, "sociality": 1, "distance": 0, "covariates": 2}
NOISE = "#DDDDDD"
LABELLED_SHARE = 0.06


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
