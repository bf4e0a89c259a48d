"""What the numbers in a file or a graph mean, and options or formats that do not apply."""

import io

import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import multiplex_lsm as ml
from multiplex_lsm.cli import main
from tests.inputs.test_readers import read_text, workbook
from tests.inputs.test_shapes import INPUTS, saying

YES = {"directed": True}
# The options; the direction, each layer's ones and the sum of the weights; and any warning.
FILES = [
    ("flows_matrix.csv", {}, (True, [12], 285), None),
    ("rankings.dl", {}, (True, [12, 12], 48), None),
    ("nearly_symmetric.csv", {}, (False, [8], 3.4), None),
    ("bare_symmetric.csv", {}, (False, [20], 7.44), None),
    ("both_ways_one_slip.csv", {}, (False, [6, 6], 25), "'y2'.*weights of .* differ"),
    ("both_ways_one_slip.csv", YES, (True, [6, 6], 25), None),
    ("ratings.csv", YES, (True, [6], 6), "weight='Rating'"),
    ("ratings.csv", YES | {"weight": False}, (True, [6], 6), None),
    ("ratings.csv", YES | {"weight": "Rating"}, (True, [4], 11), "2 edges with a negative"),
    ("ijw.csv", YES, (True, [5], 12), None),
    ("relation_and_time.csv", YES | {"weight": "value"}, (True, [3, 3], 18), "time='time'"),
    (
        "relation_and_time.csv",
        YES | {"weight": "value", "layer": ["relation", "time"]},
        (True, [2, 2, 2, 2], 18),
        None,
    ),
    ("all_pairs_amounts.csv", {"weight": None}, (True, [8, 12, 4], None), "each of the columns"),
    ("siena_codes.dat", {}, (True, [20], None), r"missing_values=\[9, 10\]"),
    ("siena_codes.dat", {"missing_values": [9, 10]}, (True, [6], 6), None),
    ("siena_codes.dat", {"missing_values": []}, (True, [20], None), None),
    ("exponents.gml", {}, (False, [4], 1.00002), None),
    ("numeric_matrix.csv", {"weight": "tonnes"}, (True, [3], 3), "weight= has no effect.*tonnes"),
    ("pairs.mpx", YES | {"layer": "wave"}, (True, [2, 2], 4), "layer= has no effect.*wave"),
    ("pairs.mpx", YES | {"header": True}, (True, [2, 2], 4), "header= has no effect"),
    ("float_ids.csv", {"node_column": "person"}, (None, [4], 4), "node_column= has no effect"),
    ("float_ids.csv", {"missing_values": 9}, (None, [4], 4), "missing_values= has no effect"),
    (["unlabelled_4.csv", "unlabelled_5.csv"], {}, (True, [5, 7], None), "has 4.*has 5"),
    (["board_a.csv", "board_b.csv"], {}, (False, [4, 4], 8), "share no nodes.*case"),
    ("muxviz_config.txt", YES, (True, [2, 2], None), None),
    ("partition_first.paj", {}, (True, [3], None), "partition was skipped"),
    ("mixed_sheets.xlsx", {"layers": ["Friends"]}, (False, [6], 6), None),
    ("keyed.gml", {"layer": "key"}, (True, [1, 2], 3), None),
]


def assert_read(multiplex, expected):
    directed, ones, total = expected
    assert directed in (None, multiplex.directed)
    assert np.nansum(multiplex.adjacency(), axis=(1, 2)).tolist() == ones
    assert total is None or np.nansum(multiplex.weights()) == pytest.approx(total, rel=1e-6)


@pytest.mark.parametrize(("names", "options", "expected", "doubt"), FILES)
def test_files(names, options, expected, doubt):
    paths = INPUTS / names if isinstance(names, str) else [INPUTS / name for name in names]
    with saying(doubt):
        assert_read(ml.read(paths, **options), expected)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("error_cell.xlsx", "row 5: 'source' is '#REF!'"),
        ("ring.lgl", "LGL"),
        ("mixed_sheets.xlsx", "'Kin'"),
    ],
)
def test_files_that_are_refused(name, cause):
    with pytest.raises(ValueError, match=cause):
        ml.read(INPUTS / name)


