"""What the design adds to a dyad's eta, with no parameter."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np

from ...support.types import Floats, Ints
from ..blocks import Arrays
from ..covariates import Covariate
from ..dyads import among, key_pairs, pair_keys
from ..past import Earlier
from .base import Term

if TYPE_CHECKING:
    from ..posterior import Posterior

RULED_OUT = 1000  # This fall in log-odds leaves a dyad no chance.


class Offsets(Term):
    """The kernels take them as edge ``covariates`` with fixed ``coefficients``.

    One is the logarithm of the exposure. Another marks the impossible dyads whose way back is
    possible. Reciprocity would otherwise sum over both their outcomes, as it does for missing ones.
    """

    kernel = "OffsetsKernel"
    blocks = quantities = ()

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        return [term for term in [cls(posterior)] if term.covariates]

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        design, n = posterior.observed.design, self.n_nodes
        self.offsets = design.offsets
        self.first = len(posterior.covariate_term.on_edges)
        self.covariates: list[Covariate | Earlier] = []
        self.coefficients: list[float] = []
        if self.offsets is not None:
            self.part = "exposure"
            self.covariates.append(Covariate("exposure", "matrix", self.offsets))
            self.coefficients.append(-1)
        backs = (pair_keys(key_pairs(keys, n)[:, ::-1], n, True) for keys in design.impossible)
        one_way = [x[~among(back, x)] for x, back in zip(design.impossible, backs, strict=True)]
        if any(map(len, one_way)) and "reciprocity" in posterior.options:
            self.covariates.append(Earlier(one_way, n))
            self.coefficients.append(RULED_OUT)

    def log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats | float:
        if self.offsets is None:
            return 0
        return np.asarray(self.offsets[layer % len(self.offsets), sources, targets])

    def highest(self, named: Arrays, layer: int) -> float:
        return 0 if self.offsets is None else float(self.offsets[layer % len(self.offsets)].max())
