"""The syntax of a formula. Formulaic finds its terms, and Python's own parser each term's factors.

Nothing in a formula is ever run. Its arithmetic is translated into model/expressions.py's.
"""

import ast
import math
import re
from collections.abc import Callable
from typing import Any

from ...model.expressions import Expression
from ...support.checks import listing, suggestion

OF_NODES = ("same", "difference", "mix", "sender", "receiver", "sociality")
OF_LAYERS = ("layer", "weight", "shared_partners")
FUNCTIONS: dict[str, Callable[..., Expression]] = {
    "I": lambda x: x,
    "log": lambda x: ("log", x),
    "log1p": lambda x: ("log", ("add", x, 1.0)),
    "log2": lambda x: ("divide", ("log", x), math.log(2)),
    "log10": lambda x: ("divide", ("log", x), math.log(10)),
    "exp": lambda x: ("exp", x),
    "sqrt": lambda x: ("power", x, 0.5),
    "abs": lambda x: ("abs", x),
    "min": lambda x, y: ("minimum", x, y),
    "max": lambda x, y: ("maximum", x, y),
}
OPERATORS: dict[type, Callable[..., Expression]] = {
    ast.Add: lambda x, y: ("add", x, y),
    ast.Sub: lambda x, y: ("subtract", x, y),
    ast.Mult: lambda x, y: ("multiply", x, y),
    ast.Div: lambda x, y: ("divide", x, y),
    ast.Pow: lambda x, y: ("power", x, y),
    ast.USub: lambda x: ("subtract", 0.0, x),
    ast.Lt: lambda x, y: ("less", x, y),
    ast.Gt: lambda x, y: ("less", y, x),
    ast.LtE: lambda x, y: ("subtract", 1.0, ("less", y, x)),
    ast.GtE: lambda x, y: ("subtract", 1.0, ("less", x, y)),
    ast.Eq: lambda x, y: ("equal", x, y),
    ast.NotEq: lambda x, y: ("subtract", 1.0, ("equal", x, y)),
}
NAMES = (*OF_NODES, *OF_LAYERS, "lag", "C", "center", "scale", *FUNCTIONS)
_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
Term = tuple[ast.expr, ...]


def parse(formula: str) -> list[Term]:
    """Return the terms in Formulaic's order: those of one factor first, then those of two."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    # R writes a power as ^, to which Python would give another meaning and precedence.
    text = re.sub(rf"({_QUOTED})|\^", lambda match: match[1] or "**", formula).strip()
    try:
        terms = Formula(_with_lags_spread(text.removeprefix("~")))
    except (FormulaicError, SyntaxError) as error:
        reason = str(getattr(error, "msg", error)).splitlines()[0]
        raise ValueError(f"The formula {formula!r} cannot be read: {reason}") from None
    if not isinstance(terms, SimpleFormula):
        raise ValueError(
            f"The formula {formula!r} must list only the covariates, without ~ or |. The outcomes "
            "are the multiplex's layers."
        )
    if "1" not in terms:
        raise ValueError(f"The formula {formula!r} removes the intercept, which every layer needs.")
    return [tuple(map(_tree, term.factors)) for term in terms if term != "1"]


def _with_lags_spread(text: str) -> str:
    """Return it with lag(a + b:c) written as (lag(a) + lag(b):lag(c)), which can be parsed."""
    from formulaic.parser.algos.tokenize import tokenize

    for token in reversed(list(tokenize(text))):
        if token.kind.value == "python" and (
            match := re.fullmatch(r"(?s)lag\((.*)\)", token.token)
        ):
            inner = list(tokenize(_with_lags_spread(match[1])))
            signs = {x.token for x in inner if x.kind.value in ("operator", "value")}
            if signs and signs <= {"+", ":", "*"}:
                forms = {"name": "lag(`{}`)", "python": "lag({})"}
                spread = " ".join(forms.get(x.kind.value, "{}").format(x.token) for x in inner)
                text = f"{text[: token.source_start]}({spread}){text[token.source_end + 1 :]}"
    return text


def _tree(factor: Any) -> ast.expr:
    if factor.eval_method.value == "lookup":
        return ast.Name(factor.expr)
    text = re.sub(_QUOTED, lambda x: f"Q({x[0][1:-1]!r})" if x[0][0] == "`" else x[0], factor.expr)
    tree: ast.expr = _PlainNames().visit(ast.parse(text, mode="eval").body)
    return tree


class _PlainNames(ast.NodeTransformer):
    """Makes a name of one in backticks, and of one with dots. NumPy's prefix is dropped."""

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        return ast.Name(re.sub(r"^(np|numpy)\.", "", ast.unparse(node)))

    def visit_Call(self, node: ast.Call) -> Any:
        if called(node) == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            return ast.Name(str(node.args[0].value))
        return self.generic_visit(node)


def called(node: ast.AST) -> str:
    """Return the function's name, if this is a call."""
    return ast.unparse(node.func) if isinstance(node, ast.Call) else ""


def argument(node: ast.expr, *options: str) -> tuple[ast.expr, dict[str, Any]]:
    """Return a call's one argument, and any of these options that it has."""
    assert isinstance(node, ast.Call)
    given = {str(x.arg): x.value for x in node.keywords}
    constants = {name: x.value for name, x in given.items() if isinstance(x, ast.Constant)}
    if len(node.args) != 1 or given.keys() != constants.keys() & set(options):
        more = f", and perhaps {listing(f'{x}=True' for x in options)}" if options else ""
        raise ValueError(f"In {ast.unparse(node)!r}, {called(node)}() takes one argument{more}.")
    return node.args[0], constants


def name_in(node: ast.expr) -> str:
    """Return the name that is written here, with or without quotes."""
    return str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)


def layers_in(formula: str) -> list[str]:
    """Return the names of the layers that it makes covariates."""
    nodes = (node for term in parse(formula) for factor in term for node in ast.walk(factor))
    calls = (x for x in nodes if isinstance(x, ast.Call) and called(x) in ("layer", "weight"))
    return [name_in(argument(call)[0]) for call in calls]


def arithmetic(node: ast.expr, translate: Callable[[ast.expr], Expression]) -> Expression:
    """Return a number, or one operation on what ``translate`` makes of its operands."""
    match node:
        case ast.Constant(int() | float() as number) if abs(number) < 1e300:
            return float(number)
        case ast.BinOp(left, op, right) if type(op) in OPERATORS:
            return OPERATORS[type(op)](translate(left), translate(right))
        case ast.Compare(left, [comparison], [right]) if type(comparison) in OPERATORS:
            return OPERATORS[type(comparison)](translate(left), translate(right))
        case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](translate(operand))
        case ast.Call(_, operands, []) if function := FUNCTIONS.get(called(node)):
            if len(operands) == function.__code__.co_argcount:
                return function(*map(translate, operands))
        case ast.Call() if called(node) not in NAMES:
            raise ValueError(
                f"A formula has no function {called(node)!r}.{suggestion(called(node), NAMES)} "
                f"Its functions are {', '.join(NAMES)}."
            )
    raise ValueError(f"A formula cannot have {ast.unparse(node)!r} in that place.")
