"""With groups, each has its own intercept in every layer, and its own slope for every covariate.

Group h adds sigma_k a_kh - sum_f s_f e_fh x_fkij, where a and e are standard normal, and x is the
covariate in the unit and from the origin that its coefficient's prior is for.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Normal, Quantity, Role, standard_normal, uniform
from .base import Term

if TYPE_CHECKING:
    from ..posterior import Posterior

INTERCEPT_SD, SLOPE_SD = 1, 0.5  # These are the scales of the half-normal priors of sigma and s.
SOFTPLUS = 0.2


class GroupEffects(Term):
    """The quantity "group_coefficients" has each group's departure from a covariate's coefficient,
    in that coefficient's sign and unit."""

    kernel = "GroupEffectsKernel"
    part = "groups"

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        applies = posterior.code.pooled and posterior.observed.groups.count > 1
        return [cls(posterior)] if applies else []

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.groups, self.covariate_term = posterior.observed.groups, posterior.covariate_term
        self.blocks = [
            *self._blocks("intercept", self.n_layers, INTERCEPT_SD, 0.6),
            *self._blocks("slope", len(posterior.covariates), SLOPE_SD, 0),
        ]
        meaning = "sd between groups of the intercept"
        self.quantities = [
            Quantity("group_intercepts", ("layer", "group")),
            Quantity("group_intercept_sd", ("layer",), meaning, span=(0, np.inf)),
        ]
        if posterior.covariates:
            meaning = "sd between groups of the coefficient"
            self.quantities += [
                Quantity("group_coefficients", ("predictor", "group")),
                Quantity("coefficient_group_sd", ("predictor",), meaning, span=(0, np.inf)),
            ]

    def _blocks(self, name: str, count: int, sd: float, usual: float) -> list[Block]:
        shape = (count, self.groups.count)
        typical = uniform(usual / 2, usual)
        return [
            Block(
                f"group_{name}_sd",
                (count,),
                Role.OVERALL,
                Normal(sd),
                0,
                SOFTPLUS,
                simulate=typical,
            ),
            Block(
                f"group_{name}_normals", shape, Role.OVERALL, Normal(1), simulate=standard_normal
            ),
        ]

    def labels(self, layers: Sequence[str]) -> dict[str, list[str]]:
        return {"group": list(map(str, self.groups.names))}

    def report(self, blocks: Arrays) -> Arrays:
        sds = blocks["group_intercept_sd"]
        intercepts = sds[..., None] * blocks["group_intercept_normals"]
        named = {"group_intercepts": intercepts, "group_intercept_sd": sds}
        if self.covariate_term.covariates:
            sds = blocks["group_slope_sd"] / self.covariate_term.prior_units
            named["group_coefficients"] = sds[..., None] * blocks["group_slope_normals"]
            named["coefficient_group_sd"] = sds
        return named

    def average(self, draws: Arrays, means: Arrays) -> None:
        for name in ("intercept", "slope"):
            sd, normals = f"group_{name}_sd", f"group_{name}_normals"
            effects = (draws[sd][..., None] * draws[normals]).mean(axis=0)
            means[normals][:] = effects / means[sd][:, None].clip(1e-12)

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats:
        term, groups = self.covariate_term, self.groups.of_nodes[sources]
        eta = named["group_intercepts"][..., layer, groups]
        for f, x in enumerate(term.covariates):
            values = term.gaps.values(x, named.get("donors"), layer, sources, targets)
            eta = eta - named["group_coefficients"][..., f, groups] * (values - term.origins[f])
        return np.asarray(eta)

    def response(self, named: Arrays, layer: int, nodes: Ints, changes: Floats) -> Floats:
        slopes = named["group_coefficients"][:, :, self.groups.of_nodes[nodes]]
        return np.asarray(-np.einsum("sfp,f...p->s...p", slopes, changes))

    def highest(self, named: Arrays, layer: int) -> float:
        """Return no bound. None is needed, since no dyad within a group is ever skipped."""
        return np.inf
