"""Splits the observed dyads for cross-validation, and scores predictions of them."""

from dataclasses import dataclass

import numpy as np

from ...model.observed import Observed
from ...model.timeline import NEEDS_TIMES
from ...support.machine import require_memory
from ...support.types import Floats, Ints

# Probabilities are kept above this, so that one confident miss is not an infinite loss.
FLOOR = 1e-12
MAX_LISTED_DYADS = 4e6
NON_EDGES_PER_EDGE = 10


@dataclass(frozen=True, eq=False)
class Fold:
    """The data with some dyads hidden, and those dyads by layer.

    The arrays run through the layers end to end. A dyad's weight is the number that it stands
    for. Where non-edges are only sampled, hiding thins the edges more than them, and
    ``odds_factors`` undo that. With a ``time``, the dyads are of that one, and a fit may use only
    what of the data came before.
    """

    training: Observed
    pairs: list[Ints]
    ties: Floats
    weights: Floats
    odds_factors: Floats
    time: int | None = None

    def corrected(self, probabilities: Floats) -> Floats:
        return probabilities * self.odds_factors / (1 + probabilities * (self.odds_factors - 1))


def make_folds(
    observed: Observed, n_folds: int, rng: np.random.Generator, may_sample: bool = False
) -> list[Fold]:
    """Deal each layer's edges, and its non-edges or a sample of them, evenly into folds."""
    if n_folds > observed.n_edges.sum():
        raise ValueError(f"folds must be at most the number of edges, {observed.n_edges.sum()}.")
    sampled = may_sample and observed.n_observed.sum() > MAX_LISTED_DYADS
    if not sampled:
        size = 96.0 * observed.n_observed.sum()
        require_memory(size, "Cross-validation of every dyad", 'Use method="map".')
    pairs, columns = [], []
    for layer, edges in enumerate(observed.edges):
        others = _non_edges(observed, layer, rng, sampled)
        weight = (observed.n_observed[layer] - len(edges)) / len(others) if len(others) else 1
        factor = (n_folds - 1 / weight) / (n_folds - 1)
        pairs.append(np.vstack([rng.permutation(edges), rng.permutation(others)]))
        columns.append(
            np.repeat([[1, 1, factor], [0, weight, factor]], [len(edges), len(others)], axis=0)
        )

    folds = []
    for fold in range(n_folds):
        hidden = [rows[fold::n_folds] for rows in pairs]
        ties, weights, factors = np.vstack([rows[fold::n_folds] for rows in columns]).T
        folds.append(Fold(observed.hide(hidden), hidden, ties, weights, factors))
    return folds


def whole_groups(observed: Observed, n_folds: int, rng: np.random.Generator) -> list[Fold]:
    """Deal whole groups evenly into folds, of which there are at most as many as groups."""
    if not (groups := observed.groups).names:
        raise ValueError('criterion="groups" needs a Multiplex that was built with groups=.')
    fold_of = (rng.permutation(groups.count) % n_folds)[groups.of_nodes]
    dyads = list(map(observed.listed, range(observed.n_layers)))
    folds = []
    for fold in range(min(n_folds, groups.count)):
        hidden = [pairs[fold_of[pairs[:, 0]] == fold] for pairs in dyads]
        ties = np.concatenate([observed.lookup(k, pairs) for k, pairs in enumerate(hidden)])
        training = observed.hide([pairs[:0] for pairs in hidden], fold_of != fold)
        folds.append(Fold(training, hidden, ties, np.ones(len(ties)), np.ones(len(ties))))
    return folds


def last_waves(observed: Observed, count: int, rng: np.random.Generator) -> list[Fold]:
    """Return a fold for each of the last observed times, which predicts its dyads from the data
    before it. For a large network, it has all that time's edges and a sample of the other dyads."""
    if (timeline := observed.timeline) is None:
        raise ValueError(f'criterion="forecast" {NEEDS_TIMES}')
    if count > len(scored := layers_to_forecast(observed)):
        raise ValueError(
            f"folds must leave two observed times to forecast from, so it can be at most "
            f"{len(scored)} here. A time counts if it has a whole wave, of a relation that was "
            "observed before."
        )
    # A forecast of a negative tie is for any dyad, whether or not it turns out to be positive.
    recorded = observed.with_ties(observed.edges, (), keep_missing=True)
    sampled = observed.n_observed.sum() > MAX_LISTED_DYADS
    folds = []
    for layers in scored[-count:]:
        pairs, columns = [edges[:0] for edges in observed.edges], []
        for layer in layers:
            edges = recorded.edges[layer]
            others = _non_edges(recorded, layer, rng, sampled)
            weight = (recorded.n_observed[layer] - len(edges)) / max(len(others), 1)
            pairs[layer] = np.vstack([edges, others])
            columns.append(np.repeat([[1, 1, 1], [0, weight, 1]], [len(edges), len(others)], 0))
        ties, weights, factors = np.vstack(columns).T
        folds.append(
            Fold(observed, pairs, ties, weights, factors, int(timeline.time_of[layers[0]]))
        )
    return folds


def layers_to_forecast(observed: Observed) -> list[list[int]]:
    """Return the layers to score at each time that a forecast can be scored on. They were observed
    for their whole period, and come after two observed times and an observed wave of their own
    relation."""
    if (timeline := observed.timeline) is None:
        return []
    seen = [[k for k in waves if observed.n_observed[k]] for waves in timeline.waves]
    later = sorted(k for waves in seen for k in waves[1:] if timeline.covered[k] == 1)
    times = np.unique(timeline.time_of[observed.n_observed > 0])[2:]
    by_time = ([k for k in later if timeline.time_of[k] == time] for time in times)
    return [layers for layers in by_time if layers]


def _non_edges(observed: Observed, layer: int, rng: np.random.Generator, sampled: bool) -> Ints:
    count = NON_EDGES_PER_EDGE * max(observed.n_edges[layer], 100)
    pairs = observed.sample(layer, count, rng) if sampled else observed.listed(layer)
    return pairs[observed.lookup(layer, pairs) == 0]


def log_losses(ties: Floats, probabilities: Floats) -> Floats:
    return -np.log(np.maximum(np.where(ties == 1, probabilities, 1 - probabilities), FLOOR))


def auc(ties: Floats, scores: Floats, weights: Floats) -> float:
    from sklearn.metrics import roc_auc_score

    return (
        float(roc_auc_score(ties, scores, sample_weight=weights))
        if ties.min() < ties.max()
        else np.nan
    )
