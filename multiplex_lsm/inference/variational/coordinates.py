"""The unbounded coordinates in which the approximation is normal."""

import numpy as np

from ...model.layout import Layout
from ...support.types import Floats

N_NODES = 15  # of the Gauss-Hermite rule
LOWEST_START = 0.05  # above a bound; any lower, and the way back is long


class Coordinates:
    """The inverse tanh of a parameter between -1 and 1, and the log of one with a lower bound. If
    ``bent``, they are linear beyond a block's knee, as a trajectory's are."""

    def __init__(self, at: Layout, bent: bool = False) -> None:
        self.at, self.fixed = at, np.flatnonzero(~at.free | at.drawn)
        self.free = at.free & ~at.drawn
        below = np.isfinite(at.lower) & ~np.isfinite(at.upper) & self.free
        has_knee = at.knees > 0 if bent else np.False_
        self.logged, self.bent = np.flatnonzero(below & ~has_knee), np.flatnonzero(below & has_knee)
        self.lower, self.knees = at.lower[self.logged], at.knees[self.bent] if bent else np.zeros(0)

    def _heights(self, values: Floats) -> Floats:
        return ((values[self.bent] - self.at.lower[self.bent]) / self.knees).clip(1e-12)

    def of(self, values: Floats, least: float = LOWEST_START) -> Floats:
        q = np.where(self.free, values, 0)
        q[self.at.bounded] = np.arctanh(q[self.at.bounded])
        q[self.logged] = np.log((q[self.logged] - self.lower).clip(least))
        q[self.bent] = (heights := self._heights(values)) + np.log(-np.expm1(-heights))
        return q

    def values(self, q: Floats) -> Floats:
        """Written over ``q``. Those that are drawn are NaN."""
        np.tanh(q[self.at.bounded], out=q[self.at.bounded])
        q[self.logged] = self.lower + np.exp(q[self.logged].clip(-25, 25))
        q[self.bent] = self.at.lower[self.bent] + self.knees * np.logaddexp(0, q[self.bent])
        q[self.fixed] = self.at.fixed[self.fixed]
        return q

    def pull_back(self, values: Floats, gradient: Floats) -> float:
        """Make the gradient that by the coordinates, Jacobian included; return the log Jacobian."""
        bounded = self.at.bounded
        slopes, heights = 1 - values[bounded] ** 2, values[self.logged] - self.lower
        gradient[bounded] = gradient[bounded] * slopes - 2 * values[bounded]
        gradient[self.logged] = gradient[self.logged] * heights + 1
        shares = -np.expm1(-self._heights(values))
        gradient[self.bent] = gradient[self.bent] * self.knees * shares + 1 - shares
        gradient[self.fixed] = 0
        factors = np.r_[slopes[self.at.free[bounded]], heights, shares]
        return float(np.log(factors.clip(1e-300)).sum())

    def expected(self, means: Floats, sds: Floats) -> Floats:
        """Each parameter's mean."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(N_NODES)
        total = np.zeros(len(means))
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            total += weight * self.values(means + node * sds)
        return np.where(self.at.free, total, self.at.fixed)
