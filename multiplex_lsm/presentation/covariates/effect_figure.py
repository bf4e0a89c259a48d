"""The covariates' effects."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...results.effects.marginal import MarginalEffects
from ...results.effects.stated import Stated, each_effect, is_shared, stated_effects
from ...results.intervals import interval_note
from ...results.numbers import VAST, rounded, with_interval
from ...results.result import Result
from ...support.types import Label
from ..tools.canvas import GREY, get_axes, layer_name, literal, tidy
from ..tools.encodings import PALETTE
from .changes import term_label

KINDS = {
    "direct": ("direct: positions held fixed", "o", -0.16),
    "overall": ("overall: as a plain regression finds", "s", 0.16),
}
MOST_ROWS = 40  # With more rows, relations are shown apart only where they differ.


def _rows(result: Result) -> list[tuple[str, dict[str, Stated] | None]]:
    """Return each row's label, and its effects by kind. A covariate's heading has None for its
    effects."""
    outcomes = MarginalEffects.leading(result)
    contrasts = outcomes[0].usual_contrasts
    rows = list[tuple[str, dict[str, Stated] | None]]()
    has_room = len(contrasts) * sum(len(x.groups("relation")) for x in outcomes) <= MOST_ROWS
    for f, contrast in enumerate(contrasts):
        label = term_label(contrast.parts[0], contrast.variable)
        step = f", up by {rounded(contrast.step, 1)}" if contrast.step else ", doubled"
        rows.append((label + ("" if contrast.is_indicator else step), None))
        for effects in outcomes:
            n_relations = len(effects.groups("relation"))
            apart = has_room and not is_shared(effects, f)
            apart |= len(stated_effects(effects, "direct", f)) == n_relations
            by_relation: dict[Label | None, dict[str, Stated]] = {}
            for kind in KINDS:
                for stated in each_effect(effects, kind, f, "relation" if apart else None):
                    by_relation.setdefault(stated.relation, {})[kind] = stated
            for relation, own in by_relation.items():
                where = "all relations" if relation is None else layer_name(relation)
                where = f" in {where}" if result.network.observed.n_layers > 1 else ""
                rows.append((f"{effects.outcome}s{where}", own))
    return rows


def figure_table(result: Result) -> pd.DataFrame:
    """Return the figure's ratios as text, with its labels."""
    covariate, cells = "", []
    for label, effects in _rows(result):
        if effects is None:
            covariate = label
            continue
        ratios = (effects[kind].log_ratio if kind in effects else None for kind in KINDS)
        texts = (with_interval(x).replace("95% interval ", "") if x else "" for x in ratios)
        cells.append([covariate, label, *texts])
        covariate = ""
    columns = [f"{kind} ratio{interval_note(result, 'coefficients')}" for kind in KINDS]
    return pd.DataFrame(cells, columns=["covariate", "outcome", *columns]).set_index("covariate")


def plot_covariate_effects(result: Result, ax: Axes | None) -> Axes:
    if not result.posterior.covariates:
        raise ValueError(
            "This fit has no covariates. Give some, as in covariates=[ml.same('sex')]."
        )
    rows = _rows(result)
    ax = get_axes(ax, (7.2, 1.3 + 0.24 * len(rows)))
    ax.axvline(1, color="#BBBBBB", linewidth=0.8, zorder=0)
    handles = []
    for (kind, (label, marker, shift)), color in zip(KINDS.items(), PALETTE, strict=False):
        for row, (_, effects) in enumerate(rows):
            if effects and kind in effects:
                log = effects[kind].log_ratio
                value, low, high = np.exp(np.clip([log.value, log.low, log.high], -VAST, VAST))
                # An arrowhead marks a value that is off the scale.
                own = marker if abs(log.value) < VAST else "<>"[log.value > 0]
                ax.hlines(row + shift, low, high, color=color, linewidth=1.4)
                ax.plot(value, row + shift, own, color=color, markersize=4)
        handles.append(Line2D([], [], color=color, marker=marker, markersize=4, label=label))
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
    ax.set_yticks(range(len(rows)), [literal(label, 48) for label, _ in rows])
    ax.tick_params(axis="y", length=0)
    for row, (text, (_, effects)) in enumerate(zip(ax.get_yticklabels(), rows, strict=True)):
        if effects is None:
            text.set_fontweight("bold")
            ax.axhline(row, color="#E5E5E5", linewidth=0.6, zorder=0)
    ax.set_ylim(len(rows) - 0.4, -0.5)
    note = interval_note(result, "coefficients")
    ax.set_xlabel(f"ratio of averages{note}; above 1 means more ties, or heavier", fontsize=9)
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
