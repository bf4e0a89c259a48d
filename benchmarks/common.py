"""Chooses a benchmark's parts, runs them and prints their tables."""

import argparse
import json
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import multiplex_lsm as ml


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


def in_checkout(checkout: Path, module: str, *case: object) -> Any:
    """Return what a benchmark's ``measure`` gives in a fresh process, with that checkout's
    package."""
    program = f"import json, {module}; print(json.dumps({module}.measure{case}))"
    paths = os.pathsep.join([str(checkout), str(Path(__file__).resolve().parent)])
    settings = os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-W", "ignore", "-c", program]
    return json.loads(subprocess.check_output(command, cwd=checkout, env=settings))
