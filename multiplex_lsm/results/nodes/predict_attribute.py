"""Predicts an attribute for the nodes that lack it.

Each node gets several votes from the nodes that have the attribute: from its nearest on the map,
over the draws; from its neighbours; from theirs; and from its group. A regression on the nodes that
have the attribute weighs those votes, and the nodes' effects. No node votes on itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import log_softmax

from ...inference.draws.alignment import spaced
from ...inputs.graphs.attributes import UNKNOWN
from ...support.checks import listing
from ...support.threads import single_blas
from ...support.types import Bools, Floats, Ints
from ..answers import LevelPredictions, Predictions
from ..numbers import percent
from ..result import INTERVAL, Result
from ..tables import label_index
from .attributes import Attribute

N_FOLDS = 10
NEAREST = (3, 12)  # A neighbourhood holds on average so many nodes that have the attribute.
# The second bounds the entries in the lists of nearest nodes.
MOST_DRAWS, MOST_ENTRIES = 50, 20_000_000
PRIOR_VOTES = 1.0  # Each node gets so many votes for the overall mean.
VOTE_SD, LEVEL_SD, EFFECT_SD = 1.0, 2.0, 0.5  # These are the sds of the priors, for categories.


@dataclass(frozen=True, eq=False)
class Voters:
    """Node j has ``(left @ right)[i, j]`` votes on node i, but none on itself. The product is
    never formed, since it may be dense."""

    left: sparse.csr_array
    right: sparse.csr_array

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Voters":
        return cls(matrix, sparse.csr_array(sparse.eye_array(matrix.shape[1])))

    def totals(self, values: Floats) -> Floats:
        own = self.left.multiply(self.right.T).sum(axis=1)
        return np.asarray(self.left @ (self.right @ values) - own[:, None] * values)


def _nearest_on_map(result: Result, among: Ints, known_share: float) -> Iterator[Voters]:
    """Yield each node's voters on the map, for several sizes of neighbourhood. A node's votes from
    another are the share of the draws in which that is among its nearest."""
    n = len(result.network.nodes)
    groups = result.network.observed.groups.of_nodes[among]
    counts = [min(round(x / known_share), len(among) - 1) for x in NEAREST]
    n_draws = int(np.clip(MOST_ENTRIES // (len(among) * counts[-1]), 1, MOST_DRAWS))
    draws = spaced(result.named["positions"][None], n_draws)[:, among]
    # A further axis puts the groups out of each other's reach.
    apart = 2 * np.ptp(draws) * draws.shape[2] * groups
    trees = (KDTree(np.column_stack([points, apart])) for points in draws)
    found = np.array([tree.query(tree.data, counts[-1] + 1)[1] for tree in trees])
    for count in counts:
        voters = found[..., : count + 1]
        nodes = np.broadcast_to(np.arange(len(among))[:, None], voters.shape)
        is_alike = groups[nodes] == groups[voters]
        cells = among[nodes[is_alike]], among[voters[is_alike]]
        yield Voters.of(sparse.csr_array((np.full(len(cells[0]), 1 / len(draws)), cells), (n, n)))


def _by_ties(result: Result) -> Iterator[Voters]:
    observed = result.network.observed
    layers = [k for k in range(observed.n_layers) if k not in result.negative_layers]
    ties = result.posterior.nearness.symmetric(layers or range(observed.n_layers))
    ties = sparse.csr_array(ties / ties.data.mean())
    yield Voters.of(ties)
    yield Voters(ties, sparse.csr_array(sparse.diags_array(1 / ties.sum(axis=1).clip(1)) @ ties))
    # Weights count where they were modelled, and where a heavier tie is a closer one.
    is_closer = {k: result.posterior.weights_alone.get(k, 1) > 0 for k in result.posterior.measured}
    if weighted := [k for k in layers if is_closer.get(k) and observed.n_edges[k]]:
        each = (observed.weights_of(k, observed.edges[k]).clip(0) for k in weighted)
        weights = np.concatenate([np.nan_to_num(x / np.nanmean(x), nan=1) for x in each])
        yield Voters.of(observed.symmetric(weighted, weights))


def _all_voters(result: Result, attribute: Attribute, among: Ints) -> list[Voters]:
    voters = list(_by_ties(result))
    modes = result.network.observed.modes
    if not attribute.is_covariate:
        voters += _nearest_on_map(result, among, attribute.is_known[among].mean())
    for kinds in (modes.groups.of_nodes, modes.of_nodes):
        if np.ptp(kinds[among]):
            members = sparse.csr_array((np.ones(len(kinds)), (range(len(kinds)), kinds)))
            voters.append(Voters(members, sparse.csr_array(members.T)))
    return voters


def _activity(result: Result, attribute: Attribute) -> Floats:
    """Return the nodes' effects in sds, as (n, column). If those are net of the attribute, or the
    model has none, the logarithms of the degrees stand in."""
    observed, effects = result.network.observed, result.posterior.layout.effects
    if effects and not attribute.is_covariate:
        rows = np.array([result.estimates[name].mean(axis=0) for name in effects])
    else:
        ends = (False, True)[: 1 + observed.directed]
        rows = np.log1p([observed.degrees(incoming).sum(axis=0) for incoming in ends])
    return np.asarray((rows.T - rows.mean(axis=1)) / (rows.std(axis=1) + 1e-12))


class Predictor:
    def __init__(self, result: Result, attribute: Attribute, among: Ints) -> None:
        self.voters = _all_voters(result, attribute, among)
        self.activity = _activity(result, attribute)
        self.has_levels = attribute.levels is not None
        self.columns = np.nan_to_num(attribute.columns(np.arange(len(attribute.values))))

    def __call__(self, is_shown: Bools) -> Floats:
        """Return all nodes' (n, level) probabilities or (n, 1) values, knowing only these."""
        shown = np.column_stack([self.columns, np.ones(len(is_shown))]) * is_shown[:, None]
        *sums, count = shown.sum(axis=0)
        usual = (np.array(sums) + self.has_levels / len(sums)) / (count + self.has_levels)
        totals = np.array([x.totals(shown) for x in self.voters])
        votes = (totals[..., :-1] + PRIOR_VOTES * usual) / (totals[..., -1:] + PRIOR_VOTES)
        if self.has_levels:
            return self._levels(np.log(votes.clip(1e-12) / usual), is_shown)
        from sklearn.linear_model import BayesianRidge  # slow to import

        values = self.columns[is_shown, 0]
        unit = values.std() or 1
        design = np.column_stack([(votes[..., 0].T - usual) / unit, self.activity / 2])
        fitted = BayesianRidge().fit(design[is_shown], (values - usual) / unit).predict(design)
        return np.asarray(usual + unit * fitted[:, None])

    def _levels(self, votes: Floats, is_shown: Bools) -> Floats:
        """This is a multinomial logistic regression on (kind, n, level) votes, each kind of which
        has one weight for all levels. A weight cannot be negative: leaving a node out of its own
        votes sets them slightly against it, which would pass for a signal."""
        n_kinds, n, n_levels = votes.shape
        own = np.column_stack([np.full(n, LEVEL_SD), EFFECT_SD * self.activity])
        votes, truth = VOTE_SD * votes, self.columns[is_shown]
        shown_votes, shown_own = votes[:, is_shown], own[is_shown]

        def log_chances(weights: Floats, votes: Floats, own: Floats) -> Floats:
            scores = np.tensordot(weights[:n_kinds], votes, 1)
            scores += own @ weights[n_kinds:].reshape(-1, n_levels)
            return np.asarray(log_softmax(scores, axis=1))

        def loss(weights: Floats) -> tuple[float, Floats]:
            logs = log_chances(weights, shown_votes, shown_own)
            errors = np.exp(logs) - truth
            gradient = np.r_[np.tensordot(shown_votes, errors), (shown_own.T @ errors).ravel()]
            return float(weights @ weights / 2 - (truth * logs).sum()), weights + gradient

        bounds = [(0, np.inf)] * n_kinds + [(-np.inf, np.inf)] * (own.shape[1] * n_levels)
        best = minimize(loss, np.zeros(len(bounds)), jac=True, bounds=bounds, method="L-BFGS-B")
        return np.exp(log_chances(best.x, votes, own))


