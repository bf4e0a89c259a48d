"""A joint-distribution test of every move.

Parameters are drawn from the prior and ties from the model, both by NumPy. The parameters are
then a draw from the posterior of those ties, and must still be one after any correct move. So
over independent replicates, no statistic may change on average. The pinned nodes are held fixed.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cache
from unittest import mock

import numpy as np
import pytest

import multiplex_lsm as ml
from multiplex_lsm._kernels import Likelihood, State, run_sweeps
from multiplex_lsm.inference.adaptation.bridges import Bridge
from multiplex_lsm.inference.adaptation.metric import Metric
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.sampler.chain import Control, Tuning, build_moves
from multiplex_lsm.inputs.graphs.times import timeline_of
from multiplex_lsm.model.codes import ModelCode
from multiplex_lsm.model.covariates import Covariate, Trait
from multiplex_lsm.model.groups import Groups
from multiplex_lsm.model.modes import Modes
from multiplex_lsm.model.observed import Observed
from multiplex_lsm.model.paths import Paths
from multiplex_lsm.model.posterior import Posterior
from multiplex_lsm.model.terms import paper_effects
from tests.helpers import log_likelihood, log_odds, parsed, with_past

pytestmark = pytest.mark.slow

N, REPLICATES, SWEEPS = 6, 1200, 12
LIMIT = 4.5  # chance alone takes one z-score in 150,000 beyond this
TAME = {"alpha_nu": 8, "beta_nu": 8, "coefficient_nu": 8, "position_shape": 5, "position_scale": 3}
SIGNED = {"common": 1, "deviations": 1, "reciprocity": 3, "persistence": 3}  # normal priors' sds
SIGNED |= dict.fromkeys("uvw", 1)
POSITIVE = {"shared": 2, "own": 1, "strength": 3}  # and of half-normal ones


@dataclass(frozen=True)
class Setting:
    model: str
    dim: int
    priors: ml.Priors
    reference: int
    plain: bool = False  # a covariate of the sender alone, so the factored loops run
    clusters: int | str | None = None
    allowed: tuple = ()  # with two modes, the kinds of pair in each layer
    times: tuple = ()
    relations: tuple = ()
    traits: bool = False  # whether the positions follow TRAITS
    sharing: str = "all"
    gaps: bool = False  # whether nodes are also compared by the traits, of which some are missing
    rooms: bool = False  # whether the nodes are in the separate groups of ROOMS
    sceptical: bool = False  # whether the bonds and the map may be faint
    replicates: int = REPLICATES  # more of them tell a fault from chance

    @property
    def n_layers(self):
        return len(self.times) or 2


SETTINGS = {
    "VV": Setting("VV", 2, ml.Priors(**TAME), 0),
    "CV paper": Setting("CV", 2, ml.Priors.paper(coefficient_m=-0.5, **TAME), 1),
    "NN": Setting("NN", 3, ml.Priors(**TAME), 1),
    "VN paper": Setting("VN", 1, ml.Priors.paper(**TAME), 0),
    "C": Setting("C", 2, ml.Priors(**TAME), 0),
    "PP": Setting("PP", 2, ml.Priors(alpha_m=0, **TAME), 0),
    "PP rb": Setting("PP rb", 2, ml.Priors(alpha_m=-1, **TAME), 1),
    "P b": Setting("P b", 2, ml.Priors(alpha_m=-1, **TAME), 0),
    "VV r": Setting("VV r", 2, ml.Priors.paper(**TAME), 1),
    "CV rb": Setting("CV rb", 2, ml.Priors(**TAME), 0),
    "CV plain": Setting("CV", 2, ml.Priors(**TAME), 0, plain=True),
    "N auto": Setting("N", 2, ml.Priors(**TAME), 0, clusters="auto"),
    "CN two": Setting("CN", 3, ml.Priors.paper(**TAME), 1, clusters=2),
    "PP rbl": Setting("PP rbl", 2, ml.Priors(alpha_m=-1, **TAME), 1, replicates=3 * REPLICATES),
    "C l paper": Setting("C l", 3, ml.Priors.paper(**TAME), 0),
    "N l auto": Setting("N l", 2, ml.Priors(**TAME), 0, clusters="auto"),
    "PP rbs": Setting("PP rbs", 2, ml.Priors(alpha_m=-1, beta_m=-0.5, **TAME), 1),
    "C ls": Setting("C ls", 2, ml.Priors(beta_m=-0.5, **TAME), 0),
    "P modes": Setting("P", 2, ml.Priors(alpha_m=0, **TAME), 0, allowed=(0, 1, 1, 0) * 2),
    "PP rb modes": Setting(
        "PP rb", 2, ml.Priors(alpha_m=0, **TAME), 0, allowed=(1, 1, 0, 0, 0, 1, 1, 0)
    ),
    "CV modes": Setting("CV", 2, ml.Priors(**TAME), 0, allowed=(1, 1, 0, 0, 0, 1, 1, 0)),
    "PP rbdp": Setting(
        "PP rbdp", 2, ml.Priors(alpha_m=-1, **TAME), 1, times=(4, 0, 1), relations=(0, 0, 0)
    ),
    "P ldp": Setting(
        "P ldp", 2, ml.Priors(alpha_m=0, **TAME), 0, times=(0, 0, 1, 3), relations=(0, 1, 0, 1)
    ),
    "N d auto": Setting(
        "N d", 2, ml.Priors(**TAME), 0, clusters="auto", times=(0, 1), relations=(0, 0)
    ),
    "PP traits": Setting(
        "PP", 2, ml.Priors(alpha_m=0, **TAME), 0, plain=True, traits=True, sharing="relation"
    ),
    "N l traits": Setting("N l", 2, ml.Priors(**TAME), 0, traits=True, sharing="relation"),
    "N d traits": Setting(
        "N d", 2, ml.Priors(**TAME), 0, times=(0, 1, 3), relations=(0, 0, 0), traits=True
    ),
    "N auto traits": Setting("N", 2, ml.Priors(**TAME), 0, clusters="auto", traits=True),
    "N d two traits": Setting(
        "N d", 1, ml.Priors(**TAME), 0, clusters=2, times=(0, 1), relations=(0, 0), traits=True
    ),
    "PP rb gaps": Setting("PP rb", 2, ml.Priors(alpha_m=0, **TAME), 0, traits=True, gaps=True),
    "N d gaps": Setting(
        "N d", 2, ml.Priors(**TAME), 0, times=(0, 1, 3), relations=(0, 0, 0), traits=True, gaps=True
    ),
    "N auto gaps": Setting("N", 2, ml.Priors(**TAME), 0, clusters="auto", traits=True, gaps=True),
    "PP rb rooms": Setting(
        "PP rb",
        2,
        ml.Priors(alpha_m=0, **TAME),
        0,
        traits=True,
        gaps=True,
        rooms=True,
        replicates=2 * REPLICATES,
    ),
    "P d rooms": Setting(
        "P d",
        2,
        ml.Priors(alpha_m=0, **TAME),
        0,
        times=(0, 1),
        relations=(0, 0),
        traits=True,
        sharing="relation",
        rooms=True,
    ),
    "P b sceptical": Setting(
        "P b", 2, ml.Priors(alpha_m=-1, **TAME), 0, sceptical=True, replicates=2 * REPLICATES
    ),
    "PP rbff": Setting("PP rbff", 2, ml.Priors(alpha_m=-1, **TAME), 1),
    "P f rooms": Setting("P f", 2, ml.Priors(alpha_m=0, **TAME), 0, rooms=True),
}
GROUPS, SCORES = np.array([0, 0, 1, 1, 2, np.nan]), np.array([1.5, -1, 0.3, 0, -0.8, 2])
TRAITS = Trait(SCORES[:, None]), Trait(GROUPS[:, None], is_grouping=True)
GAPPED = np.where(np.isin(range(N), [1, 5]), np.nan, SCORES), GROUPS
OF_NODES, ROOMS = np.array([0, 1, 0, 1, 1, 0]), np.array([0, 1, 0, 0, 1, 1])


def modes_of(setting):
    if setting.rooms:
        return replace(Modes.one(setting.n_layers, N), stated_groups=Groups(ROOMS, (0, 1)))
    if not setting.allowed:
        return Modes.one(setting.n_layers, N)
    return Modes(OF_NODES, np.reshape(setting.allowed, (-1, 2, 2)) > 0, (0, 1))


def completed(named, setting, ties):
    modes = modes_of(setting)
    if setting.times:
        named = with_past(named, ties, setting.times, setting.relations)
    if setting.rooms:
        return named | {"impossible": ROOMS[:, None] != ROOMS, "group_of": ROOMS}
    return named | {"impossible": ~modes.allowed[:, modes.of_nodes[:, None], modes.of_nodes]}


@pytest.fixture(autouse=True)
def settings_for_tiny_networks(monkeypatch):
    # With the usual value every dyad here would touch, and leave nothing to correct for.
    monkeypatch.setattr("multiplex_lsm.inference.sampler.chain.FAINT", 0.0)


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


def draw_mixture(rng, asked, scale, blocks):
    """With every weight, centre and variance that the kernels integrate out."""
    while True:
        count = 1 + rng.poisson(2) if asked == "auto" else asked
        labels = rng.choice(count, N, p=rng.dirichlet(np.full(count, 4)))
        if count <= N and asked in ("auto", len(set(labels))):
            break
    share, dim = rng.beta(2, 8), blocks["positions"].shape[1]
    sds = np.sqrt(3 * share * scale / rng.gamma(4, size=(count, 1)))
    centres = sds * np.sqrt((1 - share) / share) * rng.normal(size=(count, dim))
    z = blocks["positions"][:N] = centres[labels] + sds[labels] * rng.normal(size=(N, dim))
    blocks["cluster_labels"][:], blocks["n_clusters"][...] = labels, len(set(labels))
    blocks["cluster_scale"][...], blocks["cluster_odds"][...] = scale, share / (1 - share)
    own = blocks["positions"][N:]
    own[:] = rng.normal(0, np.sqrt(scale), own.shape)
    blocks["position_variance"][...] = N * z.var(axis=0).sum() / 2 / rng.gamma((N - 1) * dim / 2)


def attributes(blocks):
    """The scores and the groups, with any donors' values in their gaps."""
    if "donors" not in blocks:
        return SCORES, GROUPS
    scores, groups, donors = SCORES.copy(), GROUPS.copy(), blocks["donors"].astype(int)
    scores[[1, 5]], groups[5] = SCORES[donors[:2]], GROUPS[donors[2]]
    return scores, groups


