"""Covariates as users give them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..model.covariates import ENDS, Covariate
from ..model.gaps import with_donors
from ..model.standardising import standardised
from ..support.checks import listing, one_of, plural, warn
from ..support.text import distinct_texts
from ..support.types import Bools, Floats, Label
from .attributes import as_number, as_numbers, is_real, look_like_codes
from .dyadic import dyad_values
from .labels import lookalikes
from .network import Network

MISSING_CODES = (-9999, -999, -99, -88, -77, -9, 99, 999, 9999)


@dataclass(frozen=True, repr=False)
class NodeCovariate:
    kind: str
    attribute: Label
    by_layer: bool | None = None
    categorical: bool | None = None

    def __post_init__(self) -> None:
        one_of("by_layer", self.by_layer, (None, True, False))
        one_of("categorical", self.categorical, (None, True, False))

    def __repr__(self) -> str:
        more = f", by_layer={self.by_layer}" * (self.by_layer is not None)
        more += f", categorical={self.categorical}" * (self.categorical is not None)
        return f"{self.kind}({self.attribute!r}{more})"


def same(attribute: Label, *, by_layer: bool | None = None) -> NodeCovariate:
    """A covariate that is 1 where two nodes have the same value of a node attribute.

    Covariates are subtracted from the log-odds, so homophily gives a negative coefficient.
    ``by_layer`` is as in ``sender``.

    Examples
    --------
    >>> covariates = {"same office": same("office")}
    """
    return NodeCovariate("same", attribute, by_layer)


def difference(attribute: Label, *, by_layer: bool | None = None) -> NodeCovariate:
    """A covariate that is the absolute difference in a node attribute, of numbers or of text that
    spells them.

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
    """A covariate that is a node attribute of the tie's source.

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
    """A covariate that is a node attribute of the tie's target. See ``sender``."""
    return NodeCovariate("receiver", attribute, by_layer, categorical)


def sociality(
    attribute: Label, *, by_layer: bool | None = None, categorical: bool | None = None
) -> NodeCovariate:
    """A covariate that is the sum of a node attribute over both ends. See ``sender``."""
    return NodeCovariate("sociality", attribute, by_layer, categorical)


def resolve_covariates(
    network: Network, covariates: Any, sharing: str = "all", imputes: bool = False
) -> tuple[Covariate, ...]:
    """``sharing`` is for those that do not say which layers share a coefficient. ``imputes``
    lets the model fill the gaps in attributes that nodes are compared by."""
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
            found = _from_nodes(network, name, value, imputes)
            own = {None: sharing, True: "layer", False: "all"}[value.by_layer]
        else:
            found, own = [from_matrix(network, name, value)], sharing
            _warn_of_gaps(network, found[0])
        for given in found:
            covariate, varies = standardised(replace(given, sharing=own), network.observed)
            if not varies:
                warn(
                    f"Covariate {given.name!r} has one value on every observed dyad, so it "
                    "explains nothing, and its coefficient is only its prior."
                )
            resolved.append(covariate)
    return tuple(resolved)


def _from_nodes(
    network: Network, name: str, request: NodeCovariate, imputes: bool
) -> list[Covariate]:
    """With NaN for each gap."""
    where, kind, attribute = f"Covariate {name!r}", request.kind, request.attribute
    if kind in ("sender", "receiver") and not network.observed.directed:
        raise ValueError(
            f"{where} tells senders from receivers, and this multiplex is undirected. Use "
            f"sociality({attribute!r})."
        )
    values = network.node_attribute(attribute)
    numbers = as_numbers(values)
    codes, levels = _categories(values, numbers)
    if ENDS[kind] and len(levels) < 2:
        raise ValueError(
            f"{where} can explain nothing: every node has {attribute!r} = {(levels or [''])[0]!r}."
        )
    lacking = [node for node, code in zip(network.nodes, codes, strict=True) if np.isnan(code)]
    if len(lacking) > len(codes) - 2:
        raise ValueError(
            f"{where} needs {attribute!r} on two nodes at least, and it is missing for "
            f"{listing(lacking)}."
        )

    if remark := lookalikes("categories", levels) or _odd_codes(numbers):
        warn(f"{where}: in {attribute!r}, {remark}")

    found = [Covariate(name, kind, codes, attribute=str(attribute))]
    if ENDS[kind] and _is_categorical(where, request, values, numbers):
        found = _indicators(found[0], levels)
    elif kind != "same":
        _require_numbers(where, request, network, values)
        found = [replace(found[0], values=np.array(numbers))]
    found = [with_donors(x) if imputes else x for x in found]
    if lacking:
        how = "with the covariate's mean"
        if found[0].donor_values is not None:
            how = "as part of the fit, with other nodes' values that suit these nodes' ties"
        elif found[0].compares_nodes:
            how += ", which can shrink its effect. Only the other methods sample them"
        warn(
            f"{where}: {attribute!r} is missing for {plural(len(lacking), 'node')}, "
            f"{listing(lacking)}. The gaps are filled {how}."
        )
    return found


def _odd_codes(numbers: Floats | None) -> str:
    """Return a remark on any usual code for a missing value that lies far from the rest."""
    is_code = np.isin([] if numbers is None else numbers, MISSING_CODES)
    if numbers is None or not is_code.any() or np.isnan(rest := numbers[~is_code]).all():
        return ""
    low, high = np.nanmin(rest), np.nanmax(rest)
    for code in np.unique(numbers[is_code]):
        if code < 0 <= low or max(low - code, code - high) > high - low > 0:
            remark = f"{code:.0f} stands apart from the other values, and was taken as one of them."
            return f"{remark} If it is a code for a missing value, make it blank or NaN."
    return ""


