"""What is known of nodes that were placed on a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ..inference.draws.chosen import cost
from ..inference.draws.mixing import rhat
from ..inference.draws.signs import dyad_chances
from ..inference.draws.typical import typical_positions
from ..inference.placing import N_CHAINS, Placed
from ..inputs.graphs.annotation import Annotation
from ..inputs.graphs.network import Network
from ..model.blocks import Arrays
from ..model.dyads import BLOCK_SIZE
from ..support.checks import listing
from ..support.types import Floats, Ints
from .result import INTERVAL, Result
from .tables import degree_columns, dyad_columns, label_index

HIGHEST_RHAT = 1.1  # This is lenient, since there are only two short chains.


@dataclass(frozen=True, eq=False)
class Newcomers:
    """This holds the nodes that were placed on a fit. ``network`` has the fit's own nodes, and then
    the new ones."""

    result: Result
    network: Network
    placed: Placed

    @property
    def nodes(self) -> Ints:
        return self.placed.task.nodes

    @cached_property
    def estimates(self) -> Arrays:
        found = {name: x.mean(axis=0) for name, x in self.placed.named.items()}
        for name in (x for x in found if "axis" in self.result.posterior.layout.quantities[x].axes):
            points = self.placed.named[name].reshape(
                1, len(self.placed.rows), -1, found[name].shape[-1]
            )
            found[name] = typical_positions(points).reshape(found[name].shape)
        return found

    @cached_property
    def annotation(self) -> Annotation:
        sds = {name: x.std(axis=0) for name, x in self.placed.named.items()}
        columns, shared = self.result.estimate_columns(self.estimates, sds)
        for view in self.result.views:
            columns |= view.newcomer_columns(self.placed)
        return Annotation(columns, {}, self.network.layer_names, "", shared)

    def with_the_old(self, prefix: str) -> Annotation:
        old, new = self.result.annotation(prefix), self.annotation
        columns, shared = (
            {name: np.concatenate([values, ours[name]], axis=-1) for name, values in theirs.items()}
            for theirs, ours in ((old.columns, new.columns), (old.shared, new.shared))
        )
        return replace(old, columns=columns, shared=shared, index=self.network.index)

    def table(self, layer: int | None) -> pd.DataFrame:
        columns: dict[Any, Any] = dict(self.annotation.for_layer(layer))
        for name, values in degree_columns(self.network, layer).items():
            columns[name] = values[self.nodes[0] :]
        return pd.DataFrame(columns, label_index(self.network.nodes[self.nodes[0] :], "node"))

    def unsettled(self) -> list[Any]:
        layers = self.result.posterior.geometry.first_layers
        points = np.stack([self.result.map(self.placed.named, k) for k in layers], axis=2)
        by_chain = points.reshape(N_CHAINS, -1, *points.shape[1:])
        worst = rhat(by_chain).reshape(len(self.nodes), -1).max(axis=1)
        return [self.network.nodes[i] for i in self.nodes[worst > HIGHEST_RHAT]]

    def notes(self) -> list[str]:
        result, notes = self.result, []
        if len(lone := self.nodes[self.network.observed.n_neighbours[self.nodes] == 0]):
            names = listing(self.network.nodes[i] for i in lone)
            notes.append(f"No tie places {names}: that is one likely place among many.")
        if not result.sampled or result.uncorrected:
            what = "some" if result.sampled else "all"
            notes.append(f"The sds are too small: this fit lacks {what} of the old nodes' doubt.")
        return notes + ([] if result.converged else ["The fit has not converged."])

    def chances(self, layer: int, pairs: Ints) -> Floats:
        """Return the (draw, pair) probabilities of a tie, each given the pair's other dyads."""
        posterior, fitted = self.placed.task.posterior, self.result.posterior
        if layer in fitted.constant_ties:
            chances = np.full((1, len(pairs)), expit(fitted.constant_ties[layer]))
        else:
            parts = self.placed.parts(len(pairs) * cost(posterior))
            chances = np.vstack([dyad_chances(posterior, named, layer, pairs) for named in parts])
        possible = self.network.observed.modes.allows(layer, *pairs.T)
        return chances * (possible & (pairs[:, 0] != pairs[:, 1]))

    def predict(self, layer: int, pairs: Ints) -> Floats:
        step = 4 * BLOCK_SIZE // len(self.placed.rows)
        parts = (self.chances(layer, pairs[i : i + step]) for i in range(0, len(pairs), step))
        return np.concatenate([np.zeros(0), *(x.mean(axis=0) for x in parts)])

    def likely_edges(self, count: int, layers: Sequence[int]) -> pd.DataFrame:
        observed, rows = self.placed.task.posterior.observed, []
        pairs = np.argwhere(np.arange(observed.n_nodes) < self.nodes[:, None])
        pairs[:, 0] += self.nodes[0]
        pairs = np.vstack([pairs, pairs[:, ::-1]]) if observed.directed else pairs
        for layer in layers:
            kept = pairs[~observed.is_tied(layer, pairs) & observed.modes.allows(layer, *pairs.T)]
            means = self.predict(layer, kept)
            best = np.argsort(-means, kind="stable")[:count]
            bounds = np.quantile(self.chances(layer, kept[best]), INTERVAL, axis=0)
            states = observed.lookup(layer, kept[best])
            rows.append(
                np.column_stack(
                    [np.full(len(best), layer), kept[best], means[best], *bounds, states]
                )
            )
        table = np.vstack(rows)
        table = table[np.argsort(-table[:, 3], kind="stable")[:count]]
        columns = dyad_columns(self.network, table[:, :3].astype(int))
        columns |= dict(zip(("probability", "2.5%", "97.5%"), table[:, 3:6].T, strict=True))
        return pd.DataFrame(columns | {"status": np.where(table[:, 6] == 0, "absent", "missing")})
