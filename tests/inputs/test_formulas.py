"""Formulas. Each term is checked against its matrix, which is built here by hand."""

import json
import re
import tracemalloc
import warnings
import zipfile
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood
from multiplex_lsm.fitting.options import FitOptions
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.likelihood.sampled import SampledLikelihood
from multiplex_lsm.inference.likelihood.sparse import Listing
from multiplex_lsm.inference.starts import starting_values
from multiplex_lsm.model.specification import Specification
from tests.helpers import each_draw, log_likelihood, quick_fit, shared, tiled
from tests.outputs.test_saving import reloaded
from tests.studies import findings, fit_quietly, squared_distances, ties_from

N = 24
OFF = ~np.eye(N, dtype=bool)
RNG = np.random.default_rng(0)
GDP, AGE, KM = RNG.lognormal(3, 1, N), RNG.normal(40, 9, N), RNG.lognormal(5, 1, (N, N))
BLOC, RANK = np.arange(N) % 2, np.array(list("abc"))[RNG.permutation(N) % 3]
BORDER = np.array(["land", "none", "sea"])[RNG.integers(3, size=(N, N))]
TIES = ties_from(0.7 - 0.5 * np.log(KM / 150) - squared_distances(RNG.normal(size=(N, 2))), RNG, 3)
WEIGHTS = TIES * RNG.lognormal(size=TIES.shape)
ATTRIBUTES = {"gdp": GDP, "age": AGE, "bloc": BLOC, "rank": RANK, "gdp per.head": GDP / AGE}


def sender(x):
    return np.broadcast_to(x[:, None], (len(x), len(x))) * 1.0


def receiver(x):
    return sender(x).T


def same(x):
    return 1.0 * (x[:, None] == x)


def gap(x):
    return abs(sender(x) - receiver(x))


def pair_table(**matrices):
    sources, targets = np.nonzero(~np.eye(len(next(iter(matrices.values()))), dtype=bool))
    columns = {name: x[sources, targets] for name, x in matrices.items()}
    return pd.DataFrame({"source": sources, "target": targets, **columns})


def study(ties=TIES, attributes=ATTRIBUTES, kind=nx.DiGraph, **options):
    graphs = {}
    for name, layer in zip(("advice", "cowork", "friends"), ties, strict=False):
        graphs[name] = graph = nx.from_numpy_array(layer, create_using=kind)
        for key, values in attributes.items():
            nx.set_node_attributes(graph, dict(enumerate(values.tolist())), key)
    if len(ties[0]) == N and kind is nx.DiGraph:
        options = {"dyads": pair_table(km=KM, border=BORDER)} | options
    return ml.Multiplex(graphs, **options)


def posterior_of(multiplex, covariates, **options):
    return FitOptions(multiplex._network, {}, covariates=covariates, **options).posterior(None, 2)


def matrices(posterior, layer=0):
    nodes = np.arange(posterior.observed.n_nodes)
    return {x.name: x.at(layer, nodes[:, None], nodes) for x in posterior.covariates}


def is_rank(level):
    return 1.0 * (level == RANK)


