"""Minus beta_k times the squared distance between two nodes' positions."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Cloud, Quantity, Role, standard_normal, uniform
from .base import OF_WEIGHTS, Guess, Term, informative_edges
from .clusters import mixture_of
from .intercept import layer_blocks

if TYPE_CHECKING:
    from ..posterior import Posterior


class Distance(Term):
    kernel = "DistanceKernel"
    in_paper = True

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        cloud = Cloud("position_variance", self.priors.position_shape, self.priors.position_scale)
        variance = self.priors.position_variance or np.nan
        shape, mixture = (self.n_nodes, posterior.dim), mixture_of(posterior)
        beta, beta_mean = layer_blocks(self, "beta", 0, 1, uniform(0.5, 2, first=1), logged=True)
        spread = Block(
            cloud.variance, (), Role.HYPER, lower=0, fixed=variance, logged=True, power=2
        )
        self.blocks = [
            Block("positions", shape, Role.POSITIONS, mixture or cloud, simulate=standard_normal),
            replace(beta, power=-2),
            beta_mean,
            replace(spread, fixed=np.nan, drawn=True) if mixture else spread,
        ]
        self.quantities = [
            Quantity("positions", ("node", "axis")),
            Quantity(
                "beta",
                ("layer",),
                "fall in log-odds with squared distance",
                in_layer_figure=True,
                notes=self.layer_notes(OF_WEIGHTS),
            ),
            Quantity(cloud.variance, ()),
        ]

    @cached_property
    def degrees(self) -> Floats:
        return self.observed.total_degrees().astype(float)

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats:
        gaps = named["positions"][..., sources, :] - named["positions"][..., targets, :]
        return -named["beta"][..., layer, None] * np.einsum("...d,...d->...", gaps, gaps)

    def start(self, blocks: Arrays, guess: Guess) -> None:
        squared_scale = guess.slopes[self.reference]
        blocks["positions"][:] = guess.positions * np.sqrt(squared_scale)
        blocks["position_variance"][...] = squared_scale
        blocks["beta"][:] = guess.slopes / squared_scale

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        variance = blocks["position_variance"]
        out["positions"] += (2 * variance * blocks["beta"] @ self.degrees)[:, None]
        out["beta"] += 2 * informative_edges(self.observed)
        if for_mode:  # trajectories measure positions in units of their spread
            out["positions"] /= variance
            out["position_variance"][...] = blocks["positions"].size / 2

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """With the positions' variance v free, the joint density has a spike where the space
        shrinks to a point while the betas grow, though next to no probability lies there. The mode
        is therefore taken in log v and z_i * sqrt(1 / v + 2 sum_k beta_k degree_ki), each position
        in units of its own uncertainty. Their Jacobian cancels the spike."""
        if self.priors.position_variance is not None:
            return 0
        v, dim = blocks["position_variance"], blocks["positions"].shape[1]
        precisions = 1 / v + 2 * np.einsum("k,kn->n", blocks["beta"], self.degrees)
        gradient["position_variance"] += 1 / v + 0.5 * dim * (1 / precisions).sum() / v**2
        gradient["beta"] -= dim * (self.degrees / precisions).sum(axis=1)
        return float(np.log(v) - 0.5 * dim * np.log(precisions).sum())
