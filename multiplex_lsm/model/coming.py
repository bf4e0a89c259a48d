"""The covariates of the waves that follow the last."""

from collections.abc import Sequence

import numpy as np

from .covariates import Covariate, distinct_parts
from .expressions import evaluate
from .timeline import Timeline


def coming_covariates(
    fitted: Sequence[Covariate], given: Sequence[Covariate], timeline: Timeline, step: int
) -> tuple[Covariate, ...]:
    """Return the covariates for that many steps ahead, with a relation's values in all its layers.

    What has not happened yet is as in the last wave of the ``given`` covariates, which may be the
    fitted ones. A lag that reaches back to an observed wave reads that wave.
    """
    past = distinct_parts(fitted)
    waves = [timeline.waves[r] for r in timeline.relation_of]

    def advanced(x: Covariate) -> Covariate:
        rows = x.rows[[own[-1] for own in waves]] if x.varies_by_layer else x.rows
        before = past[x.name].recipe if x.name in past else None
        if x.recipe is None or before is None or not any(y.lag for y in before.variables):
            return x.with_rows(rows)
        inputs = {}
        for old, new in zip(before.variables, x.recipe.variables, strict=True):
            values = (old if old.lag >= step else new).values
            back = max(old.lag - step, 0)
            layers = [own[max(len(own) - 1 - back, 0)] for own in waves]
            inputs[old.key] = values[layers] if len(values) > 1 else values
        found = evaluate(x.recipe.expression, inputs)
        return x.with_rows(np.where(np.isfinite(found), found, rows))

    return tuple(x.with_parts(advanced) for x in given)
