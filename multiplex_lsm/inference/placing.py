"""Samples new nodes' parameters, given each of a fit's draws in turn.

The new ties teach the old nodes nothing, so the fit stays as it is, and its uncertainty carries
over. A step of one new node costs a pass over the nodes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._kernels import LANES, Placer
from ..model.blocks import Arrays, PointPrior, Role
from ..model.covariates import Covariate
from ..model.dyads import BLOCK_SIZE
from ..model.observed import Observed
from ..model.posterior import Posterior
from ..model.terms import Measurement
from ..support.machine import require_memory
from ..support.progress import Progress
from ..support.threads import Resources, all_finished, thread_pool
from ..support.types import Floats, Ints
from .guides import guide_of
from .likelihood.dense import cpu_path, is_partial, pair_signs
from .starts import guess_curvatures

N_CHAINS, N_DRAWS = 2, 150  # Each chain goes through so many draws.
WINDOWS, WINDOW = 5, 6  # The warm-up has so many windows, of so many draws.
N_TRAJECTORIES = 2  # A node gets so many trajectories in each draw, in which to forget the last.
# A node has a few parameters for each wave. Only so many get a dense metric, whose cost is cubic.
MOST_STIFF = 96


class Task:
    """What cython_kernels/sampler/newcomers.pxi reads. ``observed`` has the old nodes and then the
    new, and only the latter's ties."""

    def __init__(
        self, fitted: Posterior, observed: Observed, covariates: tuple[Covariate, ...]
    ) -> None:
        # These terms are made from all the data, so the kernel takes them from the fit.
        apart = [
            x.option for x in fitted.terms if isinstance(x, Measurement) or not guide_of(x).has_mode
        ]
        options = {name: x for name, x in fitted.options.items() if name not in apart}
        self.fitted, self.n_old = fitted, fitted.layout.n_nodes
        self.posterior = replace(
            fitted, observed=observed, covariates=covariates, options=options, weights_alone={}
        )
        self.nodes = np.arange(self.n_old, observed.n_nodes)
        self._find_places()
        self._find_signs()
        ties = observed.symmetric(range(observed.n_layers))[self.n_old :]
        self.neighbours = ties.indptr.astype(np.int64), ties.indices.astype(np.int64)

    def _find_places(self) -> None:
        """Find where each new node's parameters are, and where the old nodes' are both here and in
        the fit."""
        at, n = self.posterior.layout, self.n_old
        here, there = (x.split(np.arange(float(x.size))) for x in (at, self.fitted.layout))
        new: dict[Role, list[Floats]] = {Role.POSITIONS: [], Role.BY_NODE: [], Role.BOUNDED: []}
        for name, block in at.blocks.items():
            if block.role == Role.POSITIONS:
                points = here[name].reshape(-1, at.n_nodes, at.dim)
                new[block.role] += list(points[:, n:])
                here[name] = points[:, :n]
            elif block.role in new:
                new[block.role].append(here[name].reshape(-1, at.n_nodes)[:, n:].T)
                here[name] = here[name][..., :n]
        self.places = np.hstack([x for y in new.values() for x in y]).astype(np.int64, order="C")
        self.n_coordinates = at.dim * len(new[Role.POSITIONS])
        self.n_unbounded = self.n_coordinates + sum(x.shape[1] for x in new[Role.BY_NODE])
        self.targets, self.sources = (
            np.concatenate([blocks[name].ravel() for name in here]).astype(np.int64)
            for blocks in (here, there)
        )

    def _find_signs(self) -> None:
        observed = self.posterior.observed
        shape = len(self.nodes), observed.n_nodes, 2, observed.n_layers
        require_memory(
            float(np.prod(shape)), f"Placing {shape[0]:,} nodes", "Place fewer of them at a time."
        )
        signs = np.zeros(shape, np.int8)
        for row, node in zip(signs, self.nodes, strict=True):
            pairs = np.column_stack(np.broadcast_arrays(node, np.arange(shape[1])))
            row[:] = np.moveaxis(pair_signs(observed, pairs), 2, 0)[: shape[1]]
            row[node] = 0
        signs[..., list(self.fitted.constant_ties)] = 0
        self.partial = is_partial(self.posterior, signs[:, :, 0], signs[:, :, 1])
        self.signs = signs.reshape(*shape[:2], -1)

    @cached_property
    def weighted(self) -> tuple[Ints, Floats, Ints, Ints]:
        """Each new node's weighted ties, by layer: their ends, their values, their numbers within
        the layer, and where each node's start."""
        observed, rows = self.posterior.observed, [np.zeros((0, 5))]
        width = observed.n_layers + 1
        for k, term in self.fitted.measured.items():
            edges, values = term.coded(k, observed)
            columns = edges, values, np.arange(len(edges))
            for end in edges.T - self.n_old:
                rows.append(np.column_stack([end * width + k, *columns])[end >= 0])
        table = np.vstack(rows)
        table = table[np.argsort(table[:, 0], kind="stable")]
        starts = table[:, 0].searchsorted(np.arange(len(self.nodes) * width).reshape(-1, width))
        ends = table[:, 1:3].astype(np.int64, order="C")
        values = np.pad(table[:, 3], (0, LANES))
        numbers = table[:, 4].astype(np.int32)
        return ends, values, numbers, starts.astype(np.int64)

    def joined(self, old: Floats, new: Floats) -> Floats:
        """Join the fit's values and the (..., node, parameter) new ones into (..., parameter)
        values."""
        values = np.zeros((*old.shape[:-1], self.posterior.layout.size))
        values[..., self.targets], values[..., self.places] = old[..., self.sources], new
        return values

    def prior(self, old: Floats, rng: np.random.Generator) -> PointPrior:
        blocks, prior = self.posterior.geometry.newcomers(self.fitted.layout.split(old), rng)
        for term in self.fitted.terms:
            prior = term.prior_of_newcomers(blocks, prior, rng)
        return prior


