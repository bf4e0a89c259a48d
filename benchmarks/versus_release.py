"""The default CN fit beside that of another checkout, on one core and on the same ties.

Build the other in place first, with `python setup.py build_ext --inplace`, and name its folder in
MULTIPLEX_LSM_OTHER. The runs alternate, so that a drift in the machine's speed falls on both.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import chosen, header, load, row

import multiplex_lsm as ml

PROGRAM = """
import sys, time
import numpy as np
import multiplex_lsm as ml
multiplex = ml.Multiplex(np.load(sys.argv[1]), directed=True)
start = time.perf_counter()
fit = multiplex.fit_lsm("CN", cores=1, rng=int(sys.argv[2]))
print(time.perf_counter() - start, int(fit.converged))
"""
CASES = {
    "fruit": (lambda: load("fruit"), 7),
    "simulated-1000": (lambda: ml.simulate("CN", n_nodes=1000, n_layers=5, rng=0)[0], 1),
}


def run(checkout: Path, ties: Path, seed: int) -> list[float]:
    command = [sys.executable, "-W", "ignore", "-c", PROGRAM, str(ties), str(seed)]
    return list(map(float, subprocess.check_output(command, cwd=checkout).split()))


if __name__ == "__main__":
    cases = chosen(__doc__, CASES)
    checkouts = Path(os.environ["MULTIPLEX_LSM_OTHER"]), Path(__file__).resolve().parents[1]
    header("Data", "Seeds", "Other's seconds", "Ours", "Ratio", "Converged")
    for name in cases:
        make, n_seeds = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder, "ties.npy"), make().adjacency())
            found = np.array([[run(x, path, seed) for x in checkouts] for seed in range(n_seeds)])
        other, ours = found[..., 0].mean(axis=0)
        converged = "all" if found[..., 1].all() else "not all"
        row([name, n_seeds, f"{other:.1f}", f"{ours:.1f}", f"{ours / other:.2f}", converged])
