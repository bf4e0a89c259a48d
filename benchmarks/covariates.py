"""Covariates' effects: how often their intervals cover, and real data beside a plain regression."""

import time
import warnings
from functools import cache
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
from common import chosen, header, in_parallel, row
from data import DATA, load
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

import multiplex_lsm as ml

N_NODES, N_POPULATION, N_SIMULATIONS = 50, 1000, 100
INTERCEPTS = np.array([0.3, -0.3])[:, None, None]
# Each covariate's effect on the log-odds of a tie, and its whole effect on the log weight.
DESIGNS = {
    "traits": {"sender_skill": (0.5, 0.3), "same_team": (0.8, 0), "difference_age": (0, 0.2)},
    "geography": {"sender_skill": (0, 0), "km": (-0.4, -0.3), "treaty": (0, 0.7)},
    "blocks": {"sender_skill": (0.5, 0), "same_team": (0.6, 0.4), "treaty": (0.7, 0)},
}


def _squared_distances(z):
    return ((z[:, None] - z) ** 2).sum(axis=2)


def world(design, n, rng):
    """Return the nodes' attributes, the covariates, and what else is in the log-odds.

    Team and age go with position, and so does geography. Blocks have no positions at all.
    """
    skill, team = rng.normal(size=n), rng.integers(3, size=n)
    z, place = 0.8 * rng.normal(size=(2, n, 2))
    if design == "traits":
        z += 0.6 * np.array([[0, 0], [1, 0], [0.5, 0.87]])[team]
    if design == "geography":
        z = 0.8 * z + 0.6 * place
    age = z[:, 0] + 0.7 * rng.normal(size=n)
    nearness = -_squared_distances(z)
    if design == "blocks":
        block = np.where(rng.random(n) < 0.3, team, rng.integers(3, size=n))
        nearness = 2.0 * (block[:, None] == block) - 3
    values = {
        "sender_skill": np.tile(skill[:, None], n),
        "same_team": 1.0 * (team[:, None] == team),
        "difference_age": abs(age[:, None] - age),
        "km": np.sqrt(_squared_distances(place)),
        "treaty": 1.0 * (rng.random((n, n)) < 0.3),
    }
    rest = nearness + 0.6 * (rng.normal(size=(n, 1)) + rng.normal(size=n))
    attributes = {"skill": skill, "team": 1.0 * team, "age": age}
    return attributes, np.array([values[name] for name in DESIGNS[design]]), rest


def simulated(design, n, rng):
    attributes, x, rest = world(design, n, rng)
    on_ties, on_weights = np.tensordot(np.transpose([*DESIGNS[design].values()]), x, 1)
    eta = INTERCEPTS + rest + on_ties
    logs = (
        0.4 * rest + on_weights + 0.4 * rng.normal(size=(2, n, 1)) + rng.normal(0, 0.7, eta.shape)
    )
    ties = (rng.logistic(size=eta.shape) < eta) & ~np.eye(n, dtype=bool)
    return attributes, x, eta, ties * np.exp(logs)


def plain_slopes(x, weights):
    """The slopes of a logistic regression of the ties, and of least squares on the log weights."""
    layers, sources, targets = np.nonzero(~np.isnan(weights) & ~np.eye(x.shape[-1], dtype=bool))
    design = np.hstack([x[:, sources, targets].T, np.eye(len(weights))[layers, 1:]])
    y = weights[layers, sources, targets]
    logistic = LogisticRegression(C=1e9, solver="newton-cholesky").fit(design, y > 0)
    linear = LinearRegression().fit(design[y > 0], np.log(y[y > 0]))
    return logistic.coef_[0, : len(x)], linear.coef_[: len(x)]


@cache
def population(design):
    """The overall effects in the population, as means over several large networks."""
    networks = (simulated(design, N_POPULATION, np.random.default_rng([1, k])) for k in range(6))
    return np.mean([plain_slopes(x, weights) for _, x, _, weights in networks], axis=0)


def _true_ratios(design, x, eta):
    """The direct ratios of the first layer's average probability."""
    off, ratios = ~np.eye(len(eta[0]), dtype=bool), []
    for values, (name, (slope, _)) in zip(x, DESIGNS[design].items(), strict=True):
        before = eta[0] - slope * values * (name in ("same_team", "treaty"))
        ratios.append(expit(before + slope)[off].mean() / expit(before)[off].mean())
    return np.array(ratios)


