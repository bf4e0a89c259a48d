"""Minus beta_k times the squared distance between two nodes, on the layer's map."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import (
    Arrays,
    Block,
    Faint,
    Normal,
    PointPrior,
    Quantity,
    Regressed,
    Role,
    Spherical,
    standard_normal,
    uniform,
)
from ..neighbours import squared_distances
from ..paths import Paths
from ..traits import Traits
from .base import OF_WEIGHTS, Guess, Term, informative_edges
from .clusters import mixture_of
from .intercept import layer_blocks
from .signed import is_signed

if TYPE_CHECKING:
    from ..posterior import Posterior

ROUNDING = 0.1  # of the corner that a signed beta's size has at 0
FIRST_TRAIT_SCALE = 0.5
# The usual prior of the positions' variance all but rules out values under 0.2. A sceptical model
# has this chance of a scale that is this many times the usual one, which lets it go far lower.
FAINT_CHANCE, FAINT_SCALE = 0.05, 0.1


class Geometry(Term):
    """One map for all layers. Another geometry is a subclass with an ``option``.

    The block "positions" has one or more configurations of the n nodes, end to end. They turn and
    scale together. Map m is their sum with the weights ``mixing[m]``, and layer k has ``maps[k]``.
    Layers that share a map are consecutive; others can have a copy of its row of weights.
    """

    kernel = "GeometryKernel"
    loading = "beta"
    part = "distance"
    in_paper = True
    turns_as_one = False  # or else each configuration can be aligned by itself
    follows_time = False
    paths: Paths | None = None  # that the configurations are the normals of

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        """Of several that are asked for, the one that was defined last serves for all."""
        asked = [x for x in Geometry.__subclasses__() if x.option in posterior.options]
        return super().of(posterior) if not asked or cls is asked[-1] else []

    @property
    def maps(self) -> Ints:
        return np.zeros(self.n_layers, dtype=np.int64)

    @cached_property
    def map_names(self) -> Ints:
        """The same for layers that have the same map, even if they are not consecutive."""
        return np.unique(self.mixing, axis=0, return_inverse=True)[1].ravel()[self.maps]

    @property
    def first_layers(self) -> Ints:
        """One layer for each map."""
        return np.unique(self.maps, return_index=True)[1]

    @property
    def mixing(self) -> Floats:
        return np.ones((1, 1))

    @property
    def has_layer_maps(self) -> bool:
        """Or else the nodes' own points are the only ones."""
        return self.mixing.size > 1

    def map(self, named: Arrays, layer: int) -> Floats:
        """(..., n, dim)."""
        return named["positions"]

    def expected(self, blocks: Arrays, n_steps: int) -> Floats:
        """The shared map, so many steps after the last time."""
        return self.report(blocks)["positions"]

    def configurations(self, blocks: Arrays) -> Floats:
        """(..., configuration, n, dim), as they are reported: the shared one, then any others that
        the likelihood would let turn by themselves."""
        points = blocks["positions"]
        return points.reshape(*points.shape[:-2], -1, self.n_nodes, points.shape[-1])

    def place(self, blocks: Arrays, configurations: Floats) -> None:
        """The inverse, given the other blocks."""
        Geometry.configurations(self, blocks)[...] = configurations

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        scale = self.priors.position_scale
        faint = Faint(FAINT_CHANCE, FAINT_SCALE * scale) if posterior.sceptical else None
        prior = Spherical("position_variance", self.priors.position_shape, scale, faint)
        self.traits = None
        if any(x.trait for x in posterior.covariates):
            self.traits = Traits(posterior.covariates, posterior.covariate_term.gaps, self.paths)
            prior = Regressed(prior.variance, prior.shape, scale, faint, self.traits)
        variance = self.priors.position_variance or np.nan
        shape = self.mixing.shape[1] * self.n_nodes, posterior.dim
        mixture = mixture_of(posterior, self.traits)
        self.is_signed, typical = is_signed(posterior), uniform(0.5, 2, first=1)
        lower = -np.inf if self.is_signed else 0
        beta, beta_mean = layer_blocks(self, "beta", lower, 1, typical, not self.is_signed)
        spread = Block(
            prior.variance, (), Role.HYPER, lower=0, fixed=variance, logged=True, power=2
        )
        self.blocks = [
            Block("positions", shape, Role.POSITIONS, mixture or prior, simulate=standard_normal),
            replace(beta, power=-2),
            beta_mean,
            replace(spread, fixed=np.nan, drawn=True) if mixture else spread,
        ]
        if self.traits:
            scales = Block(
                "trait_scales", (self.traits.count,), Role.HYPER, Normal(1), 0, logged=True
            )
            self.blocks.append(replace(scales, drawn=bool(mixture)))
        if self.traits and mixture:
            shape = len(self.traits.trait_of), posterior.dim
            self.blocks.append(Block("trait_slopes", shape, Role.HYPER, power=1, drawn=True))
        self.quantities = [
            Quantity("positions", ("node", "axis")),
            Quantity(
                "beta",
                ("layer",),
                "fall in log-odds with squared distance",
                in_layer_figure=True,
                notes=self.layer_notes(OF_WEIGHTS),
            ),
            Quantity(prior.variance, ()),
        ]

    def holding(self, blocks: Arrays, by_layer: Floats) -> Floats:
        """For each point, the sum over the ties that hold it of their layer's value, times the
        point's squared weight in that layer's map."""
        degrees = by_layer[:, None] * self.observed.total_degrees()
        return ((self.mixing[self.maps] ** 2).T @ degrees).ravel()

    def held(self, blocks: Arrays, by_point: Floats) -> Floats:
        """The transpose of that: a sum for each layer."""
        by_node = self.mixing[self.maps] ** 2 @ by_point.reshape(-1, self.n_nodes)
        return np.asarray((by_node * self.observed.total_degrees()).sum(axis=1))

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats:
        distances = squared_distances(self.map(named, layer), sources, targets)
        return -named["beta"][..., layer, None] * distances

    def reach(self, named: Arrays, layer: int, room: float) -> float:
        """The squared distance beyond which it takes more than this from the log-odds."""
        beta = named["beta"][layer]
        return float(max(room, 0) / beta) if beta > 0 else np.inf

    def start(self, blocks: Arrays, guess: Guess) -> None:
        squared_scale = guess.slopes[self.reference]
        blocks["positions"].reshape(-1, *guess.positions.shape)[:] = guess.positions
        blocks["positions"] *= np.sqrt(squared_scale)
        blocks["position_variance"][...] = squared_scale
        blocks["beta"][:] = guess.slopes / squared_scale
        if self.traits:
            blocks["trait_scales"][:] = FIRST_TRAIT_SCALE

    def trait_shifts(self, blocks: Arrays, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw what the traits add to each node's position, and give each configuration's weight
        for that. The blocks are one draw of a fit, which may lack the last of these nodes."""
        dim, weights = blocks["positions"].shape[1], np.zeros(self.mixing.shape[1])
        if not self.traits:
            return np.zeros((self.n_nodes, dim)), weights
        own = self.traits.weights(blocks.get("position_tangent"))
        weights[: len(own)] = own
        configurations = blocks["positions"].reshape(len(weights), -1, dim)
        points = np.tensordot(weights, configurations, 1) / (own @ own)
        variance = within = float(blocks.get("cluster_scale", blocks["position_variance"]))
        clusters = None
        if "cluster_labels" in blocks:  # They are taken to be equally wide here.
            between = variance / (1 + float(blocks["cluster_odds"]))
            within, clusters = variance - between, (blocks["cluster_labels"], between**0.5 / own[0])
        sds = np.sqrt(variance) * blocks["trait_scales"]
        within /= float(own @ own)
        return self.traits.shifts(points, within, sds, clusters, blocks.get("donors"), rng), weights

    def newcomers(self, blocks: Arrays, rng: np.random.Generator) -> tuple[Arrays, PointPrior]:
        """From one draw of a fit that lacks the last of these nodes: its blocks less what any
        traits add, and the prior of the further nodes' points."""
        shifts, weights = self.trait_shifts(blocks, rng)
        shifts, n = weights[:, None, None] * shifts, len(blocks["positions"]) // len(weights)
        residuals = blocks["positions"] - np.vstack([*shifts[:, :n]])
        centre, variance = residuals[:n].mean(axis=0), float(blocks["position_variance"])
        further = np.ascontiguousarray(np.hstack([*shifts[:, n:]]))
        prior = PointPrior(np.zeros(1), centre[None], np.array([variance]), variance, further)
        return blocks | {"positions": residuals}, prior

    def sizes(self, blocks: Arrays) -> Floats:
        """Of the betas."""
        return np.hypot(blocks["beta"], ROUNDING) if self.is_signed else blocks["beta"]

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        variance = blocks["position_variance"]
        out["positions"] += 2 * variance * self.holding(blocks, self.sizes(blocks))[:, None]
        # A signed beta has no logarithm. One of 0 has ties as long as the space is wide.
        unit = abs(blocks["beta"]) + 0.5 / (variance * blocks["positions"].shape[1])
        out["beta"] += 2 * informative_edges(self.observed) / (unit**2 if self.is_signed else 1)
        if for_mode:  # trajectories measure positions in units of their spread
            out["positions"] /= variance
            out["position_variance"][...] = blocks["positions"].size / 2
        if self.traits:
            out["trait_scales"] += np.bincount(self.traits.trait_of) * out["positions"].shape[1]

    def precisions(self, blocks: Arrays) -> Floats:
        """Of each point, roughly."""
        of_ties = 2 * self.holding(blocks, self.sizes(blocks))
        return np.asarray(1 / blocks["position_variance"] + of_ties)

    @property
    def is_adjusted(self) -> bool:
        return self.priors.position_variance is None

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """With the positions' variance v free, the joint density has a spike where the space
        shrinks to a point while the betas grow, though next to no probability lies there. The mode
        is therefore taken in log v and z_i * sqrt(1 / v + 2 sum_k beta_k degree_ki), each position
        in units of its own uncertainty. Their Jacobian cancels the spike."""
        value = 0.0
        if self.traits:  # Their scales are taken in logarithms, which have no mode on a bound.
            gradient["trait_scales"] += 1 / blocks["trait_scales"]
            value = float(np.log(blocks["trait_scales"]).sum())
        if not self.is_adjusted:
            return value
        v, dim = blocks["position_variance"], blocks["positions"].shape[1]
        precisions = self.precisions(blocks)
        gradient["position_variance"] += 1 / v + 0.5 * dim * (1 / precisions).sum() / v**2
        slopes = blocks["beta"] / self.sizes(blocks) if self.is_signed else 1
        gradient["beta"] -= dim * slopes * self.held(blocks, 1 / precisions)
        return value + float(np.log(v) - 0.5 * dim * np.log(precisions).sum())
