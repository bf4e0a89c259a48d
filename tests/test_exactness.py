"""A joint-distribution test of every move.

Parameters are drawn from the prior and ties from the model, both by NumPy. The parameters are
then a draw from the posterior of those ties, and must still be one after any correct move. So
over independent replicates, no statistic may change on average. The pinned nodes are held fixed.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from scipy.special import expit

import multiplex_lsm as ml
from multiplex_lsm._kernels.state import State
from multiplex_lsm._kernels.sweep import run_sweeps
from multiplex_lsm.inference.bridges import Bridge
from multiplex_lsm.inference.chain import Control, Tuning, build_moves
from multiplex_lsm.inference.packing import Packed
from multiplex_lsm.model.codes import ModelCode
from multiplex_lsm.model.covariates import Covariate
from multiplex_lsm.model.observed import Observed
from multiplex_lsm.model.posterior import Posterior

from .support import log_odds, pointwise

N, K, REPLICATES, SWEEPS = 6, 2, 1200, 12
LIMIT = 4.2  # about 700 z-scores are looked at, so chance alone exceeds this once in 50
TAME = {"alpha_nu": 8, "beta_nu": 8, "coefficient_nu": 8, "position_shape": 5, "position_scale": 3}


@dataclass(frozen=True)
class Setting:
    model: str
    dim: int
    priors: ml.Priors
    reference: int


SETTINGS = {
    "VV": Setting("VV", 2, ml.Priors(**TAME), 0),
    "CV paper": Setting("CV", 2, ml.Priors.paper(coefficient_m=-0.5, **TAME), 1),
    "NN": Setting("NN", 3, ml.Priors(**TAME), 1),
    "VN paper": Setting("VN", 1, ml.Priors.paper(**TAME), 0),
    "C": Setting("C", 2, ml.Priors(**TAME), 0),
}


@pytest.fixture(autouse=True)
def settings_for_tiny_networks(monkeypatch):
    # An arbitrary frame has no layout to hold on to, so a long trajectory would lose it.
    monkeypatch.setattr("multiplex_lsm.inference.chain.BRIDGE_DURATION", 1.5)
    # With the usual value every dyad here would touch, and leave nothing to correct for.
    monkeypatch.setattr("multiplex_lsm.inference.chain.FAINT", 0.0)


def draw_hierarchy(rng, m, tau, nu, lower, fixed):
    """Values and their mean, by rejection. ``fixed`` is NaN but for at most one given value."""
    given = fixed[~np.isnan(fixed)]
    while True:
        scale = 0.5 + ((given - m) ** 2).sum() / (2 * (1 + tau))
        variance = scale / rng.gamma((nu + len(given)) / 2)
        precision = 1 / tau + len(given)
        mean = rng.normal((m / tau + given.sum()) / precision, np.sqrt(variance / precision))
        values = np.where(np.isnan(fixed), rng.normal(mean, np.sqrt(variance), len(fixed)), fixed)
        if min(mean, values.min()) > lower:
            return values, mean


def draw_prior(rng, setting, at, pinned):
    priors, values = setting.priors, np.zeros(at.size)
    alpha, beta = np.full((2, K), np.nan)
    alpha[setting.reference], beta[setting.reference] = priors.reference_alpha or np.nan, 1
    bound = np.log(np.log(N) / (N - np.log(N))) if set(setting.model) == {"N"} else 0
    sign = 0 if priors.nonnegative_coefficients else -np.inf
    blocks = [
        draw_hierarchy(rng, priors.alpha_m, 0.5, priors.alpha_nu, bound, alpha),
        draw_hierarchy(rng, priors.beta_m, 0.5, priors.beta_nu, 0, beta),
        draw_hierarchy(
            rng, priors.coefficient_m, 0.5, priors.coefficient_nu, sign, np.full(1, np.nan)
        ),
    ]
    values[at.alpha.start : at.coefficients.stop] = np.concatenate([block for block, _ in blocks])
    values[at.means] = [mean for _, mean in blocks]
    values[-1] = priors.position_variance or priors.position_scale / rng.gamma(
        priors.position_shape
    )
    values[at.positions] = rng.normal(0, np.sqrt(values[-1]), N * at.dim)
    values[at.effects] = rng.uniform(-1, 1, len(values[at.effects]))
    for name, nodes in pinned.items():
        at.effect_of(values, name)[np.arange(len(nodes)), nodes] = 1
    return values


@cache
def replicates(name):
    """(packed posterior, parameters, ties, covariate), with the parameters drawn from it."""
    setting, rng = SETTINGS[name], np.random.default_rng(list(SETTINGS).index(name))
    directed = len(setting.model) == 2
    code = ModelCode.parse(setting.model, directed)
    covariate, unseen = rng.normal(size=(K, N, N)), rng.random((K, N, N)) < 0.15
    if not directed:
        covariate, unseen = covariate + covariate.swapaxes(1, 2), unseen & unseen.swapaxes(1, 2)
        unseen[0, 1, 4] = unseen[0, 4, 1] = True
    pinned = {
        effect: np.array([0, 1 + place][: K if letter == "V" else 1]) + 2 * place
        for place, (effect, letter) in enumerate(code.effects.items())
    }
    template = Posterior(
        Observed.from_dense(np.zeros((K, N, N)), directed),
        *(
            code,
            setting.dim,
            (Covariate("x", "matrix", covariate),),
            setting.priors,
            setting.reference,
        ),
    )
    found = []
    for _ in range(REPLICATES):
        values = draw_prior(rng, setting, template.layout, pinned)
        chances = expit(log_odds(template.layout.unpack(values), [covariate]))
        ties = np.where(unseen, np.nan, rng.random((K, N, N)) < chances)
        if not directed:
            ties = np.triu(ties) + np.triu(ties, 1).swapaxes(1, 2)
        posterior = Posterior(
            Observed.from_dense(ties, directed),
            *(code, setting.dim, template.covariates, setting.priors, setting.reference),
        )
        vars(posterior)["pinned"] = pinned
        packed = Packed(posterior)
        packed.components = [np.array([0, 1, 2]), np.array([3, 4])]  # any fixed groups are valid
        found.append((packed, values, ties, covariate))
    return found


def tuning_for(cases):
    """Arbitrary, as tuning may be: no move's correctness depends on it."""
    at, rng = cases[0][0].layout, np.random.default_rng(0)
    masses = rng.uniform(3, 6, at.means.start)
    masses[at.positions] = rng.uniform(10, 20, N).repeat(at.dim)
    masses[at.alpha.start : at.effects.start] *= 10
    frame = rng.normal(size=(N, at.dim))
    basis, _ = np.linalg.qr(frame)
    steps = 0.1 * rng.normal(size=(N, at.dim))
    steps[:, 0] += 0.9 * frame[:, 0] / np.linalg.norm(frame[:, 0])  # changes the slice's volume
    steps -= basis @ np.triu(basis.T @ steps, 1)
    shift = np.concatenate([steps.ravel(), 0.05 * rng.normal(size=at.means.start - steps.size)])
    normal = np.outer(frame[:, 0] / np.linalg.norm(frame[:, 0]), np.eye(at.dim)[0])
    heights = [np.linalg.norm(normal[:, 0] @ at.positions_of(case[1])) for case in cases]
    return Tuning(
        masses=masses,
        duration=2.0,
        jump_rates=np.array([0.5, 2, 4, 6, 1, 3]),
        steps={"hamiltonian": 0.5, "space_scale": 0.3, "effect_scale": 0.3, "effect_shift": 0.3},
        bridges=(Bridge(frame, shift, normal, np.median(heights)),) * 2,
        bridge_rates=np.array([0.9, 0.8]),
    )


