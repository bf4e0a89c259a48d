import csv
import subprocess
import sys
import sysconfig
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import multiplex_lsm as ml
from multiplex_lsm.cli import main
from multiplex_lsm.cli.arguments import OUTPUTS
from tests.helpers import random_ties, shared

NAMES = ["=SUM(A1)", "-3", "NA", *"abcdefghi"]
QUICK = ["--draws", "20", "--warmup", "20", "--seed", "1"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"{NAMES[i]},{NAMES[j]},L{k},{1 + i % 2}" for k, i, j in np.argwhere(random_ties())]
    Path("edges.csv").write_text("\n".join(["from,to,layer,weight", *rows]))
    Path("nodes.csv").write_text(
        "\n".join(["id,team", *(f"{x},{i % 2}" for i, x in enumerate(NAMES))])
    )
    Path("gap.csv").write_text(
        "\n".join([",".join(["", *NAMES]), *(x + ",0,1,2" * 4 for x in NAMES)])
    )


def test_describe_and_select(capsys):
    assert main(["describe", "edges.csv", "--layers", "L2", "L0"]) == 0
    out = capsys.readouterr().out
    assert "12 nodes, 2 directed layers ('L2', 'L0')" in out
    assert "Associations" in out
    assert f"edges.csv: an edge table of {random_ties().sum():.0f} rows, with source 'from';" in out
    assert main(["select", "edges.csv", "--simulations", "20", "--seed", "0"]) == 0
    assert "Best: " in capsys.readouterr().out


def test_the_same_command_goes_on_from_its_checkpoint(monkeypatch):
    command = ["fit", "edges.csv", "--draws", "20", "--warmup", "20", "--checkpoint", "kept"]
    assert main([*command, "--out", "a"]) == 0
    monkeypatch.setattr("multiplex_lsm.inference.sampler.runner.Runner._run", None)
    assert main([*command, "--out", "b"]) == 0
    assert Path("a/nodes.csv").read_bytes() == Path("b/nodes.csv").read_bytes()


def test_own_maps_and_a_dimension_from_the_data(capsys):
    assert (
        main(["fit", "edges.csv", "--out", "a", "--dim", "auto", "--layer-positions", *QUICK]) == 0
    )
    assert "Similarity of the layers' maps" in capsys.readouterr().out
    fit = ml.load("a/fit.lsm")
    assert fit.position_sharing.shape == (3,)
    assert "hidden" in fit.methods_text()


def test_the_model_is_optional_and_terms_have_flags(capsys):
    command = ["fit", "edges.csv", "--out", "a", "--method", "map", "--nodes", "nodes.csv"]
    more = ["--no-bonds", "--sender", "team", "--categorical", "team", "--by-layer"]
    assert main([*command, *more, "--layers", "L0", "L1"]) == 0
    assert "model PP with reciprocity and ordinal weights," in capsys.readouterr().out
    assert ml.load("a/fit.lsm").covariate_names == ["sender_team[1][L0]", "sender_team[1][L1]"]
    assert main([*command, "--force", "--undirected", "--reciprocity"]) == 1
    assert "--reciprocity needs directed data" in capsys.readouterr().err


def test_fit_writes_its_files_and_overwrites_nothing_unasked(capsys):
    command = ["fit", "edges.csv", "--model", "CN", "--out", "a/b", "--threshold", "1", *QUICK]
    assert main([*command, "--nodes", "nodes.csv", "--same", "team", "--covariate", "gap.csv"]) == 0
    printed = capsys.readouterr()
    assert "warning: The fit has not converged" in printed.err
    assert ml.load("a/b/fit.lsm").findings() in printed.out
    assert "Networks simulated from the fit" in printed.out
    unasked = {"forecast.csv", "statistics.csv", "predicted_attributes.csv"}
    assert {path.name for path in Path("a/b").iterdir()} == set(OUTPUTS) - unasked
    fit = ml.load("a/b/fit.lsm")
    assert fit.covariate_names == ["same_team", "gap"]
    assert nx.read_graphml("a/b/network.graphml").size() == random_ties()[:, 1::2].sum()
    rows = list(csv.DictReader(Path("a/b/nodes.csv").read_text("utf-8-sig").splitlines()))
    assert [row["node"] for row in rows[:3]] == ["'=SUM(A1)", "-3", "NA"]
    assert [float(row["sender"]) for row in rows] == fit.sender[0].tolist()
    assert list(rows[0]) == ["node", *fit.node_table(), "team"]
    effects = pd.read_csv("a/b/covariate_effects.csv", index_col=0)
    np.testing.assert_allclose(effects, fit.covariate_effects())
    likely = pd.read_csv("a/b/likely_edges.csv")
    np.testing.assert_allclose(likely.probability[:5], fit.likely_edges(5).probability)

    before = Path("a/b/fit.lsm").read_bytes()
    assert main(command) == 1
    assert "--force" in capsys.readouterr().err
    assert Path("a/b/fit.lsm").read_bytes() == before
    assert main([*command, "--force", "--method", "map", "--layers", "L0"]) == 0
    assert ml.load("a/b/fit.lsm").method == "map"


def test_compare_ranks_models_and_dimensions(capsys):
    assert main(["compare", "edges.csv", "--models", "NN", "CN", "--dim", "1,2", *QUICK]) == 0
    out = capsys.readouterr().out
    assert "difference" in out
    assert sum(line.startswith(("NN", "CN")) for line in out.splitlines()) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("describe nothing.csv", "There is no file nothing.csv"),
        ("describe nodes.csv", "Give --source and --target."),
        ("describe edges.csv --layer year", "no layer column 'year'"),
        ("select edges.csv --layers L0", "at least two layers"),
        ("fit edges.csv --model XY --out o", "Unknown model 'XY'"),
        ("fit edges.csv --model C --out o", "--undirected"),
        ("fit edges.csv --model CN --out edges.csv", "not a folder"),
        ("fit edges.csv --model CN --out o --seed -1", "non-negative"),
        ("fit edges.csv", "required: --out"),
    ],
)
def test_errors_are_one_line(arguments, message, capsys):
    with pytest.raises(SystemExit) as stopped:
        sys.exit(main(arguments.split()))
    (line,) = capsys.readouterr().err.splitlines()
    assert stopped.value.code != 0
    assert line.startswith("multiplex-lsm: error: ")
    assert message in line
    assert not Path("o").exists()


def test_the_module_has_help_with_examples():
    done = subprocess.run(
        [sys.executable, "-m", "multiplex_lsm", "--help"], capture_output=True, check=True
    )
    assert b"multiplex-lsm fit edges.csv --model CN --out results" in done.stdout


def test_the_installed_command_takes_vickers_to_graphml():
    command = Path(sysconfig.get_path("scripts"), "multiplex-lsm")
    edges = shared("data/vickers/edges.csv")
    done = subprocess.run(
        [command, "fit", edges, "--model", "CN", "--out", "out", "--seed", "0"], capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert nx.read_graphml("out/network.graphml").size() == 740


@pytest.mark.skipif(sys.platform != "linux", reason="needs a device that is always full")
def test_a_full_disk_is_named(capsys):
    Path("out").mkdir()
    Path("out/fit.lsm").symlink_to("/dev/full")
    assert main(["fit", "edges.csv", "--directed", "--method", "map", "--out", "out", "--force"])
    assert "No space left on device: 'out/fit.lsm'" in capsys.readouterr().err
    command = [sys.executable, "-m", "multiplex_lsm", "describe", "edges.csv", "--directed"]
    with open("/dev/full", "w") as full:
        errors = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True).stderr
    assert errors.endswith("No space left on device: 'standard output'\n")
