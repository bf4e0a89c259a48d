# Untangles a layout, to start a chain from. Nothing here samples the posterior.

from libc.math cimport sqrt

cdef double PERSISTENCE = 0.9  # of the momentum, from step to step
cdef double SQUEEZE = 0.5  # the final stiffness of the spare axis, relative to the mass
cdef double MAX_GRADIENT = 20  # in thermal standard deviations


def anneal(
    State state, const double[::1] masses, double step, double temperature, Py_ssize_t n_steps
):
    """Run Langevin dynamics on the positions, cooling from ``temperature`` to 1.

    The state has a spare last axis, through which groups of nodes can pass each other. It
    is squeezed flat as the run goes on. Unbounded effects follow along, unheated: held still,
    they would draw the nodes back to the layout that they were fitted to.
    """
    cdef const Layout *at = &state.at
    cdef Py_ssize_t leap, point, i
    cdef double *values = &state.values[0]
    cdef double[::1] gradient = np.zeros(at.size), momenta = np.zeros(at.size)
    cdef double time, heat, thermal, clipped
    if masses.shape[0] != at.hyper:
        raise ValueError("expected a mass for every parameter of the likelihood")

    with nogil:
        for leap in range(n_steps):
            if state.stopped():
                break
            time = (leap + 1.0) / n_steps
            heat = temperature * (1 - time) + time
            state.likelihood.fill_gradient(values, &gradient[0])
            state.model.add_prior_gradient(values, &gradient[0])
            for point in range(at.n_points):
                i = (point + 1) * at.dim - 1
                gradient[i] -= SQUEEZE * time * time * time * masses[i] * values[i]
            for i in range(at.bounded):
                if at.overall <= i < at.by_node:
                    continue
                thermal = sqrt(masses[i] * (heat if i < at.overall else 1))
                clipped = max(min(gradient[i], MAX_GRADIENT * thermal), -MAX_GRADIENT * thermal)
                momenta[i] = PERSISTENCE * momenta[i] + step * clipped + (
                    sqrt(1 - PERSISTENCE ** 2) * thermal * random_standard_normal(state.rng)
                )
                values[i] += step * momenta[i] / masses[i]
