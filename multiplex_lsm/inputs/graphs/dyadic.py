"""Values for pairs of nodes, such as a covariate or a mask. Any labels that they have are used."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from scipy import sparse

from ...support.checks import listing
from ...support.types import Floats, Label
from .adapters import is_instance
from .labels import is_numbering, matched, repeated, whole_text
from .network import Network


def in_pandas(value: Any) -> Any:
    """Return another library's table as a DataFrame, and a labelled 3-D array as a dict of them."""
    if is_instance(value, "xarray", "DataArray") and value.indexes and value.ndim == 3:
        axis = value.dims[2 if value.shape[0] == value.shape[1] != value.shape[2] else 0]
        names = value[axis].values.tolist()
        return {name: in_pandas(value.isel({axis: k})) for k, name in enumerate(names)}
    if is_instance(value, "xarray", "DataArray"):
        return value.to_pandas() if value.indexes else value.to_numpy()
    return value.to_pandas() if hasattr(value, "to_pandas") else value


def numeric_array(value: Any, where: str, expected: str) -> Floats:
    """Return an array of floats, in which masked entries are NaN."""
    try:
        if is_instance(value, "pandas", "DataFrame"):
            value = value.astype(object).where(value.notna(), np.nan)
        if sparse.issparse(value):
            value = cast(Any, value).toarray()
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        if isinstance(value, str) or value is None or np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        fault = f"this {type(value).__name__} is not"
        raise TypeError(f"{where} must be {expected} of real numbers; {fault}.") from None


def dyad_values(
    network: Network, value: Any, where: str, order: Sequence[Label] | None = None
) -> Floats:
    """Return (1 or K, n, n) values, with NaN where none is given. A matrix without labels follows
    the ``order``, or the network's nodes. One with labels needs all, if no order is given."""
    value, names = in_pandas(value), network.layer_names
    if isinstance(value, dict) and value and not isinstance(next(iter(value)), tuple):
        by_layer = {network.layer_index(name, where): matrix for name, matrix in value.items()}
        if lacking := [name for k, name in enumerate(names) if k not in by_layer]:
            raise ValueError(f"{where} has nothing for the layers {listing(lacking)}.")
        value = [by_layer[k] for k in range(len(names))]
    is_several = isinstance(value, list | tuple) and value and np.ndim(value[0]) == 2
    parts = value if is_several or np.ndim(value) == 3 else [value]
    if len(parts) not in (1, len(names)):
        need = f"It must have one, or one for each of the {len(names)} layers."
        raise ValueError(f"{where} has {len(parts)} matrices. {need}")
    return np.array([_matrix(network, in_pandas(part), where, order) for part in parts])


def _matrix(network: Network, value: Any, where: str, order: Sequence[Label] | None) -> Floats:
    n = len(network.nodes)
    modes = network.observed.modes
    size = len(order or network.nodes)
    if is_instance(value, "pandas", "Series") and value.index.nlevels == 2:
        value = value.reset_index(allow_duplicates=True)
    is_frame = is_instance(value, "pandas", "DataFrame")
    if is_frame and _lists_pairs(network, value):
        return _from_rows(network, value, where)
    values = numeric_array(value, where, "a DataFrame or an array")
    sides = [x for x in (modes.members, modes.members[::-1]) if tuple(map(len, x)) == values.shape]
    if is_frame and not (sides and all(is_instance(x, "pandas", "RangeIndex") for x in value.axes)):
        rows, columns = (network.places(labels) for labels in _labels(value, where))
    elif values.shape == (size, size):
        rows = columns = network.places(order) if order else np.arange(n)
    elif sides and modes.names:
        rows, columns = sides[0]
    else:
        need = f"{(size, size)}, in the order of the nodes, or a DataFrame labelled by node"
        raise ValueError(f"{where} has shape {values.shape}; it must be {need}.")
    for own, side in ((rows, "row"), (columns, "column")) if order is None else ():
        kinds = modes.of_nodes[own[own >= 0]] if (own >= 0).any() else [0, 1]
        if len(lacking := np.setdiff1d(np.flatnonzero(np.isin(modes.of_nodes, kinds)), own)):
            nodes = listing(network.nodes[i] for i in lacking)
            raise ValueError(f"{where} has no {side} for the nodes {nodes}.")
    whole = np.full((n + 1, n + 1), np.nan)  # The last row and column are for labels of no node.
    whole[rows[:, None], columns] = values
    if modes.names and set(rows) != set(columns):
        whole = np.where(np.isnan(whole), whole.T, whole)
    return whole[:n, :n]


def _labels(frame: Any, where: str) -> tuple[list[Label], list[Label]]:
    """Return a matrix's labels. The columns' are spelled as the rows', and a side may lack them."""
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    if twice := repeated(rows) or repeated(columns):
        raise ValueError(f"{where} has duplicate labels {listing(twice)}.")
    if (places := matched(columns, rows)) is not None:
        return rows, [rows[place] for place in places]
    for named, other in ((rows, columns), (columns, rows)) if len(rows) == len(columns) else ():
        if is_numbering(other) and not all(whole_text(x).isdecimal() for x in named):
            return named, named
    return rows, columns


def _lists_pairs(network: Network, frame: Any) -> bool:
    """Return whether it has three columns that are no nodes, of which the first holds nodes."""
    if frame.shape[1] != 3 or matched(list(frame.index), list(frame.columns)) is not None:
        return False
    return bool(max(network.places(frame.columns)) < 0 <= max(network.places(frame.iloc[:, 0])))


def _from_rows(network: Network, frame: Any, where: str) -> Floats:
    """Read a source, a target and a value from each row. A pair listed once serves both ways."""
    n = len(network.nodes)
    ends = np.array([network.places(frame.iloc[:, end]) for end in (0, 1)])
    values = numeric_array(frame.iloc[:, 2:], where, "a source, a target and a column")[:, 0]
    whole = np.full((n + 1, n + 1), np.nan)
    is_listed = np.zeros((n + 1, n + 1), dtype=bool)
    whole[*ends], is_listed[*ends] = values, True
    clashes = (ends >= 0).all(axis=0) & ~np.isclose(whole[*ends], values, equal_nan=True)
    if clashes.any():
        pair = tuple(frame.iloc[clashes.argmax(), :2].tolist())
        raise ValueError(f"{where} gives the pair {pair!r} two values.")
    return np.where(is_listed, whole, whole.T)[:n, :n]
