"""A fit's model and its priors, in words and symbols."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...model.blocks import Hierarchy, Spherical
from ...model.covariates import Covariate, distinct_parts
from ...model.terms.pooled_effects import OWN_SD, SHARED_SD
from ...results.result import Result
from ...support.checks import in_words, plural
from ..tools.markup import Math, Name, Piece

SYMBOLS = {"sender": "s", "receiver": "r", "sociality": "s"}
TYPES = {"C": "the same in all layers", "V": "free in each layer", "P": "partly pooled over layers"}
KINDS = {
    "same": "sharing the same ",
    "difference": "the absolute difference in ",
    "sender": "the sender's ",
    "receiver": "the receiver's ",
    "sociality": "the two nodes' sum of ",
    "mix": "an indicator for all but the first pair of levels of ",
    "matrix": "",
}
ETA, ALPHA, BETA = Math("eta", r"\eta"), Math("alpha_k", r"\alpha_k"), Math("beta_k", r"\beta_k")


def listed(items: Sequence[Sequence[Piece]]) -> Iterator[Piece]:
    for place, item in enumerate(items):
        yield "" if not place else " and " if place == len(items) - 1 else ", "
        yield from item


def _half_normal(symbol: str, sd: float) -> Math:
    prior = normal(sd, half=True)
    return Math(f"{symbol} ~ {prior.plain}", rf"{symbol} \sim {prior.latex}")


def normal(sd: float, half: bool = False) -> Math:
    if half:
        return Math(f"HalfNormal({sd:g})", rf"\mathrm{{HalfNormal}}({sd:g})")
    return Math(f"N(0, {sd:g}^2)", rf"N(0, {sd:g}^2)")


def effects_in_words(result: Result) -> str:
    """Say what the model's letters stand for."""
    effects = result.posterior.code.effects
    several = result.posterior.observed.n_layers > 1
    by_type = {letter: [x for x in effects if effects[x] == letter] for letter in effects.values()}
    parts = [
        f"{in_words(names)} effects" + (f" that are {TYPES[letter]}" if several else "")
        for letter, names in by_type.items()
    ]
    return in_words(parts) or "no node effects"


def equation(result: Result) -> Math:
    posterior = result.posterior
    code = posterior.code
    ends = zip(posterior.code.effect_ends, "ij", strict=True)
    effects = [
        (SYMBOLS[name], f"k{end}" if result.varies(name) else end)
        for name, end in ends
        if name is not None
    ]
    plain = " + ".join(f"{symbol}_{index}" for symbol, index in effects)
    latex = " + ".join(f"{symbol}_{{{index}}}" for symbol, index in effects)
    if code.pooled:
        plain, latex = f" + {plain}", f" + {latex}"
    elif effects:
        plain, latex = (f" ({x}) / 2" if len(effects) > 1 else f" {x}" for x in (plain, latex))
    i, j = (f"k{end}" if result.has_layer_maps else end for end in "ij")
    ends_in_latex = f"z_{{{i}}} - z_{{{j}}}" if result.has_layer_maps else "z_i - z_j"
    plain = f"eta_kij = alpha_k{plain} - beta_k |z_{i} - z_{j}|^2"
    latex = rf"\eta_{{kij}} = \alpha_k{latex} - \beta_k \| {ends_in_latex} \|^2"
    if posterior.covariates:
        count = posterior.layout.blocks["coefficients"].size
        index = "fk" if count > len(posterior.covariates) else "f"
        plain += f" - sum_f lambda_{index} x_fkij"
        latex += r" - \sum_f \lambda_" + ("{fk}" if index == "fk" else "f") + " x_{fkij}"
    return Math(plain, latex, displayed=True)


def _covariates(covariates: Sequence[Covariate]) -> list[list[Piece]]:
    """Return the covariates' descriptions. All the indicators of one mix share one."""
    return list({x.stem if x.kind == "mix" else x.name: _covariate(x) for x in covariates}.values())


def _covariate(x: Covariate) -> list[Piece]:
    if x.expression or x.lag:
        return [Name(x.stem if x.kind == "mix" else x.name)]
    level: list[Piece] = [" being ", Name(x.levels[1])] if x.levels and x.kind != "mix" else []
    return [KINDS[x.kind], Name(x.attribute or x.name), *level]


