"""What a fit shows. Each finding needs evidence, and otherwise gives way to "no clear sign"."""

from collections.abc import Iterator
from itertools import product
from math import comb

import numpy as np

from ..results.evidence import LIKELY, estimate, shows_map
from ..results.flatness import has_unlike_ends, lacks_room
from ..results.intervals import WIDER, caveat, widening
from ..results.result import Result
from ..results.solutions import solutions
from ..support.checks import in_words, plural
from ..support.types import Floats
from .covariates import covariate_findings
from .design import design_findings
from .markup import Text
from .model_text import effects_in_words
from .numbers import (
    nodes_in_words,
    percent,
    probability,
    quoted,
    some,
    with_interval,
)
from .shares import share_findings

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
SHORT_RUN = "The intervals come from a short run that corrects a variational approximation."
UNCONVERGED = "The fit has not converged, so none of what follows can be relied on yet."


def what_was_fitted(result: Result) -> str:
    at, observed = result.posterior.layout, result.network.observed
    layers = plural(at.n_layers, f"{'directed' if observed.directed else 'undirected'} layer")
    return (
        f"Model {result.posterior.title} was fitted in {plural(at.dim, 'dimension')} to "
        f"{nodes_in_words(observed)} and {plural(int(observed.n_edges.sum()), 'edge')} in "
        f"{layers}, {METHODS[result.method]}. {result.posterior.code} means that it has "
        f"{effects_in_words(result)}.{' It has converged.' * result.converged}"
    )


def findings(result: Result) -> Text:
    has_own = result.uncorrected or not result.sampled
    last = CAVEATS[result.method] if has_own else caveat(result)
    last = last or SHORT_RUN * (result.method == "variational")
    first = UNCONVERGED * (not result.converged)
    return Text("\n\n".join(filter(None, [first, *what_stands_out(result), last])))


def what_stands_out(result: Result) -> Iterator[str]:
    if result.sampled:
        yield from _solutions(result)
    yield from design_findings(result)
    yield from covariate_findings(result)
    for view in result.views:
        yield from view.preface()
    if result.sampled:
        paragraphs = [
            _map(result),
            _room(result),
            share_findings(result),
            _effects(result),
            *(view.findings() for view in result.views),
        ]
        yield from filter(None, map(" ".join, paragraphs))


def _solutions(result: Result) -> Iterator[str]:
    found = [x for x in solutions(result) if x.n_draws]
    if found[0].weight >= LIKELY:
        return
    shares = in_words([percent(x.weight) for x in found])
    differences = in_words([str(x) for x in found[1].differences])
    yield (
        f"The draws fall into {len(found)} separate solutions, which hold {shares} of them. "
        + (f"In the second, {differences} in the first. " if differences else "")
        + "The estimates and intervals cover them all, and solutions() lists them."
    )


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
        where = " in a positive layer" * bool(result.negative_layers)
        yield f"On the map, nodes that lie close are likelier to be tied{where}{allowing}."
    if posterior.observed.groups.names:
        yield (
            "Each group has a map of its own, so positions in different groups cannot be compared."
        )
    if (modes := posterior.observed.modes).count > 1 and not modes.allowed.diagonal(0, 1, 2).any():
        yield "Two nodes of one mode cannot be tied, and lie close if their partners do."
    yield from _distance(result)


