"""Writes a fit's estimates onto graphs as node attributes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from ...model.terms import OPTIONS
from ...support.checks import warn
from ...support.text import distinct_texts
from ...support.types import Floats, Label
from .adapters import Adapter, adapt

_EFFECTS = "sender|receiver|sociality"
_ESTIMATES = rf"(x|y|z|dim\d+|position_sd|({_EFFECTS})(_sd)?)(\[.*\])?"


def axis_names(dim: int) -> list[str]:
    return ["x", "y", "z"][:dim] + [f"dim{axis + 1}" for axis in range(3, dim)]


@cache
def _pattern(prefix: str) -> re.Pattern[str]:
    others = "".join(f"|{x}" for each in OPTIONS.values() for x in each.node_attributes if prefix)
    return re.compile(f"{re.escape(prefix)}({_ESTIMATES}{others})", re.DOTALL)


def is_estimate(key: object, prefix: str = "lsm_") -> bool:
    """Return whether a fit could have written this attribute."""
    return isinstance(key, str) and _pattern(prefix).fullmatch(key) is not None


@dataclass(frozen=True, eq=False)
class Annotation:
    """Columns of (n,) values, or (K, n) where they vary by layer. Some of the latter also have
    ``shared`` values, for a graph that stands for no one layer. A fit's own estimates replace all
    those of an earlier fit; other columns replace only their namesakes."""

    columns: Mapping[str, Floats]
    index: Mapping[Label, int]
    layer_names: Sequence[Label]
    prefix: str
    shared: Mapping[str, Floats]
    is_estimates: bool = True

    def replaces(self, key: object) -> bool:
        if self.is_estimates:
            return is_estimate(key, self.prefix)
        return any(key == self.prefix + name for name in self.columns)

    def for_layer(self, layer: int | None) -> dict[str, list[float]]:
        """Return the attributes of one layer's nodes. For None, every layer's values are given, as
        ``name[layer]``."""
        columns = {self.prefix + x: y.tolist() for x, y in self.shared.items() if layer is None}
        for name, values in self.columns.items():
            if values.ndim == 1 or layer is not None:
                columns[self.prefix + name] = (
                    values if values.ndim == 1 else values[layer]
                ).tolist()
            else:
                for text, row in zip(distinct_texts(self.layer_names), values, strict=True):
                    columns[f"{self.prefix}{name}[{text}]"] = row.tolist()
        return columns


def annotate(targets: Sequence[tuple[int | None, Any]], annotation: Annotation) -> None:
    """Write on each (layer, graph), or on none of them if anything goes wrong."""
    adapters: list[tuple[int | None, Adapter]] = []
    for layer, graph in targets:
        adapter = adapt(graph)
        if adapter is None:
            raise TypeError(
                f"Attributes go on NetworkX and igraph graphs, not on a {type(graph).__name__}."
            )
        adapters.append((layer, adapter))

    if any(values.ndim > 1 for values in annotation.columns.values()) and _share_storage(adapters):
        warn(
            "Some layers share their node attributes, as views of one graph do, so they cannot "
            "each hold their own effects. Every layer's are written instead, under names like "
            f"{annotation.prefix}sender[layer]. Pass copies of the graphs to avoid this."
        )
        adapters = [(None, adapter) for _, adapter in adapters]

    restorers = [adapter.snapshot(annotation.replaces) for _, adapter in adapters]
    try:
        for layer, adapter in adapters:
            adapter.annotate(annotation.for_layer(layer), annotation.index, annotation.replaces)
    except BaseException:
        for restore in restorers:
            restore()
        raise


def _share_storage(adapters: Sequence[tuple[int | None, Adapter]]) -> bool:
    owners: dict[int, int | None] = {}
    return any(
        owners.setdefault(holder, layer) != layer
        for layer, adapter in adapters
        for holder in adapter.storage()
    )