def add_traits(rng, setting, variance, blocks):
    """With the slopes, which the kernels integrate out unless there are clusters."""
    if setting.gaps:
        blocks["donors"][:] = *rng.choice([0, 2, 3, 4], 2), rng.integers(5)
    scores, groups = attributes(blocks)
    design = np.column_stack([groups[:, None] == [0, 1, 2], scores])
    scales = blocks["trait_scales"][:] = abs(rng.normal(size=2))
    slopes = np.sqrt(variance) * scales[[1, 1, 1, 0], None] * rng.normal(size=(4, setting.dim))
    if setting.clusters:
        blocks["trait_slopes"][:] = slopes
    else:
        design -= design.mean(axis=0)
    weights = [1]
    if setting.times:  # whatever the normals are, the sum must come out whole at every time
        moments = np.array(setting.times) / np.median(np.diff(setting.times))
        paths = Paths([range(len(moments))], moments).weights(blocks["position_tangent"])
        weights = np.linalg.solve(paths, np.ones(len(moments)))
    blocks["positions"][: N * len(weights)] += np.kron(np.c_[weights], design @ slopes)


def covariates_of(setting, covariate, named):
    """Without gaps, those that bring the traits are 0 on every dyad."""
    if setting.gaps:
        scores, groups = attributes(named)
        return [covariate, abs(scores[:, None] - scores), groups[:, None] == groups]
    return [covariate, *[0 * covariate] * len(TRAITS) * setting.traits]


