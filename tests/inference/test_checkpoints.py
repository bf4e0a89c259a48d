"""A fit that is interrupted or killed goes on to the same draws."""

import multiprocessing
import os
import pickle
import sqlite3
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import multiplex_lsm as ml
from multiplex_lsm.inference.sampler import runner
from multiplex_lsm.inference.variational import density
from multiplex_lsm.support import checkpoint
from tests.helpers import assert_same_draws, quick_fit, random_ties
from tests.studies import with_traits

pytestmark = pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")

KILLED = """
import itertools, os, sys
from multiplex_lsm.support.checkpoint import Checkpoint
import tests.conftest
from tests.inference.test_checkpoints import study
keep, count = Checkpoint.keep, itertools.count()
Checkpoint.keep = lambda *x: keep(*x) if next(count) < 20 else os._exit(9)
study().fit_lsm(covariates="same(team) + sender(log(age))", checkpoint=sys.argv[1], rng=0)
"""


def study():
    return with_traits(random_ties(), team=np.arange(12) % 3, age=np.arange(20.0, 32))


@pytest.fixture
def keeps(monkeypatch):
    """Count the results that are kept, and interrupt the fit before the one at ``stop``."""
    keep = checkpoint.Checkpoint.keep

    def counted(*arguments):
        if counted.count == counted.stop:
            counted.stop = None
            raise KeyboardInterrupt
        counted.count += 1
        keep(*arguments)

    counted.count, counted.stop = 0, None
    monkeypatch.setattr(checkpoint.Checkpoint, "keep", counted)
    return counted


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "variational"},
        {"method": "variational", "is_large": True},
        {"method": "map"},
        {"dim": "auto", "draws": 20, "warmup": 20},
        {"model": "CN", "dim": [1, 2], "draws": 20, "warmup": 20},
    ],
)
def test_an_interrupted_fit_does_nothing_twice_and_ends_the_same(
    options, keeps, tmp_path, monkeypatch
):
    if (options := dict(options)).pop("is_large", False):
        monkeypatch.setattr(density, "MAX_DENSE_DYADS", 0)

    def fit(path):
        return study().fit_lsm(rng=0, checkpoint=path and tmp_path / path, **options)

    whole = fit("whole")
    total, keeps.count, keeps.stop = keeps.count, 0, keeps.count * 2 // 3
    with pytest.raises(KeyboardInterrupt):
        fit("cut")
    assert 0 < keeps.count < total
    for other in (fit("cut"), fit(None)):
        np.testing.assert_array_equal(other._result.pooled, whole._result.pooled)
    assert keeps.count == total


def test_a_killed_process_is_taken_up_by_another(keeps, tmp_path):
    command = [sys.executable, "-c", KILLED, tmp_path / "kept"]
    assert subprocess.run(command, cwd=Path(__file__).parents[2], check=False).returncode == 9
    options = {"covariates": "same(team) + sender(log(age))", "rng": 0}
    resumed = study().fit_lsm(checkpoint=tmp_path / "kept", cores=1, **options)
    rest = keeps.count
    assert_same_draws(resumed, study().fit_lsm(checkpoint=tmp_path / "new", **options))
    assert keeps.count == 2 * rest + 20


def test_a_fit_without_a_seed_keeps_the_one_that_it_chose(tmp_path):
    assert_same_draws(*(quick_fit(study(), rng=None, checkpoint=tmp_path / "a") for _ in range(2)))


def test_a_long_round_is_kept_in_legs_and_a_large_result_in_parts(keeps, tmp_path, monkeypatch):
    quick_fit(study(), checkpoint=tmp_path / "short", draws=40)
    short, keeps.count = keeps.count, 0
    monkeypatch.setattr(runner, "LEG_WORK", 1)
    monkeypatch.setattr(checkpoint, "PART_BYTES", 1000)
    fits = [quick_fit(study(), checkpoint=tmp_path / "long", draws=40) for _ in range(2)]
    assert keeps.count == short + 2 * 39
    assert fits[0].draws["alpha"].shape == (2, 40, 3)
    assert_same_draws(*fits)


def test_a_comparison_on_other_processes_keeps_its_work(tmp_path, monkeypatch):
    options = {"draws": 20, "warmup": 20, "checkpoint": tmp_path / "kept"}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        first = study().compare_models(["NN", "CN"], executor=executor, **options)
    monkeypatch.setattr(runner.Runner, "_run", None)
    assert study().compare_models(["NN", "CN"], **options).equals(first)


@pytest.mark.parametrize("change", ["tie", "prior", "seed", "covariate"])
def test_another_fit_takes_nothing_from_it_and_says_so(change, tmp_path):
    def fit(changed, path):
        ties, near = random_ties(), np.arange(144.0).reshape(12, 12) % 5
        ties[0, 0, 1] = (ties[0, 0, 1] + (changed == "tie")) % 2
        near[3, 4] += changed == "covariate"
        options = {"priors": ml.Priors(beta_nu=3 + (changed == "prior")), "covariates": {"x": near}}
        return quick_fit(ties, rng=int(changed == "seed"), checkpoint=path, **options)

    first = fit(None, tmp_path / "kept")
    with pytest.warns(UserWarning, match="written with other data, options or seed"):
        other = fit(change, tmp_path / "kept")
    assert_same_draws(other, fit(change, None))
    assert_same_draws(first, fit(None, tmp_path / "kept"))


def test_a_file_that_is_not_a_checkpoint_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("years of notes")
    with closing(sqlite3.connect(tmp_path / "data.db")) as file:
        file.execute("CREATE TABLE people (name)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in (*before, tmp_path, tmp_path / "absent" / "kept"):
        with pytest.raises(ValueError, match=r"Cannot use .* as a checkpoint"):
            quick_fit(study(), checkpoint=path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    with pytest.raises(TypeError, match="checkpoint must be the name of a file"):
        quick_fit(study(), checkpoint=True)


def test_a_checkpoint_cannot_run_code(tmp_path):
    class Maker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    quick_fit(study(), checkpoint=tmp_path / "kept")
    with closing(sqlite3.connect(tmp_path / "kept")) as file, file:
        file.execute("UPDATE results SET data = ?", [pickle.dumps(Maker())])
    with pytest.raises(ValueError, match=r"it names .*mkdir"):
        quick_fit(study(), checkpoint=tmp_path / "kept")
    assert not (tmp_path / "made").exists()
