"""What covariates and nodes add to the weights: the density, the moves, and the predictions."""

from functools import cache
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, State, run_sweeps, supported_paths
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.sampler.chain import Control, build_moves
from multiplex_lsm.model.codes import ModelCode
from multiplex_lsm.model.covariates import Covariate
from multiplex_lsm.model.families import Family
from multiplex_lsm.model.observed import Observed
from multiplex_lsm.model.posterior import Posterior, WeightEffectsSetting
from tests.helpers import each_draw, log_odds, quick_fit, tiled
from tests.inference.test_exactness import (
    LIMIT,
    SWEEPS,
    TAME,
    N,
    Setting,
    draw_prior,
    statistics,
    tuning_for,
)
from tests.inference.test_placing import N_OLD, density_matches
from tests.model.test_weights import (
    FAMILIES,
    distribution,
    numerical_gradient,
    random_weights,
    whole_log_likelihood,
)
from tests.outputs.test_saving import reloaded

AGE = np.random.default_rng(0).normal(40, 9, 13)
KM = np.abs(np.subtract.outer(*np.random.default_rng(1).normal(size=(1, 13)).repeat(2, 0))) + 3
ARRAYS = [KM, AGE[:, None] + AGE]


def multiplex_of(weights, directed=True):
    plain = ml.Multiplex(weights, directed=directed)
    for graph in plain.graphs:
        graph.add_nodes_from((i, {"age": AGE[i]}) for i in plain.nodes)
    return ml.Multiplex(plain.graphs, missing=np.isnan(weights))


def fitted(weights, directed=True, **options):
    n = weights.shape[1]
    covariates = {"km": KM[:n, :n], "age": ml.sociality("age")}
    multiplex = multiplex_of(weights, directed)
    return quick_fit(multiplex, weights=FAMILIES, covariates=covariates, **options)


@pytest.mark.parametrize("path", supported_paths())
@pytest.mark.parametrize("directed", [True, False])
def test_the_density_and_its_gradient(directed, path, monkeypatch):
    monkeypatch.setenv("MULTIPLEX_LSM_CPU_PATH", path)
    weights = random_weights(directed)
    posterior = fitted(weights, directed, method="map", max_iterations=1)._result.posterior
    at, kernel = posterior.layout, Likelihood(Packed(posterior))
    values = np.random.default_rng(0).uniform(-0.5, 0.5, at.size) + 0.9 * (at.lower == 0)

    def expected(values):
        whole = whole_log_likelihood(at.unpack(values), weights, directed, ARRAYS)
        return whole - posterior.measured[0].log_jacobian

    assert kernel.value(values) == pytest.approx(expected(values), rel=1e-9)
    gradient = numerical_gradient(kernel.value, values)[: at.n_moving]
    assert abs(gradient[at["weight_shifts"]]).min() > 0.02
    np.testing.assert_allclose(kernel.gradient(values)[: at.n_moving], gradient, 1e-3, 2e-2)
    np.testing.assert_allclose(
        tiled(posterior, values)(values)[1][: at.n_moving], gradient, 1e-3, 2e-2
    )
    moved = values.copy()
    at.positions_of(moved)[4] += 0.7
    change = kernel.node_value(moved, 4) - kernel.node_value(values, 4)
    assert change == pytest.approx(expected(moved) - expected(values))


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_a_saved_fit_goes_on_under_its_model_and_predicts_with_it():
    weights = random_weights()
    fit = reloaded(fitted(weights)).extend(2)
    draws = list(each_draw(fit))
    for draw in draws[-2:]:
        expected = whole_log_likelihood(draw, weights, True, ARRAYS)
        assert draw["log_likelihood"] == pytest.approx(expected)
    for km in (KM, KM / 2):
        means = [distribution(x, 0, weights, [km, ARRAYS[1]]).mean()[2, 5] for x in draws]
        found = fit.predict_weights([(2, 5)], 0, covariates={"km": km})
        assert found["mean"].item() == pytest.approx(np.mean(means))


def test_a_named_model_has_no_effects_of_nodes_on_weights():
    draws = fitted(random_weights(), model="PP").draws
    assert "weight_sender" not in draws
    own = (
        draws["weight_coefficients"]
        + draws["weight_slope"][..., None] * draws["layer_coefficients"]
    )
    assert (own.std(axis=(0, 1))[:3] > 0).all()


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
@pytest.mark.parametrize("clusters", [None, 2])
def test_a_newcomers_density_has_them(clusters, monkeypatch):
    monkeypatch.setattr("multiplex_lsm.inference.placing.N_DRAWS", 4)
    weights = random_weights()
    fit = fitted(weights[:, :N_OLD, :N_OLD], clusters=clusters)
    placed = fit.place(multiplex_of(weights), covariates={"km": KM})
    density_matches(placed, lambda x: whole_log_likelihood(x, weights, True, ARRAYS))