def draw_prior(rng, setting, at):
    priors, values, letters = setting.priors, np.zeros(at.size), parsed(setting.model)[0]
    blocks, signed = at.split(values), "signed" in parsed(setting.model)[1]
    alpha, beta = np.full((2, at.n_layers), np.nan)
    tau = 1 - 1 / at.n_layers
    alpha[setting.reference], beta[setting.reference] = priors.reference_alpha or np.nan, 1
    bound = np.log(np.log(N) / (N - np.log(N))) if set(letters) == {"N"} else 0
    bound, sign = (
        -np.inf if "P" in letters else bound,
        0 if priors.nonnegative_coefficients else -np.inf,
    )
    for name, mean, settings in (
        ("alpha", "alpha_mean", (priors.alpha_m, tau, priors.alpha_nu, bound, alpha)),
        ("beta", "beta_mean", (priors.beta_m, tau, priors.beta_nu, -np.inf if signed else 0, beta)),
    ):
        blocks[name][:], blocks[mean][...] = draw_hierarchy(rng, *settings)
    for f, own in enumerate(np.split(blocks["coefficients"], len(blocks["coefficient_means"]))):
        settings = priors.coefficient_m, 0.5, priors.coefficient_nu, sign, np.full(len(own), np.nan)
        own[:], blocks["coefficient_means"][f] = draw_hierarchy(rng, *settings)
    variance = priors.position_variance or priors.position_scale / rng.gamma(priors.position_shape)
    if setting.sceptical and rng.random() < 0.05:
        variance /= 10
    blocks["position_variance"][...] = variance
    blocks["positions"][:] = rng.normal(0, np.sqrt(variance), (at.n_points, at.dim))
    if setting.clusters:
        draw_mixture(rng, setting.clusters, variance, blocks)
    for name, block in blocks.items():
        if name in ("sender", "receiver", "sociality"):
            block[:] = rng.uniform(-1, 1, block.shape)
        elif name.startswith("group_"):
            normals = rng.normal(0, 0.5 if name == "group_slope_sd" else 1, block.shape)
            block[:] = abs(normals) if name.endswith("sd") else normals
        elif "tangent" in name:
            block[...] = np.tan(rng.uniform(0, np.pi / 2, block.shape))
        elif name == "bond_odds":
            shares = rng.dirichlet(np.ones(len(block) + 1))
            block[:] = shares[1:] / shares[0]
        elif (part := name.split("_")[-1]) in SIGNED:
            block[:] = rng.normal(0, SIGNED[part], block.shape)
        elif part in POSITIVE:
            block[:] = np.abs(rng.normal(0, POSITIVE[part], block.shape))
    if setting.sceptical and rng.random() < 0.907:
        blocks["bond_strength"] *= 0.420 / 3
    if setting.traits:
        add_traits(rng, setting, variance, blocks)
    if signed and "bond_strength" in blocks:
        blocks["bond_strength"][1 - setting.reference] *= rng.choice([-1, 1])
    return np.where(at.free, values, at.fixed)


