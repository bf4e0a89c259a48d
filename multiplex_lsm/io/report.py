"""A fit as one self-contained HTML page."""

import base64
import html
import io
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg

from .._version import __version__
from ..assessment.goodness import goodness_table
from ..assessment.verdicts import FITS, verdicts, what_failed
from ..model.statistics import densities
from ..plotting import checks, covariates, effects, mixing, parameters, questions, space
from ..plotting.canvas import off_screen
from ..questions import shares
from ..results import effect_tables, tables
from ..results.convergence import convergence_message
from ..results.display import as_html
from ..results.effect_types import NEGLIGIBLE, effect_types
from ..results.mixing import Mixing
from ..results.result import Result
from ..results.view import Picture
from ..support.progress import Progress
from ..support.text import xml_safe
from ..support.types import FilePath
from ..words import findings
from ..words.methods import methods_text
from ..words.regression import leading_outcome
from .atomic import atomic_write

MAX_NODE_ROWS, MAX_DIAGNOSTIC_ROWS, MAX_LAYER_PANELS = 500, 15, 25
MAX_SIMULATED_NODES, N_SIMULATIONS, N_TRACES = 1000, 50, 3
UNCHECKED = "The network is too large to be checked against simulations here."
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; background: white; }
h2 { border-bottom: 1px solid #ddd; margin-top: 2.5rem; }
img { max-width: 100%; } figure { margin: 1.5rem 0; } figcaption, footer { color: #555; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
td { white-space: nowrap; }
th, td { padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #eee; }
th:first-child { text-align: left; }
.warning { padding: .6rem 1rem; border-left: 4px solid #D55E00; background: #f5f5f5;
           white-space: pre-line; }
.table li { font-size: 13px; color: #555; }
.fits { color: #999; }
"""


def write_report(
    result: Result, path: FilePath, title: str | None, rng: np.random.Generator, show: bool | None
) -> list[str]:
    """Returns what it says of the checks."""
    heading = html.escape(title or "A latent space model")
    with Progress(show, 1, "part") as progress:
        progress.describe("Reporting")
        goodness = None
        if len(result.network.nodes) <= MAX_SIMULATED_NODES:
            goodness = goodness_table(result, N_SIMULATIONS, rng)
        judged = None if goodness is None else verdicts(result, goodness)
        failures = [UNCHECKED] if goodness is None else what_failed(result, goodness)
        parts = [
            *_overview(result, failures),
            *_estimates(result),
            *_checks(result, goodness, judged),
            *_nodes(result),
        ]
        progress.expect(1 + sum(isinstance(part, Picture) for part in parts))
        progress.add(1)
        page = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{heading}</title><style>{STYLE}</style></head><body><h1>{heading}</h1>",
            *(part if isinstance(part, str) else _embedded(part, progress) for part in parts),
            f"<footer><p>Made with multiplex_lsm {__version__}.</p></footer></body></html>",
        ]
    with atomic_write(path) as stream:
        stream.write(xml_safe("\n".join(page)).encode())
    return failures


def _paragraphs(*texts: str) -> Iterator[str]:
    for text in texts:
        yield from (f"<p>{html.escape(x, quote=False)}</p>" for x in text.split("\n\n"))


def _overview(result: Result, failures: list[str]) -> Iterator[str | Picture]:
    network = result.network
    yield from _paragraphs(findings.what_was_fitted(result))
    if not result.converged:
        yield f'<p class="warning">{html.escape(convergence_message(result))}</p>'
    yield "<h2>Findings</h2>"
    yield from _paragraphs(findings.findings(result))
    if result.posterior.covariates:
        yield "<h2>Covariates</h2>"
        yield Picture(
            partial(covariates.plot_covariate_effects, result, None),
            "Where the two kinds differ, the covariate goes with the nodes' positions or activity.",
        )
        outcome = leading_outcome(result)
        for name in Mixing.all_of(effect_tables.effects_on(result, outcome, "direct")):
            yield Picture(
                partial(mixing.plot_mixing, result, name, outcome, "direct", None),
                "Each cell is the average that all pairs would have, with those two levels.",
            )
        for (outcome, kind), table in effect_tables.leading_tables(result).items():
            yield f"<h3>{kind.capitalize()} effects on {outcome}s</h3>"
            yield _table(table)
        yield "<h3>Odds ratios</h3>"
        yield _table(effect_tables.odds_table(result))
    yield "<h2>Checks</h2>"
    yield from _paragraphs(*failures)
    yield "<h2>Methods</h2>"
    yield from _paragraphs(methods_text(result, "text"))

    yield "<h2>Latent space</h2>"
    whole = partial(space.plot_latent_space, result, None, None, None, None)
    yield Picture(
        partial(whole, True, False, None, (0, 1), None),
        "Only the distances between nodes matter, not the axes.",
    )
    yield "<h2>Layers</h2>"
    counts = {"edges": network.observed.n_edges, "density": densities(network.observed)}
    yield _table(pd.DataFrame(counts, tables.label_index(network.layer_names, "layer")))
    if 1 < len(network.layer_names) <= MAX_LAYER_PANELS:
        yield _table(tables.overlap_table(network))
    if result.sampled:
        yield Picture(partial(questions.plot_variance_shares, result, None), shares.MEANING)
    if len(network.layer_names) > 1:
        shown = network.layer_names[:MAX_LAYER_PANELS]
        yield Picture(
            partial(space.plot_layers, result, list(shown), None, None, (0, 1), None),
            f"{len(shown)} of {len(network.layer_names)} layers, on "
            + ("their own maps." if result.has_layer_maps else "the shared layout."),
        )


def _estimates(result: Result) -> Iterator[str | Picture]:
    yield "<h2>Summary</h2>"
    yield _table(tables.summary_table(result))
    yield Picture(
        partial(parameters.plot_layer_parameters, result, None),
        " ".join(
            f"{name.replace('_', ' ')}: {quantity.meaning}."
            for name, quantity in result.posterior.layout.quantities.items()
            if quantity.in_layer_figure
        ),
    )
    for view in result.views:
        for place, part in enumerate(view.section(MAX_LAYER_PANELS)):
            yield from [f"<h2>{view.kind.option.capitalize().replace('_', ' ')}</h2>"] * (not place)
            if isinstance(part, str):
                yield from _paragraphs(part)
            else:
                yield part if isinstance(part, Picture) else _table(part)
    if result.posterior.code.pooled:
        types = effect_types(result, NEGLIGIBLE)
        yield "<h2>Types of effect</h2>"
        yield Picture(
            partial(effects.plot_effect_types, result, types, NEGLIGIBLE, None),
            "N: nodes hardly differ. C: they differ as in other layers. V: in the layer's own way.",
        )
    for effect in result.posterior.layout.effects:
        yield f"<h2>{effect.capitalize()} effects</h2>"
        yield Picture(
            partial(effects.plot_effect_vs_degree, result, effect, None, None, None),
            "A node above the dashed trend has its ties in spite of its position, and one below it "
            "because of it.",
        )
        if result.varies(effect):
            yield Picture(partial(effects.plot_effect_map, result, effect, None), "By layer.")


def _nodes(result: Result) -> Iterator[str]:
    nodes = pd.DataFrame(tables.node_table(result, None))
    yield "<h2>Nodes</h2>"
    if len(nodes) > MAX_NODE_ROWS:
        yield f"<p>The first {MAX_NODE_ROWS} of {len(nodes):,}.</p>"
    yield _table(nodes.head(MAX_NODE_ROWS))


def _checks(
    result: Result, goodness: pd.DataFrame | None, verdicts: pd.DataFrame | None
) -> Iterator[str | Picture]:
    if result.comparison is not None:
        yield "<h2>Model comparison</h2>"
        yield _table(result.comparison)
        yield Picture(partial(checks.plot_comparison, result.comparison, None), "Lower is better.")
    if goodness is not None and verdicts is not None:
        yield f"<h2>Goodness of fit</h2><p>The data against {N_SIMULATIONS} networks simulated "
        yield "from the fit. A check fails where the data lie beyond them all.</p>"
        yield _table(verdicts).replace(f"<td>{FITS}<", f'<td class="fits">{FITS}<')
        if len(failed := goodness[goodness.beyond & (goodness.level == "")]):
            yield _table(
                failed.drop(columns=["level", "p_value", "beyond", "advice"]).set_index("layer")
            )
    if result.method == "mcmc":
        yield "<h2>Diagnostics</h2><p>The quantities with the highest R-hat.</p>"
        yield _table(tables.diagnostics_table(result, MAX_DIAGNOSTIC_ROWS))
        yield Picture(
            partial(parameters.plot_traces, result, None, N_TRACES), "The chains should overlap."
        )


def _table(table: pd.DataFrame) -> str:
    return f'<div class="table">{as_html(table)}</div>'


def _embedded(picture: Picture, progress: Progress) -> str:
    image = io.BytesIO()
    with off_screen(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the tables have the text
        figure = picture.draw().figure
        # savefig would draw it twice, once only to lay it out.
        canvas: Any = FigureCanvasAgg(figure)
        canvas.print_png(image, pil_kwargs={"compress_level": 3})
    progress.add(1)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    text, width = html.escape(picture.caption), round(90 * figure.get_figwidth())
    return (
        f'<figure><img src="{source}" alt="{text}" width="{width}">'
        f"<figcaption>{text}</figcaption></figure>"
    )
