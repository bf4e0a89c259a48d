"""The traits that the positions' prior follows.

    z_i = sqrt(v) (e_i + sum_a s_a B_a' t_ai),    e, B ~ N(0, I),    s_a ~ HalfNormal(1)

Without this, a trait that merely goes with position gets a direct effect: the prior pulls every
node towards one centre, and the trait's coefficient makes up for the distances that are lost.
The slopes are G = sqrt(v) s B, and the design T has a row t_i for each node.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh, splu

from ..support.types import Floats, Ints
from .covariates import Covariate, Trait
from .expressions import DIGITS
from .gaps import Gaps
from .landmarks import landmarks
from .paths import Paths

MOST_AXES = 8  # At most so many axes are taken from a matrix.
ABOVE_NOISE = 1.25  # An axis must have this times the largest eigenvalue that noise would give.
MOST_LEVELS = 128  # Every grouping but the largest keeps so many levels, since their cost is cubic.


def with_traits(covariates: Sequence[Covariate]) -> tuple[Covariate, ...]:
    """Return the same covariates, each with its trait if it has one. A mix's first cell has the
    mix's."""
    firsts = {x.stem: x for x in reversed(covariates)}
    return tuple(
        replace(x, trait=_trait_of(x)) if firsts[x.stem] is x or x.kind != "mix" else x
        for x in covariates
    )


def _trait_of(x: Covariate) -> Trait | None:
    """Return what the covariate says about single nodes' positions, if it compares two nodes. One
    that is made from the outcomes has none, or their ties would count twice."""
    if x.ends or any(y.is_outcome for y in x.variables):
        return None
    if x.is_grouping:
        return Trait(x.usual_values[:, None], is_grouping=True)
    if x.kind == "difference":
        varies = np.nanstd(x.usual_values) > 0
        return Trait(_z_scores(x.usual_values, x.usual_values)) if varies else None
    n = x.parts[0].values.shape[-1]
    base = _base(x, n)
    if not (axes := _leading_axes(_symmetric(x, base))).size:
        return None
    return Trait(axes if len(base) == n else _extended_axes(x, base, axes, np.arange(n)))


def extended_trait(x: Covariate) -> Trait | None:
    """Return the trait of a covariate whose values now go on to further nodes."""
    if x.trait is None:
        return None
    old, n = x.trait.values, len(x.trait.values)
    if x.is_grouping:
        return Trait(x.usual_values[:, None], is_grouping=True)
    if x.kind == "difference":
        return Trait(_z_scores(x.usual_values, x.usual_values[:n]))
    base = _base(x, n)
    further = np.arange(n, x.parts[0].values.shape[-1])
    return Trait(np.vstack([old, _extended_axes(x, base, old[base], further)]))


def _z_scores(values: Floats, like: Floats) -> Floats:
    scores = (values - np.nanmean(like)) / np.nanstd(like)
    return np.nan_to_num(scores).round(DIGITS)[:, None]


def _base(x: Covariate, n_nodes: int) -> Ints:
    """Return the nodes among which a covariate's axes are found."""
    return np.arange(n_nodes) if x.kind == "matrix" else landmarks(x, n_nodes)


def _symmetric(x: Covariate, base: Ints, nodes: Ints | None = None) -> Floats:
    """Return the mean over layers and directions, in sds, from the nodes to the base. By default
    they are the base. A node's entry with itself is the mean of the rest."""
    rows = (base if nodes is None else nodes)[:, None]
    count = max(len(y.rows) for y in x.parts)
    with np.errstate(invalid="ignore"):
        ways = (sum(x.at(k, *ends) for k in range(count)) for ends in [(rows, base), (base, rows)])
        matrix = np.asarray(sum((total / count - x.mean) / x.sd for total in ways) / 2)
    matrix[rows == base] = matrix[rows != base].mean()
    return matrix.round(DIGITS)


