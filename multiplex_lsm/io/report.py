"""A fit as one self-contained HTML page."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._version import __version__
from ..assessment.goodness import goodness_table
from ..model.statistics import densities
from ..plotting import checks, clusters, data, effects, parameters, space, weights
from ..plotting.canvas import off_screen
from ..results import tables
from ..results.clusters import density_table
from ..results.convergence import convergence_message
from ..results.effect_types import NEGLIGIBLE, effect_types
from ..results.result import Result
from ..support.text import xml_safe
from ..support.types import FilePath
from .atomic import atomic_write

MAX_NODE_ROWS, MAX_DIAGNOSTIC_ROWS, MAX_LAYER_PANELS = 500, 15, 25
MAX_SIMULATED_NODES, N_SIMULATIONS = 1000, 100
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; background: white; }
h2 { border-bottom: 1px solid #ddd; margin-top: 2.5rem; }
img { max-width: 100%; } figure { margin: 1.5rem 0; } figcaption, footer { color: #555; }
.table { overflow: auto; max-height: 42rem; margin: 1rem 0; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #eee; }
th:first-child { text-align: left; } thead th { position: sticky; top: 0; background: white; }
.status { padding: .6rem 1rem; border-left: 4px solid #009E73; background: #f5f5f5;
          white-space: pre-line; }
.status.failed { border-color: #D55E00; }
"""


def write_report(
    result: Result, path: FilePath, title: str | None, rng: np.random.Generator
) -> None:
    heading = html.escape(title or f"Latent space model {result.posterior.title}")
    page = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{heading}</title><style>{STYLE}</style></head><body><h1>{heading}</h1>",
        *_overview(result),
        *_estimates(result),
        *_checks(result, rng),
        f"<footer><p>Made with multiplex_lsm {__version__}.</p></footer></body></html>",
    ]
    with atomic_write(path) as stream:
        stream.write(xml_safe("\n".join(page)).encode())


def _overview(result: Result) -> Iterator[str]:
    network, posterior = result.network, result.posterior
    yield f"<p>A fit of {result.description()}. "
    yield f"Priors: <code>{html.escape(repr(posterior.priors))}</code>.</p>"
    if result.converged:
        yield '<p class="status">The fit has converged.</p>'
    else:
        yield f'<p class="status failed">{html.escape(convergence_message(result))}</p>'

    yield "<h2>Latent space</h2>"
    whole = partial(space.plot_latent_space, result, None, None, None, None)
    yield _figure(
        partial(whole, True, False, None, (0, 1), None),
        "Nodes that are close are likely to be tied. Only distances matter, not the axes.",
    )
    if result.sampled and len(network.nodes) <= space.MAX_REGIONS:
        yield _figure(
            partial(whole, False, True, None, (0, 1), None),
            "The regions that hold 80% of each node's draws.",
        )
    yield "<h2>Layers</h2>"
    counts = {"edges": network.observed.n_edges, "density": densities(network.observed)}
    yield _table(pd.DataFrame(counts, tables.label_index(network.layer_names, "layer")))
    if len(network.layer_names) > 1:
        shown = network.layer_names[:MAX_LAYER_PANELS]
        yield _figure(
            partial(space.plot_layers, result, list(shown), None, None, (0, 1), None),
            f"{len(shown)} of {len(network.layer_names)} layers, on the shared layout.",
        )
        yield _figure(
            partial(data.plot_degree_pairs, network, None, None),
            "Degrees that agree between layers suggest constant effects.",
        )