def test_ends_among_other_columns_of_numbers_are_known_by_name_or_asked_for():
    with saying("time='start_time' or end='end_time'"):
        assert_read(ml.read(INPUTS / "spells.csv", directed=True), (True, [4], 4))
    with pytest.raises(ValueError, match=r"Give source= and target=.*'Tie_ID'.*\[7, , 11, 12"):
        ml.read(INPUTS / "trailing_blanks.csv")
    given = {"source": "ID", "target": "Tie_ID", "ignore": True}
    assert_read(ml.read(INPUTS / "trailing_blanks.csv", **given), (False, [10], 10))


def from_file(form, matrix, **options):
    n, frame = len(matrix), pd.DataFrame(matrix, list("abcde"), list("abcde"))
    cells = [(i, j, repr(matrix[i, j].item())) for i, j in np.argwhere(matrix)]
    grid = "\n".join(" ".join(map(repr, row)) for row in matrix.tolist())
    texts = {
        "matrix.csv": frame.to_csv(),
        "bare.txt": grid,
        "edges.csv": "\n".join(["from,to,weight", *(f"n{i},n{j},{w}" for i, j, w in cells)]),
        "x_multiplex.edges": "\n".join(f"1 {i + 1} {j + 1} {w}" for i, j, w in cells),
        "full.dl": f"DL N={n}\nDATA:\n{grid}",
        "matrix.net": f"*Vertices {n}\n*Matrix\n{grid}",
        "book.xlsx": workbook(one=[[None, *frame], *map(list, frame.itertuples())]),
    }
    return read_text(texts[form], form, **options)


def by_route(route, matrix, **options):
    if "." in route:
        return from_file(route, matrix, **options)
    if route == "rows":
        ends = np.nonzero(matrix)
        rows = pd.DataFrame({"from": ends[0], "to": ends[1], "weight": matrix[ends]})
        return ml.Multiplex.from_edgelist(rows, **options)
    make = {"array": np.array, "frame": pd.DataFrame, "sparse": sparse.csr_array}[route]
    return ml.Multiplex(make(matrix), **options)


ROUTES = ["array", "frame", "sparse", "rows", "matrix.csv", "bare.txt", "edges.csv"]
ROUTES += ["x_multiplex.edges", "full.dl", "matrix.net", "book.xlsx"]
FLOWS = np.random.default_rng(0).uniform(1, 9, (5, 5)).round(3) * (1 - np.eye(5))
EVEN = (FLOWS + FLOWS.T).round(3)


@pytest.mark.parametrize("route", ROUTES)
def test_direction_is_judged_on_the_weights(route):
    assert_read(by_route(route, FLOWS), (True, [20], FLOWS.sum()))
    assert_read(by_route(route, FLOWS, directed=False), (False, [20], 2 * FLOWS.sum()))
    rounded = np.triu(EVEN) + np.tril(EVEN).astype(np.float32)
    assert_read(by_route(route, rounded), (False, [20], EVEN.sum()))
    slip = EVEN + np.eye(5, k=4)
    for options in ({}, {"directed": False}):
        with saying("two weights of .* differ"):
            assert_read(by_route(route, slip, **options), (False, [20], slip.sum()))


@pytest.mark.parametrize("route", ROUTES)
def test_codes_are_named_or_missing(route):
    ties = np.eye(5, k=1, dtype=int) + np.eye(5, k=-1, dtype=int) + np.eye(5, k=2, dtype=int)
    ties[4, :3] = 99
    with saying(r"missing_values=\[99\]"):
        by_route(route, ties)
    multiplex = by_route(route, ties, missing_values=[99, -1])
    assert_read(multiplex, (True, [11], 11))
    assert np.isnan(multiplex.adjacency()).sum() == 3


