"""A posterior's draws or mode, together with the labelled data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit

from .._version import __version__
from ..inference.draws import chosen
from ..inference.draws.averages import as_matrices, partner_probabilities
from ..inference.draws.signs import allow_for_signs, dyad_chances
from ..inference.draws.typical import mean_point, typical_point
from ..inference.optimiser.climb import Optimum
from ..inference.sampler.run import Sample
from ..inference.solver import Outcome
from ..inference.variational.approximation import Approximation
from ..inference.variational.density import is_dense, log_likelihoods
from ..inputs.covariates.scenarios import changed_covariates
from ..inputs.graphs.annotation import Annotation, axis_names
from ..inputs.graphs.network import Network
from ..model.blocks import Arrays
from ..model.dyads import BLOCK_SIZE, key_pairs, pair_keys
from ..model.posterior import Posterior
from ..support.checks import plural
from ..support.machine import available_cores
from ..support.text import distinct_texts
from ..support.types import Floats, Ints
from .panels import Panels
from .view import VIEWS, View

if TYPE_CHECKING:
    import pandas as pd

INTERVAL = (0.025, 0.975)
# An uncorrected fit's sds are multiplied by these, for the overall parameters and for the nodes'.
WIDER, WIDER_FOR_NODES = 4.0, 1.5
SD_DRAWS = 100  # A variational fit takes its sds from at least so many draws.


def read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True)
class Provenance:
    """The seed that repeats a fit, if one is known, the release that made it, and any
    dimensions and numbers of factors that it was chosen from."""

    seed: int | None = None
    version: str = __version__
    dims: tuple[int, ...] = ()
    factor_counts: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Result:
    network: Network
    posterior: Posterior
    outcome: Outcome
    comparison: pd.DataFrame | None = None
    provenance: Provenance = Provenance()
    cores: int = field(default_factory=available_cores)  # for averages over the draws

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the cached arrays out of a pickle. They would come back writable, and as copies
        where they were views."""
        return Result, (
            self.network,
            self.posterior,
            self.outcome,
            self.comparison,
            self.provenance,
        )

    @property
    def method(self) -> str:
        return {Sample: "mcmc", Approximation: "variational", Optimum: "map"}[type(self.outcome)]

    @property
    def sampled(self) -> bool:
        """Whether there are draws, from chains or from an approximation."""
        return not isinstance(self.outcome, Optimum)

    @property
    def uncorrected(self) -> bool:
        """Whether its draws are from a normal approximation, and so too close together."""
        return isinstance(self.outcome, Approximation) and self.outcome.refined is None

    def require_draws(self) -> Floats:
        if not self.sampled:
            raise ValueError(
                'This needs posterior draws, and method="map" gives only the mode. Fit with '
                'method="mcmc" or "variational".'
            )
        return self.pooled

    @property
    def draw_shape(self) -> tuple[int, int]:
        """The numbers of chains and of draws in each. A variational fit's draws count as one
        chain."""
        n_chains = len(self.outcome.chains) if isinstance(self.outcome, Sample) else 1
        return n_chains, len(self.require_draws()) // n_chains

    @property
    def sample(self) -> Sample:
        if isinstance(self.outcome, Sample):
            return self.outcome
        if not self.sampled:
            self.require_draws()
        raise ValueError(
            'This needs chains, and a variational fit has none. Fit with method="mcmc".'
        )

    @property
    def converged(self) -> bool:
        return self.outcome.converged

    @property
    def views(self) -> list[View[Any]]:
        return [VIEWS[type(x)](self, x) for x in self.posterior.terms if type(x) in VIEWS]

    @cached_property
    def remembered(self) -> dict[Any, Any]:
        """A cache for what other modules work out from this result."""
        return {}

    def supposing(self, covariates: Any) -> Result:
        """Return the same draws under other values of the covariates, if the user has given any."""
        if covariates is None:
            return self
        changed = changed_covariates(self.network, self.posterior.covariates, covariates)
        return replace(self, posterior=replace(self.posterior, covariates=changed))

    def description(self) -> str:
        at = self.posterior.layout
        n_covariates = len(self.posterior.covariates)
        parts = [f"model {self.posterior.title}", f"dim {at.dim}"]
        in_modes = " in two modes" if self.network.observed.modes.count > 1 else ""
        groups = self.network.observed.groups
        in_modes += f" in {groups.count:,} groups" if groups.names else ""
        parts += [plural(at.n_nodes, "node") + in_modes, plural(at.n_layers, "layer")]
        if n_covariates:
            parts.append(plural(n_covariates, "covariate"))
        parts += filter(None, (view.description() for view in self.views))
        if isinstance(self.outcome, Optimum):
            parts.append(f"mode after {plural(self.outcome.iterations, 'iteration')}")
        elif isinstance(self.outcome, Approximation):
            parts.append(
                f"variational approximation after {plural(self.outcome.iterations, 'step')}"
            )
        else:
            n_chains, n_draws = self.outcome.log_likelihood.shape
            parts.append(f"{plural(n_chains, 'chain')} of {plural(n_draws, 'draw')}")
        parts.append("converged" if self.converged else "not converged")
        if (n_pieces := len(self.network.observed.components)) > groups.count:
            parts[-1] += f" within its {n_pieces} components, whose arrangement the data leave open"
        return ", ".join(parts)

    @cached_property
    def pooled(self) -> Floats:
        """All chains' draws, as (draw, parameter). A posterior mode is the only row."""
        if isinstance(self.outcome, Optimum):
            return self.outcome.values[None]
        if isinstance(self.outcome, Approximation):
            return self.outcome.draws(self.posterior.layout)
        return self.outcome.draws.reshape(-1, self.posterior.layout.size)

    @cached_property
    def point(self) -> Floats:
        """The point estimate. It has the posterior means, but with typical positions, since a mean
        position can lie where no draw does. For ``method="map"`` it is the mode."""
        if isinstance(self.outcome, Optimum):
            return read_only(self.outcome.values)
        if isinstance(self.outcome, Sample):
            draws, fits = self.outcome.draws, self.outcome.log_likelihood
        elif self.uncorrected:
            return read_only(self.outcome.expected(self.posterior.layout))
        elif is_dense(self.posterior):
            draws, fits = self.pooled[None], self._log_likelihood
        else:
            # Runs from different starts can be folded differently, and their mean would be neither.
            first = self.pooled[: len(self.pooled) // self.outcome.n_chains]
            point = mean_point(self.posterior, self.pooled)
            at = self.posterior.layout
            point[at.positions] = mean_point(self.posterior, first)[at.positions]
            return read_only(point)
        return read_only(typical_point(self.posterior, draws, fits))

    @cached_property
    def estimates(self) -> dict[str, Floats]:
        return {name: read_only(x) for name, x in self.posterior.layout.unpack(self.point).items()}

    @cached_property
    def named(self) -> Arrays:
        """The reported quantities by name, each as (draw, ...) over all chains."""
        named = self.posterior.layout.unpack(self.pooled)
        if isinstance(self.outcome, Approximation):
            for term in self.posterior.terms:
                named |= term.without_artefacts(named)
        return named

    @cached_property
    def sds(self) -> Arrays:
        """The sds of the nodes' quantities, widened if the fit is uncorrected."""
        at = self.posterior.layout
        names = (*(x for x, y in at.quantities.items() if "axis" in y.axes), *at.effects)
        parts: Iterator[Arrays]
        # One draw at a time, since they may be large.
        if isinstance(self.outcome, Approximation) and self.uncorrected:
            count = max(self.outcome.n_draws, SD_DRAWS)
            parts = (at.unpack(row[None]) for row in self.outcome.each_draw(at, count))
        else:
            count = len(self.require_draws())
            by_chain = self.pooled.reshape(*self.draw_shape, -1)
            parts = map(at.unpack, by_chain)
        sums: dict[str, Any] = dict.fromkeys(names, 0)
        squares, sds = dict(sums), {}
        for named in parts:
            for name in names:
                gaps = at.distinct(name, named[name]) - at.distinct(name, self.estimates[name])
                sums[name] += gaps.sum(axis=0)
                squares[name] += np.einsum("s...,s...->...", gaps, gaps)
        wider = WIDER_FOR_NODES if self.uncorrected else 1
        for name in names:
            variances = squares[name] / count - (sums[name] / count) ** 2
            sds[name] = wider * np.sqrt(variances.clip(0)) * at.estimated[name]
        return sds

    @cached_property
    def log_likelihood(self) -> Floats:
        """The log-likelihood as (chain, draw), or its one value at the mode."""
        return np.asarray(self._log_likelihood + self.log_jacobian)

    @property
    def log_jacobian(self) -> float:
        """The constant that takes the kernels' log-likelihood to the scale that the weights were
        given on."""
        return float(sum(term.log_jacobian for term in set(self.posterior.measured.values())))

    @cached_property
    def _log_likelihood(self) -> Floats:
        if isinstance(self.outcome, Approximation):
            return log_likelihoods(self.posterior, self.pooled, self.cores)[None]
        return np.asarray(self.outcome.log_likelihood)

    @property
    def draws(self) -> Arrays:
        """The reported quantities by name, as read-only (chain, draw, ...) views."""
        shape = self.draw_shape
        draws = {name: x.reshape(*shape, *x.shape[1:]) for name, x in self.named.items()}
        draws["log_likelihood"] = self.log_likelihood
        return {name: read_only(values) for name, values in draws.items()}

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """The names of the entries along each axis that quantities have."""
        layers = distinct_texts(self.network.layer_names)
        labels = {"layer": layers, "axis": axis_names(self.posterior.dim)}
        if timeline := self.network.observed.timeline:
            labels["relation"] = distinct_texts(timeline.relations)
        for term in self.posterior.terms:
            labels |= {axis: distinct_texts(names) for axis, names in term.labels(layers).items()}
        return labels

    @cached_property
    def negative_layers(self) -> list[int]:
        """The layers of dislike, whether their weights say so or the fit does."""
        shown = (k for view in self.views for k in view.negative_layers())
        return sorted({*self.network.observed.negative, *shown})

    def varies(self, effect: str) -> bool:
        """Return whether the effect has different values in different layers."""
        return self.posterior.layout.quantities[effect].varies

    def annotation(self, prefix: str) -> Annotation:
        columns, shared = self.estimate_columns(self.estimates, self.sds if self.sampled else {})
        for view in self.views:
            columns |= view.node_columns()
        return Annotation(columns, self.network.index, self.network.layer_names, prefix, shared)

    def estimate_columns(self, estimates: Arrays, sds: Arrays) -> tuple[Arrays, Arrays]:
        """Return the nodes' positions and effects as columns, and separately any columns of the
        shared map. The nodes may be the fit's own or new ones."""

        def on_map(layer: int | None) -> Arrays:
            positions = self.map(estimates, layer)
            columns = dict(zip(axis_names(positions.shape[1]), positions.T, strict=True))
            if sds:
                columns["position_sd"] = np.sqrt((self.map(sds, layer) ** 2).mean(axis=1))
            return columns

        columns, shared = on_map(None), {}
        if self.has_layer_maps:
            each = [on_map(k) for k in range(self.posterior.layout.n_layers)]
            columns, shared = {name: np.array([x[name] for x in each]) for name in columns}, columns
        for name in self.posterior.layout.effects:
            rows = slice(None) if self.varies(name) else 0
            columns[name] = estimates[name][rows]
            if sds:
                columns[f"{name}_sd"] = sds[name][rows]
        return columns, shared

    @property
    def has_layer_maps(self) -> bool:
        return self.posterior.geometry.has_layer_maps

    def map(self, named: Arrays, layers: int | Sequence[int] | None) -> Floats:
        """Return the (..., n, dim) positions that these layers have, or the shared ones if their
        maps differ."""
        chosen = np.ravel([] if layers is None else layers).astype(int)
        geometry = self.posterior.geometry
        is_one = len(set(geometry.map_names[chosen])) == 1
        return geometry.map(named, int(chosen[0])) if is_one else named["positions"]

    @cached_property
    def layer_maps(self) -> Floats:
        layers = range(self.posterior.layout.n_layers)
        return read_only(np.array([self.map(self.estimates, k) for k in layers]))

    @cached_property
    def axis_shares(self) -> Floats:
        """Each axis's share of what distance takes from the average dyad's log-odds, over all
        layers."""
        layers = self.posterior.geometry.first_layers
        beta = np.bincount(self.posterior.geometry.maps, abs(self.estimates["beta"]))
        sizes = beta @ [self.map(self.estimates, k).var(axis=0) for k in layers]
        return read_only(sizes / sizes.sum())

    def plane(self, axes: tuple[int, int], layers: int | Sequence[int] | None = None) -> Floats:
        """Return the (n, 2) positions on two axes. A space of one dimension lies along the first,
        and any groups lie side by side."""
        return self.on_plane(self.map(self.estimates, layers), axes) + self.origins

    @cached_property
    def panels(self) -> Panels | None:
        if not (groups := self.network.observed.groups).names:
            return None
        return Panels.of(groups, np.vstack([self.estimates["positions"], *self.layer_maps]))

    @property
    def origins(self) -> Floats:
        """The (n, 2) points in a picture at which each node's map has its origin."""
        of_nodes = self.network.observed.groups.of_nodes
        return self.panels.centres[of_nodes] if self.panels else np.zeros((len(of_nodes), 2))

    def on_plane(self, positions: Floats, axes: tuple[int, int]) -> Floats:
        dim = self.posterior.dim
        if dim == 1:
            positions = np.concatenate([positions, np.zeros_like(positions)], axis=-1)
        picked = list(axes) if isinstance(axes, tuple | list) else []
        if len(set(picked)) != 2 or len(picked) != 2 or not set(picked) <= set(range(max(dim, 2))):
            raise ValueError(
                f"axes must be two different numbers from 0 to {max(dim, 2) - 1}, not {axes!r}."
            )
        return positions[..., picked]

    def _likelihood_chances(self, given_pair: bool = True) -> Floats:
        """Return the (K + 1, node, partner) mean chances in the likelihood, of each layer's ties
        and of a bond."""
        key = "chances", (given_pair := given_pair or not self.posterior.coupled)
        if key not in self.remembered:
            found = partner_probabilities(self.posterior, self.pooled, self.cores, given_pair)
            self.remembered[key] = found
        return read_only(self.remembered[key])

    def _looked_up(self, layers: Ints | int, pairs: Ints, given_pair: bool = True) -> Floats:
        groups, (sources, targets) = self.posterior.observed.groups, pairs.T
        found = self._likelihood_chances(given_pair)[layers, sources, groups.ranks[targets]]
        return np.asarray(found * (groups.of_nodes[sources] == groups.of_nodes[targets]))

    def mean_chances(self, given_pair: bool = True) -> Floats:
        """Return the (K + 1, n, n) mean probabilities of each layer's ties, and then of a bond. A
        negative tie's allows for the positive tie that would rule it out."""
        matrices = as_matrices(self.posterior.observed.groups, self._likelihood_chances(given_pair))
        if not self.posterior.observed.positive_of:
            return matrices
        if (key := ("signed chances", given_pair)) not in self.remembered:
            found = matrices.copy()
            allow_for_signs(found, self.posterior, self.named, given_pair)
            self.remembered[key] = found
        return read_only(self.remembered[key])

    def _quicker_for_all(self, pairs: Ints) -> bool:
        """Return whether it is quicker to work out every dyad than only these pairs. For each dyad,
        the compiled loop over them all is about a hundred times as fast as NumPy."""
        if self.method != "mcmc" and not is_dense(self.posterior):
            return False
        repays_packing = len(self.pooled) * chosen.cost(self.posterior) > 100
        return 100 * len(pairs) > self.posterior.observed.groups.partners.size and repays_packing

    def _blocks(self, pairs: Ints) -> Iterator[slice]:
        step = max(BLOCK_SIZE // (len(self.pooled) * chosen.cost(self.posterior)), 16)
        return (slice(start, start + step) for start in range(0, len(pairs), step))

    def predict(
        self, layer: int, pairs: Ints, quantiles: tuple[float, ...] = (), given_pair: bool = True
    ) -> Floats:
        """Return a row of the pairs' posterior mean probabilities, and then a row for each
        quantile."""
        if not quantiles and self._quicker_for_all(pairs):
            if layer not in self.posterior.observed.positive_of:
                return self._looked_up(layer, pairs, given_pair)[None]
            return self.mean_chances(given_pair)[None, layer, pairs[:, 0], pairs[:, 1]]
        rows = np.full((1 + len(quantiles), len(pairs)), np.nan)
        for block in self._blocks(pairs):
            chances = dyad_chances(self.posterior, self.named, layer, pairs[block], given_pair)
            rows[0, block] = chances.mean(axis=0)
            if quantiles and self.sampled:
                rows[1:, block] = np.quantile(chances, quantiles, axis=0)
        return rows * (pairs[:, 0] != pairs[:, 1])

    def likelihood_chances(self, layers: Ints, pairs: Ints) -> Floats:
        """Return each dyad's mean probability as the likelihood has it, so a negative tie's is
        given no positive one. The dyads are given by their layers and their pairs. The layer after
        the last stands for a bond.

        With bonds, a dyad's chance depends on all the layers, so each pair is worked out only once.
        """
        posterior, n = self.posterior, self.posterior.layout.n_nodes
        keys, places = np.unique(pair_keys(pairs, n, directed=True), return_inverse=True)
        if self._quicker_for_all(distinct := key_pairs(keys, n)):
            return self._looked_up(layers, pairs)
        means = np.empty(len(pairs))
        if posterior.coupled:
            order = np.argsort(places, kind="stable")
            for block in self._blocks(distinct):
                etas, states = chosen.conditioned(posterior, self.named, distinct[block])
                found = np.vstack([expit(etas).mean(0), states[:, 1::2].sum(axis=1).mean(0)])
                rows = order[slice(*places.searchsorted([block.start, block.stop], sorter=order))]
                means[rows] = found[layers[rows], places[rows] - block.start]
        else:
            for layer in np.unique(layers).tolist():
                rows = np.flatnonzero(layers == layer)
                for block in self._blocks(rows):
                    etas = posterior.tie_log_odds(self.named, layer, *pairs[rows[block]].T)
                    means[rows[block]] = expit(etas).mean(axis=0)
        return means * (pairs[:, 0] != pairs[:, 1])

    def bond_chances(self, pairs: Ints) -> Floats:
        """Return each pair's probability of a bond from its source to its target."""
        chances = self.likelihood_chances(
            np.full(len(pairs), self.posterior.layout.n_layers), pairs
        )
        return chances * self.posterior.observed.allows(None, *pairs.T)

    def edge_widths(self, layer: int, pairs: Ints) -> Floats:
        widths = (view.edge_widths(layer, pairs) for view in self.views)
        return np.ones(len(pairs)) * math.prod(widths)
