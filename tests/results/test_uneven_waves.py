"""Waves that are thin, empty or only partly covered, and nodes that come and go."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

import multiplex_lsm as ml
from multiplex_lsm.cli import main
from multiplex_lsm.inference.draws.trend import Trend
from multiplex_lsm.model.absences import likely_absentees
from tests.helpers import as_graphs, quick_fit, random_ties
from tests.studies import fit_quietly, squared_distances, ties_from

N = 30
OFF = ~np.eye(N, dtype=bool)
METHODS = [
    "mcmc",
    pytest.param("variational", marks=pytest.mark.slow),
    pytest.param("map", marks=pytest.mark.slow),
]


def closeness(seed, n=N):
    rng = np.random.default_rng(seed)
    return rng, -squared_distances(rng.normal(size=(n, 2)))


def mail_log(days, seed=0, rate=0.02):
    """Mail that comes at a steady rate on these days, and each dyad's chance of some in a day."""
    rng, eta = closeness(seed)
    chances = rate * np.exp(eta) * OFF
    rows = [(i, j, day) for day in days for i, j in np.argwhere(rng.random((N, N)) < chances)]
    return pd.DataFrame(rows, columns=["source", "target", "date"]), chances


def cut(rows, period):
    return ml.Multiplex.from_edgelist(
        rows, time="date", period=period, directed=True, nodes=range(N)
    )


def forecast_ratio(fit, truth, steps=1):
    return fit.forecast(steps).edge_probabilities()[0][OFF].mean() / truth[OFF].mean()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("first", "last"), [("01-01", "06-02"), ("01-27", "05-15"), ("01-15", "02-20")]
)
def test_a_forecast_allows_for_a_period_that_is_partly_covered(first, last, method, tmp_path):
    rows, chances = mail_log(pd.date_range(f"2024-{first}", f"2024-{last}"))
    with pytest.warns(
        ml.DataWarning, match=f"cover only .*% of the period from 2024-{last[:2]}-01"
    ):
        multiplex = cut(rows, "month")
    fit_quietly(multiplex, method=method).save(tmp_path / "fit")
    fit = ml.load(tmp_path / "fit")
    assert 0.8 < forecast_ratio(fit, 1 - (1 - chances) ** 31) < 1.25
    assert "cover only part of the period" in fit.methods_text()


