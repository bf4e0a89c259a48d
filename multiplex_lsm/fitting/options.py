"""Checks the options of a fit, and carries them out."""

import secrets
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import product
from os import PathLike
from typing import Any

import numpy as np

from .._version import __version__
from ..inference.adaptation.effort import is_affordable
from ..inference.likelihood.dense import cpu_path
from ..inference.sampler.run import DEFAULT_CHAINS, DEFAULT_DRAWS, DEFAULT_WARMUP, Plan
from ..inference.solver import METHODS, Solver
from ..inputs.covariates.formulas import layers_in
from ..inputs.covariates.requests import resolve_covariates
from ..inputs.covariates.variables import without_layers
from ..inputs.graphs.network import Network
from ..inputs.graphs.signs import exclusive_signs
from ..model.codes import DIRECTED_MODELS, POOLED_MODELS, UNDIRECTED_MODELS, ModelCode, model_names
from ..model.complete_layers import complete_layers, nearest_pairs
from ..model.posterior import Posterior, WeightEffectsSetting
from ..model.priors import Priors
from ..model.specification import Specification
from ..model.terms import OPTIONS, TERMS, Measurement, signed_in
from ..model.traits import with_traits
from ..results.assessment.comparison import DEFAULT_FOLDS, Candidate, compare
from ..results.convergence import absence_advice
from ..results.result import Provenance, Result
from ..support.checkpoint import Checkpoint
from ..support.checks import listing, one_of, suggestion, warn, warn_unused, whole_number
from ..support.limits import within_limits
from ..support.machine import available_cores
from ..support.threads import Resources
from ..support.types import FilePath, Seed
from .design_hints import warn_of_unstated_design
from .dimension import choose_dim, choose_factors, is_auto
from .reference import reference_layer
from .specification import warn_of_mistakes

