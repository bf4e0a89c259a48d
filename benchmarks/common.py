"""The real multiplexes that the benchmarks use, and a way to print tables."""

import argparse
import importlib
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

import multiplex_lsm as ml

DATA = Path(
    os.environ.get("MULTIPLEX_LSM_DATA", Path(__file__).resolve().parents[2] / "shared/data")
)
UNDIRECTED = ("aucs", "london", "euair", "pierreauger", "celegans")


def load(name: str) -> ml.Multiplex:
    if name == "fruit":
        return ml.datasets.fao_fruit(DATA / "fao")
    if name in ("agri_trade", "copenhagen"):
        return ml.read(DATA / name / "edges.csv", directed=False)
    if name == "primaryschool":
        return ml.read(DATA / name / "edges_by_day.csv", layer="day", directed=False)
    if name == "dutchcollege":
        return ml.read(DATA / name / "dyads.csv", layer="wave", weight="rating", threshold=1)
    if name == "icews":
        rows = pd.read_csv(DATA / name / "dyads.csv").query("year == 2010").drop(columns="year")
        return ml.Multiplex.from_edgelist(rows, layers=rows.columns[2:], directed=True)
    if (folder := DATA / "corpus" / name).exists():
        directed = json.loads((folder / "about.json").read_text())["directed"]
        return ml.read(folder / "edges.csv", nodes=folder / "nodes.csv", directed=directed)
    pattern = "*.mpx" if name == "sampson" else "*_multiplex.edges"
    return ml.read(sorted((DATA / name).glob(pattern)), directed=name not in UNDIRECTED)


def held_out_splits() -> Any:
    """The module of fixed splits that lies beside the data."""
    sys.path.append(str(DATA.parent / "reference"))
    return importlib.import_module("held_out")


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


def in_parallel(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """A process for each core, for many small fits that each take one thread."""
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        return list(pool.map(function, items))
