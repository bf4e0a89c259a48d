"""The two settings of a variable between which its effect is measured."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..support.checks import finite_number, suggestion
from ..support.types import Floats
from .covariates import Covariate, distinct_parts
from .dyad_samples import DyadSample
from .expressions import evaluate, uses
from .recipes import Variable, lagged_name
from .timeline import Timeline


class SampleValues:
    """The covariates and their parts at a sample's dyads, each as (direction, pair)."""

    def __init__(
        self, covariates: Sequence[Covariate], sample: DyadSample, timeline: Timeline | None
    ) -> None:
        self.covariates, self.sample, self.timeline = covariates, sample, timeline
        parts = distinct_parts(covariates)
        self.parts = dict(zip(parts, sample.values(list(parts.values())), strict=True))
        self.terms = sample.values(covariates)

    def variables(self, part: Covariate) -> dict[str, Floats]:
        """Return those behind a part. For a sum over both ends, each dyad takes one of its two."""
        assert part.recipe is not None
        sources, targets = np.moveaxis(np.array(self.sample.ways), 2, 0)
        either = np.where((sources + targets) % 2, sources, targets)
        nodes = {"sender": sources, "receiver": targets}.get(part.kind, either)
        places = (nodes,) if part.is_of_nodes else (sources, targets)
        return {
            x.key: x.values[x.layer_behind(self.timeline, self.sample.layer)][places]
            for x in part.recipe.variables
        }


@dataclass(frozen=True)
class Contrast:
    """A change in one ``variable``, which moves the ``parts`` that are made from it. Without a
    variable, it is a change in one part. ``terms`` are the covariates that move with those.

    An indicator goes from 0 to 1. Anything else goes from what it is to that times ``multiplier``,
    plus ``step``. A level of a category is set against the first, in place of all its ``rivals``.
    """

    name: str
    parts: tuple[Covariate, ...]
    variable: Variable | None
    is_indicator: bool
    step: float = 1
    multiplier: float = 1
    rivals: tuple[Covariate, ...] = ()
    terms: tuple[int, ...] = ()

    def changes(self, values: SampleValues) -> Floats:
        """Return what must be added to the covariates for the first setting and for the second, as
        (setting, covariate, direction, pair)."""
        changes = np.zeros((2, *values.terms.shape))
        for setting in (0, 1) if self.is_indicator else (1,):
            parts = values.parts | dict(self._parts_at(setting, values))
            for f in self.terms:
                x = values.covariates[f]
                changes[setting, f] = evaluate(x.expression or x.name, parts) - values.terms[f]
        if not np.isfinite(changes).all():
            raise ValueError(
                f"steps: that change in {self.name!r} leaves a term with no finite value."
            )
        return changes

    def _moved(self, setting: int, values: Floats) -> Floats:
        return (
            np.full(values.shape, setting)
            if self.is_indicator
            else self.multiplier * values + self.step
        )

    def _parts_at(self, setting: int, values: SampleValues) -> Iterator[tuple[str, Any]]:
        for x in self.rivals:
            yield x.name, float(not setting and is_first_level(x))
        for x in self.parts:
            old = values.parts[x.name]
            if self.variable is None or x.recipe is None:
                yield x.name, self._moved(setting, old)
                continue
            inputs, key = values.variables(x), self.variable.key
            before = evaluate(x.recipe.expression, inputs)
            after = evaluate(x.recipe.expression, inputs | {key: self._moved(setting, inputs[key])})
            if self.is_indicator and x.recipe.is_plain:
                yield x.name, after
                continue
            # Where a variable has a gap, the part moves as it does elsewhere, on average.
            known, shifts = ~np.isnan(before), after - before
            yield x.name, old + np.where(known, shifts, shifts[known].sum() / max(known.sum(), 1))


def is_first_level(x: Covariate) -> bool:
    return bool(x.levels) and x.levels[0] == x.levels[1]


def contrasts(covariates: Sequence[Covariate], steps: Any = None) -> tuple[Contrast, ...]:
    """Return one for each variable behind the terms. ``steps`` is the user's dict, by name."""
    if not isinstance(steps, Mapping | None):
        raise TypeError(f"steps must be a dict by covariate, such as {{'km': 100}}, not {steps!r}.")
    found = list(_usual_contrasts(covariates))
    for name, step in (steps or {}).items():
        if not (places := called(found, str(name))):
            hint = suggestion(name, [x.name for x in found])
            raise ValueError(f"steps: the fit has no covariate {str(name)!r}.{hint}")
        for place in places:
            found[place] = _with_step(found[place], step)
    return tuple(found)


def called(found: Sequence[Contrast], name: str) -> list[int]:
    """Return the contrast of that name, or else those of the variable that has it."""
    names = [x.variable.name if x.variable else x.parts[0].attribute for x in found]
    exact = [place for place, x in enumerate(found) if x.name == name]
    return exact or [p for p, x in enumerate(names) if x == name and not found[p].is_indicator]


