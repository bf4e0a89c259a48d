"""Everything that defines one posterior distribution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..support.checks import in_words
from ..support.types import Floats, Ints
from .blocks import Arrays
from .codes import ModelCode
from .complete_layers import nearest_pairs
from .coupling import Coupling
from .covariates import Covariate
from .layout import Layout
from .modes import NEVER
from .observed import Observed
from .past import Earlier, Past
from .priors import Priors
from .terms import (
    OPTIONS,
    TERMS,
    Covariates,
    Geometry,
    Measurement,
    Offsets,
    Recall,
    Term,
    Thresholds,
)
from .terms.coefficients import slots_of

Kind = TypeVar("Kind", bound=Term)


class WeightEffectsSetting(NamedTuple):
    """The layers in which covariates have effects of their own on the weights, and whether the
    nodes have too."""

    layers: tuple[int, ...] = ()
    of_nodes: bool = False


@dataclass(frozen=True, eq=False)
class Posterior:
    """``options`` has the setting of each optional term that is in the model. ``weights_alone``
    has the layers whose ties are left out of it, each with the sign of its weights' slope.

    A ``sceptical`` model's priors allow for the map or the bonds being next to absent.
    Predictions are for whom a sender would name, unless it ``applies_caps``.
    """

    observed: Observed
    code: ModelCode
    dim: int
    covariates: tuple[Covariate, ...] = ()
    priors: Priors = field(default_factory=Priors)
    reference_layer: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    weights_alone: Mapping[int, int] = field(default_factory=dict)
    weight_effects: WeightEffectsSetting = field(default_factory=WeightEffectsSetting)
    sceptical: bool = False
    applies_caps: bool = False

    def __post_init__(self) -> None:
        self.terms  # noqa: B018 - a term that cannot apply says so now

    def __reduce__(self) -> tuple[Any, ...]:
        return Posterior, tuple(getattr(self, each.name) for each in fields(self))

    @cached_property
    def nearness(self) -> Observed:
        """The data, with near pairs as the ties of a layer that is fitted by its weights alone.
        Starts and guesses go by these."""
        return nearest_pairs(self.observed, self.weights_alone)

    @cached_property
    def terms(self) -> list[Term]:
        return [term for kind in TERMS for term in kind.of(self)]

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.terms, self.observed.n_nodes, self.observed.n_layers, self.dim)

    def term(self, kind: type[Kind]) -> Kind | None:
        return next((term for term in self.terms if isinstance(term, kind)), None)

    @cached_property
    def geometry(self) -> Geometry:
        return next(term for term in self.terms if isinstance(term, Geometry))

    @cached_property
    def measured(self) -> dict[int, Measurement]:
        """The layers whose ties have values in the model, each with the term that models them."""
        return {k: x for x in self.terms if isinstance(x, Measurement) for k in x.layers}

    @cached_property
    def constant_ties(self) -> dict[int, float]:
        """The ties' log-odds in the layers where only their values depend on eta."""
        own = ((k, x) for k, x in self.measured.items() if k not in self.rates)
        return {k: x.tie_log_odds[k] for k, x in own if k in x.tie_log_odds}

    @cached_property
    def rates(self) -> dict[int, Measurement]:
        """These are the layers of counts, zeros included, in which eta is the log of the mean."""
        return {k: x for k, x in self.measured.items() if k in x.rates}

    @cached_property
    def has_thresholds(self) -> bool:
        return self.term(Thresholds) is not None

    def uncapped(self, values: Floats) -> Floats:
        """Return (..., parameter) values whose likelihood has the log-odds that are predicted."""
        if self.has_thresholds and not self.applies_caps:
            values = values.copy()
            values[..., self.layout["thresholds"]] = 0
        return values

    def at_one_exposure(self) -> "Posterior":
        """Return the model for pairs that are all watched for the geometric mean of the time."""
        if not (design := self.observed.design).exposed:
            return self
        design = replace(design, offsets=None, exposed=())
        return replace(self, observed=replace(self.observed, design=design))

    @cached_property
    def recalls(self) -> list[Recall]:
        """The terms that depend on earlier waves' ties."""
        return [term for term in self.terms if isinstance(term, Recall)]

    def log_odds(
        self, named: Arrays, layer: int, sources: Ints, targets: Ints, with_past: bool = True
    ) -> Floats:
        """Return eta, against which the kernels are tested. Quantities may have any leading
        axes."""
        terms = (x for x in self.terms if with_past or not isinstance(x, Recall))
        return np.asarray(sum(x.log_odds(named, layer, sources, targets) for x in terms))

    def response(self, named: Arrays, layer: int, nodes: Ints, changes: Floats) -> Floats:
        """Return the (draw, ..., pair) changes in eta, from (covariate, ..., pair) changes in the
        covariates. ``nodes`` has either end of each pair."""
        return np.asarray(sum(x.response(named, layer, nodes, changes) for x in self.terms))

    def log_odds_given(self, named: Arrays, layer: int, pairs: Ints, past: Past | None) -> Floats:
        """Return the ties' log-odds, as (..., direction, pair), with this past in place of the
        observed one."""
        ways = [pairs.T, pairs.T[::-1]][: 1 + self.observed.directed]
        etas = np.stack([self.tie_log_odds(named, layer, x[0], x[1], False) for x in ways], -2)
        if past is not None and layer not in self.constant_ties:
            etas += sum(x.gain(named, layer)[..., None, None] for x in self.recalls) * past.latest
        return etas

    def tie_log_odds(
        self, named: Arrays, layer: int, sources: Ints, targets: Ints, with_past: bool = True
    ) -> Floats:
        """Return the log-odds of ties, before any coupling."""
        if layer in self.constant_ties:
            eta = np.full((*named["beta"].shape[:-1], len(sources)), self.constant_ties[layer])
        else:
            eta = self.log_odds(named, layer, sources, targets, with_past)
        if layer in self.rates:
            eta = self.rates[layer].log_odds_of_any(named, layer, eta)
        if self.applies_caps and self.has_thresholds:
            eta -= named["thresholds"][..., layer, sources]
        has_limits = self.observed.design.impossible or self.observed.groups.count > 1
        if has_limits or not self.observed.modes.allowed[layer].all():
            eta[..., ~self.observed.allows(layer, sources, targets)] = NEVER
        return eta

    @property
    def n_states(self) -> int:
        return max(term.n_states for term in self.terms)

    @property
    def n_factors(self) -> int:
        return max(term.n_factors for term in self.terms)

    @property
    def joins_directions(self) -> bool:
        return any(term.joins_directions for term in self.terms)

    @property
    def coupled(self) -> bool:
        """Whether the dyads between two nodes depend on each other."""
        return any(term.couples for term in self.terms)

    def coupling(self, named: Arrays) -> Coupling:
        coupling = Coupling.none(named["beta"].shape)
        for term in self.terms:
            coupling = term.couple(named, coupling)
        return coupling

    def without(self, terms: Sequence[Term]) -> "Posterior":
        options = {
            x: y for x, y in self.options.items() if x not in {term.option for term in terms}
        }
        return replace(self, options=options) if terms else self

    def of_layers(self, layers: list[int], reference: int) -> "Posterior":
        """Return the same model on some of the layers, without any term that then cannot apply."""
        observed = self.observed.subset(np.arange(self.observed.n_nodes), np.array(layers))
        options = {
            name: setting
            for name, whole in self.options.items()
            if not OPTIONS[name].obstacle(observed)
            if (setting := OPTIONS[name].of_layers(whole, layers))
        }
        weighted = tuple(i for i, k in enumerate(layers) if k in self.weight_effects.layers)
        return replace(
            self,
            weight_effects=self.weight_effects._replace(layers=weighted),
            observed=observed,
            covariates=tuple(x.in_layers(layers) for x in self.covariates),
            reference_layer=layers.index(reference),
            options=options,
            weights_alone={
                layers.index(k): x for k, x in self.weights_alone.items() if k in layers
            },
        )

    @cached_property
    def covariate_term(self) -> Covariates:
        return Covariates(self)

    @property
    def edge_covariates(self) -> list[Covariate | Earlier]:
        """These are the covariates that depend on both ends of a dyad, as the kernels' loops read
        them."""
        term = self.covariate_term
        earlier = (self.observed.earlier for _ in self.recalls)
        offsets = own.covariates if (own := self.term(Offsets)) else ()
        return [*(term.rescaled[f] for f in term.on_edges), *offsets, *earlier]

    def ceilings(self, coefficients: Floats) -> Floats:
        """Return the most that covariates on edges and offsets add in each layer, at the kernels'
        (K, covariate) values."""
        found = self.covariate_term.ceilings(coefficients)
        if offsets := self.term(Offsets):
            found += [offsets.highest({}, k) for k in range(len(found))]
        return found

    @property
    def covariate_slots(self) -> tuple[Ints, list[tuple[Covariate | Earlier, int]]]:
        """The (K, edge covariate) slots, and the covariate and layer whose matrix fills each."""
        n_layers, covariates = self.observed.n_layers, self.edge_covariates
        sources = [(x, k) for x in covariates for k in range(n_layers if x.varies_by_layer else 1)]
        return slots_of(covariates, n_layers), sources

    @property
    def title(self) -> str:
        """This is the model in words, such as "PP with reciprocity and bonds"."""
        extras = in_words([term.title for term in self.terms if term.title])
        return " with ".join(filter(None, [str(self.code), extras]))
