"""Where the effect of a variable with several terms, such as age and its square, turns round."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.contrasts import Contrast
from ...support.types import Floats, Label
from ..evidence import Estimate, estimate
from .marginal import MarginalEffects, coefficient_draws

N_POINTS = 25
TAIL = 0.05  # The curve runs over the variable's values, but for this share at each end.


class Turn(NamedTuple):
    """The value ``at`` which a relation's log-odds or log weights have a peak, or else a trough.
    ``are_clear`` says whether the slope is clear before that, and after."""

    relation: Label
    is_peak: bool
    at: Estimate
    are_clear: tuple[bool, bool]


def turns(effects: MarginalEffects, contrast: Contrast) -> Iterator[Turn]:
    """Yield those where the curve has a clear slope on either side of the turn, or on both."""
    if contrast.variable is None or contrast.is_indicator or len(contrast.parts) < 2:
        return
    result, groups = effects.result, effects.groups("relation")
    low, high = np.nanquantile(contrast.variable.values, [TAIL, 1 - TAIL])
    points = np.linspace(low, high, N_POINTS)
    coefficients = coefficient_draws(effects, "direct", tuple(groups.values()))
    for place, (name, layers) in enumerate(groups.items()):
        curves = coefficients[..., place] @ _mean_terms(effects, contrast, layers[-1], points)
        for sign in (1, -1):
            own = sign * curves
            if not 0 < (top := own.mean(axis=0).argmax()) < N_POINTS - 1:
                continue
            drops = (estimate(result, own[:, top] - x, 2 * len(groups)) for x in own.T[[0, -1]])
            before, after = (x.sign > 0 or not result.sampled for x in drops)
            if before or after:
                yield Turn(
                    name, sign > 0, estimate(result, points[own.argmax(axis=1)]), (before, after)
                )


def _mean_terms(effects: MarginalEffects, contrast: Contrast, layer: int, points: Floats) -> Floats:
    """Return the (covariate, point) mean changes in the terms, as the variable is set at each."""
    values = effects.values[layer]
    each = (replace(contrast, multiplier=0, step=x).changes(values)[1] for x in points)
    sizes = values.sample.sizes / values.sample.sizes.sum()
    return np.transpose([np.tensordot(changes, sizes) for changes in each])
