"""What all figures share: where they are drawn, and how users' text gets onto them."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...support.text import one_line

GREY = "#555555"
WIDEST_ROW = 16  # A row of panels is wrapped at about this many inches.
_OFF_SCREEN = ContextVar("off_screen", default=False)


@contextmanager
def off_screen() -> Iterator[None]:
    """Keep new figures out of pyplot, so that no window or notebook shows them."""
    token = _OFF_SCREEN.set(True)
    try:
        yield
    finally:
        _OFF_SCREEN.reset(token)


def literal(label: object, width: int = 28) -> str:
    """Return text that Matplotlib will show as it is, cut to this many characters."""
    text = one_line(label)
    if len(text) > width:
        text = text[: width - 1] + "…"
    return text.replace("$", r"\$")


def layer_name(name: object) -> str:
    """Return a layer's name, with the word "layer" before one that is only a number."""
    return one_line(f"layer {name}" if isinstance(name, int) else name)


def layer_title(name: object, width: int) -> str:
    """Return a layer's name as literal text, on up to two lines."""
    text = layer_name(name)
    lines = textwrap.wrap(text, width, max_lines=2, placeholder="…")
    if len(lines) > 1 and (cut := lines[0].rfind("_") + 1) > lines[0].rfind(" ") + 1:
        # A break there is better than one in the middle of a word.
        lines = [text[:cut], text[cut:]]
    return "\n".join(literal(line, width + 1) for line in lines)


def get_figure(fig: Figure | None, size: tuple[float, float]) -> Figure:
    if fig is not None:
        if not hasattr(fig, "subplots"):
            raise TypeError(f"fig must be a Matplotlib Figure, not {type(fig).__name__}.")
        return fig
    if _OFF_SCREEN.get():
        # Drawn at the resolution that it is saved at, since labels' widths depend on that.
        return Figure(figsize=size, dpi=130, layout="constrained")
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def keep_layout(ax: Axes) -> None:
    """Freeze the layout of a figure that is off screen, since nobody will resize it."""
    if _OFF_SCREEN.get() and isinstance(ax.figure, Figure):
        ax.figure.set_layout_engine("none")


def get_axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be a Matplotlib Axes, not {type(ax).__name__}.")
    return get_figure(None, size).add_subplot() if ax is None else ax


def panels(
    fig: Figure | None, count: int, size: tuple[float, float], margin: float = 0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Make a grid of ``count`` axes, each of about this size, with a margin on the right."""
    across = min(5, int(WIDEST_ROW / size[0]))
    n_rows = math.ceil(count / max(across, math.ceil(math.sqrt(count))))
    n_columns = math.ceil(count / n_rows)
    fig = get_figure(fig, (size[0] * n_columns + margin, size[1] * n_rows))
    grid = np.ravel(fig.subplots(n_rows, n_columns, squeeze=False, **shared)).tolist()
    for spare in grid[count:]:
        spare.remove()
    for lowest in grid[max(count - n_columns, 0) : count]:
        lowest.tick_params(labelbottom=True)
    return fig, grid[:count]


def figure_legend(fig: Figure, title: str, handles: Sequence[Any], labels: Sequence[str]) -> None:
    fig.legend(
        handles,
        labels,
        title=title,
        loc="outside right upper",
        frameon=False,
        fontsize=8,
        title_fontsize=9,
    )


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8)
