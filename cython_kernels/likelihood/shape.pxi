# What the loops need to know of a posterior: its sizes, maps, modes, groups and edge covariates.

from libc.stdint cimport int32_t

cdef double NEVER = -1e30  # log-odds that leave a dyad out


# The factors that take the same donors, which model/gaps.py describes.
cdef struct DonorGroup:
    Py_ssize_t index, n_covariates, n_slots
    const int32_t *covariates  # the edge covariates that they are parts of
    const int32_t *slots  # and those covariates' slots
    const int32_t *classes
    const double *values
    int32_t *donors  # of each node, as last loaded


cdef struct Gap:
    const DonorGroup *group
    Py_ssize_t node
    Py_ssize_t place  # where its donor is among the parameters
    bint is_stale  # in the dense likelihood's matrices


cdef class Shape(Holder):
    cdef lsm_shape at
    cdef const lsm_path *path
    cdef const int32_t *maps  # of each layer
    cdef Covariate *covariates  # of each slot
    cdef bint bonded, joins_directions
    cdef Py_ssize_t n_modes
    cdef const int32_t *modes  # of each node
    cdef const int32_t *allowed  # [layer][source's mode][target's mode]
    cdef Py_ssize_t n_groups, width  # the second of a row of dyads, which has a node's group
    cdef const int32_t *group_of
    cdef const int32_t *ranks  # of each node, among its group's members
    cdef const int32_t *members  # of each group in turn
    cdef const int32_t *group_starts  # among those, and then the end
    cdef Py_ssize_t n_gaps
    cdef Gap *gaps
    cdef DonorGroup *groups
    cdef const double *thresholds  # [layer][stride], which the senders' terms are less; or NULL

    def __init__(self, posterior, path):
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
            <lsm_family *>self.zeros(layout.n_layers * sizeof(lsm_family)), 0,
            posterior.n_factors,
        )
        self.bonded, self.joins_directions = posterior.n_states > 1, posterior.joins_directions
        self.describe_groups(posterior.observed.groups)
        if "group_slope_sd" in layout.blocks and posterior.covariate_term.on_edges:
            self.at.n_sloped_groups = self.n_groups
        modes = posterior.observed.modes
        self.n_modes, self.allowed = modes.count, self.integers(modes.allowed)
        self.modes = self.integers(np.pad(modes.of_nodes, (0, self.at.stride - layout.n_nodes)))
        for k, term in posterior.measured.items():
            kind, n_gaps = term.density_of(k)
            self.at.families[<int>k] = lsm_family(
                kind, self.at.n_family_numbers, n_gaps, NULL, NULL, NULL
            )
            self.at.n_family_numbers += LSM_GAPS + n_gaps
        self.list_gaps(posterior.covariate_term, layout, slots)
        self.covariates = <Covariate *>self.zeros(len(sources) * sizeof(Covariate))
        for slot, (x, k) in enumerate(sources):
            self.describe(self.covariates + <int>slot, x, k, posterior.covariate_term.gaps)

    cdef describe_groups(self, groups):
        self.n_groups, self.width = groups.count, padded(groups.largest)
        self.group_of, self.ranks = self.integers(groups.of_nodes), self.integers(groups.ranks)
        self.members = self.integers(np.concatenate(groups.members))
        self.group_starts = self.integers(np.r_[0, groups.sizes.cumsum()])

    cdef inline const int32_t *members_of(self, Py_ssize_t group) noexcept nogil:
        return self.members + self.group_starts[group]

    cdef inline Py_ssize_t size_of(self, Py_ssize_t group) noexcept nogil:
        return self.group_starts[group + 1] - self.group_starts[group]

    cdef inline Py_ssize_t width_of(self, Py_ssize_t group) noexcept nogil:
        return (self.size_of(group) + LSM_LANES - 1) // LSM_LANES * LSM_LANES

    cdef const double *numbers(self, const double[::1] values) except NULL:
        self.buffers.append(values)
        return &values[0]

    cdef describe(self, Covariate *out, x, Py_ssize_t k, gaps):
        """Set it to the covariate in layer k."""
        cdef Py_ssize_t n = self.at.n_nodes
        if x.kind == "compound":
            return self.describe_expression(out, x.expression, x.factors, k, gaps)
        out.kind, out.n_nodes = COVARIATE_KINDS.index(x.kind), n
        if out.kind == EARLIER:
            out.starts = self.integers(x.keys[k].searchsorted(np.arange(n + 1) * n))
            out.targets = self.integers(x.keys[k] % n)
            return
        out.values, out.fill = self.numbers(np.ravel(x.in_layer(k))), x.fill
        if out.kind == MIX:
            out.cells[0], out.cells[1] = min(x.cells)
            out.cells[2], out.cells[3] = max(x.cells)
        if x.donor_values is not None:
            rows = np.atleast_2d(x.donor_values)
            out.donor_values = self.numbers(np.ravel(rows[k % len(rows)]))
            out.donors = self.groups[<int>gaps.index[x.donor_group or x.name]].donors

    cdef describe_expression(self, Covariate *out, expression, factors, Py_ssize_t k, gaps):
        cdef Py_ssize_t i
        if isinstance(expression, str):
            self.describe(out, {x.name: x for x in factors}[expression], k, gaps)
        elif isinstance(expression, tuple):
            out.kind = COVARIATE_KINDS.index(expression[0])
            for i, operand in enumerate(expression[1:]):
                out.operands[i] = self.zeros(sizeof(Covariate))
                self.describe_expression(<Covariate *>out.operands[i], operand, factors, k, gaps)
        else:
            out.kind, out.fill = NUMBER, expression

    cdef list_gaps(self, term, layout, slots):
        cdef Py_ssize_t index, g
        gaps = term.gaps
        self.groups = <DonorGroup *>self.zeros(len(gaps.groups) * sizeof(DonorGroup))
        for g, group in enumerate(gaps.groups):
            covariates = np.intersect1d(group.covariates, term.on_edges)
            own = np.unique(slots[:, np.searchsorted(term.on_edges, covariates)])
            self.groups[g] = DonorGroup(
                g, len(covariates), len(own), self.integers(covariates), self.integers(own),
                self.integers(group.classes), self.numbers(group.values),
                self.integers(np.full(self.at.n_nodes, -1)),
            )
        self.n_gaps = gaps.count
        self.gaps = <Gap *>self.zeros(self.n_gaps * sizeof(Gap))
        for index, (g, node) in enumerate(zip(gaps.group_of.tolist(), gaps.nodes.tolist())):
            self.gaps[index] = Gap(self.groups + g, node, layout["donors"].start + index, False)

    cdef inline bint allows(self, Py_ssize_t k, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
        """Say whether the layer allows ties from one mode to another."""
        return self.allowed[(k * self.n_modes + first) * self.n_modes + second]
