"""Positions that belong to a time, and drift from one to the next; model/paths.py states how.

The block "positions" has the paths' normals, and then any relations' own maps, o. The first
configuration is the nodes' mean place, which is what any clusters are of.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, HalfCauchy, Quantity, Role, uniform
from ..observed import Observed
from ..paths import Paths, memory, stepped, tangent_of
from ..timeline import NEEDS_TIMES
from .base import Step
from .geometry import Geometry
from .layer_maps import FIRST_TANGENT, LayerMaps, sharing_of
from .option import Option
from .pooled_effects import EFFECT_TANGENT, effect_paths

if TYPE_CHECKING:
    from ..posterior import Posterior

TANGENT, OWN_TANGENTS = "position_tangent", "map_tangents"
FIRST_TANGENTS = {TANGENT: 0.3, EFFECT_TANGENT: 1.0, OWN_TANGENTS: FIRST_TANGENT}
MEMORIES = {TANGENT: "position_memory", EFFECT_TANGENT: "effect_memory"}
N_SHIFTS = 200  # The mean of what the traits add is taken over so many draws.


def _angle(name: str, shape: tuple[int, ...], low: float, high: float) -> Block:
    return Block(
        name, shape, Role.OVERALL, HalfCauchy(), 0, logged=True, simulate=uniform(low, high)
    )


class DriftOption(Option):
    name = "drift"
    purpose = "let positions and effects move, where there are times"

    @classmethod
    def obstacle(cls, observed: Observed) -> str:
        if observed.timeline is None:
            return NEEDS_TIMES
        return "needs two times or more." if len(observed.timeline.times) < 2 else ""


class Drift(Geometry):
    kernel, option, title = "DriftKernel", "drift", "drift"
    in_paper, turns_as_one, follows_time = False, True, True
    paths: Paths

    def __init__(self, posterior: Posterior) -> None:
        timeline = posterior.observed.timeline
        assert timeline is not None
        self.timeline, self.n_times = timeline, len(timeline.times)
        self.n_own = len(timeline.relations) * (LayerMaps.option in posterior.options)
        if self.n_own == 1:
            raise ValueError(
                "layer_positions=True needs two relations or more where positions drift, since "
                "each time has its own map already. Leave it out, or give drift=False."
            )
        self.paths = Paths([range(self.n_times)], timeline.moments)
        super().__init__(posterior)
        self.blocks = [*self.blocks, _angle(TANGENT, (), 0.25, 0.5)]
        kept = "correlation of a node's {} over the median gap between waves"
        self.quantities = [
            *self.quantities,
            Quantity("layer_positions", ("layer", "node", "axis")),
            Quantity(MEMORIES[TANGENT], (), kept.format("position"), span=(0, 1)),
        ]
        if effect_paths(posterior):
            self.blocks.append(_angle(EFFECT_TANGENT, (), 0.4, 1))
            self.quantities.append(
                Quantity(MEMORIES[EFFECT_TANGENT], (), kept.format("own effect"), span=(0, 1))
            )
        if self.n_own:
            self.title = "drift, relations' own maps"
            self.blocks.append(_angle(OWN_TANGENTS, (self.n_own,), 0.4, 1.5))
            self.quantities.append(sharing_of("relation"))

    @cached_property
    def maps(self) -> Ints:
        time_of = self.timeline.time_of
        changes = np.diff(time_of, prepend=time_of[0]) != 0
        return np.arange(self.n_layers) if self.n_own else changes.cumsum()

    def layer_weights(self, tangent: Floats | float, own_tangents: Floats) -> Floats:
        """Return each configuration's weight in each layer's map, as (K, configuration)."""
        weights = self.paths.weights(tangent)[self.timeline.time_of]
        if not self.n_own:
            return weights
        own = np.diag(own_tangents)[self.timeline.relation_of]
        return np.hstack([weights, own]) * memory(own.sum(axis=1, keepdims=True))

    @cached_property
    def mixing(self) -> Floats:
        """The configurations' weights in each map, at the starting values."""
        own = np.full(self.n_own, FIRST_TANGENT)
        return self.layer_weights(FIRST_TANGENTS[TANGENT], own)[self.first_layers]

    def path(self, blocks: Arrays) -> Floats:
        """Return the positions at each time, as (..., time, n, dim)."""
        normals = self.configurations(blocks)[..., : self.n_times, :, :]
        flat = normals.reshape(*normals.shape[:-2], -1)
        return self.paths.of(blocks[TANGENT], flat).reshape(normals.shape)

    def report(self, blocks: Arrays) -> Arrays:
        path, relations = self.path(blocks), self.timeline.relation_of
        derived = {y: memory(blocks[x]) for x, y in MEMORIES.items() if x in blocks}
        maps = path[..., self.timeline.time_of, :, :]
        if self.n_own:
            derived["position_sharing"] = memory(tangents := blocks[OWN_TANGENTS][..., relations])
            own = self.configurations(blocks)[..., self.n_times + relations, :, :]
            maps += tangents[..., None, None] * own
            maps *= derived["position_sharing"][..., None, None]
        derived |= {"positions": path.mean(axis=-3), "layer_positions": maps}
        return super().report(blocks | derived)

    def average(self, draws: Arrays, means: Arrays) -> None:
        for name in FIRST_TANGENTS.keys() & means.keys():
            means[name][...] = tangent_of(memory(draws[name]).mean(axis=0))
        path = self.path(draws).mean(axis=0)
        normals = self.paths.normals(means[TANGENT], path.reshape(self.n_times, -1))
        self.configurations(means)[: self.n_times] = normals.reshape(path.shape)

    def map(self, named: Arrays, layer: int) -> Floats:
        return named["layer_positions"][..., layer, :, :]

    def expected(self, blocks: Arrays, n_steps: int) -> Floats:
        rng = np.random.default_rng(0)
        count = N_SHIFTS if self.traits else 1
        homes = np.mean([self.trait_shifts(blocks, rng)[0] for _ in range(count)], axis=0)
        return homes + (self.path(blocks)[-1] - homes) * memory(blocks[TANGENT]) ** n_steps

    def advance(self, step: Step) -> None:
        """Move the positions on by one step. A node falls back towards its home, which is the
        centre plus what its attributes add."""
        if "latest" not in step.hidden:
            step.hidden["latest"] = self.path(step.blocks)[:, -1]
            rows = range(len(step.blocks["beta"]))
            draws = ({name: x[row] for name, x in step.blocks.items()} for row in rows)
            step.hidden["homes"] = np.array([self.trait_shifts(x, step.rng)[0] for x in draws])
        homes = step.hidden["homes"]
        latest = step.hidden["latest"]
        sds = np.sqrt(step.named["position_variance"])
        noise = step.rng.standard_normal(latest.shape)
        latest = homes + stepped(latest - homes, step.named[MEMORIES[TANGENT]], 1, sds, noise)
        maps = step.hidden["latest"] = step.named["positions"] = latest
        maps = maps[:, None].repeat(len(self.timeline.relations), axis=1)
        if self.n_own:
            tangents = step.blocks[OWN_TANGENTS][..., None, None]
            maps += tangents * self.configurations(step.blocks)[:, self.n_times :]
            maps *= memory(tangents)
        step.named["layer_positions"] = maps
