"""Formulas in x and t, parsed against a short list of operators and functions. Nothing is evaluated as code."""

import ast
import difflib
import re
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io.text import tidy

Formula = Callable[[Array, Array], ArrayLike]

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "abs", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "arctan")},
    "sign": np.sign,
    "heaviside": np.heaviside,
    "min": np.minimum,
    "max": np.maximum,
}
_CONSTANTS = {"pi": np.pi, "e": np.e}
_ALLOWED = f"use numbers, x, t, pi, e, + - * / **, and {', '.join(_FUNCTIONS)}"


def parse(source: str, key: str) -> Formula | float:
    """Return a formula as a function of (x, t), or as a number if it depends on neither. Messages name `key`."""
    if len(source) > limits.FORMULA_CHARACTERS:
        raise InputError(f"{key} has {len(source)} characters; the limit is {limits.FORMULA_CHARACTERS}")
    try:
        with warnings.catch_warnings(action="ignore"):
            one_line = " ".join(tidy(source).split())
            return _compile(ast.parse(one_line, mode="eval").body, 0)
    except (SyntaxError, RecursionError, MemoryError):
        problem = f"it is not a formula; {_ALLOWED}"
    except (ValueError, OverflowError) as error:
        problem = str(error)
    raise InputError(f"{key} = {source[:80]!r}: {problem}")


def parse_in_time(source: str, key: str) -> Callable[[Array], ArrayLike] | float:
    """Return the formula for a position as a function of t alone, or as a number."""
    parsed = parse(source, key)
    if not callable(parsed):
        return parsed
    if re.search(r"\bx\b", source):
        raise InputError(f"{key} = {source[:80]!r}: it is a position, so it may depend on t but not on x")
    return lambda t: parsed(t, t)


def _compile(node: ast.expr, depth: int) -> Formula | float:
    """Return a node of the syntax tree as a function of (x, t), or as a number if it is constant."""
    if depth > limits.FORMULA_DEPTH:
        raise ValueError(f"it is nested more than {limits.FORMULA_DEPTH} deep, which is the limit")
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return _finite(float(value), node)
        case ast.Name(id="x"):
            return lambda x, t: x
        case ast.Name(id="t"):
            return lambda x, t: t
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            function, operands = _OPERATORS[type(operator)], [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            function, operands = _OPERATORS[type(sign)], [operand]
        case ast.Call(ast.Name(id=name), operands, []) if name in _FUNCTIONS:
            function = _FUNCTIONS[name]
            count = 1 if name == "heaviside" else function.nin
            if len(operands) != count:
                raise ValueError(f"{name} takes {count} argument(s), not {len(operands)}")
            if name == "heaviside":  # numpy also asks for its value at zero.
                operands = [*operands, ast.Constant(1 / 2)]
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("write a power with **, not ^")
        case ast.Name(id=name) | ast.Call(func=ast.Name(id=name)):
            near = difflib.get_close_matches(name.lower(), ["x", "t", *_FUNCTIONS], 1)
            raise ValueError(f"{name!r} is not known; " + (f"did you mean {near[0]!r}?" if near else _ALLOWED))
        case _:
            raise ValueError(f"{ast.unparse(node)[:40]!r} is not allowed; {_ALLOWED}")
    arguments = [_compile(operand, depth + 1) for operand in operands]
    if not any(map(callable, arguments)):
        return _finite(float(function(*arguments)), node)
    return lambda x, t: function(*(argument(x, t) if callable(argument) else argument for argument in arguments))


def _finite(value: float, node: ast.expr) -> float:
    if not np.isfinite(value):
        raise ValueError(f"{ast.unparse(node)[:40]} is not a finite number")
    return value
