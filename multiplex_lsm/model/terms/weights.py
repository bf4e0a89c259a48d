"""Weights: given that there is a tie, its weight depends on the same log-odds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from scipy.special import logit

from ...support.checks import listing, one_of, warn
from ...support.types import Floats, Ints
from ..blocks import Arrays, Block, Cuts, Normal, Quantity, Role, uniform
from ..complete_layers import FEW_ABSENT, weight_signs
from ..families import FAMILIES, Family, Given, Rate, automatic
from ..observed import Observed
from ..timeline import waves_of
from ..weighted_ties import WeightedTies, scored_dyads
from .base import Measurement
from .group_effects import GroupEffects
from .option import Labelled, Option
from .weight_effects import WeightEffects

if TYPE_CHECKING:
    from ..layout import Layout
    from ..posterior import Posterior

SPREAD_SOFTPLUS = 0.2
# In a layer that is fitted by its weights alone, eta has this sd if it explains them wholly.
ETA_SD = 3
CERTAIN = 20  # the log-odds of a tie in a complete layer


def requested_families(asked: Any, data: Labelled) -> list[Any]:
    """Return what was asked for in each layer: a family's name, "auto" or None."""
    n_layers = len(data.layer_names)
    if isinstance(asked, Mapping):
        by_layer = {data.layer_index(name, "weights"): value for name, value in asked.items()}
        asked = [by_layer.get(k) for k in range(n_layers)]
    if not (isinstance(asked, list | tuple) and len(asked) == n_layers):
        asked = [asked] * n_layers
    names = [{True: "auto", False: None}[x] if isinstance(x, bool) else x for x in asked]
    for name in names:
        one_of("weights, or each layer's in a dict,", name, (*FAMILIES, "auto", None))
    return names


def _fault(data: Labelled, layer: int, edge: Ints, weight: float, family: Family) -> str:
    value = (
        f"the weight {weight:.15g}" if np.isfinite(weight) else "a weight that is text or infinite"
    )
    return (
        f"Layer {data.layer_names[layer]!r}: the edge {tuple(data.nodes[i] for i in edge)!r} has "
        f"{value}, and the {family.name} family needs {family.needs}."
    )


def _settled(name: str, layer: int, data: Labelled) -> str | None:
    """Return the layer's family, if its weights say anything and suit one."""
    edges, weights = data.observed.weighted_edges(layer)
    threshold = data.observed.threshold
    where = f"Layer {data.layer_names[layer]!r}"
    finite = np.isfinite(weights)
    chosen = automatic(weights[finite], threshold) if name == "auto" else name
    family = FAMILIES[chosen](weights[finite], threshold)
    if (unfit := ~finite | ~family.suits(np.where(finite, weights, 1))).any():
        fault = _fault(data, layer, edges[unfit][0], weights[unfit][0], family)
        if name != "auto":
            raise ValueError(f"{fault} Mend it, or choose another family for this layer.")
        warn(f"{fault} The layer stays binary.")
        return None
    if len(np.unique(weights)) > 1 or chosen == "rate":
        return chosen
    if name != "auto" and len(weights):
        warn(f"{where} stays binary, since all its weights are {weights[0]:g}.")
    return None


def _watched_counts(observed: Observed) -> set[int]:
    """Return the layers with an exposure whose relation's weights are whole numbers, not all 1."""
    found, rate = set[int](), Rate(np.zeros(0), observed.threshold)
    for waves in waves_of(observed.timeline, observed.n_layers):
        weights = np.concatenate([observed.weighted_edges(k)[1] for k in waves])
        if np.isfinite(weights).all() and rate.suits(weights).all() and (weights != 1).any():
            found.update(k for k in waves if observed.n_observed[k])
    return found.intersection(observed.design.exposed)


