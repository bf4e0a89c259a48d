"""Measures a basin's mass by thermodynamic integration (Frenkel and Ladd, 1984).

The nodes' parameters are tied to one of the basin's draws by a spring. While that is stiff, the
density is normal and its integral known. As it slackens, the logarithm of the integral grows by the
mean of the spring's energy. A run that lags behind the change gives too little as the spring is let
out, and too much as it is drawn in again, so the two runs bracket the answer.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels import Likelihood, Model, Transform
from ...support.types import Floats
from ..likelihood.dense import Packed
from ..sampler.chain import Control, Segment
from ..springs import node_curvatures

# The spring's stiffness runs between these multiples of a parameter's own curvature.
STIFFEST, SLACKEST = 30.0, 0.003
LONGEST_STEP, FRICTION, HARDEST_KICK = 0.4, 0.2, 12


class Bracket(NamedTuple):
    """The bounds of a log mass, which share a constant with those of other basins."""

    lower: float
    upper: float


def log_mass(segment: Segment, n_steps: int, packed: Packed, control: Control) -> Bracket:
    """Integrate the posterior over the nodes' parameters, about the segment's last draw. The other
    parameters stay as they are there. Each of the two runs has ``n_steps``."""
    at, chain = packed.layout, segment.chain
    likelihood = Likelihood(packed)
    model = Model(packed.posterior, packed.path)
    transform = Transform(at, packed.path, at.size, True)
    places, curvatures = node_curvatures(at, segment.gradients[len(segment.gradients) // 3 :])
    spread = np.sqrt(chain.values[at["position_variance"]])
    sds = np.where(places < at.positions.stop, spread, 1) / np.sqrt(curvatures)
    anchor = transform.coordinates(chain.values)
    rng = np.random.default_rng(chain.search)

    def log_density(offsets: Floats, with_value: bool = False) -> tuple[float, Floats]:
        """Return the log posterior and its gradient, at offsets from the anchor in units of
        ``sds``."""
        q = anchor.copy()
        q[places] += sds * offsets
        values = transform.values(q)
        values[at.drawn] = chain.values[at.drawn]
        value, gradient = likelihood(values, None, with_value)
        value += model.add_prior(values, gradient) + transform.add_jacobian(values, gradient)
        return value, sds * gradient[places]

    height, slope = log_density(np.zeros(len(places)), with_value=True)
    variance = 1 / (STIFFEST + 1)
    tethered = height + variance * (slope @ slope) / 2 + np.log(sds * np.sqrt(variance)).sum()

    stiffnesses = np.geomspace(STIFFEST + SLACKEST, SLACKEST, n_steps) - SLACKEST
    step = min(1.5 * chain.tuning.steps["hamiltonian"], LONGEST_STEP)
    kept, energies = np.exp(-step * FRICTION), np.zeros(2 * n_steps)
    momenta, noise = rng.standard_normal((2, len(places)))
    offsets = variance * slope + np.sqrt(variance) * noise
    for count, stiffness in enumerate(np.r_[stiffnesses, stiffnesses[::-1]]):
        if control.stop[0]:
            break
        stride = step / np.sqrt(1 + stiffness)
        force = log_density(offsets)[1].clip(-HARDEST_KICK, HARDEST_KICK) - stiffness * offsets
        kicked = momenta + stride * force
        momenta = kept * kicked + np.sqrt(1 - kept**2) * rng.standard_normal(len(places))
        offsets += stride * (kicked + momenta) / 2
        energies[count] = offsets @ offsets / 2
    runs = np.array([energies[:n_steps], energies[: n_steps - 1 : -1]])
    gains = (runs[:, 1:] + runs[:, :-1]) @ -np.diff(stiffnesses) / 2
    return Bracket(*sorted((tethered + gains).tolist()))
