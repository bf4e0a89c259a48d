"""Checks the options of a fit, and carries them out."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..assessment.comparison import Candidate, compare
from ..graphs.covariates import resolve_covariates
from ..graphs.network import Network
from ..inference.sampler.effort import is_affordable
from ..inference.sampler.run import DEFAULT_DRAWS, DEFAULT_WARMUP, Plan
from ..inference.solver import METHODS, Solver
from ..model.codes import ModelCode, model_names
from ..model.posterior import Posterior
from ..model.priors import Priors
from ..model.terms import TERMS
from ..results.result import Result
from ..support.checks import one_of, suggestion, whole_number
from ..support.machine import available_cores
from ..support.threads import Resources
from ..support.types import Seed

_OF_THE_WHOLE = ("cores", "executor", "progress")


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
    """The arguments that ``fit_lsm`` and ``compare_models`` share. ``terms`` has those that turn
    optional terms on and off."""

    network: Network
    terms: Mapping[str, Any]
    model: str | None = None
    dim: Any = 2
    covariates: Any = None
    priors: Priors | None = None
    reference_layer: Any = None
    method: str | None = None
    draws: int | None = None
    warmup: int | None = None
    thin: int | None = None
    chains: int = 4
    max_iterations: int | None = None
    cores: int | None = None
    executor: Any = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        one_of("method", self.method, (*METHODS, None))
        for name, least in (("draws", 1), ("warmup", 0), ("thin", 1), ("max_iterations", 1)):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), least)
        whole_number("chains", self.chains, 1)
        make_resources(self.cores, self.progress, self.executor)
        if not isinstance(self.priors, Priors | None):
            raise TypeError(
                f"priors must be ml.Priors(...) or ml.Priors.paper(), not {self.priors!r}."
            )

    def given(self, options: Mapping[str, Any], where: str, *barred: str) -> "FitOptions":
        """With these options changed, by the names that users know."""
        of_terms = [kind.option for kind in TERMS if kind.option]
        known = [name for name in (*_FIELDS, *of_terms) if name not in barred]
        for name in options.keys() - known:
            raise TypeError(f"{where} has no option {name!r}.{suggestion(name, known)}")
        terms = {**self.terms, **{name: options[name] for name in of_terms if name in options}}
        return replace(self, terms=terms, **{k: v for k, v in options.items() if k in _FIELDS})

    def posterior(self, model: str | None, dim: int) -> Posterior:
        """With no model, the recommended one."""
        observed, options = self.network.observed, {}
        for kind in (kind for kind in TERMS if kind.option):
            if setting := kind.setting(self.terms.get(kind.option), self.network, model is None):
                options[kind.option] = setting
        return Posterior(
            observed,
            ModelCode.parse("PP" if model is None else model, observed.directed),
            whole_number("dim", dim, 1),
            resolve_covariates(self.network, self.covariates),
            self.priors or Priors(),
            self._reference(may_choose=model is None),
            options,
        )

    def _reference(self, may_choose: bool) -> int:
        network, n_edges = self.network, self.network.observed.n_edges
        if self.reference_layer is None:
            layer = int((n_edges > 0).argmax()) if may_choose else 0
        else:
            layer = network.layer_index(self.reference_layer, "reference_layer")
        if not n_edges[layer]:
            raise ValueError(
                f"The reference layer, {network.layer_names[layer]!r}, is empty, so it cannot set "
                "the scale of the latent space. Choose one with edges, as in "
                f"reference_layer={network.layer_names[n_edges.argmax()]!r}."
            )
        return layer

    def candidates(self, models: Any) -> list[Candidate]:
        """Each model in each dimension: by default, all the paper's that differ on these data."""
        observed = self.network.observed
        if isinstance(models, Mapping) and any(isinstance(x, Mapping) for x in models.values()):
            return [found for item in models.items() for found in self._specified(*item)]
        if models is None:
            names = model_names(observed.directed)
            models = [name for name in names if observed.n_layers > 1 or "V" not in name]
        models = [models] if isinstance(models, str) else list(models)
        dims = list(self.dim) if np.iterable(self.dim) else [self.dim]
        dims = [whole_number("dim", dim, 1) for dim in dims]
        if not (models and dims):
            raise ValueError("There is nothing to compare: models and dim must not be empty.")
        if None in models and len(models) > 1:
            raise ValueError(
                "To rank the recommended model beside others, name each, as in "
                '{"paper": {"model": "VV"}, "full": {}}.'
            )
        first = self.posterior(models[0], dims[0])
        codes = [first.code, *(ModelCode.parse(model, observed.directed) for model in models[1:])]
        pairs = dict.fromkeys((code, dim) for code in codes for dim in dims)
        solver = self.solver
        return [Candidate(str(c), replace(first, code=c, dim=dim), solver) for c, dim in pairs]

    def _specified(self, name: Any, options: Any) -> list[Candidate]:
        if not isinstance(options, Mapping):
            raise TypeError(f"models[{name!r}] must be a dict of options, not {options!r}.")
        own = self.given(options, f"Specification {name!r}", *_OF_THE_WHOLE)
        return [replace(found, name=name) for found in own.candidates([own.model])]

    @property
    def solver(self) -> Solver:
        plan = Plan(
            chains=int(self.chains),
            warmup=DEFAULT_WARMUP if self.warmup is None else int(self.warmup),
            draws=int(self.draws or DEFAULT_DRAWS),
            thin=int(self.thin or 1),
            persist=self.draws is None and self.thin is None,
            settle=self.warmup is None,
        )
        resources = make_resources(self.cores, self.progress, self.executor)
        return Solver(self.method or "mcmc", plan, self.max_iterations, resources)

    def _solver_for(self, posterior: Posterior) -> Solver:
        """The recommended model is sampled if that is asked for, or should converge in time."""
        solver, asked = self.solver, (self.model, self.method, self.draws, self.warmup, self.thin)
        if any(x is not None for x in asked) or is_affordable(posterior, solver.plan.n_sweeps):
            return solver
        return replace(solver, method="variational")

    def fit(self, rng: np.random.Generator) -> Result:
        table, outcome = None, None
        every = isinstance(self.model, str) and self.model.lower() == "auto"
        if every or (np.iterable(self.dim) and not isinstance(self.dim, str)):
            candidates = self.candidates(None if every else [self.model])
            solver = self._solver_for(candidates[-1].posterior)
            candidates = [replace(each, solver=solver) for each in candidates]
            criterion = "waic" if solver.method == "mcmc" else "cv"
            table, posterior, outcome = compare(candidates, criterion, 5, rng)
        else:
            posterior = self.posterior(self.model, self.dim)
            solver = self._solver_for(posterior)
        outcome = outcome or solver(posterior, rng)
        return Result(self.network, posterior, outcome, table, solver.resources.cores)


_FIELDS = [field.name for field in fields(FitOptions)[2:]]