BY_HAND = {
    "same(bloc) + difference(age)": {"same(bloc)": same(BLOC), "difference(age)": gap(AGE)},
    "log(km) * same(bloc) + sender(log(gdp))": {
        "log(km)": np.log(KM),
        "same(bloc)": same(BLOC),
        "sender(log(gdp))": sender(np.log(GDP)),
        "log(km):same(bloc)": np.log(KM) * same(BLOC),
    },
    "~ log(receiver(gdp)) + sociality(np.sqrt(gdp)) + 1": {
        "receiver(log(gdp))": receiver(np.log(GDP)),
        "sociality(sqrt(gdp))": sender(GDP**0.5) + receiver(GDP**0.5),
    },
    "sender(center(age)^2 + 1) + sender(age):receiver(scale(age))": {
        "sender(center(age) ** 2 + 1)": sender((AGE - AGE.mean()) ** 2 + 1),
        "sender(age):receiver(scale(age))": np.outer(AGE, (AGE - AGE.mean()) / AGE.std(ddof=1)),
    },
    "I(difference(age)**2) + log(difference(age)) + I(sender(age) > receiver(age))": {
        "I(difference(age) ** 2)": gap(AGE) ** 2,
        "log(difference(age))": np.log(gap(AGE) + ~OFF),
        "I(sender(age) > receiver(age))": sender(AGE) > receiver(AGE),
    },
    "sender(age):sender(bloc) + log10(km / sender(gdp)) + min(km, 200)": {
        "log10(km / sender(gdp))": np.log10(KM / sender(GDP)),
        "min(km, 200)": KM.clip(max=200),
        "sender(age):sender(bloc)": sender(AGE * BLOC),
    },
    "sender(rank) + receiver(rank != 'b') + same(age >= 40) + receiver(C(bloc))": {
        "sender(rank)[b]": sender(is_rank("b")),
        "sender(rank)[c]": sender(is_rank("c")),
        "receiver(rank != 'b')": receiver(1 - is_rank("b")),
        "same(age >= 40)": same(AGE >= 40),
        "receiver(bloc)[1]": receiver(BLOC),
    },
    "border + sender(`gdp per.head`)": {
        "border[none]": BORDER == "none",
        "border[sea]": BORDER == "sea",
        "sender(gdp per.head)": sender(GDP / AGE),
    },
    "sender(rank):log(km)": {
        f"sender(rank)[{x}]:log(km)": sender(is_rank(x)) * np.log(KM) for x in "abc"
    },
    "mix(rank)": {
        f"mix(rank)[{x}, {y}]": np.outer(is_rank(x), is_rank(y))
        for x in "abc"
        for y in "abc"
        if x + y != "aa"
    },
}


@pytest.mark.parametrize("formula", BY_HAND)
def test_each_term_is_its_matrix_in_every_likelihood(formula):
    multiplex, expected = study(WEIGHTS), BY_HAND[formula]
    posterior = posterior_of(multiplex, formula)
    found = matrices(posterior)
    assert list(found) == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name][OFF], values[OFF], atol=1e-9)
    plain = posterior_of(multiplex, {name: 1.0 * x for name, x in expected.items()})
    same_scale = zip(plain.covariates, posterior.covariates, strict=True)
    plain = replace(
        plain,
        covariates=tuple(replace(x, trait=y.trait, mean=y.mean, sd=y.sd) for x, y in same_scale),
    )
    values = starting_values(posterior, rng := np.random.default_rng(0))
    for name in ("coefficients", "weight_shifts"):
        values[posterior.layout[name]] = rng.normal(0, 0.3, values[posterior.layout[name]].shape)
    level, gradient = Likelihood(Packed(plain))(values)
    for likelihood in (Likelihood(Packed(posterior)), tiled(posterior, values)):
        assert likelihood(values)[0] == pytest.approx(level, abs=1e-2)
        np.testing.assert_allclose(likelihood(values)[1], gradient, rtol=1e-3, atol=2e-2)
    sampled = SampledLikelihood(Listing(posterior, values), map)
    assert sampled(values, rng)[0] == pytest.approx(level, rel=0.01)


@pytest.mark.parametrize("method", ["mcmc", "variational", "map"])
def test_a_formulas_fit_is_that_of_the_same_matrices(method):
    attributes = ATTRIBUTES | {"log_gdp": np.log(GDP)}
    by_hand = {
        "a": ml.sender("log_gdp"),
        "b": np.log(KM),
        "c": ml.same("bloc"),
        "d": np.log(KM) * same(BLOC),
        "e": np.outer(AGE, AGE),
    }
    formula = "sender(log(gdp)) + log(km) * same(bloc) + sender(age):receiver(age)"
    ours, theirs = (
        quick_fit(study(WEIGHTS, attributes), covariates=x, method=method)
        for x in (formula, by_hand)
    )
    np.testing.assert_allclose(ours.coefficients, theirs.coefficients, rtol=1e-6)
    np.testing.assert_allclose(ours.positions, theirs.positions, atol=1e-6)


