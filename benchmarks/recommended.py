"""The recommended model: its predictions, its checks, its effect types and its convergence."""

import time
import warnings

import numpy as np
import pandas as pd
from baselines import CLIP, degree_product, other_layers
from common import chosen, header, row
from data import DATA, SMALL, load, ties_of
from sklearn.metrics import roc_auc_score
from splits import hidden_dyads, log_loss

import multiplex_lsm as ml

SEEDS = range(3)
DATA_SETS = ("fruit", "vickers", "lazega", "aucs", "kapferer", "sampson")


def held_out() -> None:
    ratios = []
    header("Data", "Recommended", "CC or C", "VV or V", "Degree product", "Other layers", "Ratio")
    for name in SMALL:
        ties, losses = ties_of(name), []
        for seed in SEEDS:
            hidden = hidden_dyads(ties, seed)
            training = np.where(hidden, np.nan, ties)
            fits = [ml.Multiplex(training).fit_lsm(model, rng=seed) for model in (None, "CC", "VV")]
            guesses = [fit.edge_probabilities() for fit in fits]
            guesses += [
                rule(training).clip(CLIP, 1 - CLIP) for rule in (degree_product, other_layers)
            ]
            losses.append([log_loss(ties[hidden], guess[hidden]) for guess in guesses])
        own = [loss[0] / min(loss[1:3]) for loss in losses]
        ratios += own
        row(
            [
                name,
                *(f"{x:.3f}" for x in np.mean(losses, axis=0)),
                f"{min(own):.2f} to {max(own):.2f}",
            ]
        )
    print(f"\nGeometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.3f}")


def goodness() -> None:
    statistics = ("reciprocity", "association", "transitivity")
    header("Data", "Model", *(f"Rejected: {name}" for name in statistics))
    for name in ("lazega", "vickers"):
        for model in ("VV", None):
            table = load(name).fit_lsm(model, rng=0).goodness_of_fit(simulations=1000, rng=0)
            rejected = (table.p_value < 0.01).groupby(table.statistic).sum()
            row([name, model or "recommended", *(f"{rejected[x]} of 3" for x in statistics)])


def swiss() -> None:
    dyads = pd.read_csv(DATA / "swiss_climate/dyads.csv")
    nodes = pd.read_csv(DATA / "swiss_climate/nodes.csv", index_col="node")
    matrices = {
        name: dyads.pivot(index="source", columns="target", values=name)
        .fillna(0)
        .loc[nodes.index, nodes.index]
        .to_numpy()
        for name in dyads.columns[2:]
    }
    ties = matrices.pop("collaboration")
    for name, values in nodes.filter(regex="^(sender|receiver)_").items():
        by_target = np.tile(values.to_numpy(float), (len(nodes), 1))
        matrices[str(name)] = by_target.T if str(name).startswith("sender") else by_target
    scored = ~np.eye(len(nodes), dtype=bool)
    folds = np.full(ties.shape, -1)
    folds[scored] = np.random.default_rng(0).permutation(scored.sum()) % 45
    header("Model", "AUC", "Converged")
    for model in (None, "CC"):
        predicted, converged = np.zeros(ties.shape), 0
        for fold in range(45):
            training = ml.Multiplex(np.where(folds == fold, np.nan, ties))
            fit = training.fit_lsm(model, covariates=matrices, rng=fold)
            predicted[folds == fold] = fit.edge_probabilities()[0][folds == fold]
            converged += fit.converged
        area = roc_auc_score(ties[scored], predicted[scored])
        row([model or "recommended", f"{area:.3f}", f"{converged} of 45"])


def types() -> None:
    """Each effect has two layers of each type, in random order, with sds from 0.5 to 1.5."""
    rng = np.random.default_rng(0)
    header("Model", "alpha", "Density", "Layers", "Right")
    for model, alpha in (("PP", 2), ("PP", -1), ("P", 2), ("P", -1)):
        right, densities = [], []
        for _ in range(5):
            effects = ["sender", "receiver"] if model == "PP" else ["sociality"]
            truth, sds = {name: rng.permutation(list("NNCCVV")) for name in effects}, {}
            for name, kinds in truth.items():
                shares = (kinds == "C") | ((kinds == "V") & (rng.random(6) < 0.5))
                sds[f"{name}_shared"] = shares * rng.uniform(0.5, 1.5, 6)
                sds[f"{name}_own"] = (kinds == "V") * rng.uniform(0.5, 1.5, 6)
            multiplex, _ = ml.simulate(model, n_nodes=100, n_layers=6, alpha=alpha, rng=rng, **sds)
            found = multiplex.fit_lsm(model, draws=500, rng=rng).effect_types()
            right += [x for name, kinds in truth.items() for x in found[name] == kinds]
            densities.append(multiplex.densities().mean())
        row([model, alpha, f"{np.mean(densities):.2f}", len(right), f"{np.mean(right):.0%}"])


def speed() -> None:
    """Each cell is the median seconds over the seeds, and how many converged."""
    header("Data", "VV or V", "PP or P", "Recommended")
    for name in DATA_SETS:
        multiplex, cells = load(name), []
        for model in ("VV", "PP", None):
            seconds, converged = [], 0
            for seed in SEEDS:
                start = time.perf_counter()
                converged += multiplex.fit_lsm(model, rng=seed).converged
                seconds.append(time.perf_counter() - start)
            cells.append(f"{np.median(seconds):.1f} s, {converged} of {len(SEEDS)}")
        row([name, *cells])


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.ConvergenceWarning)
    parts = {part.__name__: part for part in (held_out, goodness, swiss, types, speed)}
    for part in chosen(__doc__, parts):
        parts[part]()
