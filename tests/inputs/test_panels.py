"""Tables of pairs, and covariates that change over time."""

import warnings
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood
from multiplex_lsm.cli import main
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.starts import starting_values
from multiplex_lsm.model.interpolation import interpolated
from tests.helpers import quick_fit, tiled
from tests.inputs.test_formulas import (
    gap,
    matrices,
    pair_table,
    posterior_of,
    receiver,
    same,
    sender,
)
from tests.outputs.test_saving import reloaded
from tests.studies import findings, fit_quietly, squared_distances, ties_from

N, YEARS = 14, [2001, 2002, 2003, 2004]
OFF = ~np.eye(N, dtype=bool)
RNG = np.random.default_rng(0)
GDP, BLOC = RNG.lognormal(size=(4, N)), 1.0 * RNG.integers(2, size=(4, N))
TARIFF, KM = RNG.random((4, N, N)), RNG.lognormal(size=(N, N))
TIES = (RNG.random((2, 4, N, N)) < 0.35) * OFF


def edge_table(ties, years=YEARS):
    kinds, waves, sources, targets = np.nonzero(ties)
    columns = {"source": sources, "target": targets, "year": np.array(years)[waves]}
    return pd.DataFrame(columns | {"layer": np.array(["trade", "aid"])[kinds]})


def node_table(years=YEARS, **attributes):
    rows = [
        pd.DataFrame(
            {"node": range(x.shape[1]), "year": year} | {k: v[t] for k, v in attributes.items()}
        )
        for x in list(attributes.values())[:1]
        for t, year in enumerate(years)
    ]
    return pd.concat(rows, ignore_index=True)


def tariffs():
    return pd.concat(
        pair_table(tariff=x).assign(year=t) for x, t in zip(TARIFF, YEARS, strict=True)
    )


def panel(ties=TIES, edges=None, **options):
    options = {"nodes": node_table(gdp=GDP, bloc=BLOC)} | options
    edges = edge_table(ties) if edges is None else edges
    return ml.Multiplex.from_edgelist(edges, time="year", directed=True, **options)


def by_wave(multiplex, formula, relation="trade"):
    """The covariates of a relation's waves, as (covariate, wave, dyad)."""
    posterior = posterior_of(multiplex, formula)
    timeline = posterior.observed.timeline
    waves = timeline.waves[timeline.relations.index(relation)]
    return np.array([[x[OFF] for x in matrices(posterior, k).values()] for k in waves]).swapaxes(
        0, 1
    )


def test_each_wave_has_its_own_values():
    multiplex = panel(dyads=[tariffs().sample(frac=1, random_state=0), pair_table(km=KM)])
    found = by_wave(
        multiplex, "sender(log(gdp)) + same(bloc) + tariff + layer(aid) + km:difference(gdp)"
    )
    for t in range(4):
        expected = sender(np.log(GDP[t])), same(BLOC[t]), TARIFF[t], TIES[1, t], KM * gap(GDP[t])
        np.testing.assert_allclose(found[:, t], np.array(expected)[:, OFF])


def test_graphs_whose_attributes_differ_by_wave():
    graphs = [nx.from_numpy_array(x, create_using=nx.DiGraph) for x in TIES[0]]
    for graph, values in zip(graphs, GDP, strict=True):
        nx.set_node_attributes(graph, dict(enumerate(values)), "gdp")
    found = by_wave(ml.Multiplex(graphs, times=YEARS), [ml.receiver("gdp")], "ties")
    np.testing.assert_allclose(found[0], [receiver(x)[OFF] for x in GDP])
    with pytest.raises(ValueError, match="Give it one value, or give the layers times="):
        posterior_of(ml.Multiplex(graphs), [ml.receiver("gdp")])


def test_a_lag_reads_the_wave_before():
    formula = "lag(sender(gdp)) + receiver(gdp - lag(gdp)) + lag(tariff:same(bloc))"
    found = by_wave(panel(dyads=tariffs()), formula + " + lag(shared_partners() + layer(aid))")
    for t in (1, 2, 3):
        ties = 1.0 * TIES[0, t - 1]
        expected = sender(GDP[t - 1]), receiver(GDP[t] - GDP[t - 1]), ties @ ties, TIES[1, t - 1]
        expected += (TARIFF[t - 1] * same(BLOC[t - 1]),)
        np.testing.assert_allclose(found[:, t], np.array(expected)[:, OFF])
    assert not found[2, 0].any()
    assert found[0, 0].std() < 0.3 * found[0, 1].std()  # These values are new in every wave.
    assert not posterior_of(panel(), "lag(shared_partners())").covariates[0].trait


