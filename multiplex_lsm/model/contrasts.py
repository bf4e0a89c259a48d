"""The two settings of a covariate between which its effect is measured."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.checks import finite_number, suggestion
from ..support.types import Floats
from .covariates import Covariate


@dataclass(frozen=True)
class Contrast:
    """An indicator goes from 0 to 1. Any other covariate goes from what it is to one ``step``
    higher. A level of a category is set against the first, so its ``rivals``, which are the other
    levels' indicators, are 0 both times."""

    covariate: int
    step: float
    is_indicator: bool
    rivals: tuple[int, ...]

    def changes(self, values: Floats) -> Floats:
        """What must be added to the (covariate, ...) values for the first setting and for the
        second, as (setting, covariate, ...)."""
        changes, zeroed = np.zeros((2, *values.shape)), [self.covariate, *self.rivals]
        if self.is_indicator:
            changes[:, zeroed] = -values[zeroed]
        changes[1, self.covariate] += self.step
        return changes


def contrasts(covariates: Sequence[Covariate], steps: Any = None) -> tuple[Contrast, ...]:
    """One for each covariate. ``steps`` is the user's dict, by name."""
    if not isinstance(steps, Mapping | None):
        raise TypeError(f"steps must be a dict by covariate, such as {{'km': 100}}, not {steps!r}.")
    steps, names = {str(x): y for x, y in (steps or {}).items()}, [x.name for x in covariates]
    for name in steps.keys() - set(names):
        raise ValueError(f"steps: the fit has no covariate {name!r}.{suggestion(name, names)}")
    found = []
    for f, x in enumerate(covariates):
        is_indicator = _is_indicator(x)
        usual = 1 if is_indicator else _round_step(x.sd)
        step = finite_number(f"steps[{x.name!r}]", steps.get(x.name, usual))
        if not step or (is_indicator and step != 1):
            need = "is set at 0 and at 1, so its step is 1" if step else "needs a step other than 0"
            raise ValueError(f"steps: covariate {x.name!r} {need}.")
        rivals = [g for g, y in enumerate(covariates) if g != f and y.levels and y.stem == x.stem]
        found.append(Contrast(f, step, is_indicator, tuple(rivals)))
    return tuple(found)


def _is_indicator(x: Covariate) -> bool:
    """Gaps have been filled with other values, and a matrix's diagonal means nothing."""
    if x.kind == "same" or x.levels:
        return True
    values = x.values[~np.isnan(x.values)]
    if x.kind == "difference":
        return bool(np.isin(values - values.min(), (0, 1)).all())
    others = values[(values != 0) & (values != 1)]
    if x.kind == "matrix":
        others = others[~np.isin(others, x.values[:, 0, 0])]
        return (x.mean, x.sd) == (0, 1) and len(others) <= x.n_gaps
    return not len(others) or (len(others) == x.n_gaps and 0 < others.min() == others.max() < 1)


def _round_step(sd: float) -> float:
    """1, 2 or 5 times a power of ten, near one sd: an effect for each unit can be unreadable."""
    power = 10.0 ** math.floor(math.log10(sd))
    return power * min((1, 2, 5, 10), key=lambda size: abs(math.log(size * power / sd)))
