"""Checks the options of a fit, and turns them into a posterior and a plan."""

from typing import Any

import numpy as np

from ._checks import one_of, whole_number
from ._machine import available_cores
from ._types import Seed
from .graphs.covariates import resolve_covariates
from .graphs.network import Network
from .inference.runner import Resources
from .inference.sampler import DEFAULT_DRAWS, DEFAULT_WARMUP, Plan
from .model.codes import ModelCode
from .model.posterior import Posterior
from .model.priors import Priors


def make_posterior(
    network: Network, model: str, dim: int, covariates: Any, priors: Priors | None, reference: Any
) -> Posterior:
    observed = network.observed
    code = ModelCode.parse(model, observed.directed)
    if not isinstance(priors, Priors | None):
        raise TypeError(f"priors must be ml.Priors(...) or ml.Priors.paper(), not {priors!r}.")
    layer = 0 if reference is None else network.layer_index(reference, "reference_layer")
    if not observed.n_edges[layer]:
        densest = network.layer_names[observed.n_edges.argmax()]
        raise ValueError(
            f"The reference layer, {network.layer_names[layer]!r}, is empty, so it cannot set the "
            f"scale of the latent space. Choose one with edges, as in reference_layer={densest!r}."
        )
    dim = whole_number("dim", dim, 1)
    return Posterior(
        observed, code, dim, resolve_covariates(network, covariates), priors or Priors(), layer
    )


def make_plan(chains: int, warmup: int | None, draws: int | None, thin: int | None) -> Plan:
    return Plan(
        chains=whole_number("chains", chains, 1),
        warmup=DEFAULT_WARMUP if warmup is None else whole_number("warmup", warmup, 0),
        draws=DEFAULT_DRAWS if draws is None else whole_number("draws", draws, 1),
        thin=1 if thin is None else whole_number("thin", thin, 1),
        persist=draws is None and thin is None,
    )


def make_resources(cores: int | None, progress: bool | None) -> Resources:
    one_of("progress", progress, (None, True, False))
    return Resources(
        available_cores() if cores is None else whole_number("cores", cores, 1), progress
    )


def make_rng(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a non-negative integer or a NumPy Generator, not {rng!r}."
        ) from None
