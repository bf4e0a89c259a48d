"""The loop that applies a chain's moves in turn and records its draws."""

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .state cimport Move, State

cdef enum:
    MAX_MOVES = 16


def run_sweeps(
    State state, list moves, Py_ssize_t thin, double[:, ::1] draws, double[::1] log_likelihood,
    int64_t[::1] counter,
):
    """Fill ``draws`` with every ``thin``-th state, without the GIL.

    Each sweep adds one to ``counter[0]``. The loop ends early when the state is stopped.
    """
    cdef PyObject *sequence[MAX_MOVES]
    cdef Py_ssize_t draw, m, _, n_moves = len(moves)
    cdef Move move
    state.likelihood.check_size(draws.shape[1])
    if n_moves > MAX_MOVES or log_likelihood.shape[0] != draws.shape[0]:
        raise ValueError("too many moves, or outputs of different lengths")
    for m, move in enumerate(moves):
        sequence[m] = <PyObject *>move

    with nogil:
        for draw in range(draws.shape[0]):
            for _ in range(thin):
                for m in range(n_moves):
                    if state.stopped():
                        break
                    (<Move>sequence[m]).apply()
                if state.stopped():
                    break
                counter[0] += 1
            if state.stopped():
                break
            memcpy(&draws[draw, 0], &state.values[0], state.at.size * sizeof(double))
            log_likelihood[draw] = state.log_likelihood
