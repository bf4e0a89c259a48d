"""What a fit shows. Each finding needs evidence, and otherwise gives way to "no clear sign"."""

from collections.abc import Iterator
from math import comb

import numpy as np
from scipy.special import expit, logit

from ..inference.draws.partitions import SURE
from ..results.evidence import LIKELY, NO_BONDS, estimate, shows_bonds, shows_map, widening
from ..results.intervals import WIDER, caveat
from ..results.result import Result
from ..support.checks import in_words, plural
from ..support.types import Floats
from .covariates import covariate_findings
from .markup import Text
from .model_text import effects_in_words
from .numbers import (
    MOST_LISTED,
    factor,
    interval,
    percent,
    probability,
    quoted,
    some,
    with_interval,
)

VERBS = {"sender": "sends", "receiver": "receives", "sociality": "has"}
METHODS = {
    "mcmc": "by sampling its posterior",
    "variational": "by a variational approximation",
    "map": "at its posterior mode",
}
CAVEATS = {
    "variational": "This is a variational approximation, whose own intervals are too narrow, so "
    f"those given here are up to {WIDER:g} times as wide.",
    "map": "This is only the posterior mode. With no uncertainty, it cannot tell a finding from "
    "chance; sample the posterior for that.",
}
UNCONVERGED = "The fit has not converged, so none of what follows can be relied on yet."
BOND = (
    "a pull between two particular nodes that shows in several layers, beyond what their positions "
    "explain"
)


def what_was_fitted(result: Result) -> str:
    at, observed = result.posterior.layout, result.network.observed
    layers = plural(at.n_layers, f"{'directed' if observed.directed else 'undirected'} layer")
    return (
        f"Model {result.posterior.title} was fitted in {plural(at.dim, 'dimension')} to "
        f"{plural(at.n_nodes, 'node')} and {plural(int(observed.n_edges.sum()), 'edge')} in "
        f"{layers}, {METHODS[result.method]}. {result.posterior.code} means that it has "
        f"{effects_in_words(result)}.{' It has converged.' * result.converged}"
    )


def findings(result: Result) -> Text:
    has_own = result.uncorrected or not result.sampled
    last = CAVEATS[result.method] if has_own else caveat(result)
    first = UNCONVERGED * (not result.converged)
    return Text("\n\n".join(filter(None, [first, *what_stands_out(result), last])))


def what_stands_out(result: Result) -> Iterator[str]:
    yield from covariate_findings(result)
    yield from _weights_alone(result)
    if result.sampled:
        for finding in (_map, _effects, _reciprocity, _bonds, _clusters):
            if sentences := list(finding(result)):
                yield " ".join(sentences)


def _map(result: Result) -> Iterator[str]:
    posterior = result.posterior
    others = ["the covariates"] * bool(posterior.covariates)
    others += ["how active each node is"] * bool(posterior.code.effects)
    if not shows_map(result):
        beyond = f", beyond {in_words(others)}" * bool(others)
        yield f"There is no clear sign that ties follow a map{beyond}, so the positions say little."
        return
    if posterior.covariates:
        yield (
            f"The map shows what is left once {in_words(others)} are allowed for: two nodes lie "
            "close if they and their neighbours are tied more than those explain. So a group that "
            "a covariate explains need not stand together on it."
        )
    else:
        allowing = f", allowing for {in_words(others)}" * bool(others)
        yield f"On the map, nodes that lie close are likelier to be tied{allowing}."
    yield from _distance(result)


def _layers_of_ties(result: Result) -> list[int]:
    tied = np.flatnonzero(result.network.observed.n_edges).tolist()
    return [k for k in tied if k not in result.posterior.weights_alone]


def _weights_alone(result: Result) -> Iterator[str]:
    for layer, sign in result.posterior.weights_alone.items():
        yield (
            f"Layer {quoted(result.network.layer_names[layer])} has a weight on all or nearly all "
            "pairs, so it was fitted by its weights alone, taking heavy pairs to be "
            f"{'near, like similarities' if sign > 0 else 'far apart, like distances or ranks'}."
        )


def _distance(result: Result) -> Iterator[str]:
    if len(layers := _layers_of_ties(result)) < 2:
        return
    logs = np.log(result.named["beta"][:, layers])
    order = np.argsort(np.median(logs, axis=0))
    low, high = (quoted(result.network.layer_names[layers[order[end]]]) for end in (0, -1))
    pairs = comb(len(layers), 2)
    ratio = estimate(result, logs[:, order[-1]] - logs[:, order[0]], pairs)
    if ratio.sign <= 0:
        yield "There is no clear sign that distance matters more in one layer than in another."
        return
    gaps = (logs[:, order[-1]] - logs[:, other] for other in order[:-1])
    is_first = all(estimate(result, gap).sign > 0 for gap in gaps)
    yield (
        (
            f"Distance matters most in layer {high}"
            if is_first
            else f"Distance matters more in layer {high} than in {low}"
        )
        + f": other things equal, the log-odds of a tie fall with it {with_interval(ratio)} times "
        f"as fast as in {low}."
    )


