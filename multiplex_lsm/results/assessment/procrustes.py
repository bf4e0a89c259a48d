"""Compares the latent positions with other coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...inference.draws.alignment import superimpose
from ...inputs.graphs.adapters import is_instance
from ...inputs.graphs.dyadic import numeric_array
from ...inputs.graphs.network import Network
from ...support.types import Floats


@dataclass(frozen=True, eq=False)
class Overlay:
    """The nodes that have reference coordinates, those, and their positions, turned to match
    them and scaled to the same spread."""

    nodes: list[int]
    reference: Floats
    positions: Floats
    correlation: float


def overlay(network: Network, positions: Floats, reference: Any) -> Overlay:
    coordinates = reference_array(network, reference)
    nodes = np.flatnonzero(np.isfinite(coordinates).all(axis=1))
    if len(nodes) < 3 or not np.ptp(coordinates[nodes], axis=0).any():
        raise ValueError(
            f"reference has coordinates for {len(nodes)} of the fit's nodes. It needs them for at "
            "least three, not all at one point, under the same labels."
        )
    dim = max(positions.shape[1], coordinates.shape[1])
    ours, theirs = (
        np.pad(x[nodes], ((0, 0), (0, dim - x.shape[1]))) for x in (positions, coordinates)
    )
    groups = network.observed.groups.of_nodes[nodes]
    for group in np.unique(groups) if groups.any() else ():  # Each map is turned by itself.
        own = groups == group
        theirs[own] -= theirs[own].mean(axis=0)
        ours[own] = superimpose(ours[own], theirs[own], np.ones(own.sum()))
    centre = theirs.mean(axis=0)
    turned = superimpose(ours, theirs, np.ones(len(nodes))) - centre
    overlap = (turned * (theirs - centre)).sum()
    correlation = overlap / (np.linalg.norm(turned) * np.linalg.norm(theirs - centre))
    fitted = centre + turned * np.linalg.norm(theirs - centre) / np.linalg.norm(turned)
    return Overlay(nodes.tolist(), theirs, fitted, min(float(correlation), 1.0))


def reference_array(network: Network, reference: Any) -> Floats:
    """Return the coordinates as (n, d), with NaN for a node that has none."""
    if hasattr(reference, "layout") and hasattr(reference, "multiplex"):  # another fit
        reference = dict(zip(reference.multiplex.nodes, reference.positions, strict=True))
    if is_instance(reference, "pandas", "DataFrame"):
        rows = numeric_array(reference, "reference", "a table")
        reference = dict(zip(reference.index, rows, strict=True))
    if hasattr(reference, "items"):
        known = {i: value for node, value in reference.items() if (i := network.place(node)) >= 0}
        rows = numeric_array([np.ravel(row) for row in known.values()], "reference", "rows")
        coordinates = np.full((len(network.nodes), rows.shape[1] if known else 1), np.nan)
        coordinates[list(known)] = rows if known else 0
        return coordinates
    coordinates = numeric_array(reference, "reference", "a dict, DataFrame or array")
    if coordinates.ndim not in (1, 2) or len(coordinates) != len(network.nodes):
        raise ValueError(
            f"reference has shape {coordinates.shape}; it needs a row for each of the "
            f"{len(network.nodes)} nodes."
        )
    return coordinates.reshape(len(coordinates), -1)
