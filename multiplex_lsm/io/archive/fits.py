"""Saves and loads a whole fit."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..._types import FilePath
from ...inference.bridges import Bridge
from ...inference.chain import Chain, Tuning
from ...inference.diagnostics import diagnose
from ...inference.optimiser import Optimum
from ...inference.sampler import Sample
from ...model.codes import ModelCode
from ...model.covariates import Covariate
from ...model.layout import Layout
from ...model.observed import Observed
from ...model.posterior import Posterior
from ...model.priors import Priors
from ...results.result import Result
from .container import checked, read_container, write_container
from .network import build_network, describe_network
from .values import decode, encode


def save(result: Result, path: FilePath) -> None:
    posterior, table = result.posterior, result.comparison
    content = {
        "network": describe_network(result.network),
        "model": {
            "code": str(posterior.code),
            "dim": posterior.dim,
            "reference_layer": posterior.reference_layer,
            "priors": asdict(posterior.priors),
            "covariates": [vars(covariate) for covariate in posterior.covariates],
        },
        "sample": _describe_sample(result.sample) if result.sampled else None,
        "optimum": None if result.sampled else vars(result.outcome),
        "comparison": None if table is None else encode(table.reset_index().to_dict("list"), str),
    }
    write_container(path, content)


def load(path: FilePath) -> Result:
    return read_container(path, _build_result)


def _describe_sample(sample: Sample) -> dict[str, Any]:
    return {
        "draws": sample.draws,
        "log_likelihood": sample.log_likelihood,
        "warmup": sample.warmup,
        "thin": sample.thin,
        "moves": {name: tally.tolist() for name, tally in sample.move_tallies.items()},
        "chains": [
            {"values": chain.values, "rng": chain.rng.bit_generator.state}
            for chain in sample.chains
        ],
        "tuning": asdict(sample.chains[0].tuning),  # after warm-up, all chains share it
    }


def _build_result(content: dict[str, Any]) -> Result:
    network, comparison = build_network(content["network"]), None
    posterior = _build_posterior(content["model"], network.observed)
    if content["comparison"] is not None:
        import pandas as pd

        comparison = pd.DataFrame(decode(content["comparison"])).set_index("model")
    if (optimum := content["optimum"]) is None:
        return Result(network, posterior, _build_sample(content["sample"], posterior), comparison)
    values = checked(optimum["values"], (posterior.layout.size,))
    return Result(network, posterior, Optimum(**optimum | {"values": values}), comparison)


def _build_posterior(content: dict[str, Any], observed: Observed) -> Posterior:
    n_layers, n = observed.present.shape
    covariates = []
    for item in content["covariates"]:
        shape = {"same": (n,), "difference": (n,), "matrix": (None, n, n)}[item["kind"]]
        covariates.append(Covariate(item["name"], item["kind"], checked(item["values"], shape)))
    return Posterior(
        observed,
        ModelCode.parse(content["code"], observed.directed),
        range(1, 2**16).index(content["dim"]) + 1,
        tuple(covariates),
        Priors(**content["priors"]),
        range(n_layers).index(content["reference_layer"]),
    )


def _build_sample(content: dict[str, Any], posterior: Posterior) -> Sample:
    at, chains = posterior.layout, []
    tuning = _build_tuning(content["tuning"], at)
    for item in content["chains"]:
        generator = np.random.PCG64()
        generator.state = item["rng"]
        chains.append(
            Chain(checked(item["values"], (at.size,)), np.random.Generator(generator), tuning)
        )
    draws = checked(content["draws"], (len(chains), None, at.size))
    log_likelihood = checked(content["log_likelihood"], draws.shape[:2])
    return Sample(
        draws=draws,
        log_likelihood=log_likelihood,
        chains=chains,
        warmup=int(content["warmup"]),
        thin=int(content["thin"]),
        move_tallies={
            name: np.array(tally, dtype=float) for name, tally in content["moves"].items()
        },
        checks=diagnose(posterior, draws, log_likelihood),
    )


def _build_tuning(content: dict[str, Any], at: Layout) -> Tuning:
    space, moving = (at.n_nodes, at.dim), (at.means.start,)
    bridges = tuple(
        Bridge(
            frame=checked(item["frame"], space),
            shift=checked(item["shift"], moving),
            normal=checked(item["normal"], space),
            offset=float(item["offset"]),
        )
        for item in content["bridges"]
    )
    return Tuning(
        masses=checked(content["masses"], moving),
        duration=float(content["duration"]),
        jump_rates=checked(content["jump_rates"], (at.n_nodes,)),
        steps={name: float(step) for name, step in content["steps"].items()},
        bridges=bridges,
        bridge_rates=checked(content["bridge_rates"], (len(bridges),)),
    )
