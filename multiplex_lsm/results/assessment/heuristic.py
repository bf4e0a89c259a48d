"""The paper's heuristic: classify the degree correlations among simulated ones."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtri

from ...model.codes import ModelCode, model_names
from ...model.observed import Observed
from ...model.posterior import Posterior
from ...model.simulation import draw_blocks
from ...model.statistics import (
    DEGREE_CORRELATIONS,
    completed_degrees,
    degree_correlations,
    observed_degree_correlations,
)
from ...support.checks import warn
from ...support.machine import require_memory
from ...support.progress import Progress
from ...support.threads import Resources, thread_pool
from ...support.types import Floats

if TYPE_CHECKING:
    import pandas as pd

N_FOLDS = 5
DYADS_PER_TASK = 4e6
OUTSIDE = 0.001  # This share of a model's own simulations would count as outside it.
RIDGE = 1e-6  # This keeps a class's covariance invertible, which with two layers it need not be.


@dataclass(frozen=True, eq=False)
class ModelSelection:
    """What ``Multiplex.select_model`` found.

    Attributes
    ----------
    best : str
        The most probable model.
    probabilities : pandas.Series
        Each model's probability.
    error_rate : float
        The share of the simulations that five-fold cross-validation misclassified.
    confusion : pandas.DataFrame
        For each true model (row), the shares that were taken for each model (column).
    outside : bool
        Whether the data are unlike the simulations, so that the choice cannot be trusted.
    """

    best: str
    probabilities: pd.Series[float] = field(repr=False)
    error_rate: float
    confusion: pd.DataFrame = field(repr=False)
    outside: bool

    def __repr__(self) -> str:
        return (
            f"<ModelSelection: {self.best} with probability {self.probabilities[self.best]:.2f}, "
            f"error rate {self.error_rate:.3f}"
            f"{', data outside the simulations' if self.outside else ''}>"
        )


def select_model(
    observed: Observed,
    n_simulations: int,
    classifier: str,
    dim: int,
    rng: np.random.Generator,
    resources: Resources,
) -> ModelSelection:
    import pandas as pd

    if observed.n_layers < 2:
        raise ValueError(
            "select_model needs at least two layers: its statistics are correlations between "
            "the degrees in different layers. With one layer, use compare_models()."
        )
    models = model_names(observed.directed)
    statistics = observed_degree_correlations(observed)
    usable = ~np.isnan(statistics)
    usable &= [observed.directed or name.startswith("out") for name in DEGREE_CORRELATIONS]
    simulated, densities = simulate_statistics(observed, n_simulations, dim, rng, resources)
    features = np.nan_to_num(simulated[..., usable])
    probabilities, confusion = classify(features, statistics[usable], classifier)

    possible, doubts = _without_constant_degrees(observed, models)
    probabilities = np.where(possible, probabilities + 1e-300, 0)
    best = int(probabilities.argmax())
    doubts += _unlike_statistics(features[best], statistics[usable], models[best])
    density = observed.n_edges.sum() / observed.n_observed.sum()
    if not densities.min() <= density <= densities.max():
        doubts.append(
            f"their density is {density:.3f}, and that of the simulations "
            f"{densities.min():.3f} to {densities.max():.3f}"
        )
    if doubts:
        warn(
            f"The data lie outside what was simulated: {'; '.join(doubts)}. The choice of "
            f"{models[best]} may be wrong, however sure it looks. Check it with compare_models()."
        )
    index = pd.Index(models, name="model")
    return ModelSelection(
        best=models[best],
        probabilities=pd.Series(probabilities / probabilities.sum(), index, name="probability"),
        error_rate=float(1 - confusion.diagonal().mean()),
        confusion=pd.DataFrame(confusion, index.rename("true"), index.rename("predicted")),
        outside=bool(doubts),
    )


def simulate_statistics(
    observed: Observed, count: int, dim: int, rng: np.random.Generator, resources: Resources
) -> tuple[Floats, Floats]:
    """Simulate multiplexes of the observed size, with the same dyads unobserved. Return their
    (model, simulation, 8) statistics, and their (model, simulation) densities."""
    n_layers, n = observed.present.shape
    require_memory(
        n**2 * (n_layers + 16.0 + 20 * resources.cores),
        f"Simulating multiplexes of {n:,} nodes",
        "Take a subset of the nodes.",
    )
    counted = np.array([~np.isnan(observed.dense_layer(k)) for k in range(n_layers)])
    counted &= ~(np.eye(n, dtype=bool) if observed.directed else np.tri(n, dtype=bool))
    step = max(int(DYADS_PER_TASK / counted.size), 1)
    codes = [ModelCode.parse(model, observed.directed) for model in model_names(observed.directed)]
    tasks = [
        (posterior, min(step, count - start), rng.integers(2**63))
        for posterior in (Posterior(observed, code, dim) for code in codes)
        for start in range(0, count, step)
    ]
    parts = []
    with (
        Progress(resources.progress, len(tasks), "batch") as progress,
        thread_pool(resources.cores) as threads,
    ):
        for part in threads.map(partial(_simulate_degrees, counted), tasks):
            parts.append(part)
            progress.add(1)

    degrees = np.concatenate(parts, axis=1).reshape(2, -1, count, n_layers, n)
    statistics = [
        degree_correlations(*map(completed_degrees, by_model, [observed] * 2, (False, True)))
        for by_model in degrees.swapaxes(0, 1)
    ]
    return np.array(statistics), degrees[0].sum(axis=(2, 3)) / observed.opportunities().sum()


def _simulate_degrees(counted: Any, task: tuple[Posterior, int, Any]) -> Floats:
    """Return the (2, simulation, K, n) out- and in-degrees of simulated multiplexes. For speed,
    this works in single precision and in place."""
    posterior, count, seed = task
    code, at = posterior.code, posterior.layout
    rng = np.random.default_rng(seed)
    n_layers, n, _ = counted.shape
    named = at.report(draw_blocks(at, rng, (count,)))
    weight = code.effect_weight * named["alpha"][..., None]
    rows, columns = (
        (weight * (named[name] if name else 0)).astype(np.float32) for name in code.effect_ends
    )
    if not code.effects:
        rows = weight.astype(np.float32)
    z = named["positions"].astype(np.float32)
    distances = sum((axis[:, :, None] - axis[:, None, :]) ** 2 for axis in z.transpose(2, 0, 1))

    degrees = np.empty((2, count, n_layers, n), np.float32)
    ones = np.ones(n, np.float32)
    for k in range(n_layers):
        odds = distances * named["beta"][:, k, None, None].astype(np.float32)
        odds -= rows[:, k, :, None]
        odds -= columns[:, k, None, :]
        np.exp(np.minimum(odds, 80, out=odds), out=odds)  # the odds against a tie
        odds += 1
        odds *= rng.random(odds.shape, np.float32)
        ties = ((odds < 1) & counted[k]).astype(np.float32)
        degrees[0, :, k] = np.einsum("sij,j->si", ties, ones)
        degrees[1, :, k] = ties.sum(axis=1)
    return (degrees if code.directed else degrees + degrees[::-1]).astype(float)


def classify(features: Floats, observed: Floats, classifier: str) -> tuple[Floats, Floats]:
    """Return each class's probability for the observed features, and the cross-validated confusion
    matrix, from (class, simulation, feature) features."""
    from sklearn.discriminant_analysis import (
        LinearDiscriminantAnalysis,
        QuadraticDiscriminantAnalysis,
    )
    from sklearn.metrics import confusion_matrix
    from sklearn.model_selection import cross_val_predict

    n_classes, count, n_features = features.shape
    if not n_features:
        return np.full(n_classes, 1 / n_classes), np.full((n_classes, n_classes), 1 / n_classes)
    table = features.reshape(-1, n_features)
    classes = np.arange(n_classes).repeat(count)
    centre, scale = table.mean(axis=0), table.std(axis=0) + 1e-12
    table = (table - centre) / scale
    estimator = (
        LinearDiscriminantAnalysis()
        if classifier == "linear"
        else QuadraticDiscriminantAnalysis(reg_param=RIDGE, tol=0)
    )
    predicted = cross_val_predict(estimator, table, classes, cv=N_FOLDS)
    probabilities = estimator.fit(table, classes).predict_proba([(observed - centre) / scale])[0]
    return probabilities, confusion_matrix(classes, predicted, normalize="true")


def _without_constant_degrees(observed: Observed, models: tuple[str, ...]) -> tuple[Any, list[str]]:
    """Return which models remain possible, and any doubts. Degrees that are the same for all nodes
    have no correlations, and need no effect."""
    possible, doubts = np.ones(len(models), dtype=bool), []
    for place, name in enumerate(("out-degree", "in-degree") if observed.directed else ("degree",)):
        degrees = observed.degrees(incoming=bool(place))
        if all(
            len(set(row[here])) < 2 for row, here in zip(degrees, observed.present, strict=True)
        ):
            possible &= [model[place] == "N" for model in models]
            doubts.append(f"the {name} is constant in every layer, so its effect was ruled out")
    return possible, doubts


def _unlike_statistics(simulated: Floats, observed: Floats, model: str) -> list[str]:
    count, n_features = simulated.shape
    if not n_features:
        return []
    centre = simulated.mean(axis=0)
    scale = simulated.std(axis=0) + 1e-12
    scores = (np.vstack([observed, simulated]) - centre) / scale
    precision = np.linalg.inv(scores[1:].T @ scores[1:] / count + RIDGE * np.eye(n_features))
    own, *others = ((scores @ precision) * scores).sum(axis=1)
    # The last factor allows for the simulations being closer to a centre fitted to them.
    limit = max(np.quantile(others, 1 - OUTSIDE), chdtri(n_features, OUTSIDE))
    if own <= limit * (1 + 4 * n_features / count):
        return []
    return [
        f"their degree correlations are at a Mahalanobis distance of {np.sqrt(own):.1f} from "
        f"those of model {model}, whose simulations stay within {np.sqrt(limit):.1f}"
    ]
