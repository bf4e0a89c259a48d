"""The nodes' ranks by an effect, in each draw."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd

from ...support.checks import one_of
from ...support.types import Bools, Floats
from ..answers import NodeAnswers, attribute_name
from ..intervals import widened
from ..result import INTERVAL, Result
from ..tables import label_index

Kind = Literal["sender", "receiver", "sociality", "dominance"]
KINDS: tuple[Kind, ...] = get_args(Kind)
MEANINGS = {
    "sender": "sends the most ties for its position",
    "receiver": "receives the most ties for its position",
    "sociality": "has the most ties for its position",
    "dominance": "has the highest sender effect less receiver effect",
}


def _takes_part(result: Result, of: str, layers: Sequence[int]) -> Bools:
    """Return (layer, n) whether a node's mode has this effect there."""
    modes = result.posterior.observed.modes
    sends, receives = (modes.allowed[list(layers)].any(axis=axis) for axis in (2, 1))
    able = {"receiver": receives, "dominance": sends & receives}.get(of, sends)
    return np.asarray(able)[:, modes.of_nodes]


def rankable(result: Result, layers: Sequence[int]) -> list[Kind]:
    """Return what the nodes can be ranked by in these layers."""
    effects = result.posterior.layout.effects
    has = (x for x in KINDS if x in effects or (x == "dominance" and len(effects) == 2))
    return [x for x in has if _takes_part(result, x, layers).any()]


def _signs(of: str) -> dict[str, int]:
    """Return the effects that make up a score, each with its sign."""
    return {"sender": 1, "receiver": -1} if of == "dominance" else {of: 1}


def _scores(result: Result, of: str, layers: Sequence[int], takes_part: Bools) -> Floats:
    """Return the (draw, n) means over the layers in which each node takes part."""
    shares = takes_part / takes_part.sum(axis=0).clip(1)
    scores = sum(
        sign * share * result.named[effect][:, k]
        for effect, sign in _signs(of).items()
        for k, share in zip(layers, shares, strict=True)
    )
    return widened(result, np.asarray(scores))


def rank_table(result: Result, of: str, layers: Sequence[int]) -> NodeAnswers:
    """Tabulate the ranks. Nodes are ranked among those of their own group and mode, and are listed
    in that order."""
    result.require_draws()
    one_of("of", of, KINDS)
    network, code = result.network, result.posterior.code
    if of not in (kinds := rankable(result, layers)):
        lacking = "node with both a sender and a receiver" if of == "dominance" else of
        offer = f" It can be ranked by {' or '.join(map(repr, kinds))}." if kinds else ""
        raise ValueError(f"This fit of model {code} has no {lacking} effect.{offer}")

    takes_part = _takes_part(result, of, layers)
    scores = _scores(result, of, layers, takes_part)
    is_ranked = np.asarray(takes_part.any(axis=0))
    columns, order = np.full((4, len(is_ranked)), np.nan), []
    for nodes in (x for parts in network.observed.modes.parts for x in parts):
        if is_ranked[nodes].any():
            ranks = 1 + (-scores[:, nodes]).argsort(axis=1).argsort(axis=1)
            columns[:3, nodes] = np.quantile(ranks, (0.5, *INTERVAL), axis=0, method="nearest")
            columns[3, nodes] = (ranks == 1).mean(axis=0)
            nodes = nodes[np.lexsort([ranks.mean(axis=0), columns[0, nodes]])]
        order += nodes.tolist()
    order.sort(key=lambda node: not is_ranked[node])

    names = ["rank", "2.5%", "97.5%", "first"]
    index = label_index(network.nodes, "node")
    frame = pd.DataFrame(columns.T, index, names)
    frame = frame.astype(dict.fromkeys(names[:3], int)) if is_ranked.all() else frame
    frame = frame.join(pd.DataFrame(network.kinds_of_each, index)).iloc[order]
    name = attribute_name(network, f"{of}_rank", layers)
    return NodeAnswers.about(network, name, frame, _notes(result, of, layers, is_ranked))


def _notes(result: Result, of: str, layers: Sequence[int], is_ranked: Bools) -> list[str]:
    first = f"Rank 1 {MEANINGS[of]}"
    if len(layers) > 1:
        first += f", on average over {len(layers)} layers"
    notes = [f"{first}. 'first' is the probability of that rank."]
    if kinds := list(result.network.kinds_of_each):
        notes.append(f"Each node is ranked within its {' and '.join(kinds)}.")
    if not is_ranked.all():
        notes.append("A node whose mode cannot have that effect has no rank.")
    estimated = result.posterior.layout.estimated
    if any((_takes_part(result, x, layers) > estimated[x][layers]).any() for x in _signs(of)):
        notes.append(
            "This model pins one node's effect at the top, so the data did not decide that node's "
            "rank. The recommended model pins none."
        )
    if any(x.ends for x in result.posterior.covariates):
        notes.append("The effects are what is left beyond the nodes' covariates.")
    if set(layers) & set(result.negative_layers) and set(layers) - set(result.negative_layers):
        notes.append("Negative ties count as ties here. Give layer= to keep the signs apart.")
    return notes