def statistics(at, values, log_likelihood):
    """Bounded or light-tailed, and unchanged by turning the space."""
    z = at.positions_of(values)
    squares = ((z[:, :, None] - z[:, None]) ** 2).sum(axis=3)
    scalars = np.arcsinh(values[:, at.alpha.start :])
    columns = [
        scalars,
        np.log1p(scalars[:, : at.effects.start - at.alpha.start] ** 2),
        np.log1p(squares[:, [0, 1, 2], [1, 3, 5]]),
        np.log1p((z**2).sum(axis=2)).mean(axis=1),
        np.log1p((z.mean(axis=1) ** 2).sum(axis=1)),
        (values[:, at.effects] ** 2).sum(axis=1),
        np.log1p(-log_likelihood),
    ]
    return np.column_stack(columns)


def largest_z_score(name, move=None, broken=False):
    rng, control, cases = np.random.default_rng(1), Control(), replicates(name)
    tuning, at = tuning_for(cases), cases[0][0].layout
    before, after = np.array([case[1] for case in cases]), np.zeros((len(cases), at.size))
    levels, accepted = np.zeros((2, len(cases))), 0
    for row, (packed, values, _, _) in enumerate(cases):
        state = State(packed, values.copy(), rng, control.stop)
        levels[0, row] = state.log_likelihood
        moves = build_moves(packed, state, tuning)
        chosen = list(moves.values()) if move is None else [moves[move]]
        chosen[0].drop_correction = broken
        run_sweeps(
            state, chosen, SWEEPS, after[row : row + 1], levels[1, row : row + 1], control.counter
        )
        accepted += chosen[-1].accepted

    for (packed, _, ties, covariate), values, level in zip(
        cases[:50], after, levels[1], strict=False
    ):
        expected = pointwise(at.unpack(values), ties, at.code.directed, [covariate]).sum()
        assert level == pytest.approx(expected, abs=1e-9), "the running log-likelihood has drifted"
        np.testing.assert_array_equal(values[~packed.free], packed.posterior.fixed[~packed.free])
    assert move == "gibbs" or accepted > len(cases) / 4, "the move hardly ran"
    changes = statistics(at, after, levels[1]) - statistics(at, before, levels[0])
    changes = changes[:, changes.std(axis=0) > 1e-9]
    return np.abs(changes.mean(axis=0) / changes.std(axis=0)).max() * np.sqrt(len(cases))


