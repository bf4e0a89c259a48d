"""A fit's tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..inference.draws.diagnostics import checked_distances, tie_log_odds
from ..inference.draws.mixing import ess
from ..inference.optimiser.climb import Optimum
from ..inputs.graphs.network import Network
from ..inputs.graphs.records import node_columns
from ..model.blocks import Quantity
from ..model.statistics import overlaps
from ..support.types import Floats, Ints, Label
from .convergence import quantity_names
from .display import NodeTable, SolutionsTable, SummaryTable, Table
from .intervals import allowance, caveat, interval
from .result import Result
from .solutions import solutions


def label_index(labels: Sequence[Label], name: str) -> pd.Index:
    """Return an index that keeps tuples whole, and integers apart from floats."""
    mixed = len({type(label) for label in labels}) > 1
    return pd.Index(list(labels), name=name, dtype=object if mixed else None, tupleize_cols=False)


def dyad_columns(network: Network, dyads: Ints) -> dict[str, Any]:
    """Return the labels of (layer, source, target) rows, as three columns."""
    nodes = label_index(network.nodes, "node")
    layers = label_index(network.layer_names, "layer")
    return {
        "layer": layers[dyads[:, 0]],
        "source": nodes[dyads[:, 1]],
        "target": nodes[dyads[:, 2]],
    }


def overlap_table(network: Network) -> pd.DataFrame:
    names = label_index(network.layer_names, "layer")
    note = "Of the dyads that are tied in either layer, the share tied in both."
    return Table.of(pd.DataFrame(overlaps(network.observed), names, names.rename(None)), [note])


def diagnostics_table(result: Result, most: int | None = None) -> pd.DataFrame:
    """Return every check, or only the ``most`` with the highest R-hat, which spares working out the
    others' ESS."""
    parts = []
    for name, check in result.sample.checks.items():
        rows = np.s_[:] if most is None else np.argsort(-check.rhat, kind="stable")[:most]
        if len(index := check.index[rows]):
            sizes = (
                ess(_checked_draws(result, name, index)) if check.ess is None else check.ess[rows]
            )
            columns = {
                "r_hat": check.rhat[rows],
                "ess_bulk": sizes,
                "converged": ~check.failed[rows],
            }
            names = pd.Index(quantity_names(result, name, index), name="quantity")
            parts.append(pd.DataFrame(columns, index=names))
    return pd.concat(parts) if most is None else pd.concat(parts).nlargest(most, "r_hat")


def solutions_table(result: Result) -> pd.DataFrame:
    found = solutions(result)
    columns = {
        "weight": [x.weight for x in found],
        "draws": [x.n_draws for x in found],
        "chains": [x.n_chains for x in found],
        "log_likelihood": [x.log_likelihood for x in found],
        "differs": ["; ".join(map(str, x.differences)) for x in found],
    }
    notes = []
    if sum(x.n_draws > 0 for x in found) > 1 and not result.converged:
        notes.append("The chains seldom or never pass between these, so the weights are rough.")
    if not found[-1].n_draws:
        notes.append(
            "One without draws was given up, since it weighs so little. Its weight gives only the "
            "order of magnitude."
        )
    index = pd.RangeIndex(1, len(found) + 1, name="solution")
    return SolutionsTable.of(pd.DataFrame(columns, index), notes)


def _checked_draws(result: Result, name: str, index: Ints) -> Floats:
    draws = result.draws
    if name == "distance":
        return checked_distances(result.posterior, draws, index)
    if name == "probability":
        return tie_log_odds(result.posterior, draws, index)
    term = result.posterior.layout.checked.get(name)
    values = term.checked_values(draws) if term else draws[name]
    return values[:, :, *index.T].reshape(*values.shape[:2], -1)


