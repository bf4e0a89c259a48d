"""Every format, as programs write it and as people save it."""

import csv
import gzip
import io
import tempfile
import zipfile
from pathlib import Path

import igraph as ig
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multiplex_lsm as ml
from tests.helpers import as_graphs, quick_fit, random_ties, shared

CLEAN = (
    "source,target,layer,weight\nNA,007,work,1.5\n007,NA,work,2\nZoë,NA,work,0.25\nNA,Zoë,play,3\n"
)
EDGES = {
    ("work", "NA", "007", 1.5),
    ("work", "007", "NA", 2),
    ("work", "Zoë", "NA", 0.25),
    ("play", "NA", "Zoë", 3),
}


def edges_of(multiplex):
    return {
        (name, *(ends if multiplex.directed else sorted(ends)), weight)
        for name, graph in zip(multiplex.layer_names, multiplex.graphs, strict=True)
        for *ends, weight in graph.edges(data="weight")
    }


def read_text(content, name="edges.csv", beside=(), **options):
    with tempfile.TemporaryDirectory() as folder:
        for file, data in {name: content, **dict(beside)}.items():
            Path(folder, file).write_bytes(data if isinstance(data, bytes) else data.encode())
        if isinstance(options.get("nodes"), str):
            options["nodes"] = Path(folder, options["nodes"])
        return ml.read(Path(folder, name), **options)


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16, big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "  "),
    "a title": "Ties, by kind\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "padded": CLEAN.replace(",", " , ").replace("source", "SOURCE").replace("weight", " Weight"),
    "other names": CLEAN.replace("source,target,layer", "From,To,Relation"),
    "joined files": CLEAN + CLEAN.split("\n")[0],
    "gzip": gzip.compress(CLEAN.encode()),
    "workbook": workbook(ties=[["Our ties"], [], *csv.reader(CLEAN.split())]),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_tables_as_people_save_them(variant):
    multiplex = read_text(VARIANTS[variant])
    assert (multiplex.nodes, multiplex.layer_names) == (["NA", "007", "Zoë"], ["work", "play"])
    assert edges_of(multiplex) == EDGES


def test_a_code_page_is_given_and_never_guessed():
    for encoding in ("cp1252", "cp437", "utf-16-be"):
        with pytest.raises(ValueError, match=r"edges\.csv, line 4.*encoding="):
            read_text(CLEAN.encode(encoding))
        assert edges_of(read_text(CLEAN.encode(encoding), encoding=encoding)) == EDGES
    assert "Зоя" in read_text(CLEAN.replace("Zoë", "Зоя").encode("cp1251"), encoding="cp1251").nodes


def test_labels_that_look_alike_are_kept_apart_aloud():
    for slip in ("zoë", "Zoe\N{COMBINING DIAERESIS}"):
        with pytest.warns(ml.DataWarning, match="nodes .* look alike"):
            assert read_text(f"{CLEAN}NA,{slip},work,1\n").n_nodes == 4


def test_gephis_type_column_is_a_direction():
    rows = "Source,Target,Type,Kind\na,b,Undirected,x\nb,c,Undirected,x\n"
    multiplex = read_text(rows)
    assert (multiplex.layer_names, multiplex.directed) == (["x"], False)
    assert read_text(rows + "c,a,Directed,x\n").adjacency().sum() == 5
    assert read_text("from,to,type\na,b,x\nb,c,y\n", directed=True).layer_names == ["x", "y"]


def test_direction_follows_how_edges_are_listed():
    once = "source,target\na,b\nb,c\n"
    both_ways = read_text(once + "b,a\nc,b\n")
    assert repr(both_ways) == "<Multiplex: 3 nodes, 1 undirected layer ('edges'), 2 edges>"
    assert read_text(once + "b,a\n").directed
    assert read_text(once + "b,a\nc,b\n", directed=True).adjacency().sum() == 4
    assert not read_text(once, directed=False).directed
    with pytest.warns(ml.DataWarning, match="probably undirected"):
        assert read_text(once).directed


