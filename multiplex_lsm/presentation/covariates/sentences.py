"""What the covariates do, in sentences."""

import math
from collections.abc import Iterator

from ...inputs.graphs.network import Network
from ...model.specification import Specification
from ...results.effects.marginal import KINDS, MarginalEffects
from ...results.effects.mixing import Mixing
from ...results.effects.stated import (
    Stated,
    each_effect,
    is_shared,
    relations_differ,
    stated_effects,
)
from ...results.evidence import Estimate
from ...results.numbers import MOST_LISTED, percent, quoted, rounded, some, with_interval
from ...results.result import Result
from ...support.checks import in_words
from .changes import change, in_relations
from .interactions import of_curve, of_interactions, of_mixing

WHICH_EFFECT = (
    "A direct effect holds every node's position and activity fixed, and is what a covariate does "
    "by itself. An overall effect also counts what goes through those, as an ordinary regression "
    "does."
)
AMOUNTS = {
    "tie": "the probability of a tie",
    "weight": "a tie's expected weight",
    "rate": "a pair's rate",
}
FEW_COVARIATES = 2  # So many are always described in full.


def covariate_findings(result: Result, is_brief: bool) -> Iterator[list[str]]:
    """Yield the sentences of a paragraph for each variable, and of one for any interactions."""
    if not (covariates := result.posterior.covariates):
        return
    doubts = opposite_effects(result.network, Specification(result.network.observed, covariates))
    outcomes = MarginalEffects.leading(result)
    for f, contrast in enumerate(outcomes[0].usual_contrasts):
        sentences = [doubts.pop(g, "") for g in contrast.terms]
        part = contrast.parts[0]
        if part.kind == "mix":
            mixings = (Mixing.all_of(effects)[part.stem] for effects in outcomes)
            sentences += [text for x in mixings if x.places[0] == f for text in of_mixing(x)]
        else:
            curves = [text for effects in outcomes for text in of_curve(effects, contrast)]
            subject = change(contrast) + (", averaged over its values," if curves else "")
            sentences += curves
            for effects in outcomes:
                describe = _of_ties if effects.outcome == "tie" else _of_amounts
                describe = _in_brief if _is_shortened(effects, is_brief) else describe
                sentences += describe(effects, f, subject if effects is outcomes[0] else "it")
        yield [text[0].upper() + text[1:] for text in sentences if text]
    yield [text for effects in outcomes for text in of_interactions(effects)]


def which_effect(result: Result, is_brief: bool) -> Iterator[str]:
    """Say how to read the two kinds of effect, if any was found."""
    outcomes = MarginalEffects.leading(result)
    if all(_nothing_found(x, f, "") for x in outcomes for f in range(len(x.usual_contrasts))):
        return
    yield WHICH_EFFECT
    if _is_shortened(outcomes[0], is_brief):
        yield "It is given where the two differ."
    yield "Neither shows a cause."


def _is_shortened(effects: MarginalEffects, is_brief: bool) -> bool:
    return is_brief and len(effects.usual_contrasts) > FEW_COVARIATES


def _in_brief(effects: MarginalEffects, f: int, subject: str) -> Iterator[str]:
    """Give the direct ratios, and any overall ones that tell another story."""
    amount = AMOUNTS[effects.outcome]
    direct = stated_effects(effects, "direct", f)
    if nothing := _nothing_found(effects, f, f"{subject} changes {amount}"):
        yield nothing
        return
    clear = [x for x in direct if x.log_ratio.sign or not effects.result.sampled]
    unclear = [x for x in direct if x not in clear]
    if clear:
        rest = some([quoted(x.relation) for x in unclear]) if unclear else ""
        rest = f", with no clear sign of an effect in {rest}" if rest else ""
        yield f"{subject} directly multiplies {amount} by {_ratios(effects, clear)}{rest}."
    elif unclear:
        yield _no_sign(effects, f"{subject} directly changes {amount}", unclear)
    by_relation = {x.relation: x.log_ratio for x in direct}
    overall = each_effect(effects, "overall", f, None if None in by_relation else "relation")
    if others := [x for x in overall if _differ(by_relation.get(x.relation), x.log_ratio)]:
        yield f"Overall, the ratio is {_ratios(effects, others)}."


def _differ(direct: Estimate | None, overall: Estimate) -> bool:
    """Return whether the two have different verdicts, or intervals that do not overlap."""
    if direct is None or direct.sign != overall.sign:
        return True
    return not (direct.low <= overall.high and overall.low <= direct.high)


def opposite_effects(network: Network, specification: Specification) -> dict[int, str]:
    """Return a sentence for each covariate whose shared coefficient hides opposite effects."""
    timeline = network.observed.timeline
    names = timeline.relations if timeline else network.layer_names
    return {
        f: f"In the raw data, covariate {quoted(specification.covariates[f].name)} goes with more "
        f"ties in {quoted(names[more])} and with fewer in {quoted(names[fewer])}. One coefficient "
        "for all layers hides those opposite effects, and may distort the map. The recommended "
        "model gives each its own, as by_layer=True does."
        for f, more, fewer in specification.opposed()
    }


