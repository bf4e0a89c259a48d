"""Makes covariates of a node attribute, as a quantity or as categories."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ...model.covariates import ENDS, Covariate
from ...model.observed import Observed
from ...model.recipes import Recipe, Variable
from ...support.checks import listing, one_of, plural, warn
from ...support.text import distinct_texts
from ...support.types import Floats, Label
from ..graphs.attributes import UNKNOWN, as_number, as_numbers, is_real, look_like_codes
from ..graphs.labels import lookalikes
from ..graphs.network import Network

MISSING_CODES = (-9999, -999, -99, -88, -77, -9, 99, 999, 9999)
SHARING: dict[bool | None, str] = {True: "layer", False: "all"}  # for each value of by_layer
MOST_MIXED = 10  # The number of coefficients is the square of the number of levels.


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
        more = f", by_layer={self.by_layer}" if self.by_layer is not None else ""
        if self.categorical is not None:
            more += f", categorical={self.categorical}"
        return f"{self.kind}({self.attribute!r}{more})"


def attribute_variable(
    network: Network, name: str, request: NodeCovariate, rows: list[list[Any]]
) -> Variable:
    """Return the attribute that has these rows of values, with levels if the covariate of that name
    takes it as categories."""
    where = f"Covariate {name!r}"
    kind = request.kind
    attribute = request.attribute
    values = [value for row in rows for value in row]
    numbers = as_numbers(values)
    codes, levels = categories(values, numbers)
    if ENDS[kind] and len(levels) < 2:
        raise ValueError(
            f"{where} can explain nothing: every node has {attribute!r} = {(levels or [''])[0]!r}."
        )
    codes = codes.reshape(len(rows), -1)
    lacking = [network.nodes[i] for i in np.flatnonzero(np.isnan(codes).all(axis=0))]
    if len(lacking) > len(network.nodes) - 2:
        raise ValueError(
            f"{where} needs {attribute!r} on two nodes at least, and it is missing for "
            f"{listing(lacking)}."
        )
    remarks = lookalikes("categories", levels) or _odd_codes(numbers), _odd_levels(codes, levels)
    for remark in filter(None, remarks):
        warn(f"{where}: in {attribute!r}, {remark}")
    if kind in ("same", "mix") or (ENDS[kind] and _is_categorical(where, request, values, numbers)):
        return Variable(str(attribute), "attribute", codes, tuple(levels))
    _require_numbers(where, request, network.nodes * len(rows), values)
    return Variable(str(attribute), "attribute", np.reshape(np.array(numbers), codes.shape))


def node_factors(
    network: Network, name: str, request: NodeCovariate, recipe: Recipe
) -> list[Covariate]:
    """Return one covariate, or one for every level or pair of levels. Each has NaN for its gaps."""
    if request.kind in ("sender", "receiver") and not network.observed.directed:
        raise ValueError(
            f"Covariate {name!r} tells senders from receivers, and this multiplex is undirected. "
            f"Use sociality({request.attribute!r})."
        )
    x = Covariate(name, request.kind, np.zeros(0), attribute=str(request.attribute), recipe=recipe)
    x = x.with_rows(recipe.values(network.observed.timeline))
    if x.kind == "mix":
        return _cells(network.observed, x)
    has_levels = recipe.is_plain and recipe.variables[0].levels
    if not (x.ends and (has_levels or request.categorical)):
        return [x]
    if len(levels := level_texts(x)) >= np.count_nonzero(~np.isnan(x.usual_values)):
        raise ValueError(
            f"Covariate {name!r} would be categorical, and every node has its own "
            f"{x.attribute!r}, such as {next(iter(levels.values()))!r}. If those are numbers, "
            "store them as such."
        )
    return indicators(x)


def level_texts(x: Covariate) -> dict[float, str]:
    """Return the name of each value that a categorical covariate's recipe gives."""
    assert x.recipe is not None
    if x.recipe.is_plain and (levels := x.recipe.variables[0].levels):
        return dict(zip(map(float, range(len(levels))), distinct_texts(levels), strict=True))
    return {value: f"{value:.12g}" for value in np.unique(x.values[~np.isnan(x.values)]).tolist()}


def indicators(x: Covariate) -> list[Covariate]:
    """Return an indicator for each level, the first included."""
    assert x.recipe is not None
    texts = level_texts(x)
    return [
        replace(
            x,
            name=f"{x.name}[{text}]",
            values=np.where(np.isnan(x.values), np.nan, x.values == value),
            levels=(next(iter(texts.values())), text),
            recipe=replace(x.recipe, expression=("equal", x.recipe.expression, value)),
        )
        for value, text in texts.items()
    ]


