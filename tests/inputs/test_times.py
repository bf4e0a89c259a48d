"""Layers in time: reading them, and showing and saving them."""

import datetime as dt
import xml.etree.ElementTree as ET

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import multiplex_lsm as ml
from multiplex_lsm.cli import main
from tests.helpers import assert_same_draws, quick_fit, random_ties

TIES = random_ties(n_layers=3)
EVENTS = pd.DataFrame(
    [
        ("a", "b", "2024-03-31 23:59", "mail"),
        ("b", "c", "2024-01-02", "mail"),
        ("a", "b", "2024-01-31", "call"),
        ("a", "b", "2024-03-01", "mail"),
        ("c", "d", "2024-04-01", "call"),
    ],
    columns=["source", "target", "when", "kind"],
)


@pytest.mark.parametrize(
    "times",
    [
        [2010, 1990, 2000.5],
        ["10", "8", "9"],
        ["2024-10-01", "2024-02", "2024/09/30"],
        ["01/10/2024", "02/01/2024", "13/02/2024"],
        ["10/1/2024 9:30 PM", "1/2/2024", "2/13/2024 14:05"],
        ["1 Oct 2024", "13.01.2024", "3-February-2024"],
        [dt.date(2024, 3, 1), dt.datetime(2024, 1, 1, 9), pd.Timestamp("2024-02-01", tz="CET")],
        np.array(["2024-03", "2024-01", "2024-02"], dtype="datetime64[M]"),
        pd.PeriodIndex(["2024Q3", "2024Q1", "2024Q2"], freq="Q"),
    ],
)
def test_times_are_put_in_order_and_saved(times, tmp_path):
    mp = ml.Multiplex(TIES, times=times)
    assert mp._network.observed.timeline.order == [1, 2, 0]
    quick_fit(mp, method="map", max_iterations=3).save(tmp_path / "fit")
    again = ml.load(tmp_path / "fit").multiplex
    assert (again.times, again.relations) == (mp.times, ["ties"] * 3)


def test_times_come_from_names_or_a_dict_and_follow_a_subset():
    layers = dict(zip([2003, 2001, 2002], TIES, strict=True))
    assert ml.Multiplex(layers, times=True).times == [2003, 2001, 2002]
    mp = ml.Multiplex(layers, times={2001: 0, 2002: 0, 2003: 5}, relations=["x", "x", "y"])
    part = mp.subset(layers=[2002, 2003])
    assert (part.times, part.relations) == ([0, 5], ["y", "x"])
    assert (ml.Multiplex(TIES).times, ml.Multiplex(TIES).relations) == (None, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [1, 2, 1]}, "Layers 0 and 2 are the same relation at the same time, 1"),
        ({"times": [1, "spring", 3]}, "cannot be put in order.*'spring'"),
        ({"times": ["01/02/03", "02/02/03", "03/02/03"]}, "cannot be put in order"),
        ({"times": ["01/02/2024", "02/02/2024", "03/02/2024"]}, "could come first or second"),
        ({"times": [1, "2024-01-01", 3]}, "mixes"),
        ({"times": [1, None, 3]}, "has a gap"),
        ({"times": [1, np.inf, 3]}, "cannot be put in order"),
        ({"times": [1, 2]}, "2 values, for 3 layers"),
        ({"times": {0: 1, 1: 2}}, "nothing for the layers 2"),
        ({"relations": list("abc")}, "relations needs times"),
    ],
)
def test_bad_times_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        ml.Multiplex(TIES, **options)


def test_what_needs_times_says_so():
    mp = ml.Multiplex(TIES)
    for option in ("drift", "persistence"):
        with pytest.raises(ValueError, match=f"{option}=True needs layers in time"):
            mp.fit_lsm(**{option: True})
    with pytest.raises(ValueError, match="A forecast needs layers in time"):
        quick_fit(mp).forecast()
    with pytest.raises(ValueError, match="needs layers in time"):
        mp.compare_models(["NN"], criterion="forecast")
    at_once = ml.Multiplex(TIES, times=[1] * 3, relations=list("abc"))
    with pytest.raises(ValueError, match="drift=True needs two times"):
        at_once.fit_lsm(drift=True)
    assert quick_fit(at_once).persistence is None


