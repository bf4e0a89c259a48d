"""The command's tables of ranks, shares, statistics and attributes."""

import argparse
from collections.abc import Iterator
from itertools import product
from typing import Any

import networkx as nx
import pandas as pd

from .. import Fit, Multiplex
from ..results.answers import LevelPredictions
from ..results.nodes.ranks import rankable
from ..results.nodes.statistics import KINDS
from ..support.checks import suggestion

N_NETWORKS = 200
STATISTICS = {name: x for name, x in vars(nx.algorithms).items() if callable(x)}
STATISTICS |= {"degree": nx.degree, "density": nx.density}


def check_questions(options: argparse.Namespace, multiplex: Multiplex) -> None:
    """Check that the questions can be answered. This comes before the fit, so that none is thrown
    away."""
    if options.method == "map" and (options.statistic or options.predict):
        raise ValueError("--statistic and --predict need draws, which --method map does not give.")
    for name in options.statistic:
        if name not in STATISTICS:
            raise ValueError(f"NetworkX has no statistic {name!r}.{suggestion(name, STATISTICS)}")
    for name in options.predict:
        multiplex._network.attribute_rows(name)


def answers(options: argparse.Namespace, fit: Fit) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each file's name and its table."""
    if fit.method == "map":
        return
    if ranks := list(_ranks(fit)):
        yield "ranks.csv", pd.concat(ranks)
    yield "variance_shares.csv", fit.variance_shares(intervals=True).reset_index()
    yield "attribute_fit.csv", fit.attribute_fit().reset_index()
    if options.predict:
        yield "predicted_attributes.csv", pd.concat(_predicted(fit, x) for x in options.predict)
    if options.statistic:
        yield "statistics.csv", pd.concat(_statistics(fit, options.statistic, options.seed))


def _headed(table: pd.DataFrame, **keys: Any) -> pd.DataFrame:
    rows = table.reset_index()
    return pd.concat([pd.DataFrame([keys] * len(rows), columns=list(keys)), rows], axis=1)


def _ranks(fit: Fit) -> Iterator[pd.DataFrame]:
    """Yield the tables of ranks. Those over all layers come first, with no layer's name."""
    names = fit.multiplex.layer_names
    for layer in [None, *(names if len(names) > 1 else ())]:
        for of in rankable(fit._result, fit._result.network.layers_called(layer)):
            yield _headed(fit.ranks(of, layer), layer=layer, of=of)


def _predicted(fit: Fit, name: str) -> pd.DataFrame:
    """Return an attribute's predictions. Categories get a row for each node and level."""
    table = fit.predict_attribute(name)
    rows = pd.DataFrame(table)
    if isinstance(table, LevelPredictions):
        rows = rows.melt(var_name="value", value_name="probability", ignore_index=False)
    return _headed(rows, attribute=name).assign(score=table.score, baseline=table.baseline)


def _statistics(fit: Fit, names: list[str], seed: int | None) -> Iterator[pd.DataFrame]:
    for name, layer, of in product(names, fit.multiplex.layer_names, KINDS):
        try:
            found = fit._statistic(STATISTICS[name], layer, of, N_NETWORKS, seed)
        except (nx.NetworkXException, TypeError) as error:
            raise ValueError(
                f"--statistic {name} failed in layer {layer!r}: {str(error).rstrip('.')}. The fit "
                "and its other files have been written."
            ) from None
        no_node = pd.Index([None], name="node")
        rows = pd.DataFrame([found], no_node) if isinstance(found, pd.Series) else found
        yield _headed(rows, statistic=name, layer=layer, of=of)
