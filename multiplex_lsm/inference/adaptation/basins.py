"""Groups runs by the basins that they have reached, and weighs those.

A basin's share of the posterior is its mean likelihood times its Occam factor, which is the share
of the prior's volume that it takes up. The likelihood alone would favour whichever basin bends the
nodes' parameters furthest to fit the ties. The factor depends mostly on how strongly the map and
the bonds act in each layer. Runs that agree on those are of one kind. They share one estimate of
it, and its noise does not come between them.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...model.layout import Layout
from ...model.posterior import Posterior
from ...support.types import Floats
from ..draws.alignment import superimpose
from ..guides import guides
from ..sampler.chain import Segment
from ..starts import sizeable_layers

# A basin whose log weight is lower by less than these may still hold much of the posterior. The
# first is within a kind, where it must also allow for the Occam factors' differing.
PLAUSIBLE_GAP, GAP_BETWEEN_KINDS = 8.0, 2.5
NARROW_MARGIN = 15.0  # On a small network, a short run's log weight can be wrong by half of this.
SLIGHT = 3.0  # A kind that has been weighed with care is given up if it is further behind.
# The difference between two log Occam factors may be wrong by this share of itself.
OCCAM_DOUBT = 0.25
SWEEPS_A_DRAW = 4  # An independent draw of the log-likelihood takes roughly so many sweeps.
# Runs are of different kinds if a term's strength in a layer, plus 1, differs by this factor.
OTHER_USE = 2.0
# Two layouts are alike if the mean gap between their nodes is under this share of their spread.
ALIKE = 0.1


class LeftBehind(NamedTuple):
    """A run that was given up: its typical values, its mean log-likelihood, and the logarithm of
    its basin's weight over the best one's at the time."""

    values: Floats
    log_likelihood: float
    log_ratio: float


class Occam(NamedTuple):
    """The logarithm of a basin's Occam factor. Laplace's approximation has no known ``error``."""

    log: float
    error: float | None = None


def doubt(first: Occam, second: Occam) -> float:
    """Return how wrong the difference between two kinds' factors may be."""
    if first.error is None or second.error is None:
        return OCCAM_DOUBT * abs(first.log - second.log)
    return first.error + second.error


def _uses(posterior: Posterior, values: Floats) -> Floats:
    """Return how strongly each term acts in each sizeable layer, whatever the map's scale."""
    at = posterior.layout
    spread = np.sqrt(values[posterior.layout["position_variance"]])
    places = [at[guide.loading] for guide in guides(posterior) if guide.loading]
    strengths = np.array([values[x] * spread ** -at.powers[x].min() for x in places])
    return np.arcsinh(strengths[:, sizeable_layers(posterior)]).ravel()


def _gap_in_use(posterior: Posterior, first: Segment, second: Segment) -> float:
    gaps = _uses(posterior, first.typical) - _uses(posterior, second.typical)
    return float(abs(gaps).max(initial=0))


def are_of_one_kind(posterior: Posterior, first: Segment, second: Segment) -> bool:
    return _gap_in_use(posterior, first, second) < math.log(OTHER_USE)


