# What the loops need to know of a posterior: its sizes, maps, modes and edge covariates.

from libc.math cimport fabs
from libc.stdint cimport int32_t

cdef double NEVER = -1e30  # log-odds that leave a dyad out

cdef enum:
    MATRIX, SAME, DIFFERENCE, EARLIER


cdef struct Covariate:
    int kind
    Py_ssize_t n_nodes
    const double *values
    double fill  # where a node's value is NaN
    # Of earlier ties: where each source's start, and their targets.
    const int32_t *starts
    const int32_t *targets


# A missing value of a node attribute, which model/gaps.py describes.
cdef struct Gap:
    Py_ssize_t covariate, slot, node
    Py_ssize_t place, donor  # where its donor is among the parameters, and the one last loaded
    const double *donor_values
    double *value  # among the covariate's
    bint is_stale  # in the dense likelihood's matrices


cdef inline double recalled(const Covariate *x, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t low = x.starts[i], size = x.starts[i + 1] - low, half
    while size > 1:
        half = size // 2
        low += half * (x.targets[low + half] <= j)
        size -= half
    return size > 0 and x.targets[low] == j


cdef inline double covariate_at(const Covariate *x, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    if x.kind == MATRIX:
        return x.values[i * x.n_nodes + j]
    if x.kind == EARLIER:
        return recalled(x, i, j)
    cdef double gap = fabs(x.values[i] - x.values[j])
    if gap != gap:
        return x.fill
    return <double>(gap == 0) if x.kind == SAME else gap


cdef class Shape(Holder):
    cdef lsm_shape at
    cdef const lsm_path *path
    cdef const int32_t *maps  # of each layer
    cdef Covariate *covariates  # of each slot
    cdef Py_ssize_t n_modes
    cdef const int32_t *modes  # of each node
    cdef const int32_t *allowed  # [layer][source's mode][target's mode]
    cdef Py_ssize_t n_gaps
    cdef Gap *gaps

    def __init__(self, posterior, path):
        cdef const double[::1] values
        cdef Covariate *covariate
        layout, maps = posterior.layout, posterior.geometry.maps
        slots, sources = posterior.covariate_slots
        if maps[0] or not np.isin(np.diff(maps), (0, 1)).all():
            raise ValueError("the maps must be numbered in the layers' order")
        first_layers = maps.searchsorted(np.arange(max(maps) + 2))
        self.path, self.maps = find_path(path), self.integers(maps)
        self.at = lsm_shape(
            layout.n_nodes, padded(layout.n_nodes), layout.n_layers, max(maps) + 1, layout.dim,
            slots.shape[1], len(sources), posterior.observed.directed, self.integers(slots),
            self.integers(first_layers), 0,
            <lsm_family *>self.zeros(layout.n_layers * sizeof(lsm_family)),
        )
        modes = posterior.observed.modes
        self.n_modes, self.allowed = modes.count, self.integers(modes.allowed)
        self.modes = self.integers(np.pad(modes.of_nodes, (0, self.at.stride - layout.n_nodes)))
        for k, term in posterior.measured.items():
            kind, n_gaps = term.density_of(k)
            self.at.families[<int>k] = lsm_family(
                kind, self.at.n_family_numbers, n_gaps, NULL, NULL, NULL
            )
            self.at.n_family_numbers += LSM_GAPS + n_gaps
        self.covariates = <Covariate *>self.zeros(len(sources) * sizeof(Covariate))
        for slot, (x, k) in enumerate(sources):
            kind = ("matrix", "same", "difference", "earlier").index(x.kind)
            covariate = self.covariates + <int>slot
            covariate.kind, covariate.n_nodes = kind, self.at.n_nodes
            if kind == EARLIER:
                rows = np.arange(layout.n_nodes + 1) * layout.n_nodes
                covariate.starts = self.integers(x.keys[k].searchsorted(rows))
                covariate.targets = self.integers(x.keys[k] % layout.n_nodes)
            else:
                values = np.ravel(x.values[k]) if kind == MATRIX else x.values.copy()
                self.buffers.append(values)
                covariate.values, covariate.fill = &values[0], x.fill
        self.list_gaps(posterior.covariate_term, layout, slots[0])

    cdef list_gaps(self, term, layout, slots):
        cdef const double[::1] donor_values
        cdef Py_ssize_t index, f, slot, node
        self.n_gaps = len(term.gaps.open)
        self.gaps = <Gap *>self.zeros(self.n_gaps * sizeof(Gap))
        for index, gap in enumerate(term.gaps.open):
            f, node = term.gaps.covariate_of[gap], term.gaps.nodes[gap]
            slot, donor_values = slots[term.on_edges.index(f)], term.rescaled[f].donor_values
            self.buffers.append(donor_values)
            self.gaps[index] = Gap(
                f, slot, node, layout["donors"].start + gap, -1, &donor_values[0],
                <double *>self.covariates[slot].values + node, False,
            )

    cdef inline bint allows(self, Py_ssize_t k, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
        """Ties from one mode to another."""
        return self.allowed[(k * self.n_modes + first) * self.n_modes + second]
