"""Numbers as a paper would give them."""

import math
from collections.abc import Callable

from ..model.dyads import Dyads
from ..support.checks import in_words, plural
from ..support.text import one_line
from .evidence import Estimate

MOST_LISTED = 4
VAST = math.log(1e4)  # Beyond this, words serve better than an odds ratio.


def rounded(value: float, digits: int = 2) -> str:
    """Round to significant digits, and write no exponent where the number is readable without."""
    if not (value and math.isfinite(value)):
        return f"{value:g}"
    if not 1e-6 < abs(value) < 1e12:
        return f"{value:.{digits}g}"
    value = float(f"{value:.{digits}g}")
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def factor(log: float) -> str:
    """Write a ratio, given its logarithm. One that is near 1 keeps the digits that tell it from
    1."""
    if abs(log) > VAST:
        return "over 10,000" if log > 0 else "under 0.0001"
    value = math.exp(log)
    return f"{value:.{2 if abs(log) > 0.01 else 3}f}" if 0.1 <= value < 2 else rounded(value)


def percent(share: float) -> str:
    """Write a share as a percentage, which is never 0% or 100% by rounding alone."""
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{100 * share:.0f}%" if share >= 0.1 or not share else f"{rounded(100 * share)}%"


def probability(share: float) -> str:
    """Write a share of the draws as a percentage. It stops short of 0% and 100%, since draws cannot
    show certainty."""
    return percent(min(share, 0.999)) if share >= 0.01 else "under 1%"


def interval(found: Estimate, show: Callable[[float], str] = factor) -> str:
    return f"95% interval {show(found.low)} to {show(found.high)}"


def with_interval(found: Estimate, show: Callable[[float], str] = factor) -> str:
    if math.isnan(found.low) or show(found.low) == show(found.high) == show(found.value):
        return show(found.value)
    return f"{show(found.value)} ({interval(found, show)})"


def quoted(label: object) -> str:
    return f"'{one_line(label)}'"


def some(items: list[str]) -> str:
    rest = len(items) - MOST_LISTED
    return in_words(items if rest <= 1 else [*items[:MOST_LISTED], f"{rest:,} more"])


def nodes_in_words(observed: Dyads) -> str:
    sizes = " and ".join(f"{len(nodes):,}" for nodes in observed.modes.members)
    kinds = [f"two modes ({sizes})"] if observed.modes.count > 1 else []
    kinds += [f"{observed.groups.count:,} groups"] if observed.groups.names else []
    return plural(observed.n_nodes, "node") + (f" in {' and '.join(kinds)}" if kinds else "")
