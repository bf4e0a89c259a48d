"""Helpers, and a plain NumPy statement of the model that shares no code with the package."""

import importlib.util
import itertools
import sys
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.special import expit, logsumexp

import multiplex_lsm as ml
from multiplex_lsm.fitting.options import FitOptions
from multiplex_lsm.inference.likelihood.sparse import Listing
from multiplex_lsm.inference.likelihood.tiled import TiledLikelihood

SHARED = Path(__file__).resolve().parents[2] / "shared"
MODELS = ["NN", "CN", "NC", "CC", "VN", "NV", "VC", "CV", "VV", "N", "C", "V"]
POOLED = ["PP", "PN", "NP", "P"]
# A model's letters, then the initials of its options, as in parsed().
COUPLED = ["NN r", "CV r", "PP r", "VC b", "PN b", "N b", "V b", "P b", "CC rb", "PP rb"]
UNUSED = {"mcmc": "max_iterations", "variational": "draws warmup", "map": "draws warmup chains"}


def shared(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent: third-party data is not part of the project")
    return path


def shared_module(name):
    spec = importlib.util.spec_from_file_location(name, shared(f"reference/{name}.py"))
    module = importlib.util.module_from_spec(spec)
    if name != "cases":  # which the others import
        sys.modules["cases"] = shared_module("cases")
    exec(compile(Path(spec.origin).read_text(), spec.origin, "exec"), vars(module))
    return module


def parsed(model):
    """The letters, and the options that follow them."""
    letters, _, terms = model.partition(" ")
    names = ("reciprocity", "bonds", "layer_positions", "signed", "drift", "persistence")
    options = {name: True for name in names if name[0] in terms}
    return letters, options | ({"factors": terms.count("f")} if "f" in terms else {})


def is_directed(model):
    return len(parsed(model)[0]) == 2


def make_posterior(data, model, dim=2, **options):
    multiplex = (
        data if isinstance(data, ml.Multiplex) else ml.Multiplex(data, directed=is_directed(model))
    )
    letters, terms = parsed(model)
    return FitOptions(multiplex._network, terms).given(options, "a test").posterior(letters, dim)


def tiled(posterior, values):
    return TiledLikelihood(Listing(posterior, values), map)


def quick_fit(data, model=None, **options):
    """A short fit, for tests of everything but convergence."""
    multiplex = data if isinstance(data, ml.Multiplex) else ml.Multiplex(data, ignore=True)
    if model is not None:
        model, terms = parsed(model)
        options |= terms
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ml.ConvergenceWarning)
        options = {"draws": 20, "warmup": 20, "chains": 2, "rng": 0} | options
        for unused in UNUSED[options.get("method") or "mcmc"].split():
            options.pop(unused, None)
        return multiplex.fit_lsm(model, **options)


def random_ties(n=12, n_layers=3, directed=True, missing=0.0, seed=0):
    rng = np.random.default_rng(seed)
    ties = (rng.random((n_layers, n, n)) < 0.3).astype(float)
    ties[rng.random(ties.shape) < missing] = np.nan
    ties[:, np.arange(n), np.arange(n)] = 0
    return ties if directed else np.triu(ties) + np.triu(ties).swapaxes(1, 2)


def as_graphs(ties, nodes=None, kind=nx.DiGraph):
    nodes = list(range(ties.shape[1]) if nodes is None else nodes)
    graphs = []
    for layer in ties:
        graph = kind()
        graph.add_nodes_from(nodes)
        graph.add_edges_from((nodes[i], nodes[j]) for i, j in np.argwhere(layer == 1))
        graphs.append(graph)
    return graphs


def log_odds(named, covariates=()):
    """(K, n, n), from one set of parameters by name."""
    z = named.get("layer_positions", named["positions"])
    distances = ((z[..., None, :] - z[..., None, :, :]) ** 2).sum(axis=-1)
    sender = named.get("sender", named.get("sociality"))
    receiver = named.get("receiver", named.get("sociality"))
    if any(name.endswith("_shared") for name in named):
        added = 0 if sender is None else sender[:, :, None]
        added = added + (0 if receiver is None else receiver[:, None, :])
        phi = 1 + added / named["alpha"][:, None, None]
    elif sender is not None and receiver is not None:
        phi = (sender[:, :, None] + receiver[:, None, :]) / 2
    elif sender is not None:
        phi = sender[:, :, None]
    else:
        phi = 1 if receiver is None else receiver[:, None, :]
    eta = named["alpha"][:, None, None] * phi - named["beta"][:, None, None] * distances
    coefficients = named.get("layer_coefficients")
    if coefficients is None or coefficients.shape[1] != len(covariates):
        coefficients = [named.get("coefficients", ())]  # by_layer=True has an array for each entry
    for coefficient, covariate in zip(np.transpose(coefficients), covariates, strict=True):
        eta = eta - coefficient[:, None, None] * covariate
    if "factor_w" in named:
        u, v = named["factor_u"], named.get("factor_v", named["factor_u"])
        eta = eta + np.einsum("kr,ri,rj->kij", named["factor_w"], u, v)
    if (groups := named.get("group_of")) is not None:
        slopes = zip(named["group_coefficients"][:, groups, None], covariates, strict=True)
        eta = eta + named["group_intercepts"][:, groups, None] - sum(s * x for s, x in slopes)
    return np.where(named.get("impossible", False), -800, eta + named.get("recalled", 0))


