"""Missing values of the attributes that nodes are compared by. test_exactness.py has the
joint-distribution test of the move that fills them."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, Model, supported_paths
from multiplex_lsm.fitting.options import FitOptions
from multiplex_lsm.inference.draws.averages import partner_probabilities
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.starts import starting_values
from multiplex_lsm.inference.variational.donors import Donors
from multiplex_lsm.model.covariates import Trait
from tests.helpers import each_draw, log_likelihood, quick_fit, random_ties, tiled

pytestmark = pytest.mark.filterwarnings("ignore:.*gaps are filled")
COVARIATES = [ml.same("team"), ml.sociality("age"), ml.difference("age")]


def with_attributes(ties, directed=True, options=None, **attributes):
    kind = nx.DiGraph if directed else nx.Graph
    graphs = [nx.from_numpy_array(np.nan_to_num(layer), create_using=kind) for layer in ties]
    for name, values in attributes.items():
        known = {i: x for i, x in enumerate(values.tolist()) if not np.isnan(x)}
        nx.set_node_attributes(graphs[0], known, name)
    return ml.Multiplex(graphs, missing=np.isnan(ties), **options or {})


def small_case(directed=True, weighted=False, two_modes=False, n=21):
    rng = np.random.default_rng(0)
    ties, sides = random_ties(n, 3, directed, missing=0.1), np.arange(n) % 2
    team, age = 1.0 * np.digitize(range(n), [13, 19]), rng.normal(50, 9, n)
    team[[0, 5, 20]] = age[[5, 6, 11]] = np.nan
    if weighted:
        ties[:2] *= rng.lognormal(size=(2, n, n))
    if two_modes:
        ties *= sides[:, None] != sides
    options = {"modes": sides} if two_modes else {}
    return with_attributes(ties, directed, options, team=team, age=age), ties, team, age


def completed(posterior, values):
    """The same model and parameters, with the donors' values written into the data."""
    blocks, covariates = posterior.layout.split(values), list(posterior.covariates)
    donors = iter(blocks["donors"].astype(int))
    for f, x in enumerate(covariates):
        if x.donor_values is not None:
            sources = [next(donors) if np.isnan(y) else i for i, y in enumerate(x.values)]
            trait = Trait(x.trait.values[sources], x.trait.is_grouping)
            covariates[f] = replace(x, values=x.values[sources], trait=trait, donor_values=None)
    whole = replace(posterior, covariates=tuple(covariates))
    return whole, whole.layout.join(blocks)


