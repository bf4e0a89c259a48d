"""The real multiplexes that the benchmarks use, and a way to print tables."""

import argparse
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

import multiplex_lsm as ml

DATA = Path(
    os.environ.get("MULTIPLEX_LSM_DATA", Path(__file__).resolve().parents[2] / "shared/data")
)
# name: (nodes, directed)
COMUNE = {
    "vickers": (29, True),
    "lazega": (71, True),
    "aucs": (61, False),
    "kapferer": (39, True),
    "ckm": (246, True),
}


def load(name: str) -> ml.Multiplex:
    if name == "fruit":
        return ml.datasets.fao_fruit(DATA / "fao")
    if name == "sampson":
        from uunet import multinet

        graphs = dict(sorted(multinet.to_nx_dict(multinet.data("monastery")).items()))
        return ml.Multiplex({"like1": graphs["like1"]} | graphs, nodes=sorted(graphs["like1"]))
    n, directed = COMUNE[name]
    rows = (
        np.loadtxt(next((DATA / name).glob("*_multiplex.edges")), usecols=(0, 1, 2), dtype=int) - 1
    )
    ties = np.zeros((rows[:, 0].max() + 1, n, n))
    ties[tuple(rows.T)] = 1
    return ml.Multiplex(ties, directed=directed)


def models_for(multiplex: ml.Multiplex) -> list[str]:
    return (
        ["NN", "CN", "NC", "CC", "VN", "NV", "VC", "CV", "VV"]
        if multiplex.directed
        else list("NCV")
    )


def chosen(description: str, choices: Iterable[str]) -> list[str]:
    """The parts named on the command line, or all of them."""
    choices = list(choices)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(choices)}")
    parts = parser.parse_args().parts
    if unknown := set(parts) - set(choices):
        parser.error(f"unknown: {', '.join(unknown)}")
    return parts or choices


def header(*columns: str) -> None:
    print()
    row(columns)
    row(["---"] * len(columns))


def row(cells: Sequence[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