_OF_THE_WHOLE = ("cores", "executor", "progress", "checkpoint")
FACTORS = "factors"  # This is the one term whose size is chosen here, as the dimension is.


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
    chains: int | None = None
    max_iterations: int | None = None
    cores: int | None = None
    executor: Any = None
    progress: bool | None = None
    checkpoint: FilePath | Checkpoint | None = None

    def __post_init__(self) -> None:
        one_of("method", self.method, (*METHODS, None))
        for name in ("draws", "warmup", "thin", "chains", "max_iterations"):
            if getattr(self, name) is not None:
                within_limits(name, getattr(self, name))
        make_resources(self.cores, self.progress, self.executor)
        if not isinstance(self.priors, Priors | None):
            raise TypeError(
                f"priors must be ml.Priors(...) or ml.Priors.paper(), not {self.priors!r}."
            )
        if isinstance(self.checkpoint, str | PathLike):
            # The file is opened once, and copies of these options share it.
            opened = Checkpoint(self.checkpoint, __version__, np.__version__, cpu_path())
            object.__setattr__(self, "checkpoint", opened)
        elif not isinstance(self.checkpoint, Checkpoint | None):
            raise TypeError(f"checkpoint must be the name of a file, not {self.checkpoint!r}.")

    def seed(self, given: Seed) -> Seed:
        """Return the seed. If none was given, one is chosen, so that it can be reported and a
        checkpoint can be used."""
        if given is not None:
            return given
        checkpoint = self.solver.resources.checkpoint
        seed = secrets.randbits(32)
        return checkpoint.seed(seed) if checkpoint else seed

    def given(self, options: Mapping[str, Any], where: str, *barred: str) -> "FitOptions":
        """Return these options with some changed, by the names that users know."""
        known = [name for name in (*_FIELDS, *OPTIONS) if name not in barred]
        for name in options.keys() - known:
            raise TypeError(f"{where} has no option {name!r}.{suggestion(name, known)}")
        terms = {**self.terms, **{name: options[name] for name in OPTIONS if name in options}}
        return replace(self, terms=terms, **{k: v for k, v in options.items() if k in _FIELDS})

    @cached_property
    def outcomes(self) -> Network:
        """The network without any layers that a formula turns into covariates."""
        taken = layers_in(self.covariates) if isinstance(self.covariates, str) else []
        return without_layers(self.network, taken)

    def posterior(self, model: str | None, dim: int) -> Posterior:
        """Return this model's posterior. None stands for the recommended model."""
        observed = self.outcomes.observed.with_exclusive_signs(exclusive_signs(self.outcomes))
        recommended = model is None
        code = ModelCode.parse("PP" if model is None else model, observed.directed)
        dim, options = within_limits("dim", dim), {}
        sharing = "relation" if recommended else "all"
        imputes = self.method != "map"
        covariates = resolve_covariates(
            self.outcomes, self.covariates, sharing, imputes, self.network
        )
        if recommended:
            covariates = with_traits(covariates)
        if recommended and len(covariates) > 1 and (self.priors or Priors()).scale_covariates:
            covariates = Specification(observed, covariates).with_wider_priors()
        alone: dict[int, int] = {}
        optional = (kind for kind in TERMS if kind.option)
        layers = range(observed.n_layers)
        # Measurements go first, since they decide which layers have ties for the others to model.
        for kind in sorted(optional, key=lambda kind: not issubclass(kind, Measurement)):
            option = OPTIONS[kind.option]
            of_ties = [k for k in layers if k not in alone]
            by_default = recommended and option.is_useful(observed, of_ties)
            if setting := option.setting(self.terms.get(option.name), self.outcomes, by_default):
                options[option.name] = setting
                alone |= option.without_ties(setting, observed)
        ties = nearest_pairs(observed, alone)
        if full := [self.outcomes.layer_names[k] for k in complete_layers(ties)]:
            warn(
                f"Every observed dyad is a tie in layer {listing(full)}, which is fitted without "
                "weights, so it says nothing and nothing bounds its alpha. If its weights differ, "
                'fit with weights="auto"; otherwise leave it out.'
            )
        reference = reference_layer(
            self.outcomes, ties, self.reference_layer, recommended, signed_in(options)
        )
        priors = self.priors or Priors()
        posterior = Posterior(
            observed,
            code,
            dim,
            covariates,
            priors,
            reference,
            options,
            alone,
            sceptical=recommended,
        )
        if not covariates:
            return posterior
        weighted = tuple(k for k in posterior.measured if k not in alone)
        return replace(posterior, weight_effects=WeightEffectsSetting(weighted, recommended))

    def candidates(self, models: Any, rng: np.random.Generator) -> list[Candidate]:
        """Return a candidate for each model in each dimension. None stands for all the paper's
        models that differ on these data."""
        observed = self.outcomes.observed
        if isinstance(models, Mapping) and models:
            specified = {name: _specification(name, given) for name, given in models.items()}
            each = {
                name: self.given(options, f"Specification {name!r}", *_OF_THE_WHOLE)
                for name, options in specified.items()
            }
            if len({own.outcomes.layer_names for own in each.values()}) > 1:
                raise ValueError(
                    "These models explain different layers, since a formula's layer() takes one "
                    "out of the outcomes, so they cannot be ranked. Make it a covariate in all of "
                    "them, or give the others its matrix, on a subset() without it."
                )
            return [x for name, own in each.items() for x in own._named(name, specified[name], rng)]
        if isinstance(models, str) and models.lower() == "all":
            recommended = [
                replace(each, name="recommended") for each in self.candidates([None], rng)
            ]
            return [*self.candidates(None, rng), *recommended]
        if models is None:
            names = model_names(observed.directed)
            models = [name for name in names if observed.n_layers > 1 or "V" not in name]
        models = [models] if isinstance(models, str) else list(models)
        several = np.iterable(self.dim) and not isinstance(self.dim, str)
        dims = [_checked_dim(dim) for dim in (self.dim if several else [self.dim])]
        if not (models and dims):
            raise ValueError("There is nothing to compare: models and dim must not be empty.")
        if None in models and len(models) > 1:
            raise ValueError(
                "To rank the recommended model beside others, name each, as in "
                '{"paper": {"model": "VV"}, "full": {}}; or give models="all".'
            )
        # Any factors are chosen after the dimension, but data that cannot have them say so now.
        chooses_factors = is_auto(self.terms.get(FACTORS))
        own = replace(self, terms={**self.terms, FACTORS: 1}) if chooses_factors else self
        first = own.posterior(models[0], dims[0] or 1)
        first = _with_factors(first, 0) if chooses_factors else first
        if advice := absence_advice(self.outcomes):
            warn(advice)
        codes = [first.code, *(ModelCode.parse(model, observed.directed) for model in models[1:])]
        solver = self.solver
        found: dict[tuple[ModelCode, int], Candidate] = {}
        for code, asked in product(codes, dims):
            dim, tried = (
                (asked, ()) if asked else choose_dim(replace(first, code=code), solver, rng)
            )
            posterior = replace(first, code=code, dim=dim)
            counts = tuple[int, ...]()
            if chooses_factors:
                count, counts = choose_factors(partial(_with_factors, posterior), solver, rng)
                posterior = _with_factors(posterior, count)
            found.setdefault((code, dim), Candidate(str(code), posterior, solver, tried, counts))
        strictest = next((code for code in codes if not code.pooled), first.code)
        warn_of_unstated_design(self.outcomes)
        _warn_of_doubts(replace(first, dim=max(dim for _, dim in found)))
        warn_of_mistakes(self.outcomes, replace(first, code=strictest))
        return list(found.values())

    def _named(self, name: Any, given: Container[str], rng: np.random.Generator) -> list[Candidate]:
        found = [replace(each, name=name) for each in self.candidates([self.model], rng)]
        self.warn_of_unused(found[:1], given)
        return found

    def warn_of_unused(self, fits: Sequence[Candidate], names: Container[str]) -> None:
        """Warn of any of these options that was given, and that none of the fits has a use for."""
        unused = set.intersection(*(fit.solver.unused_options(fit.posterior) for fit in fits))
        given = [x for x in _FIELDS if x in unused and x in names and getattr(self, x) is not None]
        methods = dict.fromkeys(f'method="{fit.solver.method}"' for fit in fits)
        chosen = (
            ", which was chosen for these data"
            if self.method is None and self.model is None and len(fits) == 1
            else ""
        )
        warn_unused(given, f"here, under {' or '.join(methods)}{chosen}")

    @property
    def solver(self) -> Solver:
        plan = Plan(
            chains=int(self.chains or DEFAULT_CHAINS),
            warmup=DEFAULT_WARMUP if self.warmup is None else int(self.warmup),
            draws=int(self.draws or DEFAULT_DRAWS),
            thin=int(self.thin or 1),
            persist=self.draws is None and self.thin is None,
            settle=self.warmup is None,
        )
        resources = make_resources(self.cores, self.progress, self.executor)
        if isinstance(self.checkpoint, Checkpoint):
            resources = replace(resources, checkpoint=self.checkpoint)
        return Solver(self.method or "mcmc", plan, self.max_iterations, resources)

    def _solver_for(self, posterior: Posterior) -> Solver:
        """Return the method for this posterior. Unless the user has chosen, the recommended model
        is sampled if that should converge in time, and is otherwise approximated."""
        solver, asked = self.solver, (self.model, self.method, self.draws, self.warmup, self.thin)
        if any(x is not None for x in asked) or is_affordable(posterior, solver.plan.n_sweeps):
            return solver
        return replace(solver, method="variational")

    def fit(self, seed: Seed) -> Result:
        seed = self.seed(seed)
        rng, table, outcome = make_rng(seed), None, None
        every = isinstance(self.model, str) and self.model.lower() == "auto"
        candidates = self.candidates(None if every else [self.model], rng)
        solver = self._solver_for(posterior := candidates[-1].posterior)
        candidates = [replace(each, solver=solver) for each in candidates]
        is_choice = every or (np.iterable(self.dim) and not isinstance(self.dim, str))
        self.warn_of_unused(candidates[:1], OF_EACH_FIT if is_choice else _FIELDS)
        if is_choice:
            criterion = "waic" if solver.method == "mcmc" else "cv"
            table, posterior, outcome = compare(candidates, criterion, DEFAULT_FOLDS, rng)
        chosen = next(each for each in candidates if each.posterior is posterior)
        number = int(seed) if isinstance(seed, int | np.integer) else None
        provenance = Provenance(number, dims=chosen.dims, factor_counts=chosen.factor_counts)
        outcome = outcome or solver(posterior, rng)
        return Result(self.outcomes, posterior, outcome, table, provenance, solver.resources.cores)


