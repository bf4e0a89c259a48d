"""Covariates as users give them."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.covariates import ENDS, Covariate
from ..support.checks import listing, one_of
from ..support.text import distinct_texts
from ..support.types import Label
from .adapters import is_instance
from .layers import labelled_matrix, numeric_array
from .network import Network


@dataclass(frozen=True, repr=False)
class NodeCovariate:
    kind: str
    attribute: Label
    by_layer: bool = False
    categorical: bool | None = None

    def __post_init__(self) -> None:
        one_of("by_layer", self.by_layer, (True, False))
        one_of("categorical", self.categorical, (None, True, False))

    def __repr__(self) -> str:
        more = ", by_layer=True" * self.by_layer
        more += f", categorical={self.categorical}" * (self.categorical is not None)
        return f"{self.kind}({self.attribute!r}{more})"


def same(attribute: Label, *, by_layer: bool = False) -> NodeCovariate:
    """A covariate that is 1 where two nodes have the same value of a node attribute.

    Covariates are subtracted from the log-odds, so homophily gives a negative coefficient.
    ``by_layer`` gives each layer a coefficient of its own.

    Examples
    --------
    >>> covariates = {"same office": same("office")}
    """
    return NodeCovariate("same", attribute, by_layer)


def difference(attribute: Label, *, by_layer: bool = False) -> NodeCovariate:
    """A covariate that is the absolute difference in a numeric node attribute.

    Covariates are subtracted from the log-odds, so homophily gives a positive coefficient.
    ``by_layer`` gives each layer a coefficient of its own.

    Examples
    --------
    >>> covariates = {"age gap": difference("age")}
    """
    return NodeCovariate("difference", attribute, by_layer)


def sender(
    attribute: Label, *, by_layer: bool = False, categorical: bool | None = None
) -> NodeCovariate:
    """A covariate that is a node attribute of the tie's source.

    Covariates are subtracted from the log-odds, so a negative coefficient means that nodes with
    higher values send more ties.

    Parameters
    ----------
    attribute : str
        The node attribute.
    by_layer : bool
        Give each layer a coefficient of its own, named ``name[layer]``.
    categorical : bool, optional
        Give each level but the first, in sorted order, a coefficient named ``name[level]``. By
        default, an attribute is categorical if its values are not numbers.

    Examples
    --------
    >>> covariates = [sender("age"), sender("office", categorical=True)]
    """
    return NodeCovariate("sender", attribute, by_layer, categorical)


def receiver(
    attribute: Label, *, by_layer: bool = False, categorical: bool | None = None
) -> NodeCovariate:
    """A covariate that is a node attribute of the tie's target. See ``sender``."""
    return NodeCovariate("receiver", attribute, by_layer, categorical)


def sociality(
    attribute: Label, *, by_layer: bool = False, categorical: bool | None = None
) -> NodeCovariate:
    """A covariate that is the sum of a node attribute over both ends. See ``sender``."""
    return NodeCovariate("sociality", attribute, by_layer, categorical)


def resolve_covariates(network: Network, covariates: Any) -> tuple[Covariate, ...]:
    if covariates is None:
        return ()
    if isinstance(covariates, NodeCovariate):
        covariates = [covariates]
    if isinstance(covariates, list | tuple) and all(
        isinstance(x, NodeCovariate) for x in covariates
    ):
        requests = list(dict.fromkeys(covariates))
        names = distinct_texts([f"{x.kind}_{x.attribute}" for x in requests])
        covariates = dict(zip(names, requests, strict=True))
    if not isinstance(covariates, Mapping):
        raise TypeError(
            "covariates must be a dict that names each one, as in {'distance': matrix, "
            f"'office': ml.same('office')}}, not a {type(covariates).__name__}."
        )
    resolved = []
    for name, value in zip(distinct_texts(list(covariates)), covariates.values(), strict=True):
        if isinstance(value, NodeCovariate):
            resolved += _from_nodes(network, name, value)
        else:
            resolved.append(_from_matrix(network, name, value))
    return tuple(resolved)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | np.bool_)


def _from_nodes(network: Network, name: str, request: NodeCovariate) -> list[Covariate]:
    where, kind = f"Covariate {name!r}", request.kind
    if kind in ("sender", "receiver") and not network.observed.directed:
        raise ValueError(
            f"{where} tells senders from receivers, and this multiplex is undirected. Use "
            f"sociality({request.attribute!r})."
        )
    values = network.node_attribute(request.attribute)
    if blank := [node for node, value in zip(network.nodes, values, strict=True) if value is None]:
        raise ValueError(
            f"{where} needs {request.attribute!r} on every node, and it is missing for "
            f"{listing(blank)}. Fill it in, or drop those nodes with subset()."
        )
    keys = [value if isinstance(value, Label) else repr(value) for value in values]
    if ENDS[kind] and len(set(keys)) < 2:
        raise ValueError(
            f"{where} can explain nothing: every node has {request.attribute!r} = {values[0]!r}."
        )
    categorical = request.categorical
    if ENDS[kind] and (not any(map(_is_number, values)) if categorical is None else categorical):
        return _indicators(name, request, keys)
    if kind == "same":
        codes: dict[object, int] = {}
        values = [codes.setdefault(key, len(codes)) for key in keys]
    for node, value in zip(network.nodes, values, strict=True):
        if not (_is_number(value) and np.isfinite(float(value))):
            raise ValueError(
                f"{where} needs finite numbers, and node {node!r} has {request.attribute!r} = "
                f"{value!r}. For categories, use {'categorical=True' if ENDS[kind] else 'same()'}."
            )
    return [Covariate(name, kind, np.array(values, dtype=float), request.by_layer)]


def _indicators(name: str, request: NodeCovariate, keys: list[Any]) -> list[Covariate]:
    levels = list(dict.fromkeys(keys))
    levels.sort(key=float if all(map(_is_number, levels)) else str)
    if len(levels) == len(keys):
        raise ValueError(
            f"Covariate {name!r} would be categorical, and every node has its own "
            f"{request.attribute!r}, such as {keys[0]!r}. If those are numbers, store them as such."
        )
    return [
        Covariate(
            f"{name}[{text}]",
            request.kind,
            np.array([key == level for key in keys], dtype=float),
            request.by_layer,
        )
        for level, text in zip(levels[1:], distinct_texts(levels)[1:], strict=True)
    ]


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
