"""Read the Julia expressions in JEMSS's files. They are parsed, and never run.

An expression holds numbers, arithmetic, lists, and calls, which are kept as data.
"""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ems_gym.support.errors import InputError, brief

_LONGEST = 2000
_CONSTANTS = {"Inf": math.inf, "pi": math.pi, "π": math.pi, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "log": math.log,
    "exp": math.exp,
    "sqrt": math.sqrt,
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.truediv,  # Julia's exact fraction
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class FunctionCall(NamedTuple):
    name: str
    arguments: list[Any]
    keywords: dict[str | None, Any]


def parse(text: str, where: str) -> Any:
    """A float, a list or a `FunctionCall`."""
    python = re.sub(r"\bDistributions\.", "", " ".join(text.split()))
    try:
        if len(text) > _LONGEST:
            raise ValueError
        return _value(ast.parse(python.replace("^", "**").replace(";", ","), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, KeyError, ArithmeticError, RecursionError):
        raise InputError(
            f"{where}: {brief(text)} is not understood; "
            "use numbers, + - * / ^, and distributions such as Exponential(12/60/24)"
        ) from None


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name):
            return _CONSTANTS[name]
        case ast.List(elts=items):
            return [float(_value(item)) for item in items]
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](float(_value(operand)))
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)](float(_value(left)), float(_value(right)))
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_value(argument))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
            named = {keyword.arg: _value(keyword.value) for keyword in keywords}
            return FunctionCall(name, [_value(argument) for argument in arguments], named)
    raise ValueError
