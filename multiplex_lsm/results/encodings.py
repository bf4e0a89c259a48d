"""The node values that figures and Gephi files show as size and colour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..graphs.attributes import as_numbers, look_like_codes
from ..graphs.network import Network, is_blank
from ..inference.draws.partitions import SURE
from ..support.types import Bools, Floats
from .result import Result

# Okabe and Ito's colours, then some of Tol's muted ones; both are made for colour-blind readers.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"),
    *("#332288", "#999933", "#882255", "#000000", "#44AA99", "#F0E442"),
)
COLORMAP = "viridis"
BLANK = "#BBBBBB"
PALE = 0.3  # the strength at which a cluster that is in doubt is shown


@dataclass(frozen=True, eq=False)
class Encoding:
    """A number for each node, NaN if it has none. With ``categories``, it indexes them, and
    may be in ``doubt``."""

    title: str
    values: Floats
    categories: Sequence[str] | None = None
    doubt: Bools | None = None

    @property
    def limits(self) -> tuple[float, float]:
        known = self.values[np.isfinite(self.values)]
        return (float(known.min()), float(known.max())) if len(known) else (0, 0)

    def shares(self, values: Floats | None = None) -> Floats:
        """Values on a scale from 0 at the lowest node to 1 at the highest."""
        low, high = self.limits
        scaled = ((self.values if values is None else values) - low) / ((high - low) or 1)
        return np.nan_to_num(scaled).clip(0, 1)

    def colors(self) -> Floats:
        """(n, 4) RGBA, pale for a node in doubt."""
        rgba = self._full_colors()
        if self.doubt is not None:
            rgba[self.doubt] = 1 - PALE * (1 - rgba[self.doubt])
        return rgba

    def outlines(self) -> Floats:
        """White, but for a node in doubt, which keeps its full colour there."""
        rgba = np.ones((len(self.values), 4))
        if self.doubt is not None:
            rgba[self.doubt] = self._full_colors()[self.doubt]
        return rgba

    def _full_colors(self) -> Floats:
        from matplotlib import colormaps, colors

        known = np.isfinite(self.values)
        rgba: Floats = colormaps[COLORMAP](self.shares())
        if self.categories is not None:
            rgba[known] = category_colors(len(self.categories))[self.values[known].astype(int)]
        rgba[~known] = colors.to_rgba(BLANK)
        return rgba


def joined(encodings: Sequence[Encoding]) -> Encoding:
    """Several layers' values end to end, so that they share one scale."""
    first, values = encodings[0], np.concatenate([each.values for each in encodings])
    doubt = None if first.doubt is None else np.tile(first.doubt, len(encodings))
    return replace(first, values=values, doubt=doubt)


def category_colors(count: int) -> Floats:
    from matplotlib import colormaps, colors

    if count <= len(PALETTE):
        return colors.to_rgba_array(list(PALETTE[:count]))
    # Neighbours in the order, such as clusters of like size, should not look alike.
    spread: Floats = colormaps["turbo"](np.arange(count) * (5**0.5 - 1) / 2 % 1)
    return spread


def color_encoding(result: Result, request: Any, layers: Sequence[int]) -> Encoding:
    """By default the cluster, else the model's first effect, or else the degree."""
    posterior = result.posterior
    default = "cluster" if posterior.clusters else next(iter(posterior.layout.effects), "degree")
    return _encoding(result, default if request is None else request, layers, "color")


def size_encoding(result: Result, request: Any, layers: Sequence[int]) -> Encoding:
    encoding = _encoding(result, "degree" if request is None else request, layers, "size")
    if encoding.categories is not None:
        raise ValueError(f"size needs numbers, and {encoding.title!r} holds other values.")
    return encoding


def _encoding(result: Result, request: Any, layers: Sequence[int], argument: str) -> Encoding:
    """An effect, a degree, a node attribute, or values by node or in the nodes' order."""
    network = result.network
    if isinstance(request, str):
        return _named(result, request, list(layers), argument)
    if hasattr(request, "items"):
        by_node: Mapping[Any, Any] = dict(request.items())
        values = [by_node.get(node) for node in network.nodes]
    else:
        values = list(request) if np.iterable(request) else []
    if len(values) != len(network.nodes) or all(map(is_blank, values)):
        raise ValueError(
            f"{argument} must name an effect, a degree or a node attribute, or give a value for "
            f"each of the {len(network.nodes)} nodes."
        )
    return _from_values(str(getattr(request, "name", None) or argument), values, argument == "size")


def _named(result: Result, name: str, layers: list[int], argument: str) -> Encoding:
    observed = result.network.observed
    if name in result.posterior.layout.effects:
        averaged = result.varies(name) and len(layers) > 1
        return Encoding(
            "mean " * averaged + f"{name} effect", result.estimates[name][layers].mean(0)
        )
    if name == "cluster" and result.posterior.clusters:
        found = result.clustering
        names = list(map(str, range(found.probabilities.shape[1])))
        title = name if result.shows_clusters else f"{name} (no clear sign)"
        return Encoding(title, found.labels.astype(float), names, found.certainty < SURE)
    if name in ("degree", "out_degree", "in_degree"):
        out, into = (observed.degrees(incoming)[layers].sum(axis=0) for incoming in (False, True))
        degrees = {
            "out_degree": out,
            "in_degree": into,
            "degree": observed.total_degrees()[layers].sum(axis=0),
        }
        return Encoding(name.replace("_", "-"), degrees[name].astype(float))
    try:
        return _from_values(name, result.network.node_attribute(name), argument == "size")
    except ValueError as error:
        others = ", ".join([*result.posterior.layout.effects, "degree", "out_degree", "in_degree"])
        raise ValueError(f"{argument}: {error} This fit also has {others}.") from None


def attribute_encoding(network: Network, key: object) -> Encoding:
    return _from_values(str(key), network.node_attribute(key))


def _from_values(title: str, values: Sequence[Any], as_size: bool = False) -> Encoding:
    known, numbers = [value for value in values if not is_blank(value)], as_numbers(values)
    if numbers is not None and not any(isinstance(value, bool | np.bool_) for value in known):
        is_text = any(isinstance(value, str) for value in known)
        if as_size or not (is_text and look_like_codes(numbers)):
            return Encoding(title, numbers)
    codes = {text: code for code, text in enumerate(sorted({str(value) for value in known}))}
    coded = [np.nan if is_blank(value) else codes[str(value)] for value in values]
    return Encoding(title, np.array(coded, dtype=float), list(codes))
