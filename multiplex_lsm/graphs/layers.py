"""Reads one layer, of any kind, into node labels and pairs of indices."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy import sparse

from ..model.observed import pair_keys, values_at
from ..support.checks import listing, warn
from ..support.types import Floats, Ints, Label
from .adapters import Adapter, adapt, is_instance
from .labels import has_margins, is_numbering, is_total, matched, mirrored_triangle
from .network import is_blank


@dataclass(frozen=True, eq=False)
class Layer:
    """``edges`` and ``missing`` index ``nodes``, and may hold loops and repeats.

    ``directed`` is None for a symmetric matrix, which may stand for either kind of layer.
    ``nodes`` is a range for a matrix without labels. ``weighted`` has every listed pair that has
    a weight, whether or not that makes it a tie, and those weights.
    """

    nodes: Sequence[Label]
    edges: Ints
    missing: Ints
    directed: bool | None
    weighted: tuple[Ints, Floats] | None
    adapter: Adapter | None = None

    @property
    def unlabelled(self) -> bool:
        return isinstance(self.nodes, range)

    @property
    def n_loops(self) -> int:
        return int(np.count_nonzero(self.edges[:, 0] == self.edges[:, 1]))

    @property
    def n_parallel(self) -> int:
        pairs = self.edges[self.edges[:, 0] != self.edges[:, 1]]
        keys = pair_keys(pairs, len(self.nodes), self.directed is not False)
        return len(keys) - len(np.unique(keys))

    def tie_weights(self, directed: bool) -> Floats | None:
        """For each of ``edges``, the sum over its parallels. Where direction is ignored, the two
        ways are summed too, unless they only mirror each other."""
        if self.weighted is None:
            return None
        (pairs, values), n, one_way = self.weighted, len(self.nodes), self.directed is not False

        def summed(wanted: Ints, ordered: bool) -> Floats:
            keys, places = np.unique(pair_keys(pairs, n, ordered), return_inverse=True)
            sums = np.bincount(places, values)
            return values_at(
                pair_keys(wanted, n, ordered), keys, np.where(np.isnan(sums), -np.inf, sums)
            )

        forward = summed(self.edges, one_way)
        if directed or not one_way or len(np.unique(forward)) == 1:
            return forward
        back = self.edges[:, ::-1]
        unseen = np.isin(pair_keys(back, n, True), pair_keys(self.missing, n, True))
        mirrored = np.isclose(forward, summed(back, True), 1e-9, 0, equal_nan=True)
        return forward if (mirrored | unseen).all() else summed(self.edges, False)


def read_layer(
    layer: object,
    name: Label,
    weight: Label | None,
    threshold: float,
    directed: bool | None,
    usual: Label,
) -> Layer:
    """``usual`` is the attribute that has a graph's weights if ``weight`` names none."""
    where = f"Layer {name!r}"
    adapter = adapt(layer, where)
    if adapter is not None:
        return _read_graph(adapter, where, weight, threshold, usual)

    nodes: Sequence[Label] | None = None
    if is_instance(layer, "pandas", "DataFrame"):
        nodes, layer = labelled_matrix(layer, where)
    if sparse.issparse(layer):
        matrix = cast(Any, layer).tocoo(copy=True)
        matrix.sum_duplicates()
        _check_square(matrix.shape, where)
        size, pairs, values = matrix.shape[0], np.c_[matrix.row, matrix.col], matrix.data
    else:
        dense = numeric_array(layer, where, "a NetworkX or igraph graph, or a matrix")
        _check_square(dense.shape, where)
        if not directed and (whole := mirrored_triangle(dense, np.isnan(dense))) is not None:
            dense = whole
        size, pairs = len(dense), np.argwhere(dense)
        values = dense[pairs[:, 0], pairs[:, 1]]
    if weight is None and threshold == 0 and (values < 0).any():
        warn(
            f"{where} has negative entries, which count as no edge. If they are edges, pass "
            "abs(matrix); if they are unobserved, make them NaN."
        )
    edges, missing = pairs[(values > threshold) & (values != 0)], pairs[np.isnan(values)]
    one_way = None if _is_symmetric(edges, missing, size) else True
    known = ~np.isnan(values) & (values != 0)
    weighted = (pairs[known], values[known].astype(float)) if (values[known] != 1).any() else None
    return Layer(range(size) if nodes is None else nodes, edges, missing, one_way, weighted)


