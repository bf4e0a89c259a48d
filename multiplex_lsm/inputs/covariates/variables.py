"""Finds the variables that a formula names: attributes, columns of pairs, and layers' ties."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ...model.covariates import Covariate
from ...model.observed import Observed
from ...model.recipes import Recipe, Variable
from ...model.timeline import waves_of
from ...support.checks import listing, suggestion
from ...support.machine import require_memory
from ...support.types import Floats
from ..graphs.attributes import as_number
from ..graphs.labels import whole_text
from ..graphs.network import Network
from .matrices import checked_matrices, warn_of_pair_gaps


def layers_called(network: Network, name: Any) -> list[int]:
    """Return the layer of that name, or all the waves of that relation."""
    timeline, text = network.observed.timeline, whole_text(name)
    known = {whole_text(x): [k] for k, x in enumerate(network.layer_names)}
    if timeline:
        known = dict(zip(map(whole_text, timeline.relations), timeline.waves, strict=True)) | known
    if text not in known:
        raise ValueError(
            f"The formula names the layer {name!r}, and there is none.{suggestion(name, known)} "
            f"There are {listing(known, 12)}."
        )
    return known[text]


def without_layers(network: Network, names: Iterable[Any]) -> Network:
    """Return the network of the outcomes, once these layers or relations are covariates."""
    taken = {k for name in names for k in layers_called(network, name)}
    if len(taken) == len(network.layer_names):
        raise ValueError(
            "The formula makes a covariate of every layer, so none is left to explain."
        )
    kept = [name for k, name in enumerate(network.layer_names) if k not in taken]
    return network.subset(None, kept) if taken else network


class Variables:
    """They are found in the ``whole`` network, for the layers of the ``network`` of outcomes."""

    def __init__(self, whole: Network, network: Network) -> None:
        self.whole, self.network = whole, network
        self.layers = [whole.layer_names.index(name) for name in network.layer_names]
        self.tables = {name: table for table in network.pair_tables for name in table.columns}
        self._of_pairs: dict[tuple[str, str], Variable] = {}

    @cached_property
    def attributes(self) -> dict[str, Any]:
        """The attributes' keys, by their text."""
        return {str(key): key for key in self.whole.attribute_names()}

    def attribute_rows(self, name: str) -> list[list[Any]]:
        if name in self.tables and name not in self.attributes:
            raise ValueError(
                f"{name!r} is a variable of pairs, so write it by itself, as in log({name})."
            )
        rows = self.whole.attribute_rows(self.attributes.get(name, name))
        return [rows[k] for k in self.layers] if len(rows) > 1 else rows

    def of_pairs(self, source: str, name: str) -> Variable:
        """Return a variable of pairs. Each is made once, and its gaps are reported then."""
        if (source, name) not in self._of_pairs:
            levels: tuple[Any, ...] = ()
            if source == "dyads":
                values, levels = self._column(name)
            elif source == "shared_partners":
                values = shared_partners(self.network.observed)
            else:
                values = self._ties(name, weighted=source == "weight")
            text = Variable(name, source, values).text
            values = checked_matrices(self.network, f"Covariate {text!r}", values)
            values[:, self.network.observed.impossible(None)] = np.nan
            warn_of_pair_gaps(self.network, text, values)
            self._of_pairs[source, name] = Variable(name, source, values, levels)
        return self._of_pairs[source, name]

    def _column(self, name: str) -> tuple[Floats, tuple[Any, ...]]:
        if table := self.tables.get(name):
            return table.matrices(name, len(self.network.nodes)), table.columns[name].levels
        if name in self.attributes:
            end = "sender" if self.network.observed.directed else "sociality"
            raise ValueError(
                f"{name!r} is a node attribute, so say what it does to a pair: same({name}), "
                f"difference({name}), mix({name}) or {end}({name})."
            )
        if name in map(str, self.whole.layer_names):
            raise ValueError(f"{name!r} is a layer. To make it a covariate, write layer({name}).")
        of_pairs = listing(self.tables, 12) or "none; give a table of them as dyads="
        raise ValueError(
            f"The formula names {name!r}, and there is no such variable."
            f"{suggestion(name, [*self.tables, *self.attributes])} The node attributes are: "
            f"{listing(self.attributes, 12) or 'none'}. The variables of pairs are: {of_pairs}."
        )

    def _ties(self, name: str, weighted: bool) -> Floats:
        """Return a layer's ties or weights as a variable. A relation gives each layer its own wave
        of the same time."""
        observed = self.whole.observed
        layers = layers_called(self.whole, name)
        if len(layers) > 1 and observed.timeline:
            time_of = observed.timeline.time_of.tolist()
            by_time = {time_of[k]: k for k in layers}
            layers = [by_time.get(time_of[k], -1) for k in self.layers]
        _require_room(observed, len(layers), f"layer({name})")
        unknown = np.full((observed.n_nodes,) * 2, np.nan)
        return np.array([observed.dense_layer(k, weighted) if k >= 0 else unknown for k in layers])