def test_weights_thresholds_and_absent_nodes():
    rows = "from,to,year,points\na,b,1,3\nb,a,1,0\nb,c,1,\nc,b,1,2\nc,d,2,1\nd,c,2,1\n"
    multiplex = read_text(rows, layer="year", weight="points", absent="missing")
    ties = multiplex.adjacency()
    assert multiplex.directed
    assert np.argwhere(ties[0] == 1).tolist() == [[0, 1], [2, 1]]
    assert np.isnan([ties[0, 1, 2], ties[0, 0, 3], ties[1, 0, 1]]).all()
    with pytest.warns(ml.DataWarning) as caught:
        read_text(rows.replace("points", "weight"), layer="year")
    assert "line 4: a weight is blank" in str(caught[0].message)
    assert "1 edge with a weight of 0" in str(caught[1].message)
    with pytest.warns(ml.DataWarning, match="time='year' or weight='points'"):
        read_text(rows + "a,b,2,1\nd,a,2,1\n")
    assert read_text(rows, layer="year", layers=[2]).layer_names == ["2"]
    with pytest.raises(ValueError, match="could be the layer named '1'"):
        multiplex.subset(layers=[1])


def test_a_node_table_gives_order_isolates_and_typed_attributes():
    nodes = "People\nId;age;zip;country\nZoë;31,5;01234;NA\nNA;NA;99;DE\n007;7;5;\nalone;2;1;FR\n"
    multiplex = read_text(CLEAN, beside={"n.csv": nodes}, nodes="n.csv")
    assert multiplex.nodes == ["Zoë", "NA", "007", "alone"]
    assert multiplex.graphs[1].nodes["Zoë"] == {"age": 31.5, "zip": "01234"}
    assert multiplex.graphs[1].nodes["NA"] == {"zip": "99", "country": "DE"}


def test_matrices_by_sheet_and_by_file(tmp_path):
    work = [[None, "c", "a", "b"], ["a", 2, 0, 1], ["b", "NA", None, 0], ["c", 0, 1, 0]]
    expected = [[0, 1, 1], [0, 0, np.nan], [1, 0, 0]]
    book = read_text(
        workbook(work=work, play=work, nodes=[["id", "age"], ["a", 1], ["b", 2], ["c", 3]]),
        "m.xlsx",
    )
    assert (book.layer_names, book.graphs[0].nodes["b"]) == (["work", "play"], {"age": 2})
    np.testing.assert_array_equal(book.adjacency(), [expected] * 2)
    (tmp_path / "r.txt").write_text('"a" "b" "c"\n"a" 0 1 2\n"b" 0 0 NA\n"c" 1 0 0\n')
    (tmp_path / "p.csv").write_text("name,a,b,c\na,0,1,2\nb,,,NA\nc,1\n")
    files = ml.read({"from R": tmp_path / "r.txt", "by hand": tmp_path / "p.csv"})
    np.testing.assert_array_equal(files.adjacency(), [expected] * 2)


def test_graph_files_one_a_layer_or_all_in_one(tmp_path):
    ties, names = random_ties(), [f"née {i}" for i in range(12)]
    graphs = dict(zip("xyz", as_graphs(ties, names), strict=True))
    for ending, write in (
        ("graphml", nx.write_graphml),
        ("gexf", nx.write_gexf),
        ("gml", nx.write_gml),
    ):
        for name, graph in graphs.items():
            write(graph, tmp_path / f"{name}.{ending}")
        multiplex = ml.read([tmp_path / f"{name}.{ending}" for name in graphs])
        assert (multiplex.nodes, multiplex.layer_names) == (names, list("xyz"))
        np.testing.assert_array_equal(multiplex.adjacency(), ties)

    fit = quick_fit(graphs, "CN")
    for paths in (
        fit.write_graphml(tmp_path / "all.graphml"),
        fit.write_gexf(tmp_path / "all.xml"),
        fit.write_graphml(tmp_path / "each.graphml", per_layer=True),
    ):
        multiplex = ml.read(paths)
        assert (multiplex.nodes, multiplex.layer_names) == (names, list("xyz"))
        np.testing.assert_array_equal(multiplex.adjacency(), ties)


