"""The exact log-likelihood and gradient of a network all of whose pairs are listed."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..._kernels import ListedSums
from ...support.types import Ints, Mapper
from .sparse import N_PARTS, Listing, SparseLikelihood


class ListedLikelihood(SparseLikelihood):
    def __init__(self, listing: Listing, mapper: Mapper) -> None:
        super().__init__(listing, mapper)
        self.stop: Ints = np.zeros(1, dtype=np.int64)

    def sums(self, rng: np.random.Generator | None) -> Iterable[ListedSums]:
        return self.mapper(partial(self.listed_sums, less_empty=False), range(N_PARTS))
