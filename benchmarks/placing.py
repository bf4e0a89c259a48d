"""Placing new nodes: against the truth, against a full refit, and as the network grows."""

import time
import warnings

import numpy as np
from common import chosen, header, in_parallel, row
from data import ties_of
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import cdist
from scipy.stats import gaussian_kde
from splits import hidden_dyads, log_loss

import multiplex_lsm as ml

FULL = {"reciprocity": True, "bonds": True}
DESIGNS = {
    "directed": ("PP", FULL, {}),
    "undirected": ("P", {"bonds": True}, {}),
    "counts": ("P", {"weights": "count"}, {}),
    "clusters": ("P", {"clusters": 3}, {"clusters": 3}),
    "own maps": ("PP", {"layer_positions": True}, {"layer_positions": True}),
    "the paper's CN": ("CN", {}, {"model": "CN"}),
    "variational": ("PP", FULL, {"method": "variational"}),
}
N_OLD, N_NEW, N_REPEATS, N_SPLITS = 70, 10, 10, 5


def _against_the_truth(case):
    """Each newcomer's correlation of distances, and whether its 95% region has the truth."""
    design, seed = case
    model, simulated, fitted = DESIGNS[design]
    mp, truth = ml.simulate(model, n_nodes=N_OLD + N_NEW, n_layers=3, rng=seed, **simulated)
    effort = {} if "method" in fitted else {"draws": 250}
    fit = mp.subset(nodes=range(N_OLD)).fit_lsm(cores=1, rng=seed, **fitted | effort)
    placed, maps = fit.place(mp, layer=0, cores=1), truth.layer_positions
    layer = truth.positions if maps is None else maps[0]
    old, new = fit.layer_positions[0], placed[["x", "y"]].to_numpy()
    distances = zip(cdist(new, old), cdist(layer[N_OLD:], layer[:N_OLD]), strict=True)
    # The old nodes alone turn the truth onto the map, and give it its scale.
    source, target = layer - layer[:N_OLD].mean(axis=0), old - old.mean(axis=0)
    turn, size = orthogonal_procrustes(source[:N_OLD], target)
    true = source[N_OLD:] @ turn * (target**2).sum() / size + old.mean(axis=0)
    draws = placed.draws.get("layer_positions", placed.draws["positions"][:, None])[:, 0]
    covered = []
    for point, cloud in zip(true, draws.swapaxes(0, 1), strict=True):
        density = gaussian_kde(cloud[::2].T)
        covered.append(density(point)[0] >= np.quantile(density(cloud[1::2].T), 0.05))
    return [np.corrcoef(*both)[0, 1] for both in distances], covered


def truth() -> None:
    header("Design", "Mean correlation", "Median", "Covered")
    for design in DESIGNS:
        found = in_parallel(_against_the_truth, [(design, seed) for seed in range(N_REPEATS)])
        scores, covered = np.hstack(found)
        row([design, f"{scores.mean():.3f}", f"{np.median(scores):.3f}", f"{covered.mean():.0%}"])


def refit() -> None:
    """A tenth of the nodes are new, and a fifth of their dyads are held out."""
    header("Data", "Refit", "Placed", "Ratio", "On each split", "Seconds", "Ratio")
    for name in ("lazega", "aucs"):
        whole, losses, seconds = ties_of(name), [], []
        n_old = round(0.9 * whole.shape[1])
        for seed in range(N_SPLITS):
            order = np.random.default_rng(seed).permutation(whole.shape[1])
            ties = whole[:, order][:, :, order]
            hidden = hidden_dyads(ties, seed)
            hidden[:, :n_old, :n_old] = False
            training = np.where(hidden, np.nan, ties)
            fit = ml.Multiplex(training[:, :n_old, :n_old]).fit_lsm(rng=seed)
            marks = [time.perf_counter()]
            again = ml.Multiplex(training).fit_lsm(rng=seed)
            marks.append(time.perf_counter())
            placed = fit.place(training)
            seconds.append(np.diff([*marks, time.perf_counter()]))
            guesses = (
                np.concatenate([x.predict(np.argwhere(mask), k) for k, mask in enumerate(hidden)])
                for x in (again, placed)
            )
            losses.append([log_loss(ties[hidden], guess) for guess in guesses])
        loss, spent = np.mean(losses, axis=0), np.mean(seconds, axis=0)
        each = ", ".join(f"{ours / theirs:.2f}" for theirs, ours in losses)
        cells = f"{loss[1] / loss[0]:.3f}", each, "{:.1f} to {:.2f}".format(*spent)
        row([name, *(f"{x:.4f}" for x in loss), *cells, f"{spent[1] / spent[0]:.3f}"])


def cost() -> None:
    header("Old nodes", "Seconds for one more")
    for n in (1_000, 4_000, 16_000):
        mp, _ = ml.simulate("PP", n_nodes=n + 1, n_layers=3, mean_degree=10, rng=0)
        fit = mp.subset(nodes=range(n)).fit_lsm("PP", method="map", max_iterations=30, rng=0)
        start = time.perf_counter()
        fit.place(mp)
        row([f"{n:,}", f"{time.perf_counter() - start:.1f}"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (truth, refit, cost)}
    for part in chosen(__doc__, parts):
        parts[part]()
