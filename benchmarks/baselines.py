"""Other ways to predict ties. Each takes (K, n, n) ties, with NaN where they are hidden."""

from collections.abc import Iterator

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression

CLIP = 1e-3  # baselines can give 0 or 1, and must not be ruined by it
FADING, RANKS, MOST_LAYERS, STACK_FOLDS = 0.6, (2, 4, 8, 16), 12, 10
BOOSTING = {"learning_rate": 0.05, "max_iter": 600, "max_leaf_nodes": 12, "max_features": 0.3}
BOOSTING |= {"min_samples_leaf": 30, "l2_regularization": 5, "random_state": 0}
BOOSTING |= {"early_stopping": True, "validation_fraction": 0.15, "n_iter_no_change": 20}


def degree_product(ties: np.ndarray) -> np.ndarray:
    seen = ~np.isnan(ties)
    out, into = (
        (np.nansum(ties, axis=a, keepdims=True) + 0.5) / (seen.sum(axis=a, keepdims=True) + 1)
        for a in (2, 1)
    )
    return out * into / np.nanmean(ties, axis=(1, 2), keepdims=True)


def other_layers(ties: np.ndarray) -> np.ndarray:
    """A layer's rate of ties among dyads with as many ties, and as many seen, in the others."""
    result = np.empty(ties.shape)
    for k, layer in enumerate(ties):
        others = np.delete(ties, k, axis=0)
        groups = (np.nansum(others, axis=0) * len(ties) + np.isnan(others).sum(axis=0)).astype(int)
        seen, size = ~np.isnan(layer), groups.max() + 1
        hits, counts = (np.bincount(groups[seen], weights, size) for weights in (layer[seen], None))
        result[k] = ((hits + np.nanmean(layer)) / (counts + 1))[groups]
    return result


def remembered(waves: np.ndarray) -> np.ndarray:
    """The next wave's (n, n) chances, by a logistic regression on the last tie and on a fading mean
    of ties, each both ways. It is fitted to the last wave, given those before."""

    def records(count: int) -> np.ndarray:
        known = np.nan_to_num(waves[:count])
        mean = np.average(known, axis=0, weights=FADING ** np.arange(count, 0, -1))
        return np.column_stack([x.ravel() for y in (known[-1], mean) for x in (y, y.T)])

    outcomes = np.where(np.eye(waves.shape[1]), np.nan, waves[-1]).ravel()
    seen, regression = ~np.isnan(outcomes), LogisticRegression(C=100)
    regression.fit(records(len(waves) - 1)[seen], outcomes[seen])
    return regression.predict_proba(records(len(waves)))[:, 1].reshape(waves.shape[1:])


def _link_predictors(ties: np.ndarray) -> Iterator[np.ndarray]:
    """Degrees, paths, overlaps, a random walk and low ranks, each of which broadcasts to (n, n)."""
    sent, received, either = ties.sum(axis=1), ties.sum(axis=0), np.maximum(ties, ties.T)
    yield from (sent[:, None], sent, received[:, None], received)
    yield sent[:, None] * received / (ties.sum() + 1)
    yield from (ties @ ties, ties @ ties.T, ties.T @ ties, ties @ ties.T @ ties)
    sizes, shared = either.sum(axis=1) + 1e-6, either @ either
    yield either / sizes @ either
    yield shared / (sizes[:, None] + sizes - shared + 1e-6)
    visits = np.linalg.inv(np.eye(len(ties)) - 0.7 * either / sizes[:, None])
    yield visits + visits.T
    left, values, right = np.linalg.svd(ties)
    yield from (left[:, :rank] * values[:rank] @ right[:rank] for rank in RANKS)


def _described(ties: np.ndarray, dyads: np.ndarray) -> np.ndarray:
    """A row for each dyad of the mask: by its layer, by all layers, and by its pair."""
    known, n_seen, rows = np.nan_to_num(ties), (~np.isnan(ties)).sum(axis=0), []
    totals, firsts = known.sum(axis=0), ties[:MOST_LAYERS]
    overall = list(_link_predictors(totals / n_seen.clip(1)))
    for k, mask in enumerate(dyads):
        columns = [k, known[k].mean(), *_link_predictors(known[k]), *overall]
        columns += [ties[k].T, n_seen, totals, totals.T]
        columns += [*ties.take([k - 2, k - 1, k + 1, k + 2], axis=0, mode="wrap")]
        columns += [*firsts, *firsts.swapaxes(1, 2)]
        rows.append(np.float32([np.broadcast_to(x, mask.shape)[mask] for x in columns]).T)
    return np.vstack(rows)


def stack(ties: np.ndarray) -> np.ndarray:
    """Boosted trees on many link predictors (Ghasemian and others, 2020). A dyad that they learn
    from is described with its fold hidden, so that it cannot give itself away."""
    is_undirected = np.array_equal(ties, ties.swapaxes(1, 2), equal_nan=True)
    folds = np.random.default_rng(0).integers(STACK_FOLDS, size=ties.shape)
    sources, targets = np.indices(ties.shape[1:])
    counted = sources < targets if is_undirected else sources != targets
    folds = np.where(counted, folds, folds.swapaxes(1, 2))
    folds[np.isnan(ties) | (sources == targets)] = -1
    masks = [folds == fold for fold in range(STACK_FOLDS)]
    rows = np.vstack([_described(np.where(x, np.nan, ties), x & counted) for x in masks])
    useful, unknown = ~np.isnan(rows).all(axis=0), np.isnan(ties) & (sources != targets)
    trees = HistGradientBoostingClassifier(**BOOSTING)
    trees.fit(rows[:, useful], np.concatenate([ties[x & counted] for x in masks]))
    chances = np.nan_to_num(ties)
    chances[unknown] = trees.predict_proba(_described(ties, unknown)[:, useful])[:, 1]
    return (chances + chances.swapaxes(1, 2)) / 2 if is_undirected else chances