def _categories(values: list[Any], numbers: Floats | None) -> tuple[Floats, list[Any]]:
    """Each node's place among the sorted levels, or NaN; and those levels."""
    keys = [value if isinstance(value, Label) else repr(value) for value in values]
    if numbers is None:
        keys = [None if isinstance(key, str) and not key.strip() else key for key in keys]
    else:
        mixed = any(map(is_real, values))  # and then "1" is another spelling of 1
        keys = [
            None if np.isnan(number) else number if mixed and isinstance(key, str) else key
            for key, number in zip(keys, numbers.tolist(), strict=True)
        ]
    order: Any = str if numbers is None else lambda key: (as_number(key), str(key))
    levels = sorted(dict.fromkeys(key for key in keys if key is not None), key=order)
    places = {level: place for place, level in enumerate(levels)}
    return np.array([places.get(key, np.nan) for key in keys], dtype=float), levels


def _is_categorical(
    where: str, request: NodeCovariate, values: list[Any], numbers: Floats | None
) -> bool:
    if request.categorical is not None:
        return request.categorical
    about, is_text = f"{where}: {request.attribute!r}", not any(map(is_real, values))
    if numbers is None:
        distinct = list(dict.fromkeys(map(str, values)))
        words = [text for text in distinct if as_number(text) is None]
        if is_text and 2 * len(words) < len(distinct) - 1:
            warn(
                f"{about} is taken as categories, since {listing(words, 3)} cannot be read as a "
                "number, though most of its values can. Mend that to have one slope, or confirm "
                "with categorical=True."
            )
        return is_text
    count, codes = len(np.unique(numbers[~np.isnan(numbers)])), look_like_codes(numbers)
    if count > 2 and is_text and codes:  # with two levels, both readings give the same model
        warn(
            f"{about} is text that spells {count} different numbers, and is taken as categories. "
            "If they are quantities, categorical=False gives them one slope."
        )
    elif count > 2 and (is_text or codes):
        held = "is text that spells" if is_text else "holds only"
        warn(
            f"{about} {held} {count} different numbers, and is taken as a quantity, with one "
            "slope. If they are codes, categorical=True gives each a coefficient; "
            "categorical=False confirms the slope."
        )
    return is_text and codes


def _require_numbers(
    where: str, request: NodeCovariate, network: Network, values: list[Any]
) -> None:
    for node, value in zip(network.nodes, values, strict=True):
        if (number := as_number(value)) is None or np.isinf(number):
            raise ValueError(
                f"{where} needs finite numbers, and node {node!r} has {request.attribute!r} = "
                f"{value!r}. Mend it or, for categories, use "
                f"{'categorical=True' if ENDS[request.kind] else 'same()'}."
            )
    if as_numbers(values) is None:
        raise ValueError(f"{where} needs numbers, and {request.attribute!r} has only gaps.")


def _indicators(coded: Covariate, levels: list[Any]) -> list[Covariate]:
    gaps, texts = np.isnan(coded.values), distinct_texts(levels)
    if len(levels) == np.count_nonzero(~gaps):
        raise ValueError(
            f"Covariate {coded.name!r} would be categorical, and every node has its own "
            f"{coded.attribute!r}, such as {levels[0]!r}. If those are numbers, store them as such."
        )
    return [
        replace(
            coded,
            name=f"{coded.name}[{texts[level]}]",
            values=np.where(gaps, np.nan, coded.values == level),
            levels=(texts[0], texts[level]),
        )
        for level in range(1, len(levels))
    ]


def from_matrix(network: Network, name: str, value: Any) -> Covariate:
    where, n = f"Covariate {name!r}", len(network.nodes)
    matrices = dyad_values(network, value, where)
    matrices[:, range(n), range(n)] = np.nan
    if np.isinf(matrices).any():
        raise ValueError(
            f"{where} has infinite values, first at {_first(network, np.isinf(matrices))}. "
            "Mend them, or make them NaN, which is a gap."
        )
    if np.isnan(matrices).all():
        raise ValueError(f"{where} has nothing but NaN.")
    if not network.observed.directed:
        matrices = np.where(np.isnan(matrices), matrices.swapaxes(1, 2), matrices)
        slack = 1e-9 * np.nanmax(np.abs(matrices))
        lopsided = ~np.isclose(matrices, matrices.swapaxes(1, 2), atol=slack, equal_nan=True)
        if lopsided.any():
            raise ValueError(
                f"{where} is asymmetric, first at {_first(network, lopsided)}, and the multiplex "
                "is undirected. Make it symmetric, or build the Multiplex with directed=True."
            )
    return Covariate(name, "matrix", matrices)


def _first(network: Network, faults: Bools) -> str:
    """The first dyad of a (1 or K, n, n) mask, in words."""
    layer, i, j = np.argwhere(faults)[0]
    in_layer = f" in layer {network.layer_names[layer]!r}" if len(faults) > 1 else ""
    return f"{(network.nodes[i], network.nodes[j])!r}{in_layer}"


def _warn_of_gaps(network: Network, x: Covariate) -> None:
    observed = network.observed
    gaps = np.isnan(x.values) & ~np.eye(observed.n_nodes, dtype=bool) & ~observed.impossible(None)
    if gaps.any():
        count = plural(int(gaps.sum()) // (2 - observed.directed), "dyad")
        warn(
            f"Covariate {x.name!r} is NaN for {count}, first at {_first(network, gaps)}. The gaps "
            "are filled with what its other entries predict."
        )
