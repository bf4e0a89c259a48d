"""How to start and tune the term in model/terms/paper_effects.py."""

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.paper_effects import PaperEffects
from .base import Guess, Guide, degree_surplus, informative_edges


class PaperEffectsGuide(Guide[PaperEffects]):
    kind = PaperEffects

    def start(self, blocks: Arrays, guess: Guess) -> None:
        """Share each intercept out between alpha and effects that follow the degrees."""
        alpha = blocks["alpha"][:] = np.abs(guess.intercepts) + 1.5
        for name in self.term.pinned:
            surplus = (
                degree_surplus(self.observed, name == "receiver") / self.term.code.effect_weight
            )
            effects = (guess.intercepts[:, None] + surplus) / alpha[:, None]
            if len(blocks[name]) == 1:
                effects = effects.mean(axis=0)
            blocks[name][:] = effects.clip(-0.9, 0.9)

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        alpha = blocks["alpha"]
        out["alpha"] += 0.2 * informative_edges(self.observed) * (1 if for_mode else alpha**2)
        slope = 0.7 * self.term.code.effect_weight**2 if for_mode else 0.2
        for name in self.term.pinned:
            found = slope * alpha[:, None] ** 2 * (self.observed.degrees(name == "receiver") + 1)
            out[name] += found.sum(axis=0) if len(out[name]) == 1 else found