def _room(result: Result) -> Iterator[str]:
    at, chosen = result.posterior.layout, bool(result.provenance.dims)
    if chosen and at.dim == max(result.provenance.dims) > 1:
        yield f"The map has {at.dim} dimensions, the most that were tried, and the best."
    elif chosen:
        yield f"The map has {plural(at.dim, 'dimension')}. More were not clearly better."
    if result.provenance.factor_counts:
        count = result.posterior.n_factors
        best = f"{plural(count, 'factor')}, and no more," if count else "No factor"
        yield f"{best} clearly helped to predict hidden dyads."
    if at.dim > 2:
        yield (
            f"The first two of the {at.dim} axes, which figures show, hold "
            f"{percent(result.axis_shares[:2].sum())} of the squared distances."
        )
    calls = ['dim="auto"'] * (not chosen)
    calls += ["layer_positions=True"] * (at.n_layers > 1 and not result.has_layer_maps)
    may_add = not (result.posterior.n_factors or result.provenance.factor_counts)
    if may_add and has_unlike_ends(result):
        yield (
            "Some ties run between unlike nodes, as from prey to predators, which no distance can "
            'explain in any number of dimensions. Fit with factors="auto".'
        )
    elif calls and lacks_room(result):
        maps = "A map for each layer" if result.has_layer_maps else "One map"
        yield (
            f"{maps} in {plural(at.dim, 'dimension')} is too little for these data: groups of "
            f"nodes are tied more than it allows. Fit with {', '.join(calls)}."
        )


def layers_of_ties(result: Result) -> list[int]:
    tied = np.flatnonzero(result.network.observed.n_edges).tolist()
    return [k for k in tied if k not in result.posterior.constant_ties]


def _distance(result: Result) -> Iterator[str]:
    beta = result.named["beta"]
    if len(layers := [k for k in layers_of_ties(result) if beta[:, k].min() > 0]) < 2:
        return
    logs = np.log(beta[:, layers])
    order = np.argsort(np.median(logs, axis=0))
    low, high = (quoted(result.network.layer_names[layers[order[end]]]) for end in (0, -1))
    pairs = comb(len(layers), 2)
    ratio = estimate(result, logs[:, order[-1]] - logs[:, order[0]], pairs)
    if ratio.sign <= 0:
        if len(layers) == len(layers_of_ties(result)):
            yield "There is no clear sign that distance matters more in one layer than in another."
        return
    gaps = (logs[:, order[-1]] - logs[:, other] for other in order[:-1])
    is_first = all(estimate(result, gap).sign > 0 for gap in gaps)
    is_first &= len(layers) == len(layers_of_ties(result))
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
    at, modes = result.posterior.layout, result.posterior.observed.modes
    positive = [k for k in layers_of_ties(result) if k not in result.negative_layers]
    for effect, (mode, nodes) in product(at.effects, enumerate(modes.members)):
        kinds = modes.allowed[:, :, mode] if effect == "receiver" else modes.allowed[:, mode]
        if not (layers := [k for k in positive if kinds[k].any()]):
            continue
        within = f" of mode {quoted(modes.names[mode])}" if modes.names else ""
        ties = "positive ties" if result.negative_layers else "ties"
        # The paper pins one node's effect at the top, which is no finding.
        free = nodes[at.estimated[effect][layers][:, nodes].all(axis=0)]
        draws = np.mean([_in_log_odds(result, effect, k)[:, free] for k in layers], axis=0)
        if len(free) < 2:
            continue
        draws -= np.median(draws, axis=1, keepdims=True)
        means = draws.mean(axis=0)
        top, verb = int(means.argmax()), VERBS[effect]
        lead = estimate(result, draws[:, top], len(free), of_nodes=True)
        claim = f"{verb} many {ties}"
        if lead.sign <= 0:
            yield f"There is no clear sign that any node{within} {claim} for its position."
            continue
        spread = means + widening(result, of_nodes=True) * (draws - means)
        chance = float((spread.argmax(axis=1) == top).mean())
        pinned = [quoted(result.network.nodes[i]) for i in np.setdiff1d(nodes, free)]
        subject = f"Apart from {some(pinned)}, pinned at the top, node" if pinned else "Node"
        rank = f"{verb} the most {ties}" if chance >= LIKELY else claim
        yield (
            f"{subject} {quoted(result.network.nodes[free[top]])} {rank} "
            f"for its position: its odds are {with_interval(lead)} times the median node's"
            f"{within}, and the probability that they are the highest is {probability(chance)}."
        )


def _in_log_odds(result: Result, effect: str, layer: int) -> Floats:
    code, named = result.posterior.code, result.named
    unit = 1 if code.pooled else code.effect_weight * named["alpha"][:, layer, None]
    return unit * named[effect][:, layer]