def test_an_undirected_mix_has_each_pair_of_levels_once():
    ties = np.maximum(TIES, TIES.swapaxes(1, 2))
    found = matrices(posterior_of(study(ties, kind=nx.Graph), "mix(rank)"))
    assert [x[-5:-1] for x in found] == ["a, b", "a, c", "b, b", "b, c", "c, c"]
    either = np.outer(is_rank("a"), is_rank("c"))
    np.testing.assert_array_equal(found["mix(rank)[a, c]"], either + either.T)


def test_a_layer_becomes_a_covariate_and_is_no_outcome():
    multiplex = study(WEIGHTS)
    fit = quick_fit(multiplex, covariates="layer(cowork) + log1p(weight('friends'))")
    assert fit.multiplex.layer_names == ["advice"]
    assert len(multiplex.layer_names) == 3
    assert "lsm_x" in multiplex.graphs[0].nodes[0]
    found = list(matrices(fit._result.posterior).values())
    np.testing.assert_allclose(np.array(found)[:, OFF], [TIES[1, OFF], np.log1p(WEIGHTS[2, OFF])])
    assert "a tie in 'cowork', rather than none" in findings(fit).lower()
    with pytest.raises(ValueError, match="explain different layers"):
        multiplex.compare_models({"with": {"covariates": "layer(cowork)"}, "without": {}})


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("sender(gpd)", "No node has the attribute 'gpd'. Did you mean 'gdp'"),
        ("log(kms)", "no such variable. Did you mean 'km'"),
        ("smae(bloc)", "no function 'smae'. Did you mean 'same'"),
        ("layer(cowrk)", "Did you mean 'cowork'"),
        ("age", r"is a node attribute.*difference\(age\)"),
        ("cowork", r"write layer\(cowork\)"),
        ("sender(km)", "is a variable of pairs"),
        ("sender(log(bloc))", "no finite value for node 0, where bloc = 0"),
        ("log(km - km)", r"no finite value for the pair \(0, 1\), where km = "),
        ("log(difference(bloc))", r"the pair \(0, 2\), where difference\(bloc\) = 0"),
        ("sender(log(rank))", "needs finite numbers, and node 0 has 'rank'"),
        ("log(border)", "needs numbers, and 'border' has categories"),
        ("log(mix(rank))", "cannot be inside a function"),
        ("sender(rank == 'd')", "has no level 'd'"),
        ("mix(age)", "needs from 2 to 10 levels"),
        ("lag(km)", "needs layers in time"),
        ("shared_partners()", r"Write lag\(shared_partners\(\)\)"),
        ("layer(advice) + layer(cowork) + layer(friends)", "none is left to explain"),
        ("advice ~ same(bloc)", "must list only the covariates"),
        ("same(bloc) - 1", "removes the intercept"),
        ("same(bloc", "cannot be read"),
        ("same(bloc) +", "cannot be read"),
        ("same(bloc, rank)", "takes one argument"),
        ("I(3)", "has no variable"),
        ("sender(__import__('os').getpid())", "has no function"),
        ("sender([x for x in age])", "cannot have"),
    ],
)
def test_a_mistake_is_named(formula, message):
    with pytest.raises(ValueError, match=message):
        posterior_of(study(), formula)


