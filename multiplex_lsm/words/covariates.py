"""What the covariates do, in sentences."""

from collections.abc import Iterator

from scipy.special import expit, logit

from ..model.covariates import Covariate
from ..results.covariate_effects import covariate_effects
from ..results.evidence import Estimate, estimate
from ..results.result import Result
from ..support.text import one_line
from .numbers import VAST, factor, percent, quoted, rounded, with_interval


def covariate_findings(result: Result) -> Iterator[str]:
    """A paragraph for each coefficient."""
    for place in range(len(result.labels["covariate"])):
        yield " ".join(_sentences(result, place))


def _sentences(result: Result, place: int) -> Iterator[str]:
    effects, observed = covariate_effects(result), result.posterior.observed
    x, layers, step = effects.covariates[place], effects.layers[place], effects.steps[place]
    outcome, slope = _outcome(result, layers)
    direct, overall = (
        estimate(result, step * slope * draws[:, place])
        for draws in (effects.direct, effects.overall)
    )
    change, densities = _change(x, step), effects.densities[place]
    where = f" in layer {quoted(result.network.layer_names[layers[0]])}" * x.by_layer
    net = "For pairs equally far apart on the map, " * effects.mapped[place]
    if direct.sign:
        yield _capital(f"{net}{change} multiplies {outcome}{where} by {with_interval(direct)}.")
    elif not result.sampled:
        yield f"At the mode, {change} multiplies {outcome}{where} by {factor(direct.value)}."
    else:
        yield _capital(
            f"{net}there is no clear sign that {change} changes {outcome}{where}: the factor is "
            f"{with_interval(direct)}."
        )
    tied = [k for k in layers if k not in result.posterior.weights_alone]
    usual = observed.n_edges[tied].sum() / max(observed.n_observed[tied].sum(), 1)
    usual = densities[0] if densities is not None and densities[0] and tied == layers else usual
    if (direct.sign or not result.sampled) and 0 < usual < 1:
        moved = with_interval(direct, lambda log: percent(expit(logit(usual) + log)))
        shift = f"from {percent(usual)} to {moved}"
        yield f"That would take a typical pair's probability of a tie {shift}."
    if densities is not None and tied == layers:
        with_it, without = _groups(x)
        yield (
            f"In the raw data, the density of ties is {percent(densities[1])} {with_it} and "
            f"{percent(densities[0])} {without}."
        )
    if effects.mapped[place]:
        yield _part_of_map(x, direct, overall, effects.absorbed[place])


def _groups(x: Covariate) -> tuple[str, str]:
    """The dyads at which it is 1, and the rest."""
    if x.kind == "same":
        return "for pairs that share it", "for the rest"
    if x.kind == "difference":
        return "for pairs that differ", "for the rest"
    return f"for such {x.kind}s" if x.levels else "where it is 1", "elsewhere"


def _part_of_map(x: Covariate, direct: Estimate, overall: Estimate, absorbed: bool) -> str:
    nearer = overall.value > direct.value
    whom = "the nodes with higher values" if x.ends else "the pairs with higher values"
    places = ("far out", "near its middle") if x.ends else ("far apart", "close together")
    if x.compares_nodes:
        whom, nearer = "similar nodes", nearer == (x.kind == "same")
    why, size = f"puts {whom} {places[nearer]}", f"the overall factor is {with_interval(overall)}"
    if abs(overall.value) > VAST:
        change = "rise" if overall.value > 0 else "fall"
        size = f"the overall effect is a {change} too large for a number to mean much"
    story = f"The map itself {why}."
    if absorbed:
        story = f"The direct effect is not the whole story, because the map itself {why}, and so "
        story += "takes over some of this covariate's work."
    caution = "that describes these nodes, and is no test about others"
    return f"{story} Counting the map's part, {size}; {caution}."


def _outcome(result: Result, layers: list[int]) -> tuple[str, float]:
    """What the coefficient acts on, and by how much for each unit of eta."""
    outcomes = filter(None, (view.outcome(layers) for view in result.views))
    return next(outcomes, ("the odds of a tie", 1))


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
        return (
            f"{whose} having {name} {one_line(x.levels[1])}, rather than {one_line(x.levels[0])},"
        )
    return f"each rise of {amount} in {whose}'s {name}"


def _capital(sentence: str) -> str:
    return sentence[0].upper() + sentence[1:]
