"""Weights that are written as arithmetic, such as log(0.9/0.1). The text is parsed, and never run."""

import ast
import math
import operator
import re
from collections.abc import Callable

from prefcore.errors import ParseError, shortened

MAX_LENGTH = 200
# Python's parser prints a warning about these before they could be refused.
_WARNED_OF = re.compile(r"\\|and|else|i[fs]|in(?!f|ity)|not|or")
_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS: dict[str, Callable[[float], float]] = {
    "log": lambda x: math.log(x) if x else -math.inf,
    "logx": lambda x: math.log(x) if x else -100.0,  # as in pracmln
    "exp": math.exp,
    "sqrt": math.sqrt,
    "float": float,
}


def evaluate(text: str) -> float:
    try:
        try:
            value = float(text)
            is_too_large = math.isinf(value)
        except ValueError:
            if _WARNED_OF.search(text):
                raise
            value = _value(ast.parse(text[: MAX_LENGTH + 1].strip(), mode="eval").body)
            is_too_large = math.isinf(value) and "inf" not in text and "log" not in text
            if len(text) > MAX_LENGTH:
                raise
        if not math.isnan(value) and not is_too_large:
            return value
    except (SyntaxError, ValueError, ArithmeticError, KeyError, MemoryError):
        pass
    raise ParseError(f"{shortened(text, 40)!r} is not a number that a weight can be")


def _value(node: ast.AST) -> float:
    match node:
        case ast.Constant(value=float(number) | int(number)):
            return float(number)
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_value(operand))
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)](_value(left), _value(right))
        case ast.Call(func=ast.Name(id="float"), args=[ast.Constant(value=str(word))], keywords=[]):
            return float(word)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return FUNCTIONS[name](_value(argument))
    raise ValueError
