"""The ties as springs between the nodes, which say how stiff each motion of the map is."""

import numpy as np
from scipy import sparse

from ..model.layout import Layout
from ..model.posterior import Posterior
from ..support.types import Floats, Ints, Reals

SLACK = 0.02  # A node without ties is given this share of the mean node's stiffness.


def springs(posterior: Posterior, values: Floats) -> sparse.csr_array:
    """Return the ties' part of the log posterior's curvature along any one axis, in units of the
    positions' spread. It is the Laplacian of the graph in which a tie weighs 2 beta v."""
    at, edges = posterior.layout, posterior.nearness.edges
    by_layer = 2 * values[at["position_variance"]] * values[at["beta"]].clip(0)
    weights = by_layer.repeat([len(x) for x in edges])
    ends = np.vstack(edges).T
    ties = sparse.csr_array((weights, tuple(ends)), shape=(at.n_nodes, at.n_nodes))
    ties = ties + ties.T
    return sparse.csr_array(sparse.diags_array(ties.sum(axis=1)) - ties)


def softest_motions(posterior: Posterior, values: Floats, count: int) -> Floats:
    """Return the (node, motion) displacements that stretch the springs least."""
    from scipy.linalg import eigh  # slow to import

    stiffness = springs(posterior, values).toarray()
    scales = (stiffness.diagonal() + (SLACK * stiffness.diagonal().mean() or 1)) ** -0.5
    motions = eigh(scales[:, None] * stiffness * scales, subset_by_index=(0, count - 1))[1]
    return np.asarray(scales[:, None] * motions)


def _joint_freedom(posterior: Posterior, values: Floats) -> float:
    """Return the logarithm of the volume that the nodes gain by moving together, over that which
    they would have if each moved among fixed neighbours."""
    stiffness, logs = springs(posterior, values), 0.0
    for nodes in posterior.observed.components:
        own = stiffness[nodes][:, nodes].toarray() + np.eye(len(nodes))
        logs += np.log(own.diagonal()).sum() - np.linalg.slogdet(own)[1]
    return float(0.5 * posterior.dim * logs)


def node_curvatures(at: Layout, gradients: Reals) -> tuple[Ints, Floats]:
    """Return the places of the nodes' free parameters, and their curvatures. Each is the mean
    square of its gradients, but no less than its prior's."""
    places = np.r_[at.positions, at.by_node.start : at.n_moving]
    places = places[at.free[places]]
    return places, np.square(gradients[:, places], dtype=float).mean(axis=0).clip(1)


def log_occam_factor(posterior: Posterior, values: Floats, gradients: Reals) -> float:
    """Estimate the logarithm of the share of the prior's volume that a run's basin takes up.

    This is Laplace's approximation over the nodes' parameters, and is right up to a constant. The
    springs say how they move together.
    """
    curvatures = node_curvatures(posterior.layout, gradients)[1]
    return _joint_freedom(posterior, values) - 0.5 * float(np.log(curvatures).sum())