def test_the_kernels_read_each_waves_own_values():
    edges = edge_table(TIES).assign(weight=lambda x: RNG.lognormal(size=len(x)))
    multiplex = panel(edges=edges)
    ours = posterior_of(
        multiplex,
        "sender(gdp) + sender(sqrt(gdp)) + sociality(log(gdp)) + difference(gdp) + mix(bloc)",
    )
    each = [matrices(ours, k) for k in range(8)]
    theirs = posterior_of(multiplex, {name: [x[name] for x in each] for name in each[0]})
    values, rng = starting_values(ours, RNG), np.random.default_rng(0)
    blocks = ours.layout.split(values)
    assert max(x.prior_scale for x in ours.covariates) > 1
    for name in ("coefficients", "weight_shifts"):
        blocks[name][:] = rng.normal(0, 0.3, blocks[name].shape)
    others = theirs.layout.split(starting_values(theirs, RNG)) | {
        x: y for x, y in blocks.items() if x != "trait_scales"
    }
    level, gradient = Likelihood(Packed(theirs))(theirs.layout.join(others))
    for likelihood in (Likelihood(Packed(ours)), tiled(ours, values)):
        found = likelihood(values)
        assert found[0] == pytest.approx(level, abs=1e-2)
        for name in ("coefficients", "weight_shifts", "positions"):
            np.testing.assert_allclose(
                found[1][ours.layout[name]], gradient[theirs.layout[name]], rtol=1e-3, atol=2e-2
            )


@pytest.mark.filterwarnings("ignore:.*gaps are filled")
def test_a_donor_gives_its_values_at_all_times_to_ties_and_weights():
    edges, (gdp, bloc) = (
        edge_table(TIES[:1]).assign(weight=lambda x: RNG.lognormal(size=len(x))),
        (GDP.copy(), BLOC.copy()),
    )
    gdp[:, [1, 4]] = bloc[:, [4, 9]] = np.nan
    formula = "sender(gdp) * receiver(gdp) + mix(bloc) + same(bloc):tariff"
    multiplex = panel(edges=edges, nodes=node_table(gdp=gdp, bloc=bloc), dyads=tariffs())
    posterior, rng = posterior_of(multiplex, formula), np.random.default_rng(0)
    values, at = starting_values(posterior, rng), posterior.layout
    for name in ("coefficients", "weight_shifts"):
        values[at[name]] = rng.normal(0, 0.3, values[at[name]].shape)
    likelihoods, pairs = (Likelihood(Packed(posterior)), tiled(posterior, values)), np.argwhere(OFF)
    for donors in ([0, 2, 3, 5], [7, 7, 0, 1]):  # The same kernels must follow the change.
        values[at["donors"]] = donors
        gdp[:, [1, 4]], bloc[:, [4, 9]] = GDP[:, donors[:2]], BLOC[:, donors[2:]]
        given = posterior_of(
            panel(edges=edges, nodes=node_table(gdp=gdp, bloc=bloc), dyads=tariffs()), formula
        )
        covariates = (
            replace(x, mean=y.mean, sd=y.sd, prior_scale=y.prior_scale, trait=None)
            for x, y in zip(given.covariates, posterior.covariates, strict=True)
        )
        given = replace(given, covariates=tuple(covariates))
        plain = given.layout.join(at.split(values))
        level, gradient = Likelihood(Packed(given))(plain)
        for found in (likelihood(values) for likelihood in likelihoods):
            assert found[0] == pytest.approx(level, abs=1e-2)
            for name in ("coefficients", "weight_shifts", "positions"):
                expected = gradient[given.layout[name]]
                np.testing.assert_allclose(found[1][at[name]], expected, rtol=1e-3, atol=2e-2)
        np.testing.assert_allclose(
            posterior.log_odds(at.unpack(values), 2, *pairs.T),
            given.log_odds(given.layout.unpack(plain), 2, *pairs.T),
        )


