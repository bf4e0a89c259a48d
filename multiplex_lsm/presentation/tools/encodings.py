"""The node values that figures and Gephi files show as size and colour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...inputs.graphs.attributes import coded
from ...inputs.graphs.columns import is_blank
from ...inputs.graphs.network import Network
from ...results.evidence import SURE
from ...results.result import Result
from ...support.checks import one_of
from ...support.text import distinct_texts
from ...support.types import Bools, Floats

# Okabe and Ito's colours, then some of Tol's muted ones; both are made for colour-blind readers.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"),
    *("#332288", "#999933", "#882255", "#000000", "#44AA99", "#F0E442"),
)
REDS = ("#D7191C", "#7F0000", "#F46D43", "#C51B7D")  # These are for layers of dislike.
COOL = (0, 2, 4, 6, 7, 9, 10)  # The colours in these places cannot be taken for those reds.
COLORMAP, DIVERGING = "viridis", "RdYlBu_r"  # Its middle is pale yellow, which no edge is.
# A node on that scale gets this outline, or it could vanish on white.
RIM = (0.35, 0.35, 0.35, 1.0)
BLANK = "#BBBBBB"
PALE = 0.3  # A category that is in doubt is shown at this strength.


@dataclass(frozen=True, eq=False)
class Coloring:
    """This holds what to colour the nodes by, and whether its numbers are codes for categories."""

    request: Any = None
    categorical: bool | None = None


@dataclass(frozen=True, eq=False)
class Encoding:
    """This holds a number for each node, or NaN for a node that has none. If there are
    ``categories``, the numbers index them, and each may come with a ``certainty``."""

    title: str
    values: Floats
    categories: Sequence[str] | None = None
    certainty: Floats | None = None
    is_effect: bool = False

    @property
    def doubt(self) -> Bools:
        return np.zeros(len(self.values), bool) if self.certainty is None else self.certainty < SURE

    @property
    def limits(self) -> tuple[float, float]:
        known = self.values[np.isfinite(self.values)]
        return (float(known.min()), float(known.max())) if len(known) else (0, 0)

    @property
    def color_scale(self) -> tuple[str, float, float]:
        """The name of a colour map, and the values at its two ends. A quantity with both signs gets
        one that diverges about 0."""
        low, high = self.limits
        if self.is_effect or low < 0 < high:
            return DIVERGING, -(most := max(-low, high) or 1), most
        return COLORMAP, low, high

    def shares(self, values: Floats | None = None) -> Floats:
        """Return the values on a scale from 0 at the lowest node to 1 at the highest."""
        low, high = self.limits
        scaled = ((self.values if values is None else values) - low) / ((high - low) or 1)
        return np.nan_to_num(scaled).clip(0, 1)

    def colors(self) -> Floats:
        """Return the nodes' (n, 4) RGBA colours. A node whose category is in doubt is pale."""
        rgba = self._full_colors()
        rgba[self.doubt] = 1 - PALE * (1 - rgba[self.doubt])
        return rgba

    def outlines(self) -> Floats:
        """Return the outlines' colours. They are white, or dark on a diverging scale. A node whose
        category is in doubt keeps its full colour there."""
        diverges = self.categories is None and self.color_scale[0] == DIVERGING
        rgba = np.tile(RIM if diverges else np.ones(4), (len(self.values), 1))
        rgba[self.doubt] = self._full_colors()[self.doubt]
        return rgba

    def _full_colors(self) -> Floats:
        from matplotlib import colormaps, colors

        known = np.isfinite(self.values)
        name, low, high = self.color_scale
        rgba: Floats = colormaps[name](np.nan_to_num((self.values - low) / ((high - low) or 1)))
        if self.categories is not None:
            rgba[known] = category_colors(len(self.categories))[self.values[known].astype(int)]
        rgba[~known] = colors.to_rgba(BLANK)
        return rgba


def joined(encodings: Sequence[Encoding]) -> Encoding:
    """Join several layers' values end to end, so that they share one scale."""
    first = encodings[0]
    values = np.concatenate([each.values for each in encodings])
    certainty = None if first.certainty is None else np.tile(first.certainty, len(encodings))
    return replace(first, values=values, certainty=certainty)


