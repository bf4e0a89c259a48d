"""Everything that defines one posterior distribution."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from .codes import ModelCode
from .covariates import Covariate
from .layout import Layout
from .observed import Observed
from .pairs import Pairing
from .priors import Priors
from .terms import TERMS, Clusters, Term, Weights


@dataclass(frozen=True, eq=False)
class Posterior:
    """``options`` has the setting of each optional term that is in the model."""

    observed: Observed
    code: ModelCode
    dim: int
    covariates: tuple[Covariate, ...] = ()
    priors: Priors = field(default_factory=Priors)
    reference_layer: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.terms  # noqa: B018 - a term that cannot apply says so now

    def __reduce__(self) -> tuple[Any, ...]:
        return Posterior, tuple(getattr(self, each.name) for each in fields(self))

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

    @property
    def edge_covariates(self) -> list[Covariate]:
        """Those that depend on both ends of a dyad, which the kernels' loops must read."""
        return [covariate for covariate in self.covariates if not covariate.ends]

    @property
    def title(self) -> str:
        """Such as "PP with reciprocity and bonds"."""
        return " with ".join(filter(None, [str(self.code), self._extras()]))

    def _extras(self) -> str:
        *others, last = [term.title for term in self.terms if term.title] or [""]
        return f"{', '.join(others)} and {last}" if others else last
