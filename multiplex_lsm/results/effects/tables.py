"""The tables of the covariates' effects."""

from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from ...inference.draws.outcomes import OUTCOMES
from ...model.contrasts import called, contrasts
from ...support.checks import listing, one_of, suggestion
from ...support.types import Floats, Label
from ..display import Table
from ..intervals import caveat, interval, unsettled
from ..result import Result
from ..tables import label_index
from .marginal import KINDS, MEANS, MarginalEffects, coefficient_draws
from .mixing import Mixing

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
    """Return three rows for (draw, ...) values, which are flattened: the estimates, and the lower
    and upper ends of their intervals."""
    draws = draws.reshape(len(draws), -1)
    known = np.isfinite(draws).all(axis=0)
    rows = np.full((3, draws.shape[1]), np.nan)
    rows[0, known] = centre(draws[:, known], axis=0)
    if result.sampled:
        rows[1:, known] = interval(result, draws[:, known])
    return rows


def _index(labels: Sequence[Sequence[Label]], rows: Any, names: list[str]) -> pd.MultiIndex:
    codes = np.reshape(list(rows), (-1, len(names))).astype(int).T
    levels: Any = [label_index(*both) for both in zip(labels, names, strict=True)]
    return pd.MultiIndex(levels, codes.tolist(), names=names)


def interval_doubts(result: Result) -> list[str]:
    return [caveat(result)] if "coefficients" in unsettled(result) else []


def marginal_table(
    result: Result, outcome: str, kind: str, by: str | None, steps: Any
) -> pd.DataFrame:
    one_of("by", by, ("relation", "layer", "group", None))
    effects = effects_on(result, outcome, kind)
    separate = result.network.observed.groups.names
    if by == "group" and not separate:
        raise ValueError('by="group" needs a Multiplex that was built with groups=.')
    chosen = contrasts(effects.covariates, steps)
    layers = effects.groups(by)
    groups = list(separate if by == "group" else layers)
    names = [x.name for x in chosen]
    rows = product(range(len(names)), range(len(groups)))
    index = _index([names, groups], rows, ["covariate", by or ""])
    columns = ["step", "before", "after", "difference", "2.5%", "97.5%"]
    columns += ["ratio", "ratio_2.5%", "ratio_97.5%"]
    table = pd.DataFrame(np.nan, index if by else index.droplevel(1), columns)
    if names:
        if by == "group":
            found = effects.by_group(kind, chosen)
        else:
            found = effects.averages(kind, tuple(layers.values()), chosen)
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
    if any(x.multiplier != 1 for x in chosen):
        table["multiplier"] = np.repeat([x.multiplier for x in chosen], len(groups))
        notes[0] += " One with a step of 0 is multiplied instead, as the last column says."
    return Table.of(table, notes + interval_doubts(result))


def comparison_table(result: Result, covariate: Any, outcome: str, kind: str) -> pd.DataFrame:
    effects = effects_on(result, outcome, kind)
    names = [x.name for x in effects.usual_contrasts]
    groups = effects.groups("relation")
    if len(places := called(effects.usual_contrasts, str(covariate))) != 1:
        known = f" Its covariates are {listing(names, 12)}." if names else ""
        raise ValueError(
            f"The fit has no covariate {covariate!r}.{suggestion(covariate, names)}{known}"
        )
    if len(groups) < 2:
        raise ValueError(f'There is nothing to compare: one relation has outcome="{outcome}".')
    logs = effects.averages(kind, tuple(groups.values())).log_ratios[:, places[0]]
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


def mixing_table(
    result: Result, attribute: Any, outcome: str, kind: str, by: str | None
) -> pd.DataFrame:
    one_of("by", by, ("relation", "layer", None))
    mixing = Mixing.named(effects_on(result, outcome, kind), attribute)
    groups, texts = mixing.effects.groups(by), mixing.levels
    draws = mixing.draws(kind, tuple(groups.values()))
    raw = np.hstack([mixing.observed(layers) for layers in groups.values()])
    index = pd.MultiIndex.from_tuples(
        [(name, texts[a], texts[b]) for name in groups for a, b in mixing.cells],
        names=[by or "", "source", "target"],
    )
    values = np.vstack([summaries(result, draws.swapaxes(1, 2), np.mean), raw]).T
    table = pd.DataFrame(values, index, ["average", "2.5%", "97.5%", "observed", "count"])
    notes = [
        f"The average {MEANS[outcome]}, if every dyad's nodes had those levels of "
        f"{mixing.part.attribute!r}; and the raw average of the dyads that do.",
        HELD[kind],
    ]
    table = table.astype({"count": int})
    return Table.of(table if by else table.droplevel(0), notes + interval_doubts(result))


def odds_table(result: Result) -> pd.DataFrame:
    """Return the table of odds ratios. A layer that is fitted by its weights alone has no odds, and
    is left out of every row."""
    effects = MarginalEffects.of(result, "tie", leading=True)
    term = result.posterior.covariate_term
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
    if result.posterior.rates and tied:
        notes.append('A layer of rates has no odds ratio. See marginal_effects("rate").')
    return Table.of(table, notes + interval_doubts(result))


def leading_tables(result: Result) -> dict[tuple[str, str], pd.DataFrame]:
    """Return the tables of direct and overall effects on the ties and on any weights, by outcome
    and kind."""
    outcomes = [x.outcome for x in MarginalEffects.leading(result)] or ["tie"]
    return {x: marginal_table(result, *x, "relation", None) for x in product(outcomes, KINDS)}


def stacked(tables: Mapping[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    """Join those tables into one, with their outcome and kind as columns."""
    whole = pd.concat(
        {x: y.reset_index() for x, y in tables.items()}, names=["outcome", "kind", None]
    )
    return whole.reset_index(["outcome", "kind"]).reset_index(drop=True)
