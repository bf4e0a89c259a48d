"""Any statistic of a graph, over networks that are drawn from the posterior."""

import numbers
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...inference.draws.filling import Filling
from ...inputs.graphs.listed import Attributes, networkx_graph
from ...inputs.graphs.network import MARK, Network
from ...inputs.graphs.records import node_records
from ...model.blocks import Arrays
from ...model.dyads import distinct, key_pairs, pair_keys
from ...model.simulation import draw_network
from ...support.checks import listing, one_of, plural
from ...support.progress import Progress
from ...support.threads import Resources, in_order
from ...support.types import Floats, Ints, Label
from ..answers import NodeAnswers, Row, attribute_name
from ..result import INTERVAL, Result
from ..tables import label_index

KINDS = ("completed", "replicated")
COLUMNS = ["observed", "median", "2.5%", "97.5%"]
Ties = tuple[Ints, Floats | None]  # edges, and any weights
Statistic = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Measurer:
    """Applies a function to graphs on these nodes. It holds only what a worker needs."""

    function: Statistic
    directed: bool
    labels: Sequence[Label]
    attributes: Mapping[Label, Attributes]  # of the nodes that are in the graph

    def __call__(self, ties: Ties) -> Floats:
        """Return a value for each node, or one number in an array without axes."""
        (edges, weights), labels = ties, self.labels
        data = [{}] * len(edges) if weights is None else [{"weight": x} for x in weights.tolist()]
        listed = [(labels[i], labels[j], x) for (i, j), x in zip(edges.tolist(), data, strict=True)]
        return self._as_numbers(
            self.function(networkx_graph(self.directed, self.attributes, listed))
        )

    def _as_numbers(self, found: Any) -> Floats:
        if isinstance(found, numbers.Real | np.bool_):
            return np.array(float(found))
        try:
            if isinstance(found, np.ndarray):
                found = zip(self.attributes, found, strict=True)
            by_node = dict(found)
            values = [float(by_node.get(node, np.nan)) for node in self.labels]
        except (TypeError, ValueError):
            by_node = {}
        if not (by_node and by_node.keys() <= self.attributes.keys()):
            raise TypeError(
                "The function must return one number, or a dict with a number for each node, not "
                f"{repr(found)[:80]}."
            )
        return np.array(values)


def _node_attributes(network: Network, layers: Sequence[int]) -> dict[Label, Attributes]:
    """Return the nodes that these layers are about. Where layers differ on an attribute, the last
    of these has its way."""
    observed = network.observed
    others = [k for k in range(observed.n_layers) if k not in layers]
    records = [node_records(network, k) for k in (*others, *layers)]
    found: dict[Label, Attributes] = {}
    for i in np.flatnonzero(observed.modes.taking_part[list(layers)].any(axis=0)).tolist():
        mode = {MARK: int(observed.modes.of_nodes[i])} if observed.modes.names else {}
        own = {key: value for record in records for key, value in record.get(i, {}).items()}
        found[network.nodes[i]] = mode | own
    return found


