"""When each layer and node is there, for Gephi's timeline."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..graphs.annotation import axis_names
from ..graphs.times import EPOCH, as_times
from ..results.result import Result
from ..support.types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Spells:
    """A time lasts until just before the next, since Gephi's intervals hold both their ends.
    ``present`` and the ``columns`` are (time, n)."""

    form: str
    starts: list[str]
    ends: list[str]
    of_layers: dict[int, int]
    present: Bools
    columns: dict[str, Floats]

    def during(self, first: int, last: int | None = None) -> str:
        return f'start="{self.starts[first]}" end="{self.ends[first if last is None else last]}"'

    def runs(self, node: int) -> list[tuple[int, int]]:
        changes = np.flatnonzero(np.diff(self.present[:, node], prepend=False, append=False))
        return list(zip(changes[::2].tolist(), (changes[1::2] - 1).tolist(), strict=True))


def spells_of(result: Result, layers: Sequence[int]) -> Spells | None:
    """None unless these layers are of several times."""
    observed = result.network.observed
    if not observed.timeline or len((timeline := observed.timeline.subset(layers)).times) < 2:
        return None
    starts, gaps = timeline.numbers, np.diff(timeline.numbers)
    ends, form = np.r_[starts[1:], starts[-1] + np.median(gaps)], "double"
    if as_times(timeline.times, "times")[1]:
        form = "dateTime" if (starts % 1).any() else "date"
    ends = ends - {"double": gaps.min() / 1000, "date": 1, "dateTime": 1 / 86_400}[form]
    groups = [np.array(layers)[timeline.time_of == time] for time in range(len(starts))]
    columns = {}
    if result.has_layer_maps:
        maps = np.array([result.map(result.estimates, group.tolist()) for group in groups])
        columns = dict(zip(axis_names(maps.shape[2]), np.moveaxis(maps, 2, 0), strict=True))
    for name in result.posterior.layout.effects:
        columns[name] = np.array([result.estimates[name][group].mean(axis=0) for group in groups])
    return Spells(
        form,
        [_text(x, form) for x in starts],
        [_text(x, form) for x in ends],
        dict(zip(layers, timeline.time_of.tolist(), strict=True)),
        np.array([observed.present[group].any(axis=0) for group in groups]),
        {f"lsm_{name}_in_time": values for name, values in columns.items()},
    )


def _text(number: float, form: str) -> str:
    if form == "double":
        return repr(float(number))
    moment = EPOCH + dt.timedelta(seconds=round(86_400 * number))
    return (moment.date() if form == "date" else moment).isoformat()
