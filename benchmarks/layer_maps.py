"""A map for each layer and a dimension from the data: what they predict, find and cost."""

import time
import warnings
from collections import Counter

import numpy as np
from baselines import stack
from common import chosen, header, in_parallel, row
from data import SMALL, ties_of
from splits import hidden_dyads, log_loss

import multiplex_lsm as ml

CORPUS = [
    "ants",
    "chemnet",
    "chilean",
    "coldwar",
    "cow",
    "enron",
    "hospital",
    "ir90s",
    "malaria",
    "rich",
    "village",
]
FULL = {"dim": "auto", "layer_positions": True, "factors": "auto"}
DESIGNS = {
    "50 x 3, directed": ("PP", {"n_nodes": 50, "n_layers": 3, "reciprocity": True}),
    "80 x 2, undirected": ("P", {"n_nodes": 80, "n_layers": 2}),
    "150 x 3, degree 8": ("P", {"n_nodes": 150, "n_layers": 3, "mean_degree": 8}),
    "60 x 4, own maps": ("PP", {"n_nodes": 60, "n_layers": 4, "layer_positions": True}),
}
N_REPEATS = 10


def held_out() -> None:
    ratios = []
    header("Data", "Stack", "Default", "All three", "Ratio", "Dimensions", "Factors", "Seconds", "")
    for name in (*CORPUS, *SMALL):
        ties = ties_of(name)
        hidden = hidden_dyads(ties)
        training = np.where(hidden, np.nan, ties)
        guesses, seconds = [stack(training)], []
        for options in ({}, FULL):
            start = time.perf_counter()
            fit = ml.Multiplex(training).fit_lsm(rng=0, **options)
            seconds.append(time.perf_counter() - start)
            guesses.append(fit.edge_probabilities())
        losses = [log_loss(ties[hidden], guess[hidden]) for guess in guesses]
        ratios.append(np.divide(losses[1:], losses[0]))
        cells = [*(f"{x:.4f}" for x in losses), f"{ratios[-1][1]:.2f}", fit.dim]
        cells += [fit._result.posterior.n_factors, " to ".join(f"{x:.0f}" for x in seconds)]
        row([name, *cells, fit.method if fit.converged else f"{fit.method}, warned"])
    means = np.exp(np.log(ratios[: len(CORPUS)]).mean(axis=0))
    print("\nThe corpus, over the stack: default {:.3f}, all three {:.3f}.".format(*means))


def in_time() -> None:
    """The two sets of waves, with their order given."""
    header("Data", "With times", "And dim from the data")
    for name in ("coldwar", "cow"):
        ties = ties_of(name)
        hidden = hidden_dyads(ties)
        mp = ml.Multiplex(np.where(hidden, np.nan, ties), times=range(len(ties)))
        guesses = (mp.fit_lsm(dim=dim, rng=0).edge_probabilities() for dim in (2, "auto"))
        row([name, *(f"{log_loss(ties[hidden], guess[hidden]):.4f}" for guess in guesses)])


def _found_dim(case):
    design, dim, seed = case
    model, options = DESIGNS[design]
    mp, _ = ml.simulate(model, dim=dim, rng=seed, **options)
    own = options.get("layer_positions", False)
    # The search is the same for every method.
    return mp.fit_lsm(dim="auto", layer_positions=own, method="map", cores=1, rng=seed).dim


def dims() -> None:
    header("Design", "True 1", "True 2", "True 4")
    for design in DESIGNS:
        cells = []
        for dim in (1, 2, 4):
            found = Counter(in_parallel(_found_dim, [(design, dim, x) for x in range(N_REPEATS)]))
            others = ", ".join(f"{n} of {x}" for x, n in sorted(found.items()) if x != dim)
            cells.append(f"{found[dim]}" + (f" ({others})" if others else ""))
        row([design, *cells])


def _similarities(case):
    sharing, seed = case
    mp, truth = ml.simulate("PP", n_nodes=50, n_layers=3, position_sharing=sharing, rng=seed)
    fit = mp.fit_lsm(layer_positions=True, method="variational", cores=1, rng=seed)
    pairs, layers = np.triu_indices(50, 1), np.triu_indices(3, 1)
    squares = [((z[pairs[0]] - z[pairs[1]]) ** 2).sum(axis=1) for z in truth.layer_positions]
    said = "maps differ" in str(fit.findings())
    return np.corrcoef(squares)[layers], fit.layer_similarity().to_numpy()[layers], said


def similarity() -> None:
    header("Sharing", "True", "Found", "Largest error", "Said to differ")
    for sharing in (1, 0.9, 0.7, 0):
        found = in_parallel(_similarities, [(sharing, seed) for seed in range(N_REPEATS)])
        true, fitted, said = map(np.array, zip(*found, strict=True))
        ranges = (f"{x.min():.2f} to {x.max():.2f}" for x in (true, fitted))
        row(
            [sharing, *ranges, f"{np.abs(true - fitted).max():.2f}", f"{said.sum()} of {len(said)}"]
        )


def _is_told(mp, seed=0):
    return "too little" in str(mp.fit_lsm(method="variational", cores=1, rng=seed).findings())


def _is_told_of(case):
    design, extra, seed = case
    model, options = DESIGNS[design]
    return _is_told(ml.simulate(model, rng=seed, **options | extra)[0], seed)


def room() -> None:
    truths = {
        "One flat map": {"layer_positions": False},
        "Four dimensions": {"layer_positions": False, "dim": 4},
        "Own maps": {"position_sharing": 0.7},
    }
    header("Design", *truths)
    for design in DESIGNS:
        cases = ([(design, x, seed) for seed in range(N_REPEATS)] for x in truths.values())
        row([design, *(sum(in_parallel(_is_told_of, each)) for each in cases)])
    names = [*CORPUS, *SMALL]
    told = in_parallel(_is_told, [ml.Multiplex(ties_of(name)) for name in names])
    print("\nSaid of:", ", ".join(np.array(names)[told]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (held_out, in_time, dims, similarity, room)}
    for part in chosen(__doc__, parts):
        parts[part]()