@pytest.mark.parametrize(
    ("days", "period", "first", "last"),
    [
        (pd.date_range("2024-01-01", "2024-04-30"), "month", 1, 1),
        (pd.date_range("2024-01-17", "2024-04-10"), "month", 15 / 31, 1 / 3),
        (pd.bdate_range("2024-01-01", "2024-02-02"), "week", 1, 1),  # Monday to Friday
        (pd.bdate_range("2024-01-04", "2024-01-31"), "week", 2 / 5, 3 / 5),
        (pd.date_range("2023-01-01", "2024-03-01", freq="MS"), "quarter", 1, 1),
        (pd.date_range("2023-01-01", "2024-01-01", freq="MS"), "quarter", 1, 1 / 3),
        (pd.date_range("2024-01-31", "2024-04-30", freq="ME"), "month", 1, 1),
        (pd.to_datetime(["2024-01-20", "2024-02-25", "2024-03-03"]), "month", 1, 1),  # a survey
        (range(2001, 2013), 5, 1, 2 / 5),
    ],
)
def test_the_covered_share_is_one_of_the_usual_activity(days, period, first, last):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        covered = cut(mail_log(days, rate=0.3)[0], period)._network.observed.timeline.covered
    np.testing.assert_allclose(covered, [first, *[1] * (len(covered) - 2), last], atol=0.05)
    assert len(caught) == (min(first, last) < 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("empty", [0, 2, 4])
def test_an_empty_wave_spoils_no_forecast_and_invents_no_bonds(empty, method):
    rng, eta = closeness(empty)
    ties = ties_from(eta, rng, 5)
    ties[empty] = 0
    with pytest.warns(ml.DataWarning, match=f"no tie in {empty}.*taken as unobserved"):
        fit = fit_quietly(ml.Multiplex(ties, times=range(5)), method=method)
    assert 0.85 < forecast_ratio(fit, expit(eta)) < 1.15
    with pytest.warns(UserWarning, match="no clear sign of bonds"):
        fit.bond_probabilities()
    assert f"We took '{empty}' as unobserved" in fit.methods_text()
    assert "nothing was observed" in fit.summary().meaning[f"alpha[{empty}]"]
    assert empty not in set(fit.likely_edges()["layer"])
    assert len(fit.forecast().likely_edges(5)) == 5
    assert not np.isnan(fit.forecast().simulate(rng=0).adjacency()).any()


@pytest.mark.parametrize("form", ["matrices", "graphs", "table", "file", "signed"])
def test_an_empty_wave_is_unobserved_however_it_came(form, tmp_path):
    ties = random_ties(n_layers=4) * np.array([1, 1, 0, 1])[:, None, None]
    rows = pd.DataFrame(np.argwhere(ties), columns=["wave", "source", "target"])
    rows.to_csv(tmp_path / "x.csv", index=False)
    cutting = {"time": "wave", "period": 1, "directed": True}
    read = {
        "matrices": lambda: ml.Multiplex(ties, times=range(4)),
        "graphs": lambda: ml.Multiplex(as_graphs(ties), times=range(4)),
        "table": lambda: ml.Multiplex.from_edgelist(rows, **cutting),
        "file": lambda: ml.read(tmp_path / "x.csv", **cutting),
        "signed": lambda: ml.Multiplex(
            ties * (2 * np.tri(12) - 1), times=range(4), negative="layer"
        ),
    }
    with pytest.warns(ml.DataWarning, match="taken as unobserved"):
        densities = read[form]().densities()
    assert np.isnan(densities).tolist() == [False, False, True, False] * (len(densities) // 4)


def test_a_rare_relation_may_have_no_tie_by_chance():
    common, rare = random_ties(), np.zeros((3, 12, 12))
    rare[[0, 2], 0, 1] = 1
    multiplex = ml.Multiplex([*common, *rare], times=[0, 1, 2] * 2, relations=list("aaabbb"))
    assert multiplex.densities()[4] == 0


@pytest.mark.parametrize(("wave", "factor"), [(2, 0.05), (4, 0.1), (3, 3)])
def test_no_single_odd_wave_decides(wave, factor):
    rng, eta = closeness(1)
    chances = np.tile(expit(eta), (5, 1, 1))
    chances[wave] *= factor
    fit = fit_quietly(ml.Multiplex((rng.random(chances.shape) < chances) * OFF, times=range(5)))
    assert 0.85 < forecast_ratio(fit, expit(eta)) < 1.15
    assert np.corrcoef(fit.forecast().edge_probabilities()[0][OFF], expit(eta)[OFF])[0, 1] > 0.88


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
def test_a_long_forecast_stays_level(method):
    """The first wave is low by chance, so only five waves would look like a rising trend."""
    rng, eta = closeness(2)
    fit = fit_quietly(ml.Multiplex(ties_from(eta - 1, rng, 8), times=range(8)), method=method)
    assert forecast_ratio(fit, expit(eta - 1), 50) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_a_clear_trend_carries_on(method):
    rng, eta = closeness(1)
    densities = expit(np.linspace(logit(0.03), logit(0.3), 6))
    alphas = [brentq(lambda a, d=d: expit(eta + a)[OFF].mean() - d, -9, 9) for d in densities]
    waves = [ties_from(eta + alpha, rng, 1)[0] for alpha in alphas[:5]]
    fit = fit_quietly(ml.Multiplex(waves, times=range(5)), method=method)
    assert forecast_ratio(fit, expit(eta + alphas[5])) == pytest.approx(1, abs=0.12)


def test_steady_series_stay_level_and_their_intervals_cover():
    rng, ratios, covered = np.random.default_rng(0), [], []
    for _ in range(100):
        *past, coming = -2 + rng.normal(0, 0.1, 7)
        trend = Trend(np.arange(6.0), np.array(past), np.full(6, 0.07**2))
        near, far = trend.paths(np.array([6.0, 55]), 200, rng)
        ratios.append(expit(far).mean() / expit(-2))
        covered.append(abs((near < coming).mean() - 0.5) < 0.475)
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)
    assert np.quantile(abs(np.log(ratios)), 0.95) < 0.2
    assert np.mean(covered) > 0.85


def test_a_lasting_change_of_level_is_no_outlier():
    trend = Trend(np.arange(7.0), np.array([-3, -3, -3, -3, -2, -2, -2.0]), np.full(7, 0.005))
    assert logit(trend.expected(7)) == pytest.approx(-2, abs=0.15)


def coming_and_going(seed=0):
    """Of 40 nodes, six miss the first two of five waves, and six others the last."""
    rng, eta = closeness(seed, 40)
    graphs = as_graphs(ties_from(eta + 1, rng, 5))
    for wave, nodes in ((0, range(6)), (1, range(6)), (4, range(6, 12))):
        graphs[wave].remove_nodes_from(nodes)
    return graphs


def test_nodes_that_come_and_go_are_named_before_the_fit_begins(monkeypatch):
    multiplex = ml.Multiplex(coming_and_going(), times=range(5))
    found = {multiplex.nodes[i] for i in likely_absentees(multiplex._network.observed)}
    assert found <= set(range(12))
    assert len(found) >= 9
    with pytest.warns(UserWarning, match='absent="missing"') as caught:
        multiplex.fit_lsm(draws=20, warmup=20, chains=2, rng=0)
    assert [x.category for x in caught] == [ml.DataWarning, ml.ConvergenceWarning]
    assert all('absent="missing"' in str(x.message) for x in caught)
    assert "extend" not in str(caught[1].message)
    monkeypatch.setattr("multiplex_lsm.inference.solver.Solver.__call__", None)
    with pytest.raises(ml.DataWarning, match="no tie before some wave"):
        multiplex.fit_lsm()


def test_nothing_is_said_of_absences_that_are_given_or_due_to_chance():
    given = ml.Multiplex(coming_and_going(), times=range(5), absent="missing")
    assert not len(likely_absentees(given._network.observed))
    alarms = 0
    for seed in range(60):
        rng, eta = closeness(seed, 40)
        sparse = ml.Multiplex(ties_from(eta - 1 - seed % 3, rng, 5), times=range(5))
        alarms += len(likely_absentees(sparse._network.observed)) > 0
    assert alarms <= 5


def test_the_command_names_its_own_flag_for_absences(tmp_path, capsys):
    rows = pd.concat(
        nx.to_pandas_edgelist(x).assign(wave=t) for t, x in enumerate(coming_and_going())
    )
    rows.to_csv(tmp_path / "x.csv", index=False)
    flags = ["--time", "wave", "--directed", "--models", "NN", "--draws", "10", "--warmup", "10"]
    with warnings.catch_warnings():
        assert not main(["compare", str(tmp_path / "x.csv"), *flags])
    assert "give --absent missing" in capsys.readouterr().err


@pytest.fixture(scope="module")
def joiner():
    """A fit to four waves, and the last of those with one more node."""
    rng = np.random.default_rng(0)
    positions = np.r_[rng.normal(size=(N, 2)), [[0.3, 0.2]]]
    ties = ties_from(0.5 - squared_distances(positions), rng, 4)
    ties[:3, N] = ties[:3, :, N] = 0
    return fit_quietly(ml.Multiplex(ties[:, :N, :N], times=range(4))), ties


def expected_ties(placed):
    return placed.predict([(N, i) for i in range(N)], 3).sum()


@pytest.mark.parametrize("form", ["graphs", "matrices", "multiplex"])
def test_a_late_joiner_was_not_there_before(joiner, form):
    fit, ties = joiner
    graphs = [*as_graphs(ties[:3, :N, :N]), *as_graphs(ties[3:])]
    given = {"graphs": graphs, "matrices": ties, "multiplex": ml.Multiplex(graphs)}[form]
    whole, last = expected_ties(fit.place(given)), expected_ties(fit.place({3: graphs[3]}))
    assert whole == pytest.approx(last, rel=0.05)


def test_a_new_node_that_earlier_graphs_list_was_there_without_ties(joiner):
    fit, ties = joiner
    assert expected_ties(fit.place(as_graphs(ties))) < 0.75 * expected_ties(fit.place(ties))


def test_a_diagonal_metric_for_the_rest_places_a_node_as_a_dense_one_does(joiner, monkeypatch):
    fit, ties = joiner
    dense = fit.place(ties)
    monkeypatch.setattr("multiplex_lsm.inference.placing.MOST_STIFF", 4)
    partly = fit.place(ties)
    np.testing.assert_allclose(partly[["x", "y"]], dense[["x", "y"]], atol=0.1)
    np.testing.assert_allclose(partly["position_sd"], dense["position_sd"], rtol=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_a_kind_of_pair_that_the_last_wave_lacks_is_still_possible(method):
    rng, waves = np.random.default_rng(0), [nx.Graph() for _ in range(3)]
    for wave in waves:
        wave.add_nodes_from(range(15), bipartite=0)
        wave.add_nodes_from("ABCDEF", bipartite=1)
        wave.add_edges_from((p, c) for p in range(15) for c in "ABCDEF" if rng.random() < 0.3)
    for wave in waves[:2]:
        wave.add_edges_from(["AB", "CD"])
    forecast = fit_quietly(ml.Multiplex(waves, times=[1, 2, 3]), method=method).forecast()
    clubs, people = forecast.predict([("A", "B"), (0, 1)])
    assert (clubs > 0.02, people) == (True, 0)


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_forecasts_are_scored_on_the_last_waves_that_were_observed():
    ties, options = random_ties(n_layers=5), {"criterion": "forecast", "method": "map", "rng": 0}
    ties[4] = np.nan
    scores = [
        ml.Multiplex(x, times=range(len(x))).compare_models(["NN"], **options)["log_loss"].item()
        for x in (ties, ties[:4])
    ]
    assert scores[0] == pytest.approx(scores[1])
    with pytest.raises(ValueError, match="two observed times to forecast from"):
        ml.Multiplex(ties[2:], times=range(3)).compare_models(["NN"], **options)


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_an_unobserved_wave_goes_through_every_output(tmp_path):
    ties = random_ties(n_layers=4)
    ties[3] = np.nan
    fit = quick_fit(ml.Multiplex(ties, times=range(4)))
    fit.write_report(tmp_path / "report.html")
    fit.write_explorer(tmp_path / "explorer.html")
    assert nx.read_gexf(fit.write_gexf(tmp_path / "x.gexf")[0]).size() == np.nansum(ties)
    assert "Nothing was observed in 3" in repr(fit.effect_types())
    newcomer = [nx.DiGraph([("new", 0), (1, "new")])] * 4
    assert fit.place(newcomer).loc["new", "out_degree"] == 3
