"""The likelihood under each study design, against a plain NumPy statement of it."""

import networkx as nx
import numpy as np
import pytest
from scipy.special import expit, softmax
from scipy.stats import nbinom, norm

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, State, run_sweeps, supported_paths
from multiplex_lsm.inference.adaptation.metric import Metric
from multiplex_lsm.inference.draws.averages import as_matrices, partner_probabilities
from multiplex_lsm.inference.draws.chosen import dyad_log_odds
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.likelihood.listed import ListedLikelihood
from multiplex_lsm.inference.likelihood.sparse import Listing
from multiplex_lsm.inference.sampler.chain import Control, Tuning, build_moves
from multiplex_lsm.model.design import under_caps
from multiplex_lsm.model.families import Given, Rate
from tests.helpers import (
    counted,
    is_directed,
    log_likelihood,
    log_odds,
    make_posterior,
    pair_log_likelihoods,
    probabilities,
    tiled,
)

N, CAP = 27, 3
ROOMS = np.random.default_rng(0).permutation(np.repeat(range(4), [18, 5, 3, 1]))
CASES = [
    ("PP rb", "groups"),
    ("P b", "groups"),
    ("PP", "groups"),
    ("CV", "groups"),
    ("PP rl", "groups weights"),
    ("PP rb", "groups modes"),
    ("PP rb", "impossible"),
    ("CN", "impossible exposure"),
    ("PP r", "exposure weights"),
    ("PP rb", "exposure rates"),
    ("P", "groups exposure rates"),
    ("PP", "caps"),
    ("VV r", "caps"),
    ("PP rbl", "caps modes"),
    ("PP rb", "groups impossible exposure caps weights"),
]


def chances_of_no_tie(named, ties, covariates):
    """Each dyad's, averaged over the states of its bond as the pair's ties weigh them."""
    eta, zeros = log_odds(named, covariates), np.zeros(len(ties))
    eta = np.where(named.get("impossible", False), -np.inf, eta)
    rho, w = (named.get(name, zeros)[:, None, None] for name in ("reciprocity", "bond_strength"))
    states = pair_log_likelihoods(named, ties, True, covariates)
    chances = 0
    for (forward, backward), weight in zip(states, softmax([*states.values()], 0), strict=True):
        there, back = np.exp(eta + w * forward), np.exp(eta.swapaxes(1, 2) + w * backward)
        chances += weight * (1 + back) / (1 + there + back + there * back * np.exp(rho))
    return chances


