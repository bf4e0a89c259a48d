"""What a report holds: each section's paragraphs, tables and figures, under its heading."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ..model.statistics import densities
from ..results import tables, variance_table
from ..results.assessment.verdicts import verdicts
from ..results.effects.mixing import Mixing
from ..results.effects.tables import effects_on, leading_tables, odds_table
from ..results.nodes.effect_types import NEGLIGIBLE, effect_types
from ..results.result import Result
from ..results.view import Picture
from .checks.figures import plot_comparison
from .checks.traces import plot_traces
from .covariates.effect_figure import figure_table, plot_covariate_effects
from .covariates.mixing_figure import plot_mixing
from .covariates.regression import leading_outcome
from .findings import findings
from .layers.figures import plot_layer_parameters
from .layers.share_figure import plot_variance_shares
from .methods.paragraph import methods_text
from .nodes.figures import plot_effect_map, plot_effect_types, plot_effect_vs_degree
from .space.figures import plot_latent_space, plot_layers

MAX_NODE_ROWS, MAX_DIAGNOSTIC_ROWS, MAX_LAYER_PANELS = 500, 15, 25
N_SIMULATIONS, N_TRACES = 50, 3


@dataclass(frozen=True)
class Heading:
    heading: str


Part = str | Heading | pd.DataFrame | Picture


def the_map(result: Result) -> Picture:
    usual = dict.fromkeys(("layer", "color", "size", "labels", "highlight", "ax"))
    draw = partial(plot_latent_space, result, edges=True, uncertainty=False, axes=(0, 1), **usual)
    return Picture(draw, "The latent space. Only the distances between nodes matter, not the axes.")


def main_sections(
    result: Result, goodness: pd.DataFrame | None, failures: list[str]
) -> dict[str, list[Part]]:
    """Return the sections that are open from the start."""
    checks: list[Part] = [*failures]
    if goodness is not None:
        checks += [
            f"The data were set against {N_SIMULATIONS} networks simulated from the fit. A check "
            "fails where the data lie beyond them all.",
            verdicts(result, goodness),
        ]
    sections: dict[str, list[Part]] = {
        "Effects": list(_covariates(result)),
        "Findings": [*findings(result).split("\n\n")],
        "Checks": checks,
        "Methods": [*methods_text(result, "text").split("\n\n")],
    }
    return {heading: parts for heading, parts in sections.items() if parts}


def detailed_sections(result: Result, goodness: pd.DataFrame | None) -> dict[str, list[Part]]:
    """Return the sections that are folded away."""
    sections = {
        "Covariates": _covariate_tables(result),
        "Layers": _layers(result),
        "Summary": _summary(result),
        **{
            view.kind.option.capitalize().replace("_", " "): view.section(MAX_LAYER_PANELS)
            for view in result.views
        },
        "Types of effect": _effect_types(result),
        **{
            f"{x.capitalize()} effects": _effect(result, x) for x in result.posterior.layout.effects
        },
        "Model comparison": _comparison(result),
        "Goodness of fit": _failed_checks(goodness),
        "Diagnostics": _diagnostics(result),
        "Nodes": _nodes(result),
    }
    return {heading: found for heading, parts in sections.items() if (found := list(parts))}


def _covariates(result: Result) -> Iterator[Part]:
    if not result.posterior.covariates:
        return
    yield Picture(
        partial(plot_covariate_effects, result, None),
        "Where the two kinds differ, the covariate goes with the nodes' positions or activity.",
    )
    yield figure_table(result)
    outcome = leading_outcome(result)
    for name in Mixing.all_of(effects_on(result, outcome, "direct")):
        yield Picture(
            partial(plot_mixing, result, name, outcome, "direct", None),
            "Each cell is the average that all pairs would have, with those two levels.",
        )


def _covariate_tables(result: Result) -> Iterator[Part]:
    if not result.posterior.covariates:
        return
    for (outcome, kind), table in leading_tables(result).items():
        yield from (Heading(f"{kind.capitalize()} effects on {outcome}s"), table)
    yield from (Heading("Odds ratios"), odds_table(result))


def _layers(result: Result) -> Iterator[Part]:
    network, names = result.network, result.network.layer_names
    counts = {"edges": network.observed.n_edges, "density": densities(network.observed)}
    yield pd.DataFrame(counts, tables.label_index(names, "layer"))
    if 1 < len(names) <= MAX_LAYER_PANELS:
        yield tables.overlap_table(network)
    if result.sampled:
        yield Picture(partial(plot_variance_shares, result, None), variance_table.MEANING)
    if len(names) > 1:
        shown = names[:MAX_LAYER_PANELS]
        layout = "their own maps" if result.has_layer_maps else "the shared map"
        yield Picture(
            partial(plot_layers, result, list(shown), None, None, (0, 1), None),
            f"{len(shown)} of {len(names)} layers, on {layout}.",
        )


def _summary(result: Result) -> Iterator[Part]:
    yield tables.summary_table(result)
    meanings = (
        f"{name.replace('_', ' ')}: {quantity.meaning}."
        for name, quantity in result.posterior.layout.quantities.items()
        if quantity.in_layer_figure
    )
    yield Picture(partial(plot_layer_parameters, result, None), " ".join(meanings))


def _effect_types(result: Result) -> Iterator[Part]:
    if result.posterior.code.pooled:
        yield Picture(
            partial(plot_effect_types, result, effect_types(result, NEGLIGIBLE), NEGLIGIBLE, None),
            "N: nodes hardly differ. C: they differ as in other layers. V: in the layer's own way.",
        )


def _effect(result: Result, effect: str) -> Iterator[Part]:
    yield Picture(
        partial(plot_effect_vs_degree, result, effect, None, None, None),
        "A node above the dashed trend has its ties in spite of its position, and one below it "
        "because of it.",
    )
    if result.varies(effect):
        yield Picture(partial(plot_effect_map, result, effect, None), "By layer.")


def _comparison(result: Result) -> Iterator[Part]:
    if result.comparison is not None:
        yield result.comparison
        yield Picture(partial(plot_comparison, result.comparison, None), "Lower is better.")


def _failed_checks(goodness: pd.DataFrame | None) -> Iterator[Part]:
    if goodness is not None and len(failed := goodness[goodness.beyond & (goodness.level == "")]):
        yield "In these statistics, the data lie beyond every simulation."
        yield failed.drop(columns=["level", "p_value", "beyond", "advice"]).set_index("layer")


def _diagnostics(result: Result) -> Iterator[Part]:
    if result.method == "mcmc":
        yield "These quantities have the highest R-hat."
        yield tables.diagnostics_table(result, MAX_DIAGNOSTIC_ROWS)
        yield Picture(partial(plot_traces, result, None, N_TRACES), "The chains should overlap.")


def _nodes(result: Result) -> Iterator[Part]:
    nodes = pd.DataFrame(tables.node_table(result, None))
    if len(nodes) > MAX_NODE_ROWS:
        yield f"These are the first {MAX_NODE_ROWS} of {len(nodes):,}."
    yield nodes.head(MAX_NODE_ROWS)
