"""Files as people really have them: read rightly, and aloud wherever there is doubt."""

import re
import warnings
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import multiplex_lsm as ml
from tests.helpers import random_ties, shared
from tests.inputs.test_readers import read_text, workbook

INPUTS = Path(__file__).parents[1] / "files"


def ties_of(multiplex):
    """Such as "help: A>B B>C; lend: A-C", with nodes cut to their first character."""
    names, layers = [str(node)[0] for node in multiplex.nodes], []
    for name, ties in zip(multiplex.layer_names, multiplex.adjacency(), strict=True):
        ends = [(names[i], names[j]) for i, j in np.argwhere(ties == 1)]
        found = {">".join(x) if multiplex.directed else "-".join(sorted(x)) for x in ends}
        layers.append((f"{name}: " if multiplex.n_layers > 1 else "") + " ".join(sorted(found)))
    return "; ".join(layers)


@contextmanager
def saying(doubt):
    """Exactly the warning that matches, or none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    said = [str(warning.message) for warning in caught]
    assert [bool(re.search(doubt, text)) for text in said] == [True] if doubt else not said, said


ONE_WAY, YES = "probably undirected", {"directed": True}
ABC, RING = "A>B B>A B>C", "1>2 2>1 2>3 3>4"
FILES = [
    ("dyad_table_01.csv", {}, "A>B B>C C>B", None),
    ("wide_relations.csv", {}, "advice: A>B B>C C>B; friend: B>A B>C", "'advice', 'friend'"),
    ("wide_relations.csv", {"layers": ["friend"]}, "B>A B>C", "'advice' varies"),
    ("wide_relations.csv", {"weight": False}, "A>B A>C B>A B>C C>B", None),
    ("muxviz_one_layer.edges", {}, RING, "source, target, weight"),
    ("muxviz_one_layer.edges", {"source": 1, "target": 2}, RING, None),
    ("extended.edges", YES, "1: 1>2 2>3; 2: 1>3", None),
    ("extended_unweighted.edges", YES, "1: 1>2 2>3 3>4; 2: 1>3", None),
    ("nominations.csv", {}, "1>2 1>3 2>1 3>2 3>4", None),
    ("headerless.txt", {}, RING, None),
    ("headerless.txt", {"source": "2", "target": "1"}, "1>2 2>1 3>2 4>3", None),
    ("out.toy", {}, RING, None),
    ("r_write_table_edges.txt", {}, "help: A>B B>A; lend: B>C", None),
    ("quoted_space.txt", {}, "1>2 2>1 2>3", None),
    ("gephi_kind_empty.csv", {}, "1>2 2>3", None),
    ("float_ids.csv", {}, "1>2 2>1 2>3 3>1", None),
    ("r_na_end.csv", {}, ABC, "NA was taken to mean no one"),
    ("float_numbering.gexf", {}, "A>B B>C", None),
    ("matrix_totals.csv", {}, ABC, None),
    ("matrix_bare.dat", {}, "1>2 1>5 2>1 2>3 3>4 4>2 4>5 5>1", None),
    ("matrix_header_only.csv", {}, "A>B A>F B>A B>C C>E E>B E>F F>A", None),
    ("matrix_true_false.csv", {}, ABC, None),
    ("matrix_dash_diagonal.csv", {}, ABC, None),
    ("matrix_lower_na.csv", {}, "A-B B-C", None),
    ("matrix_header_case.csv", {}, ABC, None),
    ("numeric_cells.xlsx", {"decimal": ",", "threshold": 2} | YES, "B>A B>C", None),
    ("hidden_sheet.xlsx", {}, ABC, "hidden sheets 'old'"),
    ("gephi_kind.gexf", {}, "help: A>B; lend: A>B B>C", None),
    ("gephi09.gexf", {}, "A>B B>C", None),
    ("gephi_mixed.gexf", {}, "A>B B>C C>B", None),
    ("list_attribute.gexf", {}, "A>B B>C", None),
    ("mixed.graphml", {}, "A>B B>C C>B", None),
    ("two_graphs.graphml", {}, "help: A>B; lend: B>C", None),
    ("gephi_labels.graphml", {}, "A>B B>C", "layer='Edge Label'"),
    ("gephi_labels.graphml", {"layer": "Edge Label"}, "help: A>B; lend: A>B B>C", None),
    ("multinet_export.graphml", {}, "help: A-B; lend: A-B B-C", None),
    ("two_networks.paj", {}, "A: 1>2; B: 2>3", None),
    ("default_weight.net", {"threshold": 0}, "1>2 2>3", None),
    ("attribute_order.mpx", {"weight": "weight"}, "b>c c>a", "'rank' varies"),
    ("undeclared.mpx", {}, "a-b b-c", "undirected.*directed=True"),
    ("undeclared.mpx", YES, "a>b b>a b>c", None),
    ("pairs.mpx", YES, "help: A>B B>A; lend: B>C C>B", None),
    ("label_case.dl", {}, "A>b b>A b>c", None),
    ("fewer_names.dl", {}, "A>B B>A C>D", "N=6"),
]


@pytest.mark.parametrize(("name", "options", "ties", "doubt"), FILES)
def test_files_from_other_programs(name, options, ties, doubt):
    with saying(doubt):
        assert ties_of(ml.read(INPUTS / name, **options)) == ties


PAIRS = [(a, b) for a in "ABC" for b in "ABC" if a != b]


def all_pairs(header, yes, no):
    rows = [f"{a},{b},{yes if f'{a}>{b}' in ABC else no}" for a, b in PAIRS]
    return "\n".join([header, *rows])


def graphml(edges, keys="", nodes=""):
    nodes = nodes or "".join(f'<node id="{x}"/>' for x in "ABC")
    return f'<graphml>{keys}<graph edgedefault="directed">{nodes}{edges}</graph></graphml>'


TEXTS = {
    "all pairs, TRUE": (all_pairs("ego,alter,x", "TRUE", "FALSE"), {}, ABC, None),
    "all pairs, yes": (all_pairs("from,to,knows", "Yes", "no"), {}, ABC, None),
    "all pairs, 1 or blank": (all_pairs("from,to,knows", "1", ""), {}, ABC, None),
    "all pairs, weight": (all_pairs("from,to,weight", "2.5", "0"), {}, ABC, None),
    "all pairs, counts": (all_pairs("from,to,calls", "7", "0"), {}, ABC, "'calls'"),
    "all pairs, by layer": (all_pairs("from,to,layer,tie", "x,1", "x,0"), {}, ABC, None),
    "each pair once": ("i,j,tie\nA,B,1\nA,C,0\nB,C,1", {}, "A-B B-C", None),
    "relations of tied pairs": (
        "from,to,kin,job\nA,B,1,0\nB,A,1,1\nC,D,0,1",
        {},
        "kin: A>B B>A; job: B>A C>D",
        "'kin', 'job'",
    ),
    "a 0/1 attribute": ("from,to,old\nA,B,1\nB,A,0\nC,D,0", {}, "A>B B>A C>D", "weight='old'"),
    "two kinds of nomination": (
        "name,age,help_1,help_2,lend_1,lend_2\nA,30,B,,C,B\nB,41,A,C,,\nC,25,,NA,A,",
        {},
        f"help: {ABC}; lend: A>B A>C C>A",
        None,
    ),
    "0 for no one": ("ego,alter1,alter2\n1,2,0\n2,1,3\n3,0,", {}, "1>2 2>1 2>3", "'0'.*no one"),
    "nominations in one cell": ('ego,alter\nA,B\nB,"A; C"\nC,A', {}, f"{ABC} C>A", "lists of"),
    "an adjacency list": (
        "1 2\n2 1 3 4\n3\n4 1 2",
        {},
        "1>2 2>1 2>3 2>4 4>1 4>2",
        "adjacency list",
    ),
    "names without a header": ("A,B\nB,A\nB,C", {}, ABC, None),
    "the layer last": ("A B x\nB A x\nB C y", {"layer": 3}, "x: A>B B>A; y: B>C", None),
    "the layer first": ("x\tA\tB\nx\tB\tA\ny\tB\tC", {"layer": 1}, "x: A>B B>A; y: B>C", None),
    "numbered columns": ("1 1 2\n1 2 1\n2 2 3", {"layer": 1}, "1: 1>2 2>1; 2: 2>3", None),
    "a header of other words": ("who;whom\n1;2\n2;1\n2;3", {}, "1>2 2>1 2>3", None),
    "a header with one stem": (
        "person1,person2,note\nA,B,u\nB,A,v\nB,C,w",
        {},
        ABC,
        "layer='note'",
    ),
    "a header on request": ("x,y\nA,B\nB,A\nB,C", {"header": True}, ABC, None),
    "comments": ('# made by "us\nfrom,to\nA,B\n# more\nB,A\n% so\nB,C', {}, ABC, None),
    "hashtags": ("from,to\n#A,B\nB,#A\nB,C", {}, "#>B B># B>C", None),
    "SNAP": (
        "# Undirected graph: x\n# Nodes: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3",
        {},
        "1-2 2-3",
        None,
    ),
    "KONECT, with times": (
        "% sym posweighted\n1 2 3 99\n2 3 1 98",
        {},
        "1-2 2-3",
        "time='time'",
    ),
    "Matrix Market": (
        "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2",
        {},
        "1-2 2-3",
        None,
    ),
    "NetworkX's list": (
        "A B {}\nB A {'weight': 2}\nB C {'note': None}",
        {},
        ABC,
        "weight is blank",
    ),
    "a layer for each end": (
        "node.from,layer.from,node.to,layer.to\nA,x,B,x\nB,x,A,x\nA,x,A,y\nB,y,C,y",
        {},
        "x: A>B B>A; y: B>C",
        None,
    ),
    "an empty target": ("from,to\nA,B\nB,A\nB,C\nD,", {}, ABC, "only list a node, such as 'D'"),
    "NA among numbers": ("from,to\n1,2\n2,1\n2,3\nNA,3", {}, "1>2 2>1 2>3", "NA was taken"),
    "Namibia": ("from,to\nDE,FR\nFR,DE\nFR,NA", {}, "D>F F>D F>N", None),
    "a node called NA": (
        "from,to\nA,B\nB,A\nB,NA",
        {"nodes": ["A", "B", "NA"]},
        "A>B B>A B>N",
        None,
    ),
    "labels last": ("A,B,C,name\n0,1,0,A\n1,0,1,B\n0,0,0,C", {}, ABC, None),
    "labels on rows": ("A 0 1 0\nB 1 0 1\nC 0 0 0", {}, ABC, None),
    "R's V1": ('"","V1","V2","V3"\n"A",0,1,0\n"B",1,0,1\n"C",0,0,0', {}, ABC, None),
    "R's row numbers": ('"","A","B","C"\n"1",0,1,0\n"2",1,0,1\n"3",0,0,0', {}, ABC, None),
    "R's dots": (",A.a,B.b,C.c\nA a,0,1,0\nB b,1,0,1\nC-c,0,0,0", {}, ABC, None),
    "one margin": (",A,B,C,Sum\nA,0,1,0,1\nB,1,0,1,2\nC,0,0,0,0", {}, ABC, None),
    "a bare margin": ("0 1 0 1\n1 0 1 2\n0 0 0 0\n1 1 1 0", {}, "1>2 2>1 2>3", "hold totals"),
    "yes and ticks": (",A,B,C\nA,X,yes,no\nB,x,X,Yes\nC,-,,X\nSource: us", {}, ABC, None),
    "units and remarks": (
        ",A,B,C,Notes\n,(n),(n),(n)\nA,0,1,0,ok\nB,1,0,1\nC,0,0,0\n***",
        {},
        ABC,
        None,
    ),
    "units and a total": (
        "from,to,weight\n,,kg\nA,B,1 200\nB,A,2\nB,C,3\nTotal,,1205",
        {},
        ABC,
        None,
    ),
    "an upper triangle": (",A,B,C\nA,,1,0\nB,,,1\nC,,,", {}, "A-B B-C", None),
    "a small bare matrix": ("0,1,0\n1,0,1\n0,0,0", {}, "1>2 2>1 2>3", None),
    "three weighted edges": ("1 2 0.5\n2 1 0.5\n2 3 1.5", {}, "1>2 2>1 2>3", None),
    "an indented sheet": (
        workbook(
            s=[[], [None, None, *"ABC"], [None, "A", 0, 1, 0], [None, "B", True, 0, 1], [None, "C"]]
        ),
        {},
        ABC,
        None,
    ),
    "a default weight": (
        graphml(
            '<edge source="A" target="B"/>'
            '<edge source="B" target="C"><data key="w">0</data></edge>',
            '<key id="w" for="all" attr.name="weight" attr.type="double">'
            "<default>1</default></key>",
        ),
        {"threshold": 0, "format": "graphml"},
        "A>B",
        None,
    ),
    "GEXF's default weight": (
        '<gexf><graph><edges><edge source="A" target="B"/><edge source="B" target="C" weight="3"/>'
        '<edge source="A" target="C" type="mutual" weight="0.2"/></edges></graph></gexf>',
        {"threshold": 0.5},
        "A-B B-C",
        None,
    ),
}


@pytest.mark.parametrize("case", TEXTS)
def test_other_files_of_those_kinds(case):
    text, options, ties, doubt = TEXTS[case]
    with saying(doubt):
        assert ties_of(read_text(text, "e.txt", **options)) == ties


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("netz.csv.zip", "unzip"),
        ("layers.mat", "MATLAB.*loadmat"),
        ("formulas.xlsx", "B3 has a formula"),
    ],
)
def test_what_cannot_be_read_says_what_to_do(name, message):
    with pytest.raises(ValueError, match=message):
        ml.read(INPUTS / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",x,y,z\nA,0,1,0\nB,1,0,1\nC,0,0,0", "rows are 'A'.*columns 'x'"),
        ("x,A,B\nx,B,A\ny,B,C", r"no header.*source=2.*\[x, A, B\]"),
        ("1 1 2\n1 2 3\n1 3 4\n2 4 2", "no header.*layer=1"),
        ("from,to,from_layer,to_layer\nA,B,x,y", "line 2: this edge joins two layers"),
    ],
)
def test_what_is_no_multiplex_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read_text(text)


def test_matrices_one_under_another_are_refused_by_name():
    with pytest.raises(ValueError, match="Stacked matrices need a file each"):
        read_text("\n".join(" ".join(f"{x:.0f}" for x in row) for row in np.vstack(random_ties())))


def test_empty_layers_isolates_and_rs_numbers_are_kept():
    paths = {"knows": INPUTS / "canvas_knows.csv", "dislikes": INPUTS / "canvas_empty.csv"}
    assert ties_of(ml.read(paths, directed=True)) == "knows: 1>2 2>3; dislikes: "
    assert not np.isnan(ml.read(INPUTS / "listed_isolate.net", absent="missing").adjacency()).any()
    assert ml.read(INPUTS / "r_x_prefix_matrix.csv").nodes == ["11", "12", "13"]


@pytest.mark.parametrize("merged", [True, False])
def test_multinets_own_graphml(merged, tmp_path):
    multinet = pytest.importorskip("uunet.multinet")
    network = multinet.empty()
    multinet.add_layers(network, ["x", "y"], [False, False])
    ends = {"from_actor": ["A", "B"], "to_actor": ["B", "C"]}
    multinet.add_edges(network, ends | {"from_layer": ["x", "y"], "to_layer": ["x", "y"]})
    multinet.add_attributes(network, ["age"], "numeric", "actor")
    multinet.write(network, str(tmp_path / "m.graphml"), "graphml", [], ",", merged)
    text = (tmp_path / "m.graphml").read_text()
    as_on_windows = re.sub(r"0x[\da-f]+", lambda x: f"{int(x[0], 16):016X}", text)
    for spelling in (text, as_on_windows):
        (tmp_path / "m.graphml").write_text(spelling)
        assert ties_of(ml.read(tmp_path / "m.graphml", layers=["x", "y"])) == "x: A-B; y: B-C"


ROWS = pd.DataFrame({"from": [0, 1, 1], "to": [1, 0, 2], "layer": ["x", "x", "y"]})
PEOPLE = pd.DataFrame({"person": [2, 0, 1], "age": [20, 0, 10]})


@pytest.mark.parametrize(
    "nodes",
    [
        PEOPLE.sort_values("person"),
        PEOPLE.sort_values("person").rename(columns={"person": "pupil"}),
        PEOPLE.set_index("person"),
        PEOPLE.set_index("person").rename_axis(None),
        PEOPLE.assign(rank=[1, 2, 0])[["rank", "age", "person"]],
        PEOPLE.astype({"person": str}),
        PEOPLE.astype({"person": float}),
    ],
)
def test_a_node_table_is_joined_on_its_key(nodes):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*a row number")
        multiplex = ml.Multiplex.from_edgelist(ROWS, nodes=nodes)
    assert dict(multiplex.graphs[0].nodes("age")) == {0: 0, 1: 10, 2: 20}


@pytest.mark.parametrize(
    ("table", "options", "doubt"),
    [
        ('"","id","age"\n"0",2,20\n"1",0,0\n"2",1,10', {}, None),
        ('"id" "age"\n"0" 2 20\n"1" 0 0\n"2" 1 10', {}, None),
        ("# index, id, age\n0,2,0\n1,0,10\n2,1,20", {}, None),
        ("index,id,age\n0,2,20\n1,0,0\n2,1,10", {}, "'id', though 'index'"),
        ("id,name,age\n0,2,20\n1,0,0\n2,1,10", {"node_column": "name"}, None),
        ("pupil;age\n2.0;20\n0.0;0\n1.0;10", {}, None),
    ],
)
def test_a_node_file_is_joined_on_its_key(table, options, doubt):
    with saying(doubt):
        multiplex = read_text(
            "from,to\n0,1\n1,0\n1,2", beside={"n.csv": table}, nodes="n.csv", **options
        )
    assert dict(multiplex.graphs[0].nodes("age")) == {"0": 0, "1": 10, "2": 20}


def test_frames_and_arrays_of_other_forms():
    assert ties_of(ml.Multiplex.from_edgelist(ROWS.set_index("layer"))) == "x: 0>1 1>0; y: 1>2"
    exact = ROWS.assign(weight=[Decimal(1), Decimal(0), Decimal(2)])
    assert ties_of(ml.Multiplex.from_edgelist(exact, threshold=0, **YES)) == "x: 0>1; y: 1>2"
    assert repr(ml.Multiplex.from_edgelist(ROWS.astype({"to": float})).nodes) == "[0, 1, 2]"
    assert ml.Multiplex(pd.read_csv(INPUTS / "numeric_matrix.csv", index_col=0)).nodes == [
        11,
        12,
        13,
    ]
    assert ties_of(ml.Multiplex(pd.read_csv(INPUTS / "matrix_totals.csv", index_col=0))) == ABC
    assert (
        ties_of(ml.Multiplex(pd.read_csv(INPUTS / "matrix_lower_na.csv", index_col=0))) == "A-B B-C"
    )
    assert ties_of(ml.Multiplex(sparse.dok_array(np.eye(3, k=1)))) == "0>1 1>2"
    ties = random_ties()
    np.testing.assert_array_equal(ml.Multiplex(np.moveaxis(ties, 0, 2)).adjacency(), ties)
    with saying(r"np\.moveaxis"):
        ml.Multiplex(np.moveaxis(random_ties(4, 4), 0, 2))


def test_graphs_that_networkx_writes_in_its_plain_forms(tmp_path):
    graph = nx.gnm_random_graph(20, 60, seed=0, directed=True)
    for write in (nx.write_edgelist, nx.write_adjlist, nx.write_weighted_edgelist):
        write(graph, tmp_path / "g.txt")
        with saying("adjacency list" if write is nx.write_adjlist else None):
            found = ml.read(tmp_path / "g.txt", directed=True).graphs[0]
        assert {(int(u), int(v)) for u, v in found.edges} == set(graph.edges)


def test_real_tables_of_pairs():
    events = pd.read_csv(shared("data/icews/dyads.csv")).query("year == 2010")
    kinds = list(events.columns[3:])
    multiplex = ml.Multiplex.from_edgelist(events, layers=kinds)
    assert multiplex.out_degrees().sum(axis=1).tolist() == (events[kinds] > 0).sum().tolist()
    with saying("'collaboration', 'forum'"):
        swiss = ml.read(shared("data/swiss_climate/dyads.csv"), ignore=True)
    pairs = pd.read_csv(shared("data/swiss_climate/dyads.csv"))
    assert swiss.adjacency()[0].sum() == pairs.collaboration.sum()
