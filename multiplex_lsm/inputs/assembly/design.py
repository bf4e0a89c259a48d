"""Reads how the data were collected: impossible pairs, non-response, exposure and caps."""

import ast
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.design import NO_CAP, Design
from ...model.dyads import distinct, pair_keys
from ...model.expressions import Expression, evaluate
from ...support.checks import listing, plural, suggestion, warn
from ...support.machine import require_memory
from ...support.types import Bools, Floats, Ints
from ..covariates.formulas import arithmetic
from ..graphs.attributes import as_number
from ..graphs.columns import is_blank
from ..graphs.dyadic import dyad_values, in_pandas
from ..graphs.network import Network
from .node_values import node_values
from .options import DESIGN, Options
from .pair_lists import listed_pairs
from .records import find_column

YES, NO = {"true", "yes", "y", "t"}, {"false", "no", "n", "f"}


def apply_design(
    network: Network, options: Options, origins: Mapping[int, int], turned: Sequence[int]
) -> None:
    """Give the network the design that the options state. ``origins`` has the layer that each
    negative one came from. In the ``turned`` layers, a tie was reported by its target."""
    stated = frozenset(name for name in DESIGN if getattr(options, name) is not None)
    design = Design(stated=stated)
    if _is_given(options.impossible):
        design = replace(design, impossible=_impossible(network, options.impossible, origins))
    network.observed = network.observed.in_design(design)
    if _is_given(options.nonrespondents):
        silent = _nonrespondents(network, options.nonrespondents, origins)
        unreported = _unreported(network, silent, turned)
        _hide(network, unreported, "nonrespondents", "were reported by nonrespondents")
        design = replace(design, nonrespondents=silent)
    if _is_given(options.exposure):
        offsets, exposed = _offsets(network, options.exposure, origins)
        design = replace(design, offsets=offsets, exposed=exposed)
    if _is_given(options.max_ties):
        design = replace(design, caps=_caps(network, options.max_ties, turned))
        design = design.given_degrees(network.observed.degrees(), network.observed.opportunities())
    network.observed = replace(network.observed, design=design)


def _is_given(value: Any) -> bool:
    return value is not None and value is not False


