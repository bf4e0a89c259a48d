"""Reads an option that lists pairs of nodes for each layer, such as the missing ones."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...support.types import Ints
from ..graphs.adapters import is_instance
from ..graphs.dyadic import dyad_values, in_pandas
from ..graphs.network import Network


def listed_pairs(
    network: Network, given: Any, origins: Mapping[int, int], option: str
) -> Sequence[Ints]:
    """Return each layer's pairs. Those of a layer also apply to its negative one."""
    n_layers, n = network.observed.present.shape
    given = in_pandas(given)
    n_given = n_layers - sum(place != origin for place, origin in origins.items())
    is_mask = is_instance(given, "pandas", "DataFrame") or getattr(given, "shape", ()) == (n, n)
    if isinstance(given, Mapping):
        entries = network.by_layer(given, option)
    elif is_mask or _are_pairs(network, given):
        entries = dict.fromkeys(range(n_given), given)
    else:
        entries = dict(enumerate(given if isinstance(given, Iterable) else ()))
        if len(entries) not in (n_given, n_layers):
            raise ValueError(
                f"{option} must be a dict of layer -> pairs of nodes, or a list with one entry for "
                f"each of the {n_given} layers."
            )
    listed = [
        _pairs(network, in_pandas(entries.get(k)), f"{option}, for layer {name!r}")
        for k, name in enumerate(network.layer_names)
    ]
    for place, origin in origins.items():
        listed[place] = np.vstack([listed[place], listed[origin]])
    return listed


def _are_pairs(network: Network, given: Any) -> bool:
    """Return whether it is one list of pairs, for all the layers."""
    return isinstance(given, list | set) and all(
        isinstance(pair, tuple) and len(pair) == 2 and min(network.places(pair)) >= 0
        for pair in given
    )


def _pairs(network: Network, value: Any, where: str) -> Ints:
    """Return the dyads that are given by pairs of labels, or by a mask."""
    n = len(network.nodes)
    shape: Sequence[int] = getattr(value, "shape", ())
    if isinstance(value, list) and len(value) == n and all(len(row) == n for row in value):
        shape = (n, n)
    if len(shape) != 2 or (shape[1] == 2 and np.asarray(value).dtype != bool):
        return network.pair_indices([] if value is None else value, where)
    mask = np.nan_to_num(dyad_values(network, value, where)[0])
    if not np.isin(mask, (0, 1)).all():
        raise ValueError(f"{where}: a mask must have only True and False, or 1 and 0.")
    return np.argwhere(mask)
