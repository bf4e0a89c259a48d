"""Extends a fit's covariates to new nodes, on the fit's own scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model.covariates import Covariate, distinct_parts
from ...model.interpolation import interpolated
from ...model.observed import Observed
from ...model.recipes import Variable
from ...model.traits import extended_trait
from ...support.checks import listing, suggestion, warn
from ...support.types import Floats
from ..graphs.dyadic import dyad_values
from ..graphs.network import Network
from .formula_factors import require_finite
from .formula_terms import require_finite_compound
from .variables import coded_values, recipe_of, shared_partners


@dataclass
class Extension:
    """``whole`` has the ``old`` nodes and then the new ones of the ``given`` network. ``layers``
    has the given layer for each of the fit's that is observed. ``asked`` has the user's values."""

    old: Network
    given: Network
    whole: Network
    layers: Mapping[int, int | None]
    asked: Any

    def covariates(self, fitted: Sequence[Covariate]) -> tuple[Covariate, ...]:
        if not isinstance(self.asked, Mapping | None):
            raise TypeError(
                f"covariates must be a dict by name, not a {type(self.asked).__name__}."
            )
        self.asked = {str(name): values for name, values in (self.asked or {}).items()}
        parts = distinct_parts(fitted)
        each = ((x, y) for x in parts.values() for y in recipe_of(self.old, x).variables)
        known = list(dict.fromkeys(name for x, y in each for name in self._names(x, y)))
        for name in self.asked.keys() - set(known):
            raise ValueError(f"The fit has no covariate {name!r}.{suggestion(name, known)}")
        lacking: dict[str, Any] = {}
        rows = {name: self._rows(x, lacking) for name, x in parts.items()}
        for name, nodes in lacking.items():
            warn(
                f"Covariate {name!r} lacks values that the fit knows for {nodes}. Its mean is used."
            )
        found = [
            x.with_parts(lambda y: replace(y, recipe=None).with_rows(rows[y.name])) for x in fitted
        ]
        for x in (x for x in found if x.expression):
            require_finite_compound(self.whole, x)
        return tuple(replace(x, trait=extended_trait(x)) for x in found)

    def _names(self, x: Covariate, variable: Variable) -> list[str]:
        """Return the names under which the user may give a variable's values."""
        is_itself = x.levels or recipe_of(self.old, x).is_plain
        return [*([x.stem] if is_itself else []), variable.text, variable.name or variable.text]

    def _rows(self, x: Covariate, lacking: dict[str, Any]) -> Floats:
        """Return a part's values for all the nodes, and note the new ones that lack some."""
        recipe = recipe_of(self.old, x)
        n = len(self.old.nodes)
        observed = self.whole.observed
        recipe = replace(recipe, variables=tuple(self._variable(x, y) for y in recipe.variables))
        require_finite(self.whole, x.name, recipe)
        rows = interpolated(recipe.values(observed.timeline), observed.timeline, x.is_grouping)
        rows = np.broadcast_to(rows, (len(x.rows), *rows.shape[1:])).copy()
        if x.is_of_nodes:
            rows[:, :n] = rows[:, :n] if x.is_grouping and x.recipe is None else x.rows
            gaps = np.isnan(rows[:, n:]).all(axis=0)
            fill = np.nanmean(x.rows) if x.ends and x.donor_values is None else np.nan
        else:
            rows[:, :n, :n] = x.rows
            others = ~np.eye(observed.n_nodes, dtype=bool)
            needed = observed.present.any(axis=0) & ~observed.impossible(None) & others
            unknown = np.isnan(rows).all(axis=0) if x.recipe else np.isnan(rows).any(axis=0)
            gaps = ((unknown | unknown.T) & needed)[n:].any(axis=1)
            fill = x.rows[:, others[:n, :n]].mean()
        if gaps.any():
            lacking[x.stem] = listing(self.whole.nodes[n + i] for i in np.flatnonzero(gaps))
        return np.where(np.isnan(rows), fill, rows)

    def _variable(self, x: Covariate, old: Variable) -> Variable:
        asked = next((self.asked[name] for name in self._names(x, old) if name in self.asked), None)
        if old.source == "attribute":
            return self._of_nodes(x, old, asked)
        values = shared_partners(self._all_ties()) if old.is_outcome else self._of_pairs(old, asked)
        values[:, np.eye(len(self.whole.nodes), dtype=bool)] = np.nan
        return replace(old, values=values)

    def _of_nodes(self, x: Covariate, old: Variable, asked: Any) -> Variable:
        new = self.whole.nodes[len(self.old.nodes) :]
        by_row = (
            [dict(asked.items())] * len(old.values) if hasattr(asked, "items") else self._read(old)
        )
        raw = [own.get(node) for own in by_row for node in new]
        codes, levels = coded_values(old, raw, bool(old.levels), admits_new=x.kind == "same")
        for place in () if old.levels else np.flatnonzero(np.isinf(codes)):
            raise ValueError(
                f"Covariate {x.name!r} needs finite numbers, and node {new[place % len(new)]!r} "
                f"has {raw[place]!r}."
            )
        codes = np.where(np.isinf(codes), np.nan, codes).reshape(len(old.values), -1)
        return replace(old, values=np.hstack([old.values, codes]), levels=levels)

    def _read(self, old: Variable) -> list[dict[Any, Any]]:
        """Return the given graphs' attribute by node, for each of the variable's rows."""
        given, adapters = self.given, self.given.adapters()
        key = given.attribute_key(old.name)
        if len(old.values) == 1:
            values = [] if key is None else given.node_attribute(key)
            return [dict(zip(given.nodes, values, strict=False))]
        sources = (self.layers.get(k) for k in range(len(old.values)))
        own = (None if source is None else adapters[source] for source in sources)
        return [{node: data.get(key) for node, data in x.node_data()} if x else {} for x in own]

    def _of_pairs(self, old: Variable, asked: Any) -> Floats:
        where = f"Covariate {old.text!r}"
        n = len(self.old.nodes)
        size = len(self.whole.nodes)
        table = next((x for x in self.given.pair_tables if old.name in x.columns), None)
        if asked is None and table is not None:
            asked = self._from_table(
                old, table.matrices(old.name, len(self.given.nodes)), table.columns[old.name].levels
            )
        elif asked is None or old.levels:
            raise ValueError(
                f"{where} is a matrix, so its values for the new nodes are needed. Give "
                f"covariates={{{old.text!r}: ...}} a DataFrame labelled by node, or an array; or "
                "build a Multiplex of the new ties with dyads=."
            )
        values = dyad_values(self.whole, asked, where, self.given.nodes)
        if len(values) > len(old.values):
            raise ValueError(
                f"{where} was fitted with one matrix for all layers, so it needs one here."
            )
        if np.isinf(values).any():
            raise ValueError(f"{where} has infinite values. Mend them, or make them NaN.")
        values = np.broadcast_to(values, (len(old.values), size, size)).copy()
        if not self.whole.observed.directed or self.whole.observed.modes.names:
            values = np.where(np.isnan(values), values.swapaxes(1, 2), values)
        values[:, :n, :n] = old.values
        return values

    def _from_table(self, old: Variable, matrices: Floats, levels: Sequence[Any]) -> Floats:
        """Return the given network's matrices, in the fit's layers and with the fit's levels."""
        if levels:
            codes = np.append(coded_values(old, levels, True, admits_new=False)[0], np.nan)
            codes[np.isinf(codes)] = np.nan
            matrices = codes[np.nan_to_num(matrices, nan=-1).astype(int)]
        if len(matrices) == 1:
            return matrices
        sources = (self.layers.get(k) for k in range(len(self.old.layer_names)))
        return np.array([matrices[0] * np.nan if k is None else matrices[k] for k in sources])

    def _all_ties(self) -> Observed:
        """Return the new nodes' ties together with those that were fitted."""
        old, new = self.old.observed, self.whole.observed
        edges, missing = (
            list(map(np.vstack, zip(*both, strict=True)))
            for both in ((old.edges, new.edges), (old.missing, new.missing))
        )
        present = np.hstack([old.present, new.present[:, old.n_nodes :]])
        return Observed.from_pairs(
            old.directed, edges, missing, present, modes=new.modes, timeline=old.timeline
        )
