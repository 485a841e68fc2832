"""The language of a claim's condition, such as "rmse(estimator='a') < rmse(estimator='b')"."""

import ast
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from mcsim import limits
from mcsim.errors import InputError
from mcsim.registry import expressions

PREVIOUS = ...  # As a factor's value in a `Mention`: its next lower level.
TRUTH = "truth"
_EXAMPLE = "such as \"rmse(estimator='a') < rmse(estimator='b')\""


@dataclass(frozen=True)
class Mention:
    """A statistic, in the place at hand except for the given estimator, target or factors."""

    statistic: str
    changes: tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Inequality:
    gap: str  # an expression that is positive where the inequality holds
    strict: bool


@dataclass(frozen=True)
class Filter:
    """A part that mentions no statistic, so that it is true or false outright."""

    expression: str


@dataclass(frozen=True)
class Logic:
    word: str  # "and", "or" or "not"
    parts: tuple["Node", ...]


Node = Inequality | Filter | Logic


@dataclass(frozen=True)
class Condition:
    root: Node
    mentions: dict[str, Mention]  # by the name that stands for each in the expressions
    names: frozenset[str]  # the factors that it uses, and any of truth, estimator and target


def parse_condition(text: str, factors: Collection[str]) -> Condition:
    limits.require_at_most("its length", len(text), limits.EXPRESSION_LENGTH, "Shorten it.")
    try:
        tree = ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"{text!r} is not a condition {_EXAMPLE}.") from None
    finder = _MentionFinder(factors)
    root = _node(finder.visit(tree), finder.mentions)
    if not finder.mentions:
        raise InputError(f"{text!r} mentions no statistic. Write a condition {_EXAMPLE}.")
    return Condition(root, finder.mentions, frozenset(finder.names))


def filters(node: Node) -> Iterator[str]:
    if isinstance(node, Filter):
        yield node.expression
    elif isinstance(node, Logic):
        for part in node.parts:
            yield from filters(part)


class _MentionFinder(ast.NodeTransformer):
    """Puts a plain name in the place of each statistic. A bare name is first of all a factor."""

    def __init__(self, factors: Collection[str]) -> None:
        self.mentions: dict[str, Mention] = {}
        self.names: set[str] = set()
        self._factors = factors

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._factors or node.id in (TRUTH, "estimator", "target"):
            self.names.add(node.id)
            return node
        return node if node.id in expressions.CONSTANTS else self._named(Mention(node.id, ()))

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if not isinstance(node.func, ast.Name):
            raise InputError(f"{ast.unparse(node)} is not a statistic or a function.")
        if node.args and node.func.id in expressions.FUNCTIONS:
            node.args = [self.visit(argument) for argument in node.args]
            return node
        if node.args or not all(keyword.arg for keyword in node.keywords):
            raise InputError(
                f"{ast.unparse(node)}: name each choice, as in {node.func.id}(estimator='a')."
            )
        changes = {str(keyword.arg): _literal(keyword.value) for keyword in node.keywords}
        return self._named(Mention(node.func.id, tuple(sorted(changes.items()))))

    def _named(self, mention: Mention) -> ast.expr:
        name = next((k for k, v in self.mentions.items() if v == mention), None)
        if name is None:
            name = f"_{len(self.mentions)}"
            while name in self._factors or name in self.mentions:
                name += "_"
            self.mentions[name] = mention
        return ast.Name(name, ast.Load())


def _literal(node: ast.expr) -> Any:
    words = {"previous": PREVIOUS, "true": True, "false": False}
    if isinstance(node, ast.Name) and node.id in words:
        return words[node.id]
    try:
        value = ast.literal_eval(node)
    except (ValueError, TypeError):
        value = None
    if not isinstance(value, int | float | str | list):
        raise InputError(f"{ast.unparse(node)} must be a number, text in quotes, or previous.")
    return value


def _node(tree: ast.expr, mentions: Collection[str]) -> Node:
    if not any(isinstance(part, ast.Name) and part.id in mentions for part in ast.walk(tree)):
        return Filter(_checked(ast.unparse(tree)))
    match tree:
        case ast.BoolOp(op=op, values=values):
            word = "and" if isinstance(op, ast.And) else "or"
            return Logic(word, tuple(_node(value, mentions) for value in values))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return Logic("not", (_node(operand, mentions),))
        case ast.Compare():
            return Logic("and", tuple(_inequalities(tree)))
    raise InputError(f"it must compare numbers with < or >, {_EXAMPLE}.")


def _inequalities(tree: ast.Compare) -> Iterator[Inequality]:
    terms = [tree.left, *tree.comparators]
    if any(
        isinstance(part, ast.Compare | ast.BoolOp | ast.IfExp | ast.Not)
        for term in terms
        for part in ast.walk(term)
    ):
        raise InputError("a comparison stands inside another. Join them with `and` or `or`.")
    for relation, left, right in zip(tree.ops, terms, terms[1:], strict=False):
        if isinstance(relation, ast.Lt | ast.LtE):
            left, right = right, left
        elif not isinstance(relation, ast.Gt | ast.GtE):
            raise InputError(
                "simulated numbers are never exactly equal. Give a margin, as in abs(bias) < 0.01."
            )
        gap = _checked(ast.unparse(ast.BinOp(left, ast.Sub(), right)))
        yield Inequality(gap, strict=isinstance(relation, ast.Lt | ast.Gt))


def _checked(expression: str) -> str:
    expressions.parse(expression)
    return expression