def draw_ties(rng, named, setting, covariate, unseen, directed):
    """Each pair's bond, and then one of the four outcomes in each layer."""
    zeros, shares = np.zeros(setting.n_layers), named.get("bond_shares", [1])
    rho, w = (named.get(name, zeros)[:, None, None] for name in ("reciprocity", "bond_strength"))
    kind, way = rng.choice(len(shares), (N, N), p=shares), rng.random((N, N)) < 0.5
    forward, backward = ((kind == 2) | ((kind == 1) & (x | (not directed))) for x in (way, ~way))
    noise, ties = rng.gumbel(size=(4, *unseen.shape)), np.zeros(unseen.shape)
    for _ in setting.times or [0]:  # each pass settles one more wave
        eta = log_odds(completed(named, setting, ties), covariates_of(setting, covariate, named))
        there, back = eta + w * forward, eta.swapaxes(1, 2) + w * backward
        outcome = (np.array([0 * there, there, back, there + back + rho]) + noise).argmax(axis=0)
        lower = outcome // 2 if directed else outcome % 2
        ties = np.where(unseen, np.nan, np.triu(outcome % 2, 1) + np.triu(lower, 1).swapaxes(1, 2))
    return ties


def arbitrary_pins(observed, name, letter):
    place = int(name == "receiver")
    return np.array([0, 1 + place][: 1 + (letter == "V")]) + 2 * place


