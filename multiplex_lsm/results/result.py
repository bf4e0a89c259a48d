"""A posterior's draws or mode, together with the labelled data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit

from .._checks import plural
from .._machine import available_cores
from .._types import Floats, Ints
from ..graphs.annotation import Annotation, axis_names
from ..graphs.network import Network
from ..inference.averages import mean_probabilities
from ..inference.optimiser import Optimum
from ..inference.sampler import Sample
from ..inference.typical import typical_point
from ..model.posterior import Posterior
from ..model.predictor import BLOCK_SIZE, log_odds

if TYPE_CHECKING:
    import pandas as pd

INTERVAL = (0.025, 0.975)


def read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False)
class Result:
    network: Network
    posterior: Posterior
    outcome: Sample | Optimum
    comparison: pd.DataFrame | None = None
    cores: int = field(default_factory=available_cores)  # for averages over the draws

    @property
    def sampled(self) -> bool:
        return isinstance(self.outcome, Sample)

    @property
    def sample(self) -> Sample:
        if not isinstance(self.outcome, Sample):
            raise ValueError(
                'This needs posterior draws, and method="map" gives only the mode. Fit with '
                'method="mcmc".'
            )
        return self.outcome

    @property
    def converged(self) -> bool:
        return self.outcome.converged

    def description(self) -> str:
        at = self.posterior.layout
        parts = [f"model {at.code}", f"dim {at.dim}"]
        parts += [plural(at.n_nodes, "node"), plural(at.n_layers, "layer")]
        parts += [plural(at.n_covariates, "covariate")] * bool(at.n_covariates)
        if isinstance(self.outcome, Optimum):
            parts.append(f"mode after {plural(self.outcome.iterations, 'iteration')}")
        else:
            n_chains, n_draws = self.outcome.log_likelihood.shape
            parts.append(f"{plural(n_chains, 'chain')} of {plural(n_draws, 'draw')}")
        return ", ".join([*parts, "converged" if self.converged else "not converged"])

    @property
    def pooled(self) -> Floats:
        """All chains' draws, as (draw, parameter); or the mode, as the only row."""
        if isinstance(self.outcome, Optimum):
            return self.outcome.values[None]
        return self.outcome.draws.reshape(-1, self.posterior.layout.size)

    @cached_property
    def point(self) -> Floats:
        """Posterior means, but with typical positions; or the mode."""
        if isinstance(self.outcome, Optimum):
            return read_only(self.outcome.values)
        return read_only(
            typical_point(self.posterior, self.outcome.draws, self.outcome.log_likelihood)
        )

    @cached_property
    def estimates(self) -> dict[str, Floats]:
        return self.posterior.layout.unpack(self.point)

    @cached_property
    def sds(self) -> dict[str, Floats]:
        means = self.pooled.mean(axis=0)
        squares = sum(((chain - means) ** 2).sum(axis=0) for chain in self.sample.draws)
        sds = np.sqrt(squares / len(self.pooled)) * self.posterior.free
        return self.posterior.layout.unpack(sds)

    @property
    def draws(self) -> dict[str, Floats]:
        """(chain, draw, ...) views by name."""
        at, draws = self.posterior.layout, read_only(self.sample.draws)
        return at.unpack(draws) | {
            "position_variance": draws[..., at.position_variance],
            "log_likelihood": read_only(self.sample.log_likelihood),
        }

    def interval(self, quantity: Callable[[Mapping[str, Floats]], Any]) -> Floats:
        """The two ends of the 95% interval of a function of the parameters."""
        return np.quantile(quantity(self.posterior.layout.unpack(self.pooled)), INTERVAL, axis=0)

    @property
    def interval_note(self) -> str:
        return " (95% interval)" if self.sampled else ""

    def varies(self, effect: str) -> bool:
        """Whether the effect has different values in different layers."""
        return self.posterior.code.effects[effect] == "V" and self.posterior.layout.n_layers > 1

    def annotation(self, prefix: str) -> Annotation:
        positions = self.estimates["positions"]
        columns = dict(zip(axis_names(positions.shape[1]), positions.T, strict=True))
        if self.sampled:
            columns["position_sd"] = np.sqrt((self.sds["positions"] ** 2).mean(axis=1))
        for name in self.posterior.code.effects:
            rows = slice(None) if self.varies(name) else 0
            columns[name] = self.estimates[name][rows]
            if self.sampled:
                columns[f"{name}_sd"] = self.sds[name][rows]
        return Annotation(columns, self.network.index, self.network.layer_names, prefix)

    def plane(self, axes: tuple[int, int]) -> Floats:
        """(n, 2) positions on two axes. A one-dimensional space lies along the first."""
        return self.on_plane(self.estimates["positions"], axes)

    def on_plane(self, positions: Floats, axes: tuple[int, int]) -> Floats:
        dim = self.posterior.dim
        if dim == 1:
            positions = np.concatenate([positions, np.zeros_like(positions)], axis=-1)
        chosen = list(axes) if isinstance(axes, tuple | list) else []
        if len(set(chosen)) != 2 or len(chosen) != 2 or not set(chosen) <= set(range(max(dim, 2))):
            raise ValueError(
                f"axes must be two different numbers from 0 to {max(dim, 2) - 1}, not {axes!r}."
            )
        return positions[..., chosen]

    @cached_property
    def edge_probabilities(self) -> Floats:
        return read_only(mean_probabilities(self.posterior, self.pooled, self.cores))

    def predict(self, layer: int, pairs: Ints, quantiles: tuple[float, ...] = ()) -> Floats:
        """Rows of the pairs' posterior mean probabilities, then of any quantiles."""
        at = self.posterior.layout
        # The compiled loop over all dyads is about a hundred times as fast, a dyad, as NumPy.
        if not quantiles and 100 * len(pairs) > at.n_nodes**2 and len(self.pooled) > 100:
            return self.edge_probabilities[None, layer, pairs[:, 0], pairs[:, 1]]
        named = at.unpack(self.pooled)
        rows = np.full((1 + len(quantiles), len(pairs)), np.nan)
        step = max(BLOCK_SIZE // len(self.pooled), 1)
        for start in range(0, len(pairs), step):
            block = slice(start, start + step)
            chances = expit(log_odds(named, self.posterior.covariates, layer, *pairs[block].T))
            rows[0, block] = chances.mean(axis=0)
            if quantiles and self.sampled:
                rows[1:, block] = np.quantile(chances, quantiles, axis=0)
        return rows * (pairs[:, 0] != pairs[:, 1])
