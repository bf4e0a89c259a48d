"""Reads an option that has a value for each node."""

from collections.abc import Iterable
from typing import Any

from ...support.checks import plural
from ..graphs.network import Network
from .records import find_column


def node_values(network: Network, given: Any, option: str, others: str = "") -> list[Any]:
    """Read an option that is a node attribute's name, a dict by node, or a list in the nodes'
    order. A node without a value gets None. An error message lists any ``others`` that the option
    takes."""
    if isinstance(given, str):
        given = find_column(network.attribute_names(), given) or given
        try:
            if len(rows := network.attribute_rows(given)) > 1:
                raise ValueError(
                    f"{given!r} changes over time, and here each node needs one value."
                )
            return rows[0]
        except ValueError as error:
            raise ValueError(f"{option}: {error}") from None
    if hasattr(given, "items"):
        keys, values = zip(*given.items(), strict=True) if len(given) else ((), ())
        by_place = dict(zip(network.places(keys).tolist(), values, strict=True))
        return [by_place.get(i) for i in range(len(network.nodes))]
    if not isinstance(given, Iterable):
        raise TypeError(
            f"{option} must be a node attribute's name, a value for each node{others}, not "
            f"{given!r}."
        )
    if len(listed := list(given)) != len(network.nodes):
        raise ValueError(
            f"{option} has {plural(len(listed), 'value')}, and there are {len(network.nodes):,} "
            "nodes. Give one for each, in their order, or a dict by node."
        )
    return listed
