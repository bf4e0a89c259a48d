"""Simulates a multiplex from a model."""

from collections.abc import Sized
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..fitting.dimension import is_auto
from ..fitting.options import make_rng
from ..inputs.assembly.design import apply_design
from ..inputs.assembly.groups import groups_of
from ..inputs.assembly.modes import two_levels
from ..inputs.assembly.options import Options
from ..inputs.covariates.requests import resolve_covariates
from ..inputs.graphs.dyadic import numeric_array
from ..inputs.graphs.network import Network
from ..inputs.graphs.times import timeline_of
from ..model.blocks import Arrays
from ..model.codes import ModelCode
from ..model.modes import Modes
from ..model.observed import Observed
from ..model.paths import tangent_of
from ..model.posterior import Posterior
from ..model.simulation import (
    clustered_points,
    draw_blocks,
    draw_network,
    rescaled,
    scale_for_degree,
    uniform_ball,
)
from ..model.terms import is_signed
from ..model.terms.drift import MEMORIES
from ..model.terms.factors import Factors, FactorsOption
from ..model.terms.weights import requested_families
from ..results.parameters import Parameters
from ..support.checks import finite_number, flag, one_of, whole_number
from ..support.limits import within_limits
from ..support.types import Floats, Seed
from .multiplex import Multiplex