def test_from_edgelist_and_from_graph_keep_their_labels_types():
    ties = random_ties()
    frame = pd.DataFrame(np.argwhere(ties), columns=["Kind", "From", "To"]).assign(note="n")
    multiplex = ml.Multiplex.from_edgelist(frame, nodes=pd.DataFrame({"id": range(12), "age": 3}))
    np.testing.assert_array_equal(multiplex.adjacency(), ties)
    assert multiplex.graphs[0].nodes[4] == {"age": 3}

    whole = nx.MultiDiGraph()
    whole.add_nodes_from(range(12))
    whole.add_edges_from((i, j, {"tie": k}) for k, i, j in np.argwhere(ties).tolist())
    for graph in (ig.Graph.from_networkx(whole), whole):
        multiplex = ml.Multiplex.from_graph(graph, layer="tie").subset(layers=[0, 1, 2])
        np.testing.assert_array_equal(multiplex.adjacency(), ties)
    fit = quick_fit(multiplex, "VN")
    assert (
        whole.nodes[3]["lsm_sender[2]"]
        == multiplex.graphs[2].nodes[3]["lsm_sender"]
        == fit.sender[2, 3]
    )
    with pytest.raises(ValueError, match="edges, row 1: 'To' is empty"):
        ml.Multiplex.from_edgelist(frame.assign(To=frame.To.mask(frame.index == 1)))


def test_pajek_in_all_its_forms():
    multiplex = read_text(
        '% comment\n*Network n\n*Vertices 4\n1 "a b" 0.1 0.2 box\n2 c\n*Arcs :1 "likes"\n'
        "1 2 2 c Red\n"
        '*Edges :2 "knows"\n2 3\n*Arcslist :1\n3 1 2\n*Arcs\n1: 4 1 5\n*Matrix :3\n0 1 0 0\n'
        + "0 0 0 0\n"
        * 3,
        "n.net",
        directed=True,
    )
    assert (multiplex.nodes, multiplex.layer_names) == (
        ["a b", "c", "3", "4"],
        ["likes", "knows", "3"],
    )
    assert multiplex.adjacency().sum(axis=(1, 2)).tolist() == [4, 2, 1]
    assert multiplex.graphs[0].nodes["a b"] == {"x": 0.1, "y": 0.2}


@pytest.mark.parametrize(
    "text",
    [
        "DL N=3 FORMAT=LOWERHALF DIAGONAL ABSENT\nLABELS:\na,b,c\nDATA:\n1\n0 1\n",
        "dl n = 3, format = upperhalf\nlabels: a b c\ndata:\n0 1 0\n0 1\n0\n",
        "dl n=3\nlabels embedded\ndata:\na b c\na 0 1 0\nb 1 0 1\nc 0 1 0\n",
        "dl n=3 format=nodelist1\nlabels embedded:\ndata:\na b\nb a c\nc b\n",
        "dl nr=3 nc=3\nrow labels:\na b c\ncolumn labels:\nc b a\ndata:\n0 1 0 1\n0 1 0 1 0\n",
    ],
)
def test_ucinet_in_all_its_forms(text):
    multiplex = read_text(text, "data.txt")
    assert (multiplex.nodes, multiplex.directed) == (list("abc"), False)
    assert multiplex.adjacency().tolist() == [[[0, 1, 0], [1, 0, 1], [0, 1, 0]]]


LAUGHS = '<?xml version="1.0"?>\n<!DOCTYPE g [<!ENTITY a "ha">]><graphml>&a;</graphml>'


