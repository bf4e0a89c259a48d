"""How to start and tune the term in model/terms/intercept.py."""

from ...model.blocks import Arrays
from ...model.terms.intercept import Intercept
from .base import Guess, Guide, informative_edges


class InterceptGuide(Guide[Intercept]):
    kind = Intercept

    def start(self, blocks: Arrays, guess: Guess) -> None:
        blocks["alpha"][:] = guess.intercepts.clip(self.term.lower + 0.1)

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        slope = 1 if for_mode or self.term.code.pooled else blocks["alpha"] - self.term.lower
        out["alpha"] += 0.7 * informative_edges(self.observed) * slope**2