class Standings:
    """This ranks some segments, best first. The ``leading`` ones lie in basins that do not clearly
    weigh less than another's. If there are several kinds, ``measure`` gives their Occam factors
    from the first segment of each; without it, those segments' own estimates are taken."""

    def __init__(
        self,
        posterior: Posterior,
        segments: Sequence[Segment],
        measure: Callable[[Sequence[Segment]], Sequence[Occam]] | None = None,
    ) -> None:
        self.segments = segments
        levels = {x: float(x.settled.mean()) for x in segments}
        kinds: list[list[Segment]] = []
        for segment in sorted(levels, key=levels.__getitem__, reverse=True):
            gaps = [_gap_in_use(posterior, segment, kind[0]) for kind in kinds]
            if min(gaps, default=np.inf) < math.log(OTHER_USE):
                kinds[np.argmin(gaps)].append(segment)
            else:
                kinds.append([segment])
        heads = [kind[0] for kind in kinds]
        factors = measure(heads) if measure and heads[1:] else [Occam(x.log_occam) for x in heads]
        occam = {x: factor for kind, factor in zip(kinds, factors, strict=True) for x in kind}
        self.log_weights = weights = {x: levels[x] + occam[x].log for x in levels}
        self.ranked = sorted(weights, key=weights.__getitem__, reverse=True)
        best = self.ranked[0]
        spread = np.median([x.settled.std() for x in segments])

        def may_matter(other: Segment) -> bool:
            error = spread * np.sqrt(sum(SWEEPS_A_DRAW / len(x.settled) for x in (best, other)))
            allowed = PLAUSIBLE_GAP + 3 * error
            if occam[other] is not occam[best]:
                # Laplace's approximation comes from the same draws, and is as noisy again.
                noise = (6 if occam[best].error is None else 3) * error
                allowed = GAP_BETWEEN_KINDS + noise + doubt(occam[other], occam[best])
            return bool(weights[best] - weights[other] <= allowed)

        self.leading = list(filter(may_matter, self.ranked))
        self._kinds = dict(zip(heads, kinds, strict=True))

    def narrowly_behind(self) -> list[Segment]:
        """Return the first segment of each kind that is not leading, but may yet matter."""
        floor = self.log_weights[self.ranked[0]] - NARROW_MARGIN
        heads = (x for x in self.ranked if x in self._kinds and x not in self.leading)
        return [x for x in heads if self.log_weights[x] > floor]

    def correct(self, head: Segment, log_ratio: float) -> None:
        """Give one of those kinds a better estimate of its log weight over the best one's. It joins
        the leaders unless it is slight."""
        weights, top = self.log_weights, self.log_weights[self.ranked[0]]
        gaps = {x: weights[head] - weights[x] for x in self._kinds[head]}
        weights.update({x: top + min(log_ratio, 0) - gap for x, gap in gaps.items()})
        if log_ratio > -SLIGHT:
            self.leading += [x for x, gap in gaps.items() if gap <= PLAUSIBLE_GAP]

    @property
    def are_level(self) -> bool:
        """Whether none has clearly fallen behind."""
        return len(self.leading) == len(self.segments)

    def representatives(self, count: int) -> list[Segment]:
        """Return up to so many leading segments: one of each kind, then one from each search."""
        heads = [x for x in self.leading if x in self._kinds]
        return list(dict.fromkeys(heads + first_of_each(heads + self.leading)))[:count]

    def left_behind(self, segments: Sequence[Segment]) -> list[LeftBehind]:
        """Describe those of these segments that are not leading."""
        top = self.log_weights[self.ranked[0]]
        return [
            LeftBehind(x.typical, float(x.settled.mean()), self.log_weights[x] - top)
            for x in segments
            if x not in self.leading and np.isfinite(self.log_weights[x])
        ]


def first_of_each(segments: Sequence[Segment]) -> list[Segment]:
    """Return the first segment that descends from each search."""
    firsts: dict[int, Segment] = {}
    for segment in segments:
        firsts.setdefault(segment.chain.search, segment)
    return list(firsts.values())


def with_other_layouts(
    chosen: Sequence[Segment], others: Sequence[Segment], at: Layout, most: int
) -> list[Segment]:
    """Add to the chosen segments, each time, the one whose layout is least like any so far."""
    segments = [*chosen, *others]
    shapes = np.array([at.positions_of(segment.chain.values) for segment in segments])
    shapes /= shapes.std(axis=1).mean(axis=1)[:, None, None]
    taken, nearest = list[int](), np.full(len(shapes), np.inf)
    while len(taken) < max(most, len(chosen)):
        place = len(taken) if len(taken) < len(chosen) else int(nearest.argmax())
        if len(taken) >= len(chosen) and nearest[place] < ALIKE:
            break
        taken.append(place)
        aligned = superimpose(shapes, shapes[place], np.ones(at.n_points))
        nearest = np.minimum(nearest, np.linalg.norm(aligned - shapes[place], axis=2).mean(axis=1))
    return [segments[place] for place in taken]
