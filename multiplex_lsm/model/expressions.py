"""Arithmetic on named arrays, held as plain data, so that it can be saved and never runs code.

An expression is an input's name, a number, or a tuple of an operation's name and its operands.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from ..support.types import Floats

Expression: TypeAlias = "str | float | tuple[Any, ...]"
# Standardised values are rounded to so many digits, so that another unit gives the same draws.
DIGITS = 11

# Each has its number of operands. A gap in an operand is a gap in the result. The order is that of
# cython_kernels/likelihood/covariate.pxi.
OPERATIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "add": (np.add, 2),
    "subtract": (np.subtract, 2),
    "multiply": (np.multiply, 2),
    "divide": (np.divide, 2),
    "power": (np.power, 2),
    "minimum": (np.minimum, 2),
    "maximum": (np.maximum, 2),
    "less": (lambda x, y: np.heaviside(y - x, 0), 2),
    "equal": (lambda x, y: 1 - np.sign(abs(x - y)), 2),
    "log": (np.log, 1),
    "exp": (np.exp, 1),
    "abs": (np.abs, 1),
    "round": (lambda x: np.round(x, DIGITS), 1),
}


def evaluate(expression: Expression, inputs: Mapping[str, Floats]) -> Any:
    if not isinstance(expression, tuple):
        return inputs[expression] if isinstance(expression, str) else np.float64(expression)
    operation, *operands = expression
    with np.errstate(all="ignore"):
        return OPERATIONS[operation][0](*(evaluate(x, inputs) for x in operands))


def bounds(expression: Expression, limits: Mapping[str, tuple[float, float]]) -> Floats:
    """Return a lower and an upper bound, from those of the inputs. They need not be finite."""
    if not isinstance(expression, tuple):
        return np.array(limits[expression] if isinstance(expression, str) else [expression] * 2)
    operation, *operands = expression
    if operation in ("less", "equal"):
        return np.array([0.0, 1.0])
    # Every other operation is monotone in each operand, on either side of 0.
    ranges = [bounds(x, limits) for x in operands]
    corners = np.meshgrid(*([low, np.clip(0, low, high), high] for low, high in ranges))
    with np.errstate(all="ignore"):
        values = OPERATIONS[operation][0](*corners)
    return np.array([values.min(), values.max()])


def uses(
    expression: Expression, name: str, within: tuple[str, ...] = ()
) -> Iterator[tuple[str, ...]]:
    """For each use of an input, yield the operations that it lies within."""
    if isinstance(expression, tuple):
        for operand in expression[1:]:
            yield from uses(operand, name, (*within, expression[0]))
    elif expression == name:
        yield within
