import os
import sys
from itertools import groupby

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import multiplex_lsm as ml

from .helpers import shared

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
    unshifted = np.random.default_rng

    def shifted(seed=None):
        """Every seed that a test chooses gives another stream, for its data as for its fits. The
        seeds in saved fits stay as they are, and so do those of the references' data."""
        caller = sys._getframe(1)
        is_chosen = caller.f_globals["__name__"].startswith("tests.")
        is_chosen |= caller.f_code.co_name == "make_rng"
        is_seed = isinstance(seed, int | np.integer) and seed >= 0
        return unshifted([seed, SHIFT] if is_chosen and is_seed else seed)

    np.random.default_rng = shifted


def pytest_addoption(parser):
    parser.addoption("--every", type=int, default=1, help="run only every nth case of each test")


def pytest_collection_modifyitems(config, items):
    by_test = groupby(items, lambda item: item.nodeid.partition("[")[0])
    items[:] = [x for _, cases in by_test for x in list(cases)[:: config.getoption("every")]]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="session")
def fruit_fit():
    fruit = ml.datasets.fao_fruit(shared("data/fao"))
    return fruit.fit_lsm("CN", priors=ml.Priors.paper(), rng=0)
