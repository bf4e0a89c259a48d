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
from .base import OF_WEIGHTS, Term
from .clusters import mixture_of
from .intercept import layer_blocks
from .signed import is_signed

if TYPE_CHECKING:
    from ..posterior import Posterior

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
    part = "distance"
    in_paper = True
    turns_as_one = False  # If this is False, each configuration can be aligned by itself.
    follows_time = False
    paths: Paths | None = None  # With drift, the configurations are the normals of these paths.

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        """Return the geometry, if it is of this class. If several are asked for, the one that was
        defined last serves for all."""
        asked = [x for x in Geometry.__subclasses__() if x.option in posterior.options]
        return super().of(posterior) if not asked or cls is asked[-1] else []

    @property
    def maps(self) -> Ints:
        return np.zeros(self.n_layers, dtype=np.int64)

    @cached_property
    def map_names(self) -> Ints:
        """A number for each layer, which layers with the same map share even if they are not
        consecutive."""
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
        """Whether layers can have different maps. If not, the nodes' shared positions are the only
        ones."""
        return self.mixing.size > 1

    def map(self, named: Arrays, layer: int) -> Floats:
        """Return a layer's (..., n, dim) positions."""
        return named["positions"]

    def expected(self, blocks: Arrays, n_steps: int) -> Floats:
        """Return the shared map, so many steps after the last time."""
        return self.report(blocks)["positions"]

    def configurations(self, blocks: Arrays) -> Floats:
        """Return the (..., configuration, n, dim) positions as they are reported. The shared ones
        come first, and then any others that the likelihood would let turn by themselves."""
        points = blocks["positions"]
        return points.reshape(*points.shape[:-2], -1, self.n_nodes, points.shape[-1])

    def place(self, blocks: Arrays, configurations: Floats) -> None:
        """Write these configurations into the blocks. This undoes ``configurations``, given the
        other blocks."""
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
        self.is_signed = is_signed(posterior)
        typical = uniform(0.5, 2, first=1)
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

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats:
        distances = squared_distances(self.map(named, layer), sources, targets)
        return -named["beta"][..., layer, None] * distances

    def reach(self, named: Arrays, layer: int, room: float) -> float:
        """Return the squared distance beyond which it takes more than this from the log-odds."""
        beta = named["beta"][layer]
        return float(max(room, 0) / beta) if beta > 0 else np.inf

    def trait_shifts(self, blocks: Arrays, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw what the traits add to each node's position, and give each configuration's weight
        for that. The blocks are one draw of a fit, which may lack the last of these nodes."""
        dim = blocks["positions"].shape[1]
        weights = np.zeros(self.mixing.shape[1])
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
            within = variance - between
            clusters = (blocks["cluster_labels"], between**0.5 / own[0])
        sds = np.sqrt(variance) * blocks["trait_scales"]
        within /= float(own @ own)
        return self.traits.shifts(points, within, sds, clusters, blocks.get("donors"), rng), weights

    def newcomers(self, blocks: Arrays, rng: np.random.Generator) -> tuple[Arrays, PointPrior]:
        """Return a draw's blocks, less what any attributes add to the positions, and the prior of
        new nodes' positions. The draw is from a fit that lacks the last of this term's nodes."""
        shifts, weights = self.trait_shifts(blocks, rng)
        shifts = weights[:, None, None] * shifts
        n = len(blocks["positions"]) // len(weights)
        residuals = blocks["positions"] - np.vstack([*shifts[:, :n]])
        centre = residuals[:n].mean(axis=0)
        variance = float(blocks["position_variance"])
        further = np.ascontiguousarray(np.hstack([*shifts[:, n:]]))
        prior = PointPrior(np.zeros(1), centre[None], np.array([variance]), variance, further)
        return blocks | {"positions": residuals}, prior
