"""Study designs: how often a covariate's interval covers, what groups cost, and false alarms."""

import time
import tracemalloc
import warnings
from itertools import product

import numpy as np
from common import chosen, header, in_parallel, row
from data import DATA, load

import multiplex_lsm as ml
from multiplex_lsm.fitting.design_hints import warn_of_unstated_design

N_SIMULATIONS, EFFECT = 100, 0.7
DESIGNS = ("groups", "impossible", "nonrespondents", "exposure", "max_ties")


def study(design, seed):
    """Return one layer, with its design stated and without, and a covariate of the senders."""
    rng, n = np.random.default_rng(seed), 72 if design == "groups" else 36
    trait, (sends, gets), z = (
        rng.normal(size=n),
        rng.normal(0, 0.5, (2, n)),
        rng.normal(0, 0.7, (n, 2)),
    )
    eta = (EFFECT * trait + sends)[:, None] + gets - ((z[:, None] - z) ** 2).sum(axis=2)
    liking = np.where(np.eye(n), -np.inf, eta + rng.logistic(size=(n, n)))
    ties, high = liking > 0, trait > 0.7
    if design == "groups":  # Those high in the trait are in the smaller groups.
        stated = np.searchsorted(
            [24, 42, 54, 64], (trait + rng.normal(size=n)).argsort().argsort(), "right"
        )
        ties &= stated[:, None] == stated
    elif design == "impossible":
        stated = rng.random((n, n)) < np.where(high, 0.7, 0.1)[:, None]
        ties &= ~stated
    elif design == "nonrespondents":
        stated = np.flatnonzero(rng.random(n) < np.where(high, 0.5, 0.05))
        ties[stated] = False
    elif design == "exposure":
        stated = np.exp(rng.normal(size=(n, n)) - trait[:, None] / 2)
        ties = rng.poisson(stated * np.exp(eta) * rng.gamma(4, 1 / 4, (n, n))) * ~np.eye(
            n, dtype=bool
        )
    else:
        stated = 8
        ties &= (-liking).argsort(axis=1).argsort(axis=1) < stated
    both = (ml.Multiplex(ties, directed=True, **{design: x}) for x in (stated, False))
    return *both, {"trait": trait[:, None].repeat(n, axis=1)}


def _intervals(task):
    design, seed = task
    *both, covariates = study(design, seed)
    options = {"chains": 1, "draws": 400, "warmup": 150, "cores": 1, "rng": seed}
    options["weights"] = "rate" if design == "exposure" else False
    found = []
    for multiplex in both:
        with warnings.catch_warnings(action="ignore"):
            draws = -multiplex.fit_lsm(covariates=covariates, **options).draws["coefficients"]
        low, high = np.quantile(draws, [0.025, 0.975])
        found += [draws.mean(), low < EFFECT < high]
    return found


def coverage():
    header("Design", "Stated: mean", "covers", "Ignored: mean", "covers")
    found = in_parallel(_intervals, list(product(DESIGNS, range(N_SIMULATIONS))))
    for design, means in zip(
        DESIGNS, np.reshape(found, (len(DESIGNS), -1, 4)).mean(axis=1), strict=True
    ):
        row([design, *(format(x, form) for x, form in zip(means, [".2f", ".0%"] * 2, strict=True))])


def capped_study(reciprocity, strength, seed, n=48, own_sd=0, cap=5):
    """Return two layers whose pairs are coupled, cut down to the cap, and a trait of the senders.
    A seventh of the pairs have a bond both ways. A node's effects differ between the layers, about
    their common part, with ``own_sd``."""
    rng = np.random.default_rng(seed)
    trait, z = rng.normal(size=n), rng.normal(0, 0.7, (n, 2))
    sends, gets = rng.normal(0, 0.5, (2, n))
    bonds = np.triu(rng.random((n, n)) < 1 / 7, 1)
    eta = (EFFECT * trait + sends)[:, None] + gets - ((z[:, None] - z) ** 2).sum(axis=2)
    eta += strength * (bonds | bonds.T) - 1.5 - reciprocity / 3 - strength / 4
    eta -= np.log(n / 48)  # About as many lists are full at any size.
    np.fill_diagonal(eta, -np.inf)
    own_sends, own_gets = rng.spawn(1)[0].normal(0, own_sd, (2, 2, n))
    eta = eta + own_sends[:, :, None] + own_gets[:, None]
    liking = np.full((2, n, n), -np.inf)
    for half in [np.triu(np.ones((n, n), bool), 1), np.tril(np.ones((n, n), bool), -1)] * 20:
        given = eta + reciprocity * (liking > 0).swapaxes(1, 2)
        liking = np.where(half, given + rng.logistic(size=liking.shape), liking)
    named = (liking > 0) & ((-liking).argsort(axis=2).argsort(axis=2) < cap)
    return ml.Multiplex(named, directed=True, max_ties=cap), {"trait": trait[:, None].repeat(n, 1)}


