"""Makes covariates of the factors that a formula's terms multiply together."""

import ast
import copy
from dataclasses import replace

import numpy as np

from ...model.covariates import Covariate
from ...model.expressions import Expression
from ...model.recipes import Recipe, Variable, lagged_name
from ...model.timeline import NEEDS_TIMES
from ...support.checks import listing, suggestion
from ..graphs.network import Network
from .formulas import OF_LAYERS, OF_NODES, argument, arithmetic, called, name_in
from .node_factors import SHARING, NodeCovariate, attribute_variable, indicators, node_factors
from .variables import Variables, level_key

FAULT_REMEDY = "Mend the value, make it a gap with NaN, or for a logarithm of 0 use log1p()."


class FormulaFactors:
    """Reads the factors of a formula's terms. ``parts`` has every covariate that is no compound,
    by name, with NaN for its gaps. A part's ``sharing`` is empty unless the formula gives it."""

    def __init__(self, variables: Variables) -> None:
        self.variables, self.network = variables, variables.network
        self.parts: dict[str, Covariate] = {}
        self._attributes: dict[tuple[str, str, bool | None], Variable] = {}

    def columns(self, node: ast.expr, lag: int = 0) -> list[tuple[str, Expression]]:
        """Return a factor's name and its expression in the parts, or those of each of its
        levels."""
        if called(node) == "lag":
            return self.columns(self._lagged(node), lag + 1)
        if (parts := self._parts(node, lag)) is None:
            name = lagged_name(ast.unparse(node), lag)
            return [(name, arithmetic(node, lambda x: self._expression(x, lag)))]
        for x in parts:
            if self.parts.setdefault(x.name, x).sharing != x.sharing:
                raise ValueError(f"The formula has {x.stem!r} with and without by_layer=.")
        return [(x.name, x.name) for x in parts]

    def _expression(self, node: ast.expr, lag: int) -> Expression:
        columns = self.columns(node, lag)
        if len(columns) > 1:
            raise ValueError(
                f"{ast.unparse(node)!r} has a coefficient for each level, so it can be crossed "
                "with other terms, by : or *, but cannot be inside a function."
            )
        return columns[0][1]

    def _lagged(self, node: ast.expr) -> ast.expr:
        timeline = self.network.observed.timeline
        if timeline is None or not timeline.repeats:
            need = "needs a relation with two waves or more." if timeline else NEEDS_TIMES
            raise ValueError(f"{ast.unparse(node)!r} {need}")
        return argument(node)[0]

    def _parts(self, node: ast.expr, lag: int) -> list[Covariate] | None:
        """Return None if it combines several kinds of part, or has none."""
        kinds = _kinds(node)
        if called(node) in OF_NODES:
            inner, options = argument(node, "by_layer", "categorical")
            return self._of_nodes(called(node), inner, lag, **options)
        if kinds in ({"sender"}, {"receiver"}):  # As in log(sender(gdp)).
            return self._of_nodes(kinds.pop(), _Unwrapped().visit(copy.deepcopy(node)), lag)
        return self._of_pairs(node, lag) if kinds == {"matrix"} else None

    def _of_nodes(
        self,
        kind: str,
        node: ast.expr,
        lag: int,
        by_layer: bool | None = None,
        categorical: bool | None = None,
    ) -> list[Covariate]:
        while called(node) in ("C", "lag"):
            if called(node) == "lag":
                node, lag = self._lagged(node), lag + 1
            else:
                node, categorical = argument(node)[0], True
        name = lagged_name(f"{kind}({name_in(node)})", lag)
        request = NodeCovariate(kind, name_in(node), by_layer, categorical)
        if isinstance(node, ast.Name | ast.Constant):
            recipe = Recipe.of(replace(self._attribute(name, request), lag=lag))
        else:
            recipe = self._recipe(name, node, lag, of_nodes=True)
        found = node_factors(self.network, name, request, recipe)
        return [replace(x, sharing=SHARING.get(by_layer, "")) for x in found]

    def _attribute(self, name: str, request: NodeCovariate) -> Variable:
        key = str(request.attribute), request.kind, request.categorical
        if key not in self._attributes:
            rows = self.variables.attribute_rows(key[0])
            self._attributes[key] = attribute_variable(self.network, name, request, rows)
        return self._attributes[key]

    def _of_pairs(self, node: ast.expr, lag: int) -> list[Covariate]:
        is_categorical = called(node) == "C"
        node = argument(node)[0] if is_categorical else node
        name = lagged_name(text := _plain_text(node), lag)
        if isinstance(node, ast.Name) and self.variables.of_pairs("dyads", node.id).levels:
            recipe = Recipe.of(replace(self.variables.of_pairs("dyads", node.id), lag=lag))
            is_categorical = True
        else:
            recipe = self._recipe(name, node, lag, of_nodes=False)
        values = recipe.values(self.network.observed.timeline).copy()
        x = Covariate(name, "matrix", values, "", attribute=text, recipe=recipe)
        return indicators(x) if is_categorical else [x]

    def _recipe(self, name: str, root: ast.expr, first_lag: int, of_nodes: bool) -> Recipe:
        """Translate arithmetic on node attributes, or on variables of pairs."""
        used: dict[str, Variable] = {}

        def variable(node: ast.expr, lag: int, kind: str = "sociality") -> Variable:
            if of_nodes:
                found = self._attribute(name, NodeCovariate(kind, name_in(node), None, False))
            elif called(node) == "shared_partners":
                found = self._shared_partners(node, lag)
            else:
                source = called(node) or "dyads"
                found = self.variables.of_pairs(
                    source, name_in(argument(node)[0] if called(node) else node)
                )
            found = replace(found, lag=lag)
            return used.setdefault(found.key, found)

        def translate(node: ast.expr, lag: int) -> Expression:
            match node:
                case ast.Compare(
                    ast.Name() as left,
                    [ast.Eq() | ast.NotEq() as test],
                    [ast.Constant(str() as text)],
                ):
                    is_level = _is_level(variable(left, lag, "same"), text)
                    return is_level if isinstance(test, ast.Eq) else ("subtract", 1.0, is_level)
                case ast.Call() if called(node) == "lag":
                    return translate(self._lagged(node), lag + 1)
                case ast.Call() if called(node) in ("center", "scale"):
                    inner = translate(argument(node)[0], lag)
                    values = Recipe(inner, tuple(used.values())).values(None)
                    return _centred(inner, values, scales=called(node) == "scale")
            if not (isinstance(node, ast.Name) or (called(node) in OF_LAYERS and not of_nodes)):
                return arithmetic(node, lambda x: translate(x, lag))
            if (found := variable(node, lag)).levels:
                raise ValueError(
                    f"Covariate {name!r} needs numbers, and {found.name!r} has categories, such as "
                    f"{found.levels[0]!r}."
                )
            return found.key

        expression = translate(root, first_lag)
        if not used:
            raise ValueError(f"Covariate {name!r} has no variable in it.")
        require_finite(self.network, name, recipe := Recipe(expression, tuple(used.values())))
        return recipe

    def _shared_partners(self, node: ast.expr, lag: int) -> Variable:
        if not lag or ast.unparse(node) != "shared_partners()":
            raise ValueError(
                "Write lag(shared_partners()). A wave's own triangles are made of the ties that "
                "they would explain."
            )
        return self.variables.of_pairs("shared_partners", "")