def _estimates(result: Result) -> Iterator[str]:
    yield "<h2>Summary</h2>"
    yield _table(tables.summary_table(result))
    yield _figure(
        partial(parameters.plot_layer_parameters, result, None),
        " ".join(
            f"{name.replace('_', ' ')}: {quantity.meaning}."
            for name, quantity in result.posterior.layout.quantities.items()
            if quantity.in_layer_figure
        ),
    )
    shown = list(result.network.layer_names[:MAX_LAYER_PANELS])
    yield _figure(
        partial(parameters.plot_probability_curves, result, shown, None),
        "The probability of a tie against distance.",
    )
    if result.posterior.clusters:
        yield "<h2>Clusters</h2><p>A layer with a high ratio of densities follows the groups.</p>"
        yield _table(density_table(result))
        yield _figure(partial(clusters.plot_coclustering, result, None), "Grey is doubt.")
        if not result.posterior.clusters.is_fixed:
            yield _figure(
                partial(clusters.plot_cluster_counts, result, None), "How many there are."
            )
    if term := result.posterior.weights:
        yield "<h2>Weights</h2>"
        shown = [result.network.layer_names[k] for k in term.families][:MAX_LAYER_PANELS]
        yield _figure(
            partial(weights.plot_weights, result, shown, None),
            "A tie far above the line is heavier than its two ends and their distance explain.",
        )
    if result.posterior.code.pooled:
        types = effect_types(result, NEGLIGIBLE)
        yield "<h2>Types of effect</h2>"
        yield _figure(
            partial(effects.plot_effect_types, result, types, NEGLIGIBLE, None),
            "N: nodes hardly differ. C: they differ as in other layers. V: in the layer's own way.",
        )
    for effect in result.posterior.layout.effects:
        yield f"<h2>{effect.capitalize()} effects</h2>"
        yield _figure(partial(effects.plot_effects, result, effect, None, None), "Ranked.")
        yield _figure(
            partial(effects.plot_effect_vs_degree, result, effect, None, None, None),
            "A node above the trend has more ties than its position explains.",
        )
        if result.varies(effect):
            yield _figure(partial(effects.plot_effect_map, result, effect, None), "By layer.")
    nodes = tables.node_table(result, None)
    yield "<h2>Nodes</h2>"
    if len(nodes) > MAX_NODE_ROWS:
        yield f"<p>The first {MAX_NODE_ROWS} of {len(nodes):,}.</p>"
    yield _table(nodes.head(MAX_NODE_ROWS))


def _checks(result: Result, rng: np.random.Generator) -> Iterator[str]:
    if result.comparison is not None:
        yield "<h2>Model comparison</h2>"
        yield _table(result.comparison)
        yield _figure(partial(checks.plot_comparison, result.comparison, None), "Lower is better.")
    if len(result.network.nodes) <= MAX_SIMULATED_NODES:
        goodness = goodness_table(result, N_SIMULATIONS, rng)
        goodness = goodness[goodness.layer.isin(result.network.layer_names[:MAX_LAYER_PANELS])]
        yield "<h2>Goodness of fit</h2>"
        yield _figure(
            partial(checks.plot_goodness_of_fit, goodness, None),
            "The observed network against networks simulated from the fit.",
        )
        if len(failed := goodness[(goodness.advice != "") & (goodness.level == "")]):
            yield "<p>What the simulations miss in whole layers:</p>"
            yield _table(failed.drop(columns=["level", "p_value"]).set_index("layer"))
    if result.method != "mcmc":
        return
    yield "<h2>Diagnostics</h2><p>The quantities with the highest R-hat.</p>"
    yield _table(tables.diagnostics_table(result).nlargest(MAX_DIAGNOSTIC_ROWS, "r_hat"))
    yield _figure(partial(parameters.plot_traces, result, None), "The chains should overlap.")


def _table(table: pd.DataFrame) -> str:
    return f'<div class="table">{tables.as_html(table)}</div>'


def _figure(draw: Callable[[], Any], caption: str) -> str:
    image = io.BytesIO()
    with off_screen(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the tables have the text
        figure = draw().figure
        figure.savefig(image, format="png", dpi="figure")
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    text, width = html.escape(caption), round(90 * figure.get_figwidth())
    return (
        f'<figure><img src="{source}" alt="{text}" width="{width}">'
        f"<figcaption>{text}</figcaption></figure>"
    )