@cache
@mock.patch.object(paper_effects, "pinned_nodes", arbitrary_pins)
def replicates(name):
    """(packed posterior, parameters, ties, covariate), with the parameters drawn from it."""
    setting, rng = SETTINGS[name], np.random.default_rng(list(SETTINGS).index(name))
    letters, terms = parsed(setting.model)
    directed, modes = len(letters) == 2, modes_of(setting)
    shape = setting.n_layers, N, N
    covariate, unseen = rng.normal(size=shape), rng.random(shape) < 0.15
    if setting.plain:
        covariate[:] = covariate[0, :, :1].copy()
    if not directed:
        covariate, unseen = covariate + covariate.swapaxes(1, 2), unseen & unseen.swapaxes(1, 2)
        unseen[0, 1, 4] = unseen[0, 4, 1] = True
    values = covariate[0, :, 0] if setting.plain else covariate
    covariates = [Covariate("x", "sender" if setting.plain else "matrix", values, setting.sharing)]
    covariates += [
        Covariate("t", "sociality", np.zeros(N), setting.sharing, trait=trait)
        for trait in TRAITS * setting.traits
    ]
    for f, kind in enumerate(["difference", "same"] * setting.gaps):
        trait = Trait(np.nan_to_num(GAPPED[f])[:, None]) if kind == "difference" else TRAITS[f]
        covariates[1 + f] = Covariate(kind, kind, GAPPED[f], trait=trait, donor_values=GAPPED[f])
    model = (
        ModelCode.parse(letters, directed),
        setting.dim,
        tuple(covariates),
        setting.priors,
        setting.reference,
        terms | ({"clusters": setting.clusters} if setting.clusters else {}),
    )
    timeline = timeline_of(setting.times or None, setting.relations or None, range(shape[0]))

    def posterior_of(ties):
        observed = Observed.from_dense(ties, directed).in_modes(modes)
        return Posterior(replace(observed, timeline=timeline), *model, sceptical=setting.sceptical)

    at, found = posterior_of(np.zeros(shape)).layout, []
    for _ in range(setting.replicates):
        values = draw_prior(rng, setting, at)
        ties = draw_ties(rng, at.unpack(values), setting, covariate, unseen, directed)
        packed = Packed(posterior_of(ties))
        packed.components = [np.array([0, 1, 2]), np.array([3, 4])]  # any fixed groups are valid
        found.append((packed, values, ties, covariate))
    return found


