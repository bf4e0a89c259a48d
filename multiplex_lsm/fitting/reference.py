"""Which layer sets the scale of the latent space."""

from typing import Any

import numpy as np

from ..inputs.graphs.network import Network
from ..model.observed import Observed
from ..model.triangles import CHANCE, distance_evidence
from ..support.checks import warn

CLEARLY_MORE = 3  # Another layer is clearly better if its score is higher by this much.
REPELS = -2  # Under this score, a layer's ties join far nodes.


def reference_layer(
    network: Network, ties: Observed, named: Any, may_choose: bool, signed: bool
) -> int:
    """Return the layer whose beta is fixed at 1. That is the ``named`` one, if there is any.
    Otherwise it is the first or, with ``may_choose``, the one whose ``ties`` say most about
    distance."""
    names, n_edges = network.layer_names, ties.n_edges
    layer = 0 if named is None else network.layer_index(named, "reference_layer")
    if len(ties.negative) == len(names):
        raise ValueError(
            "Every tie has a negative weight, and the map needs a layer in which ties mean "
            'closeness. If these do, build the Multiplex with negative="tie".'
        )
    if len(names) == 1:
        return layer
    scores = distance_evidence(ties)

    # Where no layer closes triangles, as in a railway, the largest is the safest.
    merits = np.where(n_edges > 0, scores + 0.5 * np.log1p(n_edges), -np.inf)
    best = max(range(len(names)), key=lambda k: (k not in ties.negative, merits[k], str(names[k])))
    if named is None and may_choose:
        return best
    if layer in ties.negative or (signed and scores[layer] < REPELS < -REPELS < scores[best]):
        cause = (
            "holds negative ties" if layer in ties.negative else "joins nodes that lie far apart"
        )
        raise ValueError(
            f"The reference layer, {names[layer]!r}, {cause}, as with dislike, and must be one in "
            f"which ties mean closeness. Use reference_layer={names[best]!r}."
        )
    if not n_edges[layer]:
        raise ValueError(
            f"The reference layer, {names[layer]!r}, is empty, so it cannot set the scale of the "
            f"latent space. Choose one with edges, as in reference_layer={names[best]!r}."
        )
    if scores[layer] < CHANCE and scores[best] > max(scores[layer] + CLEARLY_MORE, CHANCE + 1):
        warn(
            f"The reference layer, {names[layer]!r}, says little about distance. Its beta is fixed "
            "at 1 all the same, which overstates it beside the other layers' and slows the fit. "
            f"Use reference_layer={names[best]!r}."
        )
    return layer
