"""Warns of layers that do not line up."""

from collections.abc import Mapping, Sequence

from ..support.checks import listing, warn
from ..support.types import Label
from .layers import Layer


def warn_of_unnamed(layers: Mapping[Label, Layer]) -> None:
    unnamed = {
        name: len(layer.nodes)
        for name, layer in layers.items()
        if layer.adapter is not None and layer.adapter.unnamed
    }
    if len(set(unnamed.values())) > 1:
        warn(
            f"igraph layers without vertex names differ in size ({listing(unnamed.items())}). "
            "Their vertices are matched by index, which is wrong if any were deleted or added "
            "in another order. Set graph.vs['name'] on each."
        )


def warn_of_strangers(
    members: Mapping[Label, Sequence[Label]], hints: Mapping[Label, str] | None = None
) -> None:
    """Layers are linked when they share a node; more than one group means a mismatch. A layer's
    hint says why its labels may not be those that were meant."""
    apart = {name: set(nodes) for name, nodes in members.items() if len(nodes)}
    if len(apart) < 2:
        return
    first = next(iter(apart))
    linked = apart.pop(first)
    while joined := [name for name, nodes in apart.items() if not nodes.isdisjoint(linked)]:
        linked = linked.union(*(apart.pop(name) for name in joined))
    if apart:
        other, hints = next(iter(apart)), hints or {}
        cause = _likely_cause(members[first], members[other], hints.get(first) or hints.get(other))
        warn(f"Layers {first!r} and {other!r} share no nodes. {cause}")


def labelling_hint(layer: Layer) -> str:
    if layer.unlabelled:
        return "A matrix's nodes are 0, 1, 2, ... unless nodes= labels its rows."
    unnamed = layer.adapter is not None and layer.adapter.unnamed
    return "An igraph graph's nodes are 0, 1, 2, ... unless graph.vs['name'] is set." * unnamed


def _likely_cause(first: Sequence[Label], second: Sequence[Label], hint: str | None) -> str:
    by_text = {str(node).strip().casefold(): node for node in first}
    for node in second:
        twin = by_text.get(str(node).strip().casefold())
        if twin is not None:
            differ = "type" if type(twin) is not type(node) else "case or spacing"
            return (
                f"Their labels differ in {differ}, as {twin!r} ({type(twin).__name__}) against "
                f"{node!r} ({type(node).__name__}). Relabel one of them."
            )
    return hint or (
        f"Nodes are matched by label, and theirs are {listing(first, 3)} against "
        f"{listing(second, 3)}."
    )
