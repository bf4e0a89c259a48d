import pytest

import multiplex_lsm as ml
from multiplex_lsm.inputs.readers.fao import COUNTRIES, FAO_NAMES, FRUITS
from tests.helpers import shared


def write_made_up_fao(folder):
    """Every fruit goes from the first country to the second; ids are not FAO's."""
    folder.mkdir()
    for name, labels in (("nodes", [*COUNTRIES.values(), "Atlantis"]), ("layers", FRUITS)):
        rows = [f"{i + 100} {FAO_NAMES.get(x, x).replace(' ', '_')}" for i, x in enumerate(labels)]
        (folder / f"fao_trade_{name}.txt").write_text("\r\n".join(["id label", *rows]), "utf-8-sig")
    rows = [f"{k + 100} 100 101 {k}.5" for k in range(10)] + ["100 100 100 1", "100 164 100 1"]
    (folder / "fao_trade_multiplex.edges").write_text("\n".join(rows))


def test_weighted_files_are_matched_by_name(tmp_path):
    write_made_up_fao(tmp_path / "Dataset")
    fruit = ml.datasets.fao_fruit(tmp_path)
    assert (fruit.n_nodes, fruit.layer_names[2]) == (64, "Apples")
    assert list(fruit.graphs[0].edges(data=True)) == [("AUS", "AUT", {"weight": 0.5})]
    assert fruit.graphs[0].nodes["NZL"] == {"country": "New Zealand"}


def test_errors_name_the_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no fao_trade_multiplex\.edges in"):
        ml.datasets.fao_fruit(tmp_path)
    write_made_up_fao(tmp_path / "fao")
    (tmp_path / "fao/fao_trade_multiplex.edges").write_text("100 100 101\n100 100\n")
    with pytest.raises(ValueError, match=r"multiplex\.edges, line 2: expected"):
        ml.datasets.fao_fruit(tmp_path / "fao")


def test_the_real_files_give_the_papers_multiplex():
    fruit = ml.datasets.fao_fruit(shared("data/fao"))
    assert fruit.adjacency().shape == (10, 64, 64)
    assert fruit.adjacency().sum() == sum(graph.size() for graph in fruit.graphs) == 5158
