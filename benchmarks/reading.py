"""The time and memory of reading an edge table, as its rows grow tenfold."""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from common import header, row

import multiplex_lsm as ml


def measure(path: Path) -> tuple[float, float]:
    """Seconds, and the gigabytes that reading adds to the process's peak."""
    import networkx  # noqa: F401 - so that importing is not counted

    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    ml.read(path, directed=True)
    seconds = time.perf_counter() - start
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e6


def main() -> None:
    rng, first = np.random.default_rng(0), None
    header("Rows", "Seconds", "GB", "Time over the first's", "Memory over the first's")
    for n_rows in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "edges.csv")
            with path.open("w") as stream:
                stream.write("source,target,layer,weight\n")
                for i, j, k, w in rng.integers([n_rows // 10] * 2 + [3, 99], size=(n_rows, 4)):
                    stream.write(f"n{i},n{j},layer{k},{w + 1}\n")
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                figures = np.array(pool.apply(measure, (path,)))
        first = figures if first is None else first
        row([f"{n_rows:,}", f"{figures[0]:.1f}", f"{figures[1]:.2f}", *(figures / first).round(1)])


if __name__ == "__main__":
    main()
