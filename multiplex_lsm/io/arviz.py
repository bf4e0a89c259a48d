"""A fit as ArviZ data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._machine import require_memory
from .._text import distinct_texts
from .._types import Floats, Label
from ..graphs.annotation import axis_names
from ..model.predictor import dyad_blocks, log_odds
from ..results.result import Result

DIMS = {
    "positions": ["node", "axis"],
    "alpha": ["layer"],
    "beta": ["layer"],
    "coefficients": ["covariate"],
    **{effect: ["layer", "node"] for effect in ("sender", "receiver", "sociality")},
    "tie": ["dyad"],
}


def to_arviz(result: Result, pointwise: bool) -> Any:
    draws = result.draws
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ: pip install arviz") from error

    groups = {
        "sample_stats": {"total_log_likelihood": np.array(draws.pop("log_likelihood"))},
        "posterior": {name: np.array(values) for name, values in draws.items() if values.size},
    }
    if pointwise:
        groups["log_likelihood"] = {"tie": _pointwise(result)}
    coords = {
        "node": _coordinate(result.network.nodes),
        "layer": _coordinate(result.network.layer_names),
        "axis": axis_names(result.posterior.dim),
        "covariate": [covariate.name for covariate in result.posterior.covariates],
    }
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=DIMS)
    return arviz.from_dict(groups, coords=coords, dims=DIMS)


def _coordinate(labels: Sequence[Label]) -> list[Any]:
    """All integers or all text, which is what xarray can index and store."""
    whole = all(isinstance(label, int | np.integer) for label in labels)
    return list(labels) if whole else distinct_texts(labels)


def _pointwise(result: Result) -> Floats:
    observed, draws = result.posterior.observed, result.sample.draws
    shape = (*draws.shape[:2], int(observed.n_observed.sum()))
    require_memory(
        16.0 * np.prod(shape, dtype=float),
        f"The pointwise log-likelihood, of shape {shape},",
        "waic() needs no such array.",
    )
    named, terms, start = result.draws, np.empty(shape), 0
    for layer in range(observed.n_layers):
        for pairs in dyad_blocks(observed.n_nodes, observed.directed, 256):
            signs = 2 * observed.lookup(layer, pairs) - 1
            pairs, signs = pairs[~np.isnan(signs)], signs[~np.isnan(signs)]
            eta = log_odds(named, result.posterior.covariates, layer, *pairs.T)
            terms[..., start : start + len(pairs)] = -np.logaddexp(0, -signs * eta)
            start += len(pairs)
    return terms
