"""How to start and tune the term in model/terms/thresholds.py."""

from ...model.blocks import Arrays
from ...model.terms.thresholds import FIRST_THRESHOLD, SOFTPLUS, Thresholds
from .base import Guess, Guide

DYAD_COST = 6  # A dyad of a pair with a tie in a full row costs as much as so many others.


class ThresholdsGuide(Guide[Thresholds]):
    kind = Thresholds

    @property
    def work(self) -> float:
        return DYAD_COST * 2 * self.observed.n_layers * len(self.term.pairs)

    def start(self, blocks: Arrays, guess: Guess) -> None:
        blocks["thresholds"][:] = FIRST_THRESHOLD

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        out["thresholds"] += 0.7 * self.observed.degrees() * (1 if for_mode else SOFTPLUS**2)