def _with_factors(posterior: Posterior, count: int) -> Posterior:
    options = {name: x for name, x in posterior.options.items() if name != FACTORS}
    return replace(posterior, options=options | ({FACTORS: count} if count else {}))


def _checked_dim(dim: Any) -> int:
    """Return the dimension as a number, in which 0 stands for "auto"."""
    if isinstance(dim, str) and not is_auto(dim):
        raise TypeError(f'dim must be a whole number or "auto", not {dim!r}.')
    return 0 if is_auto(dim) else within_limits("dim", dim)


def _specification(name: Any, given: Any) -> Mapping[str, Any]:
    """Return the options of one named fit, which are given as a dict or as a model's letters."""
    if isinstance(given, Mapping):
        return given
    if not isinstance(given, str | None):
        raise TypeError(f"models[{name!r}] must be a dict of options or a model, not {given!r}.")
    known = (*DIRECTED_MODELS, *UNDIRECTED_MODELS, *POOLED_MODELS)
    if name in known and name != given:
        raise ValueError(
            f"models gives the name {name!r}, which is a model's, to the model {given!r}. Choose "
            "another name, or give the models as a list."
        )
    return {"model": given}


def _warn_of_doubts(posterior: Posterior) -> None:
    if posterior.dim >= (n := posterior.observed.n_nodes):
        warn(
            f"dim is {posterior.dim:,}, and {n:,} nodes can span only {n - 1:,} dimensions, so the "
            "rest add nothing."
        )


_FIELDS = [field.name for field in fields(FitOptions)[2:]]
OF_EACH_FIT = [name for name in _FIELDS if name not in _OF_THE_WHOLE]
