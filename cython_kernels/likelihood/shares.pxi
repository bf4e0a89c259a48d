# One gradient, cut into shares that several threads can take.

from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)
from cpython.ref cimport PyObject
from libc.stdint cimport int8_t


cdef class Share(Holder):
    """The derivatives from some of the rows of dyads, and the memory to find them in."""

    cdef const lsm_path *path
    cdef const lsm_shape *shape
    cdef const lsm_counts *ties
    cdef const lsm_coupling *coupling
    cdef const lsm_predictor *at
    cdef lsm_forces forces
    cdef void *scratch
    cdef Predictor slopes

    def __init__(self, Likelihood owner, packed, Py_ssize_t index):
        cdef const lsm_shape *shape = &owner.shape
        self.path, self.shape, self.at = owner.path, shape, &owner.model.predictor.at
        self.ties = &owner.ties if owner.factored else NULL
        self.coupling = &owner.coupling.at if owner.coupled else NULL
        self.scratch = self.zeros(shape.n_layers * LSM_LAYER_SCRATCH // sizeof(double))
        self.forces = lsm_forces(
            signs=<int8_t *>self.hold(packed.gradient_signs),
            covariates=<float *>self.hold(packed.gradient_covariates),
            work=<float *>self.hold(aligned_zeros(lsm_work_size(shape), np.float32)),
            share=index, n_shares=packed.n_shares,
        )
        self.slopes = owner.model.slopes
        if index:
            self.slopes = Predictor(shape.n_layers, shape.dim, shape.stride, shape.n_covariates)

    cdef void evaluate(self) noexcept nogil:
        cdef const lsm_predictor *out = &self.slopes.at
        cdef lsm_coupling coupling
        if self.coupling:
            coupling = self.coupling[0]
            coupling.scratch = self.scratch
            self.path.pair_gradient(self.shape, &self.forces, &coupling, self.at, out)
        elif not (
            self.ties
            and self.path.factored_gradient(self.shape, &self.forces, self.ties, self.at, out)
        ):
            self.path.dyad_gradient(self.shape, &self.forces, self.at, out)


cdef class Helper:
    """A thread's part in every gradient. It sleeps between them."""

    cdef PyThread_type_lock started, finished
    cdef Crew crew
    cdef Py_ssize_t first
    cdef bint dismissed

    def __cinit__(self, Crew crew, Py_ssize_t first):
        self.crew, self.first = crew, first
        self.started, self.finished = PyThread_allocate_lock(), PyThread_allocate_lock()
        if not (self.started and self.finished):
            raise MemoryError
        PyThread_acquire_lock(self.started, WAIT_LOCK)
        PyThread_acquire_lock(self.finished, WAIT_LOCK)

    def __dealloc__(self):
        if self.started:
            PyThread_free_lock(self.started)
        if self.finished:
            PyThread_free_lock(self.finished)

    def serve(self):
        with nogil:
            while PyThread_acquire_lock(self.started, WAIT_LOCK) and not self.dismissed:
                self.crew.take_shares(self.first)
                PyThread_release_lock(self.finished)


cdef class Crew:
    """The shares are fixed and summed in order, so the threads' number changes no result."""

    cdef list shares, helpers
    cdef PyObject *each_share[MAX_PARTS]
    cdef PyObject *each_helper[MAX_PARTS]
    cdef Py_ssize_t n_shares, n_helpers

    def __init__(self, Likelihood owner, packed):
        self.shares = [Share(owner, packed, index) for index in range(packed.n_shares)]
        self.n_shares, self.helpers = list_addresses(self.shares, self.each_share), []

    def hire(self, Py_ssize_t n_threads):
        """Helpers for that many threads in all. Each must ``serve`` on a thread of its own."""
        self.helpers = [Helper(self, first) for first in range(1, min(n_threads, self.n_shares))]
        self.n_helpers = list_addresses(self.helpers, self.each_helper)
        return self.helpers

    def dismiss(self):
        cdef Helper helper
        for helper in self.helpers:
            helper.dismissed = True
            PyThread_release_lock(helper.started)
        self.helpers, self.n_helpers = [], 0

    cdef void take_shares(self, Py_ssize_t index) noexcept nogil:
        while index < self.n_shares:
            (<Share>self.each_share[index]).evaluate()
            index += self.n_helpers + 1

    cdef void evaluate(self, Predictor slopes) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_helpers):
            PyThread_release_lock((<Helper>self.each_helper[i]).started)
        self.take_shares(0)
        for i in range(self.n_helpers):
            PyThread_acquire_lock((<Helper>self.each_helper[i]).finished, WAIT_LOCK)
        for i in range(1, self.n_shares):
            add_scaled(slopes.start, 1, (<Share>self.each_share[i]).slopes.start, slopes.size)