def _require_room(observed: Observed, n_layers: int, what: str) -> None:
    remedy = "Take a subset of the nodes, or use covariates of their attributes."
    require_memory(32.0 * n_layers * observed.n_nodes**2, f"The covariate {what}", remedy)


def shared_partners(observed: Observed) -> Floats:
    """Return each layer's number of paths of two ties, from each source to each target. A dyad that
    was not observed counts as it was when it last was."""
    _require_room(observed, observed.n_layers, "shared_partners()")
    counts = np.zeros((observed.n_layers, observed.n_nodes, observed.n_nodes))
    for waves in waves_of(observed.timeline, observed.n_layers):
        ties = np.zeros(counts.shape[1:])
        for k in waves:
            ties = np.where(np.isnan(seen := observed.dense_layer(k)), ties, seen)
            counts[k] = ties @ ties
    return counts


def recipe_of(network: Network, x: Covariate) -> Recipe:
    """Return how a covariate is made from its variables. A matrix that was given as it is has no
    recipe, and nor has any covariate of an older file, so each of those is its own variable."""
    if x.recipe is not None:
        return x.recipe
    if not x.is_of_nodes:
        return Recipe.of(Variable(x.name, "dyads", x.values))
    if not (x.is_grouping or x.levels):
        return Recipe.of(Variable(x.attribute, "attribute", x.rows))
    key = network.attribute_key(x.attribute)
    values = [None] * len(network.nodes) if key is None else network.node_attribute(key)
    coded = Variable(x.attribute, "attribute", x.rows[:, :0])
    codes, levels = coded_values(coded, values, is_category=True, admits_new=True)
    recipe = Recipe.of(Variable(x.attribute, "attribute", codes[None], levels))
    if not x.levels:
        return recipe
    return Recipe(("equal", recipe.expression, float(codes[x.values.argmax()])), recipe.variables)


def level_key(value: Any) -> Any:
    """Return a key that is equal for 1 and "1", and is None for a gap."""
    number = as_number(value)
    return repr(value) if number is None else None if np.isnan(number) else number


def coded_values(
    variable: Variable, values: Iterable[Any], is_category: bool, admits_new: bool
) -> tuple[Floats, tuple[Any, ...]]:
    """Return a user's values as the variable holds them, and its levels, with any that are new.
    A blank is NaN, and a value that the variable cannot hold is infinite."""
    if not is_category:
        numbers = [np.inf if x is None else x for x in map(as_number, values)]
        return np.array(numbers, dtype=float), ()
    levels, codes = list(variable.levels), list[float]()
    places = {level_key(level): place for place, level in enumerate(levels)} | {None: np.nan}
    for value in values:
        if (key := level_key(value)) not in places and admits_new:
            places[key] = len(levels)
            levels.append(value)
        codes.append(places.get(key, np.inf))
    return np.array(codes, dtype=float), tuple(levels)
