"""The goodness of fit, in a word for each check."""

import numpy as np
import pandas as pd

from ..results.result import Result
from ..results.tables import label_index
from ..support.checks import plural

FITS = "fits"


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
