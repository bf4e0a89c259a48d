"""Edge covariates as users give them."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._checks import listing
from .._text import distinct_texts
from .._types import Label
from ..model.covariates import Covariate
from .adapters import is_instance
from .layers import labelled_matrix, numeric_array
from .network import Network


@dataclass(frozen=True, repr=False)
class NodeCovariate:
    kind: Literal["same", "difference"]
    attribute: Label

    def __repr__(self) -> str:
        return f"{self.kind}({self.attribute!r})"


def same(attribute: Label) -> NodeCovariate:
    """A covariate that is 1 where two nodes have the same value of a node attribute.

    Covariates are subtracted from the log-odds, so homophily gives a negative coefficient.

    Examples
    --------
    >>> covariates = {"same office": same("office")}
    """
    return NodeCovariate("same", attribute)


def difference(attribute: Label) -> NodeCovariate:
    """A covariate that is the absolute difference in a numeric node attribute.

    Covariates are subtracted from the log-odds, so homophily gives a positive coefficient.

    Examples
    --------
    >>> covariates = {"age gap": difference("age")}
    """
    return NodeCovariate("difference", attribute)


def resolve_covariates(network: Network, covariates: Any) -> tuple[Covariate, ...]:
    if covariates is None:
        return ()
    if isinstance(covariates, NodeCovariate):
        covariates = [covariates]
    if isinstance(covariates, list | tuple) and all(
        isinstance(x, NodeCovariate) for x in covariates
    ):
        covariates = {f"{x.kind}_{x.attribute}": x for x in covariates}
    if not isinstance(covariates, Mapping):
        raise TypeError(
            "covariates must be a dict that names each one, as in {'distance': matrix, "
            f"'office': ml.same('office')}}, not a {type(covariates).__name__}."
        )
    return tuple(
        _from_nodes(network, name, value)
        if isinstance(value, NodeCovariate)
        else _from_matrix(network, name, value)
        for name, value in zip(distinct_texts(list(covariates)), covariates.values(), strict=True)
    )


def _from_nodes(network: Network, name: str, request: NodeCovariate) -> Covariate:
    where = f"Covariate {name!r}"
    values = network.node_attribute(request.attribute)
    if blank := [node for node, value in zip(network.nodes, values, strict=True) if value is None]:
        raise ValueError(
            f"{where} needs {request.attribute!r} on every node, and it is missing for "
            f"{listing(blank)}. Fill it in, or drop those nodes with subset()."
        )
    if request.kind == "same":
        codes: dict[object, int] = {}
        keys = [value if isinstance(value, Label) else repr(value) for value in values]
        values = [codes.setdefault(key, len(codes)) for key in keys]
    for node, value in zip(network.nodes, values, strict=True):
        if not (isinstance(value, numbers.Real | np.bool_) and np.isfinite(float(value))):
            raise ValueError(
                f"{where} needs finite numbers, and node {node!r} has {request.attribute!r} = "
                f"{value!r}. For categories, use same()."
            )
    return Covariate(name, request.kind, np.array(values, dtype=float))


def _from_matrix(network: Network, name: str, value: Any) -> Covariate:
    where = f"Covariate {name!r}"
    n_layers, n = network.observed.present.shape
    if is_instance(value, "pandas", "DataFrame"):
        labels, table = labelled_matrix(value, where)
        place = {label: i for i, label in enumerate(labels)}
        if lacking := [node for node in network.nodes if node not in place]:
            raise ValueError(f"{where} has no row for the nodes {listing(lacking)}.")
        rows = [place[node] for node in network.nodes]
        value = table[np.ix_(rows, rows)]
    matrices = numeric_array(value, where, "same(), difference(), a DataFrame or an array")
    if matrices.shape not in ((n, n), (n_layers, n, n)):
        raise ValueError(
            f"{where} has shape {matrices.shape}; it must be {(n, n)}, or {(n_layers, n, n)} to "
            "differ by layer, in the order of Multiplex.nodes."
        )
    matrices = matrices.reshape(-1, n, n).copy()

    def first(faults: Any) -> str:
        layer, i, j = np.argwhere(faults)[0]
        in_layer = f" in layer {network.layer_names[layer]!r}" if len(matrices) > 1 else ""
        return f"{(network.nodes[i], network.nodes[j])!r}{in_layer}"

    if not np.isfinite(matrices).all():
        raise ValueError(
            f"{where} has NaN or infinite values, first at {first(~np.isfinite(matrices))}. Fill "
            "them in; on the diagonal and at missing dyads any number will do."
        )
    if not network.observed.directed:
        lopsided = ~np.isclose(
            matrices, matrices.swapaxes(1, 2), atol=1e-9 * np.abs(matrices).max()
        )
        if lopsided.any():
            raise ValueError(
                f"{where} is asymmetric, first at {first(lopsided)}, and the multiplex is "
                "undirected. Make it symmetric, or build the Multiplex with directed=True."
            )
    return Covariate(name, "matrix", matrices)