class Networks:
    """The observed ties of some layers, and those of one kind of drawn network. Several layers make
    one graph without weights. One layer keeps its weights if they were modelled."""

    def __init__(self, result: Result, layers: Sequence[int], kind: str) -> None:
        self.result, self.layers, self.kind = result, layers, kind
        self.data, self.posterior = result.network.observed, result.posterior
        self.filling = Filling(self.posterior, self.data, layers)
        self.weight_term = self.posterior.measured.get(layers[0]) if len(layers) == 1 else None
        weights = self.data.weights[layers[0]] if self.weight_term else None
        self.weights = None if weights is None else np.where(np.isfinite(weights), weights, np.nan)
        self.n_unweighed = 0 if self.weights is None else int(np.isnan(self.weights).sum())

    @property
    def is_certain(self) -> bool:
        return self.kind == "completed" and not self.filling.n_dyads and not self.n_unweighed

    def _joined(self, edges: Sequence[Ints]) -> Ints:
        keys = pair_keys(np.vstack(edges), self.data.n_nodes, self.data.directed)
        return key_pairs(distinct(keys), self.data.n_nodes)

    @property
    def observed(self) -> Ties:
        """A tie whose weight is not known counts as 1, as it does in NetworkX."""
        weights = None if self.weights is None else np.nan_to_num(self.weights, nan=1)
        return self._joined([self.data.edges[k] for k in self.layers]), weights

    def drawn(self, count: int, rng: np.random.Generator) -> Iterator[Ties]:
        draws = self.result.pooled
        for row in np.linspace(0, len(draws) - 1, count).round().astype(int):
            named = self.posterior.layout.unpack(draws[row])
            yield (self._completed if self.kind == "completed" else self._replicated)(named, rng)

    def _replicated(self, named: Arrays, rng: np.random.Generator) -> Ties:
        found = draw_network(self.posterior, named, rng)
        weights = found.weights[self.layers[0]] if self.weight_term else None
        return self._joined([found.edges[k] for k in self.layers]), weights

    def _completed(self, named: Arrays, rng: np.random.Generator) -> Ties:
        further = self.filling.edges(named, rng)
        parts = [x[k] for x in (self.data.edges, further) for k in self.layers]
        if self.weight_term is None or self.weights is None:
            return self._joined(parts), None
        layer, edges = self.layers[0], np.vstack(parts)
        weights = np.r_[self.weights, np.full(len(parts[1]), np.nan)]
        one = {name: x[None] for name, x in named.items()}
        unknown = edges[np.isnan(weights)]
        eta = self.posterior.log_odds(one, layer, *unknown.T)
        weights[np.isnan(weights)] = self.weight_term.draw(one, layer, unknown, eta, rng)[0]
        return edges, weights

    def notes(self, count: int) -> list[str]:
        n_dyads, names = self.filling.n_dyads, self.result.network.layer_names
        gaps = [plural(n_dyads, "unobserved dyad")] if n_dyads else []
        gaps += [plural(self.n_unweighed, "unknown weight")] if self.n_unweighed else []
        if self.is_certain:
            notes = [
                "Nothing is unobserved, so the statistic of this network is known, and has no "
                'uncertainty. of="replicated" shows how it would vary if the ties formed again.'
            ]
        elif self.kind == "completed":
            notes = [
                f"The interval is for this very network, with its {' and '.join(gaps)} filled in "
                f"{count:,} times."
            ]
        else:
            notes = [
                f"The interval is for a new network, if all ties formed again as the model says, "
                f"from {count:,} such networks. It need not hold the observed value."
            ]
        if n_dyads:
            notes.append("'observed' counts an unobserved dyad as having no tie.")
        if len(self.layers) > 1:
            notes.append(f"The graph has the ties of {listing(names[k] for k in self.layers)}.")
        if self.weights is None and any(self.data.weights[k] is not None for k in self.layers):
            notes.append("The graph has no weights.")
        return notes


def statistic(
    result: Result,
    function: Statistic,
    layers: Sequence[int],
    kind: str,
    count: int,
    rng: np.random.Generator,
    resources: Resources,
    of_nodes: bool | None = None,
) -> NodeAnswers | Row:
    """Summarise a function of a graph over drawn networks. ``of_nodes`` says whether the function
    must give a value for each node, or must not."""
    result.require_draws()
    one_of("of", kind, KINDS)
    if not callable(function):
        raise TypeError(f"function must be such as nx.closeness_centrality, not {function!r}.")
    network = result.network
    networks = Networks(result, layers, kind)
    attributes = _node_attributes(network, layers)
    measure = Measurer(function, network.observed.directed, network.nodes, attributes)
    observed = measure(networks.observed)
    if of_nodes is not None and of_nodes != bool(observed.ndim):
        gives = "one number. Use graph_statistic" if of_nodes else "many values. Use node_statistic"
        raise TypeError(f"The function returns {gives} for it.")

    values = observed[None]
    if not networks.is_certain:
        tasks = (partial(measure, ties) for ties in networks.drawn(count, rng))
        values = _collected(tasks, count, resources, kind)
    # All the values may be NaN.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        summary = np.nanquantile(values, (0.5, *INTERVAL), axis=0, method="nearest")
    notes, is_undefined = networks.notes(count), np.isnan(values)
    if (is_undefined.any(axis=0) & ~is_undefined.all(axis=0)).any():
        notes.append("Networks in which the statistic has no value are left out.")

    name = getattr(getattr(function, "func", function), "__name__", "")
    name = name if name.isidentifier() else "statistic"
    if not observed.ndim:
        row = Row([float(observed), *summary], COLUMNS, name=name)
        row._notes = notes
        return row
    frame = pd.DataFrame(np.c_[observed, summary.T], label_index(network.nodes, "node"), COLUMNS)
    return NodeAnswers.about(network, attribute_name(network, name, layers), frame, notes)


def _collected(
    tasks: Iterator[Callable[[], Floats]], count: int, resources: Resources, kind: str
) -> Floats:
    values = []
    with (
        Progress(resources.progress, count, "network") as progress,
        closing(in_order(tasks, resources.executor)) as results,
    ):
        try:
            for found in results:
                values.append(found)
                progress.add(1)
        except Exception as error:
            error.add_note(
                f"This happened on a {kind} network, though not on the observed one. Let the "
                "function return NaN where its statistic is not defined."
            )
            raise
    return np.array(values)
