"""What to say of a check that fails. An option is named only where it is known to mend that check,
as tests/test_advice.py shows. Otherwise the size of the miss is given, and what it bears on."""

import numpy as np

from ..model.families import automatic
from ..model.posterior import Posterior

LARGE_COUNT = 20  # from which whole numbers can pass for amounts
_OF_DEGREES = "the nodes' effects, and predictions for the least and the best tied"
_OF_WEIGHTS = "predicted weights and their residuals"
BEARINGS = {
    "density": "alpha, and the level of every predicted probability",
    "reciprocity": "the estimate of reciprocity, and predictions of returned ties",
    "transitivity": "triangles in simulated networks, and on the intervals, which are somewhat "
    "too narrow where ties depend on each other beyond the model",
    "association": "the bonds, and predictions of one layer from another",
    "geodesic": "paths in simulated networks, as in a study of diffusion",
    **dict.fromkeys(("degree", "out_degree", "in_degree"), _OF_DEGREES),
    **dict.fromkeys(("weight", "strength", "out_strength", "in_strength"), _OF_WEIGHTS),
}


def remedy(posterior: Posterior, layer: int, statistic: str, too_high: bool) -> str:
    code, pairing = posterior.code, posterior.pairing
    if statistic == "reciprocity" and not pairing.reciprocal:
        return "try reciprocity=True"
    if statistic == "association" and too_high and not pairing.bonded:
        return "try bonds=True"
    if statistic == "weight" and (term := posterior.weights):
        observed = posterior.observed
        weights = observed.weighted_edges(layer)[1]
        suited = automatic(weights, observed.threshold)
        if suited == term.families[layer].name == "count" and np.median(weights) >= LARGE_COUNT:
            suited = "lognormal"
        return f'try weights="{suited}"' * (suited != term.families[layer].name)
    letter = code.receiver if statistic == "in_degree" else code.sender
    if statistic.endswith("degree") and letter != "P":
        return f'try model="{"PP" if code.directed else "P"}"'
    return ""


def size_of_miss(statistic: str, observed: float, simulated: float) -> str:
    """For the data's value, and the simulations' mean."""
    if statistic == "association":  # it is nearly 1, so its complement says more
        unlike = f"{1 - observed:.1%} of pairs unlike in other layers"
        return f"{unlike}, against the fit's {1 - simulated:.1%}"
    if statistic.endswith(("degree", "geodesic")):
        whose = "pairs" if statistic == "geodesic" else "nodes"
        return f"{observed:.1%} of {whose}, against the fit's {simulated:.1%}"
    return f"{observed:.3g}, against the fit's {simulated:.3g}"


def advice(posterior: Posterior, layer: int, statistic: str, observed: float, mean: float) -> str:
    return remedy(posterior, layer, statistic, observed > mean) or (
        f"{size_of_miss(statistic, observed, mean)}; it bears on {BEARINGS[statistic]}"
    )
