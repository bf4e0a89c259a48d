"""Warnings that the data look as if they had a design which was not stated."""

from contextlib import suppress
from typing import Any

from ..inputs.graphs.columns import Column
from ..inputs.graphs.network import Network
from ..model.design_evidence import (
    FEWEST_IN_GROUP,
    full_lists,
    separates,
    silent_nodes,
    transposed_layers,
)
from ..support.checks import listing, plural, warn


def _separating_attribute(network: Network) -> Any:
    """Return the node attribute with the most levels that coincides with the components, or
    None."""
    observed, found = network.observed, {}
    if len(observed.components) < 2 or len(observed.components[1]) < FEWEST_IN_GROUP:
        return None
    for name in (x for x in network.attribute_names() if not str(x).startswith("lsm_")):
        with suppress(ValueError, TypeError):  # It may be blank, or have lists for values.
            levels = Column.of(network.node_attribute(name)).levels()[0]
            if separates(observed, levels):
                found[name] = levels.max()
    return max(found, key=found.__getitem__, default=None)


def warn_of_unstated_design(network: Network) -> None:
    observed, names = network.observed, network.layer_names
    stated = observed.design.stated
    is_open = "groups" not in stated and not observed.groups.names
    if is_open and (name := _separating_attribute(network)) is not None:
        warn(
            f"No tie joins nodes that differ in {name!r}. If those are separate groups, such as "
            f"classrooms, build the Multiplex with groups={name!r}: pairs that could not be tied "
            "otherwise count as absent ties, which biases every effect. If not, give groups=False."
        )
    if "max_ties" not in stated and (full := list(full_lists(observed))):
        k, top, count = max(full, key=lambda x: x[2])
        others = listing(names[x[0]] for x in full if x[0] != k)
        alike = f" So it is, with their own highest, in {others}." if others else ""
        warn(
            f"In layer {names[k]!r}, {count:,} nodes send exactly {top} ties, and none sends more."
            f"{alike} If they could name at most so many, build the Multiplex with max_ties={top}: "
            "a cap that is ignored hides what makes nodes send more. If not, give max_ties=False."
        )
    if "nonrespondents" not in stated and len(silent := silent_nodes(observed)):
        warn(
            f"{plural(len(silent), 'node')} receive ties and send none in any layer: "
            f"{listing(network.nodes[i] for i in silent)}. If they did not answer, build the "
            "Multiplex with nonrespondents=, so that their silence is not taken for an answer. If "
            "they did, give nonrespondents=False."
        )
    if "reverse" not in stated and (turned := transposed_layers(observed)):
        first, second = (names[k] for k in turned[0])
        warn(
            f"Layer {second!r} is nearly {first!r} turned round, as 'I borrow from' is of 'I lend "
            "to'. A node's effect as a sender then means opposite things in the two. Build the "
            f"Multiplex with reverse=[{second!r}] to turn it, or with reverse=False to keep it."
        )
