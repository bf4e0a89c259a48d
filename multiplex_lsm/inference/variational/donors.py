"""Redraws some of the attributes' gaps at each step of the variational method.

On a large network, a node's pairs without ties are sampled, as controls are in a case-control
study. All the donors that a visit compares are judged on the same sample. A small level of a
category would seldom be in that sample, so its members count exactly.
"""

import numpy as np

from ..._kernels import Imputer, Model, PartnerDraws
from ...model.posterior import Posterior
from ...support.types import Floats, Ints
from ..likelihood.sampled import SORT_EVERY, Proposal, expected_draws

SHARE_VISITED = 0.1  # Each step visits this share of the gaps.
DENSE_PAIRS = 40_000  # On a small network, a step's visits go through at most so many.
# On average, a visit draws so many for each neighbour and so many more, and at least so many from
# each level that does not count exactly.
CONTROLS_A_NEIGHBOUR, EXTRA_CONTROLS, CONTROLS_A_LEVEL = 12, 48, 30


class Donors:
    def __init__(self, posterior: Posterior, model: Model, is_dense: bool) -> None:
        self.gaps, self.layout = posterior.covariate_term.gaps, posterior.layout
        self.model, self.imputer, self.calls = model, Imputer(model, self.gaps), 0
        self.is_dense, self.share, n = is_dense, SHARE_VISITED, self.layout.n_nodes
        if is_dense:
            self.share = min(SHARE_VISITED, DENSE_PAIRS / (self.gaps.count * n))
            return
        # At this size, the three levels that a visit compares cost as much as the sample would.
        self.largest_exact = np.sqrt(CONTROLS_A_LEVEL * n / 3)
        self.levels = {  # They count from 1, and a gap has 0.
            g: np.unique(np.nan_to_num(group.values, nan=-np.inf), return_inverse=True)[1]
            for g, group in enumerate(self.gaps.groups)
            if group.is_grouping
        }
        sizes = [np.bincount(x[x > 0]) * n / np.count_nonzero(x) for x in self.levels.values()]
        smallest = min((x[x > self.largest_exact].min(initial=n) for x in sizes), default=n)
        controls = CONTROLS_A_NEIGHBOUR * posterior.observed.n_neighbours.mean() + EXTRA_CONTROLS
        controls = max(controls, CONTROLS_A_LEVEL * n / smallest)
        self.rates = np.ascontiguousarray(expected_draws(posterior, controls * n))

    def redraw(self, values: Floats, rng: np.random.Generator) -> None:
        if not self.is_dense:
            self.sample_partners(values)
        self.imputer.redraw(values, rng, self.share)

    def sample_partners(self, values: Floats) -> None:
        """Make the imputer draw partners by their nearness at these values."""
        self.model.set(values)
        positions = self.model.predictor.by_node[: -2 * self.layout.n_layers].T
        if self.calls % SORT_EVERY == 0:
            self.proposal = Proposal(positions, self.rates)
        self.calls += 1
        draws = PartnerDraws(self.model, self.proposal, *self.proposal.boxes(positions), self.rates)
        self.imputer.sample_partners(draws, *self._small_levels(values))

    def _small_levels(self, values: Floats) -> tuple[Ints, Ints]:
        """Return each group's nodes in order of level, and the span of each node's level among
        them. A large level has an empty span."""
        donors = np.floor(values[self.layout["donors"]]).astype(int)
        members = np.zeros((len(self.gaps.groups), self.layout.n_nodes), dtype=np.int64)
        spans = np.zeros((*members.shape, 2), dtype=np.int64)
        for g, known in self.levels.items():
            levels, own = known[:-1].copy(), self.gaps.group_of == g
            levels[self.gaps.nodes[own]] = known[donors[own]]
            sizes = np.bincount(levels)
            members[g] = np.argsort(levels, kind="stable")
            starts = sizes.cumsum() - sizes
            stops = starts + np.where(sizes <= self.largest_exact, sizes, 0)
            spans[g] = np.column_stack([starts, stops])[levels]
        return members, spans
