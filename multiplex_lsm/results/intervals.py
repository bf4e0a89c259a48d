"""Intervals from a fit's draws. Where a variational fit's would be too narrow, they are widened
until they cover in simulations, or else not given."""

import numpy as np
from scipy.special import ndtri, stdtrit

from ..inference.draws.mixing import ess
from ..inference.variational.approximation import Approximation
from ..inference.variational.density import is_dense
from ..support.checks import in_words
from ..support.types import Floats
from .result import INTERVAL, WIDER, WIDER_FOR_NODES, Result

# A corrected fit has enough effective draws from the first number on, and too few below the second.
ENOUGH, TOO_FEW = 50, 8
# Where Langevin steps make the correction, at most this share of the tied nodes may have
# too few neighbours to fix their place.
MOST_UNPLACED = 0.1
# With too few draws, or more unplaced nodes, intervals are widened by this factor.
WIDER_IF_UNSETTLED = 2.0
UNCORRECTED = (
    "The variational approximation was not corrected. So the layers' parameters have no sds or "
    f"intervals, and the covariates' intervals are {WIDER:g} times as wide as its own."
)


def _effective_draws(columns: Floats) -> Floats:
    sizes = np.full(columns.shape[1], np.inf)
    varies = np.ptp(columns, axis=0) > 0
    if varies.any():
        sizes[varies] = np.nan_to_num(ess(columns[None, :, varies])).clip(3)
    return sizes


def widening(result: Result, of_nodes: bool = False) -> float:
    """Return the factor by which an uncorrected fit's draws are too close together, or else 1."""
    return (WIDER_FOR_NODES if of_nodes else WIDER) if result.uncorrected else 1


def widened(result: Result, draws: Floats) -> Floats:
    """Return (draw, ...) values of the nodes, spread about their means as far as they should be."""
    if not result.uncorrected:
        return draws
    means = draws.mean(axis=0)
    return means + WIDER_FOR_NODES * (draws - means)


def allowance(result: Result, draws: Floats, of_nodes: bool = False) -> Floats:
    """Return the factor by which intervals must grow. Few effective draws leave their centre and
    width in doubt, as in Student's t; and a run that has not settled is biased too."""
    if result.method != "variational" or result.uncorrected:
        return np.full(draws.shape[1:], widening(result, of_nodes))
    sizes = _effective_draws(draws.reshape(len(draws), -1)).clip(max=ENOUGH)
    factors = (
        stdtrit(sizes - 1, INTERVAL[1]) / ndtri(INTERVAL[1]) * np.sqrt((sizes + 1) / (sizes - 1))
    )
    wider = np.where((sizes < TOO_FEW) | has_unplaced_nodes(result), WIDER_IF_UNSETTLED, 1)
    return (wider * np.where(sizes < ENOUGH, factors, 1)).reshape(draws.shape[1:])


def is_withheld(result: Result, name: str) -> bool:
    """Return whether a quantity is given no interval. An uncorrected variational fit's alphas can
    be off by fifty of its sds, which no widening makes up for."""
    is_overall = name in (*result.posterior.layout.summarised, "log_likelihood")
    return result.uncorrected and is_overall and name != "coefficients"


def end_error(result: Result, draws: Floats) -> float:
    """Return the Monte Carlo error of either end of one quantity's interval, if the run was
    short."""
    if result.method != "variational" or result.uncorrected:
        return 0
    tail = INTERVAL[0]
    density = np.exp(-(ndtri(INTERVAL[0]) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float(
        draws.std() * np.sqrt(tail * (1 - tail) / _effective_draws(draws[:, None])[0]) / density
    )


def interval(result: Result, draws: Floats, name: str = "") -> Floats:
    """Return the two ends of the 95% intervals of (draw, ...) values. If the quantity is named,
    they stay within its possible values."""
    ends = np.quantile(draws, INTERVAL, axis=0)
    middle = np.median(draws, axis=0)
    if is_withheld(result, name):
        return np.full_like(ends, np.nan)
    wider = allowance(result, draws, of_nodes=name in result.posterior.layout.effects)
    return (ends + (wider - 1) * (ends - middle)).clip(*_span(result, name))


def _span(result: Result, name: str) -> tuple[Floats | float, float]:
    at = result.posterior.layout
    if (quantity := at.quantities.get(name)) is None:
        return -np.inf, np.inf
    lowest, highest = quantity.span
    return np.where(name in at.blocks and at.blocks[name].lower == 0, 0, lowest), highest


def has_unplaced_nodes(result: Result) -> bool:
    """Return whether a large variational fit has many nodes that its ties cannot place. A node with
    no more neighbours than there are dimensions fits in several places. Langevin steps leave it in
    one, and where many do, the overall parameters look surer than they are."""
    if result.method != "variational" or is_dense(result.posterior):
        return False
    counts = result.posterior.observed.n_neighbours
    return bool((counts[counts > 0] <= result.posterior.dim).mean() > MOST_UNPLACED)


def unsettled(result: Result) -> list[str]:
    """Return the overall quantities that were not corrected, or not well enough."""
    if not isinstance(found := result.outcome, Approximation):
        return []
    names = [x for x in result.posterior.layout.summarised if result.named[x].size]
    if result.uncorrected or has_unplaced_nodes(result):
        return names
    columns = {x: np.nan_to_num(result.named[x].reshape(found.n_draws, -1)) for x in names}
    return [name for name in names if _effective_draws(columns[name]).min() < TOO_FEW]


def interval_note(result: Result, name: str = "") -> str:
    """Return what the label of an axis should say about this quantity's intervals."""
    if not result.sampled or is_withheld(result, name):
        return ""
    is_widened = result.uncorrected or name in unsettled(result)
    return " (95% interval, widened)" if is_widened else " (95% interval)"


def types_in_doubt(result: Result) -> bool:
    """Return whether a layer's own pattern of effects may have been taken for a shared one."""
    return not result.sampled or any(x.endswith(("_own", "_shared")) for x in unsettled(result))


def caveat(result: Result) -> str:
    if result.uncorrected:
        return UNCORRECTED
    if not (names := unsettled(result)):
        return ""
    cause = (
        ", since many nodes have too few ties to be placed" if has_unplaced_nodes(result) else ""
    )
    return (
        f"The run that corrects the variational approximation could not settle {in_words(names)}"
        f"{cause}. Their sds and intervals have been widened to allow for that."
    )
