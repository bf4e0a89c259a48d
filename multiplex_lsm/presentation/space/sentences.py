"""What the map shows, and whether it has room enough, in sentences."""

from collections.abc import Iterator
from math import comb

import numpy as np

from ...results.evidence import estimate, layers_of_ties, shows_map
from ...results.flatness import has_unlike_ends, lacks_room
from ...results.numbers import percent, quoted, with_interval
from ...results.result import Result
from ...support.checks import in_words, plural


def map_findings(result: Result) -> Iterator[str]:
    posterior = result.posterior
    others = ["the covariates"] if posterior.covariates else []
    if posterior.code.effects:
        others.append("the nodes' activity")
    if not shows_map(result):
        beyond = f", beyond {in_words(others)}" if others else ""
        yield f"There is no clear sign that ties follow a map{beyond}, so the positions say little."
        return
    if posterior.covariates:
        yield (
            f"The map shows what is left once {in_words(others)} are allowed for, so a group that "
            "a covariate explains need not stand together on it."
        )
    else:
        allowing = f", allowing for {in_words(others)}" if others else ""
        where = " in a positive layer" if result.negative_layers else ""
        yield f"On the map, nodes that lie close are likelier to be tied{where}{allowing}."
    if posterior.observed.groups.names:
        yield (
            "Each group has a map of its own, so positions in different groups cannot be compared."
        )
    if (modes := posterior.observed.modes).count > 1 and not modes.allowed.diagonal(0, 1, 2).any():
        yield "Two nodes of one mode cannot be tied, and lie close if their partners do."
    yield from _distance(result)


def size_findings(result: Result) -> Iterator[str]:
    at = result.posterior.layout
    chosen = bool(result.provenance.dims)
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


def advice_on_size(result: Result) -> Iterator[str]:
    """Say so if the residuals call for factors, more dimensions or a map for each layer."""
    at = result.posterior.layout
    calls = [] if result.provenance.dims else ['dim="auto"']
    if at.n_layers > 1 and not result.has_layer_maps:
        calls.append("layer_positions=True")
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
