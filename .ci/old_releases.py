"""Checks that the fits of every release open whole today.

    python .ci/old_releases.py FOLDER [--keep]

Each release is taken from the git history and built in FOLDER, where .ci/write_fits.py then runs
under it. That takes about half an hour the first time. With --keep, a file whose header has
something that no fixture of its format has is copied to tests/fixtures/shapes.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
FIXTURES = ROOT / "tests/fixtures/shapes"
# The last commit of each format. None stands for the working tree, which must be built.
RELEASES = {
    1: "8ecbc5c",
    2: "e33e84f",
    3: "a8ede58",
    4: "07a5a3b",
    5: "8fdf6b0",
    6: "28e37eb",
    7: "d6f7260",
    8: "139c7d0",
    9: "a05499b",
    10: "a1a88e0",
    11: "01436fb",
    12: None,
}


def built(commit: str, folder: Path) -> Path:
    """The folder in which that commit's package is installed."""
    source, installed = folder / commit, folder / f"{commit}-installed"
    if not installed.exists():
        source.mkdir(parents=True, exist_ok=True)
        files = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=files, cwd=source, check=True)
        install = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", installed, source]
        subprocess.run([sys.executable, *install], check=True)
    return installed


def saved_fits(version: int, folder: Path) -> list[Path]:
    commit, fits = RELEASES[version], folder / f"format{version}"
    fits.mkdir(parents=True, exist_ok=True)
    settings = os.environ | {"PYTHONPATH": str(built(commit, folder) if commit else ROOT)}
    subprocess.run([sys.executable, ROOT / ".ci/write_fits.py", fits], env=settings, check=True)
    return sorted(fits.glob("*.lsm"))


def features(value: Any, path: str = "") -> Iterator[str]:
    """Yield the path of every key in a header, and whether its value is null. The same blocks of
    parameters appear in several places, so a block's name is yielded without its path."""
    yield f"{path} is null" if value is None else path
    if isinstance(value, dict) and ("alpha" in value or path.endswith(("moves", "steps"))):
        yield from value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from features(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from features(item, f"{path}[]") if isinstance(item, dict) else [f"{path}[]"]


def shape_of(path: Path) -> set[str]:
    with zipfile.ZipFile(path) as archive:
        return set(features(json.loads(archive.read("header.json"))))


def keep_new_shapes(version: int, paths: list[Path]) -> None:
    """Copy files until the fixtures have every feature, taking the most for its size first."""
    shapes = {path: shape_of(path) for path in paths}
    lacking = set().union(*shapes.values())
    lacking.difference_update(*map(shape_of, FIXTURES.parent.rglob(f"format{version}_*.lsm")))
    while lacking:
        best = max(paths, key=lambda path: len(shapes[path] & lacking) / path.stat().st_size ** 0.5)
        lacking -= shapes[best]
        for file in (best, best.with_suffix(".json")):
            shutil.copy(file, FIXTURES / f"format{version}_{file.name}")


def main() -> int:
    sys.path.insert(0, str(ROOT))
    from tests.old_fits import assert_opens_whole

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", action="store_true")
    parser.add_argument("--formats", type=int, nargs="+", default=list(RELEASES))
    options, n_failed = parser.parse_args(), 0
    warnings.simplefilter("ignore")
    for version in options.formats:
        paths = saved_fits(version, options.folder.resolve())
        for path in paths:
            try:
                assert_opens_whole(path)
            except Exception as error:
                print(f"Format {version}, {path.name}: {error!r:.300}")
                n_failed += 1
        print(f"Format {version}: tried {len(paths)} fits.", flush=True)
        if options.keep:
            keep_new_shapes(version, paths)
    print(f"{n_failed} failed.")
    return int(n_failed > 0)


if __name__ == "__main__":
    sys.exit(main())