class WeightsOption(Option):
    name = "weights"
    saved_as: ClassVar[Any] = list[Literal[tuple(FAMILIES)] | None]  # type: ignore[misc]

    @staticmethod
    def of_layers(setting: Any, layers: Sequence[int]) -> Any:
        return kept if any(kept := [setting[k] for k in layers]) else None

    @staticmethod
    def without_ties(setting: Any, observed: Observed) -> dict[int, int]:
        rates = {k: 1 for k, name in enumerate(setting) if name == "rate"}
        others = [k for k, name in enumerate(setting) if name and k not in rates]
        return weight_signs(observed, others, FEW_ABSENT) | rates

    @classmethod
    def setting(cls, asked: Any, data: Labelled, recommended: bool) -> Any:
        names = requested_families(recommended if asked is None else asked, data)
        if set(names) - {None, "auto"} and all(x is None for x in data.observed.weights):
            raise ValueError(
                f"weights={asked!r} needs weights, and these edges have none. They are taken from "
                'the attribute or column "weight", or the one that weight= names.'
            )
        for k in _watched_counts(data.observed) if data.observed.design.exposed else ():
            names[k] = "rate" if asked is None or names[k] in ("auto", "count") else names[k]
        for k in (k for k, name in enumerate(names) if name == "rate"):
            if data.observed.design.caps_in(k) is not None:
                raise ValueError(
                    f"Layer {data.layer_names[k]!r} is one of rates, which cannot have max_ties. "
                    "Leave that out, or fit its ties alone, with weights=False."
                )
        settled = [name and _settled(name, k, data) for k, name in enumerate(names)]
        return settled if any(settled) else None


