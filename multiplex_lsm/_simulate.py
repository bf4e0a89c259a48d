"""Simulates a multiplex from a model."""

from typing import Any

import numpy as np

from ._checks import finite_number, whole_number
from ._options import make_rng
from ._types import Floats, Seed
from .graphs.covariates import resolve_covariates
from .graphs.layers import numeric_array
from .graphs.network import Network
from .model.codes import ModelCode
from .model.observed import Observed
from .model.simulation import (
    Parameters,
    draw_edges,
    draw_parameters,
    scale_for_degree,
    uniform_ball,
)
from .multiplex import Multiplex


def simulate(
    model: str,
    *,
    n_nodes: int = 50,
    n_layers: int = 5,
    dim: int = 2,
    directed: bool | None = None,
    mean_degree: float | None = None,
    alpha: Any = None,
    beta: Any = None,
    positions: Any = None,
    sender: Any = None,
    receiver: Any = None,
    sociality: Any = None,
    covariates: Any = None,
    coefficients: Any = None,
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
    mean_degree : float, optional
        Scale the positions so that a layer's mean out-degree is about this, which makes large
        networks sparse and quick to simulate. Positions are then uniform in a ball by default,
        since the rim of a normal cloud would have no edges.
    alpha, beta : float or (K,) array, optional
        By default 2 and 1 in the first layer, and U(1.5, 3) and U(0.5, 2) in the rest.
    positions : (n, dim) array, optional
        By default standard normal.
    sender, receiver, sociality : (n,) or (K, n) array, optional
        By default U(-1, 1).
    covariates : dict of arrays, optional
        As in ``Multiplex.fit_lsm``.
    coefficients : (F,) array, optional
        By default 1 for each covariate.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Examples
    --------
    >>> mp, truth = simulate("CV", n_nodes=30, n_layers=3, rng=0)
    >>> mp.adjacency().shape, truth.receiver.shape
    ((3, 30, 30), (3, 30))
    """
    directed = len(str(model)) != 1 if directed is None else bool(directed)
    code = ModelCode.parse(model, directed)
    n, n_layers = whole_number("n_nodes", n_nodes, 3), whole_number("n_layers", n_layers, 1)
    generator = make_rng(rng)
    none = [np.zeros((0, 2), dtype=np.int64)] * n_layers
    network = Network(range(n), range(n_layers), Observed.complete(directed, none, n))
    resolved = resolve_covariates(network, covariates)

    named = draw_parameters(code, n, n_layers, whole_number("dim", dim, 1), generator)
    if mean_degree is not None:
        named["positions"] = uniform_ball(n, dim, generator)
    named["coefficients"] = np.ones(len(resolved))
    given = {"alpha": alpha, "beta": beta, "positions": positions, "coefficients": coefficients}
    given |= {"sender": sender, "receiver": receiver, "sociality": sociality}
    for name, value in given.items():
        if value is not None:
            if name not in named:
                raise ValueError(f"Model {code} has no {name} effect, so {name}= cannot be given.")
            named[name] = _checked(name, value, named[name].shape, code)
    if mean_degree is not None:
        degree = finite_number("mean_degree", mean_degree, positive=True)
        named["positions"] *= scale_for_degree(named, resolved, degree, generator)

    edges = draw_edges(named, resolved, directed, generator)
    network.observed = Observed.complete(directed, edges, n)
    network.check_usable()
    return Multiplex._of(network), Parameters(model=str(code), _covariates=resolved, **named)


def _checked(name: str, value: Any, shape: tuple[int, ...], code: ModelCode) -> Floats:
    values = numeric_array(value, name, "an array")
    if values.shape != shape and (name == "positions" or values.shape not in ((), shape[1:])):
        raise ValueError(
            f"{name} has shape {values.shape}, and the other arguments call for {shape}."
        )
    values = np.broadcast_to(values, shape).copy()
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite.")
    if name == "beta" and (values < 0).any():
        raise ValueError("beta must be at least 0.")
    if name in code.effects and np.abs(values).max() > 1:
        raise ValueError(f"{name} effects must lie between -1 and 1.")
    if code.effects.get(name) == "C" and (values != values[0]).any():
        raise ValueError(f"In model {code}, {name} must be the same in every layer.")
    return values
