"""What a fit says about bonds."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit, ndtri

from ...model.blocks import NormalOrFaint
from ...model.posterior import Posterior
from ...model.terms.bonds import Bonds
from ...results.evidence import estimate, layers_of_ties
from ...results.flatness import has_unexplained_triangles
from ...results.intervals import end_error
from ...results.numbers import factor, interval, percent, quoted, some, with_interval
from ...results.result import INTERVAL
from ...results.view import View
from ...support.types import Floats, Ints
from ..methods.model_text import normal
from ..tools.markup import Math, Piece

NO_BONDS = "There is no clear sign of bonds"
BOND = (
    "a pull between two particular nodes that shows in several layers, beyond what their positions "
    "explain"
)
WEAKEST_BOND = 0.3  # Bonds count once what they add to two layers alike has this sd, in log-odds.
STRENGTH = Math("w_k", "w_k")


class BondsView(View[Bonds]):
    kind, asked_by, averaged_over = Bonds, "bonds=True", "bonds"

    @property
    def is_clear(self) -> bool:
        """Whether bonds clearly add a covariance to the two layers in which they are surest.

        The share of bonds means nothing where their strengths are near 0, nor the strengths where
        all pairs or none have one. The data fix only that covariance. It must be of the same two
        layers in every draw, since the largest of several doubtful strengths is never small.
        """
        result = self.result
        layers = np.array(layers_of_ties(self.result))
        if len(layers) < 2:
            return False
        coupling = result.posterior.coupling(result.named)
        strengths = abs(coupling.strength)
        bonded = coupling.shares[:, 1::2].sum(axis=1)
        surest = layers[np.quantile(strengths[:, layers], INTERVAL[0], axis=0).argsort()[-2:]]
        covariance = bonded * (1 - bonded) * strengths[:, surest].prod(axis=1)
        if not result.sampled:
            margin = -ndtri(INTERVAL[0] / (len(layers) - 1)) * self._standard_error(*surest)
            return bool(covariance[0] - margin > WEAKEST_BOND**2)
        excess = 0.5 * np.log(covariance + 1e-300) - np.log(WEAKEST_BOND)
        excess -= end_error(result, excess)
        return estimate(result, excess, len(layers) - 1).sign > 0

    def _standard_error(self, one: int, other: int) -> float:
        """Return the standard error of that covariance at a mode. Its information is the sum over
        dyads of p (1 - p) in one layer times that in the other, which the first layer's ties
        estimate."""
        posterior = self.result.posterior
        ties = posterior.observed.edges[one]
        ties = ties[posterior.observed.is_observed(other, ties)]
        p, q = (
            expit(posterior.tie_log_odds(self.result.estimates, k, *ties.T)) for k in (one, other)
        )
        return float((((1 - p) * q * (1 - q)).sum() + 1e-9) ** -0.5)

    def model(self) -> Iterator[Piece]:
        yield "A pair may have a hidden bond, common to the layers and summed out, which adds "
        yield from (STRENGTH, " to its log-odds. ")

    def priors(self) -> Iterator[list[Piece]]:
        prior, half = self.term.prior, bool(self.term.is_bounded.all())
        pieces: list[Piece] = [normal(prior.sd, half), " for ", STRENGTH]
        if not half:
            pieces.append(" (at least 0 in the reference layer)")
        if isinstance(prior, NormalOrFaint):
            pieces += [f" (or with probability {prior.faint.chance:.2g}, "]
            pieces += [normal(round(prior.faint.scale, 2), half), " in all layers at once, "]
            pieces.append("which allows for there being no bonds)")
        yield ["Dirichlet(1) for the shares of bonds"]
        yield pieces

    def note(self, quantity: str) -> str:
        is_idle = quantity == "bond_shares" and not self.is_clear
        return "no clear sign of bonds, so it says nothing" if is_idle else ""

    def edge_columns(self, layers: Ints, pairs: Ints) -> dict[str, Floats]:
        return {"bond": self.result.bond_chances(pairs)} if self.is_clear else {}

    def findings(self) -> Iterator[str]:
        result = self.result
        if not self.is_clear:
            yield f"{NO_BONDS}. A bond would be {BOND}."
            return
        share = estimate(
            result, logit((1 - result.named["bond_shares"][:, 0]).clip(1e-12, 1 - 1e-12))
        )
        draws = result.named["bond_strength"]
        layers = layers_of_ties(result)
        layer = layers[np.quantile(draws[:, layers], INTERVAL[0], axis=0).argmax()]
        strength = estimate(result, draws[:, layer])
        yield (
            f"About {percent(expit(share.value))} of pairs have a bond "
            f"({interval(share, lambda odds: percent(expit(odds)))}): {BOND}. In layer "
            f"{quoted(result.network.layer_names[layer])}, a bond multiplies the odds of a tie by "
            f"{with_interval(strength, factor)}."
        )
        found = {k: estimate(result, draws[:, k], len(layers) - 1) for k in layers}
        if against := [k for k in found if found[k].sign < 0]:
            parts = [
                f"by {with_interval(found[k], factor)} in {quoted(result.network.layer_names[k])}"
                for k in against
            ]
            yield f"It works against other ties, and multiplies their odds {some(parts)}."
        yield from self._doubt()

    def _doubt(self) -> Iterator[str]:
        """Say so if the bonds look like a pattern that the map has missed. True bonds are
        independent of each other, and leave no triangles among the residuals."""
        if not has_unexplained_triangles(self.result):
            return
        yield "Ties close more triangles than the model allows, so bonds may stand for groups."
        if self.result.posterior.measured:
            yield "The weights shape the map too; weights=False gives that of the ties alone."

    @classmethod
    def remedy(cls, posterior: Posterior, layer: int, statistic: str, too_high: bool) -> str:
        return (
            "bonds=True"
            if statistic == "association" and too_high and not posterior.term(Bonds)
            else ""
        )
