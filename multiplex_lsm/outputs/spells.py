"""When each layer and node is there, for Gephi's timeline."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..inputs.graphs.annotation import axis_names
from ..inputs.graphs.times import DAY, EPOCH, is_date
from ..model.timeline import Timeline
from ..results.result import Result
from ..support.types import Bools, Floats

MILLISECOND = dt.timedelta(milliseconds=1)
# A wave must last this many milliseconds, or the gap before the next would show.
FEWEST_TICKS = 100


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
    """Return the spells, or None unless these layers are of several times."""
    observed = result.network.observed
    if not observed.timeline or len((timeline := observed.timeline.subset(layers)).times) < 2:
        return None
    form, starts, ends = _intervals(timeline)
    groups = [np.array(layers)[timeline.time_of == time] for time in range(len(starts))]
    columns = {}
    if result.has_layer_maps:
        maps = np.array([result.map(result.estimates, group.tolist()) for group in groups])
        columns = dict(zip(axis_names(maps.shape[2]), np.moveaxis(maps, 2, 0), strict=True))
    for name in result.posterior.layout.effects:
        columns[name] = np.array([result.estimates[name][group].mean(axis=0) for group in groups])
    return Spells(
        form,
        starts,
        ends,
        dict(zip(layers, timeline.time_of.tolist(), strict=True)),
        np.array([observed.present[group].any(axis=0) for group in groups]),
        {f"lsm_{name}_in_time": values for name, values in columns.items()},
    )


def _intervals(timeline: Timeline) -> tuple[str, list[str], list[str]]:
    """Return the GEXF time format, and the start and the end of each time in it.

    Gephi reads a time of day under the format "date", as it does under "dateTime", which NetworkX
    cannot read. It keeps only milliseconds, so closer times are written as seconds since the first.
    """
    bounds = np.r_[timeline.numbers, timeline.numbers[-1] + np.median(np.diff(timeline.numbers))]
    if is_date(timeline.times[0]):
        ticks = (bounds * (DAY / MILLISECOND)).round().astype(np.int64)
        if np.diff(ticks).min() >= FEWEST_TICKS:
            starts, ends = (
                [(EPOCH + tick * MILLISECOND).isoformat(timespec="milliseconds") for tick in some]
                for some in (ticks[:-1].tolist(), (ticks[1:] - 1).tolist())
            )
            return "date", [x.removesuffix(".000").removesuffix("T00:00:00") for x in starts], ends
        bounds = (bounds - bounds[0]) * DAY.total_seconds()
    just_before = bounds[1:] - np.maximum(np.diff(bounds).min() / 1000, np.spacing(abs(bounds[1:])))
    return "double", list(map(repr, bounds[:-1].tolist())), list(map(repr, just_before.tolist()))
