"""Helpers, and a plain NumPy statement of the model that shares no code with the package."""

import importlib.util
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import multiplex_lsm as ml

SHARED = Path(__file__).resolve().parents[2] / "shared"
MODELS = ["NN", "CN", "NC", "CC", "VN", "NV", "VC", "CV", "VV", "N", "C", "V"]


def shared(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent: third-party data is not part of the project")
    return path


def shared_module(name):
    spec = importlib.util.spec_from_file_location(name, shared(f"reference/{name}.py"))
    module = importlib.util.module_from_spec(spec)
    exec(compile(Path(spec.origin).read_text(), spec.origin, "exec"), vars(module))
    return module


def quick_fit(data, model, **options):
    """A short fit, for tests of everything but convergence."""
    multiplex = data if isinstance(data, ml.Multiplex) else ml.Multiplex(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ml.ConvergenceWarning)
        return multiplex.fit_lsm(
            model, **{"draws": 20, "warmup": 20, "chains": 2, "rng": 0} | options
        )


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
    z = named["positions"]
    distances = ((z[:, None] - z[None]) ** 2).sum(axis=2)
    sender = named.get("sender", named.get("sociality"))
    receiver = named.get("receiver", named.get("sociality"))
    if sender is not None and receiver is not None:
        phi = (sender[:, :, None] + receiver[:, None, :]) / 2
    elif sender is not None:
        phi = sender[:, :, None]
    else:
        phi = 1 if receiver is None else receiver[:, None, :]
    eta = named["alpha"][:, None, None] * phi - named["beta"][:, None, None] * distances
    for coefficient, covariate in zip(named.get("coefficients", ()), covariates, strict=True):
        eta = eta - coefficient * covariate
    return eta


def counted(ties, directed):
    """Which dyads are in the likelihood."""
    i, j = np.indices(ties.shape[1:])
    return ~np.isnan(ties) & (i != j if directed else i < j)


def pointwise(named, ties, directed, covariates=()):
    eta = log_odds(named, covariates)
    return (np.nan_to_num(ties) * eta - np.logaddexp(0, eta))[counted(ties, directed)]


def each_draw(fit):
    draws = dict(fit.draws)
    for index in np.ndindex(draws["alpha"].shape[:2]):
        yield {name: values[index] for name, values in draws.items()}


def estimates(fit):
    names = ("alpha", "beta", "coefficients", "positions", "sender", "receiver", "sociality")
    return {name: getattr(fit, name) for name in names if getattr(fit, name) is not None}


def assert_same_draws(first, second):
    assert first.draws.keys() == second.draws.keys()
    for name in first.draws:
        np.testing.assert_array_equal(first.draws[name], second.draws[name], err_msg=name)
