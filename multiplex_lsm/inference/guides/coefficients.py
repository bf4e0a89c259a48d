"""How to start and tune the term in model/terms/coefficients.py."""

import numpy as np

from ...model.blocks import Arrays
from ...model.gaps import NO_DONOR
from ...model.terms.coefficients import Covariates
from ...support.types import Floats, Ints
from .base import Guess, Guide, informative_edges


class CovariatesGuide(Guide[Covariates]):
    kind = Covariates

    def _mean_square(self, f: int) -> float:
        """Return a covariate's mean square, over the dyads of some evenly spaced senders."""
        nodes = np.arange(self.term.n_nodes)
        senders = nodes[:: max(self.term.n_nodes // 30, 1), None]
        layers = (self._fitted(f, k, senders, nodes) for k in range(self.term.n_layers))
        return float(np.mean([(values[senders != nodes] ** 2).mean() for values in layers]))

    def _fitted(self, f: int, layer: int, sources: Ints, targets: Ints) -> Floats:
        return self.term.rescaled[f].at(layer, sources, targets) - self.term.constants[f]

    @property
    def work(self) -> float:
        n_covariates = sum(
            len(self.term.gaps.groups[g].covariates) for g in self.term.gaps.group_of
        )
        return float(n_covariates * self.term.n_nodes * self.term.n_layers)

    def release(self, blocks: Arrays) -> None:
        """Give every gap the covariate's mean."""
        if self.term.gaps.count:
            blocks["donors"][...] = NO_DONOR

    def start(self, blocks: Arrays, guess: Guess) -> None:
        self.release(blocks)
        for f, places in enumerate(self.term.places.T) if np.isfinite(self.term.lower) else ():
            blocks["coefficients"][places] = 0.1 / max(np.sqrt(self._mean_square(f)), 1)

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        for f, places in enumerate(self.term.places.T):
            if np.isfinite(self.term.lower) and not for_mode:
                np.add.at(out["coefficients"], places, informative_edges(self.observed))
                continue
            layers = enumerate(self.observed.edges)
            on_edges = [(self._fitted(f, k, *edges.T) ** 2).sum() for k, edges in layers]
            np.add.at(out["coefficients"], places, on_edges)
            # The covariate may be 0 on every edge.
            out["coefficients"][places] += self._mean_square(f)
