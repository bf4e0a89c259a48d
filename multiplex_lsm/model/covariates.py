"""Covariates: matrices, functions of a node attribute, and compounds of those."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..support.types import Floats, Ints
from .expressions import DIGITS, Expression, bounds, evaluate
from .recipes import Recipe, Variable

# Which ends of a dyad, source 0 and target 1, each kind adds up. The others need both at once.
ENDS = {
    "matrix": (),
    "same": (),
    "difference": (),
    "mix": (),
    "compound": (),
    "sender": (0,),
    "receiver": (1,),
    "sociality": (0, 1),
}
SHARINGS = ("all", "relation", "layer")
BLOCK = 2**18  # A compound's dyads are gone through so many at a time.


class Trait(NamedTuple):
    """What the positions' prior takes from a covariate: (n, m) scores or, for a grouping, each
    node's level, which is NaN if it is unknown."""

    values: Floats
    is_grouping: bool = False


@dataclass(frozen=True, eq=False)
class Covariate:
    """``values`` is (1 or K, n, n) for a matrix. For the kinds that are of nodes it is (n,), or
    (K, n) if it changes over time. A "mix" is 1 where the source's and the target's values are one
    of its ``cells``. ``sharing`` says which layers share a coefficient: all, the waves of a
    relation, or each layer alone.

    A compound has no values. It is an ``expression`` in its ``factors``, which are covariates of
    the other kinds, such as the two parts of an interaction. A factor's ``recipe`` says how its
    values came from the user's variables.

    ``mean`` and ``sd`` are what it is standardised by, and are 0 and 1 if it is used as given. Its
    coefficients' priors are ``prior_scale`` times as wide as usual.

    A node whose value is NaN gives ``fill``, unless the covariate has ``donor_values``. Those are
    its values as they were fitted, and the model then fills the gaps from them, as model/gaps.py
    describes. Factors with the same ``donor_group`` have the same donors.

    Sentences name the ``attribute`` that it came from and, for one level of a categorical one, the
    ``levels`` that its 0 and 1 stand for. It has a ``trait`` if the positions' prior follows it.
    """

    name: str
    kind: str
    values: Floats
    sharing: str = "all"
    mean: float = 0.0
    sd: float = 1.0
    fill: float = 0.0
    n_gaps: int = 0  # This counts nodes, or the cells of a matrix.
    attribute: str = ""
    levels: tuple[str, ...] = ()
    trait: Trait | None = None
    donor_values: Floats | None = None
    donor_group: str = ""
    cells: tuple[tuple[float, float], ...] = ()
    recipe: Recipe | None = None
    expression: Expression = ""
    factors: tuple[Covariate, ...] = ()
    prior_scale: float = 1.0

    @property
    def stem(self) -> str:
        """This is its name without any level, which is the name that it was asked for by."""
        return self.name.removesuffix(f"[{self.levels[1]}]") if self.levels else self.name

    @property
    def ends(self) -> tuple[int, ...]:
        return ENDS[self.kind]

    @property
    def compares_nodes(self) -> bool:
        return self.kind in ("same", "difference", "mix")

    @property
    def is_grouping(self) -> bool:
        """This says whether its values are the nodes' levels, and no quantities."""
        return self.kind in ("same", "mix")

    @property
    def is_of_nodes(self) -> bool:
        return self.kind not in ("matrix", "compound")

    @property
    def parts(self) -> tuple[Covariate, ...]:
        """These are the factors of its expression, or else itself."""
        return self.factors if self.expression else (self,)

    @property
    def variables(self) -> list[Variable]:
        return [y for x in self.parts if x.recipe for y in x.recipe.variables]

    @property
    def lag(self) -> int:
        """This is how many waves it reaches back."""
        return max((x.lag for x in self.variables), default=0)

    @property
    def rows(self) -> Floats:
        """These are its values, with a first axis that is 1 or K long."""
        return np.atleast_2d(self.values)

    @property
    def varies_by_layer(self) -> bool:
        if self.kind == "compound":
            return any(x.varies_by_layer for x in self.factors)
        return len(self.rows) > 1

    @cached_property
    def usual_values(self) -> Floats:
        """Each node has one value for all times: its first level, or its mean."""
        rows, known = self.rows, ~np.isnan(self.rows)
        if self.is_grouping or len(rows) == 1:
            return rows[known.argmax(axis=0), np.arange(rows.shape[1])]
        counts = known.sum(axis=0)
        return np.asarray(np.nansum(rows, axis=0) / np.where(counts, counts, np.nan))

    @cached_property
    def limits(self) -> tuple[float, float]:
        """These are bounds on its value at any dyad."""
        if self.kind == "compound":
            low, high = bounds(self.expression, {x.name: x.limits for x in self.factors})
            is_small = self.factors[0].values.shape[-1] ** 2 <= BLOCK
            if is_small or not np.isfinite([low, high]).all():
                found = [(x.min(), x.max()) for *_, x in self.each_block()]
                low, high = np.min(found), np.max(found)
            return float(low), float(high)
        low = float(np.nanmin(self.values))
        high = float(np.nanmax(self.values))
        if self.compares_nodes:
            return 0, 1 if self.is_grouping else high - low
        count = max(len(self.ends), 1)
        return count * low, count * high

    def each_block(self) -> Iterable[tuple[int, Ints, Ints, Floats]]:
        """Yield a layer, some dyads' sources and targets, and their values, until all are done."""
        n = self.parts[0].values.shape[-1]
        for layer in range(max(len(x.rows) for x in self.parts)):
            for start in range(0, n * (n - 1), BLOCK):
                sources, steps = np.divmod(np.arange(start, min(start + BLOCK, n * (n - 1))), n - 1)
                targets = steps + (steps >= sources)
                yield layer, sources, targets, self.at(layer, sources, targets)

    def in_layer(self, layer: int) -> Floats:
        return np.asarray(self.rows[layer * (len(self.rows) > 1)])

    def at(self, layer: int, sources: Ints, targets: Ints) -> Floats:
        """Return its values at node indices that broadcast together."""
        if self.kind == "compound":
            inputs = {x.name: x.at(layer, sources, targets) for x in self.factors}
            return np.asarray(evaluate(self.expression, inputs))
        values = self.in_layer(layer)
        if self.kind == "matrix":
            return values[sources, targets]
        return self.combine(values[sources], values[targets])

    def combine(self, firsts: Floats, seconds: Floats) -> Floats:
        """Return a dyad's value, from those of its source and its target."""
        if self.ends:
            if self.donor_values is not None:
                firsts, seconds = (np.where(np.isnan(x), self.fill, x) for x in (firsts, seconds))
            return (0 in self.ends) * firsts + (1 in self.ends) * seconds
        gaps: Floats = np.abs(firsts - seconds)
        if self.kind == "mix":
            found = np.any([(firsts == a) & (seconds == b) for a, b in self.cells], axis=0)
        else:
            found = gaps if self.kind == "difference" else gaps == 0
        return np.where(np.isnan(gaps), self.fill, found)

    def with_rows(self, rows: Floats) -> Covariate:
        """Return it with these (1 or K, ...) values."""
        return replace(self, values=rows[0] if self.is_of_nodes and len(rows) == 1 else rows)

    def with_parts(self, change: Callable[[Covariate], Covariate]) -> Covariate:
        """Return it with each of its parts changed. A compound of one end's attributes is itself
        an attribute of that end, which the kernels handle far faster."""
        if not self.expression:
            return change(self)
        factors = tuple(map(change, self.factors))
        kinds = {x.kind if x.donor_values is None else "" for x in factors}
        if kinds not in ({"sender"}, {"receiver"}):
            return replace(self, kind="compound", values=np.zeros(0), factors=factors)
        rows = evaluate(self.expression, {x.name: x.rows for x in factors})
        return replace(self, kind=kinds.pop(), factors=factors).with_rows(rows)

    def in_layers(self, layers: Sequence[int]) -> Covariate:
        def of_part(x: Covariate) -> Covariate:
            x = replace(x, recipe=x.recipe and x.recipe.in_layers(layers))
            x = x.with_rows(x.rows[list(layers)]) if x.varies_by_layer else x
            return x if x.donor_values is None else replace(x, donor_values=x.values)

        return self.with_parts(of_part)

    def rescaled(self, origin: float, unit: float) -> tuple[Covariate, float]:
        """Return (x - origin) / unit, as a covariate and a constant that is still to be taken from
        it. The constant is needed because no change to the nodes' values can shift their
        differences."""
        if (origin, unit) == (0, 1):
            return self, 0
        is_exact = not origin and math.frexp(unit)[0] == 0.5  # A power of two loses nothing.
        if self.kind == "compound":
            scaled = "divide", ("subtract", self.expression, float(origin)), float(unit)
            expression = scaled if is_exact else ("round", scaled)
            return replace(self, expression=expression, mean=0, sd=1), 0
        if is_exact:
            return self._converted(lambda values: values / unit, self.fill / unit), 0
        left = round(origin / unit, DIGITS) * self.compares_nodes
        lowest = np.nanmin(self.values) if self.compares_nodes else origin / max(len(self.ends), 1)
        fill = round(self.fill / unit, DIGITS)
        return self._converted(lambda values: ((values - lowest) / unit).round(DIGITS), fill), left

    def _converted(self, convert: Callable[[Floats], Floats], fill: float) -> Covariate:
        donors = None if self.donor_values is None else convert(self.donor_values)
        values = convert(self.values)
        return replace(self, values=values, donor_values=donors, mean=0, sd=1, fill=fill)


def distinct_parts(covariates: Iterable[Covariate]) -> dict[str, Covariate]:
    """Return all their parts, by name."""
    return {part.name: part for x in covariates for part in x.parts}