class Case:
    """There are two layers. The first has any weights, or rates."""

    def __init__(self, model, parts):
        rng, self.parts = np.random.default_rng(1), parts.split()
        self.directed = directed = is_directed(model)

        def matrices(draw):
            values = draw((2, N, N))
            return values if directed else np.triu(values) + np.triu(values, 1).swapaxes(1, 2)

        self.rooms = ROOMS * ("groups" in parts)
        self.barred = np.broadcast_to(self.rooms[:, None] != self.rooms, (2, N, N)).copy()
        design = {"groups": self.rooms} if "groups" in parts else {}
        if "modes" in parts:  # Only the first mode sends to the other.
            design["modes"] = modes = np.arange(N) % 2
            self.barred |= (modes[:, None] == 1) & (modes == 0)
        if "impossible" in parts:
            design["impossible"] = listed = matrices(rng.random) < 0.2
            self.barred |= listed
        ties = (matrices(rng.random) < 0.3) & ~self.barred & ~np.eye(N, dtype=bool)
        unseen = (matrices(rng.random) < 0.1) & ~self.barred & ~np.eye(N, dtype=bool)
        ties &= ~unseen
        self.is_full = np.zeros((2, N), dtype=bool)
        if "caps" in parts:
            ties &= ties.cumsum(axis=2) <= CAP
            design["max_ties"], room = CAP, (~unseen & ~self.barred).sum(axis=2) - 1
            self.is_full = (ties.sum(axis=2) == CAP) & (room > CAP)
        self.ties = np.where(unseen | self.barred, np.nan, ties)
        self.ties[:, range(N), range(N)] = 0
        self.offsets = np.zeros((2, N, N))
        if "exposure" in parts:
            design["exposure"] = hours = np.exp(matrices(rng.standard_normal))
            seen = counted(self.ties, directed)
            self.offsets = np.array(
                [np.log(x) - np.log(x)[y].mean() for x, y in zip(hours, seen, strict=True)]
            )
        self.weights = ties * 1.0
        if {"weights", "rates"} & set(self.parts):
            amounts = np.exp(matrices(rng.standard_normal)[0])
            self.weights[0] *= np.ceil(2 * amounts) if "rates" in parts else amounts
        kind = nx.DiGraph if directed else nx.Graph
        graphs = [nx.from_numpy_array(x, create_using=kind) for x in self.weights]
        km, age = matrices(rng.standard_normal)[0], rng.normal(size=N)
        nx.set_node_attributes(graphs[0], dict(enumerate(age)), "age")
        given = {"km": km, "gap": ml.difference("age"), "sum": ml.sociality("age")}
        self.covariates = [km, abs(age[:, None] - age), age[:, None] + age]
        options = {"weights": {0: "lognormal"}} if "weights" in parts else {}
        multiplex = ml.Multiplex(graphs, missing=unseen, **design)
        self.posterior = make_posterior(multiplex, model, covariates=given, **options)
        self.at = at = self.posterior.layout
        self.values = rng.uniform(-1, 1, at.size)
        self.values[at.lower == 0] += 1.2
        self.values[at["alpha"]] = 2 + rng.uniform(-1, 1, 2)
        self.values = np.where(at.free, self.values, at.fixed)

    def named(self, values, thresholds=True):
        named, added = self.at.unpack(values), self.offsets.copy()
        if "group_intercepts" in named:
            added += named["group_intercepts"][:, self.rooms, None]
            means = [x.mean for x in self.posterior.covariates]
            slopes = named["group_coefficients"][:, self.rooms, None]
            added -= sum(
                s * (x - m) for s, x, m in zip(slopes, self.covariates, means, strict=True)
            )
        if thresholds and "caps" in self.parts:
            added -= (named["thresholds"] * self.is_full)[:, :, None]
        return named | {"recalled": added, "impossible": self.barred}

    def value(self, values):
        named, ties = self.named(values), self.ties.copy()
        is_tie = self.ties == 1
        plain, seen = (
            log_odds(self.named(values, False), self.covariates),
            counted(ties, self.directed),
        )
        value = 0
        if "caps" in self.parts:
            absent = chances_of_no_tie(named, ties, self.covariates)
            value = np.log((absent * is_tie).sum(axis=2)[self.is_full]).sum()
        if "rates" in self.parts:
            shape, means = named["weight_spread"][0] ** -2, np.exp(plain[0][seen[0]])
            value += nbinom.logpmf(self.weights[0][seen[0]], shape, shape / (shape + means)).sum()
            ties[0] = np.nan
        if "weights" in self.parts:
            slope, tied = named["weight_slope"][0], is_tie[0] & seen[0]
            own = named["weight_coefficients"][0] + slope * named["layer_coefficients"][0]
            means = (
                named["weight_intercept"][0]
                + slope * plain[0]
                + np.tensordot(own, self.covariates, 1)
            )
            logs = np.log(self.weights[0][tied])
            value += (norm.logpdf(logs, means[tied], named["weight_spread"][0]) - logs).sum()
        return value + log_likelihood(named, ties, self.directed, self.covariates)

    @property
    def left_out(self):
        return sum(term.log_jacobian for term in set(self.posterior.measured.values()))


@pytest.mark.parametrize(("model", "parts"), CASES)
def test_the_value_and_the_gradient_are_numpys(model, parts):
    case = Case(model, parts)
    free = np.flatnonzero(case.at.free)
    nodes = np.random.default_rng(0).choice(free, 40)
    chosen = np.union1d(nodes, np.intersect1d(free, np.arange(case.at.size)[case.at.overall]))
    steps = 1e-5 * np.eye(case.at.size)[chosen]
    slopes = (
        np.array([case.value(case.values + x) - case.value(case.values - x) for x in steps]) / 2e-5
    )
    expected = case.value(case.values) - case.left_out
    for path in supported_paths():
        value, gradient = Likelihood(Packed(case.posterior, path))(case.values)
        assert value == pytest.approx(expected, rel=1e-9)
        np.testing.assert_allclose(gradient[chosen], slopes, atol=3e-4 * abs(slopes).max() + 1e-3)
    listing = Listing(case.posterior, case.values)
    exact = (
        ListedLikelihood(listing, map) if "groups" in parts else tiled(case.posterior, case.values)
    )
    value, gradient = exact(case.values)
    assert value == pytest.approx(expected, abs=1e-3)
    np.testing.assert_allclose(gradient[chosen], slopes, atol=0.01)


