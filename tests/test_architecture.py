"""Imports point one way, stay light, and the public surface is the documented one."""

import ast
import re
import shutil
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import multiplex_lsm as ml

PACKAGE = Path(ml.__file__).parent
ROOT = Path(__file__).parents[1]
# Each may import from those before it.
LEVELS = [
    *("_version", "support", "_kernels", "model", "inference", "graphs", "results", "words"),
    *("assessment", "plotting", "io", "fitting", "fit", "multiplex", "functions", "datasets"),
    *("__init__", "cli", "__main__"),
]


def runtime_imports(node):
    if isinstance(node, ast.ImportFrom) and node.level:
        yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from runtime_imports(child)


def test_imports_never_point_back_up():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in runtime_imports(ast.parse(path.read_text(encoding="utf-8"))):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
            target = [*module.split("."), node.names[0].name][1]
            target = target if target in LEVELS else "__init__"
            assert LEVELS.index(target) <= LEVELS.index(parts[1]), f"{path} imports {module}"


def test_importing_loads_no_heavy_library():
    heavy = "{'matplotlib', 'sklearn', 'pandas', 'networkx', 'igraph', 'arviz', 'tqdm'}"
    code = f"import sys, multiplex_lsm.cli; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_an_unbuilt_source_folder_says_what_to_do(tmp_path):
    shutil.copytree(
        PACKAGE, tmp_path / PACKAGE.name, ignore=shutil.ignore_patterns("*.so", "*.pyd")
    )
    command = [sys.executable, "-S", "-c", "import multiplex_lsm"]
    error = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    assert re.search(r"ImportError: .*not built.*pip install -e \.", error)


def test_the_api_reference_lists_every_public_name():
    listed = re.findall(r"::: multiplex_lsm\.(\S+)", (ROOT / "docs/api.md").read_text("utf-8"))
    public = [name for name in ml.__all__ if callable(getattr(ml, name))]
    assert sorted(listed) == sorted(public + [f"datasets.{x}" for x in ml.datasets.__all__])
