"""What a fit says about how ties last."""

from collections.abc import Iterator

import numpy as np

from ..model.past import FADING
from ..model.terms.persistence import History, Persistence
from ..results.evidence import estimate
from ..results.result import Result
from ..results.view import View
from ..words.markup import Math, Piece
from ..words.model_text import normal
from ..words.numbers import quoted, some, with_interval


def _sentence(result: Result, name: str, cause: str, effect: str) -> str:
    """With the relations in which that cause clearly changes those odds."""
    assert result.network.observed.timeline is not None
    relations, draws = result.network.observed.timeline.relations, result.named[name]
    free = np.flatnonzero(result.posterior.layout.estimated[name])
    found = {relations[r]: estimate(result, draws[:, r], len(free)) for r in free}
    parts = [
        f"by {with_interval(x)}" + f" in {quoted(relation)}" * (len(relations) > 1)
        for relation, x in found.items()
        if x.sign
    ]
    if not parts:
        return f"There is no clear sign that {cause} changes {effect}, other things equal."
    return f"Other things equal, {cause} multiplies {effect} {some(parts)}."


class PersistenceView(View[Persistence]):
    kind, asked_by = Persistence, "persistence=True"

    def model(self) -> Iterator[Piece]:
        yield from ("A dyad gains its relation's ", Math("p", "p"), " in log-odds if it was a tie ")
        yield "when last observed. "

    def priors(self) -> Iterator[list[Piece]]:
        yield [normal(3), " for ", Math("p", "p")]

    def findings(self) -> Iterator[str]:
        yield _sentence(self.result, "persistence", "a tie", "its own odds in the next wave")


class HistoryView(View[History]):
    kind, asked_by = History, "history=True"

    def model(self) -> Iterator[Piece]:
        yield from ("A dyad's log-odds gain its relation's ", Math("h", "h"), " times the mean of ")
        yield f"its earlier observed states, whose weights fall by a factor of {FADING} a wave"
        yield ", and likewise for those of the dyad the other way" * (len(self.term.records) > 1)
        yield ". "

    def priors(self) -> Iterator[list[Piece]]:
        yield [normal(3), " for ", Math("h", "h")]

    def findings(self) -> Iterator[str]:
        cause = "a tie in all earlier waves, against none,"
        yield _sentence(self.result, "history", cause, "its odds")
        if "history_back" in self.term.records:
            yield _sentence(self.result, "history_back", cause, "the odds of one the other way")