def _of_ties(effects: MarginalEffects, f: int, subject: str) -> Iterator[str]:
    direct = stated_effects(effects, "direct", f)
    is_sampled = effects.result.sampled
    if nothing := _nothing_found(effects, f, f"{subject} changes the probability of a tie"):
        yield nothing
        return
    clear = [x for x in direct if x.log_ratio.sign or not is_sampled]
    if clear:
        shifts = [
            f"from {_shift(x)}{_where(effects, x)}, a ratio of {with_interval(x.log_ratio)}"
            for x in _extremes(clear)
        ]
        yield f"{subject} directly takes the average probability of a tie {_joined(shifts)}."
        if rest := [quoted(x.relation) for x in clear if x not in _extremes(clear)]:
            yield f"The ratios in {some(rest)} lie between those."
    if unclear := [x for x in direct if x not in clear]:
        what = "it does so" if clear else f"{subject} directly changes the probability of a tie"
        yield _no_sign(effects, what, unclear)
    yield _comparison(effects, f, direct)
    if overall := stated_effects(effects, "overall", f):
        if len(overall) == 1 and (overall[0].log_ratio.sign or not is_sampled):
            yield (
                f"{_overall(direct, overall)} it goes from {_shift(overall[0])}"
                f"{_where(effects, overall[0])}, a ratio of {with_interval(overall[0].log_ratio)}."
            )
        else:
            yield f"{_overall(direct, overall)} the ratio is {_ratios(effects, overall)}."


def _of_amounts(effects: MarginalEffects, f: int, subject: str) -> Iterator[str]:
    """Yield the sentences on a covariate's effect on a tie's weight, or on a rate."""
    direct = stated_effects(effects, "direct", f)
    result = effects.result
    is_rate = effects.outcome == "rate"
    amount = AMOUNTS[effects.outcome]
    if nothing := _nothing_found(effects, f, f"{subject} changes {amount}"):
        yield nothing
        return
    clear = [x for x in direct if x.log_ratio.sign or not result.sampled]
    if clear:
        yield f"{subject} directly multiplies {amount} by {_ratios(effects, clear)}."
    contrast = effects.usual_contrasts[f]
    groups = effects.groups("relation")
    recipe = contrast.parts[0].recipe if contrast.variable else None
    is_logarithm = bool(recipe and recipe.expression == ("log", recipe.variables[0].key))
    unit = math.log(contrast.multiplier) if is_logarithm else contrast.step
    elastic = [
        rounded(x.log_ratio.value / unit) + (_where(effects, x) if len(clear) > 1 else "")
        for x in _extremes(clear)
        if unit and len(contrast.terms) == 1 and (is_logarithm or not recipe)
        if all(
            is_rate or k in result.posterior.measured[k].log_linear
            for k in (effects.layers if x.relation is None else groups[x.relation])
        )
    ]
    if elastic and is_logarithm:
        yield f"That is an elasticity of {in_words(elastic)}."
    elif elastic and not contrast.is_indicator:
        yield (
            f"For each unit, the log {effects.outcome} changes by {in_words(elastic)}; if the "
            "covariate is a logarithm, that is an elasticity."
        )
    if unclear := [x for x in direct if x not in clear]:
        what = "it does so" if clear else f"{subject} directly changes {amount}"
        yield _no_sign(effects, what, unclear)
    if overall := stated_effects(effects, "overall", f):
        yield (
            f"{_overall(direct, overall)} the {effects.outcome}s' ratio is "
            f"{_ratios(effects, overall)}."
        )


def _overall(direct: list[Stated], overall: list[Stated]) -> str:
    is_joined = len(direct) > 1 and overall[0].relation is None
    return "Overall, with the relations taken together," if is_joined else "Overall,"


def _nothing_found(effects: MarginalEffects, f: int, claim: str) -> str:
    """Return the one sentence that serves where neither kind of effect is clear, or else
    nothing."""
    direct, overall = (stated_effects(effects, kind, f) for kind in KINDS)
    if len(direct) != 1 or len(overall) != 1 or not effects.result.sampled:
        return ""
    if direct[0].log_ratio.sign or overall[0].log_ratio.sign:
        return ""
    return (
        f"There is no clear sign that {claim}{_where(effects, direct[0])}: the direct ratio is "
        f"{with_interval(direct[0].log_ratio)}, and the overall one "
        f"{with_interval(overall[0].log_ratio)}."
    )


def _comparison(effects: MarginalEffects, f: int, stated: list[Stated]) -> str:
    if len(effects.groups("relation")) < 2 or is_shared(effects, f):
        return ""
    if relations_differ(effects, "direct", f):
        return "So the relations clearly differ."
    is_one = len(stated) == 1 and stated[0].log_ratio.sign
    return "The relations do not clearly differ in this." if is_one else ""


def _no_sign(effects: MarginalEffects, what: str, stated: list[Stated]) -> str:
    if len(stated) > 1:
        return (
            f"There is no clear sign that {what} in {some([quoted(x.relation) for x in stated])}."
        )
    where = _where(effects, stated[0])
    ratio = with_interval(stated[0].log_ratio)
    return f"There is no clear sign that {what}{where}: the ratio is {ratio}."


def _extremes(stated: list[Stated]) -> list[Stated]:
    """Return all the effects if they are few, and otherwise the lowest and the highest."""
    ordered = sorted(stated, key=lambda x: x.log_ratio.value)
    return stated if len(stated) <= MOST_LISTED else [ordered[0], ordered[-1]]


def _ratios(effects: MarginalEffects, stated: list[Stated]) -> str:
    ratios = [with_interval(x.log_ratio) + _where(effects, x) for x in _extremes(stated)]
    return f"between {in_words(ratios)}" if len(stated) > MOST_LISTED else in_words(ratios)


def _joined(clauses: list[str]) -> str:
    """Join clauses that have commas of their own."""
    return "; ".join([*clauses[:-1], ("and " if len(clauses) > 1 else "") + clauses[-1]])


def _where(effects: MarginalEffects, stated: Stated) -> str:
    return "" if stated.relation is None else in_relations(effects, [stated.relation])


def _shift(stated: Stated) -> str:
    before, after = percent(stated.before), percent(stated.after)
    if before == after:
        before, after = (f"{rounded(100 * x, 3)}%" for x in (stated.before, stated.after))
    return f"{before} to {after}"