def test_terms_of_node_attributes_make_nothing_of_size_n_squared():
    rng, n = np.random.default_rng(0), 12_000
    edges = pd.DataFrame(rng.integers(n, size=(3 * n, 2)), columns=["source", "target"])
    nodes = pd.DataFrame(
        {"node": range(n), "x": rng.lognormal(size=n), "g": rng.integers(3, size=n)}
    )
    multiplex = ml.Multiplex.from_edgelist(edges, nodes=nodes, directed=True)
    formula = "sender(log(x)) * receiver(log(x)) + mix(g) + same(g):log1p(difference(x))"
    tracemalloc.start()
    with pytest.warns(ml.ConvergenceWarning):
        fit = multiplex.fit_lsm(covariates=formula, max_iterations=3, rng=0)
    fit.predict([(0, 1)], covariates={"x": lambda x: 2 * x})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n**2  # which is one byte for each pair


@pytest.fixture(scope="module")
def gravity():
    formula = "sender(log(gdp)) + log(km) * same(bloc) + receiver(age) + receiver(age**2)"
    return quick_fit(study(WEIGHTS[:1]), "PP", covariates=formula, weights="lognormal")


def chances(fit, gdp=GDP, km=KM, bloc=None, age=AGE):
    """The mean probabilities, with the terms built by hand from these variables."""
    bloc, old = (same(BLOC) if bloc is None else bloc), fit.draws
    terms = [sender(np.log(gdp)), np.log(km), bloc + 0 * km, receiver(age), receiver(age**2)]
    terms.append(terms[1] * terms[2])
    found = []
    for place in np.ndindex(old["alpha"].shape[:2]):
        draw = {name: x[place] for name, x in old.items()}
        eta = draw["alpha"][0] + draw["sender"][0, :, None] + draw["receiver"][0]
        eta = (
            eta
            - squared_distances(draw["positions"])
            - np.tensordot(draw["coefficients"], terms, 1)
        )
        found.append(expit(eta) * OFF)
    return np.mean(found, axis=0)


@pytest.mark.parametrize(
    ("asked", "by_hand"),
    [
        ({"km": KM / 2}, {"km": KM / 2}),
        ({"km": lambda km: km / 2}, {"km": KM / 2}),
        ({"km": pair_table(km=KM / 2)}, {"km": KM / 2}),
        ({"km": 100}, {"km": np.full((N, N), 100)}),
        ({"log(km)": np.log(KM) - 1}, {"km": KM / np.e}),
        ({"same(bloc)": 1}, {"bloc": 1}),
        ({"bloc": {0: 1}}, {"bloc": same(np.r_[1, BLOC[1:]])}),
        ({"gdp": 2 * GDP, "age": {3: 70}}, {"gdp": 2 * GDP, "age": np.r_[AGE[:3], 70, AGE[4:]]}),
    ],
    ids=range(8),
)
def test_a_what_if_moves_every_term_that_has_the_variable(gravity, asked, by_hand):
    expected = chances(gravity, **by_hand)
    assert abs(expected - chances(gravity)).max() > 0.01
    for fit in (gravity, reloaded(gravity)):
        np.testing.assert_allclose(fit.edge_probabilities(covariates=asked)[0], expected, atol=1e-8)


def test_a_what_if_that_has_no_finite_value_names_the_node(gravity):
    with pytest.raises(ValueError, match="no finite value for node 3, where gdp = 0"):
        gravity.edge_probabilities(covariates={"gdp": {3: 0}})
    with pytest.raises(ValueError, match="name the variable itself"):
        gravity.edge_probabilities(covariates={"sender(log(gdp))": {3: 1}})


def test_marginal_effects_are_of_the_variables(gravity):
    def mean(**variables):
        return chances(gravity, **variables)[OFF].mean()

    table = gravity.marginal_effects(by=None)
    assert list(table.index) == ["sender(gdp)", "km", "same(bloc)", "receiver(age)"]
    assert table[["step", "multiplier"]].to_numpy().tolist() == [[0, 2], [0, 2], [1, 1], [10, 1]]
    np.testing.assert_allclose(table["before"], [mean(), mean(), mean(bloc=0), mean()])
    after = [mean(gdp=2 * GDP), mean(km=2 * KM), mean(bloc=1), mean(age=AGE + 10)]
    np.testing.assert_allclose(table["after"], after)
    table = gravity.marginal_effects(by=None, steps={"km": 100, "gdp": "*0.5"})
    np.testing.assert_allclose(table["after"][:2], [mean(gdp=GDP / 2), mean(km=KM + 100)])
    with pytest.raises(ValueError, match="no finite value"):
        gravity.marginal_effects(steps={"km": -1000})
    assert "doubling the sender's 'gdp'" in findings(gravity).lower()
    assert "interaction 'log(km):same(bloc)'" in findings(gravity)


