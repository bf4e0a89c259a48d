"""The tables of the covariates' effects."""

from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from ..inference.draws.outcomes import OUTCOMES
from ..model.contrasts import contrasts
from ..support.checks import listing, one_of, suggestion
from ..support.types import Floats, Label
from .display import Table
from .intervals import caveat, interval, unreliable
from .marginal_effects import KINDS, Groups, MarginalEffects
from .result import Result
from .tables import label_index

MEANS = {
    "tie": "probability of a tie",
    "weight": "expected weight of a tie",
    "rate": "expected weight, with zeros counted",
}
HELD = {
    "direct": "Direct: every node's position and effects are held fixed.",
    "overall": "Overall: as an ordinary regression finds it, with what goes through positions.",
}


def effects_on(result: Result, outcome: str, kind: str) -> MarginalEffects:
    one_of("outcome", outcome, OUTCOMES)
    one_of("kind", kind, KINDS)
    effects = MarginalEffects.of(result, outcome)
    if effects.covariates and not effects.layers:
        raise ValueError(
            'Every layer was fitted by its weights alone, so give outcome="weight".'
            if outcome == "tie"
            else f'outcome="{outcome}" needs weights, and this fit has none in its model.'
        )
    return effects


def summaries(result: Result, draws: Floats, centre: Any = np.median) -> Floats:
    """Rows of the estimates and of their intervals' ends, for (draw, ...) values, flattened."""
    draws = draws.reshape(len(draws), -1)
    known, rows = np.isfinite(draws).all(axis=0), np.full((3, draws.shape[1]), np.nan)
    rows[0, known] = centre(draws[:, known], axis=0)
    if result.sampled:
        rows[1:, known] = interval(result, draws[:, known])
    return rows


def _index(labels: Sequence[Sequence[Label]], rows: Any, names: list[str]) -> pd.MultiIndex:
    codes = np.reshape(list(rows), (-1, len(names))).astype(int).T
    levels: Any = [label_index(*both) for both in zip(labels, names, strict=True)]
    return pd.MultiIndex(levels, codes.tolist(), names=names)


def interval_doubts(result: Result) -> list[str]:
    return [caveat(result)] * ("coefficients" in unreliable(result))


def marginal_table(
    result: Result, outcome: str, kind: str, by: str | None, steps: Any
) -> pd.DataFrame:
    one_of("by", by, ("relation", "layer", None))
    effects = effects_on(result, outcome, kind)
    chosen, groups = contrasts(effects.covariates, steps), effects.groups(by)
    names = [x.name for x in effects.covariates]
    rows = product(range(len(names)), range(len(groups)))
    index = _index([names, list(groups)], rows, ["covariate", by or ""])
    columns = ["step", "before", "after", "difference", "2.5%", "97.5%"]
    columns += ["ratio", "ratio_2.5%", "ratio_97.5%"]
    table = pd.DataFrame(np.nan, index if by else index.droplevel(1), columns)
    if names:
        found = effects.averages(kind, tuple(groups.values()), chosen)
        table[:] = np.vstack(
            [
                np.repeat([x.step for x in chosen], len(groups)),
                *(x.mean(axis=0).ravel() for x in (found.before, found.after)),
                summaries(result, found.after - found.before, np.mean),
                np.exp(summaries(result, found.log_ratios)),
            ]
        ).T
    notes = [
        f"The average {MEANS[outcome]}, before and after the covariate goes from 0 to 1, or rises "
        "by one step.",
        HELD[kind],
    ]
    return Table.of(table, notes + interval_doubts(result))


