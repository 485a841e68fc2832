"""Which numbers each claim compares. A claim that names or selects nothing is refused."""

import ast
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mcsim import checks
from mcsim.errors import InputError, located, unknown
from mcsim.registry import expressions
from mcsim.registry.conditions import PREVIOUS, Condition, Mention, filters, parse_condition
from mcsim.registry.design import Namespace
from mcsim.registry.experiment import Cell, Experiment
from mcsim.registry.published import show
from mcsim.registry.references import MODEL, THEORY
from mcsim.registry.schema import Claim
from mcsim.registry.statistic_options import estimator_names, tabulated

# A number of the summary: its cell's label, estimator, target and statistic.
Key = tuple[str, str, str, str]
_NUMBER = re.compile(r"(?:(?<!\w)-)?\d+(?:\.\d+)?")


@dataclass(frozen=True)
class Comparison:
    """One use of a claim's condition."""

    cell: Cell
    estimator: str
    target: str
    numbers: Mapping[str, Key]  # by the names in the condition's expressions


def check_claims(experiment: Experiment) -> None:
    """Before any work. A user's function shows its targets only later, when this is repeated."""
    settings = experiment.settings
    computed = tabulated(experiment)
    for name, claim in settings.claims.items():
        with located(f"claims.{name}"):
            with located("condition"):
                condition = parse_condition(claim.condition, experiment.factors)
            named = named_targets(claim, condition)
            targets = [*(settings.table.targets or [*named, ""]), MODEL]
            comparisons(experiment, claim, condition, targets, computed, lambda key: True)


def named_targets(claim: Claim, condition: Condition) -> list[str]:
    return [str(value) for name, value in _choices(claim, condition) if name == "target"]


def comparisons(
    experiment: Experiment,
    claim: Claim,
    condition: Condition,
    targets: Sequence[str],
    statistics: Sequence[str],
    exists: Callable[[Key], bool],
) -> list[Comparison]:
    """One for each cell, estimator and target that passes `where` and has all the numbers."""
    estimators = [*estimator_names(experiment), *experiment.settings.differences, THEORY]
    _check_names(experiment, claim, condition, {"estimator": estimators, "target": targets})
    for mention in condition.mentions.values():
        checks.one_of("statistic of the table", mention.statistic, statistics)
    movers = {name: _mover(experiment, mention) for name, mention in condition.mentions.items()}
    blank, distinct = dict.fromkeys(experiment.factors, 0), dict[tuple[Any, ...], Comparison]()
    for cell, estimator, target in itertools.product(experiment.cells, estimators, targets):
        place = Namespace({**blank, **cell.factors, "estimator": estimator, "target": target})
        with located("where"):
            if claim.where is not None and not expressions.evaluate(claim.where, place):
                continue
        numbers = {}
        for name, mention in condition.mentions.items():
            chosen, label = place | dict(mention.changes), movers[name](cell)
            key = (label or "", chosen["estimator"], chosen["target"], mention.statistic)
            if estimator == target and not exists(key):  # A test is often its own target.
                other = key[1] if key[1] != estimator else key[2]
                key = (key[0], other, other, key[3])
            if label is not None and exists(key):
                numbers[name] = key
        if len(numbers) == len(condition.mentions):
            used = [show(place.get(name, cell.label)) for name in sorted(condition.names)]
            comparison = Comparison(cell, estimator, target, numbers)
            distinct.setdefault((*numbers.values(), *used), comparison)
    if not distinct:
        raise InputError(
            "it selects no numbers. No cell, estimator and target passes `where` and has every "
            "statistic that the condition mentions."
        )
    return list(distinct.values())


def _choices(claim: Claim, condition: Condition) -> Iterator[tuple[str, Any]]:
    """Each name that the claim sets to, or tests against, a particular value."""
    for mention in condition.mentions.values():
        yield from mention.changes
    with located("where"):
        nodes = list(ast.walk(expressions.parse(claim.where or "true")))
    nodes += [
        node for text in filters(condition.root) for node in ast.walk(expressions.parse(text))
    ]
    for node in (node for node in nodes if isinstance(node, ast.Compare)):
        terms = [node.left, *node.comparators]
        for relation, *pair in zip(node.ops, terms, terms[1:], strict=False):
            pair.sort(key=lambda term: not isinstance(term, ast.Name))
            names_a_level = isinstance(relation, ast.Eq | ast.NotEq | ast.In | ast.NotIn)
            if names_a_level and isinstance(pair[0], ast.Name):
                try:
                    value = ast.literal_eval(pair[1])
                except ValueError:
                    continue
                several = isinstance(relation, ast.In | ast.NotIn) and not isinstance(value, str)
                yield from ((pair[0].id, item) for item in (value if several else [value]))


def _check_names(
    experiment: Experiment, claim: Claim, condition: Condition, named: Mapping[str, Sequence[str]]
) -> None:
    for name, value in _choices(claim, condition):
        if name in named:
            checks.one_of(name, value, filter(None, named[name]))
            continue
        checks.one_of("factor", name, [*experiment.factors, *named])
        levels = [cell.factors.get(name, 0) for cell in experiment.cells]
        if value is not PREVIOUS and _level(value) not in map(_level, levels):
            raise unknown(f"level of {name}", show(value), map(show, levels))
    with located("where"):
        for name in expressions.names_in(claim.where or "true") - expressions.CONSTANTS.keys():
            checks.one_of("name", name, [*experiment.factors, *named])


def _level(value: Any) -> Any:
    """Equal for numbers that differ only by rounding, and fit to be a key."""
    return float(f"{value:.12g}") if isinstance(value, int | float) else show(value)


def _mover(experiment: Experiment, mention: Mention) -> Callable[[Cell], str | None]:
    """From a cell to the label of the one with the mention's factors, and the others alike."""
    changes = {k: v for k, v in mention.changes if k not in ("estimator", "target")}
    if not changes:
        return lambda cell: cell.label
    derived, free = experiment.settings.derived, set(changes)
    for name in reversed(derived):  # A derived factor changes through those that it comes from.
        if name in free:
            free |= expressions.names_in(derived[name])
    kept = [name for name in experiment.factors if name not in free and name not in derived]

    def alike(cell: Cell) -> tuple[Any, ...]:
        return tuple(_level(cell.factors.get(name, 0)) for name in kept)

    groups: dict[tuple[Any, ...], list[Cell]] = {}
    for cell in experiment.cells:
        groups.setdefault(alike(cell), []).append(cell)

    def move(cell: Cell) -> str | None:
        matches = group = groups[alike(cell)]
        for name, value in changes.items():
            wanted = _previous(name, cell, group) if value is PREVIOUS else _level(value)
            matches = [other for other in matches if _level(other.factors.get(name, 0)) == wanted]
        if len(matches) > 1:
            raise InputError(
                f"{mention.statistic}(...) could be in the cell {matches[0].label} or "
                f"{matches[1].label}. Give it more factors."
            )
        return matches[0].label if matches else None

    return move


def _previous(name: str, cell: Cell, group: Sequence[Cell]) -> Any:
    """The next lower number, or the text that comes before in the design; None for the first."""
    levels = list(dict.fromkeys(_level(other.factors.get(name, 0)) for other in group))
    if all(isinstance(level, float) for level in levels):
        levels.sort()
    elif len({_NUMBER.sub("0", str(level), count=1) for level in levels}) == 1 < len(levels):
        levels.sort(key=lambda level: float(_NUMBER.findall(level)[0]))  # "n=20", "n=100"
    position = levels.index(_level(cell.factors.get(name, 0)))
    return levels[position - 1] if position else None
