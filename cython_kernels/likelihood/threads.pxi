# One gradient, cut into parts that several threads can take.

from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)
from cpython.ref cimport PyObject
from libc.stdint cimport int8_t, int32_t, int64_t


cdef class GradientPart(Holder):
    """The derivatives from some of the rows of dyads, and the memory to find them in."""

    cdef const lsm_path *path
    cdef const lsm_shape *shape
    cdef const lsm_counts *ties
    cdef const lsm_coupling *coupling
    cdef const lsm_predictor *at
    cdef lsm_gradient_data data
    cdef void *scratch
    cdef Predictor gradient

    def __init__(self, Likelihood owner, packed, Py_ssize_t index):
        cdef const lsm_shape *shape = owner.shape
        self.path, self.shape, self.at = owner.path, shape, &owner.model.predictor.at
        self.ties = &owner.ties if owner.factored and not shape.n_family_numbers else NULL
        self.coupling = &owner.coupling.at
        self.scratch = self.zeros(shape.n_layers * LSM_LAYER_SCRATCH // sizeof(double))
        cells = packed.cells
        work = aligned_zeros(lsm_work_size(shape, cells.batch_size), np.float32)
        self.data = lsm_gradient_data(
            len(cells.idle), cells.batch_size, self.integers(cells.firsts),
            self.integers(cells.seconds), <int8_t *>self.hold(cells.ties),
            <int8_t *>self.hold(cells.seen), <float *>self.hold(cells.covariates), NULL, NULL,
            <int8_t *>self.hold(cells.idle), <int8_t *>self.hold(cells.has_missing),
            <int64_t *>self.hold(cells.starts), <int32_t *>self.hold(cells.places),
            <int32_t *>self.hold(cells.tie_numbers), <float *>self.hold(cells.weights),
            <float *>self.hold(work), index, packed.n_parts, self.integers(cells.groups),
        )
        if cells.possible is not None:
            self.data.possible = <int8_t *>self.hold(cells.possible)
        if cells.possible is not None or owner.model.shape.n_groups > 1:
            self.data.nodes = self.integers(cells.nodes)
        self.gradient = Predictor(owner.model.shape) if index else owner.model.gradient

    cdef void evaluate(self) noexcept nogil:
        cdef const lsm_predictor *out = &self.gradient.at
        cdef lsm_coupling coupling = self.coupling[0]
        coupling.scratch = self.scratch
        if not (
            self.ties
            and self.path.factored_gradient(self.shape, &self.data, self.ties, self.at, out)
        ):
            self.path.pair_gradient(self.shape, &self.data, &coupling, self.at, out)


cdef class Worker:
    """A thread's part in every gradient. It sleeps between them."""

    cdef PyThread_type_lock started, finished
    cdef GradientThreads threads
    cdef Py_ssize_t first
    cdef bint dismissed

    def __cinit__(self, GradientThreads threads, Py_ssize_t first):
        self.threads, self.first = threads, first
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
                self.threads.take_parts(self.first)
                PyThread_release_lock(self.finished)


cdef class GradientThreads:
    """The parts are fixed and summed in order, so the threads' number changes no result."""

    cdef list parts, workers
    cdef PyObject *each_part[MAX_PARTS]
    cdef PyObject *each_worker[MAX_PARTS]
    cdef Py_ssize_t n_parts, n_workers

    def __init__(self, Likelihood owner, packed):
        self.parts = [GradientPart(owner, packed, index) for index in range(packed.n_parts)]
        self.n_parts, self.workers = list_addresses(self.parts, self.each_part), []

    def hire(self, Py_ssize_t n_threads):
        """Return workers for that many threads in all. Each must ``serve`` on a thread of its
        own."""
        self.workers = [Worker(self, first) for first in range(1, min(n_threads, self.n_parts))]
        self.n_workers = list_addresses(self.workers, self.each_worker)
        return self.workers

    def dismiss(self):
        cdef Worker worker
        for worker in self.workers:
            worker.dismissed = True
            PyThread_release_lock(worker.started)
        self.workers, self.n_workers = [], 0

    cdef void take_parts(self, Py_ssize_t index) noexcept nogil:
        while index < self.n_parts:
            (<GradientPart>self.each_part[index]).evaluate()
            index += self.n_workers + 1

    cdef void evaluate(self, Predictor gradient) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_workers):
            PyThread_release_lock((<Worker>self.each_worker[i]).started)
        self.take_parts(0)
        for i in range(self.n_workers):
            PyThread_acquire_lock((<Worker>self.each_worker[i]).finished, WAIT_LOCK)
        for i in range(1, self.n_parts):
            add_scaled(
                gradient.at.coordinates, 1,
                (<GradientPart>self.each_part[i]).gradient.at.coordinates, gradient.size,
            )