def simulate(
    model: str,
    *,
    n_nodes: int = 50,
    n_layers: int = 5,
    dim: int = 2,
    directed: bool | None = None,
    modes: Any = None,
    signed: bool = False,
    times: Any = None,
    relations: Any = None,
    drift: bool = False,
    position_memory: float | None = None,
    effect_memory: float | None = None,
    persistence: Any = False,
    mean_degree: float | None = None,
    alpha: Any = None,
    beta: Any = None,
    positions: Any = None,
    layer_positions: bool = False,
    position_sharing: Any = None,
    factors: int = 0,
    factor_weights: Any = None,
    sender: Any = None,
    receiver: Any = None,
    sociality: Any = None,
    sender_shared: Any = None,
    sender_own: Any = None,
    receiver_shared: Any = None,
    receiver_own: Any = None,
    sociality_shared: Any = None,
    sociality_own: Any = None,
    reciprocity: Any = False,
    bonds: bool = False,
    bond_strength: Any = None,
    bond_shares: Any = None,
    weights: Any = None,
    weight_intercept: Any = None,
    weight_slope: Any = None,
    weight_spread: Any = None,
    weight_cuts: Any = None,
    clusters: int | None = None,
    cluster_separation: float = 6,
    covariates: Any = None,
    coefficients: Any = None,
    groups: Any = None,
    impossible: Any = None,
    nonrespondents: Any = None,
    exposure: Any = None,
    max_ties: Any = None,
    rng: Seed = None,
) -> tuple[Multiplex, Parameters]:
    """Simulate a multiplex, and return it with the true parameters.

    Parameters
    ----------
    model : str
        As in ``Multiplex.fit_lsm``.
    n_nodes, n_layers, dim : int
        The sizes n, K and dim.
    directed : bool, optional
        By default, True for a model of two letters.
    modes : pair of int, or a value for each node, optional
        Two kinds of node, with ties only between them. This sets ``n_nodes``. The second mode's c
        and t are drawn as the first's are by default.
    signed : bool
        Let ``beta`` and ``bond_strength`` be negative beyond the first layer. By default, the last
        layer's are; and where beta is, alpha is low enough to leave that layer sparse.
    times, relations : list, optional
        As in ``Multiplex``. They set ``n_layers``. The next four, without them, give the layers the
        times 0, 1, 2, ...
    drift : bool
        Let positions and pooled effects move, as either of the next two also does.
    position_memory, effect_memory : float, optional
        From 0 to 1; by default about 0.94 and 0.8.
    persistence : bool, float or (relations,) array
        True is U(1, 2.5) in each relation.
    mean_degree : float, optional
        Scale the positions so that a layer's mean out-degree is about this, which makes large
        networks sparse and quick to simulate. Positions are then uniform in a ball by default,
        since the rim of a normal cloud would have no edges.
    alpha, beta : float or (K,) array, optional
        By default 2 and 1 in the first layer, and U(1.5, 3) and U(0.5, 2) in the rest.
    positions : (n, dim) array, optional
        By default standard normal.
    layer_positions : bool
        Give each layer its own map, as the next also does. ``positions`` is then the shared one.
    position_sharing : float or (K,) array, optional
        From 0, for a map unrelated to the shared one, to 1; by default from about 0.55 to 0.93.
    factors : int
        The number of multiplicative factors, which are standard normal.
    factor_weights : float, (R,) or (K, R) array, optional
        By default U(0.7, 1.5).
    sender, receiver, sociality : (n,) or (K, n) array, optional
        By default U(-1, 1) or, in a pooled model, made from the next two.
    sender_shared, sender_own : float or (K,) array, optional
        A pooled effect's c and t, by default U(0.5, 1.5) and U(0.2, 0.8). Likewise for
        ``receiver`` and ``sociality``.
    reciprocity : bool, float or (K,) array
        True is U(1, 3) in each layer.
    bonds : bool
        Give some pairs a bond, as either of the next two also does.
    bond_strength : float or (K,) array, optional
        By default U(2, 4).
    bond_shares : array, optional
        Of pairs with no bond, one way and both ways; or, if undirected, with none and with one.
        By default, each kind of bond has about a tenth.
    weights : {"lognormal", "count", "ordinal"} or dict, optional
        The family of the ties' weights, or a dict of them by layer.
    weight_intercept, weight_slope, weight_spread : float or (K,) array, optional
        By default U(0.5, 2), U(0.3, 0.8) and U(0.5, 1).
    weight_cuts : (4,) or (K, 4) array, optional
        The bounds between ratings from 1 to 5; by default about -1.5, -0.5, 0.5 and 1.5.
    clusters : int, optional
        Draw the positions from this many normal clusters of about equal size, each with an sd of
        0.4. ``truth.clusters`` has the nodes' labels.
    cluster_separation : float
        The distance between the two nearest centres, in those sds. At 3, clusters overlap.
    covariates : dict of arrays, optional
        As in ``Multiplex.fit_lsm``.
    coefficients : (F,) array, optional
        By default 1 for each covariate.
    groups : int, or a value for each node, optional
        Separate groups: so many of about equal size, or as given, which sets ``n_nodes``. In a
        pooled model, their intercepts have an sd from U(0.3, 0.6), and their coefficients are all
        alike.
    impossible, nonrespondents, exposure, max_ties : optional
        As in ``Multiplex``. The nodes are 0, 1, 2, ... With an exposure, counts are rates.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Examples
    --------
    >>> mp, truth = simulate("CV", n_nodes=30, n_layers=3, rng=0)
    >>> mp.adjacency().shape, truth.receiver.shape
    ((3, 30, 30), (3, 30))
    """
    arguments = dict(locals())
    directed = len(str(model)) != 1 if directed is None else flag("directed", directed)
    code = ModelCode.parse(model, directed)
    n = whole_number("n_nodes", n_nodes, 3)
    n_layers = whole_number("n_layers", n_layers, 1)
    if is_auto(dim):
        raise ValueError('dim must be a whole number here: only a fit can choose it, with "auto".')
    generator = make_rng(rng)
    drifts = flag("drift", drift) or position_memory is not None or effect_memory is not None
    persists = persistence is not False and persistence is not None
    times = range(n_layers) if times is None and (drifts or persists) else times
    n_layers = len(times) if isinstance(times, Sized) else n_layers
    none = [np.zeros((0, 2), dtype=np.int64)] * n_layers
    kinds = None if modes is None else _modes(modes, n_layers)
    n = n if kinds is None else whole_number("n_nodes", len(kinds.of_nodes), 3)
    if groups is not None:
        values = list(groups) if np.iterable(groups) else None
        n = whole_number("n_nodes", len(values), 3) if values and kinds is None else n
        values = values or (np.arange(n) * whole_number("groups", groups, 1) // n).tolist()
        if len(values) != n:
            raise ValueError(f"groups has {len(values):,} values, and there are {n:,} nodes.")
        kinds = replace(kinds or Modes.one(n_layers, n), stated_groups=groups_of(values, range(n)))
    timeline = timeline_of(times, relations, range(n_layers))
    empty = replace(Observed.complete(directed, none, n, kinds), timeline=timeline)
    network = Network(range(n), range(n_layers), empty)
    design = Options(impossible=impossible, nonrespondents=nonrespondents, exposure=exposure)
    apply_design(network, replace(design, max_ties=max_ties), {}, ())
    given = _true_values(arguments)
    if factor_weights is not None and not factors:
        raise ValueError("factor_weights needs factors=, which is their number.")
    one_of("bonds", bonds, (None, True, False))
    if "auto" in (families := requested_families(weights, network)):
        raise ValueError('weights must name a family: "lognormal", "count" or "ordinal".')
    for k in network.observed.design.exposed:
        families[k] = "rate" if families[k] == "count" else families[k]
    wanted = {
        "reciprocity": "reciprocity" in given or bool(reciprocity),
        "bonds": bool(bonds) or "bond_strength" in given or "bond_shares" in given,
        "layer_positions": flag("layer_positions", layer_positions) or position_sharing is not None,
        "factors": FactorsOption.setting(whole_number("factors", factors, 0), network, False),
        "drift": drifts,
        "persistence": persists,
        "signed": flag("signed", signed),
        "weights": any(families) and families,
    }
    posterior = Posterior(
        network.observed,
        code,
        within_limits("dim", dim),
        tuple(replace(x, mean=0, sd=1) for x in resolve_covariates(network, covariates)),
        options={option: asked for option, asked in wanted.items() if asked},
        weights_alone={k: 1 for k, name in enumerate(families) if name == "rate"},
    )

    at = posterior.layout
    blocks = draw_blocks(at, generator)
    for name, block in at.blocks.items() if posterior.rates else ():
        if name.startswith(("weight_", "reciprocity", "bond_strength", "persistence")):
            blocks[name] = np.where(np.isnan(block.fixed), blocks[name], block.fixed)
    if mean_degree is not None:
        blocks["positions"] = uniform_ball(at.n_points, dim, generator)
    if clusters is not None:
        if positions is not None:
            raise ValueError("Give either positions or clusters, which makes positions of its own.")
        if whole_number("clusters", clusters, 1) > n:
            raise ValueError(f"clusters is {clusters:,}, and there are only {n:,} nodes.")
        gap = finite_number("cluster_separation", cluster_separation, positive=True)
        labels, blocks["positions"][:n] = clustered_points(n, dim, int(clusters), gap, generator)
    given = {name: _checked(name, value, posterior) for name, value in given.items()}
    if "positions" in given:
        blocks["positions"][:n] = given["positions"]
    if clusters is not None or "positions" in given:
        blocks["positions"][n:] *= blocks["positions"][:n].std(axis=0)
    if signed:
        _dislike(blocks, given.get("beta"), generator)
    if "position_sharing" in given:
        owners = [waves[0] for waves in timeline.waves] if timeline and drifts else np.s_[:]
        blocks["map_tangents"] = np.tan(np.arccos(given["position_sharing"][owners]))
    for tangent, name in MEMORIES.items():
        if name in given:
            blocks[tangent] = tangent_of(given[name])
    blocks |= {
        name: given[name]
        for name in (*at.summarised, "factor_w")
        if name in given and name in blocks
    }
    named = {name: np.array(values) for name, values in (at.report(blocks) | given).items()}
    for effect in given.keys() & at.effects:  # A given effect no longer follows from its c and t.
        named = {name: x for name, x in named.items() if not name.startswith(f"{effect}_")}
    if mean_degree is not None:
        degree = finite_number("mean_degree", mean_degree, positive=True)
        named = rescaled(at, named, scale_for_degree(posterior, named, degree, generator))

    network.observed = draw_network(posterior, named, generator, keep_missing=True)
    network.check_usable()
    truth = Parameters._of(replace(posterior, observed=network.observed), named)
    if clusters is not None:
        truth = replace(truth, clusters=labels)
    if term := posterior.term(Factors):
        u, v, w = term.factorisation(named)
        truth = replace(truth, sender_factors=u.T, receiver_factors=v.T, factor_weights=w)
    return Multiplex._of(network), truth


def _true_values(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments that set a parameter, which are those named after a field of
    ``Parameters``. A few such names also serve as switches, or only as those."""
    given = {field.name: arguments.get(field.name) for field in fields(Parameters)}
    for name in ("reciprocity", "persistence"):
        if isinstance(given[name], bool | np.bool_):
            del given[name]
    del given["model"], given["layer_positions"], given["clusters"]
    given["factor_w"] = given.pop("factor_weights")
    return {name: value for name, value in given.items() if value is not None}


def _modes(asked: Any, n_layers: int) -> Modes:
    values = list(asked) if np.iterable(asked) and not isinstance(asked, str) else []
    if len(values) < 2:
        raise TypeError(f"modes must be two sizes, or a value for each node, not {asked!r}.")
    if len(values) == 2:
        values = np.repeat([0, 1], [whole_number("modes", size, 1) for size in values]).tolist()
    of_nodes, names = two_levels(values, range(len(values)))
    return Modes(of_nodes, np.tile(~np.eye(2, dtype=bool), (n_layers, 1, 1)), tuple(names))


def _dislike(blocks: Arrays, beta: Floats | None, rng: np.random.Generator) -> None:
    if beta is None:
        beta = blocks["beta"]
        blocks["beta"][-1] = -rng.uniform(0.2, 0.4)
    mean_distance = 2 * blocks["positions"].var(axis=0).sum()
    blocks["alpha"] = np.where(beta < 0, beta * mean_distance - 2, blocks["alpha"])
    if "bond_strength" in blocks:
        blocks["bond_strength"][beta < 0] *= -1


def _checked(name: str, value: Any, posterior: Posterior) -> Floats:
    at, code = posterior.layout, posterior.code
    if name not in at.quantities:
        what = f"{name} effect" if "_" not in name else name
        raise ValueError(f"Model {code} has no {what}, so {name}= cannot be given.")
    values = numeric_array(value, name, "an array")
    shape = at.estimated[name].shape
    by_layer = bool({"layer", "relation", "covariate"} & set(at.quantities[name].axes))
    if values.shape != shape and not (by_layer and values.shape in ((), shape[1:])):
        raise ValueError(
            f"{name} has shape {values.shape}, and the other arguments call for {shape}."
        )
    values = np.broadcast_to(values, shape).copy()
    limit = at.quantities[name].limit
    values[~at.exists[name]] = np.nan
    if not np.isfinite(values[at.exists[name]]).all():
        raise ValueError(f"{name} must be finite.")
    if name.endswith(("_sharing", "_memory")) and ((values < 0) | (values > 1)).any():
        raise ValueError(f"{name} must lie between 0 and 1.")
    if name == "weight_spread" and (values <= 0).any():
        raise ValueError("weight_spread must be above 0.")
    if name == "weight_cuts" and (np.diff(values) <= 0).any():
        raise ValueError("weight_cuts must rise.")
    if name == "bond_shares" and ((values < 0).any() or abs(values.sum() - 1) > 1e-6):
        raise ValueError("bond_shares must be at least 0, and add up to 1.")
    if name != "alpha" and name in at.blocks and (values < at.blocks[name].lower).any():
        raise ValueError(
            f"{name} must be at least 0"
            + (
                " unless signed=True"
                if name in ("beta", "bond_strength") and not is_signed(posterior)
                else ""
            )
            + "."
        )
    if name == "beta" and values[0] < 0:
        raise ValueError("beta must be at least 0 in the first layer.")
    if limit and np.abs(values).max() > limit:
        raise ValueError(f"{name} effects must lie between {-limit:g} and {limit:g}.")
    if code.effects.get(name) == "C" and (values != values[0]).any():
        raise ValueError(f"In model {code}, {name} must be the same in every layer.")
    return values
