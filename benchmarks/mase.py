"""graspologic's MASE, as a script, so that it can run in an environment of its own.

Reads (fold, K, n, n) ties from the first file, with NaN where hidden, and writes scores of the
same shape for each of several dimensions to the second.
"""

import sys

import numpy as np
from graspologic.embed import MultipleASE

DIMENSIONS = (2, 4, 8, 16)


def scores(ties: np.ndarray, dim: int) -> np.ndarray:
    """Hidden dyads are zeros, and the result is scaled up by the share that was seen."""
    model = MultipleASE(n_components=dim, svd_seed=0).fit(np.nan_to_num(ties))
    right = model.latent_left_ if model.latent_right_ is None else model.latent_right_
    return model.latent_left_ @ model.scores_ @ right.T / (1 - np.isnan(ties).mean())


if __name__ == "__main__":
    folds = np.load(sys.argv[1])
    np.save(sys.argv[2], [[scores(ties, dim) for ties in folds] for dim in DIMENSIONS])
