"""A fit's tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._types import Label
from ..inference.diagnostics import pair_distances
from ..inference.mixing import ess
from ..inference.optimiser import Optimum
from .convergence import quantity_names
from .result import INTERVAL, Result


def label_index(labels: Sequence[Label], name: str) -> pd.Index:
    """An index that keeps tuples whole, and integers apart from floats."""
    mixed = len({type(label) for label in labels}) > 1
    return pd.Index(list(labels), name=name, dtype=object if mixed else None, tupleize_cols=False)


def as_html(table: pd.DataFrame) -> str:
    """With users' text escaped, and kept from a notebook's MathJax."""
    flat = table.rename(index=str).rename_axis(None)
    formats: Any = {"ess_bulk": "{:,.0f}".format} if "ess_bulk" in table else None
    with pd.option_context("display.max_colwidth", None):
        return flat.to_html(
            border=0,
            na_rep="",
            float_format="{:,.3f}".format,
            formatters=formats,
            classes="tex2jax_ignore mathjax_ignore",
        )


def diagnostics_table(result: Result) -> pd.DataFrame:
    at, draws = result.posterior.layout, result.sample.draws
    parts = []
    for name, check in result.sample.checks.items():
        if check.ess is not None:
            sizes = check.ess
        elif name == "distance":
            sizes = ess(pair_distances(at.positions_of(draws), check.index))
        else:
            sizes = ess(at.effect_of(draws, name))[tuple(check.index.T)]
        if len(sizes):
            index = pd.Index(quantity_names(result, name, check.index), name="quantity")
            columns = {"r_hat": check.rhat, "ess_bulk": sizes, "converged": ~check.failed}
            parts.append(pd.DataFrame(columns, index=index))
    return pd.concat(parts)


def summary_table(result: Result) -> pd.DataFrame:
    if isinstance(result.outcome, Optimum):
        modes: dict[str, float] = {}
        for name in ("alpha", "beta", "coefficients"):
            values = result.estimates[name]
            modes.update(
                zip(
                    quantity_names(result, name, np.arange(len(values))[:, None]),
                    values,
                    strict=True,
                )
            )
        modes["log_likelihood"] = result.outcome.log_likelihood
        return pd.Series(modes, name="mode").rename_axis("quantity").to_frame()
    parts = []
    for name in ("alpha", "beta", "coefficients", "log_likelihood"):
        draws, check = result.draws[name], result.sample.checks[name]
        if not draws.size:
            continue
        columns = draws.reshape(len(result.pooled), -1)
        rows = check.index[:, 0] if check.index.shape[1] else [0]
        mixing = np.full((2, columns.shape[1]), np.nan)  # fixed values have no diagnostics
        mixing[0, rows], mixing[1, rows] = check.rhat, check.ess
        lower, upper = np.quantile(columns, INTERVAL, axis=0)
        names = quantity_names(result, name, np.arange(columns.shape[1])[:, None])
        table = {
            "mean": columns.mean(axis=0),
            "sd": columns.std(axis=0),
            "2.5%": lower,
            "97.5%": upper,
            "r_hat": mixing[0],
            "ess_bulk": mixing[1],
        }
        parts.append(pd.DataFrame(table, index=pd.Index(names, name="quantity")))
    return pd.concat(parts)


def node_table(result: Result, layer: int | None) -> pd.DataFrame:
    observed = result.network.observed
    columns: dict[str, object] = dict(result.annotation("").for_layer(layer))
    rows = slice(None) if layer is None else [layer]
    for name in ("out_degree", "in_degree") if observed.directed else ("degree",):
        columns[name] = observed.degrees(incoming=name == "in_degree")[rows].sum(axis=0)
    return pd.DataFrame(columns, index=label_index(result.network.nodes, "node"))
