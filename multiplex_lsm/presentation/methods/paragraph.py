"""A methods paragraph for one fit."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...inference.draws.diagnostics import GLOBAL_ESS, GLOBAL_RHAT, NODE_RHAT, ROUGH
from ...inference.optimiser.climb import Optimum
from ...inference.sampler.run import Sample
from ...inference.variational.approximation import Approximation
from ...inference.variational.density import is_dense
from ...results.intervals import unsettled
from ...results.numbers import nodes_in_words
from ...results.result import WIDER, WIDER_FOR_NODES, Result
from ...support.checks import in_words, plural
from ..tools.markup import Math, Name, Piece, Text, rendered
from . import model_text
from .design import design_methods, design_model

CRITERIA = {"waic": "WAIC", "log_loss": "cross-validated log-loss"}
RHAT = Math("R-hat", r"\hat{R}")


def methods_text(result: Result, form: str) -> Text:
    of_model = model_text.model, design_model, model_text.priors
    parts = (_data, design_methods, *of_model, _choice, _computation, _software)
    return rendered((piece for part in parts for piece in part(result)), form)


def _data(result: Result) -> Iterator[Piece]:
    observed = result.network.observed
    layers = plural(observed.n_layers, f"{'directed' if observed.directed else 'undirected'} layer")
    is_theirs = all(term.in_paper for term in result.posterior.terms)
    yield "We fitted the" if is_theirs else "We fitted an extension of the"
    yield " Bayesian latent space model of D'Angelo, Alfò and Murphy (2018, arXiv:1807.03874), "
    yield "which builds on Hoff, Raftery and Handcock (2002), to "
    yield f"{plural(int(observed.n_edges.sum()), 'tie')} among {nodes_in_words(observed)} "
    yield f"in {layers}"
    if timeline := observed.timeline:
        yield f", of {plural(len(timeline.relations), 'relation')} "
        yield f"at {plural(len(timeline.times), 'time')}"
    if observed.n_missing:
        yield f", leaving out {plural(observed.n_missing, 'unobserved dyad')}"
    yield ". "
    if n_impossible := observed.n_cells - observed.n_dyads:
        yield f"In each {'relation' if timeline else 'layer'}, a kind of pair that has no tie was "
        yield "taken to be impossible, which "
        yield f"leaves out {plural(n_impossible, 'dyad')}. "
    if observed.negative:
        yield from ("Ties of negative weight make up ", *_layers(result, observed.negative), ". ")
    if result.posterior.observed.positive_of:
        yield "A dyad has one sign, so a negative tie was modelled given no positive one. "
    if timeline and len(unobserved := np.flatnonzero(observed.n_observed == 0)):
        yield from ("We took ", *_layers(result, unobserved), " as unobserved. ")
    if timeline and len(partial := np.flatnonzero(timeline.covered < 1)):
        yield from (
            "The records cover only part of the period of ",
            *_layers(result, partial),
            ". ",
        )


def _layers(result: Result, layers: Iterable[int]) -> Iterable[Piece]:
    return model_text.listed([[Name(result.network.layer_names[k])] for k in layers])


def _choice(result: Result) -> Iterator[Piece]:
    if (table := result.comparison) is not None:
        criterion = CRITERIA.get(table.columns[0], table.columns[0])
        yield f"The model and its dimension were chosen from {len(table)} by {criterion}. "
    if dims := result.provenance.dims:
        yield f"The dimension was chosen from {in_words(list(map(str, dims)))}, as the "
        yield "smallest that no larger one beat by half a standard error "
        yield "in log-loss on hidden dyads. "
    if counts := result.provenance.factor_counts:
        yield f"The number of multiplicative factors, {result.posterior.n_factors}, was chosen "
        yield f"from {in_words(list(map(str, counts)))}, by raising it while that lowered the "
        yield "log-loss on hidden dyads by a standard error. "


def _computation(result: Result) -> Iterator[Piece]:
    outcome, seed = result.outcome, result.provenance.seed
    seeded = " (the seed was not recorded)" if seed is None else f" (seed {seed})"
    if isinstance(outcome, Optimum):
        yield "We found the posterior mode by L-BFGS-B, in "
        yield f"{plural(outcome.iterations, 'iteration')}{seeded}. "
        yield "It has no measure of uncertainty. "
    elif isinstance(outcome, Approximation):
        yield "We approximated the posterior by a normal distribution, with stochastic variational "
        yield f"inference in {plural(outcome.iterations, 'step')}{seeded}"
        yield from _correction(result, outcome)
    else:
        yield from _sampling(outcome, seeded)
    if not result.converged:
        yield "The fit did not converge, so these results are provisional. "
    elif not isinstance(outcome, Sample):
        yield "The fit met its rule for convergence. "
    if result.posterior.covariates:
        yield (
            "A covariate's direct effect is its average marginal effect over the observed dyads, "
            "with positions and node effects held fixed. Its overall effect comes from regressing "
            "each draw's expected ties or weights on the covariates, with an intercept for each "
            "layer. "
        )
        if result.sampled:
            yield "There the nodes are weighted as in a pigeonhole bootstrap (Owen, 2007)"
            yield ", and so are the groups. " if result.network.observed.groups.names else ". "


def _correction(result: Result, found: Approximation) -> Iterator[Piece]:
    draws = plural(found.n_draws, "draw")
    if result.uncorrected:
        yield f", and took {draws} from it. Its own intervals are too narrow, so we widened "
        yield f"them by a factor of {WIDER:g}, or {WIDER_FOR_NODES:g} for the nodes' effects. "
        return
    if is_dense(result.posterior) and found.correction:
        yield f". Estimates and intervals are from {draws} of Hamiltonian Monte Carlo, in "
        yield plural(found.correction.n_chains, "chain")
        yield " from annealed searches, half of which began there. "
        yield from (
            "Of each overall parameter we required ",
            RHAT,
            f" under {ROUGH.rhat} and a bulk ",
        )
        yield f"effective sample size over {ROUGH.ess}. "
        return
    kind = (
        "Hamiltonian Monte Carlo" if is_dense(result.posterior) else "unadjusted Langevin dynamics"
    )
    count = found.correction.n_chains if found.correction else 1
    runs = "a short run" if count == 1 else f"{count} short runs"
    yield f". Estimates and intervals are from {draws} of {runs} of {kind}"
    yield " that started there. " if count == 1 else ", from independent approximations. "
    if names := unsettled(result):
        yield f"It was too short to settle {in_words(names)}, whose intervals we widened. "


def _sampling(sample: Sample, seeded: str) -> Iterator[Piece]:
    n_chains, n_draws = sample.log_likelihood.shape
    yield "We sampled the posterior by MCMC, combining Hamiltonian Monte Carlo with Gibbs and "
    yield f"Metropolis moves, and kept {plural(n_draws, 'draw')} from "
    yield f"each of {n_chains} chains" if n_chains > 1 else "one chain"
    if sample.thin > 1:
        yield f", one in every {sample.thin:,} sweeps,"
    yield f" after {plural(sample.warmup, 'sweep')} of warm-up{seeded}. "
    overall = [check for check in sample.checks.values() if check.ess is not None]
    rhats = np.concatenate([check.rhat for check in overall])
    sizes = np.concatenate([check.ess for check in overall if check.ess is not None])
    others = np.concatenate([x.rhat for x in sample.checks.values() if x.ess is None])
    if np.isnan(rhats).any() or np.isnan(sizes).any():
        yield "Those are too few for diagnostics. "
        return
    yield from ("Among the overall parameters, the highest ", RHAT, " (Vehtari et al., 2021) was ")
    yield f"{rhats.max():.3f} and the lowest bulk effective sample size {sizes.min():,.0f}; for "
    yield from ("the nodes' parameters and distances, the highest ", RHAT)
    yield f" was {np.nan_to_num(others, nan=np.inf).max():.3f}. We required under {GLOBAL_RHAT}, "
    yield f"over {GLOBAL_ESS} and under {NODE_RHAT}. "


def _software(result: Result) -> Iterator[Piece]:
    yield f"The software was the Python package multiplex_lsm, version {result.provenance.version}."