def _pair(network: Network, ends: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(network.nodes[i] for i in ends)


def _hide(network: Network, dyads: Sequence[Ints], option: str, reason: str) -> None:
    """Take these dyads as unobserved, and say so if that loses any ties."""
    before = network.observed
    network.observed = network.observed.hide(dyads)
    if (lost := before.n_edges - network.observed.n_edges).any():
        k = int(lost.argmax())
        example = _pair(network, dyads[k][before.lookup(k, dyads[k]) == 1][0])
        warn(
            f"{option}: {plural(int(lost.sum()), 'tie')}, such as {example!r} in layer "
            f"{network.layer_names[k]!r}, {reason}, and so count as unobserved."
        )


def _of_pairs(network: Network, text: str, where: str) -> Floats:
    """Return a column of ``dyads=``, or arithmetic on such columns, as (1 or K, n, n)."""
    tables = {name: table for table in network.pair_tables for name in table.columns}
    inputs: dict[str, Floats] = {}

    def column(given: str) -> str:
        name: str = find_column(tables, given) or given
        if name not in tables:
            known = listing(tables, 12) or "none; give a table of them as dyads="
            hint = f"{suggestion(name, tables)} The variables of pairs are: {known}."
            raise ValueError(f"{where}: there is no variable {name!r}.{hint}")
        if levels := tables[name].columns[name].levels:
            word = next((x for x in levels if as_number(x) is None), levels[0])
            raise ValueError(f"{where} needs numbers, and {name!r} has {word!r}.")
        inputs[name] = tables[name].matrices(name, len(network.nodes))
        return name

    def translate(node: ast.expr) -> Expression:
        return column(node.id) if isinstance(node, ast.Name) else arithmetic(node, translate)

    try:
        root = ast.Name(text) if text in tables else ast.parse(text.strip(), mode="eval").body
    except SyntaxError:
        root = ast.Name(text)
    expression = translate(root)
    return np.asarray(evaluate(expression if inputs else column(text), inputs))


def _impossible(network: Network, given: Any, origins: Mapping[int, int]) -> tuple[Ints, ...]:
    observed, n, found = network.observed, len(network.nodes), []
    if isinstance(given, str):
        masks = np.nan_to_num(_of_pairs(network, given, "impossible"))
        given = list(masks) if len(masks) > 1 else masks[0]
    for k, pairs in enumerate(listed_pairs(network, given, origins, "impossible")):
        pairs = pairs[(pairs[:, 0] != pairs[:, 1]) & observed.allows(k, *pairs.T)]
        if (tied := observed.lookup(k, pairs) == 1).any():
            raise ValueError(
                f"impossible: {_pair(network, pairs[tied][0])!r} is a tie in layer "
                f"{network.layer_names[k]!r}. Mend the tie, or take that pair off the list."
            )
        pairs = pairs if observed.directed else np.vstack([pairs, pairs[:, ::-1]])
        found.append(distinct(pair_keys(pairs, n, directed=True)))
    return tuple(found) if any(map(len, found)) else ()


def _nonrespondents(network: Network, given: Any, origins: Mapping[int, int]) -> Bools:
    silent = np.zeros(network.observed.present.shape, dtype=bool)
    if isinstance(given, Mapping):
        for k, nodes in network.by_layer(given, "nonrespondents").items():
            silent[k] = _marked_nodes(network, nodes)
    else:
        silent[:] = _marked_nodes(network, given)
    for place, origin in origins.items():
        silent[place] |= silent[origin]
    return silent


def _marked_nodes(network: Network, given: Any) -> Bools:
    """Return which nodes are meant: those that are listed, or those for which an attribute or a
    mask is true."""
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if len(listed) == 1 and network.place(listed[0]) < 0 and listed[0] in network.attribute_names():
        values = node_values(network, listed[0], "nonrespondents")
        return np.array([_is_true(x, listed[0]) for x in values])
    if listed and all(isinstance(x, bool | np.bool_) for x in listed):
        return np.array(list(map(bool, node_values(network, given, "nonrespondents"))))
    places = [network.node_index(node, "nonrespondents") for node in listed]
    return np.isin(np.arange(len(network.nodes)), places)


def _is_true(value: Any, attribute: Any) -> bool:
    text = str(value).strip().lower()
    if is_blank(value) or not text or text in NO or as_number(value) == 0:
        return False
    if text in YES or as_number(value) == 1:
        return True
    raise ValueError(
        f"nonrespondents: the attribute {attribute!r} must say yes or no, and has {value!r}."
    )


def _unreported(network: Network, silent: Bools, turned: Sequence[int]) -> list[Ints]:
    """Return each layer's dyads that nobody reported on. An undirected tie is known if either end
    answered. Between two modes, only one is asked."""
    observed, found = network.observed, []
    for k, is_silent in enumerate(silent):
        parts = [observed.edges[k][:0]]
        for ends in observed.modes.blocks(k):
            reporters, others = ends[::-1] if k in turned else ends
            if not observed.directed and reporters is others:
                others = others[is_silent[others]]
            reporters = reporters[is_silent[reporters]]
            size = 64.0 * len(reporters) * len(others)
            require_memory(size, "Listing the nonrespondents' dyads", "Leave them out instead.")
            parts.append(np.stack(np.meshgrid(reporters, others), axis=-1).reshape(-1, 2))
        found.append(np.vstack(parts)[:, :: -1 if k in turned else 1])
    return found


def _exposures(network: Network, given: Any, origins: Mapping[int, int]) -> dict[int, Floats]:
    """Return the (n, n) exposures of the layers that have any."""

    def matrices(value: Any) -> Floats:
        read = _of_pairs if isinstance(value, str) else dyad_values
        return read(network, value, "exposure")

    given, n_layers = in_pandas(given), len(network.layer_names)
    n_given = n_layers - sum(place != origin for place, origin in origins.items())
    if isinstance(given, list | tuple) and len(given) == n_given and np.ndim(given[0]) == 2:
        given = dict(zip(network.layer_names, given, strict=False))
    if isinstance(given, Mapping):
        each = {k: matrices(x) for k, x in network.by_layer(given, "exposure").items()}
    else:
        each = dict.fromkeys(range(n_layers), matrices(given))
    found = {k: values[k % len(values)] for k, values in each.items()}
    return {place: found[origin] for place, origin in origins.items() if origin in found} | found


def _offsets(
    network: Network, given: Any, origins: Mapping[int, int]
) -> tuple[Floats | None, tuple[int, ...]]:
    """Return the logarithms of the exposures, and the layers that have any. This also hides the
    dyads that had no exposure."""
    observed, n = network.observed, len(network.nodes)
    require_memory(32.0 * observed.n_layers * n**2, "The exposures", "Take a subset of the nodes.")
    offsets = np.zeros((observed.n_layers, n, n))
    unwatched = [x[:0] for x in observed.edges]
    exposures, n_unknown = _exposures(network, given, origins), 0
    for k, values in exposures.items():
        is_seen = ~np.isnan(observed.dense_layer(k)) & ~np.eye(n, dtype=bool)
        if not observed.directed:
            values = np.where(np.isnan(values), values.T, values)
        differs = ~np.isclose(values, values.T, equal_nan=True) & (not observed.directed)
        for faults, need in (
            ((values < 0) | np.isinf(values), "must be a finite number of at least 0"),
            (differs, "must be the same both ways, as the ties are undirected"),
        ):
            if (faults & is_seen).any():
                i, j = np.argwhere(faults & is_seen)[0]
                pair = _pair(network, (i, j))
                raise ValueError(f"exposure {need}, and is {values[i, j]:g} for {pair!r}.")
        is_watched = (values > 0) & np.isfinite(values) & ~np.eye(n, dtype=bool)
        unwatched[k] = np.argwhere(is_seen & ~is_watched)
        n_unknown += int((is_seen & np.isnan(values)).sum()) // (2 - observed.directed)
        if (is_seen & is_watched).any():
            logs = np.log(np.where(is_watched, values, 1))
            # They are rounded, so that another unit gives the same numbers and draws.
            offsets[k] = ((logs - logs[is_seen & is_watched].mean()) * is_watched).round(10)
    if n_unknown:
        warn(
            f"exposure has no value for {plural(n_unknown, 'dyad')}, so those count as unobserved. "
            "To confirm that, give them an exposure of 0."
        )
    _hide(network, unwatched, "exposure", "had no exposure")
    if not exposures:
        return None, ()
    are_alike = (offsets == offsets[0]).all()
    return offsets[:1].copy() if are_alike else offsets, tuple(sorted(exposures))


def _caps(network: Network, given: Any, turned: Sequence[int]) -> Ints | None:
    observed, timeline = network.observed, network.observed.timeline
    if not observed.directed:
        raise ValueError(
            "max_ties needs directed data, which say who named whom. Read the nominations with "
            "directed=True."
        )
    names = {*network.layer_names, *(timeline.relations if timeline else ())}
    is_by_node = isinstance(given, Mapping) and not names.issuperset(given)
    if isinstance(given, Mapping) and not (is_by_node and min(network.places(given)) >= 0):
        by_layer = network.by_layer(given, "max_ties")
    else:
        by_layer = dict.fromkeys(range(observed.n_layers), given)
    caps = np.full(observed.present.shape, NO_CAP)
    degrees = observed.degrees()
    for k, value in by_layer.items():
        is_one = value is None or isinstance(value, numbers.Real)
        caps[k] = list(map(_cap, [value] if is_one else node_values(network, value, "max_ties")))
        if k in turned and caps[k].any():
            raise ValueError(
                f"Layer {network.layer_names[k]!r} cannot have both max_ties and reverse: a cap is "
                "on the ties that a node sends. Leave it as it was reported."
            )
    if (is_over := (caps != NO_CAP) & (degrees > caps)).any():
        k, i = np.argwhere(is_over)[0]
        raise ValueError(
            f"max_ties: node {network.nodes[i]!r} sends {degrees[k, i]:,} ties in layer "
            f"{network.layer_names[k]!r}, and its cap is {caps[k, i]:,}. If some could name more, "
            "give a value for each node."
        )
    return caps if caps.any() else None


def _cap(value: Any) -> int:
    """Read one cap. A blank, or infinity, means that there is none."""
    number = None if isinstance(value, bool) else as_number(value)
    if is_blank(value) or number == np.inf:
        return NO_CAP
    if number is None or not 1 <= number < 2**31 or number % 1:
        raise ValueError(f"max_ties must be a whole number of at least 1, not {value!r}.")
    return int(number)
