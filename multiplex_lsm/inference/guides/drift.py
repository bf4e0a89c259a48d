"""How to start and tune the term in model/terms/drift.py."""

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.drift import FIRST_TANGENTS, OWN_TANGENTS, TANGENT, Drift
from ...model.terms.layer_maps import FIRST_TANGENT
from ...support.types import Floats
from .base import Guess, informative_edges
from .geometry import GeometryGuide


class DriftGuide(GeometryGuide[Drift]):
    kind = Drift

    def start(self, blocks: Arrays, guess: Guess) -> None:
        super().start(blocks, guess)
        for name in FIRST_TANGENTS.keys() & blocks.keys():
            blocks[name][...] = FIRST_TANGENTS[name]
        points = self.term.configurations(blocks)
        path = points[: self.term.n_times].reshape(self.term.n_times, -1)
        path[:] = self.term.paths.normals(blocks[TANGENT], path)
        points[self.term.n_times :] *= (np.hypot(1, FIRST_TANGENT) - 1) / FIRST_TANGENT

    def _weights_at(self, blocks: Arrays) -> Floats:
        return self.term.layer_weights(blocks[TANGENT], blocks.get(OWN_TANGENTS, np.zeros(0)))

    def holding(self, blocks: Arrays, by_layer: Floats) -> Floats:
        degrees = by_layer[:, None] * self.observed.total_degrees()
        return ((self._weights_at(blocks) ** 2).T @ degrees).ravel()

    def held(self, blocks: Arrays, by_point: Floats) -> Floats:
        by_node = self._weights_at(blocks) ** 2 @ by_point.reshape(-1, self.term.n_nodes)
        return np.asarray((by_node * self.observed.total_degrees()).sum(axis=1))

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        super().curvature(blocks, out, for_mode)
        for name in FIRST_TANGENTS.keys() & blocks.keys():
            out[name] += informative_edges(self.observed).sum() / (4 * blocks[name].size)

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """Take the mode in log tan(a) for each angle a, as is done for the layers' own maps."""
        value = super().adjust_mode(blocks, gradient)
        dim = blocks["positions"].shape[1]
        level = np.log(self.precisions(blocks)).sum()
        for name in (x for x in (TANGENT, OWN_TANGENTS) if x in blocks):
            for index, tangent in np.ndenumerate(blocks[name]):
                moved = blocks[name].copy()
                moved[index] *= 1 + 1e-6
                change = np.log(self.precisions(blocks | {name: moved})).sum() - level
                gradient[name][index] += (1 - 0.5e6 * dim * change) / tangent
                value += float(np.log(tangent))
        return value

    @property
    def is_adjusted(self) -> bool:
        return True

    @property
    def work(self) -> float:
        dim = self.term.blocks[0].shape[1]
        runs = sum(len(x.rows) ** 2 for x in self.term.paths.runs)
        return dim * (
            0.15 * self.observed.n_dyads / self.term.n_layers * len(self.term.mixing)
            + runs * self.term.n_nodes
        )
