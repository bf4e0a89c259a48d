"""Carries out the placing of new nodes on a fit."""

from collections.abc import Mapping
from typing import Any

from ..inference.placing import Task, place
from ..inputs.assembly.options import Options
from ..inputs.covariates.of_newcomers import Extension
from ..inputs.graphs.network import Network
from ..inputs.graphs.newcomers import joined
from ..inputs.readers.memory import read_layers
from ..results.newcomers import Newcomers
from ..results.result import Result
from ..support.checks import ConvergenceWarning, listing, one_of, warn, warn_unused
from ..support.threads import Resources
from ..support.types import Seed
from .options import make_rng


def read_newcomers(result: Result, graphs: Any, options: Mapping[str, Any]) -> Network:
    """Read new nodes' layers as the fit's own were read. A node is present only in the layers that
    have it."""
    if isinstance(network := getattr(graphs, "_network", None), Network):
        given = [name for name, value in options.items() if value is not None]
        warn_unused(given, "on a Multiplex, which has been read already")
        return network
    like = result.network.observed
    if not like.modes.names:
        warn_unused(["modes"] if options["modes"] is not None else [], "here: the fit has one mode")
    as_fitted: dict[str, Any] = {
        "directed": like.directed,
        "threshold": like.threshold or None,
        "negative": "layer" if like.negative else None,
        "modes": options["modes"] if like.modes.names else False,
    }
    return read_layers(
        graphs, Options(**{**options, **as_fitted}, absent="missing", is_partial=True)
    )


def place_newcomers(
    result: Result,
    given: Network,
    layers: Mapping[int, int | None],
    absent: str,
    listed: bool,
    covariates: Any,
    seed: Seed,
    resources: Resources,
) -> Newcomers:
    """Place new nodes on a fit. ``listed`` says that a graph has only the nodes that were there in
    its wave."""
    one_of("absent", absent, ("isolated", "missing"))
    design = result.network.observed.design
    unfit = {
        "groups=": result.network.observed.groups.names,
        "exposure=": design.exposed,
        'weights="rate"': result.posterior.rates,
        "max_ties=": design.caps is not None,
    }
    for option in (option for option, applies in unfit.items() if applies):
        raise ValueError(
            f"New nodes cannot be placed on a fit with {option}. Add them to the data, and fit "
            "again."
        )
    fitted = result.posterior
    whole = joined(result.network, given, layers, absent, listed)
    for layer, term in fitted.measured.items():
        term.check_values(layer, whole)
    extended = Extension(result.network, given, whole, layers, covariates).covariates(
        fitted.covariates
    )
    observed = whole.observed.with_exclusive_signs(fitted.observed.positive_of)
    placed = place(Task(fitted, observed, extended), result.pooled, make_rng(seed), resources)
    found = Newcomers(result, whole, placed)
    if unsettled := found.unsettled():
        warn(
            f"Two runs, on the two halves of the fit's draws, disagree on the place of "
            f"{listing(unsettled)}. There may be several likely ones: see plot_latent_space().",
            ConvergenceWarning,
        )
    return found
