"""Whether the chains have converged, and where they have not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._kernels import disagreement
from ...model.blocks import Arrays
from ...model.layout import Layout
from ...model.observed import Observed
from ...model.posterior import Posterior
from ...support.types import Bools, Floats, Ints, Mapper
from .mixing import MIN_DRAWS, ess, rhat, split

GLOBAL_RHAT, GLOBAL_ESS, NODE_RHAT = 1.01, 400, 1.05
N_CHECKED_TIES = 200
# With more nodes than this, the screen uses fewer of a chain's draws, but at least so many.
SCREENED_NODES, SCREENED_DRAWS = 250, 250


@dataclass(frozen=True, eq=False)
class Check:
    """Diagnostics of the free entries of one quantity.

    ``index`` has a row for each: its place along each of the quantity's axes, or for a
    distance, its two nodes, after its layer if those have their own maps.
    """

    index: Ints
    rhat: Floats
    ess: Floats | None

    @property
    def failed(self) -> Bools:
        """A diagnostic that cannot be computed counts as a failure."""
        return STRICT.shortfalls(self) >= 1


@dataclass(frozen=True)
class Standard:
    """The R-hat and the ESS that the overall parameters need, and the R-hat that the rest do. A run
    that is on course to reach them may spend ``patience`` times its budget."""

    rhat: float
    ess: float
    node_rhat: float
    patience: float = 1

    def shortfalls(self, check: Check) -> Floats:
        """Return how many times its effective draws each entry needs. Under 1, it has enough.
        R-hat² - 1 falls as their inverse."""
        if (limit := self.node_rhat if check.ess is None else self.rhat) == np.inf:
            return np.zeros(len(check.rhat))
        ratios = (check.rhat**2 - 1) / (limit**2 - 1)
        ratios = ratios if check.ess is None else np.maximum(ratios, self.ess / check.ess)
        return np.where(np.isnan(ratios), np.inf, ratios)

    def shortfall(self, checks: Mapping[str, Check]) -> float:
        return max(float(self.shortfalls(check).max(initial=0)) for check in checks.values())


STRICT = Standard(GLOBAL_RHAT, GLOBAL_ESS, NODE_RHAT)
# This places each overall parameter's mean to about a seventh of its sd, and asks nothing else.
ROUGH = Standard(1.1, 50, np.inf, patience=3)


def diagnose(
    posterior: Posterior, draws: Floats, log_likelihood: Floats, mapper: Mapper = map
) -> dict[str, Check]:
    """Check by quantity. ESS is required, and so computed, for the global ones alone."""
    at = posterior.layout
    named, free = at.unpack(draws), at.estimated
    checks = overall_checks(at, named, log_likelihood, mapper)
    lenient = (name for name in at.summarised if at.quantities[name].lenient)
    counts = {name: _free_entries(at, named, name) for name in lenient}
    for name, term in at.checked.items():
        counts[name] = np.arange(at.n_nodes)[:, None], term.checked_values(named)
    for name, (index, columns) in counts.items():
        settled = np.ptp(columns, axis=(0, 1)) == 0
        checks[name] = Check(index, np.where(settled, 1, rhat(columns, mapper)), None)
    for name in at.effects:
        estimated = at.distinct(name, free[name])
        effects = at.distinct(name, named[name])
        checks[name] = Check(np.argwhere(estimated), rhat(effects, mapper)[estimated], None)
    checks["distance"] = _distance_check(posterior, named, mapper)
    if len(posterior.observed.components) > 1:
        checks["probability"] = _probability_check(posterior, named, mapper)
    return checks


def overall_checks(
    at: Layout, named: Arrays, log_likelihood: Floats, mapper: Mapper = map
) -> dict[str, Check]:
    """Check the log-likelihood, and the summary's quantities that need enough effective draws."""
    entries = overall_entries(at, named)
    entries["log_likelihood"] = np.zeros((1, 0), dtype=int), log_likelihood[..., None]
    return dict(zip(entries, mapper(_overall_check, entries.values()), strict=True))


def overall_entries(at: Layout, named: Arrays) -> dict[str, tuple[Ints, Floats]]:
    """Return the places and the values of those quantities' free entries."""
    quantities = (at.quantities[name] for name in at.summarised)
    names = [x.name for x in quantities if x.checked and not x.lenient]
    return {name: _free_entries(at, named, name) for name in names}


def _free_entries(at: Layout, named: Arrays, name: str) -> tuple[Ints, Floats]:
    return np.argwhere(at.estimated[name]), named[name][..., at.estimated[name]]


