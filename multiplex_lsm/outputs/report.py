"""Writes a fit as one self-contained HTML page, from the template report.html."""

import base64
import io
import warnings
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Template
from matplotlib.backends.backend_agg import FigureCanvasAgg

from .._version import __version__
from ..presentation import findings, sections
from ..presentation.sections import Heading, Part
from ..presentation.tools.canvas import off_screen
from ..results.assessment.goodness import goodness_table
from ..results.assessment.verdicts import what_failed
from ..results.display import as_html
from ..results.result import Result
from ..results.view import Picture
from ..support.progress import Progress
from ..support.text import xml_safe
from ..support.types import FilePath
from .atomic import atomic_write

MAX_SIMULATED_NODES = 1000
UNCHECKED = "The network is too large to be checked against simulations here."


def write_report(
    result: Result, path: FilePath, title: str | None, rng: np.random.Generator, show: bool | None
) -> list[str]:
    """Write the report, and return what it says of the checks."""
    with Progress(show, 1, "part") as progress:
        progress.describe("Reporting")
        goodness = None
        if len(result.network.nodes) <= MAX_SIMULATED_NODES:
            goodness = goodness_table(result, sections.N_SIMULATIONS, rng)
        failures = [UNCHECKED] if goodness is None else what_failed(result, goodness)
        main = sections.main_sections(result, goodness, failures)
        details = sections.detailed_sections(result, goodness)
        parts = [part for each in (*main.values(), *details.values()) for part in each]
        progress.expect(2 + sum(isinstance(part, Picture) for part in parts))
        progress.add(1)

        def filled(each: dict[str, list[Part]]) -> dict[str, list[Any]]:
            return {name: [_for_template(x, progress) for x in own] for name, own in each.items()}

        source = files(__package__).joinpath("report.html").read_text("utf-8")
        page = Template(source, autoescape=True, trim_blocks=True).render(
            title=title or "A latent space model",
            fitted=findings.what_was_fitted(result),
            warnings=findings.warnings(result),
            headlines=findings.headlines(result),
            map=_for_template(sections.the_map(result), progress),
            sections=filled(main),
            details=filled(details),
            version=__version__,
        )
    with atomic_write(path) as stream:
        stream.write(xml_safe(page.lstrip()).encode())
    return failures


def _for_template(part: Part, progress: Progress) -> Any:
    """Turn a table into HTML and a picture into an image. Text stays as it is."""
    if isinstance(part, pd.DataFrame):
        return {"html": as_html(part)}
    if isinstance(part, str | Heading):
        return part
    image = io.BytesIO()
    with off_screen(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # The tables have the text.
        figure = part.draw().figure
        # savefig would draw it twice, once only to lay it out.
        canvas: Any = FigureCanvasAgg(figure)
        canvas.print_png(image, pil_kwargs={"compress_level": 3})
    progress.add(1)
    png = base64.b64encode(image.getvalue()).decode()
    width = round(90 * figure.get_figwidth())
    return {"png": png, "caption": part.caption, "width": width}