def _capped_estimates(task):
    (reciprocity, strength, n, own_sd), seed = task
    multiplex, covariates = capped_study(reciprocity, strength, seed, n, own_sd)
    options = {"chains": 1, "draws": 500, "warmup": 200, "cores": 1, "rng": seed}
    with warnings.catch_warnings(action="ignore"):
        fit = multiplex.fit_lsm(covariates=covariates, **options)
    low, high = np.quantile(-fit.draws["coefficients"], [0.025, 0.975])
    has_bonds = "pairs have a bond" in fit.findings()
    return -fit.coefficients[0], low < EFFECT < high, fit.reciprocity.mean(), has_bonds


def coupled():
    truths = [*product((0, 1.5), (0, 3), [48], [0]), (0, 0, 144, 0), (0, 0, 144, 0.5)]
    estimates = "Trait: mean", "covers", "Reciprocity found", "Bonds found"
    header("Reciprocity", "Bonds", "Nodes", "Own sd", *estimates)
    found = in_parallel(_capped_estimates, list(product(truths, range(N_SIMULATIONS // 2))))
    by_truth = np.reshape(found, (len(truths), -1, 4)).mean(axis=1)
    for truth, means in zip(truths, by_truth, strict=True):
        row([*truth, *(format(x, form) for x, form in zip(means, [".2f", ".0%"] * 2, strict=True))])


def _timed(multiplex, rng=0, **options):
    start = time.perf_counter()
    fit = multiplex.fit_lsm(rng=rng, progress=False, **options)
    return fit, time.perf_counter() - start


def scaling():
    """Memory is NumPy's peak, which has the kernels'."""
    header("Groups of 25", "Seconds, equal sweeps", "Megabytes", "Seconds, default", "Converged")
    for count in (20, 200):
        n = 25 * count
        multiplex = ml.simulate("PP", n_nodes=n, n_layers=1, groups=count, reciprocity=1, rng=0)[0]
        for node, data in multiplex.graphs[0].nodes(data=True):
            data["sex"] = node % 2
        multiplex = ml.Multiplex(multiplex.graphs, groups=multiplex.groups)
        tracemalloc.start()
        seconds = _timed(multiplex, covariates="same(sex)", draws=250, warmup=150)[1]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        fit, whole = _timed(multiplex, covariates="same(sex)")
        row([count, f"{seconds:.1f}", f"{peak / 1e6:.0f}", f"{whole:.1f}", fit.converged])


def schools():
    folder = DATA / "designs/pitts_schools"
    whole = ml.read(folder / "edges.csv", nodes=folder / "nodes.csv", groups="school")
    nodes, groups = np.array(whole.nodes), np.array(whole.groups)
    header("Seed", "Seconds together", "Converged", "One by one", "Converged, of 15")
    for seed in range(5):
        together, seconds = _timed(whole, seed, method="mcmc")
        parts = (whole.subset(nodes=nodes[groups == x]) for x in set(whole.groups))
        fits, times = zip(*(_timed(x, seed, method="mcmc") for x in parts), strict=True)
        alone = f"{sum(times):.1f}", sum(fit.converged for fit in fits)
        row([seed, f"{seconds:.1f}", together.converged, *alone])


def alarms():
    header("Data", "Warning")
    folders = [*DATA.iterdir(), *(DATA / "corpus").iterdir()]
    others = (
        "corpus",
        "designs",
        "eurovision",
        "swiss_climate",
        "bankwiring",
    )  # which load() lacks
    names = sorted(x.name for x in folders if x.is_dir() and x.name not in others)
    for name in names:
        network = load(name)._network
        with warnings.catch_warnings(record=True, action="always") as caught:
            warn_of_unstated_design(network)
        for warning in caught:
            row([name, str(warning.message)[:90]])
    print(f"\nOf {len(names)} data sets.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (coverage, coupled, scaling, schools, alarms)}
    for part in chosen(__doc__, parts):
        parts[part]()
