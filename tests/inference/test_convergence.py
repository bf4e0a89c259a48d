"""Diagnostics, alignment, and getting out of minor modes."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter
from scipy.spatial.distance import pdist
from scipy.special import expit
from scipy.stats import ortho_group

import multiplex_lsm as ml
from multiplex_lsm.inference.adaptation.effort import intensified
from multiplex_lsm.inference.adaptation.metric import Metric
from multiplex_lsm.inference.adaptation.mode_jumps import FIRST_MODES, IDLE_RATE, ModeJumps
from multiplex_lsm.inference.draws import mixing
from multiplex_lsm.inference.draws.alignment import align
from multiplex_lsm.inference.draws.diagnostics import Standard, suspect_pairs
from multiplex_lsm.inference.draws.typical import typical_positions
from multiplex_lsm.inference.sampler import run
from multiplex_lsm.inference.sampler.chain import Tuning
from tests.helpers import (
    assert_same_draws,
    estimates,
    pointwise,
    quick_fit,
    random_ties,
    shared,
    shared_module,
)

BUDGET = "multiplex_lsm.inference.adaptation.effort.MAX_WORK"


@pytest.mark.parametrize(("n_chains", "n_draws"), [(4, 500), (2, 101), (3, 12)])
def test_rhat_and_ess_equal_arvizs(n_chains, n_draws):
    noise = np.random.default_rng(0).normal(size=(n_chains, n_draws, 8))
    draws = np.concatenate(
        [lfilter([1], [1, -rho], noise, axis=1) for rho in (-0.6, 0, 0.7, 0.99)], axis=2
    )
    draws[..., 0] = draws[..., 0].round()  # ties
    draws[0, :, 9] += 2
    draws[0, :, 10] *= 4
    axes = {"chain_axis": 0, "draw_axis": 1}
    np.testing.assert_allclose(mixing.rhat(draws), array_stats.rhat(draws, **axes), rtol=1e-9)
    np.testing.assert_allclose(mixing.ess(draws), array_stats.ess(draws, **axes), rtol=1e-9)


@pytest.mark.parametrize("fault", ["shifted", "wider"])
def test_the_screen_finds_the_distance_with_the_worst_rhat(fault):
    rng = np.random.default_rng(0)
    noise = 0.1 * rng.normal(size=(4, 300, 20, 2))
    noise[0, :, 7] = noise[0, :, 7] + 0.3 if fault == "shifted" else noise[0, :, 7] * 4
    positions = rng.normal(size=(20, 2)) + noise
    rhats = mixing.rhat(np.array([[pdist(draw) for draw in chain] for chain in positions]))
    assert rhats.max() > 1.05
    worst = np.transpose(np.triu_indices(20, 1))[rhats.argmax()]
    assert worst.tolist() in suspect_pairs(positions, [np.arange(20)], map).tolist()


def test_how_components_face_each_other_is_not_judged():
    graph = nx.disjoint_union_all([nx.path_graph(4), nx.complete_graph(5), nx.empty_graph(2)])
    fit = quick_fit([graph], "N")
    checks = fit._result.sample.checks
    assert all(nx.has_path(graph, i, j) for i, j in checks["distance"].index.tolist())
    assert set(checks["distance"].index.ravel()) == set(range(9))
    assert len(checks["probability"].rhat) == graph.number_of_edges()
    assert "within its 2 components" in repr(fit)
    assert len(fit.diagnostics().filter(like="probability", axis=0)) == graph.number_of_edges()


def test_alignment_undoes_rigid_motion_despite_a_wandering_node():
    rng = np.random.default_rng(0)
    shape = rng.normal(size=(10, 3)) + 0.01 * rng.normal(size=(2, 100, 10, 3))
    shape[:, :, 0] = 5 * rng.normal(size=(2, 100, 3))
    moved = shape @ ortho_group.rvs(3, 200, rng).reshape(2, 100, 3, 3) + rng.normal(
        size=(2, 100, 1, 3)
    )
    align(moved)
    np.testing.assert_allclose(pdist(moved[1, 7]), pdist(shape[1, 7]))
    assert moved[:, :, 1:].std(axis=(0, 1)).max() < 0.015


def test_typical_positions_lie_among_the_draws():
    rng = np.random.default_rng(0)
    draws = 0.1 * rng.normal(size=(2, 500, 3, 2))
    angles = rng.uniform(0, 2 * np.pi, (2, 500))
    draws[:, :, 1] += 3 * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    draws[:, :, 2, 0] += np.where(rng.random((2, 500)) < 0.7, 2, -2)
    blob, ring, two_modes = typical_positions(draws)
    np.testing.assert_array_equal(blob, draws.mean(axis=(0, 1))[0])
    assert np.linalg.norm(ring) == pytest.approx(3, abs=0.2)
    assert two_modes == pytest.approx([2, 0], abs=0.1)


def test_one_warning_says_what_failed_and_extending_mends_it():
    graph = nx.relabel_nodes(nx.karate_club_graph(), "member {}".format)
    with pytest.warns(ml.ConvergenceWarning) as caught:
        fit = ml.Multiplex({"club": graph}).fit_lsm("C", draws=12, rng=0)
    (warning,) = caught
    for part in (
        "alpha[club]",
        "sociality effects of 'member",
        "distances of 'member",
        "fit.extend(",
    ):
        assert part in str(warning.message)
    assert warning.filename == __file__
    assert not fit.converged
    assert not fit.diagnostics().converged.all()
    assert "not converged" in repr(fit)

    first = fit.draws["alpha"].copy()
    assert fit.extend(1500) is fit
    assert fit.converged
    assert fit.diagnostics().converged.all()
    np.testing.assert_array_equal(fit.draws["alpha"][:, :12], first)
    assert fit.draws["alpha"].shape == (4, 1512, 1)
    assert graph.nodes["member 0"]["lsm_x"] == fit.positions[0, 0]


def test_extending_is_reproducible_and_does_not_repeat_itself():
    fits = [quick_fit(random_ties(), "CN") for _ in range(2)]
    for fit, cores in zip(fits, (1, 2), strict=True):
        with pytest.warns(ml.ConvergenceWarning):
            fit.extend(20, cores=cores).extend(20, cores=cores)
    assert_same_draws(*fits)
    assert len(np.unique(fits[0].draws["log_likelihood"])) > 110


def test_only_a_default_run_goes_on_until_it_converges(monkeypatch):
    monkeypatch.setattr("multiplex_lsm.fitting.options.DEFAULT_DRAWS", 200)
    multiplex = ml.simulate("CN", n_nodes=20, rng=0)[0]
    assert not quick_fit(multiplex, "CN", draws=200, warmup=None, chains=4).converged
    longer = multiplex.fit_lsm("CN", rng=0)
    assert longer.converged
    assert longer.draws["alpha"].shape == (4, 200, 5)
    monkeypatch.setattr(BUDGET, 0)
    with pytest.warns(ml.ConvergenceWarning):
        multiplex.fit_lsm("CN", rng=0)


def test_the_budget_counts_the_search_and_the_warm_up(monkeypatch):
    """Here they are nearly all of the first round, and leave nothing for a second."""
    monkeypatch.setattr("multiplex_lsm.fitting.options.DEFAULT_DRAWS", 10)
    multiplex, spent, persist = ml.Multiplex(random_ties()), [], run._persist

    def with_room_for(share):
        def limited(warmup, *others):
            spent.append(warmup.runner.work)
            monkeypatch.setattr(BUDGET, share * spent[-1])
            return persist(warmup, *others)

        monkeypatch.setattr(run, "_persist", limited)
        return quick_fit(multiplex, "NN", draws=None, warmup=300).draws["alpha"]

    monkeypatch.setattr(run, "ONE_ROUND", 1)
    first = quick_fit(multiplex, "NN", draws=10, warmup=300).draws["alpha"]
    np.testing.assert_array_equal(with_room_for(1), first)
    assert (with_room_for(2) != first).any()


@pytest.mark.parametrize(("wanted", "goes_on"), [(1.5, True), (40, False)])
def test_a_patient_run_passes_its_budget_only_if_the_end_is_in_sight(wanted, goes_on, monkeypatch):
    persist, spent = run._persist, []

    def with_no_room(warmup, result, segments, standard):
        monkeypatch.setattr(BUDGET, warmup.runner.work)
        lowest = min(
            x.ess.min() for x in result.checks.values() if x.ess is not None and x.ess.size
        )
        before, standard = warmup.runner.work, Standard(2, wanted * lowest, np.inf, patience=3)
        result = persist(warmup, result, segments, standard)
        spent.append(warmup.runner.work / before)
        return result

    monkeypatch.setattr(run, "_persist", with_no_room)
    quick_fit(ml.Multiplex(random_ties()), "NN", draws=None)
    assert (1 < spent[0] < 3.1) if goes_on else spent == [1]


def four_groups(n_nodes, n_edges):
    return [nx.disjoint_union_all([nx.gnm_random_graph(n_nodes, n_edges, k)] * 4) for k in range(3)]


def round_a_hub():
    graphs = four_groups(5, 7)
    for layer, graph in enumerate(graphs):
        graph.add_edges_from((20, node) for node in range(20) if node % 5 != layer)
    return ml.Multiplex(graphs)


@cache
def fit_round_a_hub(seed):
    return round_a_hub().fit_lsm("N", draws=4000, rng=seed)


@pytest.mark.parametrize("groups", ["round a hub", "apart"])
def test_reported_positions_belong_together_when_groups_trade_places(groups):
    def gain(fit, named):
        own = pointwise(named, fit.multiplex.adjacency(), directed=False).sum()
        return own - fit.draws["log_likelihood"].mean()

    def gain_one_by_one(fit):
        positions = typical_positions(fit.draws["positions"])
        return gain(fit, estimates(fit) | {"layer_positions": positions})

    # In about a quarter of the runs round a hub, those happen to belong together already.
    fits = map(fit_round_a_hub, range(6))
    if groups == "apart":
        fits = [quick_fit(four_groups(12, 36), "N", draws=500)]
    fit = next(fit for fit in fits if gain_one_by_one(fit) < -20)
    assert gain(fit, estimates(fit)) > 0
    assert fit.dic().effective_parameters > 0


def test_chains_cross_between_modes_in_which_groups_trade_places():
    """Four like groups round a hub can stand in any cyclic order, so by symmetry each two of them
    are opposite each other a third of the time."""
    hub_fit = fit_round_a_hub(0)
    centres = hub_fit.draws["positions"][:, :, :20].reshape(4, -1, 4, 5, 2).mean(axis=3)
    opposite = np.linalg.norm(centres[:, :, 1:] - centres[:, :, :1], axis=3).argmax(axis=2)
    shares = [np.bincount(chain, minlength=3) / len(chain) for chain in opposite]
    assert hub_fit.acceptance_rates["mode_jump"] > 0
    np.testing.assert_allclose(shares, 1 / 3, atol=0.15)


def test_bridges_among_three_modes_do_not_leave_the_crossing_to_each_other(monkeypatch):
    tuned, rates = ModeJumps.tuned, []

    def recorded(*arguments):
        tuning = tuned(*arguments)
        rates.append(tuning.bridge_rates)
        return tuning

    monkeypatch.setattr(ModeJumps, "tuned", recorded)
    for seed in range(3):
        round_a_hub().fit_lsm("N", draws=4000, rng=seed)
    assert max(map(len, rates)) >= 3
    assert np.concatenate(rates).min() > IDLE_RATE


def test_components_trade_places(monkeypatch):
    """Four like components are exchangeable, so each is the farthest from the first a third of
    the time. Without their own move, a chain keeps the arrangement that it starts with."""

    def largest_error():
        fit = quick_fit(four_groups(12, 36), "N", draws=500, warmup=100)
        centres = fit.draws["positions"].reshape(-1, 500, 4, 12, 2).mean(axis=3)
        farthest = np.linalg.norm(centres[:, :, 1:] - centres[:, :, :1], axis=3).argmax(axis=2)
        return max(abs(np.bincount(chain, minlength=3) / 500 - 1 / 3).max() for chain in farthest)

    assert largest_error() < 0.1
    monkeypatch.setattr("multiplex_lsm.inference.sampler.chain.COMPONENT_TRIES", 0)
    assert largest_error() > 0.3


@pytest.mark.parametrize("effort", [1, 3, 8, 20, 32])
@pytest.mark.parametrize("step", [0.02, 0.1, 0.5])
def test_more_effort_is_spent_in_full_on_trajectories_that_the_kernel_allows(effort, step):
    base = Tuning(Metric(np.zeros(0)), 6.0, np.ones(3), {"hamiltonian": step})
    tuning, thin = intensified(base, effort)
    assert tuning.duration * thin == pytest.approx(6 * effort)
    assert tuning.duration == 6 or 1.5 * tuning.duration / step <= 256


@pytest.mark.parametrize("seed", [1, 2])
def test_a_default_fit_ends_in_the_main_mode_of_aucs(seed):
    shared("data")
    ties, model, _ = shared_module("cases").CASES["aucs_C_undirected"]()
    fit = ml.Multiplex(ties).fit_lsm(model, rng=seed)
    # The reference's mean is -1371.6; chains from a merely jittered start often stay at -1393.
    np.testing.assert_allclose(fit.draws["log_likelihood"].mean(axis=1), -1371.6, atol=3)


def layers_on_two_maps(n, on_first, on_second):
    """The ties, from each layer's (alpha, beta), and the two maps."""
    rng = np.random.default_rng(0)
    maps = rng.normal(size=(2, n, 2))
    gaps = ((maps[:, :, None] - maps[:, None]) ** 2).sum(axis=3)
    etas = [a - b * gaps[m] for m, layers in enumerate([on_first, on_second]) for a, b in layers]
    ties = np.triu(rng.random((len(etas), n, n)) < expit(etas), 1)
    return list((ties | ties.swapaxes(1, 2)).astype(int)), maps


