"""Everything that a formula can compute, with derivatives and the places where it is not smooth."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Function = Callable[..., Any]


@dataclass(frozen=True)
class Operation:
    """`derivative` takes the arguments, then their derivatives; at a kink it gives the one from the right.

    `branch` takes the arguments, and changes its value wherever the result has a kink or a jump.
    """

    arity: int
    scalar: Function  # ten times faster than numpy on one number, but raises where numpy gives inf or NaN
    array: Function
    derivative: Function
    branch: Function | None = None


def _chain(outer: Any, inner: Any) -> Any:
    """Keeps an infinite or undefined outer derivative from spoiling a term that does not vary."""
    return np.where(inner == 0, 0.0, outer * inner)


def _smooth(scalar: Function, array: Function, derivative: Function) -> Operation:
    return Operation(1, scalar, array, lambda x, dx: _chain(derivative(x), dx))


def _steps(arity: int, scalar: Function, array: Function) -> Operation:
    return Operation(arity, lambda *x: float(scalar(*x)), array, lambda *_: 0.0, array)


def _test(compare: Function) -> Operation:
    return _steps(2, compare, lambda a, b: np.where(np.isnan(a + b) & (a != -b), np.nan, compare(a, b)))


def _extreme(scalar: Function, array: Function, wins: Function) -> Operation:
    return Operation(
        2,
        lambda a, b: scalar(a, b) if b == b else b,
        array,
        lambda a, b, da, db: np.where(a == b, array(da, db), np.where(wins(a, b), da, db)),
        wins,
    )


def _power(a: Any, b: Any, da: Any, db: Any) -> Any:
    return _chain(a ** (b - 1), b * da) + _chain(_chain(np.log(a), a**b), db)


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


OPERATORS = {
    "+": Operation(2, operator.add, np.add, lambda a, b, da, db: da + db),
    "-": Operation(2, operator.sub, np.subtract, lambda a, b, da, db: da - db),
    "*": Operation(2, operator.mul, np.multiply, lambda a, b, da, db: _chain(b, da) + _chain(a, db)),
    "/": Operation(2, operator.truediv, np.divide, lambda a, b, da, db: (da - _chain(a / b, db)) / b),
    "negate": Operation(1, operator.neg, np.negative, lambda x, dx: -dx),
    "<": _test(operator.lt),
    "<=": _test(operator.le),
    ">": _test(operator.gt),
    ">=": _test(operator.ge),
}

FUNCTIONS = {
    "sin": _smooth(math.sin, np.sin, np.cos),
    "cos": _smooth(math.cos, np.cos, lambda x: -np.sin(x)),
    "tan": _smooth(math.tan, np.tan, lambda x: np.cos(x) ** -2),
    "asin": _smooth(math.asin, np.arcsin, lambda x: (1 - x * x) ** -0.5),
    "acos": _smooth(math.acos, np.arccos, lambda x: -((1 - x * x) ** -0.5)),
    "atan": _smooth(math.atan, np.arctan, lambda x: 1 / (1 + x * x)),
    "sinh": _smooth(math.sinh, np.sinh, np.cosh),
    "cosh": _smooth(math.cosh, np.cosh, np.sinh),
    "tanh": _smooth(math.tanh, np.tanh, lambda x: np.cosh(x) ** -2),
    "exp": _smooth(math.exp, np.exp, np.exp),
    "log": _smooth(math.log, np.log, lambda x: 1 / x),
    "log10": _smooth(math.log10, np.log10, lambda x: 1 / (x * math.log(10))),
    "sqrt": _smooth(math.sqrt, np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "erf": _smooth(math.erf, _erf, lambda x: 2 / math.sqrt(math.pi) * np.exp(-x * x)),
    "pow": Operation(2, math.pow, np.power, _power),
    "abs": Operation(
        1, abs, np.abs, lambda x, dx: np.where(x == 0, np.abs(dx), np.sign(x) * dx), lambda x: x > 0
    ),
    "min": _extreme(min, np.minimum, operator.lt),
    "max": _extreme(max, np.maximum, operator.gt),
    "sign": _steps(1, lambda x: x and x / abs(x), np.sign),
    "step": _steps(1, lambda x: x > 0 if x == x else x, lambda x: np.heaviside(x, 0.0)),
    "floor": _steps(1, math.floor, np.floor),
    "ceil": _steps(1, math.ceil, np.ceil),
    "mod": Operation(2, operator.mod, np.mod, lambda a, b, da, db: da - a // b * db, np.floor_divide),
    "where": Operation(
        3,
        lambda c, a, b: c if c != c else a if c else b,
        lambda c, a, b: np.where(np.isnan(c), c, np.where(c != 0, a, b)),
        lambda c, a, b, dc, da, db: np.where(c != 0, da, db),
    ),
}
