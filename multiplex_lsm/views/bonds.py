"""What a fit says about bonds."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from ..model.terms.bonds import Bonds
from ..results.evidence import estimate
from ..results.intervals import end_error
from ..results.view import View
from ..support.types import Floats, Ints
from ..words.markup import Math, Piece
from ..words.model_text import normal
from ..words.numbers import factor, interval, percent, quoted, some, with_interval

NO_BONDS = "There is no clear sign of bonds"
BOND = (
    "a pull between two particular nodes that shows in several layers, beyond what their positions "
    "explain"
)
WEAKEST_BOND = 0.3  # in log-odds: the sd of what bonds add to two layers alike
STRENGTH = Math("w_k", "w_k")


class BondsView(View[Bonds]):
    kind, asked_by, averaged_over = Bonds, "bonds=True", "bonds"

    @property
    def is_clear(self) -> bool:
        """The share of bonds means nothing where their strengths are near 0, nor the strengths
        where all pairs or none have one. The data fix only the covariance that bonds add between
        layers."""
        result = self.result
        coupling = result.posterior.coupling(result.named)
        bonded = coupling.shares[:, 1::2].sum(axis=1)
        covariance = bonded * (1 - bonded) * np.sort(abs(coupling.strength))[:, -2:].prod(axis=1)
        excess = 0.5 * np.log(covariance + 1e-300) - np.log(WEAKEST_BOND)
        excess -= end_error(result, excess)
        return bool(estimate(result, excess).sign > 0 if result.sampled else excess[0] > 0)

    def model(self) -> Iterator[Piece]:
        yield "A pair may have a hidden bond, common to the layers and summed out, which adds "
        yield from (STRENGTH, " to its log-odds. ")

    def priors(self) -> Iterator[list[Piece]]:
        if self.term.is_bounded.all():
            yield [normal(3, half=True), " for ", STRENGTH]
        else:
            yield [normal(3), " for ", STRENGTH, " (at least 0 in the reference layer)"]
        yield ["Dirichlet(1) for the shares of bonds"]

    def note(self, quantity: str) -> str:
        is_idle = quantity == "bond_shares" and not self.is_clear
        return "no clear sign of bonds, so it says nothing" * is_idle

    def edge_columns(self, layer: int, pairs: Ints) -> dict[str, Floats]:
        return {"bond": self.result.hidden_chances(pairs)} if self.is_clear else {}

    def findings(self) -> Iterator[str]:
        result = self.result
        if not self.is_clear:
            yield f"{NO_BONDS}. A bond would be {BOND}."
            return
        share = estimate(
            result, logit((1 - result.named["bond_shares"][:, 0]).clip(1e-12, 1 - 1e-12))
        )
        layer = int(np.median(result.named["bond_strength"], axis=0).argmax())
        strength = estimate(result, result.named["bond_strength"][:, layer])
        yield (
            f"About {percent(expit(share.value))} of pairs have a bond "
            f"({interval(share, lambda odds: percent(expit(odds)))}): {BOND}. In layer "
            f"{quoted(result.network.layer_names[layer])}, a bond multiplies the odds of a tie by "
            f"{with_interval(strength, factor)}."
        )
        draws = result.named["bond_strength"]
        found = {
            k: estimate(result, draws[:, k], draws.shape[1] - 1) for k in range(draws.shape[1])
        }
        if against := [k for k in found if found[k].sign < 0]:
            parts = [
                f"by {with_interval(found[k], factor)} in {quoted(result.network.layer_names[k])}"
                for k in against
            ]
            yield f"It works against other ties, and multiplies their odds {some(parts)}."
