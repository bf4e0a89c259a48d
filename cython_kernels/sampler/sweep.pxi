# The loop that applies a chain's moves in turn and records its draws.

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t
from libc.string cimport memcpy


def run_sweeps(
    State state, list moves, Py_ssize_t thin, double[:, ::1] draws, double[::1] log_likelihood,
    int64_t[::1] counter,
):
    """Fill ``draws`` with every ``thin``-th state, without the GIL.

    Each sweep adds one to ``counter[0]``. The loop ends early when the state is stopped.
    """
    cdef PyObject *sequence[MAX_PARTS]
    cdef Py_ssize_t draw, m, _, n_moves = list_addresses(moves, sequence)
    if (draws.shape[0], draws.shape[1]) != (log_likelihood.shape[0], state.at.size):
        raise ValueError("the outputs do not fit the state, or each other")
    for move in moves:
        if not isinstance(move, Move):
            raise TypeError(f"{move!r} is not a move")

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
