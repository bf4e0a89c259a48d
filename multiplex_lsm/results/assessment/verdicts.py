"""The goodness of fit, in a word for each check."""

import numpy as np
import pandas as pd

from ..numbers import quoted, some
from ..result import Result
from ..tables import label_index
from .advice import BEARINGS, remedy, size_of_miss

FITS = "fits"


def verdicts(result: Result, goodness: pd.DataFrame) -> pd.DataFrame:
    """Return a word for each layer and statistic. Some would fall outside a 95% range by chance, so
    a check fails only beyond every simulation, and a distribution only at two levels or more."""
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


def what_failed(result: Result, goodness: pd.DataFrame) -> list[str]:
    """Return a sentence for each statistic that fails: where, by how much at worst, and what
    then."""
    table = verdicts(result, goodness)
    sentences = []
    names = result.network.layer_names
    for statistic in dict.fromkeys(goodness["statistic"]):
        column = table[statistic.replace("_", "-")]
        layers = [names[k] for k in np.flatnonzero(column.notna() & (column != FITS))]
        if not layers:
            continue
        rows = goodness[(goodness["statistic"] == statistic) & goodness["beyond"]]
        rows = rows[[layer in layers for layer in rows["layer"]]]
        gaps = (rows["observed"] - rows["mean"]).abs() / (rows["97.5%"] - rows["2.5%"] + 1e-12)
        worst = rows.iloc[int(gaps.argmax())]
        values = worst["observed"], worst["mean"]
        fix = remedy(
            result.posterior, names.index(worst["layer"]), statistic, bool(values[0] > values[1])
        )
        quantile = " quantile" if statistic.endswith(("weight", "strength")) else ""
        place = [f"layer {quoted(worst['layer'])}"] if len(layers) > 1 else []
        if worst["level"]:
            place.append(f"{column.name} {worst['level']}{quantile}")
        which = some(list(map(quoted, layers)))
        text = f"Networks simulated from the fit miss the {column.name} of {which}. "
        text += f"At worst ({', '.join(place)}), the" if place else "The"
        text += f" data have {size_of_miss(statistic, *values)}. "
        text += f"This bears on {BEARINGS[statistic]}."
        sentences.append(text + (f" To mend it, {fix}." if fix else ""))
    return sentences or ["Networks simulated from the fit pass every check against the data."]
