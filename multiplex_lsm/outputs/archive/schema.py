"""What the header of a saved fit holds, once it is in the current format. msgspec checks it."""

from typing import Any

import msgspec
import numpy as np

Array = np.ndarray
Blocks = dict[str, Array]
OUTCOMES = ("sample", "optimum", "approximation")


class Record(msgspec.Struct, forbid_unknown_fields=True):
    pass


class Graph(Record):
    directed: bool
    attributes: list[Any]
    nodes: Array
    edges: Array
    node_attributes: list[Any]
    edge_attributes: list[Any]


class Layer(Record):
    name: Any
    edges: Array
    missing: Array
    present: Array
    weights: Array | None
    graph: Graph | None
    n_loops: int
    n_parallel: int


class Groups(Record):
    names: list[Any]
    nodes: Array


class Modes(Groups):
    allowed: Array


class Timeline(Record):
    times: list[Any]
    relations: list[Any]
    numbers: Array
    time_of: Array
    relation_of: Array
    covered: Array


class Design(Record):
    nonrespondents: Array | None
    offsets: Array | None
    caps: Array | None
    at_cap: Array | None
    impossible: list[Array]
    exposed: list[int]
    stated: list[str]


class Column(Record):
    name: str
    values: Array
    levels: list[Any]


class PairTable(Record):
    ends: Array
    sheet_of_row: Array
    sheet_of_layer: Array
    columns: list[Column]


class Network(Record):
    directed: bool
    threshold: float
    nodes: list[Any]
    layers: list[Layer]
    modes: Modes | None
    groups: Groups | None
    negative: list[int]
    timeline: Timeline | None
    pair_tables: list[PairTable]
    design: Design


class Variable(Column):
    source: str
    lag: int


class Recipe(Record):
    expression: Any
    variables: list[Variable]


class Trait(Record):
    values: Array
    is_grouping: bool


class Covariate(Record):
    name: str
    kind: str
    values: Array
    sharing: str
    n_gaps: int
    mean: float
    sd: float
    fill: float
    attribute: str
    levels: list[str]
    trait: Trait | None
    has_donors: bool
    donor_group: str
    cells: list[list[float]]
    recipe: Recipe | None
    expression: Any
    factors: list["Covariate"]
    prior_scale: float


class WeightEffects(Record):
    layers: list[int]
    of_nodes: bool


class Model(Record):
    code: str
    dim: int
    reference_layer: int
    priors: dict[str, float | bool | None]
    covariates: list[Covariate]
    options: dict[str, Any]
    weights_alone: list[list[int]]
    positive_of: list[list[int]]
    sceptical: bool
    weight_effects: WeightEffects


class Bridge(Record):
    frame: Array
    shift: Blocks
    normal: Array
    offset: float
    duration: float
    share: float


class Tuning(Record):
    masses: Blocks
    shear: list[list[Any]]
    patterns: Array
    drags: Array
    stretch_weights: Array
    stretch_origin: float
    stretch_mass: float
    sways: Array
    duration: float
    steps: dict[str, float]
    jump_rates: Array
    bridges: list[Bridge]
    bridge_rates: Array


class Chain(Record):
    values: Blocks
    rng: dict[str, Any]
    search: int


class LeftBehind(Record):
    values: Blocks
    log_likelihood: float
    log_ratio: float


class Sample(Record):
    draws: Blocks
    log_likelihood: Array
    warmup: int
    thin: int
    moves: dict[str, list[float]]
    chains: list[Chain]
    tuning: Tuning
    left_behind: list[LeftBehind]


class Optimum(Record):
    values: Blocks
    log_likelihood: float
    log_posterior: float
    gradient: float
    iterations: int
    converged: bool


class Correction(Record):
    n_chains: int
    is_independent: bool
    left_behind: list[LeftBehind]


class Approximation(Record):
    means: Blocks
    sds: Blocks
    loadings: Blocks
    drawn: Blocks
    refined: Blocks | None
    correction: Correction | None
    seed: int
    n_draws: int
    level: float
    iterations: int
    converged: bool


class Provenance(Record):
    seed: int | None
    version: str
    dims: list[int]
    factor_counts: list[int]


class Header(Record):
    format: str
    version: int
    written_by: str
    network: Network
    model: Model
    sample: Sample | None
    optimum: Optimum | None
    approximation: Approximation | None
    provenance: Provenance
    comparison: list[Any] | None


def check(value: Any, schema: Any, name: str) -> None:
    """Raise a ValueError that says where the value departs from this type, if it does."""
    try:
        msgspec.convert(value, schema)
    except msgspec.ValidationError as error:
        raise ValueError(f"in {name}: {error}") from None
