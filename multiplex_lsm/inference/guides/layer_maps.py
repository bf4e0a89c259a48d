"""How to start and tune the term in model/terms/layer_maps.py."""

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.geometry import Geometry
from ...model.terms.layer_maps import FIRST_TANGENT, LayerMaps
from ...support.types import Floats
from .base import Guess
from .geometry import GeometryGuide


class LayerMapsGuide(GeometryGuide[LayerMaps]):
    kind = LayerMaps

    def start(self, blocks: Arrays, guess: Guess) -> None:
        super().start(blocks, guess)
        blocks["map_tangents"][:] = FIRST_TANGENT
        self.term.place(blocks, Geometry.configurations(self.term, blocks).copy())

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        super().curvature(blocks, out, for_mode)
        out["map_tangents"] += self.observed.n_edges / 2

    def holding(self, blocks: Arrays, by_layer: Floats) -> Floats:
        shares = 1 / (1 + blocks["map_tangents"][:, None] ** 2)
        degrees = by_layer[:, None] * self.observed.total_degrees()
        return np.vstack([(shares * degrees).sum(axis=0), (1 - shares) * degrees]).ravel()

    def held(self, blocks: Arrays, by_point: Floats) -> Floats:
        shares = 1 / (1 + blocks["map_tangents"][:, None] ** 2)
        points = by_point.reshape(-1, self.term.n_nodes)
        by_node = shares * points[0] + (1 - shares) * points[1:]
        return np.asarray((by_node * self.observed.total_degrees()).sum(axis=1))

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """Take the mode in the geometry's units, which also keep a layer from taking a map of its
        own for nothing. Each angle a is taken in log tan(a), which has no mode on a bound."""
        t, dim = blocks["map_tangents"], blocks["positions"].shape[1]
        variances = 1 / self.precisions(blocks).reshape(-1, self.term.n_nodes)
        shift = (self.observed.total_degrees() * (variances[1:] - variances[0])).sum(axis=1)
        gradient["map_tangents"] += (
            1 / t - 2 * dim * self.sizes(blocks) * shift * t / (1 + t**2) ** 2
        )
        return super().adjust_mode(blocks, gradient) + float(np.log(t).sum())

    @property
    def is_adjusted(self) -> bool:
        return True

    @property
    def work(self) -> float:
        return 0.15 * self.term.blocks[0].shape[1] * self.observed.n_dyads
