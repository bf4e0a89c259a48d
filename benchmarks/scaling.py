"""How the sampler's time depends on cores, on size, and on what follows it."""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from common import chosen, header, row
from data import load

import multiplex_lsm as ml
from multiplex_lsm.inference.draws.diagnostics import diagnose


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def cores() -> None:
    fit = partial(load("fruit").fit_lsm, "CN", rng=0)
    one, two = np.median(
        [[seconds(partial(fit, cores=c)) for c in (1, 2)] for _ in range(9)], axis=0
    )
    header("One core", "Two cores", "Ratio")
    row([f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}"])


def helpers() -> None:
    fit = ml.simulate("CN", n_nodes=1000, n_layers=5, rng=0)[0].fit_lsm(
        "CN", draws=1, warmup=20, chains=1, rng=0
    )
    one, two = np.min(
        [[seconds(partial(fit.extend, 30, cores=c)) for c in (1, 2)] for _ in range(3)], 0
    )
    header("One chain on one core", "On two", "Ratio")
    row([f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}"])


def size() -> None:
    header("n", "ms a sweep", "ns a sweep / (K n²)")
    for n in (100, 200, 500, 1000):
        fit = ml.simulate("CN", n_nodes=n, rng=0)[0].fit_lsm(
            "CN", draws=1, warmup=150, chains=2, rng=0
        )
        n_sweeps = 40_000 // n
        each = seconds(partial(fit.extend, n_sweeps, cores=1)) / (2 * n_sweeps)
        row([f"{n:,}", f"{1e3 * each:.1f}", f"{1e9 * each / (5 * n**2):.1f}"])


def diagnostics() -> None:
    header("Fit", "Whole call", "Of which diagnostics", "diagnostics()")
    for name, model in (("sampson", "VV"), ("fruit", "CN"), ("fruit", "VV")):
        multiplex, start = load(name), time.perf_counter()
        fit = multiplex.fit_lsm(model, draws=1000, rng=0)
        whole, result = time.perf_counter() - start, fit._result
        own = seconds(
            partial(diagnose, result.posterior, result.sample.draws, result.sample.log_likelihood)
        )
        row([f"{name}, {model}", *(f"{x:.2f} s" for x in (whole, own, seconds(fit.diagnostics)))])


def report() -> None:
    header("Fit", "Fit's seconds", "Report's", "Ratio")
    for name, model in (("fruit", None), ("fruit", "CN"), ("lazega", None)):
        multiplex, start = load(name), time.perf_counter()
        fit = multiplex.fit_lsm(model, rng=0)
        whole = time.perf_counter() - start
        with tempfile.TemporaryDirectory() as folder:
            own = seconds(partial(fit.write_report, f"{folder}/report.html"))
        row(
            [
                f"{name}, {model or 'recommended'}",
                f"{whole:.1f}",
                f"{own:.1f}",
                f"{own / whole:.1f}",
            ]
        )


def choosing() -> None:
    fruit = load("fruit")
    header("select_model()", "compare_models()")
    row(
        [
            f"{seconds(partial(call, rng=0)):.1f} s"
            for call in (fruit.select_model, fruit.compare_models)
        ]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.ConvergenceWarning)
    warnings.simplefilter("ignore", ml.DataWarning)
    parts = {part.__name__: part for part in (cores, helpers, size, diagnostics, report, choosing)}
    for part in chosen(__doc__, parts):
        parts[part]()
