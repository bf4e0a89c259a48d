"""What a fit says about how ties last."""

from collections.abc import Iterator

import numpy as np

from ...model.posterior import Posterior
from ...model.terms.persistence import Persistence
from ...results.evidence import estimate
from ...results.numbers import quoted, some, with_interval
from ...results.view import View
from ..methods.model_text import normal
from ..tools.markup import Math, Piece


class PersistenceView(View[Persistence]):
    kind, asked_by = Persistence, "persistence=True"

    def model(self) -> Iterator[Piece]:
        yield from ("A dyad gains its relation's ", Math("p", "p"), " in log-odds if it was a tie ")
        yield "when last observed. "

    def priors(self) -> Iterator[list[Piece]]:
        yield [normal(3), " for ", Math("p", "p")]

    def findings(self) -> Iterator[str]:
        result, relations = self.result, self.term.timeline.relations
        free = np.flatnonzero(result.posterior.layout.estimated["persistence"])
        draws, effect = result.named["persistence"], "its own odds in the next wave"
        parts = [
            f"by {with_interval(x)}" + (f" in {quoted(relations[r])}" if len(relations) > 1 else "")
            for r in free
            if (x := estimate(result, draws[:, r], len(free))).sign
        ]
        if parts:
            yield f"Other things equal, a tie multiplies {effect} {some(parts)}."
        else:
            yield f"There is no clear sign that a tie changes {effect}, other things equal."

    @classmethod
    def remedy(cls, posterior: Posterior, layer: int, statistic: str, too_high: bool) -> str:
        return (
            "persistence=True" if statistic == "lasting" and not posterior.term(Persistence) else ""
        )