def with_entity(book):
    stream = io.BytesIO(book)
    with zipfile.ZipFile(stream, "a") as archive:
        archive.writestr("xl/extra.xml", LAUGHS.encode("utf-16"))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("e.csv", "", "it is empty"),
        ("e.csv", CLEAN.encode() + b"NA,\xe9,work,1", "line 6: it is not valid UTF-8"),
        ("e.csv", "a\nb\nc\n", "line 1: found neither a header"),
        ("e.csv", "x,y\na,b\nb,c\n", "line 1: 'x', 'y' could be a header.*header=False"),
        ("e.csv", CLEAN + "NA,,work,1\n", "line 6: 'target' is empty"),
        ("e.csv", CLEAN + "NA,007,work,1,5\n", "line 6: it has 5 cells"),
        ("e.csv", CLEAN + '"NA,007,work,1\nNA,007,play,1\n', "line 6: a quotation mark"),
        ("e.csv", CLEAN + "NA,007,play,heavy\n", "line 6: the weight 'heavy' is not a number"),
        ("e.csv", "x,y,work,1\n" + CLEAN, "line 1: this looks like data"),
        ("e.csv", "from\tto\tweight\na\tb\t1\nb\tc\t1,234\n", "line 3: .*'1,234'.*decimal="),
        ("e.csv", "from,to,kind,relation\na,b,x,y\n", "'kind', 'relation' could hold the layer"),
        ("e.csv", ",a,b,c\na,0,1,0\nb,1,0,0\nd,1,0,0\n", "'c', 'd' only on one"),
        ("e.csv.gz", gzip.compress(CLEAN.encode())[:-9], "compressed data is damaged"),
        ("e.csv.gz", gzip.compress(bytes(10**6)), "more than the limit of 100,000 bytes"),
        ("e.xlsx", workbook(s=[["from", "to"], ["a", None]]), "sheet 's', row 2: 'to' is empty"),
        ("e.xlsx", with_entity(workbook(s=[["from", "to"]])), "XML entity"),
        ("e.graphml", LAUGHS, "line 2: it declares an XML entity"),
        ("e.gexf", LAUGHS.encode("utf-16"), "line 2: it declares an XML entity"),
        ("e.graphml", "<graphml>\n<graph>", "not valid graphml.*line 2"),
        ("e.gml", "graph [ " + "a [ " * 5000, "not valid gml"),
        ("e.edges", "1 1 2\n1 2 3 x\n", "line 2: the weight 'x'"),
        ("e.mpx", "#EDGES\na,b\n", "line 2: expected 'actor, actor, layer'"),
        ("e.mpx", "#TYPE\nmultilayer\n#EDGES\na,x,b,y\n", "line 4: this edge joins two layers"),
        ("e.net", "*Vertices 3\n*Arcs\n1 4\n", "line 3: expected vertex numbers from 1 to 3"),
        ("e.dl", "dl n=3\ndata:\n0 1 0\n1 0\n", "line 4: the data end"),
        ("e.dl", "dl n=2\ndata:\n0 1\n1 0\n1 1\n", "line 5: '1' comes after"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_errors_name_the_file_the_line_and_the_cause(name, content, message):
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        read_text(content, name, max_bytes=100_000)


@pytest.mark.parametrize(
    ("name", "text"), [("e.net", "*Vertices 999999999"), ("e.dl", "dl n=99999999 data:")]
)
def test_a_small_file_cannot_ask_for_a_vast_network(name, text):
    with pytest.raises(ValueError, match="over the limit"):
        read_text(text, name)


# ---- Each parser of our own reads back what an independent writer wrote ----

words = st.text("abAB0179éß_.-'", min_size=1, max_size=4).filter(lambda word: word.strip("-"))
phrases = words | st.builds("{} {}".format, words, words) | st.sampled_from(["NA", "a,b", "x;y"])


@st.composite
def networks(draw, labels):
    nodes = draw(st.lists(labels, min_size=3, max_size=6, unique=True))
    layers = draw(st.lists(labels, min_size=1, max_size=3, unique=True))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    weights = rng.choice([0, 0, 1, 2.5], (len(layers), len(nodes), len(nodes))) * (
        1 - np.eye(len(nodes))
    )
    weights[:, np.arange(len(nodes)), np.arange(len(nodes)) - 1] = 4
    return nodes, layers, weights


def as_csv(rows, **options):
    stream = io.StringIO()
    csv.writer(stream, **options).writerows(rows)
    return stream.getvalue()


def listed(nodes, layers, weights):
    return [
        (layers[k], nodes[i], nodes[j], weights[k, i, j].item()) for k, i, j in np.argwhere(weights)
    ]


def quoted(labels):
    return "\n".join(f'"{label}"' for label in labels)


def write_table(nodes, layers, weights):
    return (
        "e.tsv",
        as_csv(
            [("layer", "from", "to", "weight"), *listed(nodes, layers, weights)], delimiter="\t"
        ),
        {},
    )


def write_sheets(nodes, layers, weights):
    rows = [
        ["", *nodes],
        *([node, *row] for node, row in zip(nodes, weights[0].tolist(), strict=True)),
    ]
    del layers[1:]
    layers[0] = "e"
    return "e.csv", as_csv(rows), {}


def write_comune(nodes, layers, weights):
    sides = {
        f"e_{kind}s.txt": "\n".join(
            [f"{kind}ID {kind}Label", *(f"{i} {x}" for i, x in enumerate(labels))]
        )
        for kind, labels in (("node", nodes), ("layer", layers))
    }
    return "e_multiplex.edges", as_csv(listed(range(9), range(9), weights), delimiter=" "), sides


def write_mpx(nodes, layers, weights):
    edges = as_csv((u, v, k, w) for k, u, v, w in listed(nodes, layers, weights))
    heading = (
        "#LAYERS\n" + as_csv((k, "DIRECTED") for k in layers) + "#EDGE ATTRIBUTES\nweight,NUMERIC\n"
    )
    return "e.mpx", f"{heading}#EDGES\n{edges}", {}


def write_pajek(nodes, layers, weights):
    lines = [f"*Vertices {len(nodes)}", *(f'{i} "{node}"' for i, node in enumerate(nodes, 1))]
    for k, layer in enumerate(layers):
        lines += [
            f'*Arcs :{k} "{layer}"',
            *(f"{i + 1} {j + 1} {weights[k, i, j]}" for i, j in np.argwhere(weights[k])),
        ]
    return "e.net", "\n".join(lines), {}


def write_dl(nodes, layers, weights):
    heading = f"DL N={len(nodes)} NM={len(layers)}\nLABELS:\n{quoted(nodes)}"
    heading += f"\nLEVEL LABELS:\n{quoted(layers)}"
    return "e.dl", f"{heading}\nDATA:\n" + as_csv(np.vstack(weights).tolist(), delimiter=" "), {}


def write_dl_lists(nodes, layers, weights):
    lists = (
        "".join(f"{i + 1} {j + 1} {layer[i, j]}\n" for i, j in np.argwhere(layer))
        for layer in weights
    )
    heading = (
        write_dl(nodes, layers, weights)[1]
        .split("DATA:")[0]
        .replace("DL", "DL FORMAT=EDGELIST1", 1)
    )
    return "e.dl", f"{heading}DATA:\n" + "!\n".join(lists), {}


WRITERS = [
    write_table,
    write_sheets,
    write_comune,
    write_mpx,
    write_pajek,
    write_dl,
    write_dl_lists,
]


@pytest.mark.filterwarnings("ignore:.*look alike")
@pytest.mark.parametrize("write", WRITERS)
@given(networks(phrases), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_parsers_read_back_any_network(write, network, encoding):
    nodes, layers, weights = network[0], list(network[1]), network[2]
    name, text, beside = write(nodes, layers, weights)
    multiplex = read_text(text.encode(encoding), name, beside, directed=True)
    assert (sorted(multiplex.nodes), multiplex.layer_names) == (sorted(nodes), layers)
    assert edges_of(multiplex) == set(listed(nodes, layers, weights[: len(layers)]))


@pytest.mark.filterwarnings("ignore::multiplex_lsm.DataWarning")
@pytest.mark.parametrize("write", WRITERS)
@given(networks(words), st.integers(0, 400), st.integers(0, 20), st.text('\n ,"#*:!0a', max_size=4))
def test_a_mangled_file_is_read_or_refused_but_never_crashes(write, network, start, length, junk):
    name, text, beside = write(network[0], list(network[1]), network[2])
    start %= len(text)
    try:
        multiplex = read_text(text[:start] + junk + text[start + length :], name, beside)
    except ValueError as error:
        assert type(error) is ValueError  # noqa: PT017
    else:
        assert multiplex.n_nodes >= 3


# ---- Real data ----

REAL = {
    "fao/*.edges": (214, 364, True, None),
    "vickers/*.edges": (29, 3, True, [361, 181, 198]),
    "vickers/edges.csv": (29, 3, True, [361, 181, 198]),
    "lazega/*.edges": (71, 3, True, [892, 575, 1104]),
    "ckm/*.edges": (246, 3, True, None),
    "aucs/*.edges": (61, 5, False, 620),
    "aucs/*.mpx": (61, 5, None, 620),
    "padgett/*.edges": (15, 2, False, 35),
    "padgett/*.mpx": (15, 2, None, 35),
    "sampson/*.mpx": (18, 10, None, None),
    "sampson/*.GraphML": (18, 3, None, None),
    "kapferer/*.edges": (39, 4, True, None),
    "kapferer/*.GraphML": (39, 4, True, None),
    "bankwiring/*.mpx": (14, 6, True, None),
    "london/*multiplex.edges": (369, 3, False, None),
    "london/*raw.edges": (369, 13, False, None),
    "celegans/*.edges": (279, 3, False, None),
    "pierreauger/*.edges": (514, 16, False, None),
    "arabidopsis/*.edges": (6980, 7, True, None),
}


def read_real(pattern):
    return ml.read(sorted(shared("data").glob(pattern)), directed=REAL[pattern][2])


@pytest.mark.parametrize("pattern", REAL)
@pytest.mark.filterwarnings("ignore:.*.(rank|number). varies")
def test_real_networks_have_their_published_counts(pattern):
    multiplex, (n, n_layers, _, edges) = read_real(pattern), REAL[pattern]
    assert (multiplex.n_nodes, multiplex.n_layers) == (n, n_layers)
    counts = multiplex.out_degrees().sum(axis=1) // (1 if multiplex.directed else 2)
    assert edges in (None, counts.tolist(), counts.sum())


@pytest.mark.parametrize(
    "patterns",
    [
        ("vickers/*.edges", "vickers/edges.csv"),
        ("aucs/*.edges", "aucs/*.mpx"),
        ("padgett/*.edges", "padgett/*.mpx"),
        ("kapferer/*.edges", "kapferer/*.GraphML"),
    ],
)
def test_formats_of_the_same_data_agree(patterns):
    """Up to the names of nodes and layers, which the formats do not share."""
    merged = []
    for multiplex in map(read_real, patterns):
        ties = sorted(multiplex.adjacency(), key=np.sum)
        merged.append(
            nx.from_numpy_array(
                np.tensordot(2 ** np.arange(len(ties)), ties, 1), create_using=nx.DiGraph
            )
        )
    assert nx.is_isomorphic(*merged, edge_match=dict.__eq__)


def test_eurovision_finals_in_a_few_lines():
    votes = pd.read_csv(shared("data/eurovision/votes.csv"))
    finals = votes[(votes["round"] == "final") & votes["year"].between(1998, 2015)]
    multiplex = ml.Multiplex.from_edgelist(
        finals, layer="year", weight="total_points", absent="missing", ignore=True
    )
    assert multiplex.layer_names == list(range(1998, 2016))
    assert multiplex.out_degrees().sum() == (finals["total_points"] > 0).sum()
    assert np.isnan(multiplex.adjacency()[0, multiplex.nodes.index("AU"), 0])
    with pytest.warns(ml.DataWarning, match="max_ties=10"):  # Each country has ten scores to give.
        fit = multiplex.fit_lsm("NV", method="map", rng=0)
    ties, chances = multiplex.adjacency(), fit.edge_probabilities()
    assert chances[ties == 1].mean() > 2 * chances[ties == 0].mean()