def summary_table(result: Result) -> pd.DataFrame:
    at, parts = result.posterior.layout, []
    # The paper's models keep a table of numbers alone; its readers know the names.
    explained = not all(term.in_paper for term in result.posterior.terms)
    for name in (*at.summarised, "log_likelihood"):
        quantity = at.quantities.get(name)
        exists = at.exists.get(name, np.True_)
        if len(index := np.argwhere(exists)):
            columns = {key: x[exists.ravel()] for key, x in _summary_columns(result, name).items()}
            if explained:
                columns["meaning"] = [_meaning(result, quantity, entry) for entry in index]
            names = pd.Index(quantity_names(result, name, index), name="quantity")
            parts.append(pd.DataFrame(columns, index=names))
    notes = [text] if (text := caveat(result)) else []
    if not explained and result.posterior.covariates:
        notes.append(
            "A negative coefficient means more ties. To quote an effect, see marginal_effects()."
        )
    table = SummaryTable.of(pd.concat(parts), notes)
    table._lenient = tuple(name for name in at.summarised if at.quantities[name].lenient)
    return table


def _meaning(result: Result, quantity: Quantity | None, entry: Ints) -> str:
    """Return what a row of the summary means. The log-likelihood's row carries any caveat on the
    whole fit."""
    if quantity is None:
        parts = ["of all that was observed"]
        in_pieces = len(result.network.observed.components) > result.network.observed.groups.count
        return "; ".join(parts + (["components' arrangement is open"] if in_pieces else []))
    note = quantity.notes[entry[0]] if quantity.notes else ""
    for view in result.views:
        note = view.note(quantity.name) or note
    if quantity.axes[:1] == ("layer",) and not result.posterior.observed.n_observed[entry[0]]:
        note = "the prior: nothing was observed in this layer"
    return quantity.meaning + (f" ({note})" if note else "")


def _summary_columns(result: Result, name: str) -> dict[str, Any]:
    if isinstance(result.outcome, Optimum):
        return {"mode": np.ravel(result.estimates.get(name, result.log_likelihood))}
    columns = result.draws[name].reshape(len(result.pooled), -1)
    lower, upper = interval(result, columns, name)
    sds = columns.std(axis=0) * (np.ptp(columns, axis=0) > 0) * allowance(result, columns)
    moments = {
        "mean": columns.mean(axis=0),
        "sd": np.where(np.isnan(lower), np.nan, sds),
        "2.5%": lower,
        "97.5%": upper,
    }
    if result.method != "mcmc":
        block = result.posterior.layout.blocks.get(name)
        if block and block.drawn:  # The approximation knows it only by its draws.
            return moments
        return moments | {"mean": np.ravel(result.estimates.get(name, moments["mean"]))}
    if (check := result.sample.checks.get(name)) is None:
        return moments | dict.fromkeys(("r_hat", "ess_bulk"), np.full(columns.shape[1], np.nan))
    free = result.posterior.layout.estimated.get(name, np.True_).ravel()
    mixing = np.full((2, columns.shape[1]), np.nan)  # Fixed values have no diagnostics.
    by_chain = columns.reshape(*result.draw_shape, -1)
    sizes = ess(by_chain[..., free]) if check.ess is None else check.ess
    mixing[0, free], mixing[1, free] = check.rhat, sizes
    return moments | {"r_hat": mixing[0], "ess_bulk": mixing[1]}


def degree_columns(network: Network, layer: int | None) -> dict[str, Any]:
    """Return the nodes' degrees as columns, with their mode and group if they have any."""
    observed = network.observed
    rows = slice(None) if layer is None else [layer]
    names = ("out_degree", "in_degree") if observed.directed else ("degree",)
    columns = {x: observed.degrees(incoming=x == "in_degree")[rows].sum(axis=0) for x in names}
    return columns | network.kinds_of_each


def node_table(result: Result, layer: int | None, attributes: bool = False) -> pd.DataFrame:
    observed, kinds = result.network.observed, result.network.kinds_of_each
    columns: dict[Any, object] = dict(result.annotation("").for_layer(layer))
    columns |= degree_columns(result.network, layer)
    index = label_index(result.network.nodes, "node")
    layers = range(observed.n_layers)
    for key, values in (
        node_columns(result.network, layers, result.labels["layer"]) if attributes else ()
    ):
        if key in kinds and values == kinds[key]:
            continue
        while key in columns or key == index.name:
            key = f"{key} (attribute)"
        columns[key] = pd.Series(values, index, dtype=object).infer_objects()
    return NodeTable.of(pd.DataFrame(columns, index=index))
