"""Other values for a fit's covariates, as users give them to ask what would happen."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.covariates import Covariate, distinct_parts
from ...model.recipes import Variable
from ...support.checks import finite_number, listing, suggestion
from ...support.types import Floats
from ..graphs.dyadic import dyad_values, numeric_array
from ..graphs.network import Network
from .formula_factors import require_finite
from .formula_terms import require_finite_compound
from .matrices import checked_matrices
from .variables import coded_values, recipe_of


def changed_covariates(
    network: Network, covariates: Sequence[Covariate], asked: Any
) -> tuple[Covariate, ...]:
    """Return the covariates with the user's other values. Each keeps the scale and the trait that
    it was fitted with. A change to a variable or to a factor moves all the terms that it is in."""
    if not isinstance(asked, Mapping):
        raise TypeError(
            "covariates must be a dict of new values, by the name of a covariate or of its "
            f"attribute, not a {type(asked).__name__}."
        )
    parts = distinct_parts(covariates)
    terms = {x.name: x for x in covariates} | parts
    variables = {name: recipe_of(network, x).variables for name, x in parts.items()}
    new_variables: dict[str, dict[str, Any]] = {name: {} for name in parts}
    new_terms: dict[str, Any] = {}
    for key, value in asked.items():
        by_name = [x for x in terms.values() if _is_called(key, x.name, x.stem)]
        by_variable = [
            (name, y)
            for name, own in variables.items()
            for y in own
            if _is_called(key, y.name, y.text)
        ]
        is_matrix = not isinstance(value, Mapping) and np.ndim(value) > 1
        is_of_dyads = len(by_name) == 1 and (is_matrix or isinstance(value, numbers.Real))
        if is_of_dyads and not any(y.values.ndim == 3 and parts[x].recipe for x, y in by_variable):
            new_terms[by_name[0].name] = key, value
            continue
        if not by_variable:  # A covariate that is one variable as it is may stand for that.
            plain = (
                x
                for x in by_name
                if x.name in parts and (x.levels or recipe_of(network, x).is_plain)
            )
            by_variable = [(x.name, variables[x.name][0]) for x in plain]
        if not by_variable:
            raise _unknown(key, bool(by_name), terms, variables)
        for name, variable in by_variable:
            new_variables[name][variable.text] = key, value

    def changed(x: Covariate) -> Covariate:
        x = _remade(network, x, new_variables[x.name]) if new_variables.get(x.name) else x
        return _of_dyads(network, x, *new_terms[x.name]) if x.name in new_terms else x

    remade = {name: changed(x) for name, x in parts.items()}
    found = []
    for x in covariates:
        if not x.expression:
            found.append(changed(x) if remade[x.name] is not parts[x.name] else x)
        elif x.name in new_terms and x.name not in parts:
            found.append(_of_dyads(network, x, *new_terms[x.name]))
        else:
            found.append(x.with_parts(lambda part: remade[part.name]))
            require_finite_compound(network, found[-1])
    return tuple(found)


def _is_called(key: Any, *names: str) -> bool:
    """Return whether the key is one of the names. Spaces do not count, since a formula's are
    tidied."""
    return any(name and name.replace(" ", "") == str(key).replace(" ", "") for name in names)


def _unknown(
    key: Any,
    is_term: bool,
    terms: Mapping[str, Covariate],
    variables: Mapping[str, Sequence[Variable]],
) -> ValueError:
    names = list(dict.fromkeys(y.text for own in variables.values() for y in own))
    if is_term:
        return ValueError(
            f"covariates[{key!r}] must be a matrix, or one number. For values by node, name the "
            f"variable itself: {listing(names, 12)}."
        )
    known = list(dict.fromkeys([*(x.stem for x in terms.values()), *names]))
    return ValueError(
        f"The fit has no covariate or attribute {key!r}.{suggestion(key, known)}"
        + (f" It has {listing(known, 12)}." if known else "")
    )


def _of_dyads(network: Network, x: Covariate, key: Any, value: Any) -> Covariate:
    """Return the covariate with values of its own. A NaN leaves a dyad as it was."""
    nodes = np.arange(len(network.nodes))
    where = f"covariates[{key!r}]"
    plain = replace(x, recipe=None, expression="")
    if isinstance(value, numbers.Real):  # As an attribute of the sender, it needs no matrix.
        number = finite_number(where, float(value))
        return replace(plain, kind="sender", values=np.full(len(nodes), number))
    layers = range(network.observed.n_layers if x.varies_by_layer else 1)
    old = np.array([x.at(k, nodes[:, None], nodes) for k in layers])
    new = checked_matrices(network, where, dyad_values(network, value, where))
    return replace(plain, kind="matrix", values=np.where(np.isnan(new), old, new))


def _remade(network: Network, x: Covariate, given: Mapping[str, tuple[Any, Any]]) -> Covariate:
    """Return a part with new values for some of its variables. Where one has a gap, the part stays
    as it was filled, or under a function moves as the others do on average."""
    old, timeline = recipe_of(network, x), network.observed.timeline
    variables = (
        _variable(network, y, x.kind == "same", *given[y.text]) if y.text in given else y
        for y in old.variables
    )
    new = replace(old, variables=tuple(variables))
    require_finite(network, x.name, new)
    before, after = (each.values(timeline, first_for_earlier=True) for each in (old, new))
    kept = x.rows
    if x.is_grouping and x.recipe is None:  # Its own codes may be other numbers.
        kept = after
    elif not x.is_grouping and any(callable(value) for _, value in given.values()):
        kept = np.where(np.isnan(after), kept + np.nanmean(after - before), kept)
    is_changed = ~np.isnan(after) & (after != before)
    return replace(x.with_rows(np.where(is_changed, after, kept)), recipe=x.recipe and new)


def _variable(network: Network, old: Variable, admits_new: bool, key: Any, value: Any) -> Variable:
    """Return a variable with the user's other values. A blank leaves a node or a pair as it was."""
    where, levels = f"covariates[{key!r}]", old.levels
    if callable(value):
        if levels:
            raise ValueError(f"{where} has categories, so give its new values, not a function.")
        new = numeric_array(value(old.values.copy()), f"What {where} returns", "an array")
        new = np.where(np.isnan(old.values), np.nan, new)
    elif old.values.ndim == 3:
        new = _by_pair(network, old, value, where)
    else:
        given = _by_node(network, value, where)
        codes, levels = coded_values(old, given.values(), bool(levels), admits_new)
        for node, own, code in zip(given, given.values(), codes, strict=True):
            if np.isinf(code):
                need = "a level that the fit has" if levels else "a finite number"
                raise ValueError(
                    f"{where}: node {network.nodes[node]!r} has {own!r}, which is not {need}."
                )
        new = np.full((1, len(network.nodes)), np.nan)
        new[0, list(given)] = codes
    return replace(old, values=np.where(np.isnan(new), old.values, new), levels=levels)