def _distance_check(posterior: Posterior, named: Arrays, mapper: Mapper) -> Check:
    """Check the distances between nodes, on every map that a layer has."""
    geometry, rows, rhats = posterior.geometry, [], []
    layers = geometry.first_layers
    for layer in layers.tolist():
        positions = geometry.map(named, layer)
        pairs = _suspects_by_group(posterior.observed, positions, mapper)
        rows.append(np.insert(pairs, 0, layer, axis=1) if len(layers) > 1 else pairs)
        rhats.append(rhat(pair_distances(positions, pairs), mapper))
    return Check(np.vstack(rows), np.concatenate(rhats), None)


def _suspects_by_group(observed: Observed, positions: Floats, mapper: Mapper) -> Ints:
    if (groups := observed.groups).count == 1:
        return suspect_pairs(positions, observed.components, mapper)
    components: dict[int, list[Ints]] = {}
    for nodes in observed.components:
        components.setdefault(groups.of_nodes[nodes[0]], []).append(groups.ranks[nodes])

    def of_group(group: int) -> Ints:
        nodes = groups.members[group]
        return np.asarray(nodes[suspect_pairs(positions[:, :, nodes], components[group], map)])

    return np.vstack(list(mapper(of_group, components)))


def checked_distances(posterior: Posterior, named: Arrays, index: Ints) -> Floats:
    """Return the (chain, draw, row) distances for these rows of the check on distances."""
    layers = index[:, 0] * (index.shape[1] > 2)
    distances = np.empty((*named["beta"].shape[:-1], len(index)))
    for k in np.unique(layers).tolist():
        positions = posterior.geometry.map(named, k)
        distances[..., layers == k] = pair_distances(positions, index[layers == k, -2:])
    return distances


def _probability_check(posterior: Posterior, named: Arrays, mapper: Mapper) -> Check:
    """Check an even sample of the ties' probabilities. Their log-odds serve, since R-hat uses only
    ranks."""
    step = -(-int(posterior.observed.n_edges.sum()) // N_CHECKED_TIES)
    ties = [edges[::step] for edges in posterior.observed.edges]
    index = np.column_stack([np.arange(len(ties)).repeat(list(map(len, ties))), np.vstack(ties)])
    return Check(index, rhat(tie_log_odds(posterior, named, index), mapper), None)


def tie_log_odds(posterior: Posterior, named: Arrays, ties: Ints) -> Floats:
    """Return the (chain, draw, tie) log-odds of these (layer, source, target) rows."""
    etas = np.empty((*named["beta"].shape[:-1], len(ties)))
    for k in np.unique(ties[:, 0]).tolist():
        here = ties[:, 0] == k
        etas[..., here] = posterior.log_odds(named, k, *ties[here, 1:].T)
    return etas


def _overall_check(entries: tuple[Ints, Floats]) -> Check:
    index, columns = entries
    return Check(index, rhat(columns), ess(columns))


def pair_distances(positions: Floats, pairs: Ints) -> Floats:
    """Return the (chain, draw, pair) distances, from (chain, draw, n, dim) positions."""
    distances = np.empty((*positions.shape[:2], len(pairs)))
    for chain, out in zip(positions, distances, strict=True):
        gaps = chain.take(pairs[:, 0], axis=1) - chain.take(pairs[:, 1], axis=1)
        np.sqrt(sum(axis**2 for axis in np.moveaxis(gaps, 2, 0)), out=out)
    return distances


def suspect_pairs(positions: Floats, components: Sequence[Ints], mapper: Mapper) -> Ints:
    """Return the pairs whose distances mix worst: each node's own worst, and the n worst of all.
    Only pairs within a component are screened, since the data do not say how components face each
    other.

    Ranking the draws of all n² distances would cost more than sampling them.
    """
    n = positions.shape[2]
    scores = np.zeros((n, n))
    if positions.shape[1] >= MIN_DRAWS:
        every = min(1 + n // SCREENED_NODES, max(positions.shape[1] // SCREENED_DRAWS, 1))
        halves = split(positions[:, ::every]).transpose(2, 0, 3, 1).astype(np.float32, order="C")
        scores[:] = list(mapper(partial(disagreement, halves), range(n)))
    labels = -1 - np.arange(n)
    for label, nodes in enumerate(components):
        labels[nodes] = label
    scores[np.tri(n, dtype=bool) | (labels[:, None] != labels)] = -1
    worst = np.stack(np.divmod(np.argpartition(-scores.ravel(), n - 1)[:n], n), axis=1)
    own = np.stack([np.arange(n), np.maximum(scores, scores.T).argmax(axis=1)], axis=1)
    pairs = np.unique(np.sort(np.vstack([worst, own]), axis=1), axis=0)
    return pairs[scores[pairs[:, 0], pairs[:, 1]] != -1]
