"""What a formula's mixes, curves and interactions show, in sentences."""

from collections.abc import Iterator
from dataclasses import replace
from math import comb

import numpy as np

from ...model.contrasts import Contrast
from ...results.effects.curves import turns
from ...results.effects.marginal import MEANS, MarginalEffects, coefficient_draws
from ...results.effects.mixing import Mixing
from ...results.evidence import Estimate, estimate
from ...results.numbers import MOST_LISTED, percent, quoted, rounded, some, with_interval
from ...results.result import Result
from ...support.checks import in_words
from ...support.types import Floats
from .changes import in_relations, quantity


def of_mixing(mixing: Mixing) -> Iterator[str]:
    """Name the cells with the highest and the lowest average, where those clearly differ."""
    effects, result = mixing.effects, mixing.effects.result
    groups = effects.groups("relation")
    show = percent if effects.outcome == "tie" else rounded
    draws = mixing.draws("direct", tuple(groups.values()))
    stated = []
    unclear = []
    words = "from {} to {}" if result.network.observed.directed else "between {} and {}"
    for name, own in zip(groups, np.moveaxis(draws, 2, 0), strict=True):
        order = np.argsort(own.mean(axis=0))
        count = comb(own.shape[1], 2) * len(groups)
        gap = estimate(result, own[:, order[-1]] - own[:, order[0]], count)
        if result.sampled and not gap.sign:
            unclear.append(name)
            continue
        highest, lowest = (
            words.format(*(quoted(mixing.levels[x]) for x in mixing.cells[cell]))
            + f", at {with_interval(_mean(result, own[:, cell]), show)}"
            for cell in order[[-1, 0]]
        )
        stated.append(f"{in_relations(effects, [name])} is highest {highest}, and lowest {lowest}")
    subject = f"the two nodes' {quoted(mixing.part.attribute)}"
    mean = MEANS[effects.outcome]
    for place, text in enumerate(stated[:MOST_LISTED]):
        yield f"That{text}." if place else f"By {subject}, the direct average {mean}{text}."
    if len(stated) > MOST_LISTED:
        yield f"It differs clearly in {len(stated) - MOST_LISTED} more relations too."
    if unclear:
        where = in_relations(effects, unclear)
        yield f"There is no clear sign that the {mean}{where} depends on {subject}."


def _mean(result: Result, draws: Floats) -> Estimate:
    """Return an estimate whose value is the mean, as the tables' averages are."""
    return replace(estimate(result, draws), value=float(draws.mean()))


def of_curve(effects: MarginalEffects, contrast: Contrast) -> Iterator[str]:
    """Say where an effect rises and then falls, or the reverse, which an average over the dyads
    would hide."""
    for turn in list(turns(effects, contrast))[:MOST_LISTED]:
        first, second = ("rises", "falls") if turn.is_peak else ("falls", "rises")
        subject = f"The {MEANS[effects.outcome]}{in_relations(effects, [turn.relation])}"
        what = quantity(contrast)
        place = f"about {with_interval(turn.at, rounded)}"
        if all(turn.are_clear):
            yield f"{subject} {first} with {what} up to {place}, and then {second}."
        elif turn.are_clear[0]:
            yield f"{subject} {first} with {what} up to {place}, with no clear change beyond that."
        else:
            yield f"{subject} {second} with {what} beyond {place}, with no clear change below that."


def of_interactions(effects: MarginalEffects) -> Iterator[str]:
    """State each interaction's coefficient: over all relations, or in those where it is clear."""
    result, groups = effects.result, effects.groups("relation")
    crossed = [f for f, x in enumerate(effects.covariates) if len(x.parts) > 1]
    if not crossed:
        return
    scale = "log-odds of a tie" if effects.outcome == "tie" else f"log {effects.outcome}"
    pooled = coefficient_draws(effects, "direct", (tuple(effects.layers),))
    apart = coefficient_draws(effects, "direct", tuple(groups.values()))
    unclear = []
    has_both_signs = len({k in result.negative_layers for k in effects.layers}) > 1
    for f in crossed:
        name = quoted(effects.covariates[f].name)
        whole = estimate(result, pooled[:, f, 0])
        each = {
            x: estimate(result, y, len(groups)) for x, y in zip(groups, apart[:, f].T, strict=True)
        }
        clear = {x: y for x, y in each.items() if y.sign or not result.sampled}
        agree = all(y.sign == whole.sign for y in clear.values()) and not has_both_signs
        if agree and (whole.sign or not result.sampled):
            values = [
                with_interval(whole, rounded)
                + (", on average over the relations" if len(groups) > 1 else "")
            ]
        else:
            values = [
                with_interval(y, rounded) + in_relations(effects, [x]) for x, y in clear.items()
            ]
        if values:
            yield (
                f"On the {scale}, the interaction {name} has a coefficient of "
                f"{in_words(values[:MOST_LISTED])}, so each of its parts' effects depends on the "
                "others. The averages above allow for that."
            )
        else:
            unclear.append(name)
    if unclear:
        yield f"On the {scale}, there is no clear sign of the interaction {some(unclear)}."
