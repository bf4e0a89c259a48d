"""Chains and comparisons on other executors, including a real cluster on loopback."""

import itertools
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import multiplex_lsm as ml
from multiplex_lsm.support import threads
from multiplex_lsm.support.threads import single_blas
from tests.helpers import as_graphs, assert_same_draws, quick_fit, random_ties

pytestmark = pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_threads_and_processes_give_the_local_draws():
    local = quick_fit(random_ties(), "CV")
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, spawn)):
        with executor:
            assert_same_draws(quick_fit(random_ties(), "CV", executor=executor), local)
    with pytest.raises(TypeError, match="executor must be"):
        quick_fit(random_ties(), "CV", executor=4)


def test_overlapping_fits_give_blas_its_threads_back():
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as executor:
        options = {"method": "map", "criterion": "cv", "folds": 3, "executor": executor}
        ml.Multiplex(random_ties()).compare_models(["NN", "CN", "VV"], **options)
        assert {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"} == {2}


def blas_threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


@pytest.mark.parametrize("first_out", [0, 1])
def test_blas_gets_its_threads_back_whichever_fit_ends_first(first_out):
    if (before := blas_threads()) == {1}:
        pytest.skip("BLAS has one thread here anyway")
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as two:
        workers = [one, two]
        for worker in workers:
            worker.submit(single_blas.__enter__).result()
        workers.pop(first_out).submit(single_blas.__exit__).result()
        assert blas_threads() == {1}
        workers.pop().submit(single_blas.__exit__).result()
        assert blas_threads() == before
    assert not [t for t in threading.enumerate() if t.name.startswith("multiplex_lsm")]


@pytest.mark.filterwarnings("ignore:Sampling will take")
def test_an_interrupt_stops_a_comparison_on_threads(monkeypatch):
    waits, wait = itertools.count(), threads.all_finished

    def interrupted(futures):
        if next(waits) == 3:
            raise KeyboardInterrupt
        return wait(futures)

    monkeypatch.setattr(threads, "all_finished", interrupted)
    options = {"draws": 20, "warmup": 10, "thin": 10**9}  # years, unless the fits notice
    with ThreadPoolExecutor(2) as executor, pytest.raises(KeyboardInterrupt):
        ml.Multiplex(random_ties()).compare_models(executor=executor, **options)
    assert not [t for t in threading.enumerate() if t.name.startswith("multiplex_lsm")]


def test_a_cluster_gives_the_local_draws_and_annotates_here(client):
    graphs = as_graphs(random_ties())
    graphs[0].graph["cannot be sent"] = (item for item in ())
    fit = quick_fit(graphs, "CV", warmup=100, executor=client.get_executor())
    assert graphs[1].nodes[2]["lsm_receiver"] == fit.receiver[1, 2]
    local = quick_fit(graphs, "CV", warmup=100)
    assert_same_draws(fit.extend(5, executor=client), local.extend(5))


@pytest.mark.parametrize("criterion", ["waic", "cv"])
@pytest.mark.filterwarnings("ignore:folds= has no effect")
def test_a_cluster_gives_the_local_comparison(client, criterion):
    options = {"criterion": criterion, "folds": 2, "draws": 20, "warmup": 20, "rng": 0}
    multiplex = ml.Multiplex(random_ties())
    remote = multiplex.compare_models(["NN", "CN"], executor=client, **options)
    pd.testing.assert_frame_equal(remote, multiplex.compare_models(["NN", "CN"], **options))


def die_once(marker, task, *arguments):
    """The first worker to get here is killed with the task in hand."""
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return task(*arguments)
    time.sleep(0.05)
    os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)


@pytest.mark.slow
def test_a_killed_worker_loses_nothing(client, tmp_path):
    inner, marker = client.get_executor(), tmp_path / "killed"

    class Deadly:
        def submit(self, task, *arguments):
            sampling = task.args[1:4] == (20, 1, False)  # draws, thin, adapt
            return (
                inner.submit(die_once, marker, task, *arguments)
                if sampling
                else inner.submit(task, *arguments)
            )

    assert_same_draws(
        quick_fit(random_ties(), "CV", executor=Deadly()), quick_fit(random_ties(), "CV")
    )
    assert marker.exists()
