"""Checks the options of a fit, and carries them out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._checks import one_of, whole_number
from ._machine import available_cores
from ._types import Seed
from .assessment.comparison import compare
from .graphs.covariates import resolve_covariates
from .graphs.network import Network
from .inference.optimiser import DEFAULT_ITERATIONS
from .inference.runner import Resources
from .inference.sampler import DEFAULT_DRAWS, DEFAULT_WARMUP, Plan
from .inference.solver import Solver
from .model.codes import ModelCode, model_names
from .model.posterior import Posterior
from .model.priors import Priors
from .results.result import Result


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
    resolved = resolve_covariates(network, covariates)
    return Posterior(
        observed, code, whole_number("dim", dim, 1), resolved, priors or Priors(), layer
    )


def make_resources(cores: int | None, progress: bool | None, executor: Any = None) -> Resources:
    one_of("progress", progress, (None, True, False))
    cores = available_cores() if cores is None else whole_number("cores", cores, 1)
    if hasattr(executor, "get_executor"):  # a dask.distributed Client
        executor = executor.get_executor()
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    return Resources(cores, progress, executor)


def make_rng(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a non-negative integer or a NumPy Generator, not {rng!r}."
        ) from None


@dataclass(frozen=True, eq=False)
class FitOptions:
    """The arguments that ``fit_lsm`` and ``compare_models`` share."""

    network: Network
    covariates: Any = None
    priors: Priors | None = None
    reference_layer: Any = None
    method: str = "mcmc"
    draws: int | None = None
    warmup: int | None = None
    thin: int | None = None
    chains: int = 4
    max_iterations: int | None = None
    cores: int | None = None
    executor: Any = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        one_of("method", self.method, ("mcmc", "map"))
        for name, least in (("draws", 1), ("warmup", 0), ("thin", 1), ("max_iterations", 1)):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), least)
        whole_number("chains", self.chains, 1)
        make_resources(self.cores, self.progress, self.executor)

    def posterior(self, model: str, dim: int) -> Posterior:
        return make_posterior(
            self.network, model, dim, self.covariates, self.priors, self.reference_layer
        )

    def candidates(self, models: Any, dims: Any) -> list[Posterior]:
        """Each of the models, by default all that differ on these data, in each dimension."""
        observed = self.network.observed
        if models is None:
            names = model_names(observed.directed)
            models = [name for name in names if observed.n_layers > 1 or "V" not in name]
        models = [models] if isinstance(models, str) else list(models)
        dims = [whole_number("dim", dim, 1) for dim in (dims if np.iterable(dims) else [dims])]
        if not (models and dims):
            raise ValueError("There is nothing to compare: models and dim must not be empty.")
        first = self.posterior(models[0], dims[0])
        codes = [ModelCode.parse(model, observed.directed) for model in models]
        pairs = dict.fromkeys((code, dim) for code in codes for dim in dims)
        return [replace(first, code=code, dim=dim) for code, dim in pairs]

    @property
    def solver(self) -> Solver:
        plan = Plan(
            chains=int(self.chains),
            warmup=DEFAULT_WARMUP if self.warmup is None else int(self.warmup),
            draws=int(self.draws or DEFAULT_DRAWS),
            thin=int(self.thin or 1),
            persist=self.draws is None and self.thin is None,
        )
        resources = make_resources(self.cores, self.progress, self.executor)
        return Solver(self.method, plan, int(self.max_iterations or DEFAULT_ITERATIONS), resources)

    def fit(self, model: str, dim: Any, rng: np.random.Generator) -> Result:
        solver, table, outcome = self.solver, None, None
        if isinstance(model, str) and model.lower() == "auto":
            criterion = "cv" if self.method == "map" else "waic"
            table, posterior, outcome = compare(
                self.candidates(None, dim), criterion, 5, solver, rng
            )
        else:
            posterior = self.posterior(model, dim)
        outcome = outcome or solver(posterior, rng)
        return Result(self.network, posterior, outcome, table, solver.resources.cores)