@pytest.mark.parametrize(
    ("n", "on_first", "on_second", "better", "options"),
    [
        (50, [(1, 2)] * 2, [(8, 4)], 1, {"method": "mcmc", "draws": 20}),
        (50, [(1, 2)] * 2, [(8, 4)], 1, {"method": "map"}),
        (300, [(4, 12)] * 4, [(3, 1.5)], 0, {"method": "variational"}),
    ],
)
@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_of_two_maps_the_one_that_explains_more_is_found(n, on_first, on_second, better, options):
    """The paths through all the layers suggest the other."""
    ties, maps = layers_on_two_maps(n, on_first, on_second)
    fit = ml.Multiplex(ties).fit_lsm(rng=0, **options)
    assert np.corrcoef(pdist(fit.positions), pdist(maps[better]))[0, 1] > 0.9


@pytest.mark.slow
def test_modes_that_warm_up_sees_roughly_are_bridged_in_later_rounds():
    """Three people in aucs have two places, which warm-up sees too roughly to bridge."""
    aucs = ml.read(shared("data/aucs/CS-Aarhus_multiplex.edges"), directed=False)
    fit = aucs.fit_lsm("N", rng=0)
    assert fit.converged
    assert fit._result.sample.thin == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_modes_that_warm_up_leaves_without_a_bridge_get_one_in_later_rounds(monkeypatch):
    """Three people in aucs have two places, between which a chain cannot pass unaided."""
    aucs = ml.read(shared("data/aucs/CS-Aarhus_multiplex.edges"), directed=False)
    tuned = ModeJumps.tuned

    def after_warm_up(jumps, standings, tuning, mobile):
        return tuned(jumps, standings, tuning, mobile) if jumps.most_modes > FIRST_MODES else tuning

    monkeypatch.setattr(run, "MAX_EFFORT", 16)
    monkeypatch.setattr(ModeJumps, "tuned", after_warm_up)
    fits = [aucs.fit_lsm("N", rng=seed) for seed in range(5)]
    thins = [fit._result.sample.thin for fit in fits if fit.converged]
    assert len(thins) >= 4
    assert min(thins) == 1
    monkeypatch.setattr(ModeJumps, "tuned", lambda jumps, standings, tuning, mobile: tuning)
    assert not aucs.fit_lsm("N", rng=0).converged
