"""Multiplicative factors: eta gains sum_r w_kr u_ir v_jr, where all are standard normal.

A distance can only join like to like. These can also join nodes of one kind to those of another,
as predators are to prey (Hoff, 2021). Undirected, v is u.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...support.checks import whole_number
from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Normal, Quantity, Role, standard_normal, uniform
from ..factorisation import Factorisation, blocks_of, matched, summarised
from .base import Term
from .option import Labelled, Option

if TYPE_CHECKING:
    from ..posterior import Posterior

MOST_FACTORS = 50
MOST_DYADS = 5_000_000  # Every gradient must go through them all.
N_SUMMARISED = 1000  # The summary uses so many draws.


class FactorsOption(Option):
    name = "factors"
    saved_as = int
    node_attributes = (r"(sender_|receiver_)?factor\d+",)

    @classmethod
    def setting(cls, asked: Any, data: Labelled, recommended: bool) -> Any:
        if asked is None or asked is False:
            return 0
        if isinstance(asked, str | bool | np.bool_):
            raise ValueError(f'factors must be a whole number or "auto", not {asked!r}.')
        observed = data.observed
        if whole_number("factors", asked, 0) > (most := min(MOST_FACTORS, observed.n_nodes - 1)):
            raise ValueError(f"factors must be at most {most} here, not {asked:,}.")
        if asked and observed.n_cells > MOST_DYADS and observed.groups.count == 1:
            raise ValueError(
                f"factors= cannot go with over {MOST_DYADS:,} dyads, and these data have "
                f"{observed.n_cells:,}. Factors can tie any two nodes, however far apart, so no "
                "pair could be skipped. Fit a subset() of the nodes or the layers."
            )
        return int(asked)


class Factors(Term):
    kernel = "FactorsKernel"
    option = title = part = "factors"
    check = "factor_sum"
    is_of_pairs = True

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.n_factors, self.directed = posterior.options["factors"], self.observed.directed
        self.ends = "factor_u", "factor_v" if self.directed else "factor_u"
        of_nodes, of_layers = (self.n_factors, self.n_nodes), (self.n_layers, self.n_factors)
        self.blocks = [
            Block("factor_w", of_layers, Role.OVERALL, Normal(1), simulate=uniform(0.7, 1.5)),
            *(
                Block(name, of_nodes, Role.BY_NODE, Normal(1), simulate=standard_normal)
                for name in dict.fromkeys(self.ends)
            ),
        ]
        meaning = "sd of what the factors add to the log-odds, beyond the nodes' effects"
        self.quantities = [
            Quantity(
                "factor_sd",
                ("layer",),
                meaning,
                span=(0, np.inf),
                in_layer_figure=True,
                lenient=True,
            ),
            Quantity("factor_w", ("layer", "factor")),
            *(Quantity(name, ("factor", "node")) for name in dict.fromkeys(self.ends)),
        ]

    def factorisation(self, named: Arrays) -> Factorisation:
        return Factorisation(named[self.ends[0]], named[self.ends[1]], named["factor_w"])

    def _write(self, found: Factorisation, blocks: Arrays) -> None:
        for block, values in zip(self.factorisation(blocks), found, strict=True):
            block[...] = values

    def labels(self, layers: Any) -> dict[str, list[str]]:
        return {"factor": [str(r + 1) for r in range(self.n_factors)]}

    def report(self, blocks: Arrays) -> Arrays:
        u, v, w = self.factorisation(blocks)
        moments = np.zeros((*w.shape[:-2], self.n_factors, self.n_factors))
        count = 0
        for sources, targets in self._blocks:
            moments += _scatter(u[..., sources]) * _scatter(v[..., targets])
            count += len(sources) * len(targets)
        sds = np.sqrt(((w @ moments) * w).sum(axis=-1).clip(0) / count)
        return {"factor_sd": sds} | {x.name: blocks[x.name] for x in self.blocks}

    @cached_property
    def _blocks(self) -> list[tuple[Ints, Ints]]:
        return blocks_of(self.observed.modes)

    def summary(self, named: Arrays) -> Factorisation:
        """Return the factors that stand for these (draw, ...) quantities."""
        draws = self.factorisation(named)
        rows = np.unique(np.linspace(0, len(draws.weights) - 1, N_SUMMARISED).astype(int))
        return summarised(
            Factorisation(*(x[rows] for x in draws)), self.observed.modes, self.directed
        )

    def average(self, draws: Arrays, means: Arrays) -> None:
        self._write(self.summary(draws), means)

    def relabel(self, blocks: Arrays, like: Arrays) -> None:
        own = self.factorisation(blocks)
        other = self.factorisation(like)
        self._write(matched(own, other, self.directed), blocks)

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats:
        u, v, w = self.factorisation(named)
        each = range(self.n_factors)
        return np.asarray(
            sum(w[..., layer, r, None] * u[..., r, sources] * v[..., r, targets] for r in each)
        )

    def highest(self, named: Arrays, layer: int) -> float:
        u, v, w = map(abs, self.factorisation(named))
        return float(w[layer] @ (u.max(axis=1) * v.max(axis=1)))

    @cached_property
    def _checked_dyads(self) -> Ints:
        """A (layer, source, target) row for each node. It is one of the node's ties or, if it has
        none, any tie."""
        edges = self.observed.edges
        ties = np.vstack([np.insert(x, 0, k, axis=1) for k, x in enumerate(edges)])
        ties = np.random.default_rng(0).permutation(ties)
        chosen = np.zeros(self.n_nodes, dtype=int)
        chosen[ties[:, 1:].ravel()] = np.arange(len(ties)).repeat(2)
        return np.asarray(ties[chosen])

    def checked_values(self, named: Arrays) -> Floats:
        """Return what the factors add to some dyads, since the factors themselves are not
        identified."""
        u, v, w = self.factorisation(named)
        layers, sources, targets = self._checked_dyads.T
        return np.asarray(
            (w[..., layers, :].swapaxes(-1, -2) * u[..., sources] * v[..., targets]).sum(axis=-2)
        )


def _scatter(rows: Floats) -> Floats:
    """Return the (..., factor, factor) sums of products about the means."""
    centred = rows - rows.mean(axis=-1, keepdims=True)
    return np.asarray(centred @ centred.swapaxes(-1, -2))