def _by_pair(network: Network, old: Variable, value: Any, where: str) -> Floats:
    if isinstance(value, str | numbers.Real):
        code = coded_values(old, [value], bool(old.levels), admits_new=False)[0][0]
        if not np.isfinite(code):
            need = f"one of {listing(old.levels, 12)}" if old.levels else "a finite number"
            raise ValueError(f"{where} must be {need}, not {value!r}.")
        return np.where(np.eye(len(network.nodes))[None], np.nan, code)
    if old.levels:
        raise ValueError(f"{where} has categories, so give one of {listing(old.levels, 12)}.")
    if not isinstance(value, Mapping) and np.ndim(value) < 2 and not hasattr(value, "index"):
        raise ValueError(f"{where} must be a matrix, or one number.")
    # This is a table of pairs, as dyads= takes.
    if old.name in getattr(value, "columns", ()) and value.shape[1] > 3:
        raise ValueError(f"{where} must have just a source, a target and {old.name!r}.")
    return checked_matrices(network, where, dyad_values(network, value, where))


def _by_node(network: Network, value: Any, where: str) -> dict[int, Any]:
    """Return values by node, from a dict or a Series with some nodes, a list with all, or one value
    for all."""
    if not isinstance(value, Mapping) and np.ndim(value) > 1:
        raise ValueError(f"{where} must be a value for each node.")
    if hasattr(value, "items"):
        return {network.node_index(node, where): x for node, x in value.items()}
    if not np.ndim(value):
        return dict.fromkeys(range(len(network.nodes)), value)
    if len(value) != len(network.nodes):
        raise ValueError(
            f"{where} has {len(value):,} values, and there are {len(network.nodes):,} nodes. Give "
            "one for each, in the order of Multiplex.nodes, or a dict by node."
        )
    return dict(enumerate(value))
