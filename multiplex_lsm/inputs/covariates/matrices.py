"""Checks on a covariate that has a value for each pair."""

import numpy as np

from ...support.checks import plural, warn
from ...support.types import Bools, Floats
from ..graphs.network import Network


def checked_matrices(network: Network, where: str, matrices: Floats) -> Floats:
    """Return the (1 or K, n, n) values with NaN on the diagonal, and symmetric if they must be."""
    n = len(network.nodes)
    matrices[:, range(n), range(n)] = np.nan
    if np.isinf(matrices).any():
        raise ValueError(
            f"{where} has infinite values, first at {first_dyad(network, np.isinf(matrices))}. "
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
                f"{where} is asymmetric, first at {first_dyad(network, lopsided)}, and the "
                "multiplex is undirected. Make it symmetric, or build the Multiplex with "
                "directed=True."
            )
    return matrices


def first_dyad(network: Network, faults: Bools) -> str:
    """Name the first dyad of a (1 or K, n, n) mask."""
    layer, i, j = np.argwhere(faults)[0]
    in_layer = f" in layer {network.layer_names[layer]!r}" if len(faults) > 1 else ""
    return f"{(network.nodes[i], network.nodes[j])!r}{in_layer}"


def warn_of_pair_gaps(network: Network, name: str, values: Floats) -> None:
    observed = network.observed
    gaps = np.isnan(values) & ~np.eye(observed.n_nodes, dtype=bool) & ~observed.impossible(None)
    if gaps.any():
        count = plural(int(gaps.sum()) // (2 - observed.directed), "dyad")
        warn(
            f"Covariate {name!r} is NaN for {count}, first at {first_dyad(network, gaps)}. The "
            "gaps are filled with what its other entries predict."
        )
