"""What the explorer shows, as plain data. Arrays are little-endian bytes in base 64."""

import base64
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ...inference.draws.alignment import spaced
from ...inputs.graphs.records import node_records
from ...inputs.graphs.times import time_text
from ...model.blocks import Arrays
from ...presentation.tools.encodings import (
    BLANK,
    COLORMAP,
    DIVERGING,
    PALE,
    Encoding,
    attribute_encoding,
    category_colors,
    layer_colors,
    mode_encodings,
    term_encodings,
)
from ...results.assessment.suggestions import likeliest_of_each
from ...results.evidence import SURE
from ...results.intervals import interval, widened
from ...results.result import INTERVAL, Result
from ...support.text import distinct_texts, xml_safe
from ...support.types import Floats

N_SUGGESTIONS, INTERVAL_DRAWS = 5, 1000
CLOUD_POINTS, FEWEST_IN_CLOUD, MOST_IN_CLOUD = 200_000, 20, 300


def _packed(values: ArrayLike, kind: str = "f4") -> dict[str, str]:
    raw = np.asarray(values).astype(f"<{kind}").tobytes()
    return {"type": kind, "bytes": base64.b64encode(raw).decode()}


def _rgb(rgba: Floats) -> list[list[int]]:
    return np.round(255 * rgba[:, :3]).astype(int).tolist()


def describe(result: Result) -> dict[str, Any]:
    from matplotlib import colormaps, colors

    network, n = result.network, len(result.network.nodes)
    node = "u2" if n <= 2**16 else "u4"
    names = distinct_texts(network.layer_names)
    edges = network.observed.edges
    maps = 1 + result.posterior.geometry.map_names
    timeline = network.observed.timeline
    layers, targets, chances = likeliest_of_each(result, N_SUGGESTIONS)
    return {
        "description": result.description(),
        "directed": network.observed.directed,
        "labels": [xml_safe(text) for text in distinct_texts(network.nodes)],
        "layers": [
            {"name": xml_safe(names[k]), "color": color, "edges": _packed(edges[k], node)}
            | {"negative": k in result.negative_layers, "map": int(maps[k]) * result.has_layer_maps}
            | {"relation": int(timeline.relation_of[k]) if timeline else k}
            | _weights(network.observed.weights[k])
            for k, color in enumerate(_rgb(layer_colors(result)))
        ],
        "relations": list(map(xml_safe, result.labels["relation" if timeline else "layer"])),
        "times": _times(result),
        "dim": result.posterior.dim,
        "positions": _packed(_maps(result, result.estimates)),
        "clouds": _packed(_clouds(result)),
        "effects": [_effect(result, name) for name in result.posterior.layout.effects],
        "mode": next(map(_variable, mode_encodings(network).values()), None),
        "groups": _panels(result),
        "cluster": _cluster(result),
        "attributes": list(_attributes(result)),
        "suggestions": {
            "layers": _packed(layers, "u2"),
            "targets": _packed(targets, node),
            "chances": _packed(chances),
        },
        "ramp": _rgb(colormaps[COLORMAP](np.linspace(0, 1, 64))),
        "diverging": _rgb(colormaps[DIVERGING](np.linspace(0, 1, 65))),
        "blank": _rgb(colors.to_rgba_array(BLANK))[0],
    }


def _weights(weights: Floats | None) -> dict[str, Any]:
    """Return a layer's weights, whether or not they were modelled, unless they are all 1."""
    if weights is None or (weights[np.isfinite(weights)] == 1).all():
        return {}
    return {"weights": _packed(weights, "f8")}


def _maps(result: Result, named: Arrays) -> Floats:
    """Return the shared map and then any others, as (..., point, dim)."""
    firsts = np.unique(result.posterior.geometry.map_names, return_index=True)[1]
    own = [result.map(named, k) for k in firsts if result.has_layer_maps]
    return np.concatenate([named["positions"], *own], axis=-2)


def _clouds(result: Result) -> Floats:
    """Return some draws of each point, as (point, draw, dim). A posterior mode has none."""
    count = CLOUD_POINTS // len(_maps(result, result.estimates))
    draws = spaced(result.pooled[None], int(np.clip(count, FEWEST_IN_CLOUD, MOST_IN_CLOUD)))
    maps = widened(result, _maps(result, result.posterior.layout.unpack(draws)))
    return (maps if result.sampled else maps[:0]).swapaxes(0, 1)


def _times(result: Result) -> list[dict[str, Any]]:
    if (timeline := result.network.observed.timeline) is None:
        return []
    return [
        {"name": xml_safe(time_text(x)), "layers": np.flatnonzero(timeline.time_of == t).tolist()}
        for t, x in enumerate(timeline.times)
    ]


def _effect(result: Result, name: str) -> dict[str, Any]:
    at = result.posterior.layout
    means = at.distinct(name, result.estimates[name])
    ends = np.zeros((2, 0))
    if result.sampled and not result.uncorrected:
        draws = spaced(at.distinct(name, result.named[name])[None], INTERVAL_DRAWS)
        ends = interval(result, draws, name)
    elif result.sampled:  # Such a fit is large, and may have too few draws for a quantile.
        limit = at.quantities[name].limit or np.inf
        sds = at.distinct(name, result.sds[name])
        ends = (means + np.multiply.outer(ndtri(INTERVAL), sds)).clip(-limit, limit)
    return {
        "name": name,
        "means": _packed(means),
        "lows": _packed(ends[0]),
        "highs": _packed(ends[1]),
    }


def _panels(result: Result) -> dict[str, Any] | None:
    if result.panels is None:
        return None
    groups = result.network.observed.groups
    return {
        "names": list(map(xml_safe, distinct_texts(groups.names))),
        "of": _packed(groups.of_nodes, "u4"),
        "centres": result.panels.centres.tolist(),
        "half": result.panels.half_width,
    }


def _cluster(result: Result) -> dict[str, Any] | None:
    for encoding in term_encodings(result).values():
        if encoding.certainty is not None:
            doubt = {"certainty": _packed(encoding.certainty), "sure": SURE, "pale": PALE}
            return _variable(encoding) | doubt
    return None


def _attributes(result: Result) -> Iterator[dict[str, Any]]:
    """Yield the nodes' attributes. Numbers that look like codes come twice: as categories, and as a
    quantity."""
    network = result.network
    records = (node_records(network, k).values() for k in range(len(network.layer_names)))
    for key in dict.fromkeys(key for found in records for data in found for key in data):
        try:
            usual, plain = (attribute_encoding(network, key, x) for x in (None, False))
        except ValueError:  # It is blank, or the layers disagree on it.
            continue
        yield _variable(usual)
        if usual.categories is not None and plain.categories is None:
            yield _variable(plain) | {"repeats": True}


def _variable(encoding: Encoding) -> dict[str, Any]:
    values = np.where(np.isfinite(encoding.values), encoding.values, np.nan)
    found: dict[str, Any] = {"title": xml_safe(encoding.title), "values": _packed(values, "f8")}
    if encoding.categories is not None:
        found["categories"] = list(map(xml_safe, encoding.categories))
        found["colors"] = _rgb(category_colors(len(encoding.categories)))
    return found