def _kinds(node: ast.AST) -> set[str]:
    """Return the kinds of part that are within it."""
    if called(node) in OF_NODES:
        return {called(node)}
    if isinstance(node, ast.Name) or called(node) in OF_LAYERS:
        return {"matrix"}
    within = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    return {kind for child in within for kind in _kinds(child)}


class _Unwrapped(ast.NodeTransformer):
    """Leaves the attribute in the place of each sender() or receiver()."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if called(node) in OF_NODES:
            inner = argument(node)[0]
            return ast.Name(name_in(inner)) if isinstance(inner, ast.Constant) else inner
        return ast.Call(node.func, list(map(self.visit, node.args)), node.keywords)


def _plain_text(node: ast.expr) -> str:
    """Return its text, which is the same whether or not a layer's name is in quotes."""
    is_layer = called(node) in ("layer", "weight")
    return f"{called(node)}({name_in(argument(node)[0])})" if is_layer else ast.unparse(node)


def _is_level(variable: Variable, text: str) -> Expression:
    keys = list(map(level_key, variable.levels))
    if level_key(text) not in keys:
        raise ValueError(
            f"{variable.name!r} has no level {text!r}.{suggestion(text, variable.levels)} Its "
            f"levels are {listing(variable.levels, 12) or 'numbers, which need no quotes'}."
        )
    return "equal", variable.key, float(keys.index(level_key(text)))


def _centred(expression: Expression, values: np.ndarray, scales: bool) -> Expression:
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return expression
    centred = "subtract", expression, float(known.mean())
    return ("divide", centred, float(known.std(ddof=1)) or 1.0) if scales else centred


def require_finite(network: Network, name: str, recipe: Recipe) -> None:
    """Name the first node or pair at which it fails, as with the logarithm of 0."""
    timeline = network.observed.timeline
    if not (faults := recipe.faults(timeline)).any():
        return
    layer, *ends = np.argwhere(faults)[0].tolist()
    nodes = tuple(network.nodes[i] for i in ends)
    which = f"node {nodes[0]!r}" if len(nodes) == 1 else f"the pair {nodes!r}"
    when = f" in layer {network.layer_names[layer]!r}" if len(faults) > 1 else ""
    values = (
        f"{x.key} = {x.values[x.layer_behind(timeline, layer), *ends]:g}" for x in recipe.variables
    )
    raise ValueError(
        f"Covariate {name!r} has no finite value for {which}{when}, where {' and '.join(values)}. "
        + FAULT_REMEDY
    )