def _cross_validated(predict: Predictor, is_known: Bools, rng: np.random.Generator) -> Floats:
    """Return predictions for the nodes that have the attribute, each with its fold hidden."""
    known = np.flatnonzero(is_known)
    found = np.zeros(predict.columns.shape)
    for fold in np.array_split(rng.permutation(known), min(N_FOLDS, len(known))):
        is_shown = is_known.copy()
        is_shown[fold] = False
        found[fold] = predict(is_shown)[fold]
    return found[known]


def prediction_table(result: Result, attribute: Attribute, rng: np.random.Generator) -> Predictions:
    """Predict the attribute where it is lacking. A mode in which no node has the attribute is not
    predicted."""
    result.require_draws()
    network, is_known = result.network, attribute.checked().is_known
    modes = network.observed.modes.of_nodes
    among = np.flatnonzero(np.isin(modes, modes[is_known]))
    lacking, known = among[~is_known[among]], attribute.values[is_known]
    index = label_index([network.nodes[i] for i in lacking], "node")
    with single_blas:
        predict = Predictor(result, attribute, among)
        found = predict(is_known)[lacking]
        checked = _cross_validated(predict, is_known, rng)

    opening = f"Cross-validated on the {len(known):,} nodes that have it, "
    if attribute.levels is None:
        errors = known - checked[:, 0]
        score = float(1 - (errors**2).mean() / known.var())
        baseline = 0.0
        # These quantiles hold a further node's error at least as often as they should.
        low, high = np.quantile(errors, INTERVAL, method="weibull")
        values = (found + np.array([0, low, high])).clip(0 if known.min() >= 0 else -np.inf)
        frame = pd.DataFrame(values, index, ["value", "2.5%", "97.5%"])
        kind = Predictions
        first = f"{opening}R² is {score:.2f}. The intervals come from those nodes' errors."
    else:
        score = float((checked.argmax(axis=1) == known).mean())
        baseline = float(np.bincount(known.astype(int)).max() / len(known))
        levels = label_index(attribute.levels, str(attribute.name))
        frame = pd.DataFrame(found, index, levels)
        kind = LevelPredictions
        first = (
            f"{opening}the likeliest level is right for {percent(score)}. The commonest would be "
            f"for {percent(baseline)}."
        )
    notes = [first, *_caveats(attribute, len(lacking))]
    table = kind.about(network, f"lsm_predicted_{attribute.name}", frame, notes)
    table.score, table.baseline = score, baseline
    return table


def _caveats(attribute: Attribute, n_lacking: int) -> Iterator[str]:
    if not n_lacking:
        yield f"No node lacks {attribute.name!r}."
    if unsure := [x for x in attribute.levels or () if str(x).strip().lower() in UNKNOWN]:
        yield f"{listing(unsure)} counts as a level. If it means a gap, set it to None."
    if attribute.is_covariate:
        yield "It is a covariate, so the map and the effects are net of it, and were not used."
