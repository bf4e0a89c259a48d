"""What a fit says about how its groups differ."""

from collections.abc import Iterator

import numpy as np

from ...model.terms.group_effects import INTERCEPT_SD, SLOPE_SD, GroupEffects
from ...results.evidence import estimate
from ...results.numbers import quoted, rounded, some
from ...results.view import View
from ..methods.model_text import normal
from ..tools.markup import Piece

# An effect varies if its sd is surely above this, in log-odds for one sd of the covariate or for an
# indicator. The prior gives that five chances in six, and a finding needs 39 in 40.
NEGLIGIBLE = 0.1


class GroupsView(View[GroupEffects]):
    kind, asked_by = GroupEffects, "groups="

    def model(self) -> Iterator[Piece]:
        yield "Each group adds a normal deviation to every layer's intercept"
        has_slopes = bool(self.term.covariate_term.covariates)
        yield ", and one to every covariate's coefficient. " if has_slopes else ". "

    def priors(self) -> Iterator[list[Piece]]:
        yield [normal(INTERCEPT_SD, half=True), " for the sds of the groups' intercepts"]
        if self.term.covariate_term.covariates:
            yield [normal(SLOPE_SD, half=True), " for those of their coefficients"]

    def findings(self) -> Iterator[str]:
        result, term, alike = self.result, self.term.covariate_term, []
        for f, x in enumerate(term.covariates):
            sd = estimate(result, result.named["coefficient_group_sd"][:, f])
            if sd.low * term.prior_units[f] <= NEGLIGIBLE:
                alike.append(quoted(x.name))
                continue
            order = np.argsort(result.estimates["group_coefficients"][f])
            highest, lowest = (quoted(self.term.groups.names[order[end]]) for end in (0, -1))
            yield (
                f"The effect of {quoted(x.name)} varies between groups. For one unit, the change "
                f"in log-odds has an sd between them of {rounded(sd.value)} (95% interval "
                f"{rounded(sd.low)} to {rounded(sd.high)}). Its estimate is highest in group "
                f"{highest}, and lowest in {lowest}."
            )
        if alike:
            what = f"effect of {alike[0]} varies" if len(alike) == 1 else ""
            what = what or f"effects of {some(alike)} vary"
            yield f"There is no clear sign that the {what} between groups."
