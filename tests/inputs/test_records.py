"""The rules that hold for every input: what it declares is obeyed, and nothing is left unnamed."""

import bz2
import lzma
import sys
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import multiplex_lsm as ml
from tests.helpers import quick_fit, random_ties
from tests.inputs.test_readers import CLEAN, EDGES, edges_of, read_text
from tests.inputs.test_shapes import INPUTS, YES, saying, ties_of

MONTHLY = {"time": "date", "period": "month"} | YES
MONTHS = "2024-01: A>B; 2024-02: B>C C>A; 2024-03: A>D"
MERGED, SURVEY = "A>B A>D B>C C>A", "1>2 1>3 1>4 2>1 2>3 3>1 3>2 4>1 4>3"
WAVES = "{}: 1>2 1>3 2>1 3>1 3>2 4>3; {}: 1>4 2>1 2>3 3>2 4>1".format
SPELLS = "2019-01: A>B B>C; 2020-01: A>B C>D; 2021-01: A>B A>D C>D"
FILES = [
    ("row_numbers.csv", {"source": "u", "target": "i"}, "1>2 2>1 2>3 2>4 3>1 4>1", "time='ts'"),
    ("individual_group.csv", {}, "1-1 1-2 1-3 2-3 2-4 3-3 3-4 4-4", None),
    ("text_signs.csv", YES, MERGED, "weight='sign'"),
    ("text_signs.csv", {"weight": "sign", "negative": "drop"} | YES, "A>B A>D C>A", None),
    ("na_weight.csv", YES, MERGED, "line 4: a weight is blank or NA"),
    ("na_weight.csv", {"weight": "weight"} | YES, "A>B A>D B>C", None),
    (
        "structural_one.dat",
        {"missing_values": [9, 10]},
        "1>2 2>1 2>3 3>2 3>5 4>3 4>5 5>1 5>4",
        "11 is a tie",
    ),
    ("survey_repeated.csv", {}, "1>2 1>3 2>1 3>1 3>2 4>3 4>5 5>4", "'grade', 'friend' could be"),
    ("survey_repeated.csv", {"layers": ["friend"]}, "1>2 1>3 2>1 3>1 3>2 4>3 4>5 5>4", None),
    ("survey_wave_suffix.csv", {}, WAVES("w1", "w2"), None),
    ("survey_wave_digit.csv", {}, SURVEY, "If they hold a wave"),
    ("survey_wave_column.csv", {}, SURVEY, "time='wave'"),
    ("survey_wave_column.csv", {"time": "wave"}, WAVES(1, 2), None),
    ("survey_schools.csv", {}, "1>2 1>3 2>1 2>3 3>1 3>2", "'school' varies"),
    ("brackets.net", {}, "brackets 1: A>B B>C; brackets 2: A>B C>D; brackets 3: B>A C>D", None),
    ("brackets.net", {"time": False}, "A>B B>A B>C C>D", None),
    ("spells.gexf", {}, "1: A>B; 2: B>C C>A", None),
    ("spells.gexf", {"time": "start"}, "1: A>B; 2: B>C C>A", None),
    ("zone_offset.csv", MONTHLY, "2024-01: A>B B>C; 2024-02: A>D B>A C>A", "cover only"),
    ("start_end.csv", {"time": "start", "end": "end", "period": "year"} | YES, SPELLS, None),
    ("start_end.csv", YES, "A>B A>D B>C C>D", "time='start' or end='end'"),
    ("timeset.csv", YES, MERGED, "'timeset' varies"),
    ("plus_minus_events.txt", {"time": 4} | YES, "0: 1>2 2>3; 1: 3>4; 2: 1>2 1>4", "'column 3'"),
    ("stamps_last.txt", {}, "1>2 2>1 2>3 3>4 5>2", "time=1"),
    ("groups_by_individuals.csv", {"modes": True}, None, None),
    ("milliseconds.csv", MONTHLY | {"time_format": "ms"}, MONTHS, None),
    ("excel_serial.csv", MONTHLY | {"time_format": "excel"}, MONTHS, None),
    ("yyyymmdd.csv", MONTHLY | {"time_format": "%Y%m%d"}, MONTHS, None),
    ("yyyymmddhh.csv", MONTHLY | {"time": "hour", "time_format": "%Y%m%d%H"}, MONTHS, None),
    ("short_year.csv", MONTHLY | {"time_format": "%m/%d/%y"}, MONTHS, None),
    ("unpadded.csv", MONTHLY, MONTHS, None),
    ("utc_suffix.csv", MONTHLY, MONTHS, None),
    ("mail_dates.csv", MONTHLY, MONTHS, None),
    (
        "plain_years.csv",
        MONTHLY | {"period": "year"},
        "2001-01: A>B; 2002-01: B>C C>A; 2003-01: A>D",
        None,
    ),
    ("quarters.csv", {"time": "date"} | YES, "2023Q4: A>B; 2024Q1: B>C C>A; 2024Q2: A>D", None),
    ("named_waves.csv", {"time": "wave"} | YES, "w1: A>B; w2: B>C C>A; w3: A>D", None),
    (
        "year_dot_month.csv",
        {"time": "month", "time_format": "%Y.%m"} | YES,
        "2023-01: A>B; 2023-09: B>C; 2023-10: A>D C>A",
        None,
    ),
    (
        "sign_matrix.csv",
        {"negative": "layer"},
        "sign_matrix: A-B B-D C-D; sign_matrix (negative): A-C B-C",
        None,
    ),
    ("row_labels.dl", {}, "a-x b-x b-y c-y", None),
    ("two_mode.csv", {}, "C-a C-b C-c C-e R-a R-d", None),
    ("weight_first.csv", {}, "A-C B-C C-C", None),
    ("code_page.csv", {"encoding": "cp1250"} | YES, "A>B B>Ł Ł>A", None),
]


