"""A fit's clusters as tables."""

import numpy as np
import pandas as pd

from .result import Result
from .tables import label_index


def count_table(result: Result) -> "pd.Series[float]":
    result.require_clusters()
    counts, times = np.unique(result.named["n_clusters"].astype(int), return_counts=True)
    return pd.Series(times / times.sum(), pd.Index(counts, name="clusters"), name="probability")


def density_table(result: Result) -> pd.DataFrame:
    labels, observed = result.clustering.labels, result.network.observed
    rows = []
    for k, (edges, missing) in enumerate(zip(observed.edges, observed.missing, strict=True)):
        sizes = np.bincount(labels[observed.present[k]])
        inside = (sizes * (sizes - 1)).sum() // (1 if observed.directed else 2)
        inside -= np.equal(*labels[missing.T]).sum()
        ties = np.equal(*labels[edges.T]).sum()
        rows.append([ties, len(edges) - ties, inside, observed.n_observed[k] - inside])
    with np.errstate(divide="ignore", invalid="ignore"):
        within, between = np.divide(*np.split(np.transpose(rows), 2))
        columns = {"within": within, "between": between, "ratio": within / between}
    return pd.DataFrame(columns, label_index(result.network.layer_names, "layer"))