def possible_cells(observed: Observed, x: Covariate) -> list[tuple[float, float]]:
    """Return the source's and the target's level, for each pair of them that a dyad can have."""
    assert x.recipe is not None
    codes = x.recipe.values(observed.timeline)
    members = {y: (codes == y).any(axis=0) for y in level_texts(x)}

    def n_dyads(first: float, second: float) -> int:
        return observed.modes.n_between(members[first], members[second])

    pairs = product(members, members)
    return [(a, b) for a, b in pairs if (observed.directed or a <= b) and n_dyads(a, b)]


def _cells(observed: Observed, x: Covariate) -> list[Covariate]:
    """Return an indicator for each possible cell, the first included."""
    if not 2 <= len(texts := level_texts(x)) <= MOST_MIXED:
        raise ValueError(
            f"Covariate {x.name!r} needs from 2 to {MOST_MIXED} levels, and {x.attribute!r} has "
            f"{len(texts):,}. For many, use same() or difference(), or merge some."
        )
    pairs = possible_cells(observed, x)
    names = distinct_texts([f"{texts[a]}, {texts[b]}" for a, b in pairs])
    return [
        replace(
            x,
            name=f"{x.name}[{name}]",
            levels=(names[0], name),
            cells=(pair,) if observed.directed else (pair, pair[::-1]),
        )
        for pair, name in zip(pairs, names, strict=True)
    ]


def warn_of_node_gaps(network: Network, parts: Iterable[Covariate]) -> None:
    """Name the nodes that lack these covariates' attributes, always or at some times. Each thing is
    said once, of the first covariate that it is true of."""
    first: dict[str, Covariate] = {}
    for x in parts:
        for variable in x.variables if x.is_of_nodes else ():
            for remark in _gap_remarks(network, x, variable.values):
                first.setdefault(f"{variable.name!r} is missing {remark}", x)
    for remark, x in first.items():
        warn(f"Covariate {x.stem!r}: {remark}")


def _gap_remarks(network: Network, x: Covariate, values: Floats) -> Iterator[str]:
    gaps = np.isnan(values)
    if lacking := [network.nodes[i] for i in np.flatnonzero(gaps.all(axis=0))]:
        how = "with the covariate's mean"
        if x.donor_values is not None:
            how = "as part of the fit, with other nodes' values that suit these nodes' ties"
        elif x.compares_nodes:
            how += ", which can shrink its effect. Only the other methods sample them"
        yield f"for {plural(len(lacking), 'node')}, {listing(lacking)}. The gaps are filled {how}."
    at_times = (gaps & ~gaps.all(axis=0) & network.observed.present).any(axis=0)
    if lacking := [network.nodes[i] for i in np.flatnonzero(at_times)]:
        yield (
            f"at some times for {plural(len(lacking), 'node')}, {listing(lacking)}. The gaps are "
            "filled with what their other times predict."
        )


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


def _odd_levels(codes: Floats, levels: list[Any]) -> str:
    """Return a remark on any usual word for a missing value that several nodes share as a level."""
    for code, level in enumerate(levels):
        if str(level).strip().lower() in UNKNOWN and (codes == code).any(axis=0).sum() > 1:
            return (
                f"{level!r} was taken as a category, so the nodes that have it count as alike. If "
                "it stands for a missing value, make it None. If not, give it another name."
            )
    return ""


def categories(values: list[Any], numbers: Floats | None) -> tuple[Floats, list[Any]]:
    """Return each node's place among the sorted levels, or NaN; and those levels."""
    keys = [value if isinstance(value, Label) else repr(value) for value in values]
    if numbers is None:
        keys = [None if isinstance(key, str) and not key.strip() else key for key in keys]
    else:
        mixed = any(map(is_real, values))  # Beside real numbers, "1" is another spelling of 1.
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
    about = f"{where}: {request.attribute!r}"
    is_text = not any(map(is_real, values))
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
    count = len(np.unique(numbers[~np.isnan(numbers)]))
    codes = look_like_codes(numbers)
    if count > 2 and is_text and codes:  # With two levels, both readings give the same model.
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
    where: str, request: NodeCovariate, nodes: tuple[Label, ...], values: list[Any]
) -> None:
    for node, value in zip(nodes, values, strict=True):
        if (number := as_number(value)) is None or np.isinf(number):
            raise ValueError(
                f"{where} needs finite numbers, and node {node!r} has {request.attribute!r} = "
                f"{value!r}. Mend it or, for categories, use "
                f"{'categorical=True' if ENDS[request.kind] else 'same()'}."
            )
    if as_numbers(values) is None:
        raise ValueError(f"{where} needs numbers, and {request.attribute!r} has only gaps.")
