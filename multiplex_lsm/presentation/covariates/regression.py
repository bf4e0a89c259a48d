"""The cells of a journal's table: each covariate's effect, and below those, what was fitted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...inference.draws.outcomes import OUTCOMES, layers_led_by
from ...model.contrasts import Contrast, called, contrasts
from ...results.effects.marginal import MEANS, MarginalEffects, coefficient_draws
from ...results.effects.tables import HELD, effects_on, interval_doubts, summaries
from ...results.intervals import allowance
from ...results.result import Result
from ...support.checks import one_of
from ...support.types import Floats, Label
from .changes import term_label

SCALES = ("average", "ratio", "coefficient")
EFFECTS = {"C": "Constant", "V": "By layer", "P": "Pooled"}
# The end of an interval that is further from no effect gets this many significant digits.
DIGITS = 3


@dataclass(frozen=True)
class Request:
    """What the table is to show. These are the arguments of ``regression_table``."""

    scale: str = "average"
    outcome: str = "tie"
    kind: str = "direct"
    by: str | None = "relation"
    steps: Any = None

    def __post_init__(self) -> None:
        one_of("scale", self.scale, SCALES)
        one_of("by", self.by, ("relation", "layer", None))

    def note(self) -> str:
        mean = f"the average {MEANS[self.outcome]}"
        change = "as a covariate goes from 0 to 1, or changes by the step beside its name"
        unit = "log-odds of a tie" if self.outcome == "tie" else f"log {self.outcome}"
        points = ", in percentage points," if self.outcome == "tie" else ""
        shown = {
            "average": f"Changes in {mean}{points} {change}.",
            "ratio": f"Factors by which {mean} changes {change}.",
            "coefficient": f"Changes in the {unit} for one unit of a covariate.",
        }
        return f"{shown[self.scale]} {HELD[self.kind]}"


def effect_cells(result: Result, request: Request, labels: dict[str, str]) -> pd.DataFrame:
    """Return a row for each coefficient, or for each variable behind those, and a column for each
    of the fit's ``groups``."""
    effects = effects_on(result, request.outcome, request.kind)
    columns = groups(result, request)
    layers = tuple(columns.values())
    if not effects.covariates:
        return pd.DataFrame(columns=range(len(columns)))
    if request.scale == "coefficient":
        if effects.layers != layers_led_by(result.posterior, request.outcome):
            raise ValueError(
                f"No coefficient is on the {request.outcome} in some layers. Those of a layer of "
                'rates are for outcome="rate", and any other\'s for "tie" or "weight". A table of '
                "averages or ratios can have them all."
            )
        rows = [labels.get(x.name, term_label(x)) for x in effects.covariates]
        found = summaries(result, coefficient_draws(effects, request.kind, layers))
    else:
        asked = (request.steps or {}).items()
        steps = {x: step for x, step in asked if called(effects.usual_contrasts, x)}
        chosen = contrasts(effects.covariates, steps)
        rows = [labels.get(x.name, term_label(x.parts[0], x.variable)) + _step(x) for x in chosen]
        means = effects.averages(request.kind, layers, chosen)
        if request.scale == "ratio":
            found = np.exp(summaries(result, means.log_ratios))
        else:
            unit = 100 if request.outcome == "tie" else 1
            found = unit * summaries(result, means.after - means.before, np.mean)
    cells = [_cell(values, 1 if request.scale == "ratio" else 0) for values in found.T]
    return pd.DataFrame(np.reshape(cells, (len(rows), -1)), rows)


def _step(contrast: Contrast) -> str:
    if contrast.is_indicator:
        return ""
    times = f"\N{MULTIPLICATION SIGN}{contrast.multiplier:g}"
    return f" ({contrast.step:+,g})" if contrast.step else f" ({times})"


def groups(result: Result, request: Request) -> dict[Label, tuple[int, ...]]:
    """Return the layers of each column, by its name. A fit without covariates has them all."""
    effects = effects_on(result, request.outcome, request.kind)
    return effects.groups(request.by, effects.layers or range(len(result.network.layer_names)))


def _cell(values: Floats, null: float) -> str:
    """Write an estimate over its interval, with the same decimals. An end that excludes no effect
    is never rounded to it."""
    if not np.isfinite(values[0]):
        return ""
    gaps = abs(values[np.isfinite(values)] - null)
    decimals = DIGITS - 1 - math.floor(math.log10(gaps.max() or 1))
    texts = [f"{x:,.{max(decimals, 0)}f}" for x in values]
    for end in (1, 2):
        if values[end] != null == float(texts[end].replace(",", "")):
            texts[end] = f"{values[end]:,.{-math.floor(math.log10(abs(values[end] - null)))}f}"
    return texts[0] if np.isnan(values[1]) else "{}\n[{}, {}]".format(*texts)


def leading_outcome(result: Result) -> str:
    return next((x for x in OUTCOMES if layers_led_by(result.posterior, x)), "tie")


def plug_in_table(result: Result) -> pd.DataFrame:
    """Return the coefficients over all layers, as maketables' ETable asks for them."""
    effects = MarginalEffects.of(result, leading_outcome(result), leading=True)
    if not effects.covariates:
        return pd.DataFrame(columns=["b", "se", "p", "ci95l", "ci95u"], dtype=object)
    draws = coefficient_draws(effects, "direct", (tuple(effects.layers),))[..., 0]
    names = [x.name for x in effects.covariates]
    table = pd.DataFrame(summaries(result, draws).T, names, ["b", "ci95l", "ci95u"])
    spread = draws.std(axis=0) * allowance(result, draws) if result.sampled else np.nan
    return table.assign(se=spread, p=np.nan)  # A posterior has no p-values, and so no stars.


def size_rows(result: Result, layers: tuple[int, ...]) -> dict[str, str]:
    observed, own = result.network.observed, list(layers)
    return {
        "Nodes": f"{observed.present[own].any(axis=0).sum():,}",
        **({"Groups": f"{observed.groups.count:,}"} if observed.groups.names else {}),
        "Dyads": f"{observed.n_observed[own].sum():,}",
        "Ties": f"{observed.n_edges[own].sum():,}",
    }


def model_rows(result: Result) -> dict[str, str]:
    """Return the model's other terms."""
    posterior = result.posterior
    rows = {"Latent dimensions": str(result.posterior.dim)}
    for name, letter in posterior.code.effects.items():
        is_plain = posterior.observed.n_layers == 1
        rows[f"{name.capitalize()} effects"] = "Yes" if is_plain else EFFECTS[letter]
    design = posterior.observed.design
    rows |= {"Offset for exposure": "Yes"} if design.exposed else {}
    rows |= {"Cap on nominations": "Yes"} if design.caps is not None else {}
    options = (term.option for term in posterior.terms if term.option)
    return rows | {option.replace("_", " ").capitalize(): "Yes" for option in options}


def doubts(result: Result) -> list[str]:
    """Return what a reader must know before relying on a fit's column."""
    found = [] if result.converged else ["The fit did not converge."]
    if not result.sampled:
        found.append("These are posterior modes, which have no intervals.")
    return found + interval_doubts(result)
