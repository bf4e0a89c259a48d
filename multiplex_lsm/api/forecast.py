"""The Forecast class."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..fitting.options import make_rng
from ..inference.draws.futures import Futures
from ..inputs.graphs.network import Network
from ..model.observed import Observed
from ..results.assessment import forecasting
from ..results.result import Result, read_only
from ..support.checks import listing, one_of, plural, suggestion, whole_number
from ..support.types import Floats, Label, Seed

if TYPE_CHECKING:
    import pandas as pd

    from .multiplex import Multiplex


class Forecast:
    """A later wave of each relation, as ``Fit.forecast`` returns it.

    Its arrays follow ``relations`` and the multiplex's nodes. A probability allows for the
    uncertainty of the fit and for what may change, and assumes that both nodes are there.
    """

    def __init__(
        self, result: Result, futures: Futures, wrap: Callable[[Network], Multiplex]
    ) -> None:
        self._result, self._futures, self._wrap = result, futures, wrap

    def __repr__(self) -> str:
        doubt = "" if self._result.converged else ", from a fit that has not converged"
        return (
            f"<Forecast: {plural(len(self.relations), 'relation')}, {plural(self.steps, 'step')} "
            f"after {self._futures.timeline.times[-1]}{doubt}>"
        )

    @property
    def relations(self) -> list[Label]:
        """The relations' names."""
        return list(self._futures.timeline.relations)

    @property
    def steps(self) -> int:
        """The number of steps by which it is ahead of the last time. A step is the median gap
        between waves."""
        return len(self._futures.rounds[0])

    @cached_property
    def positions(self) -> Floats:
        """The (n, dim) expected positions. With drift, they fall back towards the centre."""
        posterior = self._result.posterior
        blocks = posterior.layout.split(self._result.point)
        return read_only(posterior.geometry.expected(blocks, self.steps))

    @cached_property
    def _chances(self) -> Floats:
        return forecasting.all_chances(self._futures)

    def edge_probabilities(self) -> Floats:
        """Return the (relations, n, n) probabilities of a tie; the diagonal and impossible dyads
        are 0."""
        return self._chances.copy()

    def _places(self, relation: Any, caller: str = "") -> list[int]:
        names = self.relations
        if relation is None and caller and len(names) > 1:
            raise ValueError(f"{caller} needs a relation: one of {listing(names, 12)}.")
        if relation is None or relation in names:
            return list(range(len(names))) if relation is None else [names.index(relation)]
        if isinstance(relation, int) and 0 <= relation < len(names):
            return [relation]
        raise ValueError(
            f"There is no relation {relation!r}.{suggestion(relation, names)} The relations are "
            f"{listing(names, 12)}."
        )

    def predict(self, pairs: Any, relation: Label | None = None) -> Floats:
        """Return the probability of a tie for each (source, target) pair of nodes. ``relation`` may
        be left out if there is only one."""
        place = self._places(relation, "predict")[0]
        ends = self._result.network.pair_indices(pairs, "pairs")
        return np.array(forecasting.mean_chances(self._futures, ends)[place, 0])

    def likely_edges(
        self, n: int = 20, *, relation: Label | None = None, among: Literal["all", "new"] = "all"
    ) -> pd.DataFrame:
        """Return the ``n`` likeliest ties between nodes that the relation's last observed wave had.

        A tie's ``status`` is "lasting" if it was there when last observed, and otherwise "new".
        The 95% interval is that of its probability, over the futures.
        """
        from ..results.display import Table

        one_of("among", among, ("all", "new"))
        count, places = whole_number("n", n, 1), self._places(relation)
        found = forecasting.likely_ties(self._result, self._futures, count, places, among == "new")
        return Table.of(found)

    def simulate(self, *, rng: Seed = None) -> Multiplex:
        """Return one possible future, with a layer for each relation, and any weights. A node that
        its last observed wave lacked is missing."""
        network, last = self._result.network, self._futures.last_observed
        edges, weights = self._futures.network(make_rng(rng))
        like = network.observed.subset(np.arange(len(network.nodes)), np.array(last))
        none = [x[:0] for x in edges]
        rest = (like.threshold, like.modes, like.negative)
        ties = Observed.from_pairs(like.directed, edges, none, like.present, weights, *rest)
        design = replace(like.design, nonrespondents=None)
        ties = ties.in_design(design).with_ties(ties.edges, ties.weights, keep_missing=True)
        return self._wrap(Network(network.nodes, self.relations, ties))
