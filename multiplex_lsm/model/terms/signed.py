"""Outside the reference layer, beta and a bond's strength may be negative."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..observed import Observed
from .base import Term

if TYPE_CHECKING:
    from ..posterior import Posterior


class Signed(Term):
    """It has no parameters of its own, and only lifts other terms' bounds."""

    kernel, option, title = "Term", "signed", "signed layers"
    blocks = quantities = ()

    @staticmethod
    def is_useful(observed: Observed, layers_of_ties: Sequence[int]) -> bool:
        return bool(observed.negative)

    @staticmethod
    def obstacle(observed: Observed) -> str:
        if observed.n_layers > 1:
            return ""
        return (
            "needs two layers or more: one in which ties mean closeness, and one of dislike. If "
            'this one has negative weights, build the Multiplex with negative="layer".'
        )


def is_signed(posterior: Posterior) -> bool:
    return Signed.option in posterior.options