@pytest.mark.parametrize(("name", "options", "ties", "doubt"), FILES)
def test_files_are_read_or_what_is_left_is_named(name, options, ties, doubt):
    with saying(doubt):
        multiplex = ml.read(INPUTS / name, **options)
    assert ties_of(multiplex) == ties if ties else multiplex.adjacency().sum() == 26


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("row_numbers.csv", {}, r"Give source= and target=.*\[0, 1, 2, 0.0, 0\]"),
        ("dyad_years.csv", {}, "Give source= and target="),
        ("webs_by_site.csv", {"modes": True, "layer": "site"}, "stacked"),
        ("stamps_first.dat", {}, "time=1"),
        ("yyyymm.csv", {"time": "month"}, "time_format='%Y%m'"),
        ("yyyymmdd.csv", MONTHLY, "time_format='%Y%m%d'"),
        ("milliseconds.csv", MONTHLY, "time_format="),
        ("excel_serial.csv", MONTHLY, "time_format="),
        ("short_year.csv", MONTHLY, "time_format="),
        ("year_dot_month.csv", {"time": "month"}, "both '2023.1' and '2023.10'"),
        ("na_date.csv", MONTHLY, "line 3: 'date' is 'NA'"),
        ("events.tim", {}, "time events"),
        ("out.changes", {}, "added and removed"),
        ("code_page.csv", {}, "line 2: .*encoding="),
        ("start_end.csv", {"end": "end"}, "end= needs time="),
        ("start_end.csv", {"time": "end", "end": "start"}, "before it starts"),
        ("netz_nodes.csv", {}, "no header"),
    ],
)
def test_what_would_need_a_guess_is_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        ml.read(INPUTS / name, **options)


def test_declared_sizes_and_sides_are_obeyed():
    assert ml.read(INPUTS / "isolates.mtx").nodes == list("1234567")
    both = ml.read([INPUTS / "sides_a.mtx", INPUTS / "sides_b.mtx"])
    assert both.n_nodes == 9
    assert both.adjacency()[1].sum(axis=1)[:4].tolist() == [0, 0, 1, 2]


def test_a_terminus_is_just_after_its_spell():
    multiplex = ml.read(INPUTS / "tail_head.csv", time="onset", end="terminus", ignore=True, **YES)
    assert multiplex.nodes == ["11", "12", "13", "14", "15"]
    assert multiplex.adjacency().sum(axis=(1, 2)).tolist() == [2, 2, 3]


def test_a_node_is_unobserved_outside_its_spell():
    nodes = INPUTS / "node_spells.csv"
    multiplex = ml.read(INPUTS / "yearly.csv", time="year", directed=False, nodes=nodes)
    gaps = np.isnan(multiplex.adjacency())
    assert gaps.sum(axis=(1, 2)).tolist() == [8, 0, 0]
    assert gaps[0, multiplex.nodes.index("Dogwood")].sum() == 4


