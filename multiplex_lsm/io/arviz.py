"""A fit as ArviZ data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..inference.draws.chosen import dyad_log_odds
from ..model.predictor import dyad_blocks
from ..results.result import Result
from ..support.machine import require_memory
from ..support.text import distinct_texts
from ..support.types import Floats, Label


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
    terms, start = np.empty((len(result.pooled), shape[2])), 0
    for layer in range(observed.n_layers):
        for pairs in dyad_blocks(observed.n_nodes, observed.directed, 256):
            signs = 2 * observed.lookup(layer, pairs) - 1
            pairs, signs = pairs[~np.isnan(signs)], signs[~np.isnan(signs)]
            eta = dyad_log_odds(result.posterior, result.named, layer, pairs)
            terms[:, start : start + len(pairs)] = -np.logaddexp(0, -signs * eta)
            start += len(pairs)
    return terms.reshape(shape)
