"""What a user does first, with only the required dependencies. A wheel is tested with this."""

import os
import platform
import sys

import networkx as nx
import numpy as np
import pytest

import multiplex_lsm as ml
from multiplex_lsm._kernels import supported_paths, vector_width
from multiplex_lsm.cli import main
from tests.helpers import assert_same_draws, quick_fit, random_ties


@pytest.mark.skipif(
    not os.environ.get("MULTIPLEX_LSM_NEEDS_VECTORS"), reason="a build may lack vector loops"
)
def test_it_has_every_vector_path_that_numpy_finds_the_processor_to_run():
    assert vector_width("portable") == 4
    if platform.machine() in ("x86_64", "AMD64"):
        has = np._core._multiarray_umath.__cpu_features__
        assert ("avx2" in supported_paths()) == (has["AVX2"] and has["FMA3"])
        if sys.platform != "darwin":  # macOS turns AVX-512 on only once it has been used.
            assert ("avx512" in supported_paths()) == (has["AVX512F"] and has["AVX512DQ"])


def test_a_default_fit_finds_the_truth_and_writes_every_kind_of_file(tmp_path):
    multiplex, truth = ml.simulate("PP", n_nodes=24, n_layers=3, rng=0)
    graphs = [nx.relabel_nodes(graph, {0: "Zoë 王"}) for graph in multiplex.graphs]
    fit = ml.Multiplex(graphs).fit_lsm(rng=0)
    assert fit.converged
    assert fit.procrustes(truth.positions) > 0.85

    fit.save(tmp_path / "fit.lsm")
    assert_same_draws(ml.load(tmp_path / "fit.lsm"), fit)
    fit.write_graphml(tmp_path / "fit.graphml")
    assert "lsm_x" in nx.read_graphml(tmp_path / "fit.graphml").nodes["Zoë 王"]
    for write in (fit.write_report, fit.write_explorer):
        write(tmp_path / "page.html")
        assert "<style" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_command_fits_the_school(tmp_path, monkeypatch):
    ties, pupils = ml.datasets.school_tables(term=1)
    ties[ties["source"].str[0] == "A"].to_csv(tmp_path / "ties.csv", index=False)
    pupils[pupils["room"] == "A"].to_csv(tmp_path / "pupils.csv", index=False)
    design = "--max-ties friends=4 --nonrespondents away"
    command = f"fit ties.csv --nodes pupils.csv {design} --method map --out results"
    monkeypatch.chdir(tmp_path)
    assert not main(command.split())
    assert "capped at 4 in 'friends'" in ml.load(tmp_path / "results/fit.lsm").methods_text()


def test_igraph_is_not_needed_without_its_graphs(monkeypatch):
    monkeypatch.setitem(sys.modules, "igraph", None)
    fit = quick_fit(random_ties())
    with pytest.raises(TypeError, match="must be an igraph Graph"):
        fit.igraph_layout(nx.Graph())


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r'pip install "multiplex_lsm\[arviz\]"'):
        quick_fit(random_ties()).to_arviz()