def test_the_table_has_variables_or_terms(gravity):
    pytest.importorskip("maketables")
    rows = ml.regression_table(gravity).df.loc["effects"].index
    assert list(rows) == ["Sender's gdp (×2)", "km (×2)", "Same bloc", "Receiver's age (+10)"]  # noqa: RUF001
    rows = ml.regression_table(gravity, scale="coefficient").df.loc["effects"].index
    assert (rows[0], rows[-1]) == ("Sender's log(gdp)", "log(km) × Same bloc")  # noqa: RUF001


def test_a_saved_fit_holds_values_and_its_table_of_pairs(gravity, tmp_path, monkeypatch):
    gravity.save(path := tmp_path / "fit.lsm")
    with monkeypatch.context() as patch:
        patch.setattr("formulaic.Formula", None)
        fit = ml.load(path)
        assert fit.findings() == gravity.findings()
        pd.testing.assert_frame_equal(
            fit.marginal_effects("rate"), gravity.marginal_effects("rate")
        )
    found = matrices(posterior_of(fit.multiplex.subset(nodes=range(5, N)), "border + km"))
    np.testing.assert_array_equal(found["km"][OFF[5:, 5:]], KM[5:, 5:][OFF[5:, 5:]])
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(tmp_path / "bad", "w") as bad:
        header = json.loads(archive.read("header.json"))
        header["model"]["covariates"][0]["recipe"]["expression"] = ["eval", "gdp"]
        for name in archive.namelist():
            bad.writestr(name, json.dumps(header) if name == "header.json" else archive.read(name))
    with pytest.raises(ValueError, match="damaged"):
        ml.load(tmp_path / "bad")


def test_new_nodes_get_their_terms_from_their_variables():
    """They are placed as by a fit whose terms were built by hand."""
    old, attributes = np.s_[:-2, :-2], {"gdp": GDP, "bloc": BLOC, "log_gdp": np.log(GDP)}
    earlier = study(
        TIES[:1, *old], {x: y[:-2] for x, y in attributes.items()}, dyads={"km": KM[old]}
    )
    ours = quick_fit(earlier, "PP", covariates="sender(log(gdp)) + log(km) * same(bloc)")
    crossed = np.log(KM) * same(BLOC)
    by_hand = {"a": ml.sender("log_gdp"), "b": np.log(KM)[old], "c": ml.same("bloc")}
    theirs = quick_fit(earlier, "PP", covariates=by_hand | {"d": crossed[old]})
    later = study(TIES[:1], attributes)
    with warnings.catch_warnings(action="ignore", category=ml.ConvergenceWarning):
        expected = theirs.place(later, covariates={"b": np.log(KM), "d": crossed})
        for placed in (ours.place(later), ours.place(later.graphs[0], covariates={"km": KM})):
            np.testing.assert_allclose(placed, expected, atol=1e-5)
    with pytest.raises(ValueError, match="values for the new nodes are needed"):
        ours.place(later.graphs[0])


