"""Other values for a fit's covariates, as users give them to ask what would happen."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.covariates import Covariate
from ..support.checks import finite_number, listing, suggestion
from ..support.types import Floats
from .attributes import as_number
from .covariates import from_matrix
from .network import Network
from .newcomers import level_codes, level_key


def changed_covariates(
    network: Network, covariates: Sequence[Covariate], asked: Any
) -> tuple[Covariate, ...]:
    """Each keeps the scale and the trait that it was fitted with."""
    if not isinstance(asked, Mapping):
        raise TypeError(
            "covariates must be a dict of new values, by the name of a covariate or of its "
            f"attribute, not a {type(asked).__name__}."
        )
    changed = list(covariates)
    for key, value in asked.items():
        name, where = str(key), f"covariates[{key!r}]"
        by_name = [f for f, x in enumerate(covariates) if name in (x.name, x.stem)]
        by_attribute = [f for f, x in enumerate(covariates) if name == x.attribute]
        if not (by_name or by_attribute):
            known = list(dict.fromkeys(y for x in covariates for y in (x.stem, x.attribute) if y))
            raise ValueError(
                f"The fit has no covariate or attribute {key!r}.{suggestion(key, known)}"
                + f" It has {listing(known, 12)}." * bool(known)
            )
        is_matrix = not isinstance(value, Mapping) and np.ndim(value) > 1
        if len(by_name) == 1 and (is_matrix or isinstance(value, numbers.Real)):
            changed[by_name[0]] = _of_dyads(network, covariates[by_name[0]], value, where)
            continue
        for f in by_attribute or by_name:
            if is_matrix or covariates[f].kind == "matrix":
                need = "a value for each node" if is_matrix else "a matrix, or one number"
                raise ValueError(f"{where} must be {need}.")
            changed[f] = _of_nodes(network, covariates[f], _by_node(network, value, where), where)
    return tuple(changed)


def _of_dyads(network: Network, x: Covariate, value: Any, where: str) -> Covariate:
    """A NaN leaves a dyad as it was."""
    nodes = np.arange(len(network.nodes))
    if isinstance(value, numbers.Real):  # As an attribute of the sender, it needs no matrix.
        number = finite_number(where, float(value))
        return replace(x, kind="sender", values=np.full(len(nodes), number))
    layers = range(len(x.values) if x.varies_by_layer else 1)
    old = np.array([x.at(k, nodes[:, None], nodes) for k in layers])
    new = from_matrix(network, x.name, value).values
    return replace(x, kind="matrix", values=np.where(np.isnan(new), old, new))


def _by_node(network: Network, value: Any, where: str) -> dict[int, Any]:
    """From a dict or a Series with some nodes, a list with all, or one value for all."""
    if hasattr(value, "items"):
        return {network.node_index(node, where): x for node, x in value.items()}
    if not np.ndim(value):
        return dict.fromkeys(range(len(network.nodes)), value)
    if len(value) != len(network.nodes):
        raise ValueError(
            f"{where} has {len(value):,} values, and there are {len(network.nodes):,} nodes. Give "
            "one for each, in the order of Multiplex.nodes, or a dict by node."
        )
    return dict(enumerate(value))


def _of_nodes(network: Network, x: Covariate, given: Mapping[int, Any], where: str) -> Covariate:
    """A blank leaves a node as it was."""
    values: Floats = x.values.copy()
    codes, highest = level_codes(network, x), np.nanmax(values)
    for i, value in given.items():
        if (level := level_key(value)) is None:
            continue
        if x.kind == "same":
            values[i] = codes.setdefault(level, highest + len(codes) + 1)
        elif x.levels and level in codes:
            values[i] = codes[level]
        elif not x.levels and np.isfinite(number := np.array(as_number(value), dtype=float)):
            values[i] = number
        else:
            need = "a level that the fit has" if x.levels else "a finite number"
            raise ValueError(
                f"{where}: node {network.nodes[i]!r} has {value!r}, which is not {need}."
            )
    return replace(x, values=values)
