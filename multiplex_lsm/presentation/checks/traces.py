"""The chains' traces."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...results.convergence import quantity_names
from ...results.result import Result
from ..tools.canvas import GREY, figure_legend, layer_title, panels, tidy
from ..tools.encodings import category_colors

MAX_TRACES = 30


def plot_traces(result: Result, fig: Figure | None, most: int = MAX_TRACES) -> Figure:
    traces, checks = [], result.sample.checks
    for name in ("log_likelihood", *filter(checks.get, result.posterior.layout.summarised)):
        draws, check = result.draws[name], checks[name]
        labels = quantity_names(result, name, check.index)
        for label, index, rhat in zip(labels, check.index, check.rhat, strict=True):
            traces.append((label, draws[(..., *index)], rhat))
    shown = np.sort(np.argsort([-rhat for *_, rhat in traces], kind="stable")[:most])

    fig, grid = panels(fig, len(shown), (2.6, 1.7), margin=0.9, sharex=True)
    colors = category_colors(len(traces[0][1]))
    for ax, place in zip(grid, shown, strict=True):
        label, chains, rhat = traces[place]
        for chain, color in zip(chains, colors, strict=True):
            ax.plot(chain, color=color, linewidth=0.35, alpha=0.7)
        ax.set_title(layer_title(_readable(label), 24), fontsize=8, loc="left")
        ax.set_title(f"R̂ {rhat:.3f}", fontsize=7, loc="right", color=GREY)
        tidy(ax)
    fig.supxlabel(
        "draw" + (f" (the {most} highest R-hats)" if len(traces) > most else ""), fontsize=9
    )
    handles = [Line2D([], [], color=color) for color in colors]
    figure_legend(fig, "chain", handles, [str(i + 1) for i in range(len(colors))])
    return fig


def _readable(label: str) -> str:
    """Turn a label such as ``bond_strength[advice]`` into "bond strength: advice"."""
    name, _, entry = label.partition("[")
    if name == "coefficients":
        name = "coefficient"
        entry = entry.replace("_", " ").replace("[", ", ").replace("]]", "]")
    return f"{name.replace('_', ' ')}: {entry[:-1]}" if entry else name.replace("_", " ")
