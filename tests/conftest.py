import os

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import multiplex_lsm as ml

from .support import shared

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

if SHIFT := int(os.environ.get("MULTIPLEX_LSM_SHIFT_SEEDS", 0)):
    # Every seed gives another stream, for the data as for the fits.
    unshifted = np.random.default_rng

    def shifted(seed=None):
        is_seed = isinstance(seed, int | np.integer) and seed >= 0
        return unshifted([seed, SHIFT] if is_seed else seed)

    np.random.default_rng = shifted


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="session")
def fruit_fit():
    fruit = ml.datasets.fao_fruit(shared("data/fao"))
    return fruit.fit_lsm("CN", priors=ml.Priors.paper(), rng=0)
