"""Pooled effects, P: c_k u_i + t_k e_ki in log-odds, with u and e standard normal."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...support.types import Bools, Floats, Ints
from ..blocks import Arrays, Block, Normal, Quantity, Role, standard_normal, uniform
from ..paths import Paths, memory
from .base import Step, Term, at_ends

if TYPE_CHECKING:
    from ..posterior import Posterior

SHARED_SD, OWN_SD = 2.0, 1.0
TRAITS = {"sender": "activity", "receiver": "popularity", "sociality": "sociality"}


EFFECT_TANGENT = "effect_tangent"  # This block belongs to the drift.


def effect_paths(posterior: Posterior) -> Paths | None:
    """Return the paths in time of the effects' own parts, e, if they have any. They drift within
    each relation wherever the positions do."""
    timeline = posterior.observed.timeline
    if not (
        timeline and timeline.repeats and posterior.code.pooled and "drift" in posterior.options
    ):
        return None
    return Paths(timeline.waves, timeline.moments[timeline.time_of])


def scale_names(effect: str, mode: int) -> tuple[str, str]:
    """Return the names of an effect's shared sd, c, and of its layers' own sd, t."""
    stem = f"{effect}_second" if mode else effect
    return f"{stem}_shared", f"{stem}_own"


class PooledEffects(Term):
    """One effect. Its blocks are c (shared) and t (own) for each mode, u (common) and
    e (deviations), or the normals of its paths."""

    kernel = "PooledEffectsKernel"

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        if not posterior.code.pooled:
            return []
        if posterior.priors.reference_alpha is not None:
            raise ValueError(
                f"Model {posterior.code} cannot take {posterior.priors!r}, which fixes the "
                "reference layer's alpha. Pooled effects average 0, so alpha alone sets a layer's "
                "density. Use Priors(), or one of the paper's models, such as "
                f"{str(posterior.code).replace('P', 'V')}."
            )
        return [cls(posterior, name) for name in posterior.code.effects]

    def __init__(self, posterior: Posterior, name: str = "sender") -> None:
        super().__init__(posterior)
        self.name = self.part = name
        self.modes = self.observed.modes
        self.covariates = posterior.covariate_term
        self.scales = [scale_names(name, mode) for mode in range(self.modes.count)]
        self.common = f"{name}_common"
        self.deviations = f"{name}_deviations"
        self.has_own = self.n_layers > 1
        self.paths = effect_paths(posterior)
        self.softplus_scales = 2 / np.sqrt(self.by_mode(self.information) + 4)
        n, unit = self.n_nodes, Normal(1)
        rows = (self.n_layers * self.has_own, n)
        self.blocks = [
            *(block for mode in range(self.modes.count) for block in self._scale_blocks(mode)),
            Block(self.common, (n,), Role.BY_NODE, unit, simulate=standard_normal),
            Block(
                self.deviations,
                rows,
                Role.BY_NODE,
                unit,
                simulate=standard_normal,
                follows=self.common,
            ),
        ]
        self.quantities = [Quantity(name, ("layer", "node"), varies=self.has_own)]
        for mode, names in enumerate(self.scales):
            whose = f" in mode {self.modes.names[mode]!r}," if self.modes.names else ""
            notes = tuple(("" if x else "the prior: it has no such ties") for x in self.acts[mode])
            for scale, where in zip(names, ("shared by layers", "in this layer only"), strict=True):
                meaning = f"sd of {TRAITS[name]}{whose} {where}"
                self.quantities.append(Quantity(scale, ("layer",), meaning, notes=notes))

    def _scale_blocks(self, mode: int) -> list[Block]:
        shared, own = self.scales[mode]
        layers = (self.n_layers,)
        units = self.softplus_scales[mode]
        c = Normal(SHARED_SD)
        t = Normal(OWN_SD)
        fixed = np.nan if self.has_own else 0.0
        typical_c = uniform(0.5, 1.5)
        typical_t = uniform(0.2 * self.has_own, 0.8 * self.has_own)
        return [
            Block(shared, layers, Role.OVERALL, c, 0, units, simulate=typical_c),
            Block(own, layers, Role.OVERALL, t, 0, units, fixed, simulate=typical_t),
        ]

    @cached_property
    def _ends(self) -> Floats:
        """The number of ends at which a mode's effect acts in each kind of pair, as (mode, K,
        kind). It is NaN for a kind that is impossible."""
        own = np.eye(self.modes.count)
        ends = (self.name != "receiver") * own[:, :, None] + (self.name != "sender") * own[:, None]
        return np.where(self.modes.allowed, ends[:, None], np.nan).reshape(
            len(own), self.n_layers, -1
        )

    @property
    def acts(self) -> Bools:
        """Whether each mode's effect acts on any possible dyad of each layer, as (mode, K)."""
        return np.asarray((self._ends > 0).any(axis=2))

    @cached_property
    def shifts(self) -> Floats:
        """What every eta gains when all of a mode's effects gain 1, as (mode, K). It is NaN if that
        differs between dyads."""
        most = np.nan_to_num(self._ends).max(axis=2)
        return np.where((self._ends < most[..., None]).any(axis=2), np.nan, most)

    @cached_property
    def exchanges(self) -> tuple[Floats, Ints]:
        """The covariates that act on just the ends that it does, and have a free coefficient in
        each layer: their (covariate, node) values, and those coefficients' (covariate, K) places.
        """
        term = self.covariates
        is_possible = self.modes.count == 1 and np.isinf(term.lower)
        chosen = [
            f
            for f, x in enumerate(term.rescaled)
            if is_possible and x.kind == self.name and x.values.any()
            if len(set(term.places[:, f])) == self.n_layers and not x.varies_by_layer
        ]
        return term.node_values(chosen)[0], np.ascontiguousarray(term.places[:, chosen].T)

    def by_mode(self, values: Floats) -> Floats:
        """Sum (K, n) values over each mode's nodes, which gives (mode, K)."""
        return np.array([values.sum(axis=1, where=mask) for mask in self.modes.masks])

    def scales_of_nodes(self, blocks: Arrays) -> tuple[Floats, Floats]:
        """Return each node's c and t, which broadcast to (..., K, n)."""
        c, t = (
            np.stack([blocks[x] for x in names], -1) for names in zip(*self.scales, strict=True)
        )
        places = self.modes.of_nodes if self.modes.count > 1 else np.s_[:]
        return c[..., places], t[..., places]

    @cached_property
    def information(self) -> Floats:
        """Roughly the information that the ties have about each effect, as (K, n)."""
        incoming = self.name == "receiver"
        ties = self.observed.degrees(incoming) + 0.5
        dyads = self.observed.opportunities(incoming)
        return 0.7 * ties * (1 - ties / (dyads + 1)) * (dyads > 0)

    def own_parts(self, blocks: Arrays) -> Floats:
        normals = blocks[self.deviations]
        return self.paths.of(blocks[EFFECT_TANGENT], normals) if self.paths else normals

    def set_own_parts(self, blocks: Arrays) -> None:
        """Turn the effects' own parts into their paths' normals, in a block that holds the
        former."""
        if self.paths:
            blocks[self.deviations][:] = self.paths.normals(
                blocks[EFFECT_TANGENT], blocks[self.deviations]
            )

    def advance(self, step: Step) -> None:
        c, t = self.scales_of_nodes(step.named)
        own = step.rng.standard_normal(step.named[self.name].shape)
        if self.paths:
            if self.name not in step.hidden:
                step.hidden[self.name] = self.own_parts(step.blocks)[:, step.last]
            kept = memory(step.blocks[EFFECT_TANGENT])[:, None, None] ** step.gaps[:, None]
            own = step.hidden[self.name] = (
                kept * step.hidden[self.name] + np.sqrt(1 - kept**2) * own
            )
        step.named[self.name] = c * step.blocks[self.common][:, None] + t * own

    def report(self, blocks: Arrays) -> Arrays:
        c, t = self.scales_of_nodes(blocks)
        effects = c * blocks[self.common][..., None, :]
        if self.has_own:
            effects += t * self.own_parts(blocks)
        return {self.name: effects} | {x: blocks[x] for names in self.scales for x in names}

    def average(self, draws: Arrays, means: Arrays) -> None:
        parts = self.own_parts(draws)
        for (shared, own), nodes in zip(self.scales, self.modes.members, strict=True):
            at: Any = nodes if self.modes.count > 1 else np.s_[:]  # A slice makes no copies.
            c, u = draws[shared], draws[self.common][:, at]
            rest = c.T @ u / len(c)
            if self.has_own:
                rest += np.einsum("sk,skn->kn", draws[own], parts[..., at]) / len(c)
                rest -= np.outer(means[shared], means[self.common][at])
                means[self.deviations][:, at] = rest / means[own][:, None]
            else:
                means[self.common][at] = rest[0] / means[shared]
        self.set_own_parts(means)

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats:
        return at_ends(named, self.name, layer, sources, targets)

    def highest(self, named: Arrays, layer: int) -> float:
        return float(named[self.name][layer].max()) * (2 if self.name == "sociality" else 1)
