"""Formulas in x, t and named parameters, parsed against a short list of functions. Nothing is evaluated as code."""

import ast
import difflib
import keyword
import re
import unicodedata
from collections.abc import Callable, Mapping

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
_ALLOWED = f"use numbers, x, t, pi, e, the names in [equation.parameters], + - * / **, and {', '.join(_FUNCTIONS)}"
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_PARSER_WARNS = re.compile(r"""['"]|(?<!\w)\d[\w.]*(and|else|for|if|in|is|not|or)""")
"""Python's parser warns of some strings, and of a number that runs into a keyword. No formula has either."""


def check_name(name: str, key: str) -> None:
    """Refuse a name for a parameter that a formula could not hold, or in which it already means something."""
    if not (name.isidentifier() and name[0].isalpha()):
        raise InputError(f"{key}: a parameter's name must be a letter, followed by letters, digits or _; rename it")
    for meaning, taken in (("a variable", ("x", "t")), ("a constant", _CONSTANTS), ("a function", _FUNCTIONS)):
        if _normal(name) in taken:
            raise InputError(f"{key}: {name} is already {meaning} in formulas; rename the parameter")


def uses(source: str, name: str) -> bool:
    """Return whether a formula holds a name."""
    return _normal(name) in _NAME.findall(_normal(source))


def _normal(text: str) -> str:
    """Return a text in the form in which Python's parser compares names, where the micro sign is a Greek mu."""
    return unicodedata.normalize("NFKC", text)


def _escaped(name: str) -> str:
    """Return a name that Python's parser accepts, even if it is a keyword such as lambda."""
    return f"_{name}" if keyword.iskeyword(name) else name


def parse(source: str, key: str, parameters: Mapping[str, float] = {}) -> Formula | float:
    """Return a formula as a function of (x, t), or as a number if it depends on neither. Messages name `key`."""
    if len(source) > limits.FORMULA_CHARACTERS:
        raise InputError(f"{key} has {len(source)} characters; the limit is {limits.FORMULA_CHARACTERS}")
    one_line = " ".join(tidy(source).split())
    one_line = _NAME.sub(lambda name: _escaped(name[0]), one_line)
    constants = _CONSTANTS | {_escaped(_normal(name)): value for name, value in parameters.items()}
    try:
        if _PARSER_WARNS.search(one_line):
            raise SyntaxError
        with np.errstate(all="ignore"):
            return _compile(ast.parse(one_line, mode="eval").body, constants, 0)
    except (SyntaxError, RecursionError, MemoryError):
        problem = f"it is not a formula; {_ALLOWED}"
    except (ValueError, OverflowError) as error:
        problem = str(error)
    raise InputError(f"{key} = {source[:80]!r}: {problem}")


def parse_in_time(source: str, key: str, parameters: Mapping[str, float]) -> Callable[[Array], ArrayLike] | float:
    """Return the formula for a position as a function of t alone, or as a number."""
    parsed = parse(source, key, parameters)
    if not callable(parsed):
        return parsed
    if uses(source, "x"):
        raise InputError(f"{key} = {source[:80]!r}: it is a position, so it may depend on t but not on x")
    return lambda t: parsed(t, t)


def parse_number(source: str, key: str, parameters: Mapping[str, float]) -> float:
    """Return the value of a formula in the parameters alone."""
    parsed = parse(source, key, parameters)
    if callable(parsed):
        raise InputError(f"{key} = {source[:80]!r}: it may depend on the parameters, but not on x or t")
    return parsed


def _compile(node: ast.expr, constants: Mapping[str, float], depth: int) -> Formula | float:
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
        case ast.Name(id=name) if name in constants:
            return constants[name]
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
        case ast.Call(func=ast.Name(id=name)) if name in constants:
            raise ValueError(f"{name.lstrip('_')} is a number, not a function; write * to multiply by it")
        case ast.Name(id=name) | ast.Call(func=ast.Name(id=name)):
            raise ValueError(_unknown(name.lstrip("_"), constants))
        case _:
            raise ValueError(f"{ast.unparse(node)[:40]!r} is not allowed; {_ALLOWED}")
    arguments = [_compile(operand, constants, depth + 1) for operand in operands]
    if not any(map(callable, arguments)):
        return _finite(float(function(*arguments)), node)
    return lambda x, t: function(*(argument(x, t) if callable(argument) else argument for argument in arguments))


def _unknown(name: str, constants: Mapping[str, float]) -> str:
    known = {other.lstrip("_").lower(): other.lstrip("_") for other in ("x", "t", *_FUNCTIONS, *constants)}
    near = difflib.get_close_matches(name.lower(), known, 1)
    return f"{name!r} is not known; " + (f"did you mean {known[near[0]]!r}?" if near else _ALLOWED)


def _finite(value: float, node: ast.expr) -> float:
    if not np.isfinite(value):
        raise ValueError(f"{ast.unparse(node)[:40]} is not a finite number")
    return value
