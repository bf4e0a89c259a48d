"""How a covariate is made from the user's variables, so that it can be made again from others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..support.types import Bools, Floats
from .expressions import Expression, evaluate
from .timeline import Timeline

# The last three are made from a layer's ties, and a formula writes them as functions.
SOURCES = ("attribute", "dyads", "layer", "weight", "shared_partners")


def lagged_name(name: str, lag: int) -> str:
    return "lag(" * lag + name + ")" * lag


@dataclass(frozen=True, eq=False)
class Variable:
    """``values`` is (1 or K, n) for nodes and (1 or K, n, n) for pairs, with NaN for a gap. If it
    has ``levels``, the values are places among those. It is read ``lag`` waves back."""

    name: str
    source: str
    values: Floats
    levels: tuple[Any, ...] = ()
    lag: int = 0

    @property
    def text(self) -> str:
        """This is how a formula writes it, without any lag."""
        return self.name if self.source in SOURCES[:2] else f"{self.source}({self.name})"

    @property
    def key(self) -> str:
        """This is its name in an expression."""
        return lagged_name(self.text, self.lag)

    @property
    def is_outcome(self) -> bool:
        """This says whether it is made from ties that the model explains."""
        return self.source == "shared_partners"

    def layer_behind(self, timeline: Timeline | None, layer: int) -> int:
        """Return the row that a layer reads. Where the lag reaches too far, it is the first
        wave's."""
        if len(self.values) == 1 or timeline is None:
            return layer * (len(self.values) > 1)
        waves = timeline.waves[timeline.relation_of[layer]]
        return waves[max(waves.index(layer) - self.lag, 0)]

    def as_read(self, timeline: Timeline | None, first_for_earlier: bool = False) -> Floats:
        """Return the values for each layer. Before the first wave, ties are taken to be absent.
        Other variables are then unknown, unless the first wave's values are to stand for them."""
        if not self.lag or timeline is None or (len(self.values) == 1 and not self.is_outcome):
            return self.values
        values = self.values[[self.layer_behind(timeline, k) for k in range(len(self.values))]]
        if self.is_outcome or not first_for_earlier:
            firsts = [k for waves in timeline.waves for k in waves[: self.lag]]
            values[firsts] = 0 if self.is_outcome else np.nan
        return values


@dataclass(frozen=True, eq=False)
class Recipe:
    expression: Expression
    variables: tuple[Variable, ...]

    @classmethod
    def of(cls, variable: Variable) -> "Recipe":
        return cls(variable.key, (variable,))

    @property
    def is_plain(self) -> bool:
        """This says whether it is one variable, as it is."""
        return isinstance(self.expression, str)

    def values(self, timeline: Timeline | None, first_for_earlier: bool = False) -> Floats:
        """Return the (1 or K, ...) results, with NaN wherever a variable has a gap."""
        inputs = {x.key: x.as_read(timeline, first_for_earlier) for x in self.variables}
        return np.asarray(evaluate(self.expression, inputs))

    def faults(self, timeline: Timeline | None) -> Bools:
        """Return where the variables are known and the result is no finite number."""
        known: Any = True
        for x in self.variables:
            known = known & ~np.isnan(x.as_read(timeline))
        return np.asarray(known & ~np.isfinite(self.values(timeline)))

    def in_layers(self, layers: Sequence[int]) -> "Recipe":
        variables = (
            replace(x, values=x.values[list(layers)]) if len(x.values) > 1 else x
            for x in self.variables
        )
        return replace(self, variables=tuple(variables))
