"""Outside the reference layer, beta and a bond's strength may be negative."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...support.checks import listing, warn
from ..observed import Observed
from .base import Term
from .option import Labelled, Option

if TYPE_CHECKING:
    from ..posterior import Posterior


class SignedOption(Option):
    name = "signed"
    purpose = "let ties of dislike join far nodes, where there are negative layers"

    @classmethod
    def setting(cls, asked: Any, data: Labelled, recommended: bool) -> Any:
        found = super().setting(asked, data, recommended)
        if asked is None and not found and 0 < len(data.observed.negative) < len(data.layer_names):
            warn(
                f"The ties of {listing(data.layer_names[k] for k in data.observed.negative)} are "
                "negative, and in this model they draw their ends together like any others. Give "
                "signed=True to let the data decide, or signed=False to confirm that."
            )
        return found

    @staticmethod
    def is_useful(observed: Observed, layers_of_ties: Sequence[int]) -> bool:
        return bool(observed.negative)

    @classmethod
    def obstacle(cls, observed: Observed) -> str:
        if observed.n_layers > 1:
            return ""
        return (
            "needs two layers or more: one in which ties mean closeness, and one of dislike. If "
            'this one has negative weights, build the Multiplex with negative="layer".'
        )


class Signed(Term):
    """It has no parameters of its own, and only lifts other terms' bounds."""

    kernel, option, title = "Term", "signed", "signed layers"
    blocks = quantities = ()


def signed_in(options: Mapping[str, Any]) -> bool:
    return Signed.option in options


def is_signed(posterior: Posterior) -> bool:
    return signed_in(posterior.options)
