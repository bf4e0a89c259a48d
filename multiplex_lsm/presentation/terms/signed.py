"""What a fit says about ties of dislike."""

from collections.abc import Iterator

import numpy as np

from ...model.terms.signed import Signed
from ...results.evidence import Estimate, estimate, layers_of_ties, shows_map
from ...results.numbers import MOST_LISTED, quoted, rounded, some, with_interval
from ...results.view import View
from ..methods.model_text import BETA
from ..tools.markup import Piece


class SignedView(View[Signed]):
    kind, asked_by = Signed, "signed=True"

    def _estimates(self, draws: np.ndarray) -> dict[int, Estimate]:
        layers = [k for k in layers_of_ties(self.result) if k != self.term.reference]
        return {k: estimate(self.result, draws[:, k], len(layers)) for k in layers}

    def negative_layers(self) -> list[int]:
        """Return the layers whose ties clearly join far nodes, or clearly avoid the pairs that have
        a bond."""
        result = self.result
        if not (result.sampled and shows_map(result)):
            return []
        tried = result.named["beta"], result.posterior.coupling(result.named).strength
        return sorted(
            {k for x in tried for k, found in self._estimates(x).items() if found.sign < 0}
        )

    def model(self) -> Iterator[Piece]:
        yield from ("Outside that layer, ", BETA, " may be negative, so that ties join far nodes. ")

    def findings(self) -> Iterator[str]:
        result = self.result
        if not shows_map(result):
            return
        names = result.network.layer_names
        found = self._estimates(result.named["beta"])
        known = {*result.network.observed.negative, *result.negative_layers}
        groups = {x: [k for k in found if k in known and found[k].sign == x] for x in (-1, 1, 0)}
        verdicts = {
            -1: "those who are tied lie far apart, as rival camps do",
            1: "those who are tied are neighbours on the map, as in border disputes",
            0: "there is no clear sign that those who are tied lie either far apart or close",
        }
        for sign, layers in groups.items():
            if not layers:
                continue
            whose = "enemies" if set(layers) <= set(result.network.observed.negative) else ""
            verdict = verdicts[sign].replace("those who are tied", whose or "those who are tied")
            values = [with_interval(found[k], rounded) for k in layers[:MOST_LISTED]]
            yield (
                f"In {some([quoted(names[k]) for k in layers])}, {verdict}: beta is "
                f"{'; '.join(values)}."
            )
        if not any(groups.values()):
            yield "There is no clear sign of a layer whose ties join nodes that lie far apart."
