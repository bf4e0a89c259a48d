"""The covariates and the tables of pairs in a saved fit. They are arrays and plain arithmetic."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...inputs.graphs.pair_tables import PairColumn, PairTable
from ...model.covariates import ENDS, SHARINGS, Covariate, Trait
from ...model.expressions import OPERATIONS, Expression
from ...model.recipes import SOURCES, Recipe, Variable
from ...support.checks import finite_number, one_of, whole_number
from .chains import MAX_MAGNITUDE
from .container import checked
from .values import decode, encode, fields_of


def describe_covariate(x: Covariate) -> dict[str, Any]:
    described = fields_of(x) | {"trait": x.trait and x.trait._asdict()}
    described["has_donors"] = described.pop("donor_values") is not None
    described["factors"] = list(map(describe_covariate, x.factors))
    if x.recipe:
        variables = [fields_of(y) | {"levels": encode(y.levels, str)} for y in x.recipe.variables]
        described["recipe"] = {"expression": x.recipe.expression, "variables": variables}
    return described


def build_covariate(item: dict[str, Any], n_layers: int, n: int) -> Covariate:
    mean, sd, fill = (
        finite_number(f"a covariate's {name}", item[name], positive=name == "sd")
        for name in ("mean", "sd", "fill")
    )
    one_of("a covariate's kind", item["kind"], ENDS)
    one_of("a covariate's sharing", item["sharing"], SHARINGS)
    plain = {name: item[name] for name in ("sharing", "n_gaps", "attribute", "donor_group")}
    x = Covariate(item["name"], item["kind"], item["values"], mean=mean, sd=sd, fill=fill, **plain)
    one_of("the number of a covariate's levels", len(item["levels"]), (0, 2))
    one_of(
        "the number of a covariate's cells", len(item["cells"]), (1, 2) if x.kind == "mix" else (0,)
    )
    factors = tuple(build_covariate(y, n_layers, n) for y in item["factors"])
    if any(y.factors for y in factors) or (x.kind == "compound" and not factors):
        raise ValueError("a compound has no factors, or one that is a compound")
    x = replace(
        x,
        prior_scale=finite_number("a prior's scale", item["prior_scale"], positive=True),
        levels=tuple(item["levels"]),
        cells=tuple((float(first), float(second)) for first, second in item["cells"]),
        trait=item["trait"] and _build_trait(item["trait"], n),
        factors=factors,
        expression=_expression(item["expression"], {y.name for y in factors} or {""}),
    )
    if x.kind == "compound":
        return x
    may_have_gaps = x.compares_nodes or (x.is_of_nodes and item["has_donors"])
    x = x.with_rows(_rows(x.rows, x.is_of_nodes, n_layers, n, may_have_gaps))
    if item["has_donors"]:
        if not np.isnan(x.usual_values).any():
            raise ValueError("a covariate has donors, and no gaps for them to fill")
        x = replace(x, donor_values=x.values)
    return replace(x, recipe=item["recipe"] and _build_recipe(item["recipe"], x, n_layers, n))


def _rows(values: Any, is_of_nodes: bool, n_layers: int, n: int, may_have_gaps: bool) -> Any:
    gaps = np.isnan(values) & may_have_gaps
    if gaps.all():
        raise ValueError("a covariate has no values")
    shape = (n_layers if len(values) > 1 else 1, *[n] * (1 if is_of_nodes else 2))
    return np.where(gaps, np.nan, checked(np.where(gaps, 0, values), shape))


def _expression(saved: Any, names: set[str]) -> Expression:
    """Read a saved expression, which may hold only the known operations and these inputs."""
    if isinstance(saved, str):
        one_of("an expression's input", saved, names)
        return saved
    if not isinstance(saved, list):
        return finite_number("an expression's number", saved)
    operation, *operands = saved
    if len(operands) != OPERATIONS[operation][1]:
        raise ValueError("an operation has too many operands, or too few")
    return (operation, *(_expression(x, names) for x in operands))


def _build_recipe(item: dict[str, Any], x: Covariate, n_layers: int, n: int) -> Recipe:
    for variable in item["variables"]:
        one_of("a variable's source", variable["source"], SOURCES)
    variables = tuple(
        Variable(
            y["name"],
            y["source"],
            _rows(y["values"], x.is_of_nodes, n_layers, n, may_have_gaps=True),
            tuple(decode(y["levels"])),
            whole_number("a lag", y["lag"], 0),
        )
        for y in item["variables"]
    )
    return Recipe(_expression(item["expression"], {y.key for y in variables}), variables)


def _build_trait(item: dict[str, Any], n: int) -> Trait:
    gaps = np.isnan(item["values"]) & item["is_grouping"]
    values = checked(np.where(gaps, 0, item["values"]), (n, 1 if item["is_grouping"] else None))
    if gaps.all() or abs(values).max() > MAX_MAGNITUDE:
        raise ValueError("a trait has no values, or one that is out of its bounds")
    return Trait(np.where(gaps, np.nan, values), item["is_grouping"])


def describe_pair_table(table: PairTable) -> dict[str, Any]:
    columns = [
        {"name": name, "values": values, "levels": encode(levels, str)}
        for name, (values, levels) in table.columns.items()
    ]
    return fields_of(table) | {"columns": columns}


def build_pair_table(item: dict[str, Any], n_layers: int, n: int) -> PairTable:
    ends, most = checked(item["ends"], (None, 2), n), 2**62
    columns = {
        x["name"]: PairColumn(
            x["values"].astype(float).reshape(len(ends)), tuple(decode(x["levels"]))
        )
        for x in item["columns"]
    }
    of_layers = checked(item["sheet_of_layer"] + 1, (n_layers,), most) - 1
    return PairTable(ends, checked(item["sheet_of_row"], (len(ends),), most), of_layers, columns)
