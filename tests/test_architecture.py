"""Imports point one way, stay light, and the public surface is the documented one."""

import ast
import re
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest

import multiplex_lsm as ml
from multiplex_lsm.model.terms import TERMS

from .helpers import make_posterior, random_ties

PACKAGE = Path(ml.__file__).parent
ROOT = Path(__file__).parents[1]
# Each may import from those before it.
LEVELS = [
    *("_version", "support", "_kernels", "model", "inference", "inputs", "results"),
    *("presentation", "outputs", "fitting", "api", "datasets", "__init__", "cli", "__main__"),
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


# Where an optional term may be named: its own files, and the fronts that publish its option.
NAMING = ("model/terms/", "inference/guides/", "presentation/terms/", "api/", "cli/")
NAMING += ("outputs/archive/migrations.py",)
# These save the data's weights and the factors of a formula's products, which are no terms.
NAMING += ("outputs/archive/network.py", "outputs/archive/variables.py")


@cache
def names_of_terms():
    weights = random_ties() * np.arange(1, 13)
    posteriors = [
        make_posterior(weights, "PP rblsf", weights="lognormal", clusters=2),
        make_posterior(ml.Multiplex(weights, times=range(3)), "PP dp"),
    ]
    terms = [term for posterior in posteriors for term in posterior.terms if term.option]
    assert {type(term) for term in terms} == {kind for kind in TERMS if kind.option}
    classes = {
        type(term).__name__ + suffix for term in terms for suffix in ("", "View", "Guide", "Option")
    }
    names = {x.name for term in terms for x in (*term.blocks, *term.quantities)}
    plain = make_posterior(weights, "NN").geometry  # which another geometry extends
    names -= {x.name for x in plain.blocks}
    return classes, names, {term.option for term in terms}


def terms_by_name(source):
    """Uses of an optional term's class, and tests or lookups of its option or its parameters."""
    classes, names, options = names_of_terms()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Name(id=name) | ast.alias(name=name) if name in classes:
                yield name
            case ast.Attribute(attr=name) if (
                name in options and "posterior" in ast.unparse(node.value).split(".")[-1:]
            ):
                yield name
            case (
                ast.Compare(left=ast.Constant(value=name))
                | ast.Compare(comparators=[ast.Constant(value=name)])
                | ast.Call(func=ast.Attribute(attr="get"), args=[ast.Constant(value=name), *_])
                | ast.Subscript(slice=ast.Constant(value=name))
            ) if name in names | options:
                yield name


def test_only_terms_and_fronts_name_a_term():
    files = {path.relative_to(PACKAGE).as_posix(): path for path in PACKAGE.rglob("*.py")}
    found = {
        name: used
        for name, path in files.items()
        if not name.startswith(NAMING) and (used := list(terms_by_name(path.read_text("utf-8"))))
    }
    assert not found


@pytest.mark.parametrize(
    "line",
    [
        "'bonds' in posterior.options",
        "named.get('reciprocity')",
        "result.named['bond_shares']",
        "posterior.term(Clusters)",
        "self.posterior.weights",
    ],
)
def test_the_search_for_names_finds_them(line):
    assert list(terms_by_name(line))