@pytest.mark.parametrize("form", ["text", "dates", "seconds", "file", "day first"])
def test_events_are_cut_into_periods_and_none_is_skipped(form, tmp_path):
    rows, dates = EVENTS.drop(columns="kind"), pd.to_datetime(EVENTS["when"], format="ISO8601")
    if form in ("dates", "seconds"):
        rows["when"] = dates if form == "dates" else dates.astype("datetime64[s]").astype(np.int64)
    if form == "day first":
        rows["when"] = dates.dt.strftime("%d.%m.%Y %H:%M")
    options = {"time": "when", "period": "month", "directed": True}
    rows.to_csv(tmp_path / "x.csv", index=False)
    with pytest.warns(ml.DataWarning, match="2024-02"):
        mp = (
            ml.read(tmp_path / "x.csv", **options)
            if form == "file"
            else ml.Multiplex.from_edgelist(rows, **options)
        )
    assert mp.layer_names == ["2024-01", "2024-02", "2024-03", "2024-04"]
    assert mp.times == [dt.datetime(2024, month, 1) for month in (1, 2, 3, 4)]
    assert [sorted(set(x.edges())) for x in mp.graphs] == [
        [("a", "b"), ("b", "c")],
        [],
        [("a", "b")],
        [("c", "d")],
    ]


@pytest.mark.filterwarnings("ignore::multiplex_lsm.DataWarning")
def test_relations_share_their_times():
    mp = ml.Multiplex.from_edgelist(
        EVENTS, layer="kind", time="when", period="quarter", directed=True
    )
    found = {
        (relation, time.month): (ties != 0).sum()
        for relation, time, ties in zip(mp.relations, mp.times, mp.adjacency(), strict=True)
    }
    assert found == {("mail", 1): 2, ("call", 1): 1, ("mail", 4): 0, ("call", 4): 1}


def test_numbers_are_cut_by_a_length():
    rows = EVENTS.drop(columns="kind").assign(when=[0.3, 0.1, 0.19, 0.2, 0.39])
    mp = ml.Multiplex.from_edgelist(rows, time="when", period=0.1, directed=True)
    assert (mp.times, [x.number_of_edges() for x in mp.graphs]) == ([0.1, 0.2, 0.3], [2, 1, 2])
    with pytest.raises(ValueError, match="period must be a number too"):
        ml.Multiplex.from_edgelist(rows, time="when", period="day")
    for period in (1e-5, 1e-20, 1e-300, 5e-324):
        with pytest.raises(ValueError, match="Take a longer period"):
            ml.Multiplex.from_edgelist(rows, time="when", period=period)
    tiny = rows.assign(when=rows["when"] * 1e-12)
    mp = ml.Multiplex.from_edgelist(tiny, time="when", period=1e-13, directed=True)
    assert mp.times == [1e-13, 2e-13, 3e-13]
    with pytest.raises(ValueError, match="period must be"):
        ml.Multiplex.from_edgelist(rows, time="when", period="fortnight")


@pytest.fixture(scope="module")
def fit():
    """Node 0 joins late, and node 1 is away for a while."""
    graphs = ml.simulate("PP", n_nodes=14, n_layers=3, drift=True, rng=0)[0].graphs
    graphs[0].remove_node(0)
    graphs[1].remove_node(1)
    times = [dt.date(2024, 1, 1), dt.date(2024, 2, 1), dt.date(2024, 4, 1)]
    return quick_fit(ml.Multiplex(graphs, nodes=range(14), absent="missing", times=times))