def _with_step(contrast: Contrast, step: Any) -> Contrast:
    where, multiplier = f"steps[{contrast.name!r}]", 1.0
    if isinstance(step, str) and step.startswith("*"):
        try:
            multiplier = finite_number(where, float(step[1:]), positive=True)
            step = 0
        except ValueError:
            raise ValueError(f'{where} must multiply by a positive number, as "*2" does.') from None
    step = finite_number(where, step)
    if (step, multiplier) == (0, 1) or (contrast.is_indicator and step != 1):
        need = "is set at 0 and at 1, so its step is 1"
        need = need if contrast.is_indicator else "needs a step other than 0"
        raise ValueError(f"steps: covariate {contrast.name!r} {need}.")
    return replace(contrast, step=step, multiplier=multiplier)


def _usual_contrasts(covariates: Sequence[Covariate]) -> Iterator[Contrast]:
    parts = distinct_parts(covariates).values()
    behind: dict[tuple[str, str], list[Covariate]] = {}  # the parts, by kind and variable
    for x in parts:
        has_variables = x.recipe and not (x.compares_nodes or x.levels)
        for key in [y.key for y in x.recipe.variables] if x.recipe and has_variables else [""]:
            behind.setdefault((x.kind if key else x.name, key), []).append(x)
    seen = set()
    for (_, key), own in behind.items():
        x = own[0]
        # A part is the whole story if it is a variable as it is, or a threshold on one.
        if not key or (len(own) == 1 and x.recipe and (x.recipe.is_plain or _is_indicator(x))):
            if is_first_level(x) or x.name in seen:
                continue
            seen.add(x.name)
            rivals = tuple(y for y in parts if y.levels and y.stem == x.stem and y is not x)
            step = 1 if _is_indicator(x) else _round_step(x.sd, x)
            contrast = Contrast(x.name, (x,), None, _is_indicator(x), step, rivals=rivals)
        else:
            contrast = _of_variable(key, own)
        moved = {y.name for y in (*contrast.parts, *contrast.rivals)}
        terms = [f for f, y in enumerate(covariates) if moved & {z.name for z in y.parts}]
        yield replace(contrast, terms=tuple(terms))


def _of_variable(key: str, parts: list[Covariate]) -> Contrast:
    """Choose the contrast for one variable. A variable that enters only through logarithms is
    doubled. If it is mostly 0, it rises by about the median of its other values, since its sd would
    be that of a few large ones."""
    recipes = [x.recipe for x in parts if x.recipe]
    kind = parts[0].kind
    variable = next(x for x in recipes[0].variables if x.key == key)
    name = lagged_name(f"{kind}({variable.text})", variable.lag) if parts[0].ends else key
    known = variable.values[~np.isnan(variable.values)]
    if np.isin(known, (0, 1)).all():
        return Contrast(name, tuple(parts), variable, is_indicator=True)
    is_logged = all("log" in within for x in recipes for within in uses(x.expression, key))
    size = float(known.std())
    if is_logged and known.min() >= 0:
        if np.median(known) > 0 and not variable.is_outcome:
            return Contrast(name, tuple(parts), variable, False, step=0, multiplier=2)
        size = float(np.median(known[known > 0]))
    return Contrast(name, tuple(parts), variable, False, _round_step(size, parts[0]))


def _is_indicator(x: Covariate) -> bool:
    """Say whether a covariate takes only the values 0 and 1. Gaps have been filled with other
    values, and a matrix's diagonal means nothing."""
    if x.is_grouping or x.levels:
        return True
    values = x.recipe.values(None) if x.recipe else x.values
    values = values[~np.isnan(values)]
    if x.kind == "difference":
        return bool(np.isin(values - values.min(), (0, 1)).all())
    others = values[(values != 0) & (values != 1)]
    if x.recipe:
        return not len(others)
    if x.kind == "matrix":
        others = others[~np.isin(others, x.values[:, 0, 0])]
        return (x.mean, x.sd) == (0, 1) and len(others) <= x.n_gaps
    return not len(others) or (len(others) == x.n_gaps and 0 < others.min() == others.max() < 1)


def _round_step(sd: float, part: Covariate) -> float:
    """Return 1, 2 or 5 times a power of ten, near one sd, since an effect for each unit can be
    unreadable. Shared partners come in whole numbers."""
    power = 10.0 ** math.floor(math.log10(sd or 1))
    step = power * min((1, 2, 5, 10), key=lambda size: abs(math.log(size * power / (sd or 1))))
    is_count = part.recipe and all(x.is_outcome for x in part.recipe.variables)
    return max(step, 1) if is_count else step
