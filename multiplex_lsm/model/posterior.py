"""Everything that defines one posterior distribution."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..support.checks import in_words
from ..support.types import Floats, Ints
from .blocks import Arrays
from .codes import ModelCode
from .complete_layers import nearest_pairs
from .covariates import Covariate
from .layout import Layout
from .observed import Observed
from .pairs import Pairing
from .predictor import log_odds
from .priors import Priors
from .terms import TERMS, Clusters, Covariates, Term, Weights


@dataclass(frozen=True, eq=False)
class Posterior:
    """``options`` has the setting of each optional term that is in the model. ``weights_alone``
    has the layers whose ties are left out of it, each with the sign of its weights' slope."""

    observed: Observed
    code: ModelCode
    dim: int
    covariates: tuple[Covariate, ...] = ()
    priors: Priors = field(default_factory=Priors)
    reference_layer: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    weights_alone: Mapping[int, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.terms  # noqa: B018 - a term that cannot apply says so now

    def __reduce__(self) -> tuple[Any, ...]:
        return Posterior, tuple(getattr(self, each.name) for each in fields(self))

    @cached_property
    def nearness(self) -> Observed:
        """The data, with near pairs as the ties of a layer that is fitted by its weights alone.
        Starts and guesses go by these."""
        return nearest_pairs(self.observed, self.weights_alone)

    def tie_log_odds(self, named: Arrays, layer: int, sources: Ints, targets: Ints) -> Floats:
        """Before any reciprocity or bond. They are eta, but where only the weights depend on it."""
        if (term := self.weights) and layer in term.tie_log_odds:
            return np.full((*named["beta"].shape[:-1], len(sources)), term.tie_log_odds[layer])
        return log_odds(self.terms, named, layer, sources, targets)

    @cached_property
    def terms(self) -> list[Term]:
        return [term for kind in TERMS for term in kind.of(self)]

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.terms, self.observed.n_nodes, self.observed.n_layers, self.dim)

    @cached_property
    def pairing(self) -> Pairing:
        return Pairing.of(self.layout.quantities, self.observed.directed)

    @property
    def weights(self) -> Weights | None:
        return next((term for term in self.terms if isinstance(term, Weights)), None)

    @property
    def clusters(self) -> Clusters | None:
        return next((term for term in self.terms if isinstance(term, Clusters)), None)

    @property
    def without_clusters(self) -> "Posterior":
        if not self.clusters:
            return self
        return replace(self, options={k: v for k, v in self.options.items() if k != "clusters"})

    @cached_property
    def covariate_term(self) -> Covariates:
        return Covariates(self)

    @property
    def edge_covariates(self) -> list[Covariate]:
        """Those that depend on both ends of a dyad, as the kernels' loops read them."""
        term = self.covariate_term
        return [term.rescaled[f] for f in term.on_edges]

    @property
    def title(self) -> str:
        """Such as "PP with reciprocity and bonds"."""
        extras = in_words([term.title for term in self.terms if term.title])
        return " with ".join(filter(None, [str(self.code), extras]))
