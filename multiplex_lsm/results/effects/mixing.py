"""The averages for each pair of a categorical attribute's levels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...inputs.covariates.node_factors import level_texts, possible_cells
from ...model.contrasts import Contrast
from ...model.covariates import Covariate
from ...model.observed import Observed
from ...support.checks import listing, suggestion
from ...support.types import Bools, Floats, Ints
from .marginal import Groups, MarginalEffects


@dataclass(eq=False)
class Mixing:
    """One ``mix`` of a formula. ``places`` are its cells' among the usual contrasts."""

    effects: MarginalEffects
    places: list[int]

    @classmethod
    def all_of(cls, effects: MarginalEffects) -> dict[str, "Mixing"]:
        found: dict[str, Mixing] = {}
        for place, contrast in enumerate(effects.usual_contrasts):
            if (x := contrast.parts[0]).kind == "mix":
                found.setdefault(x.stem, cls(effects, [])).places.append(place)
        return found

    @classmethod
    def named(cls, effects: MarginalEffects, attribute: Any) -> "Mixing":
        each = cls.all_of(effects)
        if not each:
            raise ValueError('This fit has no mix(). Give one, as in covariates="mix(rank)".')
        if attribute is None and len(each) == 1:
            return next(iter(each.values()))
        known = {x.part.attribute: x for x in reversed(each.values())} | each
        if str(attribute) not in known:
            hint = suggestion(attribute, known) if attribute is not None else ""
            raise ValueError(f"attribute must name one of this fit's {listing(each, 12)}.{hint}")
        return known[str(attribute)]

    @property
    def contrasts(self) -> list[Contrast]:
        return [self.effects.usual_contrasts[place] for place in self.places]

    @property
    def part(self) -> Covariate:
        return self.contrasts[0].parts[0]

    @cached_property
    def levels(self) -> dict[float, str]:
        return level_texts(self.part)

    @cached_property
    def cells(self) -> list[tuple[float, float]]:
        """The pairs of a source's level and a target's. The first is the baseline, and has no
        coefficient."""
        return possible_cells(self.effects.result.network.observed, self.part)

    def draws(self, kind: str, groups: Groups) -> Floats:
        """Return the (draw, cell, group) averages, were every observed dyad in that cell."""
        found = self.effects.averages(kind, groups)
        return np.hstack([found.before[:, self.places[:1]], found.after[:, self.places]])

    def observed(self, layers: tuple[int, ...]) -> Floats:
        """Return each cell's raw average, and the number of dyads or ties that it is over."""
        observed, outcome = self.effects.result.network.observed, self.effects.outcome
        sums = np.zeros((2, len(self.cells)))
        for k in layers:
            codes = self.part.in_layer(k)
            pairs, amounts = observed.weighted_edges(k)
            if outcome == "tie":
                pairs, amounts = observed.edges[k], np.ones(observed.n_edges[k])
            for own, (first, second) in zip(sums.T, self.cells, strict=True):
                ends = codes == first, codes == second
                inside = _are_between(pairs, *ends, observed.directed)
                count = inside.sum() if outcome == "weight" else _n_dyads(observed, k, *ends)
                own += amounts[inside].sum(), count
        return np.array([sums[0] / np.where(sums[1], sums[1], np.nan), sums[1]])


def _are_between(pairs: Ints, sources: Bools, targets: Bools, directed: bool) -> Bools:
    forward = sources[pairs[:, 0]] & targets[pairs[:, 1]]
    return forward if directed else forward | (sources[pairs[:, 1]] & targets[pairs[:, 0]])


def _n_dyads(observed: Observed, layer: int, sources: Bools, targets: Bools) -> int:
    """Return how many of a layer's observed dyads are from these nodes to those."""
    here = observed.present[layer]
    count = observed.modes.n_between(sources & here, targets & here, layer)
    count //= 2 if not observed.directed and (sources == targets).all() else 1
    return int(
        count - _are_between(observed.missing[layer], sources, targets, observed.directed).sum()
    )