def _effects(result: Result) -> Iterator[str]:
    at, layers = result.posterior.layout, _layers_of_ties(result)
    for effect in at.effects if layers else ():
        # The paper pins one node's effect at the top, which is no finding.
        free = np.flatnonzero(at.estimated[effect][layers].all(axis=0))
        draws = np.mean([_in_log_odds(result, effect, k)[:, free] for k in layers], axis=0)
        if len(free) < 2:
            continue
        draws -= draws.mean(axis=1, keepdims=True)
        means = draws.mean(axis=0)
        top, verb = int(means.argmax()), VERBS[effect]
        lead = estimate(result, draws[:, top], len(free), of_nodes=True)
        if lead.sign <= 0:
            yield f"There is no clear sign that any node {verb} many ties for its position."
            continue
        spread = means + widening(result, of_nodes=True) * (draws - means)
        chance = float((spread.argmax(axis=1) == top).mean())
        pinned = [quoted(result.network.nodes[i]) for i in np.setdiff1d(range(at.n_nodes), free)]
        subject = f"Apart from {some(pinned)}, pinned at the top, node" if pinned else "Node"
        rank = f"{verb} the most ties" if chance >= LIKELY else f"{verb} many ties"
        yield (
            f"{subject} {quoted(result.network.nodes[free[top]])} {rank} "
            f"for its position: its odds are {with_interval(lead)} times the average node's, and "
            f"the probability that they are the highest is {probability(chance)}."
        )


def _in_log_odds(result: Result, effect: str, layer: int) -> Floats:
    code, named = result.posterior.code, result.named
    unit = 1 if code.pooled else code.effect_weight * named["alpha"][:, layer, None]
    return unit * named[effect][:, layer]


def _reciprocity(result: Result) -> Iterator[str]:
    if not (result.posterior.pairing.reciprocal and (layers := _layers_of_ties(result))):
        return
    names, draws = result.network.layer_names, result.named["reciprocity"]
    found = {k: estimate(result, draws[:, k], len(layers)) for k in layers}
    clear = sorted((k for k in layers if found[k].sign), key=lambda k: -abs(found[k].value))
    beyond = "closeness and bonds" if result.posterior.pairing.bonded else "closeness"
    if not clear:
        yield f"There is no clear sign of reciprocity, beyond what {beyond} would give."
        return
    parts = [f"by {with_interval(found[k])} in {quoted(names[k])}" for k in clear[:MOST_LISTED]]
    text = f"Beyond what {beyond} would give, a tie multiplies the odds of its return "
    text += f"{in_words(parts)}."
    if more := [quoted(names[k]) for k in clear[MOST_LISTED:]]:
        text += f" It changes them in {some(more)} too."
    if others := [quoted(names[k]) for k in layers if k not in clear]:
        text += f" There is no clear sign of that in {some(others)}."
    yield text


def _bonds(result: Result) -> Iterator[str]:
    if not result.posterior.pairing.bonded:
        return
    if not shows_bonds(result):
        yield f"{NO_BONDS}. A bond would be {BOND}."
        return
    share = estimate(result, logit((1 - result.named["bond_shares"][:, 0]).clip(1e-12, 1 - 1e-12)))
    layer = int(np.median(result.named["bond_strength"], axis=0).argmax())
    strength = estimate(result, result.named["bond_strength"][:, layer])
    yield (
        f"About {percent(expit(share.value))} of pairs have a bond "
        f"({interval(share, lambda odds: percent(expit(odds)))}): {BOND}. In layer "
        f"{quoted(result.network.layer_names[layer])}, a bond multiplies the odds of a tie by "
        f"{with_interval(strength, factor)}."
    )


def _clusters(result: Result) -> Iterator[str]:
    if not (term := result.posterior.clusters):
        return
    found, counts = result.clustering, result.named["n_clusters"]
    count = found.probabilities.shape[1]
    if not result.shows_clusters:
        drawn = f" The {count} that are reported divide the map without marking clear groups."
        yield "There is no clear sign of clusters." + drawn * (count > 1)
        return
    doubtful = int((found.certainty < SURE).sum())
    number = "a number that was given, not estimated"
    if not term.is_fixed:
        low, high = np.quantile(counts, (0.025, 0.975), method="nearest")
        number = f"a number whose probability is {probability((counts == count).mean())}"
        number += f" (95% interval {low:.0f} to {high:.0f})" * bool(low < high)
    yield (
        f"The nodes fall into {count} clusters, {number}. "
        + (
            f"The cluster of {plural(doubtful, 'node')} is in doubt, with"
            if doubtful
            else "No node has"
        )
        + f" a probability under {SURE:.0%}."
    )