def _extended_axes(x: Covariate, base: Ints, axes: Floats, nodes: Ints) -> Floats:
    """Extend the axes to further nodes. An eigenvector's entry follows from the node's row of the
    matrix (Nystrom's formula)."""
    among = _symmetric(x, base)

    def products(rows: Floats) -> Floats:
        rows = rows - among.mean(axis=0)
        return np.asarray((rows - rows.mean(axis=1, keepdims=True)) @ axes)

    eigenvalues = (axes * products(among)).sum(axis=0) / (axes**2).sum(axis=0)
    blocks = np.array_split(nodes, -(-len(nodes) // len(base)))
    return np.vstack([products(_symmetric(x, base, some)) for some in blocks]) / eigenvalues


def _leading_axes(matrix: Floats) -> Floats:
    """Return the eigenvectors of the doubly centred matrix that stand out from noise, whose
    eigenvalues end at 2 sd sqrt(n). As in classical scaling, each has a variance in proportion to
    its eigenvalue. That of the first is 1."""
    n, sd = len(matrix), matrix.std()
    matrix = matrix - matrix.mean(axis=0)
    matrix -= matrix.mean(axis=1, keepdims=True)
    if (bar := ABOVE_NOISE * 2 * sd * np.sqrt(n)) >= np.linalg.norm(matrix) or sd < 1e-9:
        return np.zeros((n, 0))
    start = np.random.default_rng(0).standard_normal(n)
    count = min(MOST_AXES, n - 2)
    try:
        eigenvalues, vectors = eigsh(matrix, count, v0=start)
    except ArpackError:  # It can break down where the matrix has a lower rank than that.
        eigenvalues, vectors = np.linalg.eigh(matrix)
    sizes = abs(eigenvalues)
    kept = [axis for axis in np.argsort(-sizes)[:count] if sizes[axis] > bar]
    return np.asarray(vectors[:, kept] * np.sqrt(n * sizes[kept] / sizes.max())).round(DIGITS - 3)


def _columns(trait: Trait, most_levels: int | None) -> sparse.csc_array:
    """Return a trait's columns. A grouping has an indicator for each of its largest levels."""
    if not trait.is_grouping:
        return sparse.csc_array(trait.values)
    nodes = np.flatnonzero(~np.isnan(trait.values[:, 0]))
    _, levels, sizes = np.unique(trait.values[nodes, 0], return_inverse=True, return_counts=True)
    shape = len(trait.values), len(sizes)
    indicators = sparse.csc_array((np.ones(len(nodes)), (nodes, levels)), shape=shape)
    return indicators[:, np.argsort(-sizes, kind="stable")[:most_levels]]


class Traits:
    """``design`` is T, and then a column of ones. ``trait_of`` numbers the trait of each column of
    T. The first ``n_orthogonal`` columns are the indicators of one grouping. With drift, ``paths``
    says how the positions are made from their block.

    Where a node has a gap, the design has zeros, to which each draw adds the donor's entry. The
    rows of ``gaps`` have a trait, a node and the gap's place among the donors, in order of node.
    """

    def __init__(self, covariates: Sequence[Covariate], gaps: Gaps, paths: Paths | None) -> None:
        def n_levels(trait: Trait) -> int:
            return trait.is_grouping * len(np.unique(trait.values))

        having = [f for f, x in enumerate(covariates) if x.trait is not None]
        traits = [x.trait for x in covariates if x.trait is not None]
        self.count, self.paths = len(traits), paths
        rows = [
            (trait, gaps.nodes[gap], gap)
            for trait, f in enumerate(having)
            for gap in gaps.of_covariate(covariates[f])
        ]
        rows.sort(key=lambda row: row[1])
        self.gaps: Ints = np.array(rows, dtype=np.int64).reshape(-1, 3)
        order = sorted(range(self.count), key=lambda a: -n_levels(traits[a]))
        parts = [_columns(traits[a], None if a == order[0] else MOST_LEVELS) for a in order]
        self.n_orthogonal = parts[0].shape[1] * traits[order[0]].is_grouping
        self.trait_of: Ints = np.repeat(order, [part.shape[1] for part in parts])
        ones = sparse.csc_array(np.ones((len(traits[0].values), 1)))
        self.design = sparse.csc_array(sparse.hstack([*parts, ones]))

    @cached_property
    def donations(self) -> tuple[Ints, Floats]:
        """The column and the entry that a donor gives, each as (trait, donor). A last donor, which
        stands for none, gives 0."""
        cells = sparse.coo_array(self.design[:, :-1])
        shape = (self.count, self.design.shape[0] + 1)
        columns = np.zeros(shape, dtype=np.int64)
        entries = np.zeros(shape)
        places = self.trait_of[cells.col], cells.row
        columns[places], entries[places] = cells.col, cells.data
        return columns, entries

    def rows(self, donors: Floats | None) -> sparse.csr_array:
        """Return the design by rows, with any donors' entries in the gaps."""
        if donors is None:
            return sparse.csr_array(self.design)
        traits, nodes, places = self.gaps.T
        columns, entries = (x[traits, np.floor(donors[places]).astype(int)] for x in self.donations)
        return sparse.csr_array((entries, (nodes, columns)), shape=self.design.shape) + self.design

    def weights(self, tangent: Floats | None) -> Floats:
        """Return how much of T G each configuration has, so that it is added whole at every
        time."""
        if self.paths is None or tangent is None:
            return np.ones(1)
        return self.paths.normals(tangent, np.ones((len(self.paths.moments), 1)))[:, 0]

    def shifts(
        self,
        points: Floats,
        variance: float,
        slope_sds: Floats,
        clusters: tuple[Floats, float] | None,
        donors: Floats | None,
        rng: np.random.Generator,
    ) -> Floats:
        """Draw T G for all nodes, given the points of the first so many, which have this variance
        about it. Each trait's slopes have their prior sd. Any clusters are given by their labels
        and the sd of their centres. The shifts of the nodes that have points average 0."""
        (n, dim), rows = points.shape, self.rows(donors)
        design = rows[:n]
        sds = np.r_[slope_sds[self.trait_of], 1e3 * slope_sds.max()]
        if clusters is not None:
            members = _columns(Trait(clusters[0][:, None], is_grouping=True), None)
            design = sparse.hstack([design, sparse.csr_array(members)])
            sds = np.r_[sds, np.full(members.shape[1], clusters[1])]
        # A ridge regression of perturbed points, towards a draw from the prior, is an exact draw.
        scaled = design @ sparse.diags_array(sds / np.sqrt(variance))
        noisy = points / np.sqrt(variance) + rng.standard_normal((n, dim))
        precision = sparse.csc_array(scaled.T @ scaled + sparse.eye_array(len(sds)))
        normals = splu(precision).solve(scaled.T @ noisy + rng.standard_normal((len(sds), dim)))
        count = len(self.trait_of)
        shifts = rows[:, :count] @ (sds[:count, None] * normals[:count])
        return np.asarray(shifts - shifts[:n].mean(axis=0))
