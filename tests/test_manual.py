"""Every example in the manual runs, on small simulated data with the names that it uses."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import multiplex_lsm as ml
from multiplex_lsm.fitting.options import FitOptions

ROOT = Path(__file__).parents[1]
NODES = ["ITA", "NOR", "NZL", "France", "Japan", *"abcdefg"]
EXAMPLE = re.compile(r"```python\n(.*?)```", re.DOTALL)
PAGES = [
    path
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if EXAMPLE.search(path.read_text(encoding="utf-8"))
]


def write_shown_files(page):
    """A block of text is the last file that the example after it names. Return those examples."""
    shown = re.findall(r"```text\n([^`]*)```\n```python\n([^`]*)```", page.read_text("utf-8"))
    for text, example in shown:
        Path(re.findall(r'"(\w+\.\w{3})"', example)[-1]).write_text(text)
    return [example for _, example in shown]


@pytest.fixture
def names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("ignore")
    whole = FitOptions.solver.fget

    def brief(options):
        solver = whole(options)
        plan = replace(solver.plan, chains=1, warmup=10, draws=10, persist=False)
        return replace(solver, plan=plan, max_iterations=3)

    monkeypatch.setattr(FitOptions, "solver", property(brief))
    simulated, _ = ml.simulate("CN", n_nodes=len(NODES), n_layers=2, weights="lognormal", rng=0)
    rows = pd.concat(
        nx.to_pandas_edgelist(nx.relabel_nodes(graph, NODES.__getitem__)).assign(layer=layer)
        for layer, graph in zip(("Apples", "Wine"), simulated.graphs, strict=True)
    )
    named = {"source": "France", "target": "Japan", "weight": 2.0, "layer": "Wine"}
    rows = pd.concat([rows, pd.DataFrame([named])]).drop_duplicates(["source", "target", "layer"])
    rows.to_csv("trade.csv", index=False)
    votes = rows.rename(columns={"weight": "total_points"})
    votes.assign(round="final", year=2000 + (votes.pop("layer") == "Wine")).to_csv("votes.csv")
    regions = pd.DataFrame({"name": NODES, "region": list("xy") * 6})
    regions = regions.assign(
        office=list("abc") * 4,
        role=list("pq") * 6,
        group=list("rrss") * 3,
        age=range(30, 42),
        salary=np.geomspace(1e4, 1e5, 12),
    )
    km = 100 + 50 * abs(np.arange(12)[:, None] - np.arange(12))
    multiplex = ml.Multiplex.from_edgelist(rows, nodes=regions, dyads={"km": km})
    return {
        "ml": ml,
        "nx": nx,
        "pd": pd,
        "mp": multiplex,
        "fit": multiplex.fit_lsm(),
        "coordinates": np.eye(12, 2),
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_examples_run(page, names):
    write_shown_files(page)
    for example in EXAMPLE.findall(page.read_text(encoding="utf-8")):
        exec(compile(example, page.name, "exec"), dict(names))


def test_each_shape_of_file_is_read_without_a_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    read = [eval(x, {"ml": ml}) for x in write_shown_files(ROOT / "docs" / "inputs.md")]
    assert [(x.n_nodes, x.n_layers) for x in read] == [
        *[(3, 2), (3, 2), (3, 3), (3, 2)],
        *[(3, 1), (3, 1), (4, 1), (3, 2)],
    ]


def test_the_changelog_and_the_citation_have_this_version():
    changelog, citation = ((ROOT / x).read_text("utf-8") for x in ("CHANGELOG.md", "CITATION.cff"))
    assert re.findall(r"^## (.*)", changelog, re.MULTILINE)[0] == ml.__version__
    assert f"\nversion: {ml.__version__}\n" in citation