def test_codes_as_text_in_a_graph_and_among_all_pairs():
    table = "from,to,tie\na,b,1\nb,a,0\na,c,{}\nc,a,1\nb,c,1\nc,b,0"
    for text, code in (
        (table.format("?"), "?"),
        (table.format(9), "9"),
        (",a,b,c\na,0,1,DK\nb,0,0,1\nc,1,0,0", "DK"),
    ):
        multiplex = read_text(text, missing_values=code)
        assert_read(multiplex, (True, [3], 3))
        assert np.isnan(multiplex.adjacency()[0, 0, 2])
    graph = weighted(1, 9, 1, 1)
    for each in (graph, ig.Graph.from_networkx(graph)):
        assert np.isnan(ml.Multiplex(each, missing_values=9).adjacency()).sum() == 2


def weighted(*weights, name="weight"):
    graph = nx.cycle_graph(len(weights))
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), name)
    return graph


@pytest.mark.parametrize("kind", [nx.Graph, ig.Graph.from_networkx])
def test_a_graphs_zeros_negatives_and_unused_attributes(kind):
    for weights, word in (((1, 0, 2, 0, 1), "zero"), ((1, -1, 1, -1, 1), "negative")):
        with saying(f"2 edges with a weight of 0 or less .{word}"):
            assert_read(ml.Multiplex(kind(weighted(*weights))), (False, [10], None))
    with saying("give weight='Value'"):
        ml.Multiplex(kind(weighted(1, 2, 3, name="Value")))
    with saying(r"from_graph\(graph, time='year'\)"):
        ml.Multiplex(kind(weighted(2001, 2002, 2001, name="year")))
    assert_read(ml.Multiplex(kind(weighted("1", "2.5", "3"))), (False, [6], 13))
    assert_read(ml.Multiplex(kind(weighted(0, 2, 3)), weight=False), (False, [6], 6))


def test_a_declared_rank_is_named_and_several_attributes_make_layers():
    mpx = "#LAYERS\nlike,DIRECTED\n#EDGE ATTRIBUTES\nlike,rank,NUMERIC\n"
    mpx += "#EDGES\na,b,like,1\nb,c,like,3"
    with saying("give weight='rank'"):
        read_text(mpx, "x.mpx")
    assert_read(read_text(mpx, "x.mpx", weight="rank"), (True, [2], 4))
    graph = nx.MultiGraph(
        [(*ends, {"tie": "kin", "wave": wave}) for ends in ("ab", "bc") for wave in (1, 2)]
    )
    assert ml.Multiplex.from_graph(graph, layer=["tie", "wave"]).layer_names == ["kin 1", "kin 2"]
    bare = read_text("a b x 1\nb c x 2\nc a x 1", source=1, target=2, layer=[3, 4], directed=True)
    assert bare.layer_names == ["x 1", "x 2"]


def test_both_ways_with_ids_of_their_own_is_not_doubled():
    rows = [
        f"{a},{b},Undirected,{i},2" for i, (a, b) in enumerate(["ab", "ba", "bc", "cb", "ca", "ac"])
    ]
    assert_read(read_text("\n".join(["Source,Target,Type,Id,Weight", *rows])), (False, [6], 12))


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int16, np.float32])
def test_small_types_do_not_overflow(dtype):
    ends = ([0] * 700 + [1], [1] * 700 + [2])
    matrix = sparse.coo_array((np.full(701, 100, dtype), ends), shape=(3, 3))
    assert_read(ml.Multiplex(matrix), (True, [2], 70100))
    rows = pd.DataFrame({"from": ends[0], "to": ends[1], "weight": matrix.data})
    assert_read(ml.Multiplex.from_edgelist(rows, directed=True), (True, [2], 70100))