def test_a_layer_of_weights_alone_has_an_elasticity_and_no_odds():
    rng, n = np.random.default_rng(0), 25
    size = rng.normal(size=n)
    trade = np.exp(1.8 * size[:, None] + rng.normal(0, 0.5, (1, n, n))) * (1 - np.eye(n))
    graphs = ml.Multiplex(trade).graphs
    graphs[0].add_nodes_from((i, {"log_gdp": x}) for i, x in enumerate(size))
    fit = quick_fit(ml.Multiplex(graphs), covariates=[ml.sender("log_gdp")], draws=300, warmup=None)
    assert fit.draws["weight_coefficients"].mean() == pytest.approx(1.8, abs=0.1)
    assert fit.covariate_effects().isna().all(axis=None)
    assert "the log weight changes by 1.8" in fit.findings()
    assert "odds of a tie" not in fit.findings().split("\n")[0]
    with pytest.raises(ValueError, match='give outcome="weight"'):
        fit.marginal_effects()


def without_a_centre(self, weights, threshold, init=Family.__init__):
    """The prior of the level is otherwise about the mean log weight, and so depends on the data."""
    init(self, weights, threshold)
    self.centre = 0.0


@cache
@mock.patch.object(Family, "__init__", without_a_centre)
def replicates(letters):
    """Parameters from the prior and weights from the model, as in test_exactness."""
    rng, directed = np.random.default_rng(0), len(letters) == 2
    setting, x = Setting(letters, 2, ml.Priors(alpha_m=1, **TAME), 0), rng.normal(size=N)
    covariate = Covariate("x", "sender" if directed else "sociality", x)
    values_of_x = x[:, None] + x * (not directed)

    def posterior_of(weights):
        edges = [np.argwhere(layer) for layer in weights]
        observed = Observed.from_pairs(
            directed,
            edges,
            [x[:0] for x in edges],
            np.ones((2, N), bool),
            [w[w > 0] for w in weights],
        )
        model = ModelCode.parse(letters, directed), 2, (covariate,), setting.priors, 0
        effects = WeightEffectsSetting((0, 1), True)
        return Posterior(observed, *model, {"weights": ["lognormal"] * 2}, {}, effects)

    at, found = posterior_of(np.zeros((2, N, N))).layout, []
    while len(found) < 1500:
        blocks = at.split(values := draw_prior(rng, setting, at))
        for name, sd in {
            "level": 10,
            "rise": 1,
            "noise": 3,
            "shifts": 2.5,
            "scales": 1,
            "normals": 1,
        }.items():
            block = blocks[f"weight_{name}"]
            block[:] = rng.normal(0, sd, block.shape)
            block[:] = abs(block) if name in ("noise", "scales") else block
        eta = log_odds(at.unpack(values), [values_of_x])
        effects = (blocks["weight_scales"][:, None] * blocks["weight_normals"]).reshape(2, -1, N)
        level, rise, noise = (
            blocks[f"weight_{x}"][:, None, None] for x in ("level", "rise", "noise")
        )
        logs = level + rise * eta + blocks["weight_shifts"][..., None] * values_of_x
        logs += effects[:, 0, :, None] + effects[:, -1, None] + noise * rng.normal(size=eta.shape)
        ties = (rng.logistic(size=eta.shape) < eta) & ~np.eye(N, dtype=bool)
        ties = ties if directed else np.triu(ties)
        if ties.sum(axis=(1, 2)).min() > 1:  # A choice by the data leaves the posterior as it is.
            found.append((Packed(posterior_of(np.exp(np.where(ties, logs, -np.inf)))), values))
    return found


def largest_z_score(letters, move, broken=False):
    cases, rng, control = replicates(letters), np.random.default_rng(1), Control()
    tuning, at = tuning_for(cases), cases[0][0].layout
    tuning.steps["hamiltonian"] = 0.1
    before = np.array([values for _, values in cases])
    after, levels = np.zeros_like(before), np.zeros(len(cases))
    for row, (packed, values) in enumerate(cases):
        state = State(packed, values.copy(), rng, control.stop)
        moves = build_moves(packed, state, tuning)
        chosen = [moves[move]] if move else list(moves.values())
        chosen[0].drop_correction = broken
        run_sweeps(
            state, chosen, SWEEPS, after[row : row + 1], levels[row : row + 1], control.counter
        )
        assert levels[row] == pytest.approx(Likelihood(packed).value(after[row]), rel=1e-7)
    changes = statistics(at, after, 0 * levels) - statistics(at, before, 0 * levels)
    assert (after != before).any(axis=1).mean() > 0.25
    return abs(stats.ttest_1samp(changes[:, changes.std(axis=0) > 1e-9], 0).statistic).max()


@pytest.mark.slow
@pytest.mark.parametrize("letters", ["PP", "P"])
@pytest.mark.parametrize(
    "move", ["weight_rescale", "weight_exchange", "hamiltonian", "node_jump", None]
)
def test_the_posterior_is_left_invariant(letters, move):
    assert largest_z_score(letters, move) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("move", ["weight_rescale", "weight_exchange"])
def test_a_dropped_correction_is_caught(move):
    assert largest_z_score("PP", move, broken=True) > 1.5 * LIMIT
