"""Covariates as users give them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...model.covariates import Covariate
from ...model.gaps import with_donors
from ...model.recipes import Recipe
from ...model.standardising import standardised
from ...support.checks import warn
from ...support.text import distinct_texts
from ...support.types import Label
from ..graphs.dyadic import dyad_values
from ..graphs.network import Network
from .formula_terms import formula_covariates
from .matrices import checked_matrices, warn_of_pair_gaps
from .node_factors import (
    SHARING,
    NodeCovariate,
    attribute_variable,
    node_factors,
    warn_of_node_gaps,
)
from .variables import Variables


def same(attribute: Label, *, by_layer: bool | None = None) -> NodeCovariate:
    """Make a covariate that is 1 where two nodes have the same value of a node attribute.

    Covariates are subtracted from the log-odds, so homophily gives a negative coefficient.
    ``by_layer`` is as in ``sender``.

    Examples
    --------
    >>> covariates = {"same office": same("office")}
    """
    return NodeCovariate("same", attribute, by_layer)


def difference(attribute: Label, *, by_layer: bool | None = None) -> NodeCovariate:
    """Make a covariate that is the absolute difference in a node attribute, of numbers or of text
    that spells them.

    Covariates are subtracted from the log-odds, so homophily gives a positive coefficient.
    ``by_layer`` is as in ``sender``.

    Examples
    --------
    >>> covariates = {"age gap": difference("age")}
    """
    return NodeCovariate("difference", attribute, by_layer)


def sender(
    attribute: Label, *, by_layer: bool | None = None, categorical: bool | None = None
) -> NodeCovariate:
    """Make a covariate that is a node attribute of the tie's source.

    Covariates are subtracted from the log-odds, so a negative coefficient means that nodes with
    higher values send more ties.

    Parameters
    ----------
    attribute : str
        The node attribute.
    by_layer : bool, optional
        By default, the recommended model has a coefficient in each relation, and a named model has
        one that all layers share. False asks for the latter. True gives an unpooled one to every
        layer or wave, and lists each in ``coefficients`` as ``name[layer]``.
    categorical : bool, optional
        Give each level but the first, in sorted order, a coefficient named ``name[level]``. By
        default, numbers are quantities and text is categorical, unless it spells more than a few
        codes' worth of numbers. Where either reading is plausible, a warning says which was taken.

    Examples
    --------
    >>> covariates = [sender("age"), sender("office", categorical=True)]
    """
    return NodeCovariate("sender", attribute, by_layer, categorical)


def receiver(
    attribute: Label, *, by_layer: bool | None = None, categorical: bool | None = None
) -> NodeCovariate:
    """Make a covariate that is a node attribute of the tie's target. See ``sender``."""
    return NodeCovariate("receiver", attribute, by_layer, categorical)


def sociality(
    attribute: Label, *, by_layer: bool | None = None, categorical: bool | None = None
) -> NodeCovariate:
    """Make a covariate that is the sum of a node attribute over both ends. See ``sender``."""
    return NodeCovariate("sociality", attribute, by_layer, categorical)


def resolve_covariates(
    network: Network,
    covariates: Any,
    sharing: str = "all",
    imputes: bool = False,
    whole: Network | None = None,
) -> tuple[Covariate, ...]:
    """Turn what the user asked for into covariates. ``sharing`` is for those that do not say which
    layers share a coefficient. ``imputes`` lets the model fill the gaps in attributes that nodes
    are compared by. ``whole`` also has the layers that a formula has taken out of the network."""
    if covariates is None:
        return ()
    if isinstance(covariates, str):
        found = formula_covariates(
            Variables(whole or network, network), covariates, sharing, imputes
        )
    else:
        found = _listed(network, _by_name(covariates), sharing, imputes)
    resolved = []
    for covariate, varies in found:
        if not varies:
            warn(
                f"Covariate {covariate.name!r} has one value on every observed dyad, so it "
                "explains nothing, and its coefficient is only its prior."
            )
        resolved.append(covariate)
    return tuple(resolved)


def _by_name(covariates: Any) -> dict[str, Any]:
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
            "'office': ml.same('office')}, or a formula such as 'same(office) + log(km)'; not a "
            f"{type(covariates).__name__}."
        )
    return dict(zip(distinct_texts(list(covariates)), covariates.values(), strict=True))


def _listed(
    network: Network, given: Mapping[str, Any], sharing: str, imputes: bool
) -> Iterator[tuple[Covariate, bool]]:
    """Yield each covariate, standardised, and whether it varies."""
    for name, value in given.items():
        if isinstance(value, NodeCovariate):
            rows = network.attribute_rows(value.attribute)
            recipe = Recipe.of(attribute_variable(network, name, value, rows))
            found = node_factors(network, name, value, recipe)
            found = found[1:] if found[0].levels else found
            found = [with_donors(x) if imputes and x.compares_nodes else x for x in found]
            found = [replace(x, sharing=SHARING.get(value.by_layer, sharing)) for x in found]
            warn_of_node_gaps(network, found)
        else:
            where = f"Covariate {name!r}"
            matrices = checked_matrices(network, where, dyad_values(network, value, where))
            found = [Covariate(name, "matrix", matrices, sharing)]
            warn_of_pair_gaps(network, name, matrices)
        yield from (standardised(x, network.observed) for x in found)
