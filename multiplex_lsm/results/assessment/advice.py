"""What to say of a check that fails. An option is named only where it is known to mend that check,
as tests/api/test_advice.py shows. Otherwise the size of the miss is given, and what it bears on."""

from ...model.posterior import Posterior
from ..view import VIEWS

PREFIXES = ("", "second_mode_")  # The names of the statistics of degrees begin with these.
_OF_DEGREES = "the nodes' effects, and predictions for the least and the best tied"
_OF_WEIGHTS = "predicted weights and their residuals"
BEARINGS = {
    "density": "alpha, and the level of every predicted probability",
    "reciprocity": "the estimate of reciprocity, and predictions of returned ties",
    "transitivity": "triangles in simulated networks, and on the intervals, which are somewhat "
    "too narrow where ties depend on each other beyond the model",
    "lasting": "the estimate of persistence, and forecasts",
    "association": "the bonds, and predictions of one layer from another",
    "geodesic": "paths in simulated networks, as in a study of diffusion",
    "four_cycles": "pairs who share several partners in simulated networks, and on the intervals, "
    "which are somewhat too narrow where ties depend on each other beyond the model",
    **{f"{mode}{way}degree": _OF_DEGREES for mode in PREFIXES for way in ("", "out_", "in_")},
    **dict.fromkeys(("weight", "strength", "out_strength", "in_strength"), _OF_WEIGHTS),
}


def remedy(posterior: Posterior, layer: int, statistic: str, too_high: bool) -> str:
    """Return what to try for a failed check, or nothing if no argument is known to mend it."""
    code = posterior.code
    letter = code.receiver if statistic.endswith("in_degree") else code.sender
    if statistic.endswith("degree") and letter != "P":
        return f'try model="{"PP" if code.directed else "P"}"'
    remedies = (view.remedy(posterior, layer, statistic, too_high) for view in VIEWS.values())
    return next((f"try {argument}" for argument in remedies if argument), "")


def size_of_miss(statistic: str, observed: float, simulated: float) -> str:
    """Describe the gap between the data's value and the simulations' mean."""
    if statistic == "association":  # It is nearly 1, so its complement says more.
        unlike = f"{1 - observed:.1%} of pairs unlike in other layers"
        return f"{unlike}, against the fit's {1 - simulated:.1%}"
    if statistic.endswith(("degree", "geodesic")):
        whose = "pairs" if statistic == "geodesic" else "nodes"
        return f"{observed:.1%} of {whose}, against the fit's {simulated:.1%}"
    return f"{observed:.3g}, against the fit's {simulated:.3g}"


def advice(posterior: Posterior, layer: int, statistic: str, observed: float, mean: float) -> str:
    return remedy(posterior, layer, statistic, bool(observed > mean)) or (
        f"{size_of_miss(statistic, observed, mean)}; it bears on {BEARINGS[statistic]}"
    )
