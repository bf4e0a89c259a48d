from .state cimport Move


cdef class Hamiltonian(Move):
    cdef const double[::1] masses
    cdef double duration, kinetic, half_size
    cdef double[::1] lower, inverse_masses, coordinates, momenta, force, proposal
    cdef readonly double[:, ::1] force_moments

    cdef Py_ssize_t count_steps(self, double duration) noexcept nogil
    cdef void start(self) noexcept nogil
    cdef void mirror_kinetic(self) noexcept nogil
    cdef void kick(self, double step) noexcept nogil
    cdef void drift(self, double step) noexcept nogil
    cdef void propose(self, const double *coordinates) noexcept nogil
    cdef void update_force(self) noexcept nogil
    cdef void record_force(self) noexcept nogil
    cdef bint finish(self, double first_energy, double correction) noexcept nogil
    cdef double kinetic_energy(self) noexcept nogil
    cdef double log_jacobian(self, const double *values) noexcept nogil
