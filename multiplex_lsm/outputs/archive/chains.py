"""The draws in a saved fit, and the state from which its chains go on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...inference.adaptation.basins import LeftBehind
from ...inference.adaptation.bridges import Bridge
from ...inference.adaptation.metric import Metric
from ...inference.draws.diagnostics import diagnose
from ...inference.sampler.chain import Chain, Tuning
from ...inference.sampler.run import Sample
from ...model.blocks import Role
from ...model.layout import Layout
from ...model.posterior import Posterior
from ...support.checks import listing, whole_number
from ...support.types import Floats
from .container import checked
from .values import fields_of

# Far beyond anything that tuning gives. Without a limit, a damaged rate would never finish.
MAX_RATE, MAX_DURATION, MAX_MAGNITUDE = 1e3, 1e4, 1e100
ALWAYS_TALLIED = ("gibbs", "node_jump", "mode_jump")


def describe_sample(sample: Sample, at: Layout) -> dict[str, Any]:
    tuning = sample.chains[0].tuning  # After warm-up, all chains share one tuning.
    entries, metric = _sheared_entries(at), tuning.metric
    shear = zip(metric.shear_pairs, metric.shear_weights.tolist(), strict=True)
    return {
        "draws": at.split(sample.draws),
        "log_likelihood": sample.log_likelihood,
        "warmup": sample.warmup,
        "thin": sample.thin,
        "moves": {name: tally.tolist() for name, tally in sample.move_tallies.items()},
        "chains": [
            {"values": at.split(x.values), "rng": x.rng.bit_generator.state, "search": x.search}
            for x in sample.chains
        ],
        "left_behind": describe_left_behind(sample.left_behind, at),
        "tuning": {
            "masses": at.split(metric.masses),
            "shear": [[entries[i], entries[j], weight] for (i, j), weight in shear],
            "patterns": metric.patterns,
            "drags": metric.pattern_weights,
            "stretch_weights": metric.stretch_weights + np.zeros(len(entries) - 1),
            "stretch_origin": metric.stretch_origin,
            "stretch_mass": metric.stretch_mass,
            "sways": metric.sways.reshape(-1, at.n_nodes),
            "duration": tuning.duration,
            "jump_rates": tuning.jump_rates,
            "steps": tuning.steps,
            "bridges": [fields_of(b) | {"shift": at.split(b.shift)} for b in tuning.bridges],
            "bridge_rates": tuning.bridge_rates,
        },
    }


def describe_left_behind(runs: Sequence[LeftBehind], at: Layout) -> list[dict[str, Any]]:
    return [run._asdict() | {"values": at.split(run.values)} for run in runs]


def build_left_behind(items: list[dict[str, Any]], at: Layout) -> list[LeftBehind]:
    return [
        LeftBehind(
            parameters(item["values"], at),
            float(item["log_likelihood"]),
            _within(float(item["log_ratio"]), 0, "rivals' weights", -MAX_MAGNITUDE),
        )
        for item in items
    ]


def _sheared_entries(at: Layout) -> list[tuple[str, int]]:
    overall = [block for block in at.blocks.values() if block.role == Role.OVERALL]
    entries = [(block.name, index) for block in overall for index in range(block.size)]
    return [*entries, ("stretch", 0)]


def joined(
    blocks: dict[str, Any], at: Layout, leading: tuple[int, ...] = (), moving: bool = False
) -> Floats:
    """Join blocks into parameter vectors. With ``moving``, leave out the hyperparameters."""
    wanted = [b for b in at.blocks.values() if not (moving and b.role == Role.HYPER)]
    if odd := blocks.keys() ^ {block.name for block in wanted}:
        raise ValueError(f"its parameters and its model's differ in {listing(sorted(odd))}")
    return at.join({b.name: checked(blocks[b.name], leading + b.shape) for b in wanted})


def parameters(blocks: dict[str, Any], at: Layout, leading: tuple[int, ...] = ()) -> Floats:
    values = joined(blocks, at, leading)
    if ((values < at.lower) | (values > at.upper) | (np.abs(values) > MAX_MAGNITUDE)).any():
        raise ValueError("a parameter is out of its bounds")
    if not np.allclose(values[..., ~at.free], at.fixed[~at.free]):
        raise ValueError("a parameter that is fixed has another value")
    return values


def build_sample(content: dict[str, Any], posterior: Posterior) -> Sample:
    at, chains = posterior.layout, []
    tuning = _build_tuning(content["tuning"], at)
    for item in content["chains"]:
        generator = np.random.PCG64()
        generator.state = item["rng"]
        values = parameters(item["values"], at)
        search = whole_number("search", item["search"], 0)
        chains.append(Chain(values, np.random.Generator(generator), tuning, search))
    log_likelihood = checked(content["log_likelihood"], (len(chains), None))
    whole_number("the number of draws", log_likelihood.size, 1)
    draws = parameters(content["draws"], at, log_likelihood.shape)
    if lacking := {*ALWAYS_TALLIED, *tuning.steps} - content["moves"].keys():
        raise ValueError(f"its moves lack {listing(sorted(lacking))}")
    return Sample(
        draws=draws,
        log_likelihood=log_likelihood,
        chains=chains,
        warmup=whole_number("warmup", content["warmup"], 0),
        thin=range(1, 2**40).index(whole_number("thin", content["thin"], 1)) + 1,
        move_tallies={
            name: checked(np.array(tally, dtype=float), (2,))
            for name, tally in content["moves"].items()
        },
        checks=diagnose(posterior, draws, log_likelihood),
        left_behind=build_left_behind(content["left_behind"], at),
    )


def _within(values: Any, highest: float, name: str, lowest: float = 0) -> Any:
    if not np.all((lowest <= values) & (values <= highest)):
        raise ValueError(f"the chains' {name} cannot be right")
    return values


def _build_patterns(content: dict[str, Any], at: Layout) -> tuple[Floats, Floats]:
    """Read the patterns and their drags, both of which follow the order of the blocks."""
    if not np.size(content["drags"]):
        return np.zeros((0, 2, 0)), np.zeros((0, 0))
    n_rows = (at.n_moving - at.by_node.start) // at.n_nodes
    return (
        checked(content["patterns"], (n_rows, 2, at.n_nodes)),
        checked(content["drags"], (len(_sheared_entries(at)), 2 * n_rows)),
    )


def _build_tuning(content: dict[str, Any], at: Layout) -> Tuning:
    space = (at.n_points, at.dim)
    places = {x: i for i, x in enumerate(_sheared_entries(at))}
    bridges = tuple(
        Bridge(
            frame=checked(item["frame"], space),
            shift=joined(item["shift"], at, moving=True),
            normal=checked(item["normal"], space),
            offset=float(item["offset"]),
            duration=_within(float(item["duration"]), MAX_DURATION, "bridges", 1e-300),
            share=_within(float(item["share"]), 1 - 1e-9, "bridges", 1e-9),
        )
        for item in content["bridges"]
    )
    pairs = [[places[tuple(i)], places[tuple(j)]] for i, j, _ in content["shear"]]
    n_overall = at.overall.stop - at.overall.start
    steps = {"hamiltonian": content["steps"]["hamiltonian"]} | content["steps"]
    return Tuning(
        metric=Metric(
            _within(joined(content["masses"], at, moving=True), 1e300, "masses", 1e-300),
            np.array(pairs, dtype=np.int64).reshape(-1, 2),
            checked(np.array([weight for *_, weight in content["shear"]], dtype=float), (None,)),
            *_build_patterns(content, at),
            checked(content["stretch_weights"] + np.zeros(n_overall), (n_overall,)),
            _within(float(content["stretch_origin"]), MAX_MAGNITUDE, "stretch", -MAX_MAGNITUDE),
            _within(float(content["stretch_mass"]), 1e300, "masses"),
            checked(content["sways"], (None, at.n_nodes)),
        ),
        duration=_within(float(content["duration"]), MAX_DURATION, "duration", 1e-300),
        jump_rates=_within(checked(content["jump_rates"], (at.n_nodes,)), MAX_RATE, "jump rates"),
        steps={name: _within(float(step), 1e300, "steps", 1e-300) for name, step in steps.items()},
        bridges=bridges,
        bridge_rates=_within(checked(content["bridge_rates"], (len(bridges),)), MAX_RATE, "rates"),
    )
