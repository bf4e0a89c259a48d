"""Which of the paper's effect types, N, C or V, each layer of a pooled fit has."""

import numpy as np
import pandas as pd

from ...model.terms.pooled_effects import PooledEffects
from ...support.checks import listing
from ...support.types import Bools, Floats
from ..display import Table
from ..intervals import types_in_doubt
from ..result import Result
from ..tables import label_index

TYPES = ("N", "C", "V")
# Effects with this sd, in log-odds, are negligible: two such sds change the odds by 1.65 times.
NEGLIGIBLE = 0.25


def scales_of(result: Result) -> dict[str, tuple[str, str, Bools]]:
    """Return, for each effect of each mode, the names of its shared sd and of its layers' own sd,
    and which layers it acts in."""
    is_observed = result.posterior.observed.n_observed > 0
    return {
        shared.removesuffix("_shared"): (shared, own, acts & is_observed)
        for term in result.posterior.terms
        if isinstance(term, PooledEffects)
        for (shared, own), acts in zip(term.scales, term.acts, strict=True)
    }


def effect_types(result: Result, threshold: float) -> pd.DataFrame:
    code = result.posterior.code
    if not code.pooled:
        raise ValueError(
            f"Model {code} fixes the type of its effects. Fit {'PP' if code.directed else 'P'} to "
            "have one inferred for each layer."
        )
    letters: dict[str, object] = {}
    details: dict[str, object] = {}
    for effect, (shared, own, acts) in scales_of(result).items():
        chances = _chances(result.named[shared] * acts, result.named[own] * acts, threshold)
        letters[effect] = np.array(TYPES)[chances.argmax(axis=0)].tolist()
        if result.sampled:
            details |= {f"{effect}_{kind}": row for kind, row in zip(TYPES, chances, strict=True)}
    table = pd.DataFrame(letters | details, index=label_index(result.network.layer_names, "layer"))
    doubt = 'This fit may have taken a V for a C. Only method="mcmc" can tell.'
    notes = [doubt] if types_in_doubt(result) else []
    if unobserved := table.index[result.posterior.observed.n_observed == 0].tolist():
        notes.append(f"Nothing was observed in {listing(unobserved)}, so no effect shows there.")
    return Table.of(table, notes)


def _chances(shared: Floats, own: Floats, threshold: float) -> Floats:
    """Return the (type, K) probabilities of N, C and V, from (draw, K) values of the shared sd and
    the layers' own."""
    sharing = shared > threshold
    if shared.shape[1] > 1:  # A pattern that only one layer follows is that layer's own.
        sharing &= sharing.sum(axis=1, keepdims=True) > 1
        own = np.where(sharing, own, np.hypot(shared, own))
    types = np.where(own > threshold, 2, sharing)
    return np.array([(types == place).mean(axis=0) for place in range(len(TYPES))])
