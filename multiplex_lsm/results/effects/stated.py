"""Which of a covariate's averages are worth stating: one for all relations, or one for each."""

from dataclasses import dataclass
from math import comb

import numpy as np

from ...support.types import Label
from ..evidence import Estimate, estimate
from .marginal import MarginalEffects

# Two relations' ratios must differ by a quarter to be worth a sentence.
WORTH_A_WORD = np.log(1.25)
N_LOWEST = 10  # Of many relations, only so many of the lowest are set against the others.


@dataclass(frozen=True)
class Stated:
    """This is an effect in one ``relation``, or in all of them if that is None. ``log_ratio`` is
    the logarithm of ``after`` over ``before``."""

    relation: Label | None
    before: float
    after: float
    log_ratio: Estimate


def each_effect(effects: MarginalEffects, kind: str, f: int, by: str | None) -> list[Stated]:
    """Return the effects of contrast f, leaving out any where it does not vary."""
    groups = effects.groups(by)
    found = effects.averages(kind, tuple(groups.values()))
    return [
        Stated(
            name if by else None,
            float(found.before[:, f, place].mean()),
            float(found.after[:, f, place].mean()),
            estimate(effects.result, found.log_ratios[:, f, place]),
        )
        for place, name in enumerate(groups)
        if np.isfinite(found.log_ratios[:, f, place]).all()
    ]


def is_shared(effects: MarginalEffects, f: int) -> bool:
    """Return whether one coefficient of each term is behind the contrast's effect in all these
    layers."""
    posterior = effects.result.posterior
    has_own = effects.outcome != "tie" and set(posterior.weight_effects.layers) & set(
        effects.layers
    )
    terms = effects.usual_contrasts[f].terms
    return all(effects.covariates[g].sharing == "all" for g in terms) and not has_own


def relations_differ(effects: MarginalEffects, kind: str, f: int) -> bool:
    """Return whether any two relations' ratios differ clearly, and by enough to matter or in their
    sign. A coefficient that all share says nothing of that."""
    groups, result = effects.groups("relation"), effects.result
    if len(groups) < 2 or is_shared(effects, f):
        return False
    logs = effects.averages(kind, tuple(groups.values())).log_ratios[:, f]
    logs = logs[:, np.isfinite(logs).all(axis=0)]
    logs = logs[:, np.argsort(np.median(logs, axis=0))]
    count = logs.shape[1]
    signs = [estimate(result, x, count).sign for x in logs.T]
    gaps = (
        estimate(result, logs[:, high] - logs[:, low], comb(count, 2))
        for high in range(count)
        for low in range(min(high, N_LOWEST))
    )
    return {1, -1} <= set(signs) or any(x.sign > 0 and x.value > WORTH_A_WORD for x in gaps)


def stated_effects(effects: MarginalEffects, kind: str, f: int) -> list[Stated]:
    """Return one effect for all relations, or one for each if they should not be averaged. They are
    kept apart if they clearly differ, if some are of dislike, or if the fit is a posterior mode,
    which cannot tell whether they differ."""
    result, groups = effects.result, effects.groups("relation")
    is_negative = {k in result.negative_layers for k in effects.layers}
    apart = len(is_negative) > 1 or not (result.sampled or is_shared(effects, f))
    apart = len(groups) > 1 and (apart or relations_differ(effects, kind, f))
    return each_effect(effects, kind, f, "relation" if apart or len(groups) == 1 else None)
