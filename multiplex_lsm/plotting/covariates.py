"""The covariates' effects."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..results.covariate_effects import covariate_effects
from ..results.encodings import PALETTE
from ..results.evidence import estimate
from ..results.intervals import interval_note
from ..results.result import Result
from ..words.numbers import VAST, rounded
from .canvas import GREY, get_axes, literal, tidy

KINDS = {
    "direct": ("direct: net of the map", "o"),
    "overall": ("overall: with the map's part", "s"),
}


def plot_covariate_effects(result: Result, ax: Axes | None) -> Axes:
    effects = covariate_effects(result)
    if not (count := len(effects.names)):
        raise ValueError(
            "This fit has no covariates. Give some, as in covariates=[ml.same('sex')]."
        )
    ax = get_axes(ax, (7.2, 1.5 + 0.45 * count))
    ax.axvline(1, color="#BBBBBB", linewidth=0.8, zorder=0)
    handles = []
    for (name, (label, marker)), color, shift in zip(
        KINDS.items(), PALETTE, (-0.15, 0.15), strict=False
    ):
        found = [estimate(result, x) for x in (getattr(effects, name) * effects.steps).T]
        logs = np.array([(x.value, x.low, x.high) for x in found])
        (values, lows, highs), rows = np.exp(logs.clip(-VAST, VAST)).T, np.arange(count) + shift
        ax.hlines(rows, lows, highs, color=color, linewidth=1.6)
        for row, value, log in zip(rows, values, logs[:, 0], strict=True):
            own = marker if abs(log) < VAST else "<>"[int(log > 0)]  # off the scale
            ax.plot(value, row, own, color=color, markersize=5)
        handles.append(Line2D([], [], color=color, marker=marker, markersize=5, label=label))
    ax.set_xscale("log")
    decades = np.ptp(np.log10(ax.get_xlim()))
    subs = (
        (1,)
        if decades > 3
        else (1, 2, 5)
        if decades > 0.9
        else (1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8, 9)
    )
    ax.xaxis.set_major_locator(LogLocator(subs=subs))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    names = [
        literal(name, 40) + ("" if binary else f"\nper {rounded(step, 1)}")
        for name, step, binary in zip(effects.names, effects.steps, effects.binary, strict=True)
    ]
    ax.set_yticks(range(count), names)
    ax.set_ylim(count - 0.5, -0.5)
    note = interval_note(result, "coefficients").replace("too narrow", "widened")
    ax.set_xlabel("odds ratio; above 1 means more ties" + note, fontsize=9)
    ax.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        frameon=False,
        fontsize=8,
        labelcolor=GREY,
    )
    tidy(ax)
    return ax