@dataclass(frozen=True, eq=False)
class Placed:
    """Each draw's row among the fit's, its (node, parameter) values, and its prior."""

    task: Task
    pooled: Floats
    rows: Ints
    values: Floats
    priors: list[PointPrior]

    def parts(self, width: int = 0) -> Iterator[Arrays]:
        """Yield the quantities of all nodes, for as many draws at a time as leave room for
        ``width`` more numbers in each."""
        at = self.task.posterior.layout
        step = max(4 * BLOCK_SIZE // (at.size + width), 1)
        for some in (slice(start, start + step) for start in range(0, len(self.rows), step)):
            yield at.unpack(self.task.joined(self.pooled[self.rows[some]], self.values[some]))

    @cached_property
    def named(self) -> Arrays:
        """The new nodes' (draw, ...) positions and effects."""
        quantities, nodes = self.task.posterior.layout.quantities, self.task.nodes
        axes = {x: 1 + y.axes.index("node") for x, y in quantities.items() if "node" in y.axes}
        parts = [
            {x: part[x].take(nodes, axis) for x, axis in axes.items()} for part in self.parts()
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in axes}


def place(task: Task, pooled: Floats, rng: np.random.Generator, resources: Resources) -> Placed:
    rows = np.linspace(0, len(pooled), N_CHAINS * N_DRAWS, endpoint=False).astype(int)
    done: list[None] = []
    total = N_CHAINS * (N_DRAWS + WINDOWS * WINDOW)
    with thread_pool(resources.cores) as pool, Progress(resources.progress, total, "draw") as bar:
        bar.describe("Placing")
        chains = [
            pool.submit(_chain, task, pooled, *own, resources, done)
            for own in zip(np.split(rows, N_CHAINS), rng.spawn(N_CHAINS), strict=True)
        ]
        try:
            while not all_finished(chains):
                bar.add(len([done.pop() for _ in range(len(done))]))
        finally:
            resources.cancellation.set()
    values, priors = zip(*(draw for chain in chains for draw in chain.result()), strict=True)
    return Placed(task, pooled, rows, np.array(values), list(priors))


def _chain(
    task: Task,
    pooled: Floats,
    rows: Ints,
    rng: np.random.Generator,
    resources: Resources,
    done: list[None],
) -> list[tuple[Floats, PointPrior]]:
    none = np.zeros(task.places.shape)
    guesses = guess_curvatures(task.posterior, task.joined(pooled[rows[0]], none), for_mode=True)
    guesses = guesses[task.places]
    stiff = np.sort(np.argsort(-guesses, axis=1, kind="stable")[:, :MOST_STIFF]).astype(np.int64)
    placer = Placer(task, cpu_path(), rng, stiff)
    of_stiff = (np.arange(len(stiff))[:, None], stiff)

    def take(row: int) -> tuple[Floats, PointPrior]:
        resources.cancellation.check()
        done.append(None)
        values = task.joined(pooled[row], none)
        prior = task.prior(pooled[row], rng)
        placer.take(pooled[row], values, prior[:5])
        return values, prior

    # The prior's sds, which a flat or hollow stretch of the density must not make a step exceed.
    units = np.ones(task.places.shape)
    units[:, : task.n_coordinates] = np.sqrt(take(rows[0])[1].variance)
    guesses = guesses * units**2
    stiff_units = units[of_stiff][..., None]
    placer.start()
    curvatures = []
    for window, some in enumerate(rng.choice(rows, (WINDOWS, WINDOW))):
        curvatures.append(placer.curvatures() * stiff_units * stiff_units.swapaxes(1, 2))
        curvature = np.mean(curvatures[window // 2 :], axis=0)
        sizes, axes = np.linalg.eigh(curvature)
        np.asarray(placer.roots)[:] = stiff_units * axes / np.sqrt(abs(sizes).clip(1))[:, None]
        # The guesses for the rest are taken to be out by as much as those for the stiff ones.
        errors = abs(curvature.diagonal(axis1=1, axis2=2)) / guesses[of_stiff]
        scales = np.asarray(placer.scales)
        scales[:] = units / np.sqrt(1 + (guesses - 1).clip(0) * np.median(errors, axis=1)[:, None])
        scales[of_stiff] = 0
        for row in some:
            take(row)
            placer.sweep(N_TRAJECTORIES, adaptation=1 / (1 + window / 2))
    draws = []
    for row in rows:
        values, prior = take(row)
        placer.sweep(N_TRAJECTORIES)
        draws.append((values[task.places], prior))
    return draws