def tuning_for(cases):
    """Arbitrary, as tuning may be: no move's correctness depends on it."""
    at, rng = cases[0][0].layout, np.random.default_rng(0)
    masses = rng.uniform(3, 6, at.n_moving)
    masses[at.positions] = rng.uniform(10, 20, at.n_points).repeat(at.dim)
    masses[at.overall] *= 10
    frame = rng.normal(size=(at.n_points, at.dim))
    basis, _ = np.linalg.qr(frame)
    steps = 0.1 * rng.normal(size=frame.shape)
    steps[:, 0] += 0.9 * frame[:, 0] / np.linalg.norm(frame[:, 0])  # changes the slice's volume
    steps -= basis @ np.triu(basis.T @ steps, 1)
    shift = np.concatenate([steps.ravel(), 0.05 * rng.normal(size=at.n_moving - steps.size)])
    normal = np.outer(frame[:, 0] / np.linalg.norm(frame[:, 0]), np.eye(at.dim)[0])
    heights = [np.linalg.norm(normal[:, 0] @ at.positions_of(case[1])) for case in cases]
    effects = at.free[at.by_node.start : at.n_moving].reshape(-1, 1, N)
    patterns = rng.normal(size=(len(effects), 2, N)) * effects
    n_overall = at.overall.stop - at.overall.start
    drags = 0.3 * rng.normal(size=(n_overall + 1, 2 * len(effects)))
    shear = np.array([[1, 0], [4, 0], [4, 1], [n_overall, 1]]), np.array([0.7, -0.5, 0.4, 1.5])
    # An arbitrary frame has no layout to hold on to, so a long trajectory would lose it.
    bridge = Bridge(frame, shift, normal, np.median(heights), duration=1.5)
    stretch = 0.4 * rng.normal(size=n_overall), 0.2, 60
    return Tuning(
        metric=Metric(masses, *shear, patterns, drags, *stretch, 0.1 * rng.normal(size=(2, N))),
        duration=2.0,
        jump_rates=np.array([0.5, 2, 4, 6, 1, 3]),
        steps={"hamiltonian": 0.5, "space_scale": 0.3, "effect_scale": 0.3, "effect_shift": 0.3},
        bridges=(bridge, replace(bridge, share=0.1)),
        bridge_rates=np.array([0.9, 0.6]),
    )


def statistics(at, values, levels):
    """Bounded or light-tailed, and unchanged by turning the space."""
    z = at.positions_of(values)
    squares = ((z[:, :, None] - z[:, None]) ** 2).sum(axis=3)
    named = at.unpack(values)
    labels = named.get("cluster_labels", values[:, :0])
    scalars = np.arcsinh(values[:, at.overall.start : at.size - labels.shape[1]])
    columns = [
        scalars,
        np.log1p(scalars[:, : at.by_node.start - at.overall.start] ** 2),
        np.log1p(squares[:, [0, 1, 2], [1, 3, 5]]),
        np.log1p((z**2).sum(axis=2)).mean(axis=1),
        np.log1p((z.mean(axis=1) ** 2).sum(axis=1)),
        (values[:, at.by_node.start : at.n_moving] ** 2).sum(axis=1),
        *(np.log1p(named[name].mean(axis=2) ** 2) for name in at.effects),
        np.log1p(-levels),
    ]
    if "trait_scales" in at.blocks:
        along = (SCORES - SCORES.mean()) @ named["positions"]
        columns.append(np.log1p((along**2).sum(axis=1)))
        columns.append(columns[-1] * np.log(at.split(values)["trait_scales"][:, 0]))
    if "group_slope_sd" in at.blocks:
        centres = [named["positions"][:, room == ROOMS].mean(axis=1) for room in (0, 1)]
        columns.append(np.log1p(((centres[0] - centres[1]) ** 2).sum(axis=1)))
        own = [
            (SCORES - SCORES[x].mean()) * x @ named["positions"] for x in (ROOMS == 0, ROOMS == 1)
        ]
        columns.append(np.tanh((own[0] * own[1]).sum(axis=1)))
        blocks = at.split(values)
        columns += [np.log(blocks[f"group_{x}_sd"]) for x in ("intercept", "slope")]
        columns += [(blocks[f"group_{x}_normals"] ** 2).sum(axis=2) for x in ("intercept", "slope")]
    if "donors" in at.blocks:
        donors, places = named["donors"].astype(int), named["positions"]
        lenders = np.take_along_axis(places, donors[..., None], axis=1)
        columns.append(np.log1p(((lenders - places[:, [1, 5, 5]]) ** 2).sum(axis=2)))
    if "trait_slopes" in at.blocks:
        slopes = at.split(values)["trait_slopes"]
        columns += [np.log1p((slopes**2).sum(axis=2)), np.arcsinh((slopes[:, 3] * along).sum(1))]
    if "layer_positions" in named:
        maps = named["layer_positions"]
        columns.append(np.log1p((maps**2).sum(axis=3)).mean(axis=2))
        columns.append(np.arcsinh((maps[:, 0] * maps[:, 1]).sum(axis=(1, 2))))
        columns.append(np.arcsinh((maps * named["positions"][:, None]).sum(axis=(2, 3))))
        z, squares = z[:, :N], squares[:, :N, :N]
    if labels.size:
        together = labels[:, :, None] == labels[:, None]
        columns += [together.sum(axis=(1, 2)), (together * np.log1p(squares)).sum(axis=(1, 2))]
        columns.append(together[:, 0, 1:])
    return np.column_stack(columns)