@pytest.mark.parametrize(("model", "parts"), CASES)
def test_a_nodes_part_is_all_that_its_position_changes(model, parts):
    case = Case(model, parts)
    kernel = Likelihood(Packed(case.posterior))
    for node in range(0, N, 2):
        moved = case.values.copy()
        case.at.positions_of(moved)[node] += 0.5
        change = kernel.node_value(moved, node) - kernel.node_value(case.values, node)
        assert change == pytest.approx(case.value(moved) - case.value(case.values), abs=1e-7)


@pytest.mark.parametrize(("model", "parts"), CASES)
def test_probabilities_are_for_whom_a_sender_would_name(model, parts):
    case = Case(model, parts)
    named, ties, posterior = case.named(case.values), case.ties.copy(), case.posterior
    chances = probabilities(named, ties, case.directed, case.covariates)
    if "caps" in parts:
        odds = chances / (1 - chances) * np.exp(named["thresholds"])[:, :, None]
        chances = odds / (1 + odds)
    if "rates" in parts:
        shape, means = named["weight_spread"][0] ** -2, np.exp(log_odds(named, case.covariates)[0])
        chances[0] = nbinom.sf(0, shape, shape / (shape + means))
    chances *= ~case.barred & ~np.eye(N, dtype=bool)
    tables = partner_probabilities(posterior, case.values[None], 2)
    np.testing.assert_allclose(
        as_matrices(posterior.observed.groups, tables)[:2], chances, atol=1e-7
    )
    pairs, one = np.argwhere(~np.eye(N, dtype=bool)), case.at.unpack(case.values[None])
    for k in range(2):
        found = expit(dyad_log_odds(posterior, one, k, pairs)[0])
        np.testing.assert_allclose(found, chances[k, *pairs.T], atol=1e-7)


def test_the_comparison_notices_an_impossible_dyad_that_is_only_missing():
    case = Case("PP rb", "impossible")
    value = Likelihood(Packed(case.posterior)).value(case.values)
    case.barred[:] = False
    assert abs(value - case.value(case.values)) > 1


@pytest.mark.parametrize(("model", "parts"), CASES)
def test_every_move_keeps_the_running_likelihood_true(model, parts):
    case, control = Case(model, parts), Control()
    packed, at = Packed(case.posterior), case.at
    case.values[at.bounded] *= 0.9
    state = State(packed, case.values, np.random.default_rng(0), control.stop)
    tuning = Tuning(Metric(np.full(at.n_moving, 400.0)), 1, np.ones(N))
    draws, levels = np.zeros((1, at.size)), np.zeros(1)
    for name, move in build_moves(packed, state, tuning).items():
        run_sweeps(state, [move], 3, draws, levels, control.counter)
        assert levels[0] + case.left_out == pytest.approx(case.value(draws[0]), rel=1e-8), name


def test_a_capped_simulation_names_those_of_highest_utility():
    rng, eta, count = np.random.default_rng(0), np.array([2.0, 1, 0, -1, 0.5]), 40_000
    utilities = eta + rng.logistic(size=(count, 5))
    expected = ((utilities > 0) & ((-utilities).argsort(axis=1).argsort(axis=1) < 2)).mean(axis=0)
    senders, targets = np.nonzero(rng.logistic(size=(count, 5)) < eta)
    named = under_caps(senders, eta[targets], np.full(count, 2), rng)
    np.testing.assert_allclose(np.bincount(targets[named]) / count, expected, atol=0.012)


@pytest.mark.parametrize(("mean", "spread"), [(0.05, 0.5), (3, 1.5), (20, 0.2)])
def test_a_rate_given_a_tie_is_a_negative_binomial_without_its_zeros(mean, spread):
    family, one, shape = Rate(np.zeros(0), 0), np.ones((1, 1)), spread**-2
    whole, counts = nbinom(shape, shape / (shape + mean)), np.arange(1.0, 6)
    given = Given(np.full((1, 5), np.log(mean)), 0 * one, spread * one, one)
    chances = whole.pmf(counts) / whole.sf(0)
    np.testing.assert_allclose(np.exp(family.log_density(given, counts))[0], chances)
    np.testing.assert_allclose(
        family.rank(given, counts), chances.cumsum() - chances / 2, atol=1e-9
    )
    np.testing.assert_allclose(family.mean(given), mean / whole.sf(0))
    assert family.quantile(given, 0.9)[0] == whole.isf(0.1 * whole.sf(0))
    many = given._replace(shift=np.full((1, 40_000), np.log(mean)))
    drawn = family.draw(many, np.random.default_rng(0))[0]
    np.testing.assert_allclose((drawn[:, None] == counts).mean(axis=0), chances, atol=0.008)
    assert drawn.mean() == pytest.approx(mean / whole.sf(0), rel=0.03)
