"""A covariate's unit, origin, gaps and type."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, Model
from multiplex_lsm.cli import main
from multiplex_lsm.inference.likelihood.dense import Packed, cpu_path
from tests.helpers import (
    counted,
    each_draw,
    log_likelihood,
    make_posterior,
    quick_fit,
    random_ties,
    shared,
    tiled,
)
from tests.inference.test_variational import repeated_estimates, standard_errors
from tests.outputs.test_saving import FIXTURES, reloaded
from tests.studies import fit_quietly, squared_distances, study, with_traits

UNITS = [(0, 1), (1980, 10), (0.004, 0.001), (5e4, 1.5e4), (1.7e9, 1e3)]
METHODS = ["mcmc", "variational", "map"]
gaps_allowed = pytest.mark.filterwarnings("ignore:.*gaps are filled")


def effect(ties, trait, **options):
    fit = fit_quietly(with_traits(ties, trait=trait), covariates=[ml.sender("trait")], **options)
    return -fit.coefficients[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_units_and_origins(method, seed):
    ties, trait = study(seed, n=30)
    found = [sd * effect(ties, mean + sd * trait, method=method) for mean, sd in UNITS]
    assert np.ptp(found) < 0.05
    assert found[0] == pytest.approx(0.8, abs=0.4)


def test_without_scaling_a_share_is_shrunk_to_nothing():
    ties, trait = study(0, n=30)
    unscaled = ml.Priors(scale_covariates=False)
    assert abs(0.001 * effect(ties, 0.001 * trait, priors=unscaled)) < 0.1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("priors", [ml.Priors(), ml.Priors.paper()])
def test_the_papers_models_take_a_large_unit(method, priors):
    ties, trait = study(0, n=30)
    found = [
        sd * effect(ties, -sd * trait, model="NN", method=method, priors=priors)
        for sd in (100, 1e7)
    ]
    assert found == pytest.approx([-0.8, found[0]], abs=0.35)
    assert found[1] == pytest.approx(found[0], abs=0.05)


def test_only_a_model_that_does_not_centre_warns_of_a_far_origin():
    multiplex = with_traits(random_ties(), born=1980 + np.arange(12.0))
    quick_fit(multiplex, covariates=[ml.sender("born")])
    with pytest.warns(ml.DataWarning, match="'sender_born' has a mean of 1986.*Centre"):
        quick_fit(multiplex, "CN", covariates=[ml.sender("born")])
    with pytest.warns(ml.DataWarning, match="Centre"):
        multiplex.compare_models(
            ["PP", "NN"],
            covariates=[ml.sender("born")],
            method="map",
            criterion="cv",
            folds=2,
            rng=0,
        )


def mixed_case(directed):
    """Every kind of covariate, with gaps and missing dyads, and each as (K, n, n) by NumPy."""
    rng, n = np.random.default_rng(0), 14
    ties = random_ties(n, 2, directed, missing=0.15)
    ties[1, 3, :] = ties[1, :, 3] = np.nan
    age, team = rng.normal(50, 9, n), rng.integers(3, size=n) * 1.0
    matrix = rng.normal(7, 3, (2, n, n))
    matrix += matrix.swapaxes(1, 2) * (not directed)
    age[2] = team[5] = matrix[0, 1, 4] = matrix[0, 4, 1] = np.nan
    whole = np.where(np.isnan(age), np.nanmean(age), age)
    gaps = np.abs(team[:, None] - team)
    arrays = [np.abs(age[:, None] - age), 1 - np.sign(gaps), matrix, whole[:, None] + whole]
    given = {"gap": ml.difference("age"), "team": ml.same("team"), "matrix": matrix}
    given["sum"] = ml.sociality("age")
    if directed:
        given["to"], arrays = ml.receiver("age"), [*arrays, whole[None]]
    seen = counted(ties, directed)
    arrays = [np.broadcast_to(x, ties.shape) for x in arrays]
    arrays = [np.where(np.isnan(x), np.nanmean(x[seen]), x) for x in arrays]
    multiplex = with_traits(ties, directed, age=age, team=team)
    multiplex.graphs[1].remove_node(3)
    return (
        ml.Multiplex(multiplex.graphs, absent="missing", missing=np.isnan(ties)),
        ties,
        given,
        arrays,
    )


@gaps_allowed
@pytest.mark.parametrize("model", ["PP rb", "P"])
def test_every_engine_has_the_likelihood_in_the_users_units_and_the_prior_in_sds(model):
    multiplex, ties, given, arrays = mixed_case(model != "P")
    posterior = make_posterior(multiplex, model, covariates=given)
    at, seen = posterior.layout, counted(ties, multiplex.directed)
    values = np.random.default_rng(1).uniform(-1, 1, at.size) + 1.2 * (at.lower == 0)
    named = at.unpack(values := at.without_donors(values))
    expected = log_likelihood(named, ties, multiplex.directed, arrays)
    assert Likelihood(Packed(posterior)).value(values) == pytest.approx(expected, rel=1e-9)
    value, gradient = tiled(posterior, values)(values)
    assert value == pytest.approx(expected, rel=1e-9)
    assert (
        standard_errors(repeated_estimates(posterior, values, 40), np.r_[value, gradient]).max() < 6
    )

    scaled = np.arange(len(arrays)) != 1  # "team" has only 0s and 1s
    sds = np.where(scaled, [x[seen].std() for x in arrays], 1)
    means = scaled * [x[seen].mean() for x in arrays]
    np.testing.assert_allclose(values[at["coefficients"]], named["coefficients"] * sds)
    np.testing.assert_allclose(values[at["alpha"]], named["alpha"] - named["coefficients"] @ means)


@pytest.mark.parametrize("priors", [ml.Priors(), ml.Priors.paper()])
def test_an_uncentred_coefficient_has_the_documented_prior(priors):
    x = np.random.default_rng(0).normal(30, 20, (12, 12))
    posterior = make_posterior(random_ties(), "NN", covariates={"x": x}, priors=priors)
    at, model = posterior.layout, Model(posterior, cpu_path())
    unit = x[~np.eye(12, dtype=bool)].std() if priors.scale_covariates else 1
    found, expected = [], []
    for block in (0.5, 40):
        values, gradient = np.ones(at.size), np.zeros(at.size)
        values[at["coefficients"]] = block
        found.append(model.add_prior(values, gradient))
        pair = [at.unpack(values)["coefficients"][0] * unit, 1]
        expected.append(
            stats.multivariate_t(shape=np.array([[1.5, 0.5], [0.5, 0.5]]) / 3, df=3).logpdf(pair)
        )
        values[at["coefficients"]] += 1e-6
        slope = (model.add_prior(values, np.zeros(at.size)) - found[-1]) / 1e-6
        assert gradient[at["coefficients"]] == pytest.approx(slope, rel=1e-3)
    assert np.diff(found) == pytest.approx(np.diff(expected))


def test_gaps():
    ties, trait = study(0)
    whole = effect(ties, trait)
    with pytest.warns(ml.DataWarning, match="missing for 2 nodes, 0, 1.*mean"):
        assert effect(ties, np.r_[np.nan, np.nan, trait[2:]]) == pytest.approx(whole, abs=0.15)
    for unused in (np.nan, np.inf, 1e9):
        matrix = np.where(np.eye(40), unused, trait[:, None])
        fit = quick_fit(ties, covariates={"x": matrix}, draws=400, warmup=None)
        assert -fit.coefficients[0] == pytest.approx(whole, abs=0.05)
    matrix[0, 1:4] = np.nan
    with pytest.warns(ml.DataWarning, match=r"NaN for 3 dyads, first at \(0, 1\)"):
        quick_fit(ties, covariates={"x": matrix})


@gaps_allowed
@pytest.mark.parametrize("kind", ["km", "sums", "mutual", "noise"])
def test_a_matrixs_gaps_are_predicted_where_it_has_structure(kind):
    rng, n = np.random.default_rng(0), 40
    place, noise = rng.normal(size=(n, 2)), rng.normal(size=(n, n))
    km, sums = np.sqrt(squared_distances(place)), place[:, :1] + place[:, 1]
    matrix = {"km": km, "sums": sums, "mutual": noise + noise.T, "noise": noise}[kind]
    gaps = (rng.random((n, n)) < 0.3) & ~np.eye(n, dtype=bool)
    gaps = {"km": np.triu(gaps) | np.triu(gaps).T, "mutual": np.triu(gaps)}.get(kind, gaps)
    given = {"x": np.where(gaps, np.nan, matrix)}
    (x,) = make_posterior(random_ties(n), "PP", covariates=given).covariates
    if kind == "noise":
        np.testing.assert_allclose(x.values[0, gaps], x.mean)
    else:
        assert (x.values[0] - matrix)[gaps].std() < 0.25 * matrix.std()


def test_a_constant_is_named():
    with pytest.warns(ml.DataWarning, match="'x' has one value on every observed dyad"):
        fit = quick_fit(random_ties(), covariates={"x": np.full((12, 12), 0.1)})
    assert fit.covariate_effects().iloc[0].notna().tolist() == [True] * 3 + [False] * 3


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_an_older_fit_keeps_its_prior_and_a_new_one_its_gaps(monkeypatch):
    old = ml.load(FIXTURES / "format2_mcmc.lsm").extend(2)
    at = old._result.posterior.layout
    for name in ("coefficients", "alpha"):
        np.testing.assert_array_equal(old.draws[name], old._result.sample.draws[..., at[name]])
    multiplex, ties, given, arrays = mixed_case(True)
    monkeypatch.setattr(
        "multiplex_lsm.inputs.covariates.requests.with_donors", lambda x: x
    )  # for the mean
    with pytest.warns(ml.DataWarning, match="gaps"):
        fit = reloaded(quick_fit(multiplex, covariates=given, draws=4)).extend(2)
    for draw in each_draw(fit):
        assert draw["log_likelihood"] == pytest.approx(log_likelihood(draw, ties, True, arrays))


@pytest.mark.slow
@pytest.mark.parametrize("boys", [12, 13])
def test_the_overall_effect_is_the_raw_one_whichever_way_one_pupil_is_labelled(boys):
    ties = ml.read(
        next(shared("data/vickers").glob("*.edges")),
        directed=True,
        nodes=list(map(str, range(1, 30))),
    ).adjacency()
    sex = np.arange(29) < boys
    fit = with_traits(ties, sex=sex).fit_lsm(covariates=[ml.same("sex")], rng=0)
    same = (sex[:, None] == sex) & ~np.eye(29, dtype=bool)
    raw = [ties[:, sex[:, None] != sex].mean(axis=1), ties[:, same].mean(axis=1)]
    found = fit.marginal_effects(kind="overall")[["before", "after"]]
    np.testing.assert_allclose(found.T, raw, atol=0.03)


def resolved(values, request):
    return make_posterior(
        with_traits(random_ties(30), x=values), "PP", covariates=[request]
    ).covariates


def test_text_that_spells_numbers_serves_as_numbers():
    years = np.arange(30) % 25 + 1
    padded = [f"{year:02}" for year in years]
    np.testing.assert_array_equal(resolved(padded, ml.difference("x"))[0].values, years)
    with pytest.warns(ml.DataWarning, match="text that spells 25.*quantity.*categorical=True"):
        (slope,) = resolved(padded, ml.receiver("x"))
    np.testing.assert_array_equal(slope.values, years)
    with pytest.warns(ml.DataWarning, match="missing for 1 node, 0"):
        resolved(["NA", *padded[1:]], ml.difference("x"))
    with pytest.warns(ml.DataWarning, match="categories, since '3 yrs' cannot be read"):
        resolved(["3 yrs", *padded[1:]], ml.receiver("x"))
    with pytest.raises(ValueError, match="node 0 has 'x' = '3 yrs'"):
        resolved(["3 yrs", *padded[1:]], ml.difference("x"))
    fit = quick_fit(with_traits(random_ties(30), x=padded), "NN")
    assert fit.plot_latent_space(size="x", color="x").has_data()


def test_codes_say_which_reading_they_got():
    offices = np.arange(30) % 3 + 1
    with pytest.warns(ml.DataWarning, match="only 3.*one slope.*categorical=True"):
        assert len(resolved(offices, ml.sender("x"))) == 1
    with pytest.warns(ml.DataWarning, match="taken as categories.*categorical=False"):
        assert len(resolved(offices.astype(str), ml.sender("x"))) == 2
    for values in (offices, offices.astype(str)):
        assert [len(resolved(values, ml.sender("x", categorical=c))) for c in (False, True)] == [
            1,
            2,
        ]
    assert len(resolved(offices % 2, ml.sender("x"))) == 1


def test_the_command_says_the_same(tmp_path, capsys):
    ties, trait = study(0, n=30)
    graph = with_traits(ties, born=1980 + 10 * trait, office=np.arange(30) % 3).graphs[0]
    del graph.nodes[0]["born"]
    nx.write_graphml(graph, tmp_path / "a.graphml")
    command = ["fit", str(tmp_path / "a.graphml"), "--out", str(tmp_path), "--seed", "0"]
    assert (
        main([*command, "--sender", "born", "--receiver", "office", "--max-iterations", "9"]) == 0
    )
    out, err = capsys.readouterr()
    assert "A rise of 10 in the sender's 'born' directly takes the average" in out
    averages = pd.read_csv(tmp_path / "marginal_effects.csv")
    assert averages["kind"].tolist() == ["direct"] * 2 + ["overall"] * 2
    assert out.index("direct effects on ties") < out.index("alpha[")
    assert "--numeric confirms the slope" in err
    assert "missing for 1 node" in err
    assert "--max-iterations has no effect" in err


@pytest.mark.parametrize("word", ["NA", "unknown", "?"])
def test_a_word_for_a_missing_value_is_not_a_category_in_silence(word):
    ties, _ = study(0, n=12)
    teams = ["red", "blue", word] * 4
    with pytest.warns(ml.DataWarning, match="was taken as a category"):
        quick_fit(with_traits(ties, team=teams), covariates=[ml.same("team")])
    quick_fit(with_traits(ties, team=[word, *"ab" * 5, "a"]), covariates=[ml.same("team")])
