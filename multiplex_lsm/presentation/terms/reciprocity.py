"""What a fit says about reciprocity."""

from collections.abc import Iterator

import numpy as np

from ...model.posterior import Posterior
from ...model.terms.reciprocity import Reciprocity
from ...results.evidence import estimate, layers_of_ties, shows_map
from ...results.numbers import MOST_LISTED, quoted, some, with_interval
from ...results.view import View
from ...support.checks import in_words
from ..methods.model_text import normal
from ..tools.markup import Math, Piece

RHO = Math("rho_k", r"\rho_k")


class ReciprocityView(View[Reciprocity]):
    kind, averaged_over = Reciprocity, "ties back"

    def model(self) -> Iterator[Piece]:
        yield from ("A returned tie gains ", RHO, " in log-odds. ")

    def priors(self) -> Iterator[list[Piece]]:
        yield [normal(3), " for ", RHO]

    def _offsets_faint_map(self, layer: int, among: int) -> bool:
        """Return whether a negative reciprocity may only make up for a map that is not clearly
        there.

        Any map makes ties likelier to be returned, and its variance cannot be 0. For normal
        positions, what it adds to the log of the odds ratio is at most the sum below.
        """
        result = self.result
        if shows_map(result):
            return False
        beta = result.named["beta"][:, [layer]].clip(0)
        reach = 4 * beta * result.map(result.named, layer).var(axis=1)
        added = (np.log1p(reach) - np.log1p(2 * reach) / 2).sum(axis=1)
        return estimate(result, result.named["reciprocity"][:, layer] + added, among).sign >= 0

    def findings(self) -> Iterator[str]:
        result = self.result
        if not (
            layers := [k for k in layers_of_ties(result) if self.term.observed.modes.mutual[k]]
        ):
            return
        names, draws = result.network.layer_names, result.named["reciprocity"]
        found = {k: estimate(result, draws[:, k], len(layers)) for k in layers}
        clear = sorted((k for k in layers if found[k].sign), key=lambda k: -abs(found[k].value))
        clear = [
            k for k in clear if found[k].sign > 0 or not self._offsets_faint_map(k, len(layers))
        ]
        beyond = in_words(
            ["closeness", *(x.title for x in result.posterior.terms if x.n_states > 1)]
        )
        if not clear:
            yield f"There is no clear sign of reciprocity, beyond what {beyond} would give."
            return
        parts = [f"by {with_interval(found[k])} in {quoted(names[k])}" for k in clear[:MOST_LISTED]]
        text = f"Beyond what {beyond} would give, a tie multiplies the odds of its return "
        text += f"{in_words(parts)}."
        if more := [quoted(names[k]) for k in clear[MOST_LISTED:]]:
            text += f" It changes them in {some(more)} too."
        if others := [quoted(names[k]) for k in layers if k not in clear]:
            text += f" There is no clear sign of that in {some(others)}."
        yield text

    @classmethod
    def remedy(cls, posterior: Posterior, layer: int, statistic: str, too_high: bool) -> str:
        return (
            "reciprocity=True"
            if statistic == "reciprocity" and not posterior.term(Reciprocity)
            else ""
        )
