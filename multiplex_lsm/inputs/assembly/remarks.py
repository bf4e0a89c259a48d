"""Names what may be amiss: unused columns, odd weights, and layers that do not line up."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from ...support.checks import in_words, listing, plural, warn
from ...support.types import Floats, Label
from ..graphs.columns import Column
from ..graphs.labels import key
from ..graphs.times import is_date
from .edges import TIE, WEAK
from .layers import Layer
from .numbers import NOT_A_NUMBER, amounts
from .options import Options
from .records import Records, find_column

# Each has the most that real weights can be for it to stand out. Siena has 6 and 9 for missing,
# and 10 and 11 for a structural 0 and 1.
CODES = {6: 1, 9: 5, 10: 4, 11: 5, 77: 20, 88: 20, 97: 20, 98: 20, 99: 20, 999: 200, 9999: 2000}
IF_DISLIKE = 'If they are ties of dislike, give negative="layer"'
_IF_CODES = "if they stand for missing data, give missing_values="
_IDENTIFIER = re.compile(r".*(id|key|index)|row.*|column1|unnamed0")
# These words in a column's name show which option would use it.
_HINTS = {
    "end": "end terminus until stop finish",
    "time": "time timestamp datetime date year month week day hour wave period season round onset "
    "start t ts when",
}


def name_unused(layers: Sequence[Layer], inputs: Sequence[Records], options: Options) -> None:
    """Warn of every column that varies within a layer and has no role, unless it is an id."""
    taken = {options.weight_name, *(x for y in inputs for x in y.roles.get("weight", ()))}
    advice = {}
    for name in () if options.ignore is True else layers[0].edges.columns:
        is_ignored = any(find_column([name], x) is not None for x in options.ignore)
        if name in taken or is_ignored or str(name).startswith(("lsm_", "_nx_")):
            continue
        columns = (x.edges.columns[name].take(x.edges.ends[:, 1] >= 0) for x in layers)
        if (column := next(filter(Column.varies, columns), None)) is None:
            continue
        role = _likely_role(name, column)
        if _IDENTIFIER.fullmatch(key(name)) and column.n_distinct() == len(column):
            continue
        if role != "weight" and not options.is_partial:
            way = f"{role}={name!r}"
            advice[name] = f"Multiplex.from_graph(graph, {way})" if options.keeps_graphs else way
        elif role == "weight" and options.weight is not False and name != "key":
            advice[name] = f"weight={name!r}"
    if advice:
        verbs, it = ("varies, and was", "it") if len(advice) == 1 else ("vary, and were", "one")
        options.doubt(
            inputs[0].edges.where if len(inputs) == 1 else "In the edges",
            f"{listing(advice, 12)} {verbs} used for nothing. To use {it}, give "
            f"{' or '.join(list(advice.values())[:12])}. Otherwise give "
            f"ignore={list(advice)[:12]}, or ignore=True.",
        )


def _likely_role(name: Any, column: Column) -> str:
    words = {x.lower() for x in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))}
    some = column.take(slice(1000)).compact().values
    if hinted := [role for role, hints in _HINTS.items() if words.intersection(hints.split())]:
        return hinted[0]
    if any(map(is_date, some.tolist())):
        return "time"
    return "layer" if NOT_A_NUMBER in amounts(some) else "weight"


def warn_of_weights(layers: Sequence[Layer], options: Options) -> None:
    """Warn of zeros, negative weights and likely codes, so that none becomes a tie, or is dropped,
    in silence."""
    n_zero = n_tied = n_dropped = 0
    for edges in (layer.edges for layer in layers if options.threshold is None):
        n_zero += int(((edges.amounts == 0) & (edges.fates == TIE)).sum())
        if options.negative is None:
            fates = edges.fates[edges.is_negative() & (edges.ends[:, 0] != edges.ends[:, 1])]
            n_tied = n_tied + (fates == TIE).sum()
            n_dropped = n_dropped + (fates == WEAK).sum()
    if n_zero + n_tied:
        kinds = in_words([kind for kind, n in (("zero", n_zero), ("negative", n_tied)) if n])
        fix = "weight='weight'" if options.keeps_graphs else "threshold=0"
        warn(
            f"{plural(n_zero + n_tied, 'edge')} with a weight of 0 or less ({kinds}) will count "
            f"like any other. To leave them out, give {fix}; {_IF_CODES}."
            + (f" {IF_DISLIKE}." if n_tied else "")
        )
    if n_dropped:
        count = f"{plural(n_dropped, 'edge')} with a negative weight, or negative entries,"
        warn(f"{count} will count as no tie. {IF_DISLIKE}; {_IF_CODES}.")
    for layer in () if options.missing_values == [] else layers:
        if found := [x for x in likely_codes(layer.edges.amounts) if x > (options.threshold or 0)]:
            codes = [*(int(x) if x % 1 == 0 else x for x in options.codes(False)), *found]
            warn(
                f"Layer {layer.name!r} has the weights {listing(found)}, which stand apart from "
                "the rest and count as ties. If they are codes, as for missing or impossible "
                f"ties, give missing_values={codes}."
                + (" In Siena's data 11 is a tie, so recode that as 1." if 11 in found else "")
            )
            return


def likely_codes(weights: Floats) -> list[int]:
    """Return any usual codes for missing data that stand apart from a run of whole numbers."""
    found = [code for code in CODES if code in weights]
    levels = np.unique(weights[weights > 0]) if found else weights
    while found:
        rest = levels[~np.isin(levels, found)]
        if len(rest) and rest[-1] <= CODES[found[0]] and (np.diff(rest, prepend=0) == 1).all():
            # The tail of some counts is as thin as their last level, and codes seldom are.
            thick = np.isin(weights, found).sum() >= (weights == rest[-1]).sum() / 2
            return found if len(rest) == 1 or thick or found[0] > 50 else []
        found = found[1:]
    return []


def warn_of_mismatches(
    layers: Sequence[Layer], inputs: Sequence[Records], nodes: Sequence[Label]
) -> None:
    """Warn if the relations fall into groups that share no node, which suggests that their labels
    do not match."""
    numbered = {x.edges.where: len(x.nodes) for x in inputs if x.numbering and not x.sides}
    cause = next((x.numbering for x in inputs if x.numbering), "")
    if len(set(numbered.values())) > 1:
        sizes = ", ".join(f"{where} has {n:,}" for where, n in numbered.items())
        warn(
            f"Layers without vertex names differ in size: {sizes}. Their nodes were matched by "
            f"place, which is wrong unless those that are lacking come last. {cause}"
        )
    members: dict[Label, Any] = {}
    for layer in layers:
        if (own := layer.mentioned(len(nodes))).any():
            members[layer.relation.name] = own | members.get(layer.relation.name, False)
    apart = dict(members)
    linked = apart.pop(first := next(iter(apart), None), False)
    while joined := [name for name, own in apart.items() if (own & linked).any()]:
        linked = np.any([linked, *map(apart.pop, joined)], axis=0)
    if not apart:
        return
    other = next(iter(apart))
    ours, theirs = (list(compress(nodes, members[name])) for name in (first, other))
    shown = f"{listing(ours, 3)} against {listing(theirs, 3)}"
    cause = cause or f"Nodes are matched by label, and theirs are {shown}."
    by_text = {str(node).strip().casefold(): node for node in ours}
    for node in theirs:
        if (twin := by_text.get(str(node).strip().casefold())) is not None:
            differ = "type" if type(twin) is not type(node) else "case or spacing"
            shown = " against ".join(f"{x!r} ({type(x).__name__})" for x in (twin, node))
            cause = f"Their labels differ in {differ}, as {shown}. Relabel one of them."
            break
    warn(f"Layers {first!r} and {other!r} share no nodes. {cause}")