@pytest.mark.parametrize(
    ("times", "options", "waves"),
    [
        (pd.Categorical(list("pmmz"), list("pmz"), ordered=True), {}, ["p", "m", "z"]),
        (["w10", "w2", "w2", "w1"], {}, ["w1", "w2", "w10"]),
        (["13/01/2024", "01/02/2024"] * 2, {"period": "month"}, ["2024-01", "2024-02"]),
        (["2023-12-31 23:59:59.999", "2024-06-01"] * 2, {"period": "year"}, ["2023-01", "2024-01"]),
        (
            pd.to_datetime(["2024-01-31 23:30", "2024-02-01 00:30"] * 2).tz_localize("Asia/Tokyo"),
            {"period": "month"},
            ["2024-01", "2024-02"],
        ),
    ],
)
def test_waves_are_put_in_order(times, options, waves):
    rows = pd.read_csv(INPUTS / "named_waves.csv").assign(wave=times)
    assert ml.Multiplex.from_edgelist(rows, time="wave", **options | YES).layer_names == waves


def test_a_day_that_could_be_a_month_asks_which():
    with pytest.raises(ValueError, match="day could come first or second"):
        read_text("from,to,date\na,b,01/02/2024\nb,c,03/04/2024\n", time="date")


@pytest.mark.parametrize("form", ["file", "frame", "graph", "graphs"])
def test_an_unused_column_is_named_in_every_form_until_it_is_ignored(form):
    rows = pd.DataFrame({"source": list("abc"), "target": list("bca"), "trust": [1, 5, 2]})
    rows = rows.assign(layer="help", constant=3, edge_id=[7, 8, 9])
    graph = nx.from_pandas_edgelist(rows, edge_attr=True, create_using=nx.DiGraph)
    read = {
        "file": lambda **options: read_text(rows.to_csv(index=False), **options),
        "frame": lambda **options: ml.Multiplex.from_edgelist(rows, **options),
        "graph": lambda **options: ml.Multiplex.from_graph(graph, **options),
        "graphs": lambda **options: ml.Multiplex(graph, **options),
    }[form]
    with saying(r": 'trust' varies, .* give weight='trust'\. Otherwise"):
        read(**YES)
    for options in ({"ignore": ["trust"]}, {"ignore": True}, {"weight": "trust"}):
        with saying(None):
            assert read(**options | YES).graphs[0]["b"]["c"]["trust"] == 5


def test_a_negative_layer_has_the_nodes_of_its_positive_one():
    text = "from,to,weight\na,b,1\nb,c,2\nc,d,-1\nb,a,1\n"
    multiplex = read_text(text, negative="layer", absent="missing")
    assert [sorted(graph) for graph in multiplex.graphs] == [list("abcd")] * 2


def test_node_tables_keep_names_and_know_gaps():
    beside = {"n.csv": "id,nick,age\nNA,Nan,NA\n007,NA,3\nZoë,Zo,4.5\n"}
    nodes = read_text(CLEAN, beside=beside, nodes="n.csv").graphs[0].nodes(data=True)
    assert dict(nodes) == {
        "NA": {"nick": "Nan"},
        "007": {"age": 3},
        "Zoë": {"nick": "Zo", "age": 4.5},
    }
    beside = {"n.csv": "name\nA b\nC\nD e f\n"}
    text = "from,to\nC,A b\nA b,C\n"
    assert read_text(text, beside=beside, nodes="n.csv").nodes == ["A b", "C", "D e f"]


def test_a_note_under_a_two_mode_matrix_is_named():
    with saying("'Source: survey' has no entries"):
        read_text("who,x,y,z\nA,1,0,1\nB,0,1,1\nC,1,1,0\nD,1,0,0\nSource: survey\n")


def saved(frame, ending, path):
    if ending == "sav":
        pytest.importorskip("pyreadstat").write_sav(frame, path)
    elif ending in ("rda", "rds"):
        rdata = pytest.importorskip("rdata", "1.0")
        frame = frame.astype(dict.fromkeys(("source", "target", "layer"), object))
        rdata.write_rda(path, {"ties": frame}) if ending == "rda" else rdata.write_rds(path, frame)
    elif ending == "dta":
        frame.to_stata(path, write_index=False, version=118)
    else:
        pytest.importorskip("pyarrow")
        getattr(frame, f"to_{ending}")(path)
    return path


def clean_frame():
    return pd.DataFrame(sorted(EDGES), columns=["layer", "source", "target", "weight"])


@pytest.mark.parametrize("ending", ["dta", "sav", "parquet", "feather", "rda", "rds"])
def test_the_files_of_statistics_packages_read_as_a_table_does(ending, tmp_path):
    path = saved(clean_frame(), ending, tmp_path / f"edges.{ending}")
    assert edges_of(ml.read(path)) == EDGES
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(ValueError, match=r"cannot be read as a file of|data is damaged"):
        ml.read(path)


