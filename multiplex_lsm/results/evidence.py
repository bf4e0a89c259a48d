"""Decides whether a fit clearly shows something. Sentences, labels and exports all go by this.

docs/validation.md counts how often each finding is stated where it is absent.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..model.triangles import CHANCE, distance_evidence
from ..support.types import Floats
from .intervals import allowance, widening
from .result import INTERVAL, Result

LIKELY = 0.9  # From this probability on, one answer is named as the answer.
SURE = 0.8  # From this probability on, a node's category is not in doubt.


@dataclass(frozen=True)
class Estimate:
    """This holds a posterior median and its 95% interval. ``sign`` is 0 unless the quantity is
    clearly positive or clearly negative."""

    value: float
    low: float
    high: float
    sign: int


def estimate(result: Result, draws: Floats, among: int = 1, of_nodes: bool = False) -> Estimate:
    """Summarise a quantity's draws. If it was picked as the most striking ``among`` several, the
    bar for its sign is raised by Bonferroni's rule. A posterior mode has no interval, and so never
    has a clear sign."""
    value, tail = float(np.median(draws)), INTERVAL[0] / among
    if not result.sampled:
        return Estimate(value, np.nan, np.nan, 0)
    shares = np.array([*INTERVAL, tail, 1 - tail])
    ends = value + widening(result, of_nodes) * draws.std() * ndtri(shares)
    if not result.uncorrected:
        # Other quantiles are too far out for the draws.
        counted = shares.clip(max=1 - shares) * len(draws) >= 10
        counted[: 4 if among == 1 else 2] |= len(draws) >= 100
        ends = np.where(counted, np.quantile(draws, shares), ends)
        ends += (allowance(result, draws) - 1) * (ends - value)
    return Estimate(value, ends[0], ends[1], int(ends[2] > 0) - int(ends[3] < 0))


def shows_map(result: Result) -> bool:
    """Return whether the nodes' places vary twice as much as they are uncertain. Noise gives a map
    too, but another one in every draw, and aligning the draws makes them look somewhat alike."""
    tied = result.posterior.observed.n_neighbours > 0
    layers = result.posterior.geometry.first_layers
    maps = [result.map(result.named, k)[:, tied] for k in layers]
    # Where distance separates the ties perfectly, the shape is sure and the scale is not.
    maps = [x / np.sqrt(x.var(axis=1).sum(axis=1))[:, None, None] for x in maps]
    between = np.array([positions.mean(axis=0).var(axis=0) for positions in maps])
    within = np.array([positions.var(axis=0).mean(axis=0) for positions in maps])
    within *= widening(result, of_nodes=True) ** 2
    # Chains that disagree on a real map blur it too, but its triangles remain.
    return bool(
        (between > 2 * within).any()
        or distance_evidence(result.posterior.nearness).max() > 2 * CHANCE
    )


def layers_of_ties(result: Result) -> list[int]:
    """Return the layers whose ties are modelled, and that have any."""
    tied = np.flatnonzero(result.network.observed.n_edges).tolist()
    return [k for k in tied if k not in result.posterior.constant_ties]
