"""How the data were collected, in sentences."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...results.result import Result
from ...support.checks import plural
from ..tools.markup import Math, Name, Piece
from .model_text import ETA, listed


def _layers(result: Result, layers: Iterable[int]) -> Iterable[Piece]:
    """Name the layers, unless they are all."""
    names, chosen = result.network.layer_names, list(layers)
    if len(chosen) == len(names):
        return ()
    return (" in ", *listed([[Name(names[k])] for k in chosen]))


def design_findings(result: Result) -> Iterator[str]:
    """Yield what a reader must know before the other findings."""
    design, sentences = result.network.observed.design, []
    if design.exposed:
        sentences.append(
            "The fit allows for how long each pair was watched. An overall effect compares pairs "
            "at one exposure, the geometric mean."
        )
    if design.caps is not None and design.at_cap is not None:
        n_lists = np.count_nonzero(design.caps * (result.network.observed.opportunities() > 0))
        sentences.append(
            f"Of the {plural(int(n_lists), 'list')} of names with a cap, {design.at_cap.sum():,} "
            "reached it. Probabilities and effects are for whom a node would name with no cap, so "
            "they can be higher than the raw data's."
        )
    yield from [" ".join(sentences)] if sentences else ()


def design_methods(result: Result) -> Iterator[Piece]:
    observed, design = result.network.observed, result.network.observed.design
    if observed.groups.names:
        smallest = observed.groups.sizes.min()
        largest = observed.groups.largest
        sizes = f"{largest:,}" if smallest == largest else f"{smallest:,} to {largest:,}"
        yield f"The groups have {sizes} nodes. Ties between them are impossible, so each has a "
        yield "latent space of its own. "
    if observed.n_ruled_out:
        yield f"By design, {plural(observed.n_ruled_out, 'further dyad')} could have no tie. "
    if design.nonrespondents is not None and design.nonrespondents.any():
        count = int(design.nonrespondents.any(axis=0).sum())
        yield f"The reports of {plural(count, 'nonrespondent')} were treated as missing at random. "


def design_model(result: Result) -> Iterator[Piece]:
    design = result.network.observed.design
    if design.exposed:
        yield "The logarithm of a dyad's exposure, less its mean, is added to "
        yield from (ETA, *_layers(result, design.exposed), " as an offset. ")
    if design.caps is not None and design.at_cap is not None:
        caps = np.unique(design.caps[design.caps > 0]).tolist()
        most = f"{caps[0]}" if len(caps) == 1 else f"between {caps[0]} and {caps[-1]}"
        yield f"Nominations were capped at {most}"
        yield from _layers(result, np.flatnonzero(design.caps.any(axis=1)).tolist())
        yield from (". A node names those whose utility, ", ETA, " plus logistic noise, is above ")
        yield (
            "0, but at its cap only the highest of them, as in Hoff, Fosdick, Volfovsky and Stovel "
        )
        yield f"(2013). So each of the {plural(int(design.at_cap.sum()), 'full list')} has a "
        yield from ("threshold ", Math("t > 0", "t > 0"), " with a flat prior. ")