@pytest.mark.parametrize(("memory", "most"), [(0.98, 0.3), (0.7, 0.75), (0, 1.03)])
def test_a_gap_in_time_is_filled_without_bias(memory, most):
    """The truth's slope on what is filled in is 1, so a coefficient does not shrink."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(4, 20_000))
    for t in (1, 2, 3):
        values[t] = memory * values[t - 1] + np.sqrt(1 - memory**2) * values[t]
    gaps = (rng.random(values.shape) < 0.3) & (
        np.arange(4)[:, None] != rng.integers(4, size=20_000)
    )
    timeline = panel(TIES[:1])._network.observed.timeline
    filled = interpolated(np.where(gaps, np.nan, values), timeline, is_category=False)[gaps]
    assert (filled - values[gaps]).std() < most
    assert abs(filled @ (filled - values[gaps])) / gaps.sum() < 0.02


def test_gaps_at_some_times_and_at_all_are_told_apart():
    bloc = np.tile(BLOC[0], (4, 1))
    bloc[2:, 5], bloc[1, 0], bloc[:, 3] = 1 - bloc[0, 5], np.nan, np.nan
    with pytest.warns(ml.DataWarning) as caught:
        fit = quick_fit(panel(nodes=node_table(bloc=bloc)), covariates="same(bloc)")
    assert "missing for 1 node, 3. The gaps are filled as part" in str(caught[0].message)
    assert "missing at some times for 1 node, 0." in str(caught[1].message)
    assert fit._result.posterior.covariates[0].values[2, 0] == bloc[0, 0]
    assert reloaded(fit).draws["donors"].shape[-1] == 1


@pytest.fixture(scope="module")
def fit():
    formula = "sender(log(gdp)) + lag(receiver(gdp)) + tariff"
    options = {"persistence": False, "reciprocity": False, "bonds": False, "method": "map"}
    return quick_fit(panel(TIES[:1], dyads=tariffs()), covariates=formula, **options)


def test_a_forecast_takes_the_coming_values_and_a_lag_waits_for_them(fit):
    coming, tariff = RNG.lognormal(size=N), RNG.random((N, N))
    now = fit.coefficients[0] * sender(np.log(coming / GDP[3]))
    now += fit.coefficients[2] * (tariff - TARIFF[3])
    for steps, expected in ((1, now), (2, now + fit.coefficients[1] * receiver(coming - GDP[3]))):
        for own in (fit, reloaded(fit)):
            futures = (
                own.forecast(steps, covariates=x)._futures
                for x in (None, {"gdp": pd.Series(coming), "tariff": tariff})
            )
            before, after = (
                x._log_odds(x.scenarios, x.rounds[0][-1], 0, np.argwhere(OFF), None)[0, 0]
                for x in futures
            )
            np.testing.assert_allclose(before - after, expected[OFF], atol=1e-8)


def test_a_forecasts_lag_reads_the_last_wave(fit):
    coming = matrices(fit.forecast()._futures.scenarios[0])
    np.testing.assert_allclose(coming["lag(receiver(gdp))"], receiver(GDP[3]))
    np.testing.assert_allclose(coming["tariff"][OFF], TARIFF[3][OFF])


def test_a_what_if_reaches_every_wave(fit):
    plain = fit.edge_probabilities(given_pair=False)[:, OFF]
    doubled = fit.edge_probabilities(covariates={"gdp": lambda x: 2 * x})[:, OFF]
    expected = [fit.coefficients[0] * np.log(2) + fit.coefficients[1] * receiver(x) for x in GDP]
    np.testing.assert_allclose((logit(plain) - logit(doubled))[1:], np.array(expected)[:3, OFF])
    assert "the receiver's 'gdp' in the wave before" in findings(fit)


@pytest.mark.parametrize("kind", ["direct", "overall"])
def test_an_average_leaves_out_the_waves_that_say_nothing_of_it(kind):
    """The first wave has no shared partners, and no node has joined in the first two."""
    edges = edge_table(TIES[:1]).assign(weight=lambda x: RNG.lognormal(size=len(x)))
    multiplex = panel(edges=edges, nodes=node_table(joined=BLOC * [[0], [0], [1], [1]]))
    fit = quick_fit(multiplex, covariates="lag(shared_partners()) + sender(joined)")
    for outcome, first_waves in (("tie", (1, 0)), ("weight", (1, 2))):
        by_layer, whole = (fit.marginal_effects(outcome, kind, by) for by in ("layer", None))
        counts = OFF.sum() + np.zeros(4) if outcome == "tie" else TIES[0].sum(axis=(1, 2))
        for name, first in zip(whole.index, first_waves, strict=True):
            own = by_layer.loc[name, "after"].to_numpy()
            assert np.isnan(own[:first]).all()
            if kind == "direct":
                expected = np.average(own[first:], weights=counts[first:])
                assert whole.loc[name, "after"] == pytest.approx(expected)


def test_a_new_node_has_its_own_values_in_each_wave():
    formula = "sender(gdp) + lag(shared_partners())"
    whole = panel(TIES[:1])
    fit = quick_fit(whole.subset(nodes=range(N - 1)), covariates=formula)
    with warnings.catch_warnings(action="ignore", category=ml.ConvergenceWarning):
        placed = fit.place(whole)
    assert list(placed.index) == [N - 1]
    for k in range(1, 4):
        found, ties = matrices(placed._new.placed.task.posterior, k), 1.0 * TIES[0, k - 1]
        np.testing.assert_allclose(found["sender(gdp)"], sender(GDP[k]))
        np.testing.assert_allclose(found["lag(shared_partners())"][-1, :-1], (ties @ ties)[-1, :-1])


def test_cross_validation_and_forecasts_rank_a_formula():
    models = {"plain": {}, "gdp": {"covariates": "lag(sender(gdp)) + mix(bloc)"}}
    with warnings.catch_warnings(action="ignore", category=ml.ConvergenceWarning):
        for criterion in ("cv", "forecast"):
            table = panel().compare_models(
                models, criterion=criterion, folds=2, method="map", rng=0
            )
            assert np.isfinite(table["log_loss"]).all()


def km_of(multiplex):
    return matrices(posterior_of(multiplex, "km"))["km"]


def test_a_pair_that_is_listed_once_serves_both_ways():
    table = pair_table(km=KM).query("source < target or source == 5")
    expected = np.triu(KM) + np.triu(KM).T
    expected[5] = KM[5]
    np.testing.assert_allclose(km_of(ml.Multiplex(TIES[0], dyads=table))[OFF], expected[OFF])


def test_absent_pairs_are_counted():
    table = pair_table(km=KM).query("source < target").iloc[3:]
    with pytest.warns(ml.DataWarning, match="it lacks 3 of the 91 pairs. Those are gaps"):
        multiplex = ml.Multiplex(TIES[0], dyads=table)
    with pytest.warns(ml.DataWarning, match=r"'km' is NaN for 6 dyads, first at \(0, 1\)"):
        km_of(multiplex)
    with pytest.warns(ml.DataWarning) as caught:
        panel(dyads=tariffs().query("year != 2002"))
    assert "no rows for the times '2002'" in str(caught[0].message)
    assert "lacks 91 of the 364 pairs" in str(caught[1].message)


def test_a_table_of_pairs_by_layer():
    table = pd.concat(
        [pair_table(km=KM * k).assign(Layer=x) for k, x in ((1, "trade"), (2, "aid"))]
    )
    for relation, factor in (("trade", 1), ("aid", 2)):
        np.testing.assert_allclose(
            by_wave(panel(dyads=table), "km", relation)[0, 2], factor * KM[OFF]
        )


def test_a_years_values_serve_its_months():
    months = ["2001-11-01", "2001-12-01", "2002-01-01", "2002-12-01"]
    found = by_wave(panel(edges=edge_table(TIES, months)), "sender(gdp)")
    np.testing.assert_allclose(found[0], [sender(GDP[t])[OFF] for t in (0, 0, 1, 1)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dyads": tariffs().rename(columns={"year": "when"})}, r"pair \(0, 1\) is listed again"),
        ({"dyads": pair_table(km=KM).astype({"source": float}) + 0.5}, "are not the edges'"),
        ({"dyads": pair_table(km=KM).drop(columns="km")}, "no column beside its pairs"),
        ({"dyads": [pair_table(km=KM), {"km": KM}]}, "'km' more than once"),
        ({"dyads": pd.DataFrame(KM)}, "no two columns are named like a source"),
        ({"dyads": tariffs().assign(year=lambda x: x.year - 30)}, "none is a wave's"),
        ({"nodes": pd.concat([node_table(gdp=GDP)] * 2)}, "node 0 is listed twice"),
    ],
    ids=range(7),
)
def test_a_table_that_does_not_fit_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        panel(**options)


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: x.to_csv(index=False),
        lambda x: x.to_csv(),
        lambda x: "\ufeffTariffs by year\n\n" + x.to_csv(index=False, sep=";", decimal=","),
        lambda x: x.set_axis(["FROM", "TO", "tariff", "Year"], axis=1).to_csv(
            index=False, sep="\t"
        ),
        lambda x: x.set_axis(["iso_o", "iso_d", "tariff", "year"], axis=1).to_csv(index=False),
    ],
    ids=range(5),
)
def test_files_as_people_save_them(spell, tmp_path):
    edge_table(TIES).to_csv(tmp_path / "edges.csv", index=False)
    node_table(gdp=GDP).to_csv(tmp_path / "nodes.csv", index=False)
    (tmp_path / "pairs.csv").write_text(spell(tariffs().reset_index(drop=True)), "utf-8")
    files = {"nodes": tmp_path / "nodes.csv", "dyads": str(tmp_path / "pairs.csv")}
    found = by_wave(ml.read(tmp_path / "edges.csv", time="year", **files), "tariff + sender(gdp)")
    np.testing.assert_allclose(found, [TARIFF[:, OFF], [sender(x)[OFF] for x in GDP]])


def test_the_command(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edge_table(TIES).to_csv("edges.csv", index=False)
    node_table(gdp=GDP).to_csv("years.csv", index=False)
    pd.DataFrame({"node": range(N), "region": list("ab") * 7}).to_csv("nodes.csv", index=False)
    tariffs().to_csv("tariffs.csv", index=False)
    pd.DataFrame(KM, [f"{x}" for x in range(N)], range(N)).to_csv("km.csv")
    arguments = "fit edges.csv --time year --nodes nodes.csv --nodes years.csv --dyads tariffs.csv"
    arguments = f"{arguments} --dyads km.csv --method map --out out --formula".split()
    formula = "sender(log(gdp)) + mix(region) + tariff + log(km) + layer(aid)"
    assert main([*arguments, formula, "--same", "region"]) != 0
    assert "--same cannot go with --formula" in capsys.readouterr().err
    assert main([*arguments, formula, "--table", "tex"]) == 0
    assert "Sender's gdp" in (tmp_path / "out/effects.tex").read_text("utf-8")
    assert "doubling the sender's 'gdp'" in capsys.readouterr().out.lower()
    assert "km" in set(pd.read_csv("out/marginal_effects.csv")["covariate"])
    assert ml.load("out/fit.lsm").multiplex.relations == ["trade"] * 4


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
@pytest.mark.parametrize("seed", range(2))
def test_the_years_own_wealth_counts_and_the_forecast_takes_the_next(seed, method):
    rng, n, years = np.random.default_rng(seed), 30, range(2001, 2006)
    wealth, distances = rng.normal(size=(5, n)), squared_distances(0.8 * rng.normal(size=(n, 2)))
    ties = ties_from(wealth[:, :, None] - distances, rng, 5)
    multiplex = panel(edges=edge_table(ties[None], years), nodes=node_table(years, wealth=wealth))
    fit = fit_quietly(multiplex, covariates=[ml.sender("wealth")], method=method)
    assert fit.coefficients[0] == pytest.approx(-1, abs=0.25)
    coming = rng.normal(size=n)
    sent = (
        fit.forecast(covariates={"wealth": pd.Series(coming)}).edge_probabilities()[0].sum(axis=1)
    )
    assert np.corrcoef(sent, expit(coming[:, None] - distances).sum(axis=1))[0, 1] > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("closure", [0, 0.4])
def test_past_triangles_close_only_where_they_do(closure):
    """Nodes that are near share partners anyway, and a plain regression takes that for closure."""
    rng, n, years = np.random.default_rng(0), 50, range(5)
    eta = -0.8 - squared_distances(1.1 * rng.normal(size=(n, 2)))
    wealth, waves = rng.normal(size=(6, n)), [np.zeros((n, n))]
    for t in years:
        past = closure * waves[-1] @ waves[-1] + waves[-1] + 0.7 * sender(wealth[t])
        waves.append(ties_from(eta + past, rng, 1)[0])
    edges, nodes = edge_table(np.array([waves[1:]]), years), node_table(years, wealth=wealth[1:])
    formula = "lag(shared_partners()) + lag(sender(wealth))"
    fit = fit_quietly(panel(edges=edges, nodes=nodes), covariates=formula)
    np.testing.assert_allclose(-fit.coefficients, [closure, 0.7], atol=0.13)
