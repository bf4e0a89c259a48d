"""Layers in time: forecasts beside a regression on the past, recovery, and the cost of a wave."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from baselines import remembered
from common import chosen, header, in_parallel, row
from data import waves_of
from sklearn.metrics import roc_auc_score
from splits import log_loss

import multiplex_lsm as ml

SERIES = ("hospital", "icews matlCoop", "ants", "enron", "cow", "dutchcollege")
FURTHER = ("coldwar", "icews verbCoop", "icews verbConf", "icews matlConf")
BINS = (0, 0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1)
TRUTH = {"position_memory": 0.9, "effect_memory": 0.7, "persistence": 1.5}
N_REPEATS = 20


def _forecast(case):
    """The held-out wave's ties, our chances and the baseline's; and a note on the fit."""
    name, from_end, options = case
    waves = waves_of(name)
    past, later, start = waves[:-from_end], waves[-from_end], time.perf_counter()
    fit = ml.Multiplex(past, times=range(len(past))).fit_lsm(cores=1, rng=0, **options)
    note = f"{time.perf_counter() - start:.0f}", fit.method + ("" if fit.converged else ", warned")
    scored = ~np.isnan(later) & ~np.eye(len(later), dtype=bool)
    return np.array([later, fit.forecast().edge_probabilities()[0], remembered(past)])[
        :, scored
    ], note


def _compare(names, **options):
    cases = [(name, from_end, options) for name in names for from_end in (2, 1)]
    found, scores = in_parallel(_forecast, cases), []
    header("Data", "From the end", "Baseline", "Ours", "Ratio", "AUCs", "Seconds", "Fit")
    for (name, from_end, _), ((ties, *guesses), note) in zip(cases, found, strict=True):
        ours, theirs = (log_loss(ties, x) for x in guesses)
        scores.append([np.log(ours / theirs), *(roc_auc_score(ties, x) for x in guesses)])
        areas = "{2:.3f}, {1:.3f}".format(*scores[-1])
        row([name, from_end, f"{theirs:.4f}", f"{ours:.4f}", f"{ours / theirs:.3f}", areas, *note])
    ratio, *areas = np.mean(scores, axis=0)
    print(f"\nGeometric mean {np.exp(ratio):.3f}; mean AUC {areas[1]:.3f}, ours {areas[0]:.3f}.")
    return [values for values, _ in found]


def forecasts() -> None:
    found = _compare(SERIES)
    # Each forecast counts alike, however many dyads it has.
    weights = np.concatenate([np.full(x.shape[1], 1 / x.shape[1]) for x in found])
    ties, *guesses = np.hstack(found)
    header("Chance", *(f"to {x}" for x in BINS[1:]))
    for who, chances in zip(("Ours", "Baseline"), guesses, strict=True):
        bins = np.digitize(chances, BINS[1:-1])
        for what, values in (("stated", chances), ("came true", ties)):
            means = np.bincount(bins, weights * values) / np.bincount(bins, weights)
            row([f"{who}, {what}", *(f"{x:.3f}" for x in means)])


def further() -> None:
    """Series that played no part in the design."""
    _compare(FURTHER, method="variational")


def _recovered(case):
    method, moves, seed = case
    truth = TRUTH if moves else {}
    mp, _ = ml.simulate("P", n_nodes=50, times=[0, 1, 2, 4, 5], alpha=1, rng=seed, **truth)
    effort = {"draws": 400, "chains": 2} if method == "mcmc" else {}
    fit = mp.fit_lsm("P", drift=True, persistence=True, method=method, cores=1, rng=seed, **effort)
    bounds = fit.summary().filter(regex="memory|persistence", axis=0)[["mean", "2.5%", "97.5%"]]
    return bounds.to_numpy(), fit.movers()["clear"].any(), "that the nodes move" in fit.findings()


def recovery() -> None:
    header("Method", *(f"{x} of {y}" for x, y in TRUTH.items()), "Seen to move", "If none do")
    for method in ("mcmc", "variational"):
        moving, still = (
            in_parallel(_recovered, [(method, moves, seed) for seed in range(N_REPEATS)])
            for moves in (True, False)
        )
        means, lows, highs = np.array([x[0] for x in moving]).T
        true = np.array([*TRUTH.values()])[:, None]
        covered = zip(means.mean(axis=1), ((lows < true) & (true < highs)).sum(axis=1), strict=True)
        seen = [sum(not x[2] for x in fits) for fits in (moving, still)]
        named = f"{seen[1]}, and names in {sum(x[1] for x in still)}"
        row([method, *(f"{x:.2f}, covered {n} of {N_REPEATS}" for x, n in covered), seen[0], named])


def _seconds(n_nodes, n_waves, seed):
    """Of a fit of fixed length, of placing one more node, and of writing GEXF."""
    mp, _ = ml.simulate("PP", n_nodes=n_nodes + 1, n_layers=n_waves, alpha=0, rng=seed, **TRUTH)
    old, graphs = mp.subset(nodes=range(n_nodes)), mp.graphs
    marks = [time.process_time()]
    fit = old.fit_lsm(draws=100, warmup=100, chains=1, cores=1, rng=seed)
    marks.append(time.process_time())
    fit.place(graphs, cores=1)
    marks.append(time.process_time())
    with tempfile.TemporaryDirectory() as folder:
        fit.write_gexf(Path(folder, "waves.gexf"))
    return np.diff([*marks, time.process_time()])


def cost() -> None:
    """Processor seconds for 20 waves and for 200, as means over three seeds."""
    _seconds(10, 3, 0)  # so that no import is timed
    header("Nodes", "Step", "20 waves", "200 waves", "Ratio")
    for n_nodes in (30, 60):
        found = np.mean([[_seconds(n_nodes, x, seed) for x in (20, 200)] for seed in range(3)], 0)
        for step, (few, many) in zip(("fit", "place", "write_gexf"), found.T, strict=True):
            row([n_nodes, step, f"{few:.2f}", f"{many:.2f}", f"{many / few:.1f}"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (forecasts, further, recovery, cost)}
    for part in chosen(__doc__, parts):
        parts[part]()