@pytest.mark.parametrize("path", supported_paths())
@pytest.mark.parametrize(
    ("data", "terms"),
    [
        ({}, {}),
        ({"weighted": True}, {"clusters": 1}),
        ({"weighted": True, "directed": False, "n": 22}, {"layer_positions": True}),
        ({"weighted": True, "two_modes": True}, {}),
        ({}, {"reciprocity": False, "bonds": False}),
    ],
)
def test_a_draw_is_scored_as_if_its_values_had_been_given(data, terms, path):
    options = FitOptions(small_case(**data)[0]._network, terms, covariates=COVARIATES)
    posterior, rng = options.posterior(None, 2), np.random.default_rng(1)
    at, gaps = posterior.layout, posterior.covariate_term.gaps
    values, (candidates, bounds) = starting_values(posterior, rng), gaps.candidates
    values[at["coefficients"]] = rng.normal(size=len(values[at["coefficients"]]))
    dense, sparse = Likelihood(Packed(posterior, path)), tiled(posterior, values)
    model, others, levels = Model(posterior, path), np.ones(at.size, dtype=bool), []
    others[at["donors"]], pairs = False, np.argwhere(~np.eye(at.n_nodes, dtype=bool))
    for _ in range(3):  # The same kernels must follow each change of donors.
        values[at["donors"]] = candidates[rng.integers(*bounds.T)]
        whole, same = completed(posterior, values)
        level, gradient = Likelihood(Packed(whole, path))(same)
        for found in (dense(values), sparse(values)):
            assert found[0] == pytest.approx(level, abs=1e-3)
            np.testing.assert_allclose(found[1][others], gradient, rtol=1e-3, atol=1e-2)
        ours, theirs = np.zeros(at.size), np.zeros(len(same))
        assert model.add_prior(values, ours) == pytest.approx(
            Model(whole, path).add_prior(same, theirs)
        )
        np.testing.assert_allclose(ours[others], theirs, atol=1e-8)
        named, plain = at.unpack(values[None]), whole.layout.unpack(same[None])
        eta = posterior.log_odds(named, 1, *pairs.T)
        np.testing.assert_allclose(eta, whole.log_odds(plain, 1, *pairs.T), atol=1e-8)
        for k in posterior.measured:
            np.testing.assert_allclose(
                posterior.measured[k].log_density(named, k, pairs, eta, np.ones(len(pairs))),
                whole.measured[k].log_density(plain, k, pairs, eta, np.ones(len(pairs))),
            )
        levels.append((values.copy(), partner_probabilities(whole, same[None], 1), level))
    draws, probabilities, levels = map(np.array, zip(*levels, strict=True))
    np.testing.assert_allclose(
        partner_probabilities(posterior, draws, 2), probabilities.mean(axis=0), atol=1e-8
    )
    assert np.ptp(levels) > 1


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
@pytest.mark.parametrize("method", ["mcmc", "variational"])
def test_the_draws_have_the_likelihood_of_their_donors(method, tmp_path):
    multiplex, ties, team, age = small_case()
    with pytest.warns(ml.DataWarning, match="'team' is missing for 3 nodes.*as part of the fit"):
        fit = quick_fit(multiplex, covariates=COVARIATES[::2], method=method, draws=6)
    fit.save(tmp_path / "fit")
    fit = ml.load(tmp_path / "fit")
    fit = fit.extend(2) if method == "mcmc" else fit
    assert "were treated as parameters" in " ".join(fit.methods_text().split())
    for _, draw in zip(range(20), each_draw(fit), strict=False):
        donors, teams, ages = draw["donors"].astype(int), team.copy(), age.copy()
        teams[np.isnan(team)], ages[np.isnan(age)] = team[donors[:3]], age[donors[3:]]
        arrays = teams[:, None] == teams, abs(ages[:, None] - ages)
        assert draw["log_likelihood"] == pytest.approx(log_likelihood(draw, ties, True, arrays))


def test_a_what_if_replaces_the_donor():
    multiplex, _, team, _ = small_case()
    fit = quick_fit(multiplex, covariates=[ml.same("team")])
    given = dict.fromkeys(np.flatnonzero(np.isnan(team)).tolist(), 1)
    matrix = np.nan_to_num(team, nan=1)[:, None] == np.nan_to_num(team, nan=1)
    by_node = fit.edge_probabilities(covariates={"team": given})
    np.testing.assert_allclose(by_node, fit.edge_probabilities(covariates={"same_team": matrix}))
    assert not np.allclose(by_node, fit.edge_probabilities(given_pair=False))


def test_donors_are_of_the_same_mode():
    fit = quick_fit(small_case(two_modes=True)[0], covariates=[ml.same("team")])
    assert (fit.draws["donors"] % 2 == [0, 1, 0]).all()


def test_where_the_mean_is_used_that_is_said():
    with pytest.warns(ml.DataWarning, match="filled with the covariate's mean"):
        fit = quick_fit(small_case()[0], covariates=[ml.same("team")], method="map")
    assert "filled with the covariates' means" in " ".join(fit.methods_text().split())


