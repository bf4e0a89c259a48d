"""A map for each layer, z_k = cos(a_k) z + sin(a_k) o_k, with a_k uniform up to a right angle.

The blocks hold z and every o_k as one set of points, and tan(a_k), which is half-Cauchy.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, HalfCauchy, Quantity, Role, uniform
from ..observed import Observed
from .geometry import Geometry
from .option import Option

if TYPE_CHECKING:
    from ..posterior import Posterior

FIRST_TANGENT = 0.75


def sharing_of(owner: str) -> Quantity:
    meaning = f"correlation of the {owner}'s positions with the shared map's"
    return Quantity("position_sharing", ("layer",), meaning, span=(0, 1), checked=False)


class LayerMapsOption(Option):
    name = "layer_positions"

    @staticmethod
    def is_useful(observed: Observed, layers_of_ties: Sequence[int]) -> bool:
        return False

    @classmethod
    def obstacle(cls, observed: Observed) -> str:
        return (
            "needs two layers or more. A single layer's map is its own already."
            if observed.n_layers < 2
            else ""
        )


class LayerMaps(Geometry):
    kernel, option, title = "LayerMapsKernel", "layer_positions", "layer positions"
    in_paper = False

    @property
    def maps(self) -> Ints:
        return np.arange(self.n_layers)

    @cached_property
    def mixing(self) -> Floats:
        """The configurations' weights in each map, at the starting values."""
        own = FIRST_TANGENT * np.eye(self.n_layers)
        return np.hstack([np.ones((self.n_layers, 1)), own]) / np.hypot(1, FIRST_TANGENT)

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        tangents = Block(
            "map_tangents",
            (self.n_layers,),
            Role.OVERALL,
            HalfCauchy(),
            lower=0,
            logged=True,
            simulate=uniform(0.4, 1.5),
        )
        self.blocks = [*self.blocks, tangents]
        self.quantities = [
            *self.quantities,
            Quantity("layer_positions", ("layer", "node", "axis")),
            sharing_of("layer"),
        ]

    def configurations(self, blocks: Arrays) -> Floats:
        tangents = blocks["map_tangents"][..., None, None]
        points = super().configurations(blocks).copy()
        own = points[..., 1:, :, :]
        own *= tangents
        own += points[..., :1, :, :]
        own /= np.hypot(1, tangents)
        return points

    def place(self, blocks: Arrays, configurations: Floats) -> None:
        super().place(blocks, configurations)
        tangents = blocks["map_tangents"][..., None, None]
        points = super().configurations(blocks)
        own = points[..., 1:, :, :]
        own *= np.hypot(1, tangents)
        own -= points[..., :1, :, :]
        own /= tangents

    def report(self, blocks: Arrays) -> Arrays:
        points = self.configurations(blocks)
        derived = {"positions": points[..., 0, :, :], "layer_positions": points[..., 1:, :, :]}
        derived["position_sharing"] = 1 / np.hypot(1, blocks["map_tangents"])
        return super().report(blocks | derived)

    def average(self, draws: Arrays, means: Arrays) -> None:
        sharing = (1 / np.hypot(1, draws["map_tangents"])).mean(axis=0)
        means["map_tangents"][:] = np.sqrt(sharing**-2 - 1).clip(1e-8)
        self.place(means, self.configurations(draws).mean(axis=0))

    def map(self, named: Arrays, layer: int) -> Floats:
        return named["layer_positions"][..., layer, :, :]
