"""Puts the explorer's data, its script and Plotly into one HTML page."""

import html
import json
from dataclasses import dataclass, field
from importlib.resources import files
from string import Template

from ...results.result import Result
from ...support.text import xml_safe
from .content import describe


def explorer_page(result: Result, title: str | None) -> str:
    from plotly.offline import get_plotlyjs

    parts = files(__package__)
    content = json.dumps(describe(result), separators=(",", ":"), allow_nan=False)
    return Template(parts.joinpath("page.html").read_text("utf-8")).substitute(
        title=html.escape(xml_safe(title or f"Latent space model {result.posterior.title}")),
        content=content.replace("<", "\\u003c"),  # No label may end the script.
        style=parts.joinpath("page.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
        script="\n".join(
            parts.joinpath(f"{name}.js").read_text("utf-8")
            for name in ("data", "edges", "plot", "panels", "controls")
        ),
    )


@dataclass(frozen=True)
class Explorer:
    """What ``Fit.explore`` returns. A notebook shows it as an interactive picture."""

    _page: str = field(repr=False)
    _height: int = field(repr=False)

    def __repr__(self) -> str:
        return "<Explorer: a notebook shows it; elsewhere, use fit.write_explorer(path)>"

    def _repr_html_(self) -> str:
        return (
            f'<iframe sandbox="allow-scripts allow-downloads" title="Latent space explorer" '
            f'style="width: 100%; height: {self._height}px; border: 1px solid #ddd" '
            f'srcdoc="{html.escape(self._page)}"></iframe>'
        )
