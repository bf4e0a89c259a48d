"""What a fit says about how the nodes move."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtri

from ...inference.draws.alignment import spaced
from ...inputs.graphs.times import time_text
from ...model.terms.drift import Drift
from ...results.evidence import estimate, shows_map
from ...results.intervals import widening
from ...results.numbers import MOST_LISTED, quoted, some
from ...results.result import INTERVAL
from ...results.view import Picture, View
from ...support.types import Floats, Ints
from ..tools.markup import Math, Piece
from .layer_maps import MOST_NUMBERS, N_DRAWS, N_MOVERS

if TYPE_CHECKING:
    import pandas as pd

LEAST_SHIFT = 0.25  # A clear move of less than this share of the map's radius is not named.
STEADY = 0.99  # A memory that may be above this is no clear sign of movement.


class DriftView(View[Drift]):
    kind, asked_by = Drift, "drift=True"

    @cached_property
    def path(self) -> Floats:
        """The estimated positions, as (time, n, dim)."""
        return self.term.path(self.result.posterior.layout.split(self.result.point))

    @cached_property
    def tied(self) -> Any:
        """Whether each node has a tie at each time, as (time, n). Where it has none, only the prior
        and its other times place it."""
        degrees = np.zeros(self.path.shape[:2])
        np.add.at(degrees, self.term.timeline.time_of, self.result.network.observed.total_degrees())
        return degrees > 0

    @cached_property
    def moves(self) -> tuple[Ints, Floats, Floats, Any]:
        """Four arrays over the nodes: the two times that place a node furthest apart, that shift in
        map radii, its uncertainty, and whether it is beyond chance."""
        path, result, at = self.path, self.result, self.result.posterior.layout
        gaps = np.zeros(at.n_nodes)
        ends = np.zeros((2, at.n_nodes), dtype=int)
        for first, last in zip(*np.triu_indices(len(path), 1), strict=True):
            own = (
                np.linalg.norm(path[last] - path[first], axis=1)
                * self.tied[first]
                * self.tied[last]
            )
            ends[:, own > gaps] = [[first], [last]]
            gaps = np.maximum(gaps, own)
        unit = np.sqrt(path.var(axis=1).sum(axis=1).mean())
        nodes = np.arange(at.n_nodes)
        count = np.clip(MOST_NUMBERS // at.size, 20, N_DRAWS)
        draws = self.term.path(at.split(spaced(result.pooled[None], count)))
        shifts = draws[:, ends[1], nodes] - draws[:, ends[0], nodes]
        means = shifts.mean(axis=0)
        wider = widening(result, of_nodes=True) ** 2
        covariances = wider * np.einsum("sna,snb->nab", shifts - means, shifts - means) / len(draws)
        scaled = np.linalg.solve(covariances + 1e-12 * np.eye(at.dim), means[..., None])[..., 0]
        bar = chdtri(at.dim, 2 * INTERVAL[0] / (at.n_nodes * (len(path) - 1)))
        is_clear = ((means * scaled).sum(axis=1) > bar) & (gaps > LEAST_SHIFT * unit)
        uncertainty = np.sqrt(covariances.trace(axis1=1, axis2=2))
        return ends, gaps / unit, uncertainty / unit, is_clear & result.sampled

    def ranking(self) -> Ints:
        """Return the nodes by how far they moved. Those that clearly moved come first."""
        _, shifts, _, is_clear = self.moves
        return np.lexsort([-shifts, ~is_clear])[: np.count_nonzero(shifts)]

    def movers(self, count: int) -> pd.DataFrame:
        import pandas as pd

        from ...results.display import Table
        from ...results.tables import label_index

        ends, shifts, uncertainty, is_clear = self.moves
        nodes = self.ranking()[:count]
        times = label_index(self.term.timeline.times, "time")
        index = label_index(self.result.network.nodes, "node")[nodes]
        table = pd.DataFrame({"shift": shifts[nodes]}, index)
        if self.result.sampled:
            table["uncertainty"], table["clear"] = uncertainty[nodes], is_clear[nodes]
        table["time"], table["other_time"] = (times[x] for x in ends[:, nodes])
        note = "The shift between the two times that place a node furthest apart, in map radii."
        return Table.of(
            table, [note + (" Only a clear one is evidence." if self.result.sampled else "")]
        )

    def findings(self) -> Iterator[str]:
        result = self.result
        if not shows_map(result):
            return
        found = estimate(result, result.named["position_memory"])
        ends, _, _, is_clear = self.moves
        low, high = np.clip([found.low, found.high], 0, 1)
        values = f"{found.value:.2f} (95% interval {low:.2f} to {high:.2f})"
        gaps = np.diff(self.term.timeline.numbers)
        apart = "" if np.allclose(gaps, gaps[0]) else ", at the median gap between waves"
        kept = f"Positions have a correlation of {values} from one wave to the next{apart}."
        if found.high >= STEADY and not is_clear.any():
            yield f"There is no clear sign that the nodes move. {kept}"
            return
        yield kept
        if not (movers := self.ranking()[: is_clear.sum()].tolist()):
            yield "No one node moved more than chance would have it."
            return
        times, nodes = self.term.timeline.times, result.network.nodes
        parts = [
            quoted(nodes[i]) + " ({} to {})".format(*(time_text(times[t]) for t in ends[:, i]))
            for i in movers[: MOST_LISTED + 2]
        ]
        parts += [""] * (len(movers) - len(parts))
        yield f"Furthest first, those who moved more than chance would have them are {some(parts)}."

    def model(self) -> Iterator[Piece]:
        plain = "z_ti = r^g z_(t-1)i + sqrt(1 - r^(2g)) o_ti"
        latex = r"z_{ti} = r^g z_{t-1,i} + \sqrt{1 - r^{2g}} \, o_{ti}"
        yield from ("Positions belong to a layer's time, and drift as ", Math(plain, latex))
        yield from (", where ", Math("g", "g"), " is the gap over the median gap, and ")
        yield from (Math("o_ti ~ N(0, v I)", r"o_{ti} \sim N(0, vI)"), ". ")
        if "effect_memory" in self.result.named:
            yield from (
                "Within a relation, so do the effects' own parts, with another ",
                Math("r", "r"),
                ". ",
            )
        if self.term.n_own:
            own = Math("cos(a) z_ti + sin(a) o_i", r"\cos(a) z_{ti} + \sin(a) o_i")
            yield from ("Each relation has its own map, ", own, ", with a uniform angle. ")

    def priors(self) -> Iterator[list[Piece]]:
        yield [
            Math("Uniform(0, pi / 2)", r"U(0, \pi / 2)"),
            " for ",
            Math("arccos(r)", r"\arccos(r)"),
        ]

    def section(self, most_panels: int) -> Iterator[str | pd.DataFrame | Picture]:
        from .drift_figures import plot_paths

        yield Picture(partial(plot_paths, self, None, (0, 1), None), "Those who moved furthest.")
        yield self.movers(N_MOVERS)
