"""Weighs a kind of basin with care, before it is given up by a narrow margin.

A short run's weight can be out by a factor of a thousand: the run may not have settled, and its
weight leaves out the overall parameters. Here the log mass is the mean log posterior of a longer
run, plus the entropy of its draws. The nodes' part of that entropy is Laplace's approximation, and
the overall parameters' part is that of a normal distribution.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._kernels import Model, Transform
from ...support.types import Floats
from ..likelihood.dense import Packed
from ..sampler.chain import Chain, Control, Segment, advance
from .basins import Standings, are_of_one_kind
from .effort import budget, expected_work
from .metric import adapted
from .search import Searches, untuned

# A run tunes and then draws, for so many lengths of a search's chain.
TUNING, DRAWING = 3, 9
SHORTEST_LENGTH = 20  # With less, the run would be no better than those that it reviews.
REVIEW_SHARE = 0.1  # of the budget, for all reviews together


class Weighed(NamedTuple):
    """A run, and the log mass of the basin that it settled in, up to a constant."""

    run: Segment
    log_mass: float


class Review:
    """The reviews of one fit, in which each kind is weighed at most once."""

    def __init__(self, searches: Searches) -> None:
        self.runner, self.posterior = searches.runner, searches.posterior
        self.length = searches.length
        # The fit's own stream is not drawn on, so a review that keeps nothing changes no draw.
        self.rng = np.random.default_rng(copy.deepcopy(searches.rng).integers(2**63))
        self.known: dict[Segment, Weighed] = {}

    def revise(self, standings: Standings) -> Standings:
        """Correct the weights of the kinds that are narrowly behind, and keep any that matters."""
        best, doubtful = standings.ranked[0], standings.narrowly_behind()
        if doubtful and self.length >= SHORTEST_LENGTH:
            self._weigh([best, *doubtful])
        top = self._recall(best)
        for head in doubtful:
            if top and (own := self._recall(head)):
                # One that ends in the best one's kind was only on its way there.
                is_same = are_of_one_kind(self.posterior, own.run, top.run)
                standings.correct(head, -np.inf if is_same else own.log_mass - top.log_mass)
        return standings

    def _recall(self, segment: Segment) -> Weighed | None:
        alike = (x for x in self.known if are_of_one_kind(self.posterior, x, segment))
        return next((self.known[x] for x in alike), None)

    def _weigh(self, heads: Sequence[Segment]) -> None:
        """Weigh as many of these kinds as are new and can be afforded, in this order."""
        runner, n_sweeps = self.runner, (TUNING + DRAWING) * self.length
        most = int(REVIEW_SHARE * budget(self.posterior) / expected_work(self.posterior, n_sweeps))
        new = [x for x in heads if not self._recall(x)][: most - len(self.known)]
        if new and most > 1:
            runner.progress.describe("Weighing", len(new) * n_sweeps)
            chains = [untuned(self.posterior, x.chain.values, self.rng) for x in new]
            found = runner.run([partial(weighed, x, self.length) for x in chains], n_sweeps)
            runner.counted([x.run for x in found], n_sweeps)
            self.known.update(zip(new, found, strict=True))


def weighed(chain: Chain, length: int, packed: Packed, control: Control) -> Weighed:
    """Tune a chain for its basin, run it there, and weigh that."""
    first = advance(chain, TUNING * length, 1, True, packed, control)
    tuning = first.chain.tuning
    metric = adapted(tuning.metric, packed.posterior, first.draws, first.gradients)
    chain = replace(first.chain, tuning=replace(tuning, metric=metric))
    run = advance(chain, DRAWING * length, 1, True, packed, control)

    at, draws = packed.layout, run.draws[-len(run.settled) :]
    model = Model(packed.posterior, packed.path)
    transform, unused = Transform(at, packed.path, at.size, True), np.zeros(at.size)
    log_priors = [model.add_prior(x, unused) + transform.add_jacobian(x, unused) for x in draws]
    places = np.r_[at.overall, at.n_moving : at.size]
    places = places[at.free[places] & ~at.drawn[places]]
    overall = np.array([transform.coordinates(x)[places] for x in draws])
    # The Occam factor measures the positions in units of their spread.
    log_units = at.positions.stop * np.log(draws[:, at["position_variance"]]).mean() / 2
    entropy = run.log_occam + log_units + _normal_entropy(overall)
    return Weighed(run, float(run.settled.mean() + np.mean(log_priors) + entropy))


def _normal_entropy(draws: Floats) -> float:
    """Return that of a normal distribution like these (draw, parameter) values, up to a constant.
    The correlations are shrunk, since the parameters may be as many as the draws."""
    n_draws, size = draws.shape
    sds = draws.std(axis=0) + 1e-12
    scores = (draws - draws.mean(axis=0)) / sds
    correlations = (scores.T @ scores + size * np.eye(size)) / (n_draws + size)
    return float(np.log(sds).sum() + np.linalg.slogdet(correlations)[1] / 2)
