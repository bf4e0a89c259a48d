# One step of Adam (Kingma and Ba, 2015), in one pass through memory.

from libc.math cimport sqrtf


def adam_move(
    float[::1] gradient, float[::1] mean, float[::1] square, float of_mean, float of_square,
    float rate,
):
    """Blend those shares of the gradient into its running mean and mean square, and write the move
    over it."""
    cdef Py_ssize_t i, size = gradient.shape[0]
    cdef float tiny = 1e-6
    if not size == mean.shape[0] == square.shape[0]:
        raise ValueError("expected a mean and a square for every gradient")
    with nogil:
        for i in range(size):
            mean[i] += of_mean * (gradient[i] - mean[i])
            square[i] += of_square * (gradient[i] * gradient[i] - square[i])
            gradient[i] = rate * mean[i] / (sqrtf(square[i]) + tiny)