class Weights(Measurement):
    """The option is a family's name, or None, for each layer. Blocks have an entry only for the
    layers whose family has that parameter. A level is an intercept less the mean log weight.

    Where weights alone are fitted, nothing else sets the scale of eta or its origin. So the slope
    is fixed, and so is the level or the first cut, if alpha is free to take its place.
    """

    kernel = "WeightsKernel"
    option = "weights"

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.observed = posterior.observed
        self.covariates = posterior.covariate_term
        self.group_effects = GroupEffects.of(posterior)
        self.effects = next(iter(WeightEffects.of(posterior)), None)
        self.families: dict[int, Family] = {}
        names = posterior.options["weights"]
        for k, name in zip(range(self.n_layers), names, strict=True):
            weights = self.observed.weighted_edges(k)[1]
            # A fold of cross-validation may have lost all values but one.
            varies = len(np.unique(weights)) > 1 or (name == "rate" and self.observed.n_observed[k])
            if name and (varies or not self.observed.n_edges.any()):
                self.families[k] = family = FAMILIES[name](weights, self.observed.threshold)
                if not family.suits(weights).all():
                    raise ValueError(f"the weights of layer {k} do not suit the {name} family")
        self.layers = list(self.families)
        self.rated = [k for k, family in self.families.items() if family.name == "ordinal"]
        self.scaled = [k for k in self.families if k not in self.rated]
        self.n_cuts = np.array([len(self.families[k].levels) - 1 for k in self.rated], dtype=int)
        self.title = "/".join(dict.fromkeys(x.name for x in self.families.values())) + " weights"
        shares = self.observed.n_edges / self.observed.n_observed.clip(1)
        alone = sorted(self.families.keys() & self.weights_alone.keys())
        self.tie_log_odds = {k: float(np.clip(logit(shares[k]), -CERTAIN, CERTAIN)) for k in alone}
        self.rates = [k for k, family in self.families.items() if isinstance(family, Rate)]
        # From log weights to weights. The kernel leaves it out, to be free of the unit.
        logged = [k for k, family in self.families.items() if family.name == "lognormal"]
        self.log_linear = logged
        self.log_jacobian = -sum(np.log(self.observed.weighted_edges(k)[1]).sum() for k in logged)
        for k in self.rates:  # The kernel scores their ties at those constant odds as well.
            odds, n_dyads = self.tie_log_odds[k], self.observed.n_observed[k]
            self.log_jacobian += n_dyads * np.logaddexp(0, odds) - self.observed.n_edges[k] * odds

        overall = Role.OVERALL
        n_scaled = (len(self.scaled),)
        n_rated = (len(self.rated),)
        cuts = Cuts("weight_gaps", tuple(self.n_cuts), 5)
        n_gaps = (int((self.n_cuts - 1).sum()),)
        fixed = self._fixed(posterior)
        self.blocks = [
            Block(
                "weight_level",
                n_scaled,
                overall,
                Normal(10),
                fixed=fixed[1, self.scaled],
                simulate=uniform(0.5, 2),
            ),
            Block(
                "weight_rise",
                (len(self.families),),
                overall,
                Normal(1),
                fixed=fixed[0, self.layers],
                simulate=uniform(0.3, 0.8),
            ),
            Block(
                "weight_noise",
                n_scaled,
                overall,
                Normal(3),
                0,
                SPREAD_SOFTPLUS,
                logged=True,
                simulate=uniform(0.5, 1),
            ),
            Block(
                "weight_first_cut",
                n_rated,
                overall,
                cuts,
                fixed=fixed[1, self.rated],
                simulate=uniform(-2, -1),
            ),
            Block(cuts.gaps, n_gaps, overall, lower=0, logged=True, simulate=uniform(0.7, 1.3)),
        ]
        notes = tuple(
            self.families[k].name + alone if k in self.families else ""
            for k, alone in enumerate(self.layer_notes(", without ties"))
        )
        self.quantities = [
            Quantity("weight_intercept", ("layer",), "log weight at even odds", notes=notes),
            Quantity(
                "weight_slope",
                ("layer",),
                "weight's rise with log-odds",
                notes=notes,
                in_layer_figure=True,
            ),
            Quantity(
                "weight_spread",
                ("layer",),
                "weights' scatter round that",
                span=(0, np.inf),
                notes=notes,
            ),
        ]
        if self.rated:
            self.quantities += [
                Quantity("weight_cuts", ("layer", "cut"), "bound between two levels", notes=notes)
            ]
        if posterior.covariates:
            meaning = "rise for each unit in log weight, or in log-odds of a higher rating"
            self.quantities += [
                Quantity("weight_coefficients", ("layer", "predictor"), meaning, notes=notes)
            ]

    def _fixed(self, posterior: Posterior) -> Floats:
        """Return rows of each layer's slope, and of its level or first cut; NaN if estimated."""
        fixed = np.full((2, self.n_layers), np.nan)
        for k in self.tie_log_odds:
            family = self.families[k]
            coded = self.coded(k)[1]
            slope = 1 if k in self.rates else coded.std() / ETA_SD
            level = 0.0
            if family.name == "count":
                slope = np.log(coded + 0.5).std() / ETA_SD
                level = np.log(coded.mean()) - family.centre
            elif family.name == "ordinal":
                slope, level = 1, logit((coded == 0).mean())
            is_set = k == self.reference and self.priors.reference_alpha is not None
            has_intercept = (self.code.pooled or not self.code.effects) and not is_set
            fixed[:, k] = self.weights_alone[k] * slope, level if has_intercept else np.nan
        return fixed

    @classmethod
    def of(cls, posterior: Posterior) -> list[Any]:
        return [term for term in super().of(posterior) if term.families]

    @cached_property
    def ties(self) -> WeightedTies:
        return WeightedTies(self.observed, self.families)

    def places(self, at: Layout) -> Ints:
        """Return where each weighted layer's slope, level, spread, first cut and gaps are among the
        parameters."""
        rows = np.zeros((self.n_layers, 5), dtype=np.intp)
        rows[self.layers, 0] = np.arange(len(self.families))
        rows[self.scaled, 1:3] = np.arange(len(self.scaled))[:, None]
        rows[self.rated, 3] = np.arange(len(self.rated))
        rows[self.rated, 4] = (self.n_cuts - 1).cumsum() - (self.n_cuts - 1)
        names = ("rise", "level", "noise", "first_cut", "gaps")
        return rows[self.layers] + [at[f"weight_{name}"].start for name in names]

    def report(self, blocks: Arrays) -> Arrays:
        shape = blocks["beta"].shape
        named = {f"weight_{x}": np.full(shape, np.nan) for x in ("intercept", "slope", "spread")}
        centres = [self.families[k].centre for k in self.scaled]
        named["weight_intercept"][..., self.scaled] = blocks["weight_level"] + centres
        named["weight_slope"][..., self.layers] = blocks["weight_rise"]
        named["weight_spread"][..., self.scaled] = blocks["weight_noise"]
        if self.rated:
            cuts = named["weight_cuts"] = np.full((*shape, self.n_cuts.max()), np.nan)
            gaps = np.split(blocks["weight_gaps"], (self.n_cuts - 1).cumsum()[:-1], axis=-1)
            for place, k in enumerate(self.rated):
                steps = np.concatenate(
                    [blocks["weight_first_cut"][..., place, None], gaps[place]], -1
                )
                cuts[..., k, : steps.shape[-1]] = steps.cumsum(axis=-1)
        if self.covariates.covariates:
            self._report_covariates(blocks, named)
        return named

    def _report_covariates(self, blocks: Arrays, named: Arrays) -> None:
        """Add their whole effects, and move the intercepts and the cuts to where they are 0."""
        coefficients = self.covariates.report(blocks)["layer_coefficients"]
        deltas = self.effects.deltas(blocks) if self.effects else 0 * coefficients
        named["weight_coefficients"] = deltas - named["weight_slope"][..., None] * coefficients
        if self.effects:
            at_means = deltas @ [x.mean for x in self.covariates.covariates]
            named["weight_intercept"] -= at_means
            if self.rated:
                named["weight_cuts"] += at_means[..., None]

    def labels(self, layers: Sequence[str]) -> dict[str, list[str]]:
        return {"cut": [str(i + 1) for i in range(self.n_cuts.max())]} if self.rated else {}

    def given(self, named: Arrays, layer: int, pairs: Ints, eta: Floats) -> Given:
        """Return what the weights' distributions depend on, from (draw, ...) quantities and (draw,
        pair) log-odds."""
        intercept, slope, spread = (
            named[f"weight_{name}"][:, layer, None] for name in ("intercept", "slope", "spread")
        )
        cuts = named["weight_cuts"][:, layer] if self.rated else slope
        shift = slope * eta
        if self.effects and layer in self.effects.layers:
            whole, of_ties = named["weight_coefficients"], named["layer_coefficients"]
            deltas = whole[:, layer] + slope * of_ties[:, layer]
            shift += self.covariates.sums(named, deltas, layer, *pairs.T)
            shift += self.effects.of_nodes(named, layer, pairs)
        return Given(shift, intercept, spread, cuts)

    def density_of(self, layer: int) -> tuple[int, int]:
        family = self.families[layer]
        return family.kind, len(family.levels) - 2 if layer in self.rated else 0

    def coded(self, layer: int, observed: Observed | None = None) -> tuple[Ints, Floats]:
        edges, weights = scored_dyads(observed or self.observed, layer, self.families[layer])
        return edges, self.families[layer].coded(weights)

    def log_odds_of_any(self, named: Arrays, layer: int, eta: Floats) -> Floats:
        family = self.families[layer]
        assert isinstance(family, Rate)
        level, spread = (named[f"weight_{x}"][..., layer, None] for x in ("intercept", "spread"))
        return family.log_odds_of_any(Given(eta, level, spread, spread))

    def check_values(self, layer: int, data: Labelled) -> None:
        edges, weights = data.observed.weighted_edges(layer)
        family = self.families[layer]
        if data.observed.n_edges[layer] and not len(edges):
            warn(
                f"Layer {data.layer_names[layer]!r} was fitted with weights, and these edges have "
                "none, so they count as ties alone. If they have, name them with weight=."
            )
        unfit = ~np.isfinite(weights) | ~family.suits(np.nan_to_num(weights))
        if unfit.any():
            raise ValueError(_fault(data, layer, edges[unfit][0], weights[unfit][0], family))
        if layer in self.rated and len(others := np.setdiff1d(weights, family.levels)):
            warn(
                f"Layer {data.layer_names[layer]!r} was fitted as ratings, and none was "
                f"{listing(others.tolist())}. Each counts as the next above it, or the highest."
            )

    def log_density(
        self, named: Arrays, layer: int, pairs: Ints, eta: Floats, values: Floats
    ) -> Floats:
        return self.families[layer].log_density(self.given(named, layer, pairs, eta), values)

    def draw(
        self, named: Arrays, layer: int, pairs: Ints, eta: Floats, rng: np.random.Generator
    ) -> Floats:
        return self.families[layer].draw(self.given(named, layer, pairs, eta), rng)

    def expectation(
        self, named: Arrays, layer: int, pairs: Ints, eta: Floats
    ) -> Callable[[Floats], Floats]:
        given = self.given(named, layer, pairs, eta)
        rates = named["weight_coefficients"][:, layer]
        slope = named["weight_slope"][:, layer, None]

        def means(changes: Floats) -> Floats:
            shift = given.shift + rates @ changes
            for term in self.group_effects:
                shift += slope * term.response(named, layer, pairs[:, 0], changes)
            return self.families[layer].means(given._replace(shift=shift))

        return means
