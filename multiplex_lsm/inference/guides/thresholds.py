"""How to start and tune the term in model/terms/thresholds.py."""

from ...model.blocks import Arrays
from ...model.terms.thresholds import FIRST_THRESHOLD, SOFTPLUS, Thresholds
from .base import Guess, Guide

TIE_COST = 8  # A tie costs as much as so many gradients of one dyad.


class ThresholdsGuide(Guide[Thresholds]):
    kind = Thresholds

    @property
    def work(self) -> float:
        return TIE_COST * len(self.term.ties)

    def start(self, blocks: Arrays, guess: Guess) -> None:
        blocks["thresholds"][:] = FIRST_THRESHOLD

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        out["thresholds"] += 0.7 * self.observed.degrees() * (1 if for_mode else SOFTPLUS**2)