def run_moves(name, choices, broken=False):
    """For each choice, of one move or of all for None: the values and log-likelihoods after it,
    and how often it was accepted. The choices share each replicate's kernels."""
    rng, control, cases = np.random.default_rng(1), Control(), replicates(name)
    tuning, size = tuning_for(cases), cases[0][0].layout.size
    after, levels = np.zeros((len(choices), len(cases), size)), np.zeros((len(choices), len(cases)))
    accepted = np.zeros(len(choices))
    for row, (packed, start, _, _) in enumerate(cases):
        state = State(packed, values := start.copy(), rng, control.stop)
        moves = build_moves(packed, state, tuning)
        for place, choice in enumerate(choices):
            values[:] = start
            state.refresh()
            # Anew, since a trajectory remembers its last kinetic energy.
            chosen = [moves[choice]] if choice else [*build_moves(packed, state, tuning).values()]
            chosen[0].drop_correction = broken
            outputs = after[place, row : row + 1], levels[place, row : row + 1]
            run_sweeps(state, chosen, SWEEPS, *outputs, control.counter)
            accepted[place] += chosen[-1].accepted
    return dict(zip(choices, zip(after, levels, accepted, strict=True), strict=True))


@cache
def run_every_move(name):
    return run_moves(name, [*moves_of(name), None])


@cache
def statistics_before(name):
    cases = replicates(name)
    levels = np.array([Likelihood(packed).value(values) for packed, values, _, _ in cases])
    return statistics(cases[0][0].layout, np.array([case[1] for case in cases]), levels)


def largest_z_score(name, move=None, broken=False):
    cases, runs = (
        replicates(name),
        run_moves(name, [move], True) if broken else run_every_move(name),
    )
    at, (after, levels, accepted) = cases[0][0].layout, runs[move]
    for (packed, _, ties, covariate), values, level in zip(cases[:50], after, levels, strict=False):
        expected = log_likelihood(
            completed(at.unpack(values), SETTINGS[name], ties),
            ties,
            packed.posterior.code.directed,
            covariates_of(SETTINGS[name], covariate, at.unpack(values)),
        )
        assert level == pytest.approx(expected, abs=1e-9), "the running log-likelihood has drifted"
        np.testing.assert_array_equal(values[~at.free], at.fixed[~at.free])
    assert move in ("gibbs", "cluster_labels") or accepted > len(cases) / 4, "the move hardly ran"
    changes = statistics(at, after, levels) - statistics_before(name)
    changes = changes[:, changes.std(axis=0) > 1e-9]
    return np.abs(changes.mean(axis=0) / changes.std(axis=0)).max() * np.sqrt(len(cases))


def only_if(condition, *moves):
    return list(moves) if condition else []


