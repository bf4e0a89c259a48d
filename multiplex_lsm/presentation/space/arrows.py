"""Draws attributes on the map: an arrow where a quantity rises, or the centre of each level."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ...results.nodes.attribute_fit import explained, strata
from ...results.nodes.attributes import Attribute
from ...results.result import Result
from ...support.types import Floats
from ..tools.canvas import literal
from ..tools.markers import add_legend

INKS = ("#000000", "#882255", "#117733", "#332288", "#D55E00", "#0072B2")
# An attribute that the positions explain wholly gets an arrow of this many of their sds.
LONGEST = 1.8
FAINT = 0.4
MOST_LEVELS = 20  # Only so many of the largest levels are drawn.


def draw_attributes(
    ax: Axes, result: Result, attributes: Sequence[Attribute], layers: Sequence[int], points: Floats
) -> None:
    """Draw these attributes on the map. One that the positions explain no better than chance is
    drawn faintly. With groups, each group's map gets its own arrows."""
    handles, names = [], []
    for place, attribute in enumerate(attributes):
        name, opacity = str(attribute.name)[:30], 1.0
        if attribute.is_covariate:
            name = f"{name}: a covariate, which the map is net of"
            opacity = FAINT
        elif result.sampled:
            found = explained(result, attribute, layers, np.random.default_rng(0))
            verdict = f"{found.share:.0%} explained" if found.is_clear else "no clear sign"
            name = f"{name}: {verdict}"
            opacity = 1.0 if found.is_clear else FAINT
        style: dict[str, Any] = {"color": INKS[place % len(INKS)], "alpha": opacity}
        for nodes in strata(result, attribute):
            if attribute.levels is None:
                label = "" if result.panels else literal(attribute.name, 20)
                _arrow(
                    ax, points[nodes], attribute.values[nodes], result.posterior.dim, label, style
                )
            else:
                _centres(ax, points[nodes], attribute.columns(nodes), attribute.levels, style)
        marker = ">" if attribute.levels is None else "D"
        handles.append(Line2D([], [], marker=marker, markersize=5, linestyle="", **style))
        names.append(name)
    place_of_key = {"loc": "upper left", "bbox_to_anchor": (0, -0.07), "ncols": 2}
    add_legend(ax, "", handles, names, width=70, **place_of_key)


def _text(ax: Axes, text: str, point: Floats, away: Floats, style: dict[str, Any]) -> None:
    """Write the text just beyond the point, in the direction ``away``."""
    sides = np.sign(away * (abs(away) > 0.4)).astype(int)
    ax.annotate(
        text,
        tuple(point),
        tuple(5 * away),
        textcoords="offset points",
        ha=("center", "left", "right")[sides[0]],
        va=("center", "bottom", "top")[sides[1]],
        fontsize=9,
        fontweight="bold",
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
        zorder=6,
        **style,
    )


def _arrow(
    ax: Axes, points: Floats, values: Floats, dim: int, label: str, style: dict[str, Any]
) -> None:
    """Draw an arrow in the direction in which a regression on the positions rises fastest. Its
    length is proportional to that regression's correlation. A map of one dimension is drawn against
    the nodes' ranks, which the regression leaves out."""
    centre = points.mean(axis=0)
    design = (points - centre) * [1, dim > 1]
    slopes = np.linalg.lstsq(design, values - values.mean())[0]
    direction = slopes / (np.linalg.norm(slopes) or 1)
    spread = np.sqrt(design.var(axis=0).sum() / min(dim, 2))
    tip = centre + direction * LONGEST * spread * (design @ slopes).std() / values.std()
    looks = {"arrowstyle": "-|>", "linewidth": 1.8, "shrinkA": 0, "shrinkB": 0, **style}
    ax.annotate("", tuple(tip), tuple(centre), arrowprops=looks, zorder=5)
    ax.update_datalim([tip])
    _text(ax, label, tip, direction, style)


def _centres(
    ax: Axes, points: Floats, indicators: Floats, levels: Sequence[Any], style: dict[str, Any]
) -> None:
    counts = indicators.sum(axis=0)
    for level in np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), MOST_LEVELS)]:
        centre = indicators[:, level] @ points / counts[level]
        ax.plot(*centre, "D", markersize=6, markeredgecolor="white", zorder=5, **style)
        _text(ax, literal(levels[level], 18), centre, np.array([0.0, 1.0]), style)