def test_the_mixing_table_has_the_averages_and_the_raw_shares():
    ties = TIES[:1].copy()
    ties[0, 0, 1:4] = np.nan
    multiplex = study(np.nan_to_num(ties), missing=np.isnan(ties))
    fit = quick_fit(multiplex, "NN", covariates="mix(rank)")
    table = fit.mixing_table(by=None)
    assert len(table) == 9
    first = fit.edge_probabilities(covariates={"rank": "a"})[0][OFF & ~np.isnan(ties[0])]
    assert table.loc[("a", "a"), "average"] == pytest.approx(first.mean())
    as_cell = {f"mix(rank)[{x}, {y}]": 1 * (x + y == "bc") for x, y in table.index[1:]}
    expected = fit.edge_probabilities(covariates=as_cell)[0][OFF & ~np.isnan(ties[0])].mean()
    assert table.loc[("b", "c"), "average"] == pytest.approx(expected)
    for (x, y), row in table.iterrows():
        own = ties[0][OFF & (np.outer(is_rank(x), is_rank(y)) > 0)]
        assert (row["observed"], row["count"]) == pytest.approx(
            (np.nanmean(own), np.isfinite(own).sum())
        )
    texts = [text.get_text() for text in fit.plot_mixing().axes[0].texts]
    assert texts[5] == f"{table['average'].iloc[5]:.0%}"


@pytest.mark.filterwarnings("ignore:.*gaps are filled")
@pytest.mark.parametrize("method", ["mcmc", "variational"])
def test_one_donor_fills_a_gap_in_all_the_terms(method):
    age, bloc = AGE.copy(), 1.0 * BLOC
    age[[2, 7]] = bloc[[0, 7, 9]] = np.nan
    multiplex = study(TIES[:2], {"age": age, "bloc": bloc})
    formula = "log(km) * same(bloc) + mix(bloc):sender(age) + sender(age):receiver(age)"
    with pytest.warns(ml.DataWarning):
        fit = quick_fit(multiplex, covariates=formula + " + sender(age)", method=method, draws=6)
    fit = reloaded(fit)
    assert fit.draws["donors"].shape[-1] == 5
    for _, draw in zip(range(10), each_draw(fit), strict=False):
        donors, ages, blocs = draw["donors"].astype(int), age.copy(), bloc.copy()
        blocs[np.isnan(bloc)], ages[np.isnan(age)] = bloc[donors[:3]], age[donors[3:]]
        cells = [np.outer(blocs == a, blocs == b) for a, b in ((0, 1), (1, 0), (1, 1))]
        terms = [np.log(KM), same(blocs), sender(ages), np.log(KM) * same(blocs)]
        terms += [*(x * sender(ages) for x in cells), np.outer(ages, ages)]
        assert draw["log_likelihood"] == pytest.approx(log_likelihood(draw, TIES[:2], True, terms))


def gravity_study(seed, n=45, missing=0.0):
    rng = np.random.default_rng(seed)
    gdp, bloc = rng.lognormal(8, 1, n), rng.integers(2, size=n)
    km = rng.lognormal(6, 1, (n, n))
    eta = 0.8 * sender(np.log(gdp) - 8) + 0.7 * same(bloc)
    eta -= (0.9 - 0.6 * same(bloc)) * (np.log(km) - 6)
    ties = ties_from(eta - squared_distances(0.7 * rng.normal(size=(n, 2))), rng)
    attributes = {"gdp": gdp, "bloc": np.where(rng.random(n) < missing, np.nan, bloc)}
    return study(ties, attributes, dyads=pair_table(km=km).sample(frac=1, random_state=0))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*gaps are filled")
@pytest.mark.parametrize(("seed", "missing"), [(0, 0), (1, 0), (2, 0), (3, 0.3), (4, 0.3)])
def test_a_gravity_model_is_recovered(seed, missing):
    formula = "sender(log(gdp)) + log(km) * same(bloc)"
    fit = fit_quietly(gravity_study(seed, missing=missing), covariates=formula)
    np.testing.assert_allclose(-fit.coefficients[[0, 1, 3]], [0.8, -0.9, 0.6], atol=0.3)
    assert "the interaction 'log(km):same(bloc)' has a coefficient of 0." in findings(fit)