def _covered(case):
    """For each covariate, whether the four intervals cover, and their errors in sds."""
    design, missing, seed, overall = case
    rng, names = np.random.default_rng(seed), list(DESIGNS[design])
    attributes, x, eta, weights = simulated(design, N_NODES, rng)
    graphs = [nx.from_numpy_array(layer, create_using=nx.DiGraph) for layer in weights]
    for name, values in attributes.items():
        known = {i: value for i, value in enumerate(values.tolist()) if rng.random() >= missing}
        nx.set_node_attributes(graphs[0], known, name)
    covariates = {
        name: getattr(ml, name.split("_")[0])(name.split("_")[1])
        if "_" in name
        else np.where(rng.random(values.shape) < missing, np.nan, values)
        for name, values in zip(names, x, strict=True)
    }
    fit = ml.Multiplex(graphs).fit_lsm(
        covariates=covariates, draws=300, chains=2, cores=1, rng=seed
    )
    steps, ends = dict.fromkeys(names, 1), ["ratio_2.5%", "ratio_97.5%"]
    intervals = np.log(
        [
            fit.marginal_effects(steps=steps).xs(0, level="relation")[ends],
            fit.covariate_effects()[["overall_2.5%", "overall_97.5%"]],
            fit.marginal_effects("weight", steps=steps).xs(0, level="relation")[ends],
            fit.marginal_effects("weight", "overall", None, steps)[ends],
        ]
    )
    on_weights = [effects[1] for effects in DESIGNS[design].values()]
    truth = np.array([np.log(_true_ratios(design, x, eta)), overall[0], on_weights, overall[1]])
    low, high = intervals.T
    return (low <= truth.T) & (high >= truth.T), ((low + high) / 2 - truth.T) / (high - low) * 3.92


def _coverage(missing):
    """Each cell has how many intervals cover, and the mean error in sds."""
    header("Design", "Covariate", "Ties: direct", "overall", "Weights: direct", "overall")
    for design, names in DESIGNS.items():
        cases = [(design, missing, seed, population(design)) for seed in range(N_SIMULATIONS)]
        covered, errors = np.sum(in_parallel(_covered, cases), axis=0)
        for name, counts, sums in zip(names, covered, errors / N_SIMULATIONS, strict=True):
            row([design, name, *(f"{x:.0f} ({y:+.1f})" for x, y in zip(counts, sums, strict=True))])


def coverage() -> None:
    _coverage(0)


def gaps() -> None:
    """With 30% of each covariate's values missing at random."""
    _coverage(0.3)