def comparison_table(result: Result, covariate: Any, outcome: str, kind: str) -> pd.DataFrame:
    effects = effects_on(result, outcome, kind)
    names, groups = [x.name for x in effects.covariates], effects.groups("relation")
    if str(covariate) not in names:
        known = f" Its covariates are {listing(names, 12)}." * bool(names)
        raise ValueError(
            f"The fit has no covariate {covariate!r}.{suggestion(covariate, names)}{known}"
        )
    if len(groups) < 2:
        raise ValueError(f'There is nothing to compare: one relation has outcome="{outcome}".')
    logs = effects.averages(kind, tuple(groups.values())).log_ratios[:, names.index(str(covariate))]
    pairs = list(combinations(range(len(groups)), 2))
    first, second = np.transpose(pairs)
    gaps = logs[:, first] - logs[:, second]
    chances = np.where(result.sampled & ~np.isnan(gaps[0]), (gaps > 0).mean(axis=0), np.nan)
    table = pd.DataFrame(
        np.vstack([np.exp(summaries(result, gaps)), chances]).T,
        _index([list(groups)] * 2, pairs, ["relation", "other_relation"]),
        ["ratio", "2.5%", "97.5%", "probability"],
    )
    note = "The first relation's ratio over the other's, and the probability that it is larger."
    return Table.of(table, [note, HELD[kind], *interval_doubts(result)])


def coefficient_draws(effects: MarginalEffects, kind: str, groups: Groups) -> Floats:
    """Return (draw, covariate, group) coefficients in a regression's sign."""
    if kind == "overall":
        slopes = effects.averages(kind, groups).slopes
        assert slopes is not None
        return slopes
    named, places = effects.result.named, effects.result.posterior.covariate_term.places
    draws = (
        -named["layer_coefficients"] if effects.outcome == "tie" else named["weight_coefficients"]
    )
    found = np.empty((len(draws), len(effects.covariates), len(groups)))
    for f, (place, layers) in product(range(len(effects.covariates)), enumerate(groups)):
        # One layer stands for each coefficient, so that a relation's waves count once.
        firsts = np.unique(places[layers, f], return_index=True)[1]
        own = np.take(layers, firsts) if effects.outcome == "tie" else list(layers)
        found[:, f, place] = draws[:, own, f].mean(axis=1)
    return found


def odds_table(result: Result) -> pd.DataFrame:
    """A layer that is fitted by its weights alone has no odds, and is left out of every row."""
    effects, term = MarginalEffects.of(result, "tie"), result.posterior.covariate_term
    tied = [tuple(k for k in layers if k in effects.layers) for _, layers in term.entries]
    groups = tuple(dict.fromkeys(filter(None, tied)))
    rows = np.full((len(tied), 6), np.nan)
    both = [coefficient_draws(effects, kind, groups) for kind in KINDS if groups]
    for row, (f, _), layers in zip(rows, term.entries, tied, strict=True):
        if layers:
            row[:] = np.vstack(
                [summaries(result, x[:, f, groups.index(layers)]) for x in both]
            ).ravel()
    columns = [x + y for x in ("", "overall_") for y in ("odds_ratio", "2.5%", "97.5%")]
    with np.errstate(over="ignore"):
        index = pd.Index(result.labels["covariate"], name="covariate")
        table = pd.DataFrame(np.exp(rows), index, columns)
    notes = [
        "Odds ratios for one unit; above 1 means more ties. The first is for given positions and "
        "effects, and is no average: quote marginal_effects() instead. The overall one is an "
        "ordinary logistic regression's."
    ]
    if result.posterior.constant_ties and tied:
        notes.append(
            "A layer that is fitted by its weights alone has no odds. See "
            'marginal_effects("weight").'
        )
    return Table.of(table, notes + interval_doubts(result))


def leading_tables(result: Result) -> dict[tuple[str, str], pd.DataFrame]:
    """Both kinds of effect on the ties and on any weights, by outcome and kind."""
    outcomes = [x for x in ("tie", "weight") if MarginalEffects.of(result, x).layers] or ["tie"]
    return {x: marginal_table(result, *x, "relation", None) for x in product(outcomes, KINDS)}


def stacked(tables: Mapping[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    """Those as one table, with their labels in columns."""
    whole = pd.concat(
        {x: y.reset_index() for x, y in tables.items()}, names=["outcome", "kind", None]
    )
    return whole.reset_index(["outcome", "kind"]).reset_index(drop=True)
