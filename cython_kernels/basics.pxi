# Aligned memory, random numbers and small loops that all kernels share.

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport sqrt
from libc.stdint cimport int32_t
from numpy.random cimport bitgen_t

import math

import numpy as np


cdef extern from "numpy/random/distributions.h" nogil:
    double random_standard_uniform(bitgen_t *rng)
    double random_standard_normal(bitgen_t *rng)
    double random_standard_exponential(bitgen_t *rng)
    double random_standard_gamma(bitgen_t *rng, double shape)


def padded(size):
    """Round a size up to a whole number of the widest vectors."""
    return (size + LANES - 1) // LANES * LANES


def aligned_zeros(shape, dtype):
    """Return an array that starts on a 64-byte boundary, as the vector loops need."""
    shape, dtype = shape if isinstance(shape, tuple) else (shape,), np.dtype(dtype)
    cdef unsigned char[::1] raw = np.zeros(math.prod(shape) * dtype.itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, raw.base, -<size_t>&raw[0] % 64)


cdef double *checked(const double[::1] values, Py_ssize_t size) except NULL:
    if values.shape[0] != size:
        raise ValueError(f"expected {size} parameters, got {values.shape[0]}")
    return <double *>&values[0]


cdef bitgen_t *bits_of(generator) except NULL:
    return <bitgen_t *>PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")


cdef class Holder:
    """Keeps alive the arrays whose addresses a C struct has."""

    cdef list buffers

    def __cinit__(self):
        self.buffers = []

    cdef void *hold(self, array) except NULL:
        cdef size_t address = array.ctypes.data
        if array.size and (address % 64 or not array.flags.c_contiguous):
            raise ValueError("packed arrays must come from aligned_zeros")
        self.buffers.append(array)
        return <void *>address

    cdef double *zeros(self, shape) except NULL:
        return <double *>self.hold(aligned_zeros(shape, np.float64))

    cdef int32_t *integers(self, values) except NULL:
        array = aligned_zeros(np.shape(values), np.int32)
        array[:] = values
        return <int32_t *>self.hold(array)


cdef inline double dot(const double *first, const double *second, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef double a = 0, b = 0, c = 0, d = 0  # four sums shorten the chain of dependent adds
    for i in range(size // 4):
        a += first[4 * i] * second[4 * i]
        b += first[4 * i + 1] * second[4 * i + 1]
        c += first[4 * i + 2] * second[4 * i + 2]
        d += first[4 * i + 3] * second[4 * i + 3]
    for i in range(size - size % 4, size):
        a += first[i] * second[i]
    return (a + b) + (c + d)


cdef inline double total(const double *values, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef double even = 0, odd = 0
    for i in range(size // 2):
        even += values[2 * i]
        odd += values[2 * i + 1]
    return even + odd + (values[size - 1] if size % 2 else 0)


cdef inline void add_scaled(
    double *out, double factor, const double *values, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] += factor * values[i]


cdef inline void add_constant(double *out, double constant, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] += constant


cdef inline void rescale(double *out, double factor, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] *= factor


cdef double normal_above(bitgen_t *rng, double bound) noexcept nogil:
    """Return a standard normal draw, given that it exceeds the bound."""
    cdef double value, rate
    if not bound > 0:
        value = random_standard_normal(rng)
        while value <= bound:
            value = random_standard_normal(rng)
        return value
    # In the tail, reject from the exponential distribution that fits it best.
    rate = 0.5 * (bound + sqrt(bound * bound + 4))
    while True:
        value = bound + random_standard_exponential(rng) / rate
        if not 0.5 * (value - rate) ** 2 > random_standard_exponential(rng):
            return value