def category_colors(count: int) -> Floats:
    """Return so many colours. Beyond the palette come lighter and darker rounds of it, since
    colour-blind readers see lightness too."""
    from matplotlib import colors

    rounds, places = np.divmod(np.arange(count), len(PALETTE))
    rgba: Floats = colors.to_rgba_array(list(PALETTE))[places]
    mixed = np.where(rounds, 0.55 / ((rounds + 1) // 2).clip(1), 0)[:, None]
    towards = np.where(rgba[:, :3].any(axis=1), rounds % 2, 1 - 0.4 * (rounds % 2 == 0))[:, None]
    rgba[:, :3] += mixed * (towards - rgba[:, :3])
    return rgba


def layer_colors(result: Result) -> Floats:
    """Return a colour for each layer. The waves of a relation share one, and layers of dislike are
    red."""
    from matplotlib import colors

    timeline = result.network.observed.timeline
    negative = np.array(result.negative_layers, int)
    kinds = timeline.relation_of if timeline else np.arange(len(result.network.layer_names))
    count, negative = kinds.max() + 1, np.unique(kinds[negative])
    if not len(negative):
        return category_colors(count)[kinds]
    rgba = category_colors(2 * count + len(PALETTE))
    rgba = rgba[np.isin(np.arange(len(rgba)) % len(PALETTE), COOL)]
    rgba = rgba[np.cumsum(~np.isin(range(count), negative)) - 1]
    rgba[negative] = colors.to_rgba_array(list(REDS))[np.arange(len(negative)) % len(REDS)]
    return rgba[kinds]


def mode_encodings(network: Network) -> dict[str, Encoding]:
    modes = network.observed.modes
    found = Encoding("mode", modes.of_nodes.astype(float), distinct_texts(modes.names))
    return {"mode": found} if modes.names else {}


def term_encodings(result: Result) -> dict[str, Encoding]:
    return {name: x for view in result.views for name, x in view.encodings().items()}


def color_encoding(
    result: Result, request: Any, layers: Sequence[int], has_shapes: bool = True
) -> Encoding:
    """Return the values to colour the nodes by. The default is whatever a term offers, such as
    clusters. Failing that it is the modes, unless shapes tell those apart; then the model's first
    effect; and then the degree."""
    asked = request if isinstance(request, Coloring) else Coloring(request)
    one_of("categorical", asked.categorical, (None, True, False))
    modes = {} if has_shapes else mode_encodings(result.network)
    default = [*term_encodings(result), *modes, *result.posterior.layout.effects, "degree"][0]
    request = default if asked.request is None else asked.request
    is_labelled = str(getattr(request, "dtype", "")) == "category" or None
    categorical = is_labelled if asked.categorical is None else asked.categorical
    return _encoding(result, request, layers, "color", categorical)


def size_encoding(result: Result, request: Any, layers: Sequence[int]) -> Encoding:
    encoding = _encoding(result, "degree" if request is None else request, layers, "size", False)
    if encoding.categories is not None:
        raise ValueError(f"size needs numbers, and {encoding.title!r} holds other values.")
    return encoding


def _encoding(
    result: Result, request: Any, layers: Sequence[int], argument: str, categorical: bool | None
) -> Encoding:
    """Look up the values that were asked for: an effect, a degree or a node attribute by its name,
    or values that are given by node or in the nodes' order."""
    network = result.network
    if isinstance(request, str):
        return _named(result, request, list(layers), argument, categorical)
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
    return encoding_of(str(getattr(request, "name", None) or argument), values, categorical)


def _named(
    result: Result, name: str, layers: list[int], argument: str, categorical: bool | None
) -> Encoding:
    observed = result.network.observed
    if name in result.posterior.layout.effects:
        averaged = result.varies(name) and len(layers) > 1
        return Encoding(
            ("mean " if averaged else "") + f"{name} effect",
            result.estimates[name][layers].mean(0),
            is_effect=True,
        )
    if name in (offered := term_encodings(result) | mode_encodings(result.network)):
        return offered[name]
    if name in ("degree", "out_degree", "in_degree"):
        out, into = (observed.degrees(incoming)[layers].sum(axis=0) for incoming in (False, True))
        degrees = {
            "out_degree": out,
            "in_degree": into,
            "degree": observed.total_degrees()[layers].sum(axis=0),
        }
        return Encoding(name.replace("_", "-"), degrees[name].astype(float))
    try:
        return encoding_of(name, result.network.node_attribute(name), categorical)
    except ValueError as error:
        others = ", ".join([*result.posterior.layout.effects, "degree", "out_degree", "in_degree"])
        raise ValueError(f"{argument}: {error} This fit also has {others}.") from None


def attribute_encoding(network: Network, key: object, categorical: bool | None = None) -> Encoding:
    return encoding_of(str(key), network.node_attribute(key), categorical)


def encoding_of(title: str, values: Sequence[Any], categorical: bool | None) -> Encoding:
    """Return the nodes' values as quantities, or as places among their sorted levels."""
    return Encoding(title, *coded(values, categorical))
