"""The real multiplexes that the benchmarks use. docs/data.md says where each comes from."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import multiplex_lsm as ml

DATA = Path(
    os.environ.get("MULTIPLEX_LSM_DATA", Path(__file__).resolve().parents[2] / "shared/data")
)
UNDIRECTED = ("aucs", "london", "euair", "pierreauger", "celegans")
SMALL = ("vickers", "lazega", "aucs", "fruit")


def about(name: str) -> dict[str, Any]:
    return json.loads((DATA / "corpus" / name / "about.json").read_text())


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
        directed = about(name)["directed"]
        return ml.read(folder / "edges.csv", nodes=folder / "nodes.csv", directed=directed)
    pattern = "*.mpx" if name == "sampson" else "*_multiplex.edges"
    return ml.read(sorted((DATA / name).glob(pattern)), directed=name not in UNDIRECTED)


def ties_of(name: str) -> np.ndarray:
    """(K, n, n): 1 for a positive weight, and NaN where a dyad was not observed."""
    if not (folder := DATA / "corpus" / name).exists():
        return load(name).adjacency()
    facts = about(name)
    layers, ties = pd.Index(facts["layers"]), np.zeros((len(facts["layers"]), *[facts["n"]] * 2))
    for path in filter(Path.exists, (folder / "edges.csv", folder / "missing.csv")):
        rows = pd.read_csv(path, dtype={"layer": str})
        values = rows["weight"] > 0 if "weight" in rows else np.nan
        for ends in (["source", "target"], ["target", "source"])[: 2 - facts["directed"]]:
            ties[layers.get_indexer(rows["layer"]), *rows[ends].to_numpy().T] = values
    return np.where(np.eye(facts["n"]), 0, ties)


def waves_of(name: str) -> np.ndarray:
    """The same for one relation, by time. Those of icews are between every second country."""
    if name == "dutchcollege":
        folder, time, value, stride, lowest = name, "wave", "rating", 1, 2
    elif name.startswith("icews "):
        folder, time, value, stride, lowest = "icews", "year", name.split()[1], 2, 1
    else:
        return ties_of(name)
    rows = pd.read_csv(DATA / folder / "dyads.csv")
    nodes = sorted({*rows["source"], *rows["target"]})[::stride]
    tables = (
        x.pivot(index="source", columns="target", values=value) for _, x in rows.groupby(time)
    )
    return np.array([x.reindex(index=nodes, columns=nodes) >= lowest for x in tables], dtype=float)
