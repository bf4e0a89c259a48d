"""What a fit says about how ties last."""

from collections.abc import Iterator

import numpy as np

from ..model.terms.persistence import Persistence
from ..results.evidence import estimate
from ..results.view import View
from ..words.markup import Math, Piece
from ..words.model_text import normal
from ..words.numbers import quoted, some, with_interval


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
            f"by {with_interval(x)}" + f" in {quoted(relations[r])}" * (len(relations) > 1)
            for r in free
            if (x := estimate(result, draws[:, r], len(free))).sign
        ]
        if parts:
            yield f"Other things equal, a tie multiplies {effect} {some(parts)}."
        else:
            yield f"There is no clear sign that a tie changes {effect}, other things equal."