def _read_graph(
    adapter: Adapter, where: str, weight: Label | None, threshold: float, usual: Label
) -> Layer:
    if weight is None and threshold != 0:
        raise ValueError(
            f"{where} is a graph, so threshold needs weight=, the edge attribute to compare."
        )
    nodes = adapter.nodes()
    index = {node: i for i, node in enumerate(nodes)}
    ends, weights = [], []
    for source, target, data in adapter.edge_data():
        ends += [index[source], index[target]]
        weights.append(value := data.get(usual if weight is None else weight))
        if weight is not None and not isinstance(value, numbers.Number | np.bool_):
            found = f"has {value!r} for" if value is not None else "has no attribute"
            raise ValueError(
                f"{where}: edge {(source, target)!r} {found} {weight!r}. Give every edge a "
                "number there, or leave weight= out to count every edge."
            )
    pairs = np.array(ends, dtype=np.int64).reshape(-1, 2)
    amounts = np.array([x if type(x) is float else _amount(x) for x in weights])
    known, values = ~np.isnan(amounts), np.ones(len(pairs)) if weight is None else amounts
    weighted = (pairs[known], amounts[known]) if known.any() else None
    edges, missing = pairs[values > threshold], pairs[np.isnan(values)]
    return Layer(nodes, edges, missing, adapter.directed, weighted, adapter)


def _amount(value: Any) -> float:
    if type(value) is int and abs(value) < 2**63:
        return value
    if value is None or is_blank(value):
        return np.nan
    try:
        return -np.inf if isinstance(value, str | bytes) or np.ndim(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        return -np.inf


def numeric_array(value: Any, where: str, expected: str) -> Floats:
    """An array of floats, in which masked entries are NaN."""
    try:
        if sparse.issparse(value):
            value = cast(Any, value).toarray()
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        if isinstance(value, str) or value is None or np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(
            f"{where} must be {expected} of real numbers; this {type(value).__name__} is not."
        ) from None


def labelled_matrix(frame: Any, where: str) -> tuple[list[Label], Floats]:
    """A DataFrame's row labels, and its values with the columns in the same order."""
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    if frame.index.has_duplicates or frame.columns.has_duplicates:
        repeated = [
            *frame.index[frame.index.duplicated()],
            *frame.columns[frame.columns.duplicated()],
        ]
        raise ValueError(f"{where} has duplicate labels {listing(dict.fromkeys(repeated))}.")
    kept = [i for i, label in enumerate(rows) if label in columns or not is_total(label)]
    used = [i for i, label in enumerate(columns) if label in rows or not is_total(label)]
    rows, columns = [rows[i] for i in kept], [columns[i] for i in used]
    places = matched(rows, columns)
    if places is None and len(rows) == len(columns):
        # One side may have lost its labels, unless both are numbers that could name other nodes.
        numbers = all(str(label).isdecimal() for label in (*rows, *columns))
        if not numbers and (is_numbering(rows) or is_numbering(columns)):
            rows, places = columns if is_numbering(rows) else rows, list(range(len(rows)))
    if places is None:
        raise ValueError(
            f"{where} must have the same node labels on its rows and columns; its rows are "
            f"{listing(rows, 3)} and its columns {listing(columns, 3)}."
        )
    cells = frame.astype(object).where(frame.notna(), np.nan).to_numpy()
    values = numeric_array(cells[np.ix_(kept, [used[i] for i in places])], where, "a table")
    if rows and is_total(rows[-1]) and has_margins(values):
        return rows[:-1], values[:-1, :-1]
    return rows, values


def _check_square(shape: tuple[int, ...], where: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"{where} has shape {shape}; an adjacency matrix must be (n, n).")


def _is_symmetric(edges: Ints, missing: Ints, size: int) -> bool:
    """Whether no edge's reverse is known to be absent."""
    known = pair_keys(np.concatenate([edges, missing]), size, True)
    return bool(np.isin(pair_keys(edges[:, ::-1], size, True), known).all())
