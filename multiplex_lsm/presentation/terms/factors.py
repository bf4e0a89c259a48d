"""What a fit says about its multiplicative factors."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...model.factorisation import Factorisation, projections
from ...model.terms.factors import Factors
from ...results.evidence import estimate
from ...results.numbers import quoted, rounded, with_interval
from ...results.result import read_only
from ...results.view import Picture, View
from ...support.checks import plural
from ...support.types import Floats
from ..methods.model_text import normal
from ..tools.markup import Math, Piece

if TYPE_CHECKING:
    import pandas as pd

    from ...inference.placing import Placed

# What the factors add is clear if the posterior mean of their sum has this share of its variance.
# Noise gives a sum too, but another one in every draw.
STEADY = 0.5
NO_FACTORS = "There is no clear sign that the factors add anything"


class FactorsView(View[Factors]):
    kind, asked_by = Factors, 'factors="auto"'

    @property
    def summary(self) -> Factorisation:
        if "factors" not in (remembered := self.result.remembered):
            remembered["factors"] = list(map(read_only, self.term.summary(self.result.named)))
        return Factorisation(*remembered["factors"])

    @property
    def is_clear(self) -> bool:
        names = (*self.term.ends, "factor_w")
        steady = self.term.report(dict(zip(names, self.summary, strict=True)))["factor_sd"]
        whole = (self.result.named["factor_sd"] ** 2).mean(axis=0)
        return self.result.sampled and bool((steady**2 > STEADY * whole).any())

    def description(self) -> str:
        return plural(self.term.n_factors, "factor")

    def _columns(self, senders: Floats, receivers: Floats) -> dict[str, Floats]:
        ends = {"sender_": senders, "receiver_": receivers} if self.term.directed else {"": senders}
        return {f"{end}factor{r + 1}": x for end, rows in ends.items() for r, x in enumerate(rows)}

    def node_columns(self) -> dict[str, Floats]:
        return self._columns(self.summary.senders, self.summary.receivers)

    def newcomer_columns(self, placed: Placed) -> dict[str, Floats]:
        """Return the new nodes' factors. What the factors add between a new node and its possible
        partners is regressed on the partners' reported factors."""
        old = self.term.factorisation(
            self.result.posterior.layout.split(placed.pooled[placed.rows])
        )
        modes, new = placed.task.posterior.observed.modes, placed.task.nodes
        kinds, found = np.asarray(modes.allowed.any(axis=0)), []
        for end, name in enumerate(self.term.ends):
            draws, frame = (x.turned() if end else x for x in (old, self.summary))
            values = np.zeros(placed.named[name].shape[1:])
            for mode, allowed in enumerate(kinds.T if end else kinds):
                own = modes.of_nodes[new] == mode
                others = allowed[modes.of_nodes[: new[0]]]
                sides = projections(draws, frame, others.nonzero()[0], placed.named[name][..., own])
                values[:, own] = np.linalg.lstsq(*sides)[0]
            found.append(values)
        return self._columns(*found)

    def findings(self) -> Iterator[str]:
        if not self.is_clear:
            yield f"{NO_FACTORS}."
            return
        result, draws = self.result, self.result.named["factor_sd"]
        layer = int(np.median(draws, axis=0).argmax())
        found = estimate(result, np.log(draws[:, layer]))
        size = with_interval(found, lambda x: rounded(np.exp(x)))
        name = result.network.layer_names
        where = f", in layer {quoted(name[layer])}, where it is largest" if len(name) > 1 else ""
        yield (
            "Factors can tie nodes of one kind to those of another, which distance cannot. What "
            f"they add to the log-odds has an sd of {size}{where}. The map shows only what they "
            "leave."
        )

    def model(self) -> Iterator[Piece]:
        other = "v" if self.term.directed else "u"
        plain = f"sum_r w_kr u_ir {other}_jr"
        latex = rf"\sum_r w_{{kr}} u_{{ir}} {other}_{{jr}}"
        yield from ("The log-odds also gain ", Math(plain, latex), ", over ")
        yield f"{plural(self.term.n_factors, 'multiplicative factor')} (Hoff, 2021). "

    def priors(self) -> Iterator[list[Piece]]:
        yield [normal(1), " for the factors and their weights"]

    def section(self, most_panels: int) -> Iterator[str | pd.DataFrame | Picture]:
        from .factor_figures import plot_factors

        caption = "Nodes in one direction from the centre have like partners."
        yield Picture(partial(plot_factors, self, None, None, False, None, None), caption)