@pytest.mark.parametrize(
    "data", [{}, {"directed": False}, {"two_modes": True}, {"weighted": True}], ids=str
)
def test_sampled_partners_estimate_a_nodes_likelihood_without_bias(data, monkeypatch):
    for name in ("CONTROLS_A_NEIGHBOUR", "CONTROLS_A_LEVEL"):
        monkeypatch.setattr(f"multiplex_lsm.inference.variational.donors.{name}", 0)
    rng, n = np.random.default_rng(2), 150
    ties = small_case(n=n, **data)[1]
    ties[:, *np.nonzero((rare := rng.random((n, n)) < 0.7) | rare.T)] = 0
    team = np.where(np.arange(n) < 3, np.nan, np.arange(n) % 3)
    options = {"modes": np.arange(n) % 2} if "two_modes" in data else {}
    multiplex = with_attributes(ties, data.get("directed", True), options, team=team)
    posterior = FitOptions(multiplex._network, {}, covariates=COVARIATES[:1]).posterior(None, 2)
    values = starting_values(posterior, rng)
    donors = Donors(posterior, model := Model(posterior, supported_paths()[0]), is_dense=False)
    model.set(values)
    exact = donors.imputer.partners.of(1, rng)
    donors.sample_partners(values)
    estimates = np.array([donors.imputer.partners.of(1, rng) for _ in range(8000)])
    assert 0 < estimates.std() < 0.2 * abs(exact)  # So a bias of 1% would be seen.
    assert estimates.mean() == pytest.approx(exact, abs=4 * estimates.std() / np.sqrt(8000))


@pytest.mark.slow
def test_on_a_large_network_the_gaps_find_their_small_classes():
    """A sample of partners that ignores the classes gives 3.34, and puts 60% in the right one."""
    rng, n = np.random.default_rng(0), 4000
    room = rng.integers(n // 30, size=n)
    z = rng.normal(size=(n, 2)) + rng.normal(size=(n, 2))[room]
    chances = expit(-4.6 + 3.5 * (room[:, None] == room) - cdist(z, z, "sqeuclidean"))
    np.fill_diagonal(chances, 0)
    edges = pd.DataFrame(
        np.argwhere(rng.random((2, n, n)) < chances), columns=["layer", "source", "target"]
    )
    lacks = rng.random(n) < 0.3
    nodes = pd.DataFrame({"node": range(n), "room": np.where(lacks, np.nan, room)})
    multiplex = ml.Multiplex.from_edgelist(edges, layer="layer", nodes=nodes, directed=True)
    fit = multiplex.fit_lsm(covariates=[ml.same("room")], rng=0)
    room, lacks = room[multiplex.nodes], lacks[multiplex.nodes]
    assert fit.coefficients[0] == pytest.approx(-3.5, abs=0.08)
    assert (room[fit.draws["donors"].astype(int)] == room[lacks]).mean() > 0.7


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mcmc", "variational", "large"])
def test_a_third_missing_does_not_shrink_the_effect(method, monkeypatch):
    """With the mean in the gaps, the map takes over part of the effect."""
    rng, n = np.random.default_rng(0), 100
    team, z = 1.0 * rng.integers(3, size=n), 0.5 * rng.normal(size=(n, 2))
    z[:, 0] += 0.5 * team
    eta = -1.5 + 1.5 * (team[:, None] == team) - ((z[:, None] - z) ** 2).sum(axis=2)
    ties = (rng.logistic(size=(2, n, n)) < eta) * (1 - np.eye(n))
    gapped, covariates = np.where(rng.random(n) < 1 / 3, np.nan, team), [ml.same("team")]
    if method == "large":
        monkeypatch.setattr("multiplex_lsm.inference.variational.density.MAX_DENSE_DYADS", 0)
    options = {"covariates": covariates, "method": method.replace("large", "variational"), "rng": 0}
    fit = with_attributes(ties, team=gapped).fit_lsm(**options)
    assert fit.converged
    assert fit.coefficients[0] == pytest.approx(-1.5, abs=0.25)
    assert (team[fit.draws["donors"].astype(int)] == team[np.isnan(gapped)]).mean() > 0.8
    monkeypatch.setattr("multiplex_lsm.inputs.covariates.requests.with_donors", lambda x: x)
    options |= {"draws": 200, "warmup": 200, "chains": 1}
    with_mean = quick_fit(with_attributes(ties, team=gapped), **options)
    assert with_mean.coefficients[0] > -1.2
