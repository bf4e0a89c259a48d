"""Simulation-based calibration of the recommended model with covariates (Talts and others, 2018).

Parameters are drawn from the documented priors, in NumPy, and ties from the model. If the fit has
that posterior, the truth's rank among its draws is uniform. Fits under other priors are controls.
The reference layer is named, since a prior cannot follow a choice made from the data.
"""

from functools import partial

import networkx as nx
import numpy as np
from common import chosen, header, in_parallel, row
from scipy import stats
from scipy.special import expit

import multiplex_lsm as ml

N, K, REPLICATES, N_BINS = 12, 2, 500, 10
PRIORS = {
    "documented": ml.Priors(),
    "unscaled": ml.Priors(scale_covariates=False),
    "shifted": ml.Priors(coefficient_m=0.5),
}
COVARIATES = [ml.sender("born"), ml.difference("share"), ml.same("team")]
RANKED = {
    "birth year": ("layer_coefficients", (0, 0)),
    "gap in a share": ("layer_coefficients", (1, 1)),
    "same team": ("layer_coefficients", (0, 2)),
    "alpha": ("alpha", 0),
    "beta": ("beta", 1),
    "reciprocity": ("reciprocity", 0),
    "bond strength": ("bond_strength", 0),
    "share without a bond": ("bond_shares", 0),
    "senders' shared sd": ("sender_shared", 0),
    "receivers' own sd": ("receiver_own", 1),
}


def hierarchy(rng: np.random.Generator, m: float, size: int) -> np.ndarray:
    sd = np.sqrt(0.5 / rng.gamma(1.5))
    return rng.normal(rng.normal(m, sd * np.sqrt(0.5)), sd, size)


def second_beta(rng: np.random.Generator) -> float:
    """Given that the first is 1, and with it and the mean above 0."""
    while True:
        variance = (0.5 + 1 / 3) / rng.gamma(2)
        mean = rng.normal(1 / 3, np.sqrt(variance / 3))
        if min(mean, beta := rng.normal(mean, np.sqrt(variance))) > 0:
            return beta


def simulated(rng: np.random.Generator) -> tuple[list[nx.DiGraph], dict[str, np.ndarray]]:
    born, share, team = rng.normal(1980, 10, N), rng.uniform(0, 0.01, N), np.arange(N) % 2
    x = np.array([np.tile(born[:, None], N), np.abs(share[:, None] - share), team[:, None] == team])
    dyads = x[:, ~np.eye(N, dtype=bool)]
    means, sds = dyads.mean(axis=1) * [1, 1, 0], np.r_[dyads[:2].std(axis=1), 1]
    true = {"layer_coefficients": np.column_stack([hierarchy(rng, 0, K) for _ in x]) / sds}
    true["alpha"] = hierarchy(rng, 2, K) + true["layer_coefficients"] @ means
    true |= {"beta": np.array([1, second_beta(rng)]), "reciprocity": rng.normal(0, 3, K)}
    true |= {"bond_strength": abs(rng.normal(0, 3, K)), "bond_shares": rng.dirichlet([1, 1, 1])}
    if rng.random() < 0.907:  # There are next to no bonds.
        true["bond_strength"] *= 0.420 / 3
    traits = [((share - share.mean()) / share.std())[:, None], np.eye(2)[team]]
    z = sum(abs(rng.normal()) * t @ rng.normal(size=(t.shape[1], 2)) for t in traits)
    z = np.sqrt(rng.choice([1.5, 0.15], p=[0.95, 0.05]) / rng.gamma(1.5)) * (
        z + rng.normal(size=(N, 2))
    )
    eta = true["alpha"][:, None, None] - np.multiply.outer(
        true["beta"], ((z[:, None] - z) ** 2).sum(2)
    )
    eta -= np.tensordot(true["layer_coefficients"], x, 1)
    for effect, axis in (("sender", 2), ("receiver", 1)):
        c = true[f"{effect}_shared"] = abs(rng.normal(0, 2, K))
        t = true[f"{effect}_own"] = abs(rng.normal(0, 1, K))
        eta += np.expand_dims(
            np.outer(c, rng.normal(size=N)) + t[:, None] * rng.normal(size=(K, N)), axis
        )
    states = rng.choice(4, (N, N), p=true["bond_shares"][[0, 1, 1, 2]] * [1, 0.5, 0.5, 1])
    eta += np.multiply.outer(true["bond_strength"], np.triu(states & 1) + np.triu(states >> 1).T)

    graphs = []
    for odds, rho in zip(eta, true["reciprocity"], strict=True):
        first = rng.random((N, N)) < expit(
            odds + np.logaddexp(0, odds.T + rho) - np.logaddexp(0, odds.T)
        )
        back = rng.random((N, N)) < expit(odds + rho * first.T)
        graphs.append(nx.DiGraph((np.triu(first, 1) + np.tril(back, -1)).astype(int)))
    for name, values in {"born": born, "share": share, "team": team}.items():
        nx.set_node_attributes(graphs[0], dict(enumerate(values.tolist())), name)
    return graphs, true


def ranks(priors: ml.Priors, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    graphs, true = simulated(rng)
    while not graphs[0].number_of_edges():  # a rule on the data alone changes no posterior
        graphs, true = simulated(rng)
    fit = ml.Multiplex(graphs).fit_lsm(
        covariates=COVARIATES,
        priors=priors,
        reference_layer=0,
        draws=500,
        chains=2,
        cores=1,
        rng=rng,
    )
    return [
        (fit.draws[name][..., *np.ravel(i)] < true[name][i]).mean() for name, i in RANKED.values()
    ]


if __name__ == "__main__":
    names = chosen(__doc__, PRIORS)
    found = [np.array(in_parallel(partial(ranks, PRIORS[x]), range(REPLICATES))) for x in names]
    header("Quantity", *(f"{name}: {what}" for name in names for what in ("covered", "p")))
    for column, quantity in enumerate(RANKED):
        cells = []
        for table in found:
            counts = np.histogram(table[:, column], N_BINS, (0, 1))[0]
            covered = (np.abs(table[:, column] - 0.5) < 0.475).mean()
            cells += [f"{covered:.1%}", f"{stats.chisquare(counts).pvalue:.2g}"]
        row([quantity, *cells])