def _lacks_nodes(x: Covariate) -> bool:
    """Return whether a covariate with gaps has any node that never has a value."""
    return x.recipe is None or bool(np.isnan(x.recipe.values(None)).all(axis=0).any())


def _over_time(parts: list[Covariate], has_times: bool) -> Iterator[str]:
    variables = [y for x in parts for y in x.variables]
    if any(y.lag for y in variables):
        yield (
            "A lag takes its term from the same relation's wave before, and its average effect "
            "leaves out the first. "
        )
    if any(y.is_outcome for y in variables):
        yield "Shared partners are paths of two ties, and the first wave has none behind it. "
    if has_times and any(x.n_gaps and x.varies_by_layer for x in parts):
        yield "A value that is unknown at some time was predicted from those at other times. "


def _own_coefficients(result: Result) -> Iterator[Piece]:
    covariates, term = result.posterior.covariates, result.posterior.covariate_term
    kinds = {
        "relation": "a partly pooled coefficient in each relation",
        "layer": "an unpooled coefficient in each layer",
    }
    for sharing, words in kinds.items():
        own = [
            x
            for x, places in zip(covariates, term.places.T, strict=True)
            if x.sharing == sharing and places.min() < places.max()
        ]
        if len(own) == len(covariates):
            yield f"Each covariate has {words}. "
        elif own:
            yield from (f"There is {words} for ", *listed(_covariates(own)), ". ")


def model(result: Result) -> Iterator[Piece]:
    posterior, names = result.posterior, result.network.layer_names
    code, observed = posterior.code, posterior.observed
    yield f"The model, {code}, has {effects_in_words(result)}. "
    aside = in_words([x.title for x in posterior.terms if x.couples or x in posterior.recalls])
    yield f"Before {aside}, the" if aside else "The"
    start, link = ("from node", "to node") if code.directed else ("between nodes", "and")
    yield from (f" log-odds of a tie {start} ", Math("i", "i"), f" {link} ", Math("j", "j"))
    yield from (" in layer ", Math("k", "k"))
    position = Math("z_ki", "z_{ki}") if result.has_layer_maps else Math("z_i", "z_i")
    yield from (" are", equation(result), "where ", position)
    yield f" is a node's position in a space of {plural(posterior.dim, 'dimension')}"
    if observed.n_layers > 1 and not result.has_layer_maps:
        yield " that all layers share"
    for name in code.effects:
        yield from (", ", Math(SYMBOLS[name], SYMBOLS[name]), f" is its {name} effect")
    yield from (", and ", BETA, " is fixed at 1")
    if observed.n_layers > 1:
        yield from (" in layer ", Name(names[posterior.reference_layer]))
    yield ". "
    if posterior.covariates:
        yield from ("Here ", Math("x", "x"), " stands for ")
        yield from listed(_covariates(posterior.covariates))
        yield ". "
        yield from _own_coefficients(result)
        parts = distinct_parts(posterior.covariates).values()
        yield from _over_time(list(parts), observed.timeline is not None)
        gapped = [x for x in parts if x.n_gaps and x.is_of_nodes and _lacks_nodes(x)]
        if imputed := [x for x in gapped if x.donor_values is not None]:
            yield "Missing values of "
            yield from listed(
                [[Name(name)] for name in dict.fromkeys(x.attribute for x in imputed)]
            )
            yield (
                " were treated as parameters wherever nodes are compared by them, with the "
                "distribution of the observed values as their prior. "
            )
        if len(imputed) < len(gapped):
            yield "Other gaps" if imputed else "Gaps"
            yield " in the nodes' attributes were filled with the covariates' means. "
        if any(x.n_gaps and x.kind == "matrix" and not x.lag for x in parts):
            yield "Gaps in a matrix were filled from a low-rank approximation, or with its mean. "
    for view in result.views:
        yield from view.model()


