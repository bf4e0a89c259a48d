"""A fit in a few plain sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..results.encodings import SURE
from ..results.result import Result
from ..results.tables import label_index
from ..support.checks import listing, plural

ROLES = {
    "sender": "sends the most ties",
    "receiver": "receives the most ties",
    "sociality": "has the most ties",
}
METHODS = {
    "mcmc": "by sampling its posterior",
    "variational": "by a variational approximation, whose intervals are too narrow",
    "map": "at its posterior mode, which has no uncertainty",
}
FITS = "fits"


def what_was_fitted(result: Result) -> str:
    at, observed = result.posterior.layout, result.network.observed
    layers = plural(at.n_layers, f"{'directed' if observed.directed else 'undirected'} layer")
    return (
        f"Model {result.posterior.title} was fitted in {plural(at.dim, 'dimension')} to "
        f"{plural(at.n_nodes, 'node')} and {plural(int(observed.n_edges.sum()), 'edge')} in "
        f"{layers}, {METHODS[result.method]}. "
        + ("It has converged." if result.converged else "It has not converged, so take care.")
    )


def what_stands_out(result: Result) -> Iterator[str]:
    estimates, layers, nodes = result.estimates, result.network.layer_names, result.network.nodes
    if len(layers) > 1:
        beta = estimates["beta"]
        yield (
            f"Distance matters most in layer {listing([layers[beta.argmax()]])}, and least in "
            f"{listing([layers[beta.argmin()]])}."
        )
    for effect in result.posterior.layout.effects:
        top = nodes[estimates[effect].mean(axis=0).argmax()]
        yield f"For its position, node {listing([top])} {ROLES[effect]}."
    if (gains := estimates.get("reciprocity")) is not None and gains.max() > np.log(2):
        yield (
            f"In layer {listing([layers[gains.argmax()]])}, a tie multiplies the odds of its "
            f"return by about {float(f'{np.exp(gains.max()):.2g}'):,g}."
        )
    if result.posterior.pairing.bonded:
        share = 1 - estimates["bond_shares"][0]
        yield f"About {100 * share:.2g}% of pairs have a bond that shows across the layers."
    if result.posterior.clusters:
        found = result.clustering
        yield (
            f"The nodes fall into {plural(found.probabilities.shape[1], 'cluster')}, and the "
            f"place of {np.count_nonzero(found.certainty < SURE):,} of them is in doubt."
        )


def verdicts(result: Result, goodness: pd.DataFrame) -> pd.DataFrame:
    """A word for each layer and statistic. Some would fall outside a 95% range by chance, so a
    check fails only beyond every simulation, and a distribution only at two levels or more."""
    rows: list[dict[str, str]] = [{} for _ in result.network.layer_names]
    places = np.array([result.network.layer_names.index(name) for name in goodness.layer])
    for (layer, statistic), part in goodness.groupby([places, "statistic"], sort=False):
        missed, verdict = part[part.beyond], FITS
        if len(part) == len(missed) == 1:
            verdict = "higher" if (missed.observed > missed["mean"]).all() else "lower"
        elif len(missed) > 1:
            verdict = "differs"
        rows[int(str(layer))][str(statistic).replace("_", "-")] = verdict
    return pd.DataFrame(rows, label_index(result.network.layer_names, "layer"))


def what_failed(table: pd.DataFrame) -> str:
    counts = (table.notna() & (table != FITS)).sum()
    failed = [f"{name} in {plural(int(count), 'layer')}" for name, count in counts.items() if count]
    if not failed:
        return "Networks simulated from the fit pass every check against the data."
    return f"Networks simulated from the fit miss the data's {'; '.join(failed)}."
