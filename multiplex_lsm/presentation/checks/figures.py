"""Goodness of fit, and the comparison of models."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..tools.canvas import figure_legend, get_axes, get_figure, layer_title, literal, tidy
from ..tools.encodings import PALETTE
from ..tools.markers import dot

BAND, MISS = PALETTE[4], PALETTE[5]
CRITERIA = {"waic": "WAIC", "loo": "LOO", "dic": "DIC", "log_loss": "held-out log-loss"}


def plot_goodness_of_fit(table: pd.DataFrame, fig: Figure | None) -> Figure:
    """Draw a row for each layer, with its single statistics in the first panel and each
    distribution in a further one."""
    if not isinstance(table, pd.DataFrame) or not {"layer", "level", "2.5%"} <= set(table.columns):
        raise TypeError("table must be what goodness_of_fit() returned.")
    layers = list(dict.fromkeys(table.layer))
    distributions = list(dict.fromkeys(table.statistic[table.level != ""]))
    n_columns = 1 + len(distributions)
    fig = get_figure(fig, (2.9 * n_columns + 1.6, 1.5 * len(layers) + 0.5))
    grid = fig.subplots(len(layers), n_columns, squeeze=False)
    for axes, layer in zip(grid, layers, strict=True):
        own = table[[name == layer for name in table.layer]]
        single = own[own.level == ""]
        _draw_check(axes[0], single, list(single.statistic))
        for ax, statistic in zip(axes[1:], distributions, strict=True):
            rows = own[own.statistic == statistic]
            _draw_check(ax, rows, list(rows.level))
            if rows.empty:
                ax.set_axis_off()
            elif (
                _of_weights(statistic)
                and 0 < 30 * rows[["observed", "2.5%"]].min(axis=None) < rows["97.5%"].max()
            ):
                ax.set_yscale("log")
                ax.minorticks_off()
        axes[0].set_ylabel(layer_title(layer, 16), fontsize=9)
    titles = [
        f"{name.replace('_', '-')} ({'quantiles' if _of_weights(name) else 'shares'})"
        for name in distributions
    ]
    for ax, title in zip(grid[0], ["whole layer", *titles], strict=True):
        ax.set_title(title, fontsize=9)
    handles = [Patch(color=BAND, alpha=0.5), dot("black", 16), dot(MISS, 24, "D")]
    figure_legend(fig, "", handles, ["95% of simulations", "observed, within", "observed, outside"])
    return fig


def _of_weights(statistic: str) -> bool:
    return statistic.endswith(("weight", "strength"))


def _draw_check(ax: Axes, rows: pd.DataFrame, names: list[str]) -> None:
    places = np.arange(len(rows))
    observed, lower, upper = (rows[name].to_numpy() for name in ("observed", "2.5%", "97.5%"))
    outside = (observed < lower) | (observed > upper)
    ax.use_sticky_edges = False  # Otherwise the axis would cut markers at 0 in half.
    ax.bar(places, upper - lower, 0.7, lower, color=BAND, edgecolor=BAND, alpha=0.5)
    ax.plot(places[~outside], observed[~outside], "o", color="black", markersize=3)
    ax.plot(places[outside], observed[outside], "D", color=MISS, markersize=4)
    tidy(ax)
    crowded = len(names) > 5 and max(map(len, names)) > 4
    ax.set_xticks(places, names, fontsize=6.5, rotation=45 if crowded else 0)


def plot_comparison(table: pd.DataFrame, ax: Axes | None) -> Axes:
    if not isinstance(table, pd.DataFrame) or table.columns[0] not in CRITERIA:
        raise TypeError("table must be what compare_models() returned.")
    names = [literal(model) for model in table.index]
    if table["dim"].nunique() > 1:
        names = [f"{name}, dim {dim}" for name, dim in zip(names, table["dim"], strict=True)]
    rows = np.arange(len(table))
    gaps = table["difference"]
    errors = table["difference_se"]
    ax = get_axes(ax, (6, 1.3 + 0.3 * len(table)))
    ax.axvline(0, color="#DDDDDD", linewidth=0.8, zorder=0)
    ax.hlines(rows, gaps - 2 * errors, gaps + 2 * errors, color=BAND, linewidth=2)
    fills = np.where(table["converged"], PALETTE[0], "white")
    ax.scatter(gaps, rows, s=28, c=fills, edgecolors=PALETTE[0], zorder=3)
    ax.set_yticks(rows, names)
    ax.set_ylim(len(table) - 0.5, -0.5)
    label = f"{CRITERIA[table.columns[0]]} above the best, with two standard errors"
    if "scored_on" in table:
        label += "; ties alone"
    ax.set_xlabel(
        label + ("" if table["converged"].all() else "; hollow has not converged"), fontsize=9
    )
    tidy(ax)
    return ax