def test_a_package_that_is_lacking_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(ImportError, match=r"multiplex_lsm\[tables\]"):
        read_text(b"RDX3\n", "edges.rda")


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_libraries_tables_read_as_pandas_does(library):
    module, columns = pytest.importorskip(library), clean_frame().to_dict("list")
    make = module.DataFrame if library == "polars" else module.table
    nodes = make({"id": ["Zoë", "007", "NA"], "age": [3, None, 5]})
    multiplex = ml.Multiplex.from_edgelist(make(columns), nodes=nodes)
    assert edges_of(multiplex) == EDGES
    assert dict(multiplex.graphs[0].nodes(data="age")) == {"Zoë": 3, "007": None, "NA": 5}


@pytest.mark.parametrize(("ending", "module"), [("bz2", bz2), ("xz", lzma)])
def test_other_kinds_of_compression(ending, module):
    assert edges_of(read_text(module.compress(CLEAN.encode()), f"edges.csv.{ending}")) == EDGES


def ring(**options):
    return ml.read(INPUTS / "ring_edges.csv", time="year", directed=False, **options)


def kin():
    return pd.read_csv(INPUTS / "ring_kin.csv", index_col=0)


def odds(multiplex, covariates):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ml.ConvergenceWarning)
        fit = multiplex.fit_lsm("N", covariates=covariates, method="map", rng=0, attach=False)
    return fit.covariate_effects()["odds_ratio"].to_numpy()


CONTAINERS = {
    "a list": lambda: [kin(), kin().iloc[::-1]],
    "a dict": lambda: {"2": kin(), "1": kin().T},
    "a long table": lambda: pd.read_csv(INPUTS / "ring_kin_long.csv"),
    "a Series": lambda: kin().stack(),
    "xarray": lambda: pytest.importorskip("xarray").DataArray(kin()),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_covariate_is_matched_by_label_in_every_container(container):
    multiplex = ring()
    right = odds(multiplex, {"kin": kin().loc[multiplex.nodes, multiplex.nodes].to_numpy()})
    np.testing.assert_allclose(odds(multiplex, {"kin": CONTAINERS[container]()}), right, rtol=0.05)
    assert not np.allclose(odds(multiplex, {"kin": kin().to_numpy()}), right, rtol=0.2)


def test_integers_match_the_digits_of_a_file():
    multiplex = ml.read(INPUTS / "numbered_edges.csv", directed=False)
    km = pd.read_csv(INPUTS / "numbered_km.csv", index_col=0)
    plain = km.loc[list(map(int, multiplex.nodes)), multiplex.nodes].to_numpy()
    np.testing.assert_allclose(odds(multiplex, {"km": km}), odds(multiplex, {"km": plain}))


def test_masks_are_matched_by_label():
    across = np.not_equal.outer(np.arange(6) // 3, np.arange(6) // 3)
    shuffled = pd.DataFrame(across, kin().index, kin().index).iloc[[3, 0, 4, 1, 5, 2]]
    for mask in (shuffled, shuffled.astype(int), across.astype(int)):
        multiplex = ml.Multiplex({"kin": kin()}, missing={"kin": mask})
        np.testing.assert_array_equal(np.isnan(multiplex.adjacency()[0]), across)


@pytest.mark.parametrize(
    ("parties", "covariate", "doubt"),
    [
        (None, ml.same("party"), "missing for 2"),
        (None, ml.difference("age"), "-99 stands apart"),
        (
            ["Left", "LEFT", "Left", "Right", "Right", "Right"],
            ml.same("party"),
            "'LEFT' and 'Left' look alike",
        ),
    ],
)
def test_doubtful_attributes_are_named_when_they_are_used(parties, covariate, doubt):
    nodes = pd.DataFrame({"id": kin().index, "party": parties})
    multiplex = ring(nodes=nodes if parties else INPUTS / "ring_nodes.csv")
    with saying(doubt):
        odds(multiplex, [covariate])


@pytest.mark.parametrize("ending", ["gexf", "graphml"])
def test_our_own_export_of_waves_is_read_back_in_silence(ending, tmp_path):
    ties, path = random_ties(), tmp_path / f"network.{ending}"
    getattr(quick_fit(ml.Multiplex(ties, times=[1, 2, 3])), f"write_{ending}")(path)
    with saying(None):
        np.testing.assert_array_equal(ml.read(path).adjacency(), ties)