def test_igraphs_gml_keeps_its_numbers_and_its_text(tmp_path):
    graph = ig.Graph([(0, 1), (1, 2), (2, 0)], vertex_attrs={"name": ["a 1e5 ", "b", "c"]})
    graph.es["weight"] = [1e-5, 2e20, 3]
    graph.write_gml(str(tmp_path / "x.gml"))
    multiplex = ml.read(tmp_path / "x.gml")
    assert multiplex.nodes[0] == "a 1e5 "
    assert set(multiplex.weights().ravel()) == {0, 1e-5, 2e20, 3}


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("x.txt", "# a\nb 1.5\nc 2\n# b\nc 1\n", "LGL"),
        ("x.txt", "digraph G {\n a -> b;\n b -> c;\n}", "Graphviz"),
        ("x.txt", '{"nodes": [], "links": []}', "JSON"),
        ("x.csv", "nodedef>name VARCHAR\na\nedgedef>node1,node2", "GDF"),
        ("x.txt", "*node data\nID\na\n*tie data\nfrom to\na b", "VNA"),
        ("x.txt", "c made up\np edge 3 2\ne 1 2\ne 2 3", "DIMACS"),
        ("x.txt", "1 a\n2 b\n3 c\n#\n1 2\n2 3", "Trivial Graph"),
        ("x.sif", "a pp b c\nb pp c", "SIF"),
        ("x.xml", '<?xml version="1.0"?>\n<network/>', "XML"),
        ("x.csv", "#REF!,a\na,b\nb,a", "#REF!"),
        ("x.csv", ",a,b,#VALUE!\na,0,1,0\nb,1,0,1\n#VALUE!,0,0,0", "#VALUE!"),
        ("x.txt", "1 0 1 0 0 1\n0 1 0 1 1 0\n1 1 0 0 0 1", "two-mode"),
    ],
)
def test_what_cannot_be_read_is_named(name, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_text(text, name)


def test_a_table_has_no_graphs_until_they_are_asked_for():
    rows = pd.read_csv(io.StringIO("from,to,layer,note\na,b,x,\nb,c,x,hi\nc,a,y,"))
    multiplex = ml.Multiplex.from_edgelist(rows, directed=True, ignore="note")
    part = multiplex.subset(layers=["x"])
    part.fit_lsm("NN", method="map", dim=1, rng=0)
    assert [source.built for source in multiplex._network.sources] == [None, None]
    graph = multiplex.graphs[0]
    assert list(graph.edges(data=True)) == [("a", "b", {}), ("b", "c", {"note": "hi"})]
    assert "lsm_x" in graph.nodes["a"]
    assert part.graphs[0] is graph


def test_the_command_takes_codes_and_layers_and_names_idle_flags(tmp_path, capsys):
    assert main(["describe", str(INPUTS / "siena_codes.dat")]) == 0
    assert "give --missing-values 9 10." in capsys.readouterr().err
    assert main(["describe", str(INPUTS / "siena_codes.dat"), "--missing-values", "9", "10"]) == 0
    assert "6 edges, 14 missing dyads" in capsys.readouterr().out
    command = [
        "fit",
        str(INPUTS / "relation_and_time.csv"),
        "--layer",
        "relation",
        "--layer",
        "time",
    ]
    assert (
        main(
            [
                *command,
                "--method",
                "map",
                "--out",
                str(tmp_path),
                "--by-layer",
                "--categorical",
                "tem",
            ]
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert "4 directed layers ('help 1'" in out
    assert "--by-layer has no effect" in err
    assert "--categorical tem has no effect" in err


@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
@pytest.mark.parametrize(
    ("name", "value"), [("dim", 10**7), ("chains", 10**5), ("thin", 10**19), ("warmup", 10**19)]
)
def test_absurd_sizes_are_refused_at_once(method, name, value):
    with pytest.raises(ValueError, match=f"{name} must be at most"):
        ml.Multiplex(nx.path_graph(4)).fit_lsm(method=method, **{name: value})


def test_more_dimensions_than_the_nodes_span():
    with pytest.warns(ml.DataWarning, match="dim is 4, and 4 nodes can span only 3"):
        ml.Multiplex(nx.path_graph(4)).fit_lsm("N", dim=4, method="map", rng=0)