def moves_of(name):
    setting = SETTINGS[name]
    letters, terms = parsed(setting.model)
    own = [*["effect_scale", "effect_shift"][: len(letters.replace("N", ""))], "space_scale"]
    scales = only_if(setting.traits and not setting.clusters, "trait_scales")
    own += scales
    drifts = "drift" in terms
    of_maps = only_if(drifts, "position_memory", *only_if("P" in letters, "effect_memory"))
    of_maps = of_maps or only_if("layer_positions" in terms, "map_pooling")
    if "P" in letters:
        effects = ["sender", "receiver"] if letters == "PP" else ["sociality"]
        effects = [
            x + y for x in effects for y in ["", "_second"][: modes_of(SETTINGS[name]).count]
        ]
        kinds = ["centre", "rescale", *only_if(not drifts, "pooling")]
        own = ["space_scale", *scales, *of_maps, *map("_".join, itertools.product(effects, kinds))]
        if name == "PP traits":
            own.insert(own.index("sender_pooling"), "sender_exchange")
    else:
        own += of_maps
    if name == "PP rb modes":  # each layer has receivers of both modes, so no alpha stands for one
        own = [x for x in own if not (x.startswith("receiver") and x.endswith("centre"))]
    if SETTINGS[name].gaps:  # It comes after the geometry's moves.
        own.insert(1 + max(map(own.index, [*scales, *of_maps, "space_scale"])), "imputation")
    own += only_if(setting.clusters, "cluster_labels", "cluster_split")
    components = ["group"] if setting.rooms else only_if(not of_maps, "component")
    own += only_if(setting.rooms, "group_pooling", *only_if("bonds" in terms, "bond_ridge"))
    own += only_if("factors" in terms, "factor_scale")
    return ["gibbs", "hamiltonian", *own, "node_jump", *components, "mode_jump"]


@pytest.mark.parametrize("name", SETTINGS)
def test_no_move_is_left_out(name):
    packed, values, _, _ = replicates(name)[0]
    state = State(packed, values.copy(), np.random.default_rng(0), Control().stop)
    assert list(build_moves(packed, state, tuning_for(replicates(name)))) == moves_of(name)


@pytest.mark.parametrize(
    ("name", "move"), [(name, move) for name in SETTINGS for move in [*moves_of(name), None]]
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
        ("PP rb", "hamiltonian"),
        ("P b", "space_scale"),
        ("CV rb", "effect_scale"),
        ("PP", "sender_centre"),  # the proposal's density
        ("PP", "receiver_rescale"),
        ("P b", "sociality_pooling"),  # the normal density's constant
        ("N auto", "cluster_split"),  # the chance of the deal
        ("N auto", "space_scale"),
        ("PP rbl", "map_pooling"),  # the Jacobians of the scalings
        ("P modes", "sociality_second_centre"),
        ("PP rbs", "space_scale"),
        ("PP rbdp", "position_memory"),  # the paths' volume
        ("P ldp", "effect_memory"),
        ("PP traits", "trait_scales"),  # the Jacobian of a step in the logarithm
        ("PP traits", "sender_exchange"),
        ("PP rb gaps", "imputation"),  # the positions' prior
        ("N d gaps", "imputation"),
        ("N auto gaps", "imputation"),
        ("PP rb rooms", "group"),  # the positions' prior
        ("PP rb rooms", "bond_ridge"),  # the Jacobian of the stretch
        ("P d rooms", "group_pooling"),  # the priors of the means
        ("PP rbff", "factor_scale"),  # the Jacobian of a scaling
        ("P f rooms", "factor_scale"),
    ],
)
def test_a_dropped_correction_is_caught(name, move):
    assert largest_z_score(name, move, broken=True) > 1.5 * LIMIT


@pytest.mark.parametrize("share", [0.05, 0.95])
@pytest.mark.parametrize("broken", [False, True])
def test_a_bridge_that_is_tried_more_from_one_side_does_not_empty_it(share, broken):
    rng, control, cases = np.random.default_rng(1), Control(), replicates("NN")
    tuning, at, changes = tuning_for(cases), cases[0][0].layout, []
    bridge = replace(tuning.bridges[0], share=share)
    tuning = replace(tuning, bridges=(bridge,), bridge_rates=np.array([0.2]))
    for packed, start, _, _ in cases:
        state, after = State(packed, start.copy(), rng, control.stop), np.zeros((1, at.size))
        move = build_moves(packed, state, tuning)["mode_jump"]
        move.drop_correction = broken
        run_sweeps(state, [move], 2 * SWEEPS, after, np.zeros(1), control.counter)
        changes.append(
            np.diff(1.0 * (bridge.heights(at.positions_of(np.vstack([start, after]))) > 0))
        )
    assert (abs(np.sum(changes)) > LIMIT * np.linalg.norm(changes)) == broken
