"""Small simulated studies whose right conclusion is known."""

import warnings

import networkx as nx
import numpy as np

import multiplex_lsm as ml
from multiplex_lsm.presentation.findings import each_paragraph

from .helpers import as_graphs


def squared_distances(z):
    return ((z[:, None] - z) ** 2).sum(axis=-1)


def ties_from(eta, rng, layers=2):
    return (rng.logistic(size=(layers, *eta.shape[-2:])) < eta) * (1 - np.eye(eta.shape[-1]))


def study(seed, n=40, layers=2):
    """Ties from plain distance and a sender's trait, whose effect is 0.8; no bonds."""
    rng = np.random.default_rng(seed)
    z, trait = rng.normal(size=(n, 2)), rng.normal(size=n)
    return ties_from(0.8 * trait[:, None] - squared_distances(z), rng, layers), trait


def with_traits(ties, directed=True, **traits):
    graphs = as_graphs(ties, kind=nx.DiGraph if directed else nx.Graph)
    for name, values in traits.items():
        nx.set_node_attributes(graphs[0], dict(enumerate(np.array(values, dtype=object))), name)
    return ml.Multiplex(graphs, missing=np.isnan(ties))


def fit_quietly(multiplex, model=None, **options):
    """Long enough for conclusions, though not always for the checks of convergence."""
    effort = {"mcmc": {"draws": 400, "chains": 2}, "variational": {"chains": 1}, "map": {}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ml.ConvergenceWarning)
        return multiplex.fit_lsm(
            model, **{"rng": 0} | effort[options.get("method", "mcmc")] | options
        )


def findings(fit):
    return "\n".join(filter(None, map(" ".join, each_paragraph(fit._result, 0))))
