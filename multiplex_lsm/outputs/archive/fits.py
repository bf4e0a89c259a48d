"""Saves and loads a whole fit."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ...inference.optimiser.climb import Optimum
from ...inference.solver import Outcome
from ...inference.variational.approximation import MOST_DRAWS, Approximation, Correction
from ...model.blocks import Arrays
from ...model.codes import ModelCode
from ...model.layout import Layout
from ...model.observed import Observed
from ...model.posterior import Posterior, WeightEffectsSetting
from ...model.priors import Priors
from ...model.terms import OPTIONS
from ...results.result import Provenance, Result
from ...support.checks import listing, whole_number
from ...support.types import FilePath, Floats
from . import schema
from .chains import (
    MAX_MAGNITUDE,
    build_left_behind,
    build_sample,
    describe_left_behind,
    describe_sample,
    joined,
    parameters,
)
from .container import NewerFile, checked, read_container, write_container
from .migrations import upgraded
from .network import build_network, describe_network
from .values import decode, encode, fields_of
from .variables import build_covariate, describe_covariate


def save(result: Result, path: FilePath) -> None:
    posterior, table = result.posterior, result.comparison
    content: dict[str, Any] = {
        "network": describe_network(result.network),
        "model": {
            "code": str(posterior.code),
            "dim": posterior.dim,
            "reference_layer": posterior.reference_layer,
            "priors": asdict(posterior.priors),
            "covariates": [describe_covariate(x) for x in posterior.covariates],
            "options": dict(posterior.options),
            "weights_alone": list(posterior.weights_alone.items()),
            "positive_of": list(posterior.observed.positive_of.items()),
            "weight_effects": posterior.weight_effects._asdict(),
            "sceptical": posterior.sceptical,
        },
        "provenance": asdict(result.provenance),
        "sample": None,
        "optimum": None,
        "approximation": None,
        "comparison": None if table is None else encode(table.reset_index().to_dict("list"), str),
    }
    if isinstance(outcome := result.outcome, Optimum):
        content["optimum"] = fields_of(outcome) | {"values": posterior.layout.split(outcome.values)}
    elif isinstance(outcome, Approximation):
        blocks = {name: posterior.layout.split(getattr(outcome, name)) for name in ("means", "sds")}
        blocks["drawn"] = _describe_drawn(outcome, posterior.layout)
        refined = None if outcome.refined is None else posterior.layout.split(outcome.refined)
        described = fields_of(outcome) | blocks | {"refined": refined}
        described["level"] = described.pop("elbo")
        if correction := outcome.correction:
            left_behind = describe_left_behind(correction.left_behind, posterior.layout)
            described["correction"] = correction._asdict() | {"left_behind": left_behind}
        content["approximation"] = described
    else:
        content["sample"] = describe_sample(outcome, posterior.layout)
    write_container(path, content)


def load(path: FilePath) -> Result:
    return read_container(path, _build_result)


def _build_result(content: dict[str, Any]) -> Result:
    content = upgraded(content)
    schema.check(content, schema.Header, "the header")
    if sum(content[name] is not None for name in schema.OUTCOMES) != 1:
        raise ValueError(f"it must hold exactly one of {listing(schema.OUTCOMES)}")
    network, comparison = build_network(content["network"]), None
    posterior = _build_posterior(content["model"], network.observed)
    if content["comparison"] is not None:
        import pandas as pd

        comparison = pd.DataFrame(decode(content["comparison"])).set_index("model")
        comparison[["difference", "difference_se", "dim"]].astype(float)
        schema.check(comparison["converged"].tolist(), list[bool], "the comparison's converged")
    outcome: Outcome
    if content["approximation"] is not None:
        outcome = _build_approximation(content["approximation"], posterior)
    elif content["optimum"] is not None:
        outcome = _build_optimum(content["optimum"], posterior)
    else:
        outcome = build_sample(content["sample"], posterior)
    tried = {name: tuple(content["provenance"][name]) for name in ("dims", "factor_counts")}
    origin = content["provenance"] | tried
    return Result(network, posterior, outcome, comparison, Provenance(**origin))


def _build_optimum(content: dict[str, Any], posterior: Posterior) -> Optimum:
    return Optimum(
        values=parameters(content["values"], posterior.layout),
        log_likelihood=float(content["log_likelihood"]),
        log_posterior=float(content["log_posterior"]),
        iterations=whole_number("iterations", content["iterations"], 0),
        gradient=float(content["gradient"]),
        converged=content["converged"],
    )


def _build_approximation(content: dict[str, Any], posterior: Posterior) -> Approximation:
    means, sds = (joined(content[name], posterior.layout) for name in ("means", "sds"))
    loadings = {
        name: checked(content["loadings"][name], block.shape)
        for name, block in posterior.layout.blocks.items()
        if block.follows
    }
    at = posterior.layout
    if content["loadings"].keys() != loadings.keys() or ((sds > 0) != at.free & ~at.drawn).any():
        raise ValueError("the approximation is not of this model's parameters")
    largest = max(abs(x).max(initial=0) for x in (means, sds, *loadings.values()))
    if (sds < 0).any() or largest > MAX_MAGNITUDE:
        raise ValueError("a mean or an sd is out of its bounds")
    seed, iterations = (whole_number(name, content[name], 0) for name in ("seed", "iterations"))
    n_draws = whole_number("n_draws", content["n_draws"], 2)
    refined = content["refined"]
    if n_draws % 2 or (refined is None and n_draws > MOST_DRAWS):
        raise ValueError("the number of draws is odd or too large")
    return Approximation(
        means,
        sds,
        loadings,
        seed,
        n_draws,
        float(content["level"]),
        iterations,
        content["converged"],
        _build_drawn(content["drawn"], at, n_draws) if refined is None else None,
        None if refined is None else parameters(refined, at, (n_draws,)),
        content["correction"] and _build_correction(content["correction"], at, n_draws),
    )


def _build_correction(content: dict[str, Any], at: Layout, n_draws: int) -> Correction:
    if n_draws % (n_chains := whole_number("n_chains", content["n_chains"], 1)):
        raise ValueError("its draws cannot be from that many chains")
    left_behind = build_left_behind(content["left_behind"], at)
    return Correction(n_chains, content["is_independent"], left_behind)


def _build_drawn(blocks: dict[str, Any], at: Layout, n_draws: int) -> Floats | None:
    parts = [
        checked(blocks[name], (n_draws, *block.shape)).reshape(n_draws, -1)
        for name, block in at.blocks.items()
        if block.drawn
    ]
    if len(parts) != len(blocks):
        raise ValueError("it has draws of parameters that this model lacks")
    if not parts:
        return None
    drawn = np.hstack(parts)
    if ((drawn < at.lower[at.drawn]) | (drawn > at.upper[at.drawn])).any():
        raise ValueError("a parameter is out of its bounds")
    return drawn


def _describe_drawn(found: Approximation, at: Layout) -> Arrays:
    if found.drawn is None:
        return {}
    blocks = [block for block in at.blocks.values() if block.drawn]
    parts = np.hsplit(found.drawn.astype(float), np.cumsum([block.size for block in blocks[:-1]]))
    return {b.name: x.reshape(-1, *b.shape) for b, x in zip(blocks, parts, strict=True)}


def _build_posterior(content: dict[str, Any], observed: Observed) -> Posterior:
    n_layers, n = observed.present.shape
    for option, setting in content["options"].items():
        if option not in OPTIONS:
            raise NewerFile(f"with a term, {option!r}, that this release lacks")
        schema.check(setting, OPTIONS[option].saved_as, f"the option {option}")
        if not setting:
            raise ValueError(f"it lists the option {option}, which is off")
    if unset := {field.name for field in fields(Priors)} - content["priors"].keys():
        raise ValueError(f"its priors lack {listing(sorted(unset))}")
    positive_of = dict(content["positive_of"])
    positive = set(range(n_layers)) - set(observed.negative)
    if positive_of.keys() - set(observed.negative) or set(positive_of.values()) - positive:
        raise ValueError("a negative layer is paired with one that is not positive")
    weighted = tuple(map(range(n_layers).index, content["weight_effects"]["layers"]))
    posterior = Posterior(
        observed.with_exclusive_signs(positive_of),
        ModelCode.parse(content["code"], observed.directed),
        range(1, 2**16).index(content["dim"]) + 1,
        tuple(build_covariate(item, n_layers, n) for item in content["covariates"]),
        Priors(**content["priors"]),
        range(n_layers).index(content["reference_layer"]),
        dict(content["options"]),
        {range(n_layers).index(k): {1: 1, -1: -1}[sign] for k, sign in content["weights_alone"]},
        WeightEffectsSetting(weighted, content["weight_effects"]["of_nodes"]),
        content["sceptical"],
    )
    if weighted and not (posterior.covariates and posterior.measured.keys() >= set(weighted)):
        raise ValueError("it has effects on weights, and lacks the covariates or the weights")
    if posterior.weights_alone.keys() - posterior.measured.keys():
        raise ValueError("a layer that is fitted by its weights alone has no family")
    return posterior