def test_the_gexf_has_each_tie_node_and_place_in_its_time(fit, tmp_path):
    (path,) = fit.write_gexf(tmp_path / "x.gexf")
    root = ET.parse(path).getroot()
    assert root.find("{*}graph").get("mode") == "dynamic"
    periods = [("2024-01-01", "2024-01-31T23:59:59.999"), ("2024-02-01", "2024-03-31T23:59:59.999")]
    periods.append(("2024-04-01", "2024-05-16T11:59:59.999"))

    def during(elements):
        return [(x.get("start"), x.get("end")) for x in elements]

    edges = during(root.iterfind(".//{*}edge"))
    assert list(map(edges.count, periods)) == [x.number_of_edges() for x in fit.multiplex.graphs]
    nodes = {x.get("id"): x for x in root.iterfind(".//{*}node")}
    assert during(nodes["0"].iterfind(".//{*}spell")) == [("2024-02-01", periods[2][1])]
    assert during(nodes["1"].iterfind(".//{*}spell")) == periods[::2]
    places = [x for x, *_ in nx.read_gexf(path).nodes["2"]["lsm_x_in_time"]]
    np.testing.assert_allclose(places, fit.layer_positions[:, 2, 0])


@pytest.mark.parametrize(
    "times",
    [
        *(
            list(pd.Timestamp("2024-03-01") + pd.to_timedelta([0, 1, 2], unit))
            for unit in ("D", "h", "s", "ms", "us")
        ),
        list(pd.Timestamp("2024-03-01 09:30") + pd.to_timedelta([0, 250, 900], "ms")),
        [1, 2, 30],
        [1.7e9, 1.7e9 + 0.001, 1.7e9 + 0.002],
    ],
)
def test_gephis_timeline_has_a_wave_at_almost_every_instant(times, tmp_path):
    """Gephi's filter keeps an edge whose closed interval meets the window."""
    fit = quick_fit(ml.Multiplex(TIES, times=times), method="map", max_iterations=3)
    (path,) = fit.write_gexf(tmp_path / "x.gexf")
    root = ET.parse(path).getroot()
    assert (root.tag, root.get("version")) == ("{http://gexf.net/1.3}gexf", "1.3")
    is_date = root.find("{*}graph").get("timeformat") == "date"
    number = (lambda text: pd.Timestamp(text).value // 10**6) if is_date else float
    edges = root.iterfind(".//{*}edge")
    starts, ends = np.unique(
        [[number(x.get(y)) for y in ("start", "end")] for x in edges], axis=0
    ).T
    assert len(starts) == 3
    assert (starts < ends).all()
    assert (ends[:-1] < starts[1:]).all()
    assert (ends - starts).sum() > 0.99 * (ends[-1] - starts[0])
    assert nx.read_gexf(path).number_of_edges() == TIES.sum()


def test_a_saved_fit_forecasts_and_goes_on_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit")
    again = ml.load(tmp_path / "fit")
    assert again.findings() == fit.findings()
    np.testing.assert_array_equal(*(x.forecast(2).edge_probabilities() for x in (fit, again)))
    with pytest.warns(ml.ConvergenceWarning):
        assert_same_draws(fit.extend(3), again.extend(3))


def test_paths_run_through_the_fits_own_places(fit):
    line = fit.plot_paths(nodes=[2]).lines[0]
    np.testing.assert_allclose(line.get_xydata(), fit.layer_positions[:, 2])
    with pytest.raises(ValueError, match="drift=True"):
        quick_fit(TIES).plot_paths()


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_the_command_goes_from_rows_to_a_forecast(tmp_path, capsys):
    ties = np.argwhere(random_ties(n_layers=4) == 1)
    rows = pd.DataFrame(ties, columns=["day", "source", "target"])
    rows.assign(day=rows["day"].map("2024-01-0{}".format)).query("day > '2024-01-00'").to_csv(
        tmp_path / "x.csv", index=False
    )
    flags = ["--time", "day", "--period", "day", "--method", "map", "--out", str(tmp_path / "out")]
    assert not main(["fit", str(tmp_path / "x.csv"), *flags])
    assert "drift, persistence" in capsys.readouterr().out
    assert set(pd.read_csv(tmp_path / "out/forecast.csv")["status"]) <= {"new", "lasting"}
