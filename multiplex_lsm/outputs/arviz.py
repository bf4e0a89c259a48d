"""A fit as ArviZ data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..inference.draws.chosen import dyad_log_odds, weight_log_density
from ..model.observed import Observed
from ..model.simulation import draw_edges
from ..results.result import Result
from ..support.extras import missing_extra
from ..support.machine import require_memory
from ..support.text import distinct_texts
from ..support.types import Floats, Ints, Label


def to_arviz(result: Result, pointwise: bool, predictive: bool, rng: np.random.Generator) -> Any:
    draws = result.draws
    try:
        import arviz
    except ImportError as error:
        raise missing_extra("To use to_arviz", "arviz") from error

    groups: dict[str, Any] = {
        "sample_stats": {"total_log_likelihood": np.array(draws.pop("log_likelihood"))},
        "posterior": {name: np.array(values) for name, values in draws.items() if values.size},
    }
    if pointwise:
        groups["log_likelihood"] = {"tie": _pointwise(result)}
    if predictive:
        groups["posterior_predictive"] = {"tie": _replicates(result, rng)}
    if pointwise or predictive:
        groups["observed_data"] = {"tie": _ties(result.posterior.observed, _seen(result))}
    coords = result.labels | {
        "node": _coordinate(result.network.nodes),
        "layer": _coordinate(result.network.layer_names),
    }
    dims = {name: list(x.axes) for name, x in result.posterior.layout.quantities.items()}
    dims["tie"] = ["dyad"]
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=dims)
    return arviz.from_dict(groups, coords=coords, dims=dims)


def _coordinate(labels: Sequence[Label]) -> list[Any]:
    """Return the labels as all integers or all text, which is what xarray can index and store."""
    whole = all(isinstance(label, int | np.integer) for label in labels)
    return list(labels) if whole else distinct_texts(labels)


def _seen(result: Result) -> list[Ints]:
    """Return each layer's observed dyads, which in this order make the axis "dyad"."""
    observed = result.posterior.observed
    return [observed.listed(k) for k in range(observed.n_layers)]


def _ties(observed: Observed, dyads: list[Ints]) -> Ints:
    return np.concatenate([observed.lookup(k, x) for k, x in enumerate(dyads)]).astype(np.int8)


def _by_draw_and_dyad(result: Result, what: str, dtype: type) -> Any:
    shape = (*result.draw_shape, int(result.posterior.observed.n_observed.sum()))
    require_memory(
        2 * np.dtype(dtype).itemsize * np.prod(shape, dtype=float),
        f"The {what}, of shape {shape},",
        "waic(), loo() and goodness_of_fit() need no such array.",
    )
    return np.empty(shape, dtype)


def _pointwise(result: Result) -> Floats:
    terms = _by_draw_and_dyad(result, "pointwise log-likelihood", np.float64)
    start = 0
    for layer, dyads in enumerate(_seen(result)):
        for pairs in np.array_split(dyads, len(dyads) // 128 + 1):
            signs = 2 * result.posterior.observed.lookup(layer, pairs) - 1
            eta = dyad_log_odds(result.posterior, result.named, layer, pairs)
            own = -np.logaddexp(0, -signs * eta)
            own += weight_log_density(result.posterior, result.named, layer, pairs)
            terms[..., start : start + len(pairs)] = own.reshape(*terms.shape[:2], len(pairs))
            start += len(pairs)
    return terms


def _replicates(result: Result, rng: np.random.Generator) -> Ints:
    ties = _by_draw_and_dyad(result, "posterior predictive ties", np.int8)
    dyads = _seen(result)
    # The dyads of a negative layer are given no positive tie, so no drawn one rules them out.
    observed = replace(result.posterior.observed, positive_of={})
    posterior = replace(result.posterior, observed=observed)
    for draw, out in enumerate(ties.reshape(-1, ties.shape[2])):
        named = {name: values[draw] for name, values in result.named.items()}
        edges = draw_edges(posterior, named, rng)
        out[:] = _ties(Observed.complete(observed.directed, edges, observed.n_nodes), dyads)
    return ties
