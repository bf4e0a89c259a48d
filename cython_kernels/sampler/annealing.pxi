# Untangles a layout, to start a chain from. Nothing here samples the posterior.

from libc.math cimport exp, pow, sqrt

cdef double PERSISTENCE = 0.9  # of the momentum, from step to step
cdef double FIRST_SQUEEZE = 0.003, LAST_SQUEEZE = 3  # the spare axis's stiffness, over the mass
cdef double COOLING_SHARE = 0.85  # of the steps; in the rest, the flat layout settles
cdef double MAX_GRADIENT = 20  # in thermal standard deviations


def anneal(
    State state, const double[::1] masses, const double[::1] tilts, double step,
    double temperature, Py_ssize_t n_steps,
):
    """Run Langevin dynamics on the positions, cooling from ``temperature`` to 1 by equal factors.

    The state has a spare last axis, through which groups of nodes can pass each other. It is
    squeezed flat as the run goes on. The logarithms of the betas are shifted by the ``tilts``,
    which fade with the heat. Unbounded effects follow along, unheated: held still, they would draw
    the nodes back to the layout that they were fitted to.
    """
    cdef const Layout *at = &state.at
    cdef Py_ssize_t leap, point, i
    cdef double *values = &state.values[0]
    cdef double[::1] gradient = np.zeros(at.size), momenta = np.zeros(at.size)
    cdef double[::1] betas = np.array(state.values[at.beta:at.beta + at.n_layers])
    cdef double left, heat, squeeze, thermal, clipped
    if masses.shape[0] != at.hyper or tilts.shape[0] != at.n_layers:
        raise ValueError("expected a mass for every parameter, and a tilt for every layer")

    with nogil:
        for leap in range(n_steps):
            if state.stopped():
                break
            left = max(1 - (leap + 1) / (COOLING_SHARE * n_steps), 0)
            heat = pow(temperature, left)
            squeeze = LAST_SQUEEZE * pow(FIRST_SQUEEZE / LAST_SQUEEZE, left)
            for i in range(at.n_layers):
                values[at.beta + i] = betas[i] * exp(left * tilts[i])
            state.likelihood.fill_gradient(values, &gradient[0])
            state.model.add_prior_gradient(values, &gradient[0])
            for point in range(at.n_points):
                i = (point + 1) * at.dim - 1
                gradient[i] -= squeeze * masses[i] * values[i]
            for i in range(at.bounded):
                if at.overall <= i < at.by_node:
                    continue
                thermal = sqrt(masses[i] * (heat if i < at.overall else 1))
                clipped = max(min(gradient[i], MAX_GRADIENT * thermal), -MAX_GRADIENT * thermal)
                momenta[i] = PERSISTENCE * momenta[i] + step * clipped + (
                    sqrt(1 - PERSISTENCE ** 2) * thermal * random_standard_normal(state.rng)
                )
                values[i] += step * momenta[i] / masses[i]
