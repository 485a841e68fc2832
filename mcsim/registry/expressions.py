"""A restricted evaluator for options such as `m = "floor(n ** 0.65)"`. It never runs code."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, unknown


def _snapped(x: Any) -> Any:
    """1024 ** 0.6 is 63.999..., but its floor is meant to be 64."""
    nearest = np.rint(x)
    return np.where(np.abs(x - nearest) <= 1e-12 * np.abs(nearest), nearest, x)[()]


FUNCTIONS: dict[str, Any] = {
    "floor": lambda x: np.floor(_snapped(x)),
    "ceil": lambda x: np.ceil(_snapped(x)),
    "int": lambda x: np.trunc(_snapped(x)),
    "round": lambda x: np.floor(_snapped(x + 0.5)),
    "abs": lambda x: np.abs(x),
    "sqrt": lambda x: np.sqrt(x),
    "exp": lambda x: np.exp(x),
    "log": lambda x: np.log(x),
    "log2": lambda x: np.log2(x),
    "log10": lambda x: np.log10(x),
    "min": lambda *x: np.minimum.reduce(np.broadcast_arrays(*x)),
    "max": lambda *x: np.maximum.reduce(np.broadcast_arrays(*x)),
}
CONSTANTS = {"pi": math.pi, "true": True, "false": False}

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: lambda a, b: np.floor(_snapped(a / b)),
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
# Each comparison, as the outcomes of (below, equal, above) that satisfy it.
_COMPARISONS: dict[type, tuple[int, ...]] = {
    ast.Lt: (-1,),
    ast.LtE: (-1, 0),
    ast.Eq: (0,),
    ast.NotEq: (-1, 1),
    ast.GtE: (0, 1),
    ast.Gt: (1,),
}
_STRUCTURE = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Name, ast.Load)
_OF_LISTS = (ast.List, ast.Tuple, ast.In, ast.NotIn)
_ALLOWED = (*_STRUCTURE, *_OF_LISTS, ast.And, ast.Or, ast.Not, *_ARITHMETIC, *_COMPARISONS)
_WHOLE = ("floor", "ceil", "int", "round")


@lru_cache(maxsize=1024)
def parse(text: str) -> ast.expr:
    limits.require_at_most(
        "an expression's length", len(text), limits.EXPRESSION_LENGTH, "Shorten it."
    )
    try:
        tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f'{text!r} is not a number or an expression like "n ** 0.5".') from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
            if node.func.id not in FUNCTIONS:
                raise unknown("function", node.func.id, FUNCTIONS)
        elif isinstance(node, ast.BitXor):
            raise InputError(f"{text!r} uses ^. Write a power as **.")
        elif not isinstance(node, _ALLOWED) and not (
            isinstance(node, ast.Constant) and isinstance(node.value, int | float | str)
        ):
            raise InputError(
                f"{text!r} may use only numbers, factors, lists, arithmetic and comparisons."
            )
    return tree


def names_in(text: str) -> set[str]:
    nodes = list(ast.walk(parse(text)))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    return {node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in called}


def has_lists(text: str) -> bool:
    return any(isinstance(node, _OF_LISTS) for node in ast.walk(parse(text)))


def evaluate(text: str, names: Mapping[str, Any]) -> Any:
    """The value for one cell. It is an int where the expression rounds, or uses only ints."""
    return _plain(evaluate_columns(text, names), parse(text), text, names)


def _plain(value: Any, node: ast.expr, text: str, names: Mapping[str, Any]) -> Any:
    if isinstance(value, list):
        nodes = node.elts if isinstance(node, ast.List | ast.Tuple) else [None] * len(value)
        return [
            _plain(v, n or ast.Constant(0.0), text, names)
            for v, n in zip(value, nodes, strict=True)
        ]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"{text!r} is {value} here. Check its divisions, powers and logs.")
        if value.is_integer() and _is_whole(node, names):
            return int(value)
    return value


def evaluate_columns(text: str, names: Mapping[str, Any]) -> Any:
    """Arithmetic on numbers or arrays. It is all in floats, so no power can exhaust memory."""
    try:
        with np.errstate(all="ignore"):
            return _value(parse(text), names)
    except (TypeError, OverflowError, RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{text!r} cannot be computed. Check its arguments are numbers.") from None


def _is_whole(node: ast.expr, names: Mapping[str, Any]) -> bool:
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") in _WHOLE:
        return True
    if isinstance(node, ast.Constant | ast.Name):
        return isinstance(_value(node, names), int)
    parts = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    return all(_is_whole(part, names) for part in parts if isinstance(part, ast.expr))


def _number(node: ast.expr, names: Mapping[str, Any]) -> Any:
    value = _value(node, names)
    if isinstance(value, str | list | dict):
        raise TypeError
    return np.asarray(value, dtype=float)[()]


def _value(node: ast.expr, names: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value=value):
            return value
        case ast.Name(id=name):
            try:
                return names[name]
            except KeyError:
                if name in CONSTANTS:
                    return CONSTANTS[name]
                raise unknown("name", name, names) from None
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item, names) for item in items]
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return not _value(operand, names)
        case ast.UnaryOp(op=op, operand=operand):
            return _ARITHMETIC[type(op)](_number(operand, names))
        case ast.BinOp(left=left, op=op, right=right):
            return _ARITHMETIC[type(op)](_number(left, names), _number(right, names))
        case ast.BoolOp(op=op, values=values):
            return (all if isinstance(op, ast.And) else any)(_value(v, names) for v in values)
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            return _value(body if _value(test, names) else otherwise, names)
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return FUNCTIONS[name](*(_number(argument, names) for argument in arguments))
        case ast.Compare(left=left, ops=ops, comparators=others):
            terms = [_value(term, names) for term in (left, *others)]
            result: Any = True
            for relation, a, b in zip(ops, terms, terms[1:], strict=False):
                result = result & _holds(relation, a, b)
            return result
    raise AssertionError(node)


def _holds(relation: ast.cmpop, a: Any, b: Any) -> Any:
    if isinstance(relation, ast.In | ast.NotIn):
        if not isinstance(b, list):
            raise InputError("`in` needs a list on its right, as in n in [50, 100].")
        is_member: Any = np.False_
        for item in b:
            is_member = is_member | _holds(ast.Eq(), a, item)
        return is_member ^ isinstance(relation, ast.NotIn)
    if isinstance(a, list) and isinstance(b, list) and isinstance(relation, ast.Eq | ast.NotEq):
        is_equal = len(a) == len(b) and all(
            _holds(ast.Eq(), *pair) for pair in zip(a, b, strict=True)
        )
        return np.bool_(is_equal == isinstance(relation, ast.Eq))
    return np.isin(_order(a, b), _COMPARISONS[type(relation)])[()]


def _order(a: Any, b: Any) -> Any:
    """-1, 0 or 1. Numbers that differ only by rounding are equal, so 0.1 + 0.2 <= 0.3."""
    if isinstance(a, str) or isinstance(b, str):
        return (str(a) > str(b)) - (str(a) < str(b))
    gap = np.subtract(a, b, dtype=float)
    return np.where(np.abs(gap) <= 1e-12 * np.minimum(np.abs(a), np.abs(b)), 0, np.sign(gap))
