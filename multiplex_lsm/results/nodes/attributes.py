"""A node attribute as numbers or as levels, and whether the model already knows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...inputs.graphs.attributes import coded
from ...support.checks import one_of
from ...support.types import Bools, Floats, Ints
from ..result import Result

FEWEST_KNOWN = 6


@dataclass(frozen=True, eq=False)
class Attribute:
    """``values`` has NaN for a node that lacks it. With ``levels``, they are places among those.
    The positions and the effects of a fit are net of an attribute that ``is_covariate``."""

    name: Any
    values: Floats
    levels: Sequence[Any] | None
    is_covariate: bool

    @classmethod
    def of(
        cls, result: Result, name: Any, categorical: bool | None, layers: Sequence[int] = ()
    ) -> "Attribute":
        """Read an attribute from the fit's network. One that changes over time has its latest
        values, or those of a single layer."""
        one_of("categorical", categorical, (None, True, False))
        rows = result.network.attribute_rows(name)
        has_own = len(layers) == 1 and len(rows) > 1
        given = rows[layers[0]] if has_own else result.network.node_attribute(name)
        (codes, texts), levels = coded(given, categorical), None
        values = np.where(np.isfinite(codes), codes, np.nan)
        if texts is not None:
            firsts = np.unique(values, return_index=True)[1][: len(texts)]
            levels = [given[i] for i in firsts]
        covariates = result.posterior.covariates
        used = {x.name for each in covariates for x in each.variables if x.source == "attribute"}
        used |= {x.attribute for each in covariates for x in each.parts if x.is_of_nodes}
        return cls(name, values, levels, str(name) in used)

    @property
    def is_known(self) -> Bools:
        return np.asarray(~np.isnan(self.values))

    @property
    def obstacle(self) -> str:
        """This says why nothing can be learned about it, if that is so."""
        known = self.values[self.is_known]
        if len(known) < FEWEST_KNOWN:
            return f"only {len(known)} nodes have it, and {FEWEST_KNOWN} are needed"
        if not np.ptp(known):
            return "all the nodes that have it have the same value"
        if self.levels is not None and len(self.levels) > len(known) / 2:
            return f"it has {len(self.levels):,} levels among {len(known):,} nodes"
        return ""

    def checked(self) -> "Attribute":
        if self.obstacle:
            raise ValueError(f"The attribute {self.name!r} cannot be used: {self.obstacle}.")
        return self

    def columns(self, nodes: Ints) -> Floats:
        """Return these nodes' (node, 1) numbers, or their (node, level) indicators."""
        values = self.values[nodes, None]
        return values if self.levels is None else 1.0 * (values == np.arange(len(self.levels)))


def chosen_attributes(result: Result, names: Any, layers: Sequence[int]) -> list[Attribute]:
    """Return the attributes that were asked for. ``names`` is one, a list, or a dict that says of
    each whether it is categorical. With None, return all the user's own that can be used."""
    if names is not None:
        if not isinstance(names, Mapping):
            names = dict.fromkeys(names if isinstance(names, list | tuple) else [names])
        return [Attribute.of(result, x, coded, layers).checked() for x, coded in names.items()]
    found = []
    for name in result.network.attribute_names():
        if not str(name).startswith("lsm_"):
            try:
                found.append(Attribute.of(result, name, None, layers))
            except ValueError:  # No node has a value, or the layers disagree on one.
                continue
    return [x for x in found if not x.obstacle]
