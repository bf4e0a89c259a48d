"""Pairs each negative layer with the one that it came from, and finds exclusive signs."""

from collections.abc import Container

from ...model.timeline import waves_of
from ...support.checks import listing, plural, warn
from ...support.types import Label
from .network import Network

# Signs exclude each other if dyads have both less often than this share of what chance would give.
RARELY_BOTH = 0.5


def negative_name(name: Label, taken: Container[Label] = ()) -> str:
    name = f"{name} (negative)"
    return negative_name(name, taken) if name in taken else name


def split_off(network: Network) -> dict[int, int]:
    """Return the negative layers that came from others, each with the place of that one."""
    names, negative = network.layer_names, network.observed.negative
    places = {negative_name(name): k for k, name in enumerate(names) if k not in negative}
    return {
        k: places[name] for k in negative if isinstance(name := names[k], str) and name in places
    }


def exclusive_signs(network: Network) -> dict[int, int]:
    """Return the negative layers that are modelled given no positive tie, each with its positive
    one.

    Parallel edges can give a dyad both signs. Where that is common, as in a log of friendly and
    hostile acts, the signs are two relations like any others.
    """
    observed = network.observed
    origins = split_off(network)
    found = dict[int, int]()
    densities = observed.n_edges / observed.n_observed.clip(1)
    for waves in waves_of(observed.timeline, observed.n_layers):
        pairs = {k: origins[k] for k in waves if k in origins}
        n_both = sum((observed.lookup(x, observed.edges[k]) == 1).sum() for k, x in pairs.items())
        by_chance = sum(observed.n_edges[k] * densities[x] for k, x in pairs.items())
        if n_both > RARELY_BOTH * by_chance:
            continue
        found |= pairs
        if n_both:
            warn(
                f"In {listing(network.layer_names[k] for k in pairs.values())}, there are ties of "
                f"both signs on {plural(int(n_both), 'dyad')}. The rest have one sign, as the "
                "model assumes, so those count as positive. To keep both, give the two signs as "
                "separate layers, and fit with signed=True."
            )
    return found
