# Untangles a layout, to start a chain from. Nothing here samples the posterior.

from libc.math cimport sqrt

cdef double PERSISTENCE = 0.9  # of the momentum, from step to step
cdef double SQUEEZE = 0.5  # the final stiffness of the spare axis, relative to the mass
cdef double MAX_FORCE = 20  # in thermal standard deviations


def anneal(
    State state, const double[::1] masses, double step, double temperature, Py_ssize_t n_steps
):
    """Run Langevin dynamics on the positions alone, cooling from ``temperature`` to 1.

    The state has a spare last axis, through which groups of nodes can pass each other. It
    is squeezed flat as the run goes on. ``masses`` has one value a node.
    """
    cdef Py_ssize_t n = state.at.n_nodes, dim = state.at.dim, leap, node, axis, i
    cdef double *values = &state.values[0]
    cdef double[::1] forces = np.zeros(state.at.size), momenta = np.zeros(n * dim)
    cdef double time, heat, thermal, force, variance = values[state.at.position_variance]
    if masses.shape[0] != n:
        raise ValueError("expected a mass for every node")

    with nogil:
        for leap in range(n_steps):
            if state.stopped():
                break
            time = (leap + 1.0) / n_steps
            heat = temperature * (1 - time) + time
            state.likelihood.fill_gradient(values, &forces[0])
            for node in range(n):
                thermal = sqrt(heat * masses[node])
                for axis in range(dim):
                    i = node * dim + axis
                    force = forces[i] - values[i] / variance
                    if axis == dim - 1:
                        force -= SQUEEZE * time * time * time * masses[node] * values[i]
                    force = max(min(force, MAX_FORCE * thermal), -MAX_FORCE * thermal)
                    momenta[i] = PERSISTENCE * momenta[i] + step * force + (
                        sqrt(1 - PERSISTENCE ** 2) * thermal * random_standard_normal(state.rng)
                    )
                    values[i] += step * momenta[i] / masses[node]