def priors(result: Result) -> Iterator[Piece]:
    posterior = result.posterior
    settings, blocks = posterior.priors, posterior.layout.blocks
    yield from (
        ("The priors of ", ALPHA, ", ", BETA, " and each coefficient")
        if posterior.covariates
        else ("The priors of ", ALPHA, " and ", BETA)
    )
    yield from (" are hierarchies, ", Math("N(mu, sigma^2)", r"N(\mu, \sigma^2)"), " with ")
    yield Math("mu ~ N(m, tau sigma^2)", r"\mu \sim N(m, \tau \sigma^2)")
    yield from (
        " and ",
        Math(
            "sigma^2 ~ InverseGamma(nu / 2, 1 / 2)",
            r"\sigma^2 \sim \mathrm{InverseGamma}(\nu / 2, 1 / 2)",
        ),
    )
    yield from (", where ", Math("(m, tau, nu)", r"(m, \tau, \nu)"), " is ")
    hierarchies: list[list[Piece]] = []
    for name, symbol in (("alpha", ALPHA), ("beta", BETA), ("coefficients", "a coefficient")):
        if isinstance(prior := blocks[name].prior, Hierarchy) and blocks[name].size:
            lowest = float(blocks[name].lower)
            bound = f" (at least {lowest:.3g})" if lowest > -math.inf else ""
            hierarchies.append(
                [f"({prior.m:g}, {prior.tau:.3g}, {prior.nu:g}) for ", symbol, bound]
            )
    yield from (*listed(hierarchies), ". ")
    if settings.reference_alpha is not None:
        yield f"The reference layer's intercept is fixed at {settings.reference_alpha:g}. "
    if settings.scale_covariates and any((x.mean, x.sd) != (0, 1) for x in posterior.covariates):
        done = "centred and scaled" if posterior.covariate_term.centred else "scaled"
        yield f"For those priors, covariates other than indicators were {done} to unit variance; "
        yield "results are in their own units. "
    if wider := [x for x in posterior.covariates if x.prior_scale > 1.05]:
        yield "Since the other covariates largely determine them, the priors are wider for "
        yield from listed([[Name(x.name), f" ({x.prior_scale:.2g} times)"] for x in wider])
        yield ". "
    yield from _prior_of_positions(result)
    yield from _priors_of_terms(result)


def _prior_of_positions(result: Result) -> Iterator[Piece]:
    settings = result.posterior.priors
    gamma = f"({settings.position_shape:g}, {settings.position_scale:g})"
    variance = Math(f"v ~ InverseGamma{gamma}", rf"v \sim \mathrm{{InverseGamma}}{gamma}")
    if settings.position_variance is not None:
        variance = Math(fixed := f"v = {settings.position_variance:g}", fixed)
    own = [piece for view in result.views for piece in view.prior_of_positions(variance)]
    yield from own or ("Positions are ", Math("N(0, v I)", "N(0, vI)"), " with ", variance, ". ")
    prior = result.posterior.layout.blocks["positions"].prior
    if isinstance(prior, Spherical) and prior.faint and settings.position_variance is None:
        yield f"With probability {prior.faint.chance:g} that scale is {prior.faint.scale:g} "
        yield "instead, which allows for there being next to no map. "
    if followed := [[Name(x.attribute or x.name)] for x in result.posterior.covariates if x.trait]:
        yield from ("To each position is added a linear regression on ", *listed(followed))
        yield from (", whose slopes are ", Math("N(0, v s^2)", "N(0, v s^2)"), " with ")
        yield from (_half_normal("s", 1), " for each. ")


def _priors_of_terms(result: Result) -> Iterator[Piece]:
    posterior = result.posterior
    code, several = posterior.code, posterior.observed.n_layers > 1
    if code.pooled:
        form = ("c_k u_i + t_k e_ki", "c_k u_i + t_k e_{ki}") if several else ("c u_i", "c u_i")
        yield from ("Each effect is ", Math(*form), ", with standard normal ", Math("u", "u"))
        if several:
            yield from (" and ", Math("e", "e"))
        yield from (", ", _half_normal("c", SHARED_SD))
        if several:
            yield from (" and ", _half_normal("t", OWN_SD))
        if posterior.observed.modes.count > 1:
            yield ", separately for each mode"
        yield ". "
    elif code.effects:
        yield "Effects are uniform between -1 and 1, with that of the best-tied node fixed at 1. "
    if further := [item for view in result.views for item in view.priors()]:
        yield from (
            "The other priors are " if len(further) > 1 else "The last prior is ",
            *listed(further),
            ". ",
        )