def sparse_study(kind: str, n: int):
    """Two layers with eight ties a node, whose log-odds follow an attribute that goes with
    position. Return the edges, the attribute and its true effect."""
    rng = np.random.default_rng(0)
    z, (sends, gets) = 1.5 * rng.normal(size=(n, 2)), 0.4 * rng.normal(size=(2, n))
    if kind == "age":
        values, effect = rng.normal(size=n), -1.2
        z[:, 0] += 0.5 * values
    else:
        n_levels, effect = {"three teams": (3, 1.5), "classes of 30": (n // 30, 3.5)}[kind]
        values = rng.integers(n_levels, size=n)
        z = 0.8 * z + rng.normal(size=(n_levels, 2))[values]

    def log_odds(rows):
        gaps = abs(values[rows, None] - values)
        x = gaps if kind == "age" else gaps == 0
        return effect * x + sends[rows, None] + gets - cdist(z[rows], z, "sqeuclidean")

    alpha, parts = np.log(8 / np.exp(log_odds(np.arange(300))).sum(axis=1).mean()), []
    for rows in np.array_split(np.arange(n), n // 100):
        chances = expit(alpha + log_odds(rows))
        layers, sources, targets = np.nonzero(rng.random((2, *chances.shape)) < chances)
        parts.append(pd.DataFrame({"source": rows[sources], "target": targets, "layer": layers}))
    return pd.concat(parts).query("source != target"), values, effect


def large_gaps() -> None:
    """The direct effect on large networks, with all of an attribute and with 30% of it missing."""
    header("Nodes", "Attribute", "Truth", "Complete", "With gaps", "Time, as a ratio")
    for n, kind in product((5_000, 40_000), ("three teams", "classes of 30", "age")):
        edges, values, effect = sparse_study(kind, n)
        covariate, found, times = (ml.difference if kind == "age" else ml.same)("x"), [], []
        for share in (0, 0.3):
            known = np.where(np.random.default_rng(1).random(n) < share, np.nan, values)
            nodes = pd.DataFrame({"node": range(n), "x": known})
            multiplex = ml.Multiplex.from_edgelist(edges, layer="layer", nodes=nodes, directed=True)
            start = time.perf_counter()
            found.append(f"{-multiplex.fit_lsm(covariates=covariate, rng=0).coefficients[0]:.2f}")
            times.append(time.perf_counter() - start)
        row([f"{n:,}", kind, str(effect), *found, f"{times[1] / times[0]:.1f}"])


def study(name):
    """A real multiplex, and the covariates that a paper on it would have."""
    if name == "lazega":
        table = pd.read_csv(DATA / "lazega/Lazega-Law-Firm_nodes.txt", sep=r"\s+", index_col=0)
        multiplex = load(name)
        for column, values in table.filter(regex="Office|Practice|Seniority|Status").items():
            by_node = dict(
                zip(multiplex.nodes, values[list(map(int, multiplex.nodes))], strict=True)
            )
            nx.set_node_attributes(multiplex.graphs[0], by_node, column[4:].lower())
        same = [ml.same(x) for x in ("office", "practice", "status")]
        return ml.Multiplex(dict(zip(multiplex.layer_names, multiplex.graphs, strict=True))), [
            *same,
            ml.difference("seniority"),
        ]
    multiplex = load(name)
    if name == "village":
        return multiplex, [ml.same("caste"), ml.same("gender"), ml.difference("age")]
    dyads = pd.read_csv(DATA / "corpus/ir90s/dyads.csv")
    distances = np.zeros((len(multiplex.nodes),) * 2)
    distances[dyads["source"], dyads["target"]] = dyads["distance"]
    distances = np.maximum(distances, distances.T)
    order = list(map(int, multiplex.nodes))
    log_gdp = np.log(pd.read_csv(DATA / "corpus/ir90s/nodes.csv")["gdp"][order])
    exports = multiplex.graphs[multiplex.layer_names.index("exports")]
    nx.set_node_attributes(exports, dict(zip(multiplex.nodes, log_gdp, strict=True)), "log_gdp")
    return ml.Multiplex({"exports": exports}), {
        "log_distance": np.log(distances[np.ix_(order, order)] + 0.1),
        "exporter_log_gdp": ml.sender("log_gdp"),
        "importer_log_gdp": ml.receiver("log_gdp"),
    }


def real() -> None:
    """Overall odds ratios beside scikit-learn's, and the time beside that of the same terms with
    one coefficient for all layers and independent positions."""
    header(
        "Data", "Covariate", "Overall odds ratio", "Logistic regression", "Fit", "Time, as a ratio"
    )
    for name in ("lazega", "village", "ir90s"):
        (multiplex, covariates), marks = study(name), [time.perf_counter()]
        fit = multiplex.fit_lsm(covariates=covariates, rng=0)
        marks.append(time.perf_counter())
        posterior = fit._result.posterior
        multiplex.fit_lsm(
            "PP", covariates=covariates, method=fit.method, rng=0, **posterior.options
        )
        ours, plain = np.diff([*marks, time.perf_counter()])
        nodes = np.arange(len(multiplex.nodes))
        x = np.array([x.at(0, nodes[:, None], nodes) for x in posterior.covariates])
        odds = np.exp(plain_slopes(x, multiplex.weights())[0])
        note = [fit.method + ("" if fit.converged else ", warned"), f"{ours / plain:.2f}"]
        for (covariate, found), expected in zip(
            fit.covariate_effects().iterrows(), odds, strict=True
        ):
            text = "{:.3g} ({:.3g} to {:.3g})".format(*found.iloc[3:])
            row([name, covariate, text, f"{expected:.3g}", *note])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (coverage, gaps, large_gaps, real)}
    for part in chosen(__doc__, parts):
        parts[part]()
