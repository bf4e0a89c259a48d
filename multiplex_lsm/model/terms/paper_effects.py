"""The paper's effects, C and V: alpha_k times the mean of effects between -1 and 1."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Quantity, Role, uniform
from .base import OF_WEIGHTS, Term, at_ends
from .intercept import alpha_blocks

if TYPE_CHECKING:
    from ..observed import Observed
    from ..posterior import Posterior


def pinned_nodes(observed: Observed, name: str, letter: str) -> Ints:
    """Return the node whose effect is fixed at 1, for each row of an effect."""
    degrees = observed.degrees(incoming=name == "receiver")
    return (degrees.sum(axis=0, keepdims=True) if letter == "C" else degrees).argmax(axis=1)


class PaperEffects(Term):
    """A constant effect's block has one row, and a varying one's has K."""

    kernel = "PaperEffectsKernel"
    in_paper = True

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        return [cls(posterior)] if posterior.code.effects and not posterior.code.pooled else []

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.pinned = {
            name: pinned_nodes(self.observed, name, letter)
            for name, letter in self.code.effects.items()
        }
        self.blocks = alpha_blocks(self, 0)
        meaning = "highest log-odds of a tie"
        notes = self.layer_notes(OF_WEIGHTS)
        self.quantities = [
            Quantity("alpha", ("layer",), meaning, in_layer_figure=True, notes=notes)
        ]
        for name, nodes in self.pinned.items():
            fixed = np.where(np.arange(self.n_nodes) == nodes[:, None], 1, np.nan)
            self.blocks.append(
                Block(name, fixed.shape, Role.BOUNDED, fixed=fixed, simulate=uniform(-1, 1))
            )
            self.quantities.append(
                Quantity(name, ("layer", "node"), varies=len(nodes) > 1, span=(-1, 1))
            )

    def report(self, blocks: Arrays) -> Arrays:
        shape = (*blocks["alpha"].shape, self.n_nodes)
        effects = {name: np.broadcast_to(blocks[name], shape) for name in self.pinned}
        return {"alpha": blocks["alpha"], **effects}

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats:
        effects = sum(at_ends(named, name, layer, sources, targets) for name in self.pinned)
        return named["alpha"][..., layer, None] * (self.code.effect_weight * effects)

    def variances(self, named: Arrays, layer: int, pairs: Ints) -> dict[str, Floats]:
        unit = self.code.effect_weight * named["alpha"][..., layer]
        return {x: unit**2 * at_ends(named, x, layer, *pairs.T).var(axis=-1) for x in self.pinned}

    def highest(self, named: Arrays, layer: int) -> float:
        return abs(float(named["alpha"][layer]))