def applies(name, move):
    n_effects = len(SETTINGS[name].model.replace("N", ""))
    return n_effects >= {"effect_scale": 1, "effect_shift": 2}.get(move, 0)


MOVES = [
    *("gibbs", "hamiltonian", "space_scale", "effect_scale", "effect_shift"),
    *("node_jump", "component", "mode_jump"),
]


def test_no_move_is_left_out():
    packed, values, _, _ = replicates("VV")[0]
    state = State(packed, values.copy(), np.random.default_rng(0), Control().stop)
    assert list(build_moves(packed, state, tuning_for(replicates("VV")))) == MOVES


@pytest.mark.parametrize(
    ("name", "move"),
    [pair for pair in itertools.product(SETTINGS, [*MOVES, None]) if applies(*pair)],
)
def test_the_posterior_is_left_invariant(name, move):
    assert largest_z_score(name, move) < LIMIT


@pytest.mark.parametrize(
    ("name", "move"),
    [
        ("VV", "hamiltonian"),  # the Jacobian of the unbounded coordinates
        ("C", "space_scale"),  # the Jacobian of a scaling
        ("VV", "effect_scale"),
        ("CV paper", "node_jump"),  # the proposal's density
        ("C", "component"),  # the dyads that its cheap tries leave out
        ("NN", "mode_jump"),  # the Jacobian of the slice
    ],
)
def test_a_dropped_correction_is_caught(name, move):
    assert largest_z_score(name, move, broken=True) > 1.5 * LIMIT
