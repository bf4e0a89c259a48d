"""What the covariates do, in sentences."""

import math
from collections.abc import Iterator

import numpy as np

from ..model.covariates import Covariate
from ..results.covariate_effects import covariate_effects
from ..results.evidence import Estimate, estimate
from ..results.result import Result
from .numbers import VAST, factor, quoted, rounded, with_interval


def covariate_findings(result: Result) -> Iterator[str]:
    """A paragraph for each coefficient."""
    term = result.posterior.covariate_term
    for x, places in zip(term.covariates, term.places.T, strict=True):
        for place in np.unique(places).tolist():
            layers = np.flatnonzero(places == place).tolist()
            yield " ".join(_sentences(result, x, place, layers))


def _sentences(result: Result, x: Covariate, place: int, layers: list[int]) -> Iterator[str]:
    effects, step = covariate_effects(result), _round_step(x)
    outcome, slope = _outcome(result, layers)
    direct, overall = (
        estimate(result, step * slope * draws[:, place])
        for draws in (effects.direct, effects.overall)
    )
    change, absorbed = _change(x, step), effects.absorbed[place]
    where = f" in layer {quoted(result.network.layer_names[layers[0]])}" * x.by_layer
    net = "For pairs equally far apart on the map, " if absorbed else ""
    if direct.sign:
        yield _capital(f"{net}{change} multiplies {outcome}{where} by {with_interval(direct)}.")
    elif not result.sampled:
        yield f"At the mode, {change} multiplies {outcome}{where} by {factor(direct.value)}."
    else:
        yield _capital(
            f"{net}there is no clear sign that {change} changes {outcome}{where}: the factor is "
            f"{with_interval(direct)}."
        )
    if absorbed:
        yield _absorption(x, direct, overall)


def _absorption(x: Covariate, direct: Estimate, overall: Estimate) -> str:
    nearer = overall.value > direct.value
    whom = "the nodes with higher values" if x.ends else "the pairs with higher values"
    places = ("far out", "near its middle") if x.ends else ("far apart", "close together")
    if x.compares_nodes:
        whom, nearer = "similar nodes", nearer == (x.kind == "same")
    why, size = f"puts {whom} {places[nearer]}", f"the overall factor is {with_interval(overall)}"
    if abs(overall.value) > VAST:
        change = "rise" if overall.value > 0 else "fall"
        size = f"the overall effect is a {change} too large for a number to mean much"
    return (
        f"But that direct effect is not the whole story, because the map itself {why}, and so "
        f"takes over some of this covariate's work. Counting the map's part, {size}; that "
        "describes these nodes, and is no test about others."
    )


def _outcome(result: Result, layers: list[int]) -> tuple[str, float]:
    """What the coefficient acts on, and by how much for each unit of eta."""
    term = result.posterior.weights
    if term is None or not set(layers) <= term.tie_log_odds.keys():
        return "the odds of a tie", 1
    k = layers[0]
    what = "the odds of a higher level" if k in term.rated else "the weight"
    where = f" in layer {quoted(result.network.layer_names[k])}" * (len(layers) > 1)
    return what + where, float(result.estimates["weight_slope"][k])


def _round_step(x: Covariate) -> float:
    """1, 2 or 5 times a power of ten, near one sd: an effect for each unit can be unreadable."""
    power = 10.0 ** math.floor(math.log10(x.sd))
    if 0.3 <= x.sd <= 3:
        return 1
    return power * min((1, 2, 5, 10), key=lambda size: abs(math.log(size * power / x.sd)))


def _change(x: Covariate, step: float) -> str:
    """A rise of one step, as the subject of a sentence."""
    name, amount = quoted(x.attribute or x.name), rounded(step, 1)
    if x.kind == "same":
        return f"sharing the same {name}"
    if x.kind == "difference":
        return f"a gap of {amount} more in {name}"
    if x.kind == "matrix":
        return f"each rise of {amount} in {name}"
    whose = "one node" if x.kind == "sociality" else f"the {x.kind}"
    if x.levels:
        return f"{whose} having {name} {x.levels[1]}, rather than {x.levels[0]},"
    return f"each rise of {amount} in {whose}'s {name}"


def _capital(sentence: str) -> str:
    return sentence[0].upper() + sentence[1:]
