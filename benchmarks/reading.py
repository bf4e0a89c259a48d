"""The time and memory of reading a million rows, beside pandas."""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import header, row

import multiplex_lsm as ml

N_ROWS = 1_000_000
# A file's name, its header, and the form of a row.
FILES = [
    ("counts.csv", "source,target,layer,weight\n", "n{i},n{j},layer{k},{count}\n"),
    ("reals.csv", "source,target,layer,weight\n", "n{i},n{j},layer{k},{real}\n"),
    ("headerless.txt", "", "{i} {j}\n"),
    ("comune_multiplex.edges", "", "{k} {i} {j} {count}\n"),
]


def measure(path: Path, ours: bool) -> tuple[float, float]:
    """Seconds, and the gigabytes at the whole process's peak."""
    read, start = ml.read, time.perf_counter()  # Neither is timed as it imports its modules.
    if ours:
        read(path, directed=True)
    else:
        pd.read_csv(path, sep="," if path.suffix == ".csv" else " ", dtype=str)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    rng, context = np.random.default_rng(0), multiprocessing.get_context("spawn")
    header("File", "Seconds", "GB", "pandas: seconds", "GB", "Ratio of times")
    for name, top, form in FILES:
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, name)).open("w") as stream:
                stream.write(top)
                for i, j, k, w in rng.integers([N_ROWS // 10] * 2 + [3, 99], size=(N_ROWS, 4)):
                    stream.write(form.format(i=i, j=j, k=k + 1, count=w + 1, real=rng.random()))
            figures = []
            for ours in (True, False):
                with context.Pool(1, maxtasksperchild=1) as pool:
                    figures += min(pool.apply(measure, (path, ours)) for _ in range(3))
        row([name, *(f"{x:.2f}" for x in figures), f"{figures[0] / figures[2]:.1f}"])


if __name__ == "__main__":
    main()
