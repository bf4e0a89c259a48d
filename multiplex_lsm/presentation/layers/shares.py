"""The shares of the variance, in a sentence."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from ...results.evidence import Estimate, estimate, shows_map
from ...results.numbers import percent, with_interval
from ...results.result import Result
from ...results.variance_shares import share_draws
from ...support.checks import in_words

LEAST_SHARE, MOST_PARTS = 0.02, 3
SUBJECTS = {
    "sender": "differences between senders",
    "receiver": "differences between receivers",
    "sociality": "differences in activity",
    "covariates": "the covariates",
    "groups": "differences between groups",
}


def _stated(found: Estimate) -> str:
    return with_interval(found, lambda odds: percent(expit(odds)))


def share_findings(result: Result) -> Iterator[str]:
    """Name the largest shares of the variance, among those that are clearly more than a trace."""
    layers = result.posterior.observed.n_observed > 0
    found = {
        part: estimate(result, logit(draws[:, layers].mean(axis=1).clip(1e-9, 1 - 1e-9)))
        for part, draws in share_draws(result).items()
    }
    noise = found.pop("noise")
    if not shows_map(result):
        del found["distance"]
    clear = [part for part in found if found[part].low > logit(LEAST_SHARE)]
    if not (largest := sorted(clear, key=lambda part: -found[part].value)[:MOST_PARTS]):
        return
    parts = [
        f"{_stated(found[part])} {'to' if place else 'is due to'} {SUBJECTS.get(part, part)}"
        for place, part in enumerate(largest)
    ]
    scale = "the log-odds" if not result.posterior.weights_alone else "the linear predictor"
    average = ", on average over the layers" if np.count_nonzero(layers) > 1 else ""
    yield (
        f"Of the variance of {scale} and the noise together{average}, "
        f"{in_words(parts)}; {_stated(noise)} is noise."
    )
