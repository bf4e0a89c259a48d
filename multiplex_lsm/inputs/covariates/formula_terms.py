"""Makes a covariate of each of a formula's terms, or of each combination of its levels."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np

from ...model.covariates import Covariate
from ...model.expressions import Expression, uses
from ...model.gaps import with_donors
from ...model.standardising import standardised
from ..graphs.network import Network
from .formula_factors import FAULT_REMEDY, FormulaFactors
from .formulas import Term, parse
from .node_factors import warn_of_node_gaps
from .variables import Variables

MOST_COVARIATES = 200


def formula_covariates(
    variables: Variables, formula: str, sharing: str, imputes: bool
) -> Iterator[tuple[Covariate, bool]]:
    """Yield each covariate, standardised, and whether it varies."""
    network, factors = variables.network, FormulaFactors(variables)
    columns = _columns(parse(formula), factors)
    within = {name: [x for x in factors.parts if list(uses(y, x))] for name, y in columns.items()}
    if empty := [name for name, own in within.items() if not own]:
        raise ValueError(f"The term {empty[0]!r} has no variable in it.")
    parts = {name: factors.parts[name] for own in within.values() for name in own}
    if imputes:
        compounds = [own for name, own in within.items() if not isinstance(columns[name], str)]
        parts = _with_donors(parts, compounds)
    warn_of_node_gaps(network, parts.values())
    finished = {name: standardised(x, network.observed) for name, x in parts.items()}

    for name, expression in columns.items():
        own = [finished[part][0] for part in within[name]]
        shared = next((x.sharing for x in own if x.sharing), sharing)
        # One end's attribute must be worked out for each dyad if its gaps are sampled.
        if isinstance(expression, str) and not (own[0].ends and own[0].donor_values is not None):
            yield replace(own[0], sharing=shared), finished[expression][1]
            continue
        x = Covariate(name, "compound", np.zeros(0), shared, expression=expression)
        x = replace(x, factors=tuple(replace(y, sharing=shared) for y in own)).with_parts(
            lambda y: y
        )
        require_finite_compound(network, x)
        yield standardised(x, network.observed)


def _columns(terms: Sequence[Term], factors: FormulaFactors) -> dict[str, Expression]:
    """Return the expression of each covariate that the terms call for. As in R, a factor loses its
    first level if the formula also has the term without that factor."""
    texts = [frozenset(map(ast.unparse, term)) for term in terms]
    columns: dict[str, Expression] = {}
    for term, whole in zip(terms, texts, strict=True):
        choices = []
        for factor in term:
            own = factors.columns(factor)
            rest = whole - {ast.unparse(factor)}
            choices.append(own[1:] if len(own) > 1 and (not rest or rest in texts) else own)
        for chosen in product(*choices):
            names, expressions = zip(*chosen, strict=True)
            columns[":".join(names)] = reduce(lambda x, y: ("multiply", x, y), expressions)
            if len(columns) > MOST_COVARIATES:
                raise ValueError(
                    f"The formula has over {MOST_COVARIATES} coefficients, by the term "
                    f"{':'.join(map(ast.unparse, term))!r}. Merge some levels, or use same()."
                )
    return columns


def _with_donors(
    parts: Mapping[str, Covariate], compounds: Sequence[Sequence[str]]
) -> dict[str, Covariate]:
    """Sample the gaps in each attribute that nodes are compared by, with one donor for all its
    uses.

    An attribute of one end otherwise takes the mean, and the node's own effect makes up for that.
    But an interaction and its main effects can nearly cancel, so they must be filled alike.
    """

    def group_of(x: Covariate) -> str:
        own = x.recipe.variables if x.recipe and x.is_of_nodes else ()
        return ", ".join(sorted(y.key for y in own if np.isnan(y.values).all(axis=0).any()))

    groups = {name: group_of(x) for name, x in parts.items()}
    compared = {groups[name] for name, x in parts.items() if x.compares_nodes}
    for own in compounds:
        ends = [{groups[name] for name in own if end in parts[name].ends} for end in (0, 1)]
        compared |= ends[0] & ends[1]
    crossed = {groups[name] for own in compounds for name in own}
    return {
        name: with_donors(x, group)
        if (group := groups[name]) in compared - {""} and (x.compares_nodes or group in crossed)
        else x
        for name, x in parts.items()
    }


def require_finite_compound(network: Network, x: Covariate) -> None:
    """Name the first pair at which it fails. Its limits are quick to find if there is none."""
    if np.isfinite(x.limits).all():
        return
    for layer, sources, targets, values in x.each_block():
        for dyad in np.flatnonzero(~np.isfinite(values))[:1]:
            pair = network.nodes[sources[dyad]], network.nodes[targets[dyad]]
            own = (f"{y.name} = {y.at(layer, sources[dyad], targets[dyad]):g}" for y in x.factors)
            raise ValueError(
                f"Covariate {x.name!r} has no finite value for the pair {pair!r}, where "
                f"{' and '.join(own)}. {FAULT_REMEDY}"
            )