@pytest.mark.slow
@pytest.mark.parametrize("widens", [True, False])
def test_an_interaction_is_not_shrunk_by_where_its_parts_have_their_origin(widens, monkeypatch):
    if not widens:
        monkeypatch.setattr(Specification, "with_wider_priors", lambda x: tuple(x.covariates))
    found, n = [], 40
    for rng in map(np.random.default_rng, range(8)):
        km = np.sqrt(squared_distances(rng.uniform(0, 6000, (n, 2)))) + 100
        bloc, distances = rng.integers(3, size=n), squared_distances(0.7 * rng.normal(size=(n, 2)))
        ties = ties_from(2.5 - (1.2 - 0.6 * same(bloc)) * np.log(km / 300) - distances, rng)
        multiplex = study(ties, {"bloc": bloc}, dyads={"km": km})
        found.append(-fit_quietly(multiplex, covariates="log(km) * same(bloc)").coefficients[2])
    assert (abs(np.mean(found) - 0.6) < 0.2) == widens


@pytest.mark.slow
def test_nothing_is_said_of_a_mix_a_curve_or_an_interaction_that_is_not_there():
    said, formula = [], "mix(rank) + log(km) * same(bloc) + sender(age) + sender(age^2)"
    for seed in range(8):
        rng = np.random.default_rng(seed)
        ties = ties_from(0.5 - squared_distances(rng.normal(size=(N, 2))), rng)
        fit = fit_quietly(study(ties), covariates=formula)
        said += [
            x in findings(fit)
            for x in ("is highest", "has a coefficient of", "rises with", "falls with")
        ]
    assert sum(said) <= 2


@pytest.mark.slow
def test_a_peak_and_a_mixs_extremes_are_found():
    rng, n = np.random.default_rng(0), 60
    age, rank = rng.uniform(20, 60, n), np.array(list("abc"))[np.arange(n) % 3]
    eta = 0.5 - receiver((age - 44) ** 2) / 150 - squared_distances(0.7 * rng.normal(size=(n, 2)))
    eta += 1.5 * np.outer(rank == "a", rank == "c") - 1.5 * np.outer(rank == "c", rank == "a")
    multiplex = study(ties_from(eta, rng, 1), {"age": age, "rank": rank})
    said = findings(
        fit_quietly(multiplex, covariates="receiver(age) + receiver(age^2) + mix(rank)")
    )
    assert re.search(r"rises with the receiver's 'age' up to about 4[3-5] .*and then falls", said)
    assert re.search(r"is highest from 'a' to 'c', at .* and lowest from 'c' to 'a'", said)


@pytest.mark.slow
def test_the_signs_for_bighorn_ewes_are_the_published_ones():
    folder = shared("data/designs/sheep")
    multiplex = ml.read(folder / "edges.csv", nodes=folder / "nodes.csv", directed=True)
    ends = (f"{end}(center(age){power})" for end in ("sender", "receiver") for power in ("", "^2"))
    formula = " + ".join([*ends, "sender(center(age)):receiver(center(age))"])
    fit = multiplex.fit_lsm(covariates=formula, rng=0)
    published = json.loads((folder / "about.json").read_text())["published"]["values"]
    means, sds = np.transpose(list(published.values())[:5])
    draws = -fit.draws["coefficients"].reshape(-1, 5)
    is_clear = abs(means) > 2 * sds
    assert fit.converged
    assert is_clear.sum() == 4
    assert (draws.mean(axis=0) * means > 0)[is_clear].all()
    assert ((draws * means > 0).mean(axis=0)[:3] > 0.99).all()
    # Their model has no map, so the overall effects are the ones that should be as clear.
    ends = np.log(fit.covariate_effects()[["overall_2.5%", "overall_97.5%"]].to_numpy())
    assert (ends * means[:, None] > 0)[is_clear].all()
    assert "rises with the sender's 'age' up to about" in findings(fit)