def with_past(named, ties, times, relations):
    """With what earlier waves add to each layer's log-odds. Relations are numbered from 0."""
    recalled = np.zeros(ties.shape)
    for k, (time, r) in enumerate(zip(times, relations, strict=True)):
        for j in np.argsort(times):
            if relations[j] == r and times[j] < time and "persistence" in named:
                gains = named["persistence"][r] * ties[j]
                recalled[k] = np.where(np.isnan(ties[j]), recalled[k], gains)
    return named | {"recalled": recalled}


def counted(ties, directed):
    """Which dyads are in the likelihood."""
    i, j = np.indices(ties.shape[1:])
    return ~np.isnan(ties) & (i != j if directed else i < j)


def pair_log_likelihoods(named, ties, directed, covariates=()):
    """(state, n, n): the log of each bond state's share times the likelihood of the pair (i, j),
    by going through every outcome that the data allow. States are (forward, backward) bonds."""
    eta, zeros = log_odds(named, covariates), np.zeros(len(ties))
    rho, w = (named.get(name, zeros)[:, None, None] for name in ("reciprocity", "bond_strength"))
    shares = named.get("bond_shares", [1])
    states = {(0, 0): shares[0]}
    if len(shares) == 2:
        states[1, 1] = shares[1]
    if len(shares) == 3:
        states |= {(1, 0): shares[1] / 2, (0, 1): shares[1] / 2, (1, 1): shares[2]}
    found = {}
    for (forward, backward), share in states.items():
        weights, allowed = [], []
        for y, back in itertools.product((0, 1), (0, 1) if directed else (0,)):
            there, home = y * (eta + w * forward), back * (eta.swapaxes(1, 2) + w * backward)
            weights.append(there + home + rho * y * back)
            allowed.append((ties != 1 - y) & ((ties.swapaxes(1, 2) != 1 - back) | (not directed)))
        layers = logsumexp(np.where(allowed, weights, -np.inf), axis=0) - logsumexp(weights, axis=0)
        found[forward, backward] = np.log(share) + layers.sum(axis=0)
    return found


def by_pair(named, ties, directed, covariates=()):
    """(n, n), symmetric, with a zero diagonal."""
    states = list(pair_log_likelihoods(named, ties, directed, covariates).values())
    return logsumexp(states, axis=0) * (1 - np.eye(ties.shape[1]))


def log_likelihood(named, ties, directed, covariates=()):
    if named.keys().isdisjoint(("reciprocity", "bond_shares")):
        return pointwise(named, ties, directed, covariates).sum()
    return np.triu(by_pair(named, ties, directed, covariates)).sum()


def conditional_log_odds(named, ties, directed, covariates=()):
    """(K, n, n): the pair's log-likelihood with the dyad set to 1, less that with it set to 0."""
    if named.keys().isdisjoint(("reciprocity", "bond_shares")):
        return log_odds(named, covariates)
    result, upper = np.zeros(ties.shape), np.triu(np.ones(ties.shape[1:], dtype=bool), 1)
    for k, half, value in itertools.product(range(len(ties)), (upper, upper.T), (0, 1)):
        changed = ties.copy()
        changed[k, half] = value
        result[k, half] += (2 * value - 1) * by_pair(named, changed, directed, covariates)[half]
    return result


def probabilities(named, ties, directed, covariates=()):
    eta = conditional_log_odds(named, ties, directed, covariates)
    return expit(eta) * (1 - np.eye(ties.shape[1]))


def bond_chances(named, ties, directed, covariates=()):
    states = pair_log_likelihoods(named, ties, directed, covariates)
    forward = logsumexp([level for state, level in states.items() if state[0]], axis=0)
    return np.exp(forward - logsumexp(list(states.values()), axis=0)) * (1 - np.eye(len(forward)))


def pointwise(named, ties, directed, covariates=()):
    eta = conditional_log_odds(named, ties, directed, covariates)
    return (np.nan_to_num(ties) * eta - np.logaddexp(0, eta))[counted(ties, directed)]


def each_draw(fit):
    draws = dict(fit.draws)
    for index in np.ndindex(draws["alpha"].shape[:2]):
        yield {name: values[index] for name, values in draws.items()}


def estimates(fit):
    names = ["alpha", "beta", "coefficients", "positions", "sender", "receiver", "sociality"]
    names += ["reciprocity", "bond_strength", "bond_shares", "layer_positions"]
    found = {name: getattr(fit, name) for name in names if getattr(fit, name) is not None}
    return found | ({"effects_shared": None} if "P" in fit.model else {})


def assert_same_draws(first, second):
    assert first.draws.keys() == second.draws.keys()
    for name in first.draws:
        np.testing.assert_array_equal(first.draws[name], second.draws[name], err_msg=name)
