"""Which nodes stand out by their effects, in sentences."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...results.evidence import LIKELY, estimate, layers_of_ties
from ...results.intervals import widened
from ...results.numbers import probability, quoted, some, with_interval
from ...results.result import Result
from ...support.types import Floats

VERBS = {"sender": "sends", "receiver": "receives", "sociality": "has"}


def node_findings(result: Result) -> Iterator[str]:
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
        chance = float((widened(result, draws).argmax(axis=1) == top).mean())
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
