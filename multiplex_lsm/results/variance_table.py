"""The table of the variance's shares."""

import numpy as np
import pandas as pd

from ..support.checks import in_words
from .answers import SharesTable
from .evidence import shows_map
from .intervals import interval
from .result import Result
from .tables import label_index
from .variance_shares import share_draws, typical_shares

SIZEABLE, TRACE = 0.05, 0.005
MEANING = (
    "These are shares of the variance of the log-odds over a layer's dyads, with the noise that "
    "decides each tie. Each is a part's own variance over the sum of them all."
)
NO_MAP = "There is no clear sign of a map, so the share of distance mostly repeats the prior."


def share_table(result: Result, intervals: bool) -> pd.DataFrame:
    draws = share_draws(result)
    layers = label_index(result.network.layer_names, "layer")
    notes = [MEANING] + ([] if shows_map(result) else [NO_MAP])
    if result.posterior.weights_alone:
        notes.append("In a layer that is fitted by its weights alone, the noise is the weights'.")
    shares = pd.DataFrame(typical_shares(result), layers)
    ends = interval(result, np.nan_to_num(np.stack([*draws.values()], axis=2))).clip(0, 1)
    low, high = np.where(shares.isna(), np.nan, ends)
    if unsure := shares.columns[((shares >= SIZEABLE) & (low < TRACE)).any()].tolist():
        notes.append(f"In some layer, {in_words(unsure)} could as well have next to no share.")
    if not intervals:
        return SharesTable.of(shares, notes)
    columns = {"share": np.ravel(shares), "2.5%": low.ravel(), "97.5%": high.ravel()}
    index = pd.MultiIndex.from_product([layers, list(draws)], names=["layer", "part"])
    return SharesTable.of(pd.DataFrame(columns, index), notes)
